"""Formats of loggers and of exchange, which are used in many countries."""

import re
from dataclasses import replace

import numpy as np

from geohydro.reading.agencies.description import Agency, voided
from geohydro.reading.channels import Channel

_ZRXP_KEYS = re.compile(r"(?:^#|[|;]\*[|;])(SANR|SNAME|CNAME|CUNIT|RINVAL|TZ|LAYOUT)([^|;]*)")


def _zrxp_as_table(lines: list[str]) -> list[str]:
    """Lines of keys describe the block of values under them, so each row is given its block's keys."""
    table = []
    keys: dict[str, str] = {}
    is_in_values = False
    for line in lines:
        cells = line.split()
        if line.startswith("#"):
            keys = ({} if is_in_values else keys) | {key: text.strip() for key, text in _ZRXP_KEYS.findall(line)}
            is_in_values = False
        if line.startswith("#") or not cells:
            table.append("")
            continue
        is_in_values = True
        fields = keys.get("LAYOUT", "(timestamp,value)").strip("()").casefold().split(",")
        value = dict(zip(fields, cells, strict=False)).get("value", "")
        is_gap = value.rstrip("0").rstrip(".") == keys.get("RINVAL", "-777").rstrip("0").rstrip(".")
        station = keys.get("SANR") or keys.get("SNAME") or "value"
        block = [keys.get("CNAME", ""), keys.get("CUNIT", ""), keys.get("TZ", "")]
        table.append(";".join([cells[0], "" if is_gap else value, station, *block]))
    return table


def _as_the_grdc_corrected(channel: Channel) -> Channel:
    """Older files have the provider's value, the centre's correction of it, and a flag."""
    if (column := channel.table.find("Calculated")) is not None:
        corrected = channel.table.numbers(column)[channel.rows]
        channel = replace(channel, values=np.where(np.isnan(corrected), channel.values, corrected))
    return voided(channel, channel.cells("Flag") == "99", "are not recommended by their provider")


LAYOUTS = (
    Agency(
        name="ZRXP",
        signs=(r"^#.*(ZRXPVERSION|SANR|REXCHANGE|CUNIT|RINVAL).*[|;]\*[|;]",),
        rewrite=_zrxp_as_table,
        names=("timestamp", "value", "station", "parameter", "unit", "timezone"),
        parameters={"Q": "flow", "N": "rain", "P": "rain", "W": "water level", "S": "water level"},
    ),
    Agency(
        name="Global Runoff Data Centre",
        signs=("GRDC STATION DATA FILE",),
        holds={"Value|Original": "flow"},
        correct=_as_the_grdc_corrected,
        note="Each value is the mean of its date.",
    ),
    Agency(
        name="Campbell Scientific TOA5",
        signs=(r"\A\"?TOA5\b",),
        header=r"^\"?(TIMESTAMP|TMSTAMP)\b",
        missing=("inf", "-inf", -7999.0, 7999.0, -6999.0),
    ),
)
