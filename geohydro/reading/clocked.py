"""Records that go with the rain: one series, or a list of storms, put on the rain's clock."""

from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.reading.series import longest_interval, read_series
from geohydro.reading.stamps import DateOrder, parse_stamp
from geohydro.reading.tables import Table, read_table
from geohydro.reading.time_steps import sample_levels
from geohydro.reading.times import read_times

_START_NAMES = ("start", "start_time", "begin", "from")
_END_NAMES = ("end", "end_time", "stop", "to")


def read_one_series(file: Path, column: str | None, rain_zone: tzinfo | None, **options: Any) -> pd.Series:
    """One column or station of a record, on the rain's clock, with negative readings made missing."""
    file_options = {key: options.get(key) for key in ("encoding", "decimal", "sheet")}
    names_a_column = column is not None and read_table(file, **file_options).find(column) is not None
    frame = read_series(file, columns=column if names_a_column else None, **options)
    if column is not None and not names_a_column:
        if column not in frame:
            raise InputError(f"{file} has no column or station {column!r}. It holds {list_some(frame.columns)}.")
        frame = frame[[column]]
    if frame.shape[1] > 1:
        raise InputError(f"{file} holds several series ({list_some(frame.columns)}). Name the one to use.")
    series = frame.iloc[:, 0]
    series.index = on_rain_clock(series.index, rain_zone, file)
    if (negative := series < 0).any():
        warn(
            f"{negative.sum():,} negative reading(s) in {file.name} were taken as missing, the first at"
            f" {series.index[negative][0]}."
        )
    series = series.mask(negative)
    series.attrs = frame.attrs
    return series


def on_rain_clock(times: pd.DatetimeIndex, rain_zone: tzinfo | None, file: Path) -> pd.DatetimeIndex:
    if times.tz is not None and rain_zone is not None:
        times = times.tz_convert(rain_zone)
    elif zone := times.tz or rain_zone:
        warn(
            f"Of {file.name} and the rain record only one states a time zone, so both were taken to be in {zone}. Set"
            " `timezone` on the other."
        )
    return times.tz_localize(None)


def at_stamps(series: pd.Series, stamps: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Series:
    """Readings of a level or a flow, brought to other stamps. Gaps stay gaps."""
    seconds = series.index.as_unit("s").asi8
    values = series.to_numpy()
    longest_gap = longest_interval(seconds[~np.isnan(values)])
    sampled = sample_levels(seconds, values, stamps.as_unit("s").asi8, int(step.total_seconds()), longest_gap)
    return pd.Series(sampled, stamps)


def read_storm_list(
    table: Table, rain_zone: tzinfo | None, date_order: DateOrder | None, timezone: str | None
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The start and the end of each storm. A storm that ends on a bare date lasts through that day."""

    def times_in(columns: list[int]) -> pd.DatetimeIndex:
        times = read_times(table, columns, date_order=date_order, zone=timezone)
        # A list with no zone is simply on the rain's clock.
        return times if times.tz is None else on_rain_clock(times, rain_zone, table.path)

    starts = times_in(_time_columns(table, _START_NAMES))
    end_columns = _time_columns(table, _END_NAMES)
    ends = times_in(end_columns)
    if len(end_columns) == 1 and all(map(_is_bare_date, table.distinct[end_columns[0]])):
        ends += pd.Timedelta(days=1)
    if np.any(backwards := ends <= starts):
        raise table.error(int(backwards.argmax()), "this storm ends before it starts. Correct it, or set date_order.")
    return list(dict.fromkeys(zip(starts, ends, strict=True)))


def _time_columns(table: Table, names: tuple[str, ...]) -> list[int]:
    """One column of stamps; or a column of dates and one of times."""
    date_name = f"{names[0]}_date"
    found = [column for column in (table.find(date_name), table.find(*names)) if column is not None]
    return list(dict.fromkeys(found)) or [table.require(names[0], date_name)]


def _is_bare_date(text: str) -> bool:
    stamp = parse_stamp(text)
    return stamp is not None and stamp.seconds is None
