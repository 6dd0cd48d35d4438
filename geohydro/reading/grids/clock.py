"""The interval that each step of a grid covers.

Some grids hold the rain since some start, as those of ERA5-Land and of weather models do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timezone, tzinfo

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.reading.grids.files import GridKeys, Times
from geohydro.reading.stamps import parse_zone
from geohydro.reading.time_steps import DAY_S, REGULAR, describe_step, parse_step, spans, usual_step

_FEW, _SEVERAL, _MANY = 3, 6, 24  # steps
_NEARLY_ALWAYS = 0.85
_LEAST_PLATEAU_MM = 0.5


@dataclass(frozen=True, eq=False)
class GridClock:
    """The steps in order of time, each once. Times are in seconds since 1970 on the clock of `zone`."""

    rows: Array  # of each step, among those that were read
    starts: Array
    ends: Array
    step_s: int
    zone: tzinfo | None  # with a fixed offset
    meaning: str  # what the stamps mark, in words


def grid_clock(times: Sequence[Times], values: Array, keys: GridKeys, name: str) -> GridClock:
    """`values` have a row for each step that was read, to tell a repeated step from a clash."""
    zone = _zone(times[0], keys, name)
    stamps, standard = _on_standard_time(np.concatenate([own.stamps for own in times]), zone, keys, name)
    distinct, rows, places = np.unique(stamps, return_index=True, return_inverse=True)
    if distinct.size < stamps.size:
        clashes = ~np.isclose(values, values[rows[places]], equal_nan=True).all(axis=1)
        if clashes.any():
            raise InputError(
                f"{name} holds different grids for {pd.Timestamp(stamps[clashes][0], unit='s')}. Keep the files of one"
                " product, or choose them with a pattern such as radar/*_1h.tif. If the hour in their names was"
                " missed, set `stamp_format`."
            )
    if all(own.starts is not None for own in times):
        lengths = np.concatenate([own.stamps - own.starts for own in times if own.starts is not None])[rows]
        return _between_bounds(rows, distinct - lengths, distinct, standard, keys, name)

    step_s = _own_step_s(distinct, keys, name)
    stamp = keys.stamp or times[0].stamp
    if stamp is None:
        warn(
            f"{name} does not say which time each grid covers, so it was taken as the {describe_step(step_s)} before"
            f' its stamp. Set {keys.key("stamp")} to "end" to confirm this, or to "start". If some grids were left'
            " out, set `grid_step`."
        )
    meaning = f"stamped at the {stamp or 'end'} of each step"
    in_order = -distinct[::-1] if stamp == "start" else distinct
    is_stated = keys.grid_step is not None or keys.absent_dry
    lengths = np.full(distinct.size, step_s) if is_stated else spans(in_order, step_s)
    if stamp == "start":
        return GridClock(rows, distinct, distinct + lengths[::-1], step_s, standard, meaning)
    return GridClock(rows, distinct - lengths, distinct, step_s, standard, meaning)


def _own_step_s(stamps: Array, keys: GridKeys, name: str) -> int:
    """How long each grid lasts. The time between the grids tells that only if hardly any are left out."""
    usual_s, share = usual_step(stamps)
    is_sparse = keys.absent_dry or share <= REGULAR
    if stated := keys.grid_step or (keys.step if is_sparse else None):
        step_s = parse_step(stated)
        if np.any(np.diff(stamps) < step_s):
            raise InputError(
                f"Some grids of {name} are less than {stated} apart. Set `grid_step` to how long each lasts."
            )
        return step_s
    if not usual_s:
        raise InputError(f"{name} is one step long, which does not show how long a step is. Set `grid_step`.")
    if keys.step and parse_step(keys.step) < usual_s:
        raise InputError(
            f"The grids of {name} are {describe_step(usual_s)} apart, and `step` is shorter. Set `grid_step` to how"
            " long each grid lasts."
        )
    if not is_sparse:
        return usual_s
    shortest_s = int(np.diff(stamps).min())
    warn(
        f"Each grid of {name} was taken to last {describe_step(shortest_s)}. Set `grid_step` to confirm or change this."
    )
    return shortest_s


def _between_bounds(
    rows: Array, starts: Array, ends: Array, zone: tzinfo | None, keys: GridKeys, name: str
) -> GridClock:
    ends = np.where(ends % 60 == 59, ends + 1, ends)  # some products end a step one second before the next
    if keys.kind == "cumulative":  # every total may be counted from one start
        starts = np.maximum(starts, np.append(starts[0], ends[:-1]))
    if np.any(overlaps := starts[1:] < ends[:-1]):
        raise InputError(
            f"The steps of {name} overlap, first at {pd.Timestamp(ends[1:][overlaps][0], unit='s')}. Keep only steps"
            f' that follow one another. If they are totals since one start, set {keys.key("kind")} to "cumulative".'
        )
    lengths = pd.Series(ends - starts)
    step_s = int(lengths[lengths > 0].mode().iloc[0])
    if starts[0] == ends[0]:  # the zero from which a running total starts
        starts[0] -= step_s
    return GridClock(rows, starts, ends, step_s, zone, "with the start and the end of each step as the files state")


def _zone(times: Times, keys: GridKeys, name: str) -> tzinfo | None:
    if times.zone is None and keys.timezone:
        return parse_zone(keys.timezone)
    if (own := times.zone or times.usual_zone) or not keys.gauges_timezone:
        return own
    zone = parse_zone(keys.gauges_timezone)
    if zone != UTC:
        warn(
            f"The names of {name} state no time zone, so they were taken to be in {zone}, as the gauges are. Most"
            " radars and satellites use UTC. Set `grid_timezone` to confirm or correct this."
        )
    return zone


def _on_standard_time(stamps: Array, zone: tzinfo | None, keys: GridKeys, name: str) -> tuple[Array, tzinfo | None]:
    """Summer time would repeat an hour and skip another."""
    if zone is None or isinstance(zone, timezone):
        return stamps, zone
    local = pd.to_datetime(stamps, unit="s")
    placed = local.tz_localize(zone, ambiguous=~local.duplicated(), nonexistent="NaT")
    if placed.isna().any():
        raise InputError(
            f"{name} has the time {local[placed.isna()][0]}, which never showed on clocks in {zone}. Set"
            f" {keys.key('timezone')} to a fixed offset, such as +01:00, or to UTC."
        )
    standard = timezone(min(pd.Timestamp(local[0].year, month, 1, tz=zone).utcoffset() for month in (1, 7)))
    return placed.tz_convert(standard).tz_localize(None).as_unit("s").asi8, standard


def overall(depths_mm: Array) -> Array:
    """For each step, the plain mean of the shapes that have a value."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(depths_mm, axis=1) / np.count_nonzero(~np.isnan(depths_mm), axis=1))


def _trends(changes_mm: Array, totals_mm: Array) -> Array:
    """1 for a rise, -1 for a fall, and 0 for no more than the trembling of packed numbers. NaN is unknown."""
    return np.asarray(np.sign(changes_mm) * (np.abs(changes_mm) > 1e-3 + 1e-4 * totals_mm))


def look_like_totals(values_mm: Array, clock: GridClock) -> bool:
    """Real rain dies down. A total stays level after a storm, and falls only when a new day starts it again."""
    totals_mm = overall(values_mm)
    trends = _trends(np.diff(totals_mm, prepend=np.nan), totals_mm)
    was_wet = np.append(False, totals_mm[:-1] > 0)
    rises, falls = np.count_nonzero((trends > 0) & was_wet), trends < 0
    if rises >= _MANY and rises > _NEARLY_ALWAYS * (rises + falls.sum()):
        return True
    levels = np.count_nonzero((trends == 0) & (totals_mm > _LEAST_PLATEAU_MM))
    within_a_day = clock.starts % DAY_S != 0
    only_rises_by_day = np.any((trends > 0) & was_wet & within_a_day) and not np.any(falls & within_a_day)
    return bool(only_rises_by_day and (levels >= _FEW or (falls.any() and rises >= _SEVERAL)))


def increments(totals_mm: Array, known: Array, clock: GridClock) -> Array:
    """The rain of each step. A total that falls has started again from zero."""
    rises_mm = np.diff(totals_mm, axis=0, prepend=np.nan)
    # After a gap, or over other pixels than before, the difference is not this step's rain.
    unlike = (clock.starts[1:] != clock.ends[:-1])[:, None] | (np.abs(np.diff(known, axis=0)) > 1e-6)
    rises_mm[1:][unlike] = np.nan
    overall_mm = overall(totals_mm)
    trends = _trends(overall(rises_mm), overall_mm)
    restarts = trends < 0
    # A day's first hour may pass the whole day before, and then shows no fall. So a daily restart holds on every day,
    # unless some total is seen to stay level through that hour.
    hours = np.unique(clock.starts[restarts] % DAY_S)
    if hours.size == 1 and (hours[0] == 0 or np.any(np.diff(clock.starts[restarts]) == DAY_S)):
        daily = clock.starts % DAY_S == hours[0]
        if not np.any(daily & (trends == 0) & (overall_mm > _LEAST_PLATEAU_MM)):
            restarts = daily
    restarts[0] |= overall_mm[0] == 0
    return np.where(restarts[:, None], totals_mm, np.maximum(rises_mm, 0))
