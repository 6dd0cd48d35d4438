"""A list of peaks: one for each year, or all that passed a threshold, with the USGS's water years and codes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.limits import largest_credible_mm
from geohydro.core.types import Array
from geohydro.frequency.outliers import FEWEST_TESTED
from geohydro.frequency.peaks import water_years
from geohydro.reading.accounts import note_account
from geohydro.reading.columns import Choice, choose_columns, column_topic, find_id_column
from geohydro.reading.conversion import column_unit
from geohydro.reading.plausibility import (
    Readings,
    beyond_any_river,
    impossible_readings,
    undeclared_marks,
    warn_if_idle,
)
from geohydro.reading.record_accounts import list_account
from geohydro.reading.record_tables import RecordTable
from geohydro.reading.stamps import DateOrder
from geohydro.reading.tables import Table
from geohydro.reading.times import YEARS, find_part, read_times
from geohydro.reading.units import RECORDED, Unit
from geohydro.reading.vocabulary import topic_of

PEAK, DATE = "peak_va", "peak_dt"
Regulated = Literal["drop", "keep"]
_OCTOBER = 10
_NO_SAMPLE = {"3": "came from the failure of a dam", "O": "were noted by chance, outside the gauged years"}
_DOUBTS = {
    "1": "are daily means, which are lower than the real peaks",
    "5": "were affected by regulation or diversion to an unknown degree",
}
_KINDS = {"4": "less", "8": "more", "7": "historical"}

LONGEST_LIST = 10_000
_YEAR_NAMES = ("year", "water_year", "wy", "年度", "年份", *YEARS)
_YEAR = re.compile(r"\D*\d{1,4}([-/–]\d{1,4})?\D*|\d{4}[.,]0+|.*\b\d{4}\b(?![.,]\d).*[-/ ].*|.*[-/ .]\d{4}")
_MOST_ANNUAL_DATES, _MOST_PEAKS = 3, 15  # in a year
_LIKE_THE_USUAL_STEP = 0.15
_LONGEST_STORM_H = 24 * 365


def _usgs_years(table: Table, date_order: DateOrder | None) -> Array:
    """A water year is named for the year in which it ends."""
    column = table.require(DATE)
    texts = table.distinct[column]
    own = [re.match(r"(1[5-9]\d\d|20\d\d)(?:-(\d\d)|$)", text) for text in texts]
    years = np.array([int(date[1]) + (int(date[2] or 0) >= _OCTOBER) if date else 0 for date in own])
    # A spreadsheet saves the complete dates from 1900 on in its own way, and leaves the others as they were.
    rows = np.flatnonzero(years[table.codes[column]] == 0)
    if rows.size:
        resaved = read_times(table.only_rows(rows), [column], date_order=date_order)
        years[table.codes[column][rows]] = water_years(resaved, _OCTOBER)
    return np.asarray(years[table.codes[column]])


def with_usgs_codes(table: Table, peaks: pd.DataFrame, regulated: Regulated | None) -> pd.DataFrame:
    """The peaks with their `code`, their `kind` and the year that they are the `highest_since`.

    A peak's kind is "gauged" or "historical"; or "less" or "more" if the real peak was that than its value.
    """
    column = table.find("peak_cd")
    texts = np.full(len(table), "") if column is None else table.texts(column)
    codes = [set(re.findall(r"[1-9A-Z]", text)) for text in texts]

    def coded(*wanted: str) -> Array:
        return np.asarray(np.array([not own.isdisjoint(wanted) for own in codes]) & peaks["used"].to_numpy())

    def tell(rows: Array, what: str) -> None:
        if rows.any():
            warn(f"By their codes in {table.path.name}, the peaks of {list_some(peaks['year'][rows])} {what}.")

    for code, reason in _NO_SAMPLE.items():
        tell(coded(code), f"{reason}. They were left out")
        peaks = peaks.assign(used=peaks["used"] & ~coded(code))
    changed = coded("6", "C")
    has_natural_record = np.count_nonzero(peaks["used"] & ~changed & ~coded("7")) >= FEWEST_TESTED
    if regulated == "drop" or (regulated is None and has_natural_record):
        tell(changed, 'are of a regulated or changed basin. They were left out; set regulated = "keep" to use them')
        peaks = peaks.assign(used=peaks["used"] & ~changed)
    else:
        tell(changed, "are of a regulated or changed basin. They were kept, and may not follow one distribution")
    for code, doubt in _DOUBTS.items():
        tell(coded(code), f"{doubt}. They were kept")

    kinds = np.full(len(table), "gauged", object)
    for code, kind in _KINDS.items():
        kinds[coded(code)] = kind
    since = table.find("year_last_pk")
    return peaks.assign(code=texts, kind=kinds, highest_since=np.nan if since is None else table.numbers(since))


@dataclass(frozen=True, eq=False)
class PeakColumn:
    column: int
    rows: pd.DataFrame  # for each of the table's: its `series`, `year` and `value`, and whether that can be `used`
    unit: Unit | None
    has_years: bool


def read_peak_list(
    record: RecordTable,
    times: pd.DatetimeIndex | None,
    *,
    year_start_month: int,
    as_flow: bool = False,
    takes_all: bool = False,
) -> list[PeakColumn]:
    """A list stays in its own unit, which may be any, unless it is needed `as_flow` in m³/s.

    Among several columns of values the user must choose, unless the caller `takes_all`.
    """
    choice = _peak_columns(replace(record, keys=replace(record.keys, unit=None)))
    if not choice.used or (len(choice.used) > 1 and not (record.keys.columns or takes_all)):
        raise InputError(
            f"{record.table.path} has {len(choice.used)} columns of values among {list_some(record.table.header, 12)}."
            " Choose with columns (--column)."
        )
    years = _listed_years(record, times, year_start_month)
    units = {column: _unit_of(record, column, as_flow=as_flow) for column in choice.used}
    peaks = {column: _read_maxima(record, column, years, unit) for column, unit in units.items()}
    note_account(partial(list_account, record, choice, peaks, units))
    return [PeakColumn(column, peaks[column], units[column], years is not None) for column in choice.used]


def _unit_of(record: RecordTable, column: int, *, as_flow: bool) -> Unit | None:
    try:
        unit = column_unit(record, column)
    except InputError as error:
        if as_flow:
            raise
        if record.keys.unit is None:
            warn(f"{error} Until then, its peaks stand as they are written.")
        return None
    if as_flow and unit and (unit.quantity != "flow" or unit.volume):
        raise InputError(
            f"{record.table.path}: peaks in {unit.name} cannot be the flow at the outlet. Give them in a unit of flow,"
            " such as m3/s or ML/d, or remove at_outlet."
        )
    return unit


def _clock(record: RecordTable) -> list[int]:
    try:
        return record.clock()
    except InputError:
        return []


def listed_times(record: RecordTable) -> pd.DatetimeIndex | None:
    """None for a list that has no dates, or incomplete ones, as lists of annual peaks often do."""
    table, keys = record.table, record.keys
    columns = record.clock() if keys.time_columns else _clock(record)
    if not columns:
        return None
    try:
        return read_times(table, columns, date_order=keys.date_order, zone=keys.timezone).tz_localize(None)
    except InputError:
        is_long = len(table) > 500 and table.find("time", "date", "datetime") is not None
        years = pd.Series(year_numbers(table.texts(columns[0]))).dropna()
        # Two water years share a calendar year. A third peak in it shows that the dates are needed.
        if is_long or (table.find(PEAK) is None and years.value_counts().max() > 2):
            raise
        if years.empty and year_column(table) is None:
            warn(
                f"The dates in {table.path.name} were not understood, so each row was taken as one year's largest"
                " value."
            )
        return None


def is_record(times: pd.DatetimeIndex | None) -> bool:
    """Whether there are many readings a year, or several at a steady step. Peaks come at uneven times."""
    if times is None or (per_year := times.nunique() / times.year.nunique()) <= _MOST_ANNUAL_DATES:
        return False
    steps = np.diff(times.unique().sort_values().asi8)
    return bool(per_year > _MOST_PEAKS or np.mean(np.abs(steps / np.median(steps) - 1) < _LIKE_THE_USUAL_STEP) > 0.5)


def year_column(table: Table) -> int | None:
    """By its name; or else a first column of rising years, with others beside it."""
    column = find_part(table, _YEAR_NAMES)
    if column is None:
        texts = table.texts(0)
        is_years = all(re.fullmatch(r"(1[789]|20)\d\d", text) for text in texts) and list(texts) == sorted(texts)
        return 0 if is_years and len(table.header) > 1 else None
    for code, text in enumerate(table.distinct[column]):
        if text and not _YEAR.fullmatch(text):
            raise table.error_at(
                column, code, "is not a year. Correct it; or set header_row, if another line names the columns."
            )
    return column


def _peak_columns(record: RecordTable) -> Choice:
    table = record.table
    year = year_column(table)
    taken = [*_clock(record), *([] if year is None else [year])]
    if (station := find_id_column(record, taken)) is not None:
        if table.distinct[station].size > 1:
            raise table.error_at(station, 1, "is a second station. Give each its own column, or its own file.")
        taken.append(station)
    # Lists of floods often give each peak's level too.
    topics = {topic_of(name) for name in table.header}
    if record.keys.wanted is None and {"flow", "level"} <= topics:
        record = replace(record, keys=replace(record.keys, topic="flow"))
    return choose_columns(record, taken, long=False)


def _listed_years(record: RecordTable, times: pd.DatetimeIndex | None, year_start_month: int) -> Array | None:
    """The year of each row, if the table tells. The dates of annual peaks show in which month their years start."""
    table = record.table
    if table.find(PEAK) is not None and table.find(DATE) is not None:
        return _usgs_years(table, record.keys.date_order)
    if (column := year_column(table)) is not None:
        years = table.texts(column)
        if times is None or not pd.Index(years).has_duplicates:
            return years
    if times is None:
        return None
    choices = [water_years(times, month) for month in (year_start_month, 10, *range(1, 13))]
    return np.asarray(max(choices, key=pd.Index.nunique))


def _read_maxima(record: RecordTable, column: int, years: Array | None, unit: Unit | None) -> pd.DataFrame:
    table = record.table
    values = _plausible(record, column, unit)
    if blank := int(np.isnan(values).sum()):
        warn(f"{blank} values of {table.header[column]} in {table.path.name} are missing, and were left out.")
    numbered = np.arange(1, len(table) + 1) if years is None else years
    return pd.DataFrame({"series": table.header[column], "year": numbered, "value": values, "used": ~np.isnan(values)})


def _plausible(record: RecordTable, column: int, unit: Unit | None) -> Array:
    table = record.table
    values = table.numbers(column, missing=record.keys.missing)
    topic = record.keys.quantity or column_topic(table, column)
    readings = Readings(table.header[column], table.path.name, topic, values, lambda row: f"on line {table.lines[row]}")
    values[undeclared_marks(readings)] = np.nan
    warn_if_idle(readings, may_be_steady=False)
    if topic is None and np.unique(values[values < 0]).size == 1 and np.nanmedian(values) > 0:
        warn(f"{readings.found(values < 0, 'negative {}')}. If that marks a gap, list it under `missing`.")
    if topic in RECORDED:
        too_large, beyond = beyond_any_river(
            values * unit.factor if unit and not unit.volume else np.zeros(values.size)
        )
        if topic == "rain":  # a list does not say how long its rain took
            too_large = values * (unit.factor if unit else 1) > largest_credible_mm(_LONGEST_STORM_H)
            beyond = "of more rain than was ever measured"
        values[impossible_readings(readings, too_large, beyond, drop=True)[0]] = np.nan
    return values


def year_numbers(texts: Sequence[object] | Array | pd.Series) -> Array:
    """The first year that each text names, as in "1990/91". NaN if it names none."""
    found = (re.search(r"(?<!\d)\d{4}(?!\d)|^\d{1,3}$", str(text)) for text in texts)
    return np.array([int(match[0]) if match else np.nan for match in found])
