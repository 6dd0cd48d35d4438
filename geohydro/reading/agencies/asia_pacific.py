"""Agencies of Asia and the Pacific."""

import re

import numpy as np

from geohydro.reading.agencies.description import Agency, spread_back
from geohydro.reading.channels import Channel


def _over_their_days(channel: Channel) -> Channel:
    periods = channel.cells("Period over which rainfall was measured")
    return spread_back(channel, np.array([int(text) if text.isdigit() else 1 for text in periods]))


def _mlit_as_table(lines: list[str]) -> list[str]:
    """A line names the year. Under it each month has a line, with a value and a flag for each day."""
    table, year = [], ""
    for line in lines:
        first, *cells = [cell.strip() for cell in line.split(",")]
        year = found[1] if (found := re.fullmatch(r"(\d{4})年", first)) else year
        month = re.fullmatch(r"(\d\d?)月", first)
        days = zip(cells[0:62:2], [*cells[1:62:2], ""], strict=False)
        values = ["" if flag in ("$", "-", "#") else value for value, flag in days]
        table.append(",".join([year, month[1], *values, *[""] * (31 - len(values))]) if month else "")
    return table


LAYOUTS = (
    Agency(
        name="Bureau of Meteorology daily rain (Australia)",
        signs=("Bureau of Meteorology station number", "Rainfall amount"),
        holds={"Rainfall amount.*": "rain"},
        correct=_over_their_days,
        note="Each day's rain is that of the 24 hours up to 09:00 on its date.",
    ),
    Agency(
        name="Japan Meteorological Agency",
        signs=("ダウンロードした時刻",),
        header=r"^\W*年\W?月\W?日",
        holds={r"降水量(の合計)?[(（]mm[)）]": "rain"},
        missing=("///", "×"),
        timezone="+09:00",
    ),
    Agency(
        name="MLIT daily flow (Japan)",
        signs=("日流量年表",),
        rewrite=_mlit_as_table,
        names=("year", "month", *(f"flow {day}" for day in range(1, 32))),
        holds={"flow": "flow (m3/s)"},
    ),
)
