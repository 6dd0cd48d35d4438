"""Reading a record: from the tables of one or more files to a frame in mm, m³/s or g/L, on common time stamps."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, FilePath
from geohydro.reading.accounts import note_account
from geohydro.reading.channels import Channel
from geohydro.reading.conversion import Converted, converted, with_units
from geohydro.reading.meanings import as_amounts
from geohydro.reading.plausibility import Faults
from geohydro.reading.record_accounts import record_account
from geohydro.reading.record_files import RecordFile, read_record_file
from geohydro.reading.record_keys import Kind, RecordKeys, Stamp
from geohydro.reading.record_tables import RecordTable, open_record
from geohydro.reading.time_steps import (
    REGULAR,
    common_stamps,
    describe_step,
    parse_step,
    sample_levels,
    spans,
    usual_step,
)
from geohydro.reading.units import Quantity

Sources = FilePath | Sequence[FilePath] | Mapping[str, FilePath]
_TIP_STEP_S = 900


@dataclass(frozen=True, eq=False)
class Record:
    """The frame that `read_series` returns, and what the steps need to know of its reading."""

    frame: pd.DataFrame
    quantity: Quantity | None  # as the settings or the units show it
    read_as: str
    unit_assumed: bool
    faults: dict[str, Faults]
    labels: list[str]  # for each series, all that its file says of it: its header, unit and caption


def read_record(path: Sources, keys: RecordKeys) -> Record:
    """The record in one file, or in several."""
    return _joined([read_record_file(open_record(file, keys), label) for label, file in _named_sources(path)], keys)


def read_opened(record: RecordTable) -> Record:
    """The record in a table that `open_record` gave."""
    return _joined([read_record_file(record, None)], record.keys)


def _joined(files: list[RecordFile], keys: RecordKeys) -> Record:
    origins = [file for file in files for _ in file.channels]
    channels = [channel for file in files for channel in with_units(file)]
    channels = _on_one_clock(_with_distinct_names(channels))

    quantity = keys.known_quantity
    stated = {channel.unit.quantity if channel.unit else None for channel in channels}
    if quantity is None and len(stated) == 1:
        quantity = stated.pop()
    series = [converted(channel, file, quantity) for channel, file in zip(channels, origins, strict=True)]
    source = list_some((file.record.table.path for file in files), 2)
    frame = _on_one_step(series, keys, source)
    if frame.isna().all(axis=None):
        warn(
            f"{files[0].record.table.path.name} holds no reading under {list_some(frame.columns)}. Check the column,"
            " and the marks of a gap."
        )
    for file in files:
        own = [one for one, origin in zip(series, origins, strict=True) if origin is file]
        note_account(partial(record_account, file, own, frame))
    return Record(
        frame,
        quantity,
        read_as=list_some(dict.fromkeys(one.read_as for one in series)),
        unit_assumed=any(channel.unit is None for channel in channels),
        faults={one.channel.name: one.faults for one in series},
        labels=[channel.label() for channel in channels],
    )


def _on_one_step(series: list[Converted], keys: RecordKeys, source: str) -> pd.DataFrame:
    step_s = None if keys.step is None else parse_step(keys.step)
    channels = [one.channel for one in series]
    if series[0].kind == "instant":
        stamps, data = _levels_on_one_step(channels, step_s, source)
    else:
        kinds: list[Kind] = ["depth" if one.kind == "hour_so_far" else one.kind for one in series]
        stamps, data = _amounts_on_one_step(
            channels,
            kinds,
            step_s,
            source,
            stamp=keys.stamp,
            counted=keys.tip_mm is not None,
            absent_dry=keys.absent == "dry",
        )
    index = pd.DatetimeIndex(stamps.astype("datetime64[s]"), name="time").as_unit("us")
    return pd.DataFrame(data.T, index.tz_localize(channels[0].times.tz), [one.name for one in channels], copy=False)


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


def _levels_on_one_step(channels: list[Channel], step: int | None, source: str) -> tuple[Array, Array]:
    """Instantaneous readings at their own stamps, with absent steps blank; or else at `step`."""
    clocks = [channel.seconds() for channel in channels]
    stamps = np.sort(np.concatenate(clocks))
    stamps = stamps[np.append(True, np.diff(stamps) > 0)]  # np.unique is thirty times as slow
    own, share = usual_step(stamps)
    if step is not None:
        stamps = common_stamps(stamps[0], stamps[-1], step, stamps[0] if own == step else 0, len(channels), source)
        stamps = stamps[: max(1, np.searchsorted(stamps, max(times[-1] for times in clocks), "right"))]
        levels = [
            sample_levels(times, channel.values, stamps, step, longest_interval(times[~np.isnan(channel.values)]))
            for times, channel in zip(clocks, channels, strict=True)
        ]
        return stamps, np.array(levels)
    if share > REGULAR and not np.any(np.diff(stamps) % own) and stamps[-1] - stamps[0] < 10 * own * stamps.size:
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
    return 1.5 * float(spans(times, step).max()) if share > REGULAR else 3 * float(np.percentile(np.diff(times), 75))


def _amounts_on_one_step(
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
