"""Durations and return periods, as the rows and columns of tables name them."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from geohydro.core.types import Array
from geohydro.reading.tables import Table

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]\d+)?)"
_HOURS = {r"min(?:ute)?s?|mn|m|分鐘?": 1 / 60, r"h(?:ou)?rs?|h|std|小時|小时": 1.0, r"days?|d|日|天": 24.0}


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" :'")


def names_durations(header: str) -> bool:
    return bool(re.search(r"dur|dauer|time|延時|历时|歷時|^[td]?[\s_(\[]*(min|h)", folded(header)))


def names_periods(header: str) -> bool:
    return bool(re.search(r"return|period|recurr|ari\b|aep|years?\b|重現|重现|^t$", folded(header)))


def duration_h(text: str) -> float | None:
    """Of a text such as "30 min", "6-hr" or "1 day". None if it is no duration."""
    for pattern, hours in _HOURS.items():
        if found := re.fullmatch(rf"\D*{_NUMBER}[\s_-]*(?:{pattern})(?![a-z])\D*", folded(text)):
            return _number(found[1]) * hours
    return None


def period_years(text: str) -> float | None:
    """Of a text such as "100", "T = 100", "1/100" or "1 %". None if it is no return period."""
    name = re.sub(r"(?<=\d),(?=000)", "", folded(text))
    if chance := re.fullmatch(rf"\D*1\s*(?:/|in)\s*{_NUMBER}\D*", name):
        return _number(chance[1])
    found = re.fullmatch(rf"\D*{_NUMBER}(\D*)", name)
    if found is None or duration_h(text) is not None or not _number(found[1]):
        return None
    return 100 / _number(found[1]) if "%" in found[2] else _number(found[1])


def durations_in(table: Table, column: int) -> Array:
    """In hours. Each cell states its unit, or else the header does."""
    words = " ".join(re.split(r"[\W_]+", folded(f"{table.header[column]} {table.units[column]}")))
    unit = next((found[0] for pattern in _HOURS if (found := re.search(rf"\b({pattern})\b", words))), "")
    remedy = "is not a duration with a unit. Write 30 min or 6 h, or call the column duration_min or duration_h."
    return _parsed(table, column, lambda cell: duration_h(cell) or duration_h(f"{cell} {unit}"), remedy)


def periods_in(table: Table, column: int) -> Array:
    """In years."""
    sign = "%" if "%" in table.header[column] else ""
    remedy = "is not a return period. Write 100, 1/100 or 1 %."
    return _parsed(table, column, lambda cell: period_years(cell + sign), remedy)


def _parsed(table: Table, column: int, meaning: Callable[[str], float | None], remedy: str) -> Array:
    values = [meaning(cell) for cell in table.distinct[column]]
    if None in values:
        raise table.error_at(column, values.index(None), remedy)
    return np.asarray(np.array(values)[table.codes[column]])


def _number(text: str) -> float:
    return float(text.replace(",", "."))
