"""Records of rain, flow and concentration."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Literal, get_args

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, require_positive, warn
from geohydro.core.types import Array, FilePath
from geohydro.reading.channels import Channel, find_id_column, find_value_columns, split_channels, without_repeats
from geohydro.reading.meanings import Kind, Stamp, as_amounts, clock_seconds, warn_if_running_total
from geohydro.reading.stamps import DateOrder
from geohydro.reading.tables import read_table
from geohydro.reading.time_steps import common_stamps, describe_step, parse_step, sample_levels, spans, usual_step
from geohydro.reading.times import find_time_columns, read_times
from geohydro.reading.units import Quantity, Unit, parse_unit

Sources = FilePath | Sequence[FilePath] | Mapping[str, FilePath]
_KINDS: dict[Quantity | None, tuple[Kind, ...]] = {
    "rain": ("depth", "intensity", "cumulative", "tips"),
    "flow": ("instant", "mean"),
    "concentration": ("instant",),
    None: ("instant", "mean"),
}
_PLAIN_UNITS = {"rain": "mm", "flow": "m³/s", "concentration": "g/L", None: "the file's own unit"}
_TIP_STEP_S = 900


def read_series(
    path: Sources,
    *,
    quantity: Quantity | None = None,
    kind: Kind | None = None,
    unit: str | None = None,
    stamp: Stamp = "end",
    step: str | pd.Timedelta | None = None,
    tip_mm: float | None = None,
    absent: Literal["missing", "dry"] = "missing",
    repeated: Literal["refuse", "mean"] = "refuse",
    columns: str | Sequence[str] | None = None,
    id_column: str | None = None,
    time_columns: str | Sequence[str] | None = None,
    date_order: DateOrder | None = None,
    timezone: str | None = None,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a record of rain, flow or sediment concentration from one or more tables.

    A table may be a text file, such as CSV, or an xlsx workbook. It may be wide, with a column for each gauge, or long,
    with a column that names the gauge.

    Args:
        path: A file, a list of files, or a mapping from gauge id to file.
        quantity: What the record holds: "rain", "flow" or "concentration". By default it is taken from `unit`, `kind`,
            `tip_mm` or the units in the header.
        kind: What each value is. For rain it is a "depth" per step, an "intensity", a "cumulative" total, or an entry
            in a log of "tips"; the default is a depth, or an intensity if the unit is a rate. For flow it is an
            "instant" reading (the default) or the "mean" over a step.
        unit: The unit of the values, such as "in", "mm/h", "cfs" or "L/s", if the header does not state it. With
            neither, the values are taken as mm (mm/h for an intensity), m³/s or g/L.
        stamp: Whether a time stamp marks the "end" or the "start" of its step.
        step: The time step of the result, such as "1h". By default it is the finest step of any gauge, or 15 min for
            tips; instant readings keep their own time stamps.
        tip_mm: The depth of one tip of the bucket, in mm. Give it if the values count tips.
        absent: Whether steps that have no row count as "missing" or as "dry".
        repeated: What to do with different readings under one time stamp: "refuse" them, or take their "mean".
        columns: The column or columns to read. By default they are the columns of numbers that look like readings.
        id_column: The column that names the gauge in a long table. By default it is found by its name.
        time_columns: The columns that hold the time: one with the whole time stamp; or date and time; or year, month,
            day, hour and minute. By default they are found by their names and content.
        date_order: "ymd", "dmy", "mdy" or "roc", for dates that can be read in two ways. With "roc" the year comes
            first and is a Republic-of-China year. By default the order is found from the dates.
        timezone: The zone of time stamps that state none, such as "Asia/Taipei" or "+08:00". By default such stamps
            stay without a zone.
        missing: More texts or numbers that mark a gap, besides the usual ones such as blank, NA and -999.
        encoding: The encoding of a file that is not UTF-8 or UTF-16, such as "big5". By default it is guessed, with a
            warning.
        decimal: The decimal mark, "." or ",". By default it is found from the numbers.
        sheet: The sheet to read. It is needed only for a workbook with several.

    Returns:
        A DataFrame with a sorted index `time` and a column for each gauge. NaN means missing. Rain is in mm per step,
        on a steady step, and each stamp ends its step. Flow is in m³/s, and concentration in g/L. If no argument or
        header says what the numbers are, they come back as they are written. If the zone is known, the index is in its
        standard time.

        The frame's `attrs["read_as"]` says how the numbers were understood, and `attrs["unit_assumed"]` is True if some
        series had no stated unit.
    """
    for name, value, choices in (
        ("quantity", quantity, (None, *get_args(Quantity))), ("kind", kind, (None, *get_args(Kind))),
        ("stamp", stamp, get_args(Stamp)), ("absent", absent, ("missing", "dry")),
    ):  # fmt: skip
        if value not in choices:
            raise InputError(f"{name} must be one of {list_some(filter(None, choices))}, not {value!r}.")
    require_positive(tip_mm=tip_mm)
    declared = None if unit is None else parse_unit(unit)
    if quantity is None:
        quantity = declared.quantity if declared else "rain" if kind in _KINDS["rain"] or tip_mm else None
    step_s = None if step is None else parse_step(step)

    channels = []
    sources = _named_sources(path)
    for label, file in sources:
        table = read_table(file, encoding=encoding, decimal=decimal, sheet=sheet)
        clock = find_time_columns(table, _listed(time_columns))
        gauge = find_id_column(table, clock, id_column)
        times = read_times(
            table, clock, date_order=date_order, zone=timezone, groups=None if gauge is None else table.codes[gauge]
        )
        values = find_value_columns(
            table, [*clock] if gauge is None else [*clock, gauge], _listed(columns), quantity, long=gauge is not None
        )
        if not values and not (kind == "tips" and tip_mm):
            raise InputError(
                f"{file} has no column of numbers among {list_some(table.header, 12)}. Name one with `columns`; "
                'for a bare list of tips set kind = "tips" and tip_mm.'
            )
        found = split_channels(table, times, gauge, values, missing)
        if label is not None and len(found) > 1:
            raise InputError(
                f"{file} is given for gauge {label!r} but holds {len(found)} series. Choose one with `columns`."
            )
        channels += [replace(channel, name=label) for channel in found] if label is not None else found
    channels = _on_one_clock(_with_distinct_names(channels))

    stated = {channel.unit.quantity for channel in channels if channel.unit}
    if quantity is None and len(stated) == 1 and all(channel.unit for channel in channels):
        quantity = stated.pop()
    kinds = [_kind_of(channel, quantity, kind, declared) for channel in channels]
    channels = [_converted(channel, quantity, declared, tip_mm) for channel in channels]
    channels = (
        channels if kind == "tips" else [without_repeats(channel, average=repeated == "mean") for channel in channels]
    )
    source = list_some((file for _, file in sources), 2)
    for channel, own_kind in zip(channels, kinds, strict=True):
        if own_kind == "depth" or (quantity is None and kind is None):
            warn_if_running_total(channel)
    if kinds[0] == "instant":
        stamps, data = _levels(channels, step_s, source)
    else:
        stamps, data = _amounts(
            channels, kinds, step_s, source, stamp=stamp, counted=tip_mm is not None, absent_dry=absent == "dry"
        )
    index = (
        pd.DatetimeIndex(stamps.astype("datetime64[s]"), name="time").as_unit("us").tz_localize(channels[0].times.tz)
    )
    frame = pd.DataFrame(data.T, index, [channel.name for channel in channels], copy=False)
    units = [declared or channel.unit for channel in channels]
    plain = f"counts of {tip_mm:g} mm" if tip_mm else "mm/h" if kind == "intensity" else _PLAIN_UNITS[quantity]
    frame.attrs["read_as"] = list_some(
        dict.fromkeys(f"{own} in {unit.name if unit else plain}" for own, unit in zip(kinds, units, strict=True))
    )
    frame.attrs["unit_assumed"] = None in units
    return frame


def _listed(names: str | Sequence[str] | None) -> Sequence[str] | None:
    return [names] if isinstance(names, str) else names


def _named_sources(path: Sources) -> list[tuple[str | None, FilePath]]:
    if isinstance(path, str | PathLike):
        return [(None, path)]
    if not path:
        raise InputError("No file was given for the series.")
    return list(path.items()) if isinstance(path, Mapping) else [(None, file) for file in path]


def _with_distinct_names(channels: list[Channel]) -> list[Channel]:
    """Files that each hold one column with a general name, such as "rain", are named after the file."""
    per_file = Counter(channel.table.path for channel in channels)
    general = ("rain", "rainfall", "precip", "precipitation", "value", "depth", "tips", "mm", "column 2", "雨量")
    if len(per_file) > 1:
        channels = [
            (
                replace(channel, name=channel.table.path.stem)
                if per_file[channel.table.path] == 1 and channel.name.casefold() in general
                else channel
            )
            for channel in channels
        ]
    for name, count in Counter(channel.name for channel in channels).items():
        if count > 1:
            files = list_some(dict.fromkeys(channel.table.path for channel in channels if channel.name == name))
            raise InputError(
                f"{files}: {count} series are called {name!r}. Rename them, or give each file under its gauge's id."
            )
    return channels


def _on_one_clock(channels: list[Channel]) -> list[Channel]:
    zoned = [channel for channel in channels if channel.times.tz is not None]
    if not zoned:
        return channels
    for channel in channels:
        if channel.times.tz is None:
            raise InputError(
                f"{zoned[0].table.path} states a time zone and {channel.table.path} does not. Set `timezone` for the"
                " latter."
            )
    return [replace(channel, times=channel.times.tz_convert(zoned[0].times.tz)) for channel in channels]


def _kind_of(channel: Channel, quantity: Quantity | None, kind: Kind | None, declared: Unit | None) -> Kind:
    unit = declared or channel.unit
    rate = quantity == "rain" and unit is not None and unit.rate
    chosen = kind or ("intensity" if rate else _KINDS[quantity][0])
    if chosen not in _KINDS[quantity] or (rate and chosen != "intensity"):
        allowed = "intensity, since its unit is a rate" if rate else " or ".join(_KINDS[quantity])
        raise InputError(f"{channel.table.path}: the kind of {channel.name} must be {allowed}, not {chosen}.")
    return chosen


def _converted(channel: Channel, quantity: Quantity | None, declared: Unit | None, tip_mm: float | None) -> Channel:
    unit, place = declared or channel.unit, f"{channel.table.path}: {channel.name}"
    if declared and channel.unit and declared != channel.unit:
        raise InputError(f"{place} states a unit in its header that differs from `unit`. Correct one of them.")
    if unit and quantity and unit.quantity != quantity:
        raise InputError(
            f"{place} is in a unit of {unit.quantity}, where {quantity} is needed. Check `unit` and `columns`."
        )
    if unit and tip_mm:
        raise InputError(f"{place} already has a unit, so it does not count tips. Leave out tip_mm.")
    factor = tip_mm or (unit.factor if unit else 1.0)
    return channel if factor == 1 else replace(channel, values=channel.values * factor)


def _levels(channels: list[Channel], step: int | None, source: str) -> tuple[Array, Array]:
    """Instantaneous readings at their own stamps, with absent steps blank; or else at `step`."""
    clocks = [clock_seconds(channel) for channel in channels]
    stamps = np.unique(np.concatenate(clocks))
    own, share = usual_step(stamps) if stamps.size > 1 else (1, 0.0)
    if step is not None:
        stamps = common_stamps(stamps[0], stamps[-1], step, stamps[0] if own == step else 0, len(channels), source)
        stamps = stamps[: max(1, np.searchsorted(stamps, max(times[-1] for times in clocks), "right"))]
        levels = [
            sample_levels(times, channel.values, stamps, step, longest_interval(times[~np.isnan(channel.values)]))
            for times, channel in zip(clocks, channels, strict=True)
        ]
        return stamps, np.array(levels)
    if share > 0.5 and not np.any(np.diff(stamps) % own) and stamps[-1] - stamps[0] < 10 * own * stamps.size:
        stamps = np.arange(stamps[0], stamps[-1] + 1, own)
    data = np.full((len(channels), stamps.size), np.nan)
    for row, (times, channel) in enumerate(zip(clocks, channels, strict=True)):
        data[row, np.searchsorted(stamps, times)] = channel.values
    return stamps, data


def longest_interval(times: Array) -> float:
    """The longest time between instantaneous readings that is not a gap."""
    if times.size < 2:
        return 0.0
    step, share = usual_step(times)
    return 1.5 * float(spans(times, step).max()) if share > 0.5 else 3 * float(np.percentile(np.diff(times), 75))


def _amounts(
    channels: list[Channel],
    kinds: list[Kind],
    step: int | None,
    source: str,
    *,
    stamp: Stamp,
    counted: bool,
    absent_dry: bool,
) -> tuple[Array, Array]:
    records = [
        as_amounts(channel, kind, stamp=stamp, counted=counted, absent_dry=absent_dry, fallback_step=step)
        for channel, kind in zip(channels, kinds, strict=True)
    ]
    step = step or min((record.step for record in records if record.step), default=_TIP_STEP_S)
    phase = next((int(np.bincount(record.ends % step).argmax()) for record in records if record.step == step), 0)
    first = min(int(record.starts[0] + (record.starts[0] < record.ends[0])) for record in records)
    stamps = common_stamps(first, max(int(record.ends[-1]) for record in records), step, phase, len(records), source)
    data = np.empty((len(records), stamps.size))
    for row, (channel, record) in enumerate(zip(channels, records, strict=True)):
        data[row] = record.per_step(stamps, step)
        if kinds[0] != "mean" and (dropped := np.nansum(record.amounts) - np.nansum(data[row])) > 0.01:
            warn(
                f"{dropped:.4g} mm at {channel.name} fell in {describe_step(step)} steps that are partly missing; those"
                " steps count as missing."
            )
    coarse = [
        f"{channel.name} ({describe_step(record.step)})"
        for channel, record in zip(channels, records, strict=True)
        if record.step and record.step > step
    ]
    if coarse:
        warn(
            f"The readings of {list_some(coarse)} were spread evenly over {describe_step(step)} steps, which flattens"
            " their peaks."
        )
    return stamps, data * (3600 / step) if kinds[0] == "mean" else data
