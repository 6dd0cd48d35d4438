"""A list of peaks: one for each year, or all that passed a threshold."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.frequency.maxima import water_years
from geohydro.reading.channels import find_id_column, find_value_columns
from geohydro.reading.stamps import DateOrder
from geohydro.reading.tables import Table
from geohydro.reading.times import find_time_columns, read_times
from geohydro.reading.usgs_peaks import DATE, PEAK, usgs_years

LONGEST_LIST = 10_000
_YEAR_NAMES = ("year", "water_year", "wy", "yr", "年", "年度", "年份")
_MOST_ANNUAL_DATES, _MOST_PEAKS = 3, 15  # in a year
_LIKE_THE_USUAL_STEP = 0.15


def listed_times(
    table: Table, time_columns: Sequence[str] | None, date_order: DateOrder | None, timezone: str | None
) -> pd.DatetimeIndex | None:
    """None for a list that has no dates, or incomplete ones, as lists of annual peaks often do."""
    try:
        columns = find_time_columns(table, time_columns)
    except InputError:
        return None
    try:
        return read_times(table, columns, date_order=date_order, zone=timezone).tz_localize(None)
    except InputError:
        is_long = len(table) > 500 and table.find("time", "date", "datetime") is not None
        years = pd.Series(year_numbers(table.texts(columns[0]))).dropna()
        # Two water years share a calendar year. A third peak in it shows that the dates are needed.
        if is_long or (table.find(PEAK) is None and years.value_counts().max() > 2):
            raise
        if years.empty and table.find(*_YEAR_NAMES) is None:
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


def peak_columns(table: Table, names: Sequence[str] | None, id_column: str | None) -> list[int]:
    year = table.find(*_YEAR_NAMES)
    taken = [] if year is None else [year]
    if (station := find_id_column(table, taken, id_column)) is not None:
        if table.distinct[station].size > 1:
            raise table.error_at(station, 1, "is a second station. Give each its own column, or its own file.")
        taken.append(station)
    columns = find_value_columns(table, taken, names, None, long=False)
    if not names and table.find(PEAK) is not None:
        columns = [table.require(PEAK)]
    if not columns or (len(columns) > 1 and not names):
        raise InputError(
            f"{table.path} has {len(columns)} columns of values among {list_some(table.header, 12)}. Choose with"
            " columns (--column)."
        )
    return columns


def listed_years(
    table: Table, times: pd.DatetimeIndex | None, year_start_month: int, date_order: DateOrder | None
) -> Array | None:
    """The year of each row, if the table tells. The dates of annual peaks show in which month their years start."""
    if table.find(PEAK) is not None and table.find(DATE) is not None:
        return usgs_years(table, date_order)
    if (column := table.find(*_YEAR_NAMES)) is not None:
        years = table.texts(column)
        if times is None or not pd.Index(years).has_duplicates:
            return years
    if times is None:
        return None
    choices = [water_years(times, month) for month in (year_start_month, 10, *range(1, 13))]
    return np.asarray(max(choices, key=pd.Index.nunique))


def read_maxima(table: Table, column: int, years: Array | None, missing: Sequence[str | float]) -> pd.DataFrame:
    """A row for each of the table's, with its `series`, its `year`, its `value` and whether that can be `used`."""
    values = table.numbers(column, missing=missing)
    if blank := int(np.isnan(values).sum()):
        warn(f"{blank} values of {table.header[column]} in {table.path.name} are missing, and were left out.")
    numbered = np.arange(1, len(table) + 1) if years is None else years
    return pd.DataFrame({"series": table.header[column], "year": numbered, "value": values, "used": ~np.isnan(values)})


def year_numbers(texts: Sequence[object] | Array | pd.Series) -> Array:
    """The first year that each text names, as in "1990/91". NaN if it names none."""
    found = (re.search(r"(?<!\d)\d{4}(?!\d)|^\d{1,3}$", str(text)) for text in texts)
    return np.array([int(match[0]) if match else np.nan for match in found])
