"""A list of annual maxima."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.reading.channels import find_id_column, find_value_columns
from geohydro.reading.stamps import DateOrder
from geohydro.reading.tables import Table
from geohydro.reading.times import find_time_columns, read_times

LONGEST_LIST = 10_000
_YEAR_NAMES = ("year", "water_year", "wy", "yr", "年", "年度", "年份")
_USGS_PEAKS = "peak_va"


def is_record(
    table: Table, time_columns: Sequence[str] | None, date_order: DateOrder | None, timezone: str | None
) -> bool:
    """Whether there are many readings a year. A list of peaks may have dates too, some of them incomplete."""
    try:
        times = read_times(table, find_time_columns(table, time_columns), date_order=date_order, zone=timezone)
    except InputError:
        if len(table) > 500 and table.find("time", "date", "datetime") is not None:
            raise
        return False
    return bool(times.nunique() > 3 * times.year.nunique())


def read_maxima(
    table: Table, names: Sequence[str] | None, id_column: str | None, missing: Sequence[str | float]
) -> pd.DataFrame:
    """A row for each `series` and `year`, with its `value` and whether that can be `used`."""
    year = table.find(*_YEAR_NAMES)
    taken = [] if year is None else [year]
    if (station := find_id_column(table, taken, id_column)) is not None:
        if table.distinct[station].size > 1:
            raise table.error_at(station, 1, "is a second station. Give each its own column, or its own file.")
        taken.append(station)
    columns = find_value_columns(table, taken, names, None, long=False)
    if not names and table.find(_USGS_PEAKS) is not None:
        columns = [table.require(_USGS_PEAKS)]
    if not columns or (len(columns) > 1 and not names):
        raise InputError(
            f"{table.path} has {len(columns)} columns of values among {list_some(table.header, 12)}. Choose with"
            " columns (--column)."
        )
    years = np.arange(1, len(table) + 1) if year is None else table.texts(year)
    if (twice := pd.Series(years).duplicated()).any():
        raise table.error(int(twice.argmax()), "this year is listed twice. Keep its larger value.")
    lists = [
        pd.DataFrame({"series": table.header[column], "year": years, "value": table.numbers(column, missing=missing)})
        for column in columns
    ]
    maxima = pd.concat(lists, ignore_index=True)
    if blank := int(maxima["value"].isna().sum()):
        warn(f"{blank} annual maxima in {table.path.name} are missing, and were left out.")
    return maxima.assign(used=maxima["value"].notna())
