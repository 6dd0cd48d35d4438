"""Records that go with the rain, put on its clock: one series, a list of storms, or evaporation and temperature."""

import re
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.reading.accounts import note_table
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.records import longest_interval, read_record
from geohydro.reading.stamps import DateOrder, parse_stamp
from geohydro.reading.tables import Table
from geohydro.reading.time_steps import REGULAR, sample_levels, usual_step
from geohydro.reading.times import read_times

_START_NAMES = ("start", "start_time", "begin", "from")
_END_NAMES = ("end", "end_time", "stop", "to")
_AIR_C = (-75.0, 58.0)
_MOST_MM_A_DAY = 15.0  # as a mean; no climate comes near it
_STATED_UNITS = {
    "F": re.compile(r"fahrenheit|°\s*f\b|deg(rees?)?[ _]?f\b|[(\[]f[)\]]|_f$", re.I),
    "K": re.compile(r"kelvin|[(\[]k[)\]]|_k$", re.I),
}


def read_one_series(file: Path, column: str | None, rain_zone: tzinfo | None, **options: Any) -> pd.Series:
    """One column or station of a record, on the rain's clock. Its `attrs` say whether its unit was assumed."""
    record = read_record(file, RecordKeys(choice=column, **options))
    if record.frame.shape[1] > 1:
        others = ", or give the watershed flow_gauges to use them all" if options.get("quantity") == "flow" else ""
        raise InputError(
            f"{file} holds several series ({list_some(record.frame.columns)}). Name the one to use{others}."
        )
    series = record.frame.iloc[:, 0]
    series.index = on_rain_clock(series.index, rain_zone, file)
    series.attrs["unit_assumed"] = record.unit_assumed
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


def on_its_own_step(series: pd.Series) -> pd.Series:
    """One of several series that were read together, without the blanks at the stamps of the others."""
    known = series.dropna()
    seconds = known.index.as_unit("s").asi8
    step, share = usual_step(seconds)
    if share > REGULAR and not np.any(np.diff(seconds) % step):
        return series.reindex(pd.date_range(known.index[0], known.index[-1], freq=f"{step}s", name=series.index.name))
    return known


def at_stamps(series: pd.Series, stamps: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Series:
    """Readings of a level or a flow, brought to other stamps. Gaps stay gaps."""
    seconds = series.index.as_unit("s").asi8
    values = series.to_numpy()
    longest_gap = longest_interval(seconds[~np.isnan(values)])
    sampled = sample_levels(seconds, values, stamps.as_unit("s").asi8, int(step.total_seconds()), longest_gap)
    return pd.Series(sampled, stamps)


def is_storm_list(table: Table) -> bool:
    """Whether rows have a start and an end, with time between one's end and the next one's start."""
    start, end = table.find(*_START_NAMES), table.find(*_END_NAMES)
    if start is None or end is None:
        return False
    return not np.any(table.texts(end)[:-1] == table.texts(start)[1:])


def read_storm_list(
    table: Table, rain_zone: tzinfo | None, date_order: DateOrder | None, timezone: str | None
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The start and the end of each storm. A storm that ends on a bare date lasts through that day."""

    def times_in(columns: list[int]) -> pd.DatetimeIndex:
        times = read_times(table, columns, date_order=date_order, zone=timezone)
        # A list with no zone is simply on the rain's clock.
        return times if times.tz is None else on_rain_clock(times, rain_zone, table.path)

    start_columns = _time_columns(table, _START_NAMES)
    starts = times_in(start_columns)
    end_columns = _time_columns(table, _END_NAMES)
    ends = times_in(end_columns)
    if len(end_columns) == 1 and all(map(_is_bare_date, table.distinct[end_columns[0]])):
        ends += pd.Timedelta(days=1)
    if np.any(backwards := ends <= starts):
        raise table.error(int(backwards.argmax()), "this storm ends before it starts. Correct it, or set date_order.")
    note_table(table, "a list of storms", [*start_columns, *end_columns])
    return list(dict.fromkeys(zip(starts, ends, strict=True)))


def _time_columns(table: Table, names: tuple[str, ...]) -> list[int]:
    """One column of stamps; or a column of dates and one of times."""
    date_name = f"{names[0]}_date"
    found = [column for column in (table.find(date_name), table.find(*names)) if column is not None]
    return list(dict.fromkeys(found)) or [table.require(names[0], date_name)]


def _is_bare_date(text: str) -> bool:
    stamp = parse_stamp(text)
    return stamp is not None and stamp.seconds is None


def read_evaporation(file: Path, column: str | None, rain_zone: tzinfo | None, **options: Any) -> pd.Series:
    """Potential evaporation in mm/h over the step that each stamp ends. Dew counts as none."""
    keys = RecordKeys(quantity="rain", topic="evaporation", columns=column, **options)
    frame = _on_clock(read_record(file, keys).frame, rain_zone, file)
    if frame.shape[1] > 1:
        raise InputError(f"{file} holds several series ({list_some(frame.columns)}). Name one in evaporation_column.")
    rate_mm_h = frame.iloc[:, 0] / ((frame.index[1] - frame.index[0]) / pd.Timedelta(hours=1))
    daily_mm = 24 * rate_mm_h.mean()
    if daily_mm < 0:
        raise InputError(f"{file}: the evaporation is mostly negative, as weather models write it. Change its sign.")
    if daily_mm > _MOST_MM_A_DAY:
        raise InputError(
            f"{file}: the evaporation averages {daily_mm:.3g} mm a day, which no climate has. If the values are rates,"
            ' set evaporation_unit, as "mm/day".'
        )
    return rate_mm_h.clip(lower=0)


def read_temperature(
    file: Path, columns: list[str] | None, unit: str | None, rain_zone: tzinfo | None, **options: Any
) -> pd.DataFrame:
    """Air temperature in °C over the step that each stamp ends: one column, or a day's lowest and highest."""
    keys = RecordKeys(kind="mean", topic="temperature", columns=columns, **options)
    record = read_record(file, keys)
    frame = _on_clock(record.frame, rain_zone, file)
    if columns is None and frame.shape[1] > 1:
        raise InputError(
            f"{file} holds several series ({list_some(frame.columns)}). Name one in temperature_columns, or name the"
            " lowest and the highest."
        )
    stated = [name for name, pattern in _STATED_UNITS.items() if pattern.search(record.labels[0])]
    unit = unit or next(iter(stated), "C")
    celsius = {"C": frame, "F": (frame - 32) / 1.8, "K": frame - 273.15}[unit]
    wrong = ((celsius < _AIR_C[0]) | (celsius > _AIR_C[1])).any(axis=1)
    if wrong.any():
        when = wrong.idxmax()
        raise InputError(
            f"{file}: at {when} the temperature would be {list_some(celsius.loc[when].round(1))} °C, which no air has."
            ' Set temperature_unit to "F" or "K", or list the value under `missing`.'
        )
    return celsius


def _on_clock(frame: pd.DataFrame, rain_zone: tzinfo | None, file: Path) -> pd.DataFrame:
    if frame.count().min() < 2:
        raise InputError(f"{file} has fewer than two readings. Check its columns and its marks of missing values.")
    return frame.set_axis(on_rain_clock(frame.index, rain_zone, file))


def means_over(series: pd.Series, stamps: pd.DatetimeIndex, step: pd.Timedelta) -> Array:
    """The mean of a steady series over each step that those stamps end. NaN where under half of a step is known."""
    own_s = series.index.as_unit("s").asi8
    own_edges = np.append(2 * own_s[0] - own_s[1], own_s) - own_s[0]
    ends = stamps.as_unit("s").asi8 - own_s[0]
    edges = np.append(ends[0] - step.total_seconds(), ends)

    def over_steps(rates: Array) -> Array:
        return np.asarray(np.diff(np.interp(edges, own_edges, np.append(0, np.cumsum(rates * np.diff(own_edges))))))

    known_s = over_steps(series.notna().to_numpy())
    means = over_steps(series.fillna(0).to_numpy()) / np.maximum(known_s, 1e-9)
    return np.where(known_s >= step.total_seconds() / 2, means, np.nan)
