"""Units of records, and finding them in headers."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from geohydro.core.errors import InputError

Quantity = Literal["rain", "flow", "concentration"]


@dataclass(frozen=True)
class Unit:
    name: str = field(compare=False)
    quantity: Quantity
    factor: float  # to mm, mm/h, m³/s or g/L
    rate: bool = False


_DEPTHS = {"mm": 1.0, "毫米": 1.0, "公釐": 1.0, "0.1mm": 0.1, "cm": 10.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_PER_HOUR = {"h": 1.0, "hr": 1.0, "hour": 1.0, "min": 60.0, "s": 3600.0, "d": 1 / 24, "day": 1 / 24}
_CUBIC_FOOT = 0.3048**3
_FLOWS = {
    1.0: ("m3/s", "m3s", "m3/sec", "m3s-1", "cms", "cumec", "cumecs"),
    _CUBIC_FOOT: ("cfs", "ft3/s", "ft3s", "cusec", "cusecs"),
    1e-3: ("l/s", "l/sec", "lps", "ls-1"),
    1 / 3600: ("m3/h",),
    1 / 86400: ("m3/d", "m3/day"),
    1e3 / 86400: ("ml/d", "ml/day"),
}
_CONCENTRATIONS = {"g/l": 1.0, "kg/m3": 1.0, "mg/l": 1e-3, "g/m3": 1e-3, "ppm": 1e-3}

_UNITS = (
    {name: Unit(name, "rain", factor) for name, factor in _DEPTHS.items()}
    | {
        f"{name}/{time}": Unit(f"{name}/{time}", "rain", factor * per, True)
        for name, factor in _DEPTHS.items()
        for time, per in _PER_HOUR.items()
    }
    | {name: Unit(name, "flow", factor) for factor, names in _FLOWS.items() for name in names}
    | {name: Unit(name, "concentration", factor) for name, factor in _CONCENTRATIONS.items()}
)
# The USGS names a column by its parameter code, which fixes the unit.
_USGS = {r"(^|_)00060(_|$)|^peak_va$": "cfs", r"(^|_)00045(_|$)": "in", r"(^|_)80154(_|$)": "mg/l"}


def _lookup(text: str) -> Unit | None:
    key = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text).casefold().replace("_per_", "/"))
    return _UNITS.get(key.strip("()[].").replace("_", "/").replace("−", "-"))


def parse_unit(text: str) -> Unit:
    if unit := _lookup(text):
        return unit
    raise InputError(f"{text!r} is not a known unit. Use mm, cm, in, mm/h, in/h, m3/s, cfs, L/s, g/L or mg/L.")


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header's name, and the unit that it states, as in "P1 (in)", "Event mm" or "flow_cfs"."""
    text = unicodedata.normalize("NFKC", header)
    if (bracket := re.fullmatch(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]", text)) and (unit := _lookup(bracket[2])):
        return bracket[1] or header, unit
    for gap in re.finditer(r"[\s_,]+", text):
        stem, tail = text[: gap.start()], text[gap.end() :]
        # "dam_in" is a place, "rain_in" is inches.
        if (unit := _lookup(tail)) and (tail.casefold() != "in" or re.search(r"rain|prec|prcp|depth|\d$", stem, re.I)):
            return stem, unit
    for pattern, name in _USGS.items():
        if re.search(pattern, text):
            return header, _UNITS[name]
    return header, _lookup(text) if len(text) > 2 or text == "mm" else None


def is_unit_row_cell(cell: str) -> bool:
    """Whether a cell may stand in a row of units or formats under a header."""
    formats = (
        r"\d+[sdn]|[-=]*|[(\[].*[)\]]|m|km|ft|h|hours?|min|years?|ha|k?m[2²]|%|deg|°|utc|gmt|ts|rn|tot|avg|smp|units?|(?:yy|mm|dd|hh|ss|[-/:."
        r" T])+"
    )
    return _lookup(cell) is not None or re.fullmatch(formats, cell, re.I) is not None
