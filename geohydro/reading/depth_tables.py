"""Tables of design rain: depths by duration and return period, depth–area curves, and Horner's curves."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.rainfall.areal_reduction import DepthArea
from geohydro.rainfall.depth_table import DepthTable
from geohydro.rainfall.design_curves import EVERYWHERE, Curves
from geohydro.rainfall.design_storms import Horner
from geohydro.reading.accounts import note_table
from geohydro.reading.stated_units import unknown_unit_in
from geohydro.reading.table_files import TableText, read_lines, read_table
from geohydro.reading.tables import Table, simplify
from geohydro.reading.units import Unit, parse_unit, split_unit
from geohydro.reading.vectors import match_ids

_ATLAS_HEADER = re.compile(r"by duration for (ari|aep)")
_ATLAS_UNIT = re.compile(r"frequency estimates \((inches|millimeters)(/hour)?\)")
_AREA_NAME = re.compile(r"area|km|面積|面积")
_SQUARE_MILE_KM2 = 2.589988
_LIKE_INCHES = 20  # outside deserts, no design rain of an hour or more stays under this many mm
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]\d+)?)"
_HOURS = {r"min(?:ute)?s?|mn|m|分鐘?": 1 / 60, r"h(?:ou)?rs?|h|std|小時|小时": 1.0, r"days?|d|日|天": 24.0}


def is_depth_table(file: Path) -> bool:
    """Whether a table of design rain holds depths, and not the a, b and c of curves."""
    return not any(len({"a", "b", "c"} & set(map(simplify, row))) > 1 for row in read_lines(file).text().first_rows())


def looks_like_design_rain(text: TableText) -> bool:
    """Whether a file is of NOAA Atlas 14, or has a row that starts with "duration" or "return period"."""
    starts = (folded(line).lstrip('"') for line in text.lines[:30])
    return any(
        _ATLAS_HEADER.search(line) or re.match(r"duration|return.period(?!.*\ba\b.*\bb\b)", line) for line in starts
    )


def read_depth_table(file: Path, unit: str | None, is_partial: bool | None) -> DepthTable:
    """A file of NOAA Atlas 14; or a table with a row for each duration, for each return period, or for each pair."""
    text = read_lines(file).text()
    lines = [folded(line) for line in text.lines]
    stated: Unit | None
    if any(_ATLAS_HEADER.search(line) or _ATLAS_UNIT.search(line) for line in lines):
        table, stated = _atlas_table(text, lines)
        is_partial = "aep" not in folded(table.header[0]) if is_partial is None else is_partial
    else:
        header_row = _header_row(text, lambda name: _names_durations(name) or _names_periods(name))
        table = text.table(header_row)
        titles = [cell for row in text.first_rows()[: header_row or 0] for cell in row]
        texts = [*titles, *table.header, *(f"({own})" for own in table.units)]
        stated = _stated_unit(file, texts)
        if stated is None and unit is None:
            _refuse_unknown_unit(file, texts)
    values = _by_duration_and_period(table).sort_index().sort_index(axis=1)
    if values.isna().any(axis=None):
        raise InputError(f"{file} lacks the depth of some duration and return period. Fill it in, or remove its row.")
    durations_h = values.index.to_numpy(float)
    depths_mm = _in_mm(file, values.to_numpy(float), durations_h, stated, unit)
    named = stated.name if stated else unit or "mm, as no unit is stated"
    note_table(table, f"a table of design rain ({named})", range(len(table.header)))
    return DepthTable(file.name, durations_h, values.columns.to_numpy(float), depths_mm, bool(is_partial))


def read_depth_area(file: Path) -> DepthArea:
    """A column of areas; and one of factors or percentages, or one for each duration."""
    text = read_lines(file).text()
    table = text.table(_header_row(text, lambda name: bool(_AREA_NAME.search(folded(name)))))
    names = [folded(name) for name in table.header]
    column = next((place for place, name in enumerate(names) if re.match(_AREA_NAME, name.replace("areal", ""))), 0)
    in_miles = re.search(r"mi2|sq\.? ?mi|mile", names[column])
    areas_km2 = table.numbers(column, required=True) * (_SQUARE_MILE_KM2 if in_miles else 1)
    others = _value_columns(table, [column])
    meaning = duration_h if len(others) > 1 else lambda _: 1.0
    factors = _wide(table, areas_km2, others, meaning, "a duration, such as 30 min").sort_index().sort_index(axis=1)
    note_table(table, "a table of areal factors", [column, *others])
    shares = factors.to_numpy() / (100 if factors.min(axis=None) > 1 else 1)
    return DepthArea(factors.index.to_numpy(), shares, factors.columns.to_numpy(float))


def _header_row(text: TableText, is_known_name: Callable[[str], bool]) -> int | None:
    """A header of plain numbers looks like data, so it is found by its one name."""
    rows = [[cell for cell in row if cell] for row in text.first_rows()]
    least = max(len(rows[len(rows) // 2]), 2)
    named = (
        place
        for place, row in enumerate(rows)
        if len(row) >= least and any(is_known_name(cell) and not cell[0].isdigit() for cell in row)
    )
    return next(named, None)


def _atlas_table(text: TableText, lines: list[str]) -> tuple[Table, Unit]:
    """The first table is that of the estimates. Those of their bounds may follow."""
    header_row = next((row for row, line in enumerate(lines) if _ATLAS_HEADER.search(line)), 0)
    stated = _ATLAS_UNIT.search(" ".join(lines[:header_row]))
    if stated is None or "bound" in lines[header_row - 1]:
        raise InputError(
            f"{text.path} is not a whole file of NOAA Atlas 14's estimates, whose first line states their unit."
            " Download the precipitation frequency estimates again."
        )
    unit = parse_unit(("in" if stated[1] == "inches" else "mm") + ("/h" if stated[2] else ""))
    after = (
        row for row in range(header_row + 1, len(lines)) if re.search(r"estimates|limit|date/time|runtime", lines[row])
    )
    return text.table(header_row, next(after, None)), unit


def _stated_unit(file: Path, texts: Sequence[str]) -> Unit | None:
    stated = {unit for text in texts if (unit := split_unit(text)[1]) and unit.quantity == "rain"}
    if len(stated) > 1:
        raise InputError(f"{file} states several units. Convert its values to one.")
    return next(iter(stated), None)


def _refuse_unknown_unit(file: Path, texts: Sequence[str]) -> None:
    for text in texts:
        if re.search("rain|precip|depth|intens", text, re.I) and (unknown := unknown_unit_in(text)):
            raise InputError(
                f'{file} states {unknown!r}, which is no known unit. Set depth_unit, as "mm" or "0.254 mm".'
            )


def _by_duration_and_period(table: Table) -> pd.DataFrame:
    named = [column for column, name in enumerate(table.header) if not re.search(r"\d", name)]
    durations = next((column for column in named if _names_durations(table.header[column])), None)
    periods = next((column for column in named if column != durations and _names_periods(table.header[column])), None)
    if periods is None:
        column = durations or 0
        values = _value_columns(table, [column])
        return _wide(table, _durations_in(table, column), values, _period_years, "a return period, such as 100")
    if durations is None:
        values = _value_columns(table, [periods])
        return _wide(table, _periods_in(table, periods), values, duration_h, "a duration, such as 30 min").T
    values = _value_columns(table, [durations, periods])
    if len(values) > 1:
        raise InputError(f"{table.path} has several columns of values. Keep only that of the depths.")
    pairs = pd.MultiIndex.from_arrays([_durations_in(table, durations), _periods_in(table, periods)])
    _refuse_repeats(table, pairs)
    return pd.Series(table.numbers(values[0], required=True), pairs).unstack()


def _value_columns(table: Table, taken: Sequence[int]) -> list[int]:
    """All others that hold numbers, or whose names say that they should."""
    filled = [column for column, texts in enumerate(table.distinct) if any(texts) and column not in taken]
    columns = [column for column in filled if table.is_numeric(column) or re.search(r"\d", table.header[column])]
    if not columns:
        raise InputError(f"{table.path} has no column of values beside {table.header[taken[0]]!r}. Add them.")
    return columns


def _wide(
    table: Table, rows: Array, columns: Sequence[int], meaning: Callable[[str], float | None], wanted: str
) -> pd.DataFrame:
    _refuse_repeats(table, pd.Index(rows))
    values: dict[float, Array] = {}
    for column in columns:
        number = meaning(table.header[column])
        if number is None or number in values:
            raise InputError(
                f"{table.path}: the column {table.header[column]!r} should name {wanted}, which no other column has."
                " Rename it, or remove it."
            )
        values[number] = table.numbers(column, required=True)
    return pd.DataFrame(values, rows)


def _refuse_repeats(table: Table, keys: pd.Index) -> None:
    if keys.has_duplicates:
        raise table.error(int(keys.duplicated().argmax()), "this row is given twice. Remove one.")


def _in_mm(file: Path, values: Array, durations_h: Array, stated: Unit | None, given: str | None) -> Array:
    unit = parse_unit(given) if given else stated
    if stated and unit != stated:
        raise InputError(f"{file} states its unit as {stated.name}, and depth_unit says {given}. Correct one of them.")
    if unit is None:
        if durations_h[-1] >= 1 and values.max() < _LIKE_INCHES:
            warn(
                f"{file.name} states no unit, and was read as mm. Its depths look like inches; if so, set depth_unit ="
                ' "in".'
            )
        return values
    if unit.quantity != "rain":
        raise InputError(f"{file}: {unit.name} is not a unit of rain. Use mm, in, mm/h or in/h.")
    return np.asarray(values * unit.factor * (durations_h[:, None] if unit.rate else 1))


def read_horner_curves(file: Path, gauge_ids: Sequence[str]) -> Curves:
    """The curves of each gauge. Those of a table with one gauge, or with none, hold everywhere."""
    table = read_table(file)
    used = [table.require(name) for name in ("return_period", "a", "b", "c")]
    columns = [table.numbers(column, required=True).tolist() for column in used]
    gauge_column = table.find("gauge", "gauge_id", "id", "station")
    if gauge_column is None or table.distinct[gauge_column].size == 1:
        names = [EVERYWHERE] * len(table)
    else:
        names = table.texts(gauge_column).tolist()
    known = match_ids(dict.fromkeys(names), [EVERYWHERE, *gauge_ids])
    curves: Curves = {}
    for row, (name, period, a, b, c) in enumerate(zip(names, *columns, strict=True)):
        if name not in known:
            raise table.error(row, f"{name!r} is not among the rain gauges that have a record.")
        by_period = curves.setdefault(known[name], {})
        if period in by_period:
            raise table.error(row, f"the {period:g}-year curve is given twice. Remove one.")
        by_period[period] = Horner(a, b, c)
    note_table(table, "Horner's curves of design rain", [gauge_column, *used])
    return curves


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" :'")


def _names_durations(header: str) -> bool:
    return bool(re.search(r"dur|dauer|time|延時|历时|歷時|^[td]?[\s_(\[]*(min|h)", folded(header)))


def _names_periods(header: str) -> bool:
    return bool(re.search(r"return|period|recurr|ari\b|aep|years?\b|重現|重现|^t$", folded(header)))


def duration_h(text: str) -> float | None:
    """Of a text such as "30 min", "6-hr" or "1 day". None if it is no duration."""
    for pattern, hours in _HOURS.items():
        if found := re.fullmatch(rf"\D*{_NUMBER}[\s_-]*(?:{pattern})(?![a-z])\D*", folded(text)):
            return _number(found[1]) * hours
    return None


def _period_years(text: str) -> float | None:
    """Of a text such as "100", "T = 100", "1/100" or "1 %". None if it is no return period."""
    name = re.sub(r"(?<=\d),(?=000)", "", folded(text))
    if chance := re.fullmatch(rf"\D*1\s*(?:/|in)\s*{_NUMBER}\D*", name):
        return _number(chance[1])
    found = re.fullmatch(rf"\D*{_NUMBER}(\D*)", name)
    if found is None or duration_h(text) is not None or not _number(found[1]):
        return None
    return 100 / _number(found[1]) if "%" in found[2] else _number(found[1])


def _durations_in(table: Table, column: int) -> Array:
    """In hours. Each cell states its unit, or else the header does."""
    words = " ".join(re.split(r"[\W_]+", folded(f"{table.header[column]} {table.units[column]}")))
    unit = next((found[0] for pattern in _HOURS if (found := re.search(rf"\b({pattern})\b", words))), "")
    remedy = "is not a duration with a unit. Write 30 min or 6 h, or call the column duration_min or duration_h."
    return _parsed(table, column, lambda cell: duration_h(cell) or duration_h(f"{cell} {unit}"), remedy)


def _periods_in(table: Table, column: int) -> Array:
    """In years."""
    sign = "%" if "%" in table.header[column] else ""
    remedy = "is not a return period. Write 100, 1/100 or 1 %."
    return _parsed(table, column, lambda cell: _period_years(cell + sign), remedy)


def _parsed(table: Table, column: int, meaning: Callable[[str], float | None], remedy: str) -> Array:
    values = [meaning(cell) for cell in table.distinct[column]]
    if None in values:
        raise table.error_at(column, values.index(None), remedy)
    return np.asarray(np.array(values)[table.codes[column]])


def _number(text: str) -> float:
    return float(text.replace(",", "."))
