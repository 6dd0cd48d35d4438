"""What a gauge's readings mean: depths, intensities, a running total or tips, as amounts over intervals."""

from typing import Literal

import numpy as np

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.reading.channels import Channel
from geohydro.reading.time_steps import Amounts, describe_step, spans, usual_step

Kind = Literal["depth", "intensity", "cumulative", "tips", "instant", "mean"]
Stamp = Literal["end", "start"]
_REGULAR = 0.5  # the share of intervals that must be equal for a record to have a step


def clock_seconds(channel: Channel) -> Array:
    """Times on the record's own clock. Loggers that stamp a second or two off the minute are put right."""
    seconds = np.asarray(channel.times.tz_localize(None).as_unit("s").asi8)
    minutes = (seconds + 30) // 60 * 60
    return minutes if np.all(np.abs(minutes - seconds) <= 2) and np.all(np.diff(minutes) > 0) else seconds


def as_amounts(
    channel: Channel, kind: Kind, *, stamp: Stamp, counted: bool, absent_dry: bool, fallback_step: int | None
) -> Amounts:
    """For "intensity" and "mean", amounts are value × hours. `counted` marks a running count of tips."""
    times, values = clock_seconds(channel), channel.values
    if kind == "tips":
        return Amounts(times, times, values, None, True)
    if kind == "cumulative":
        return _from_running_total(channel, times, counted)
    if times.size == 1:
        if fallback_step is None:
            raise channel.error(0, "one reading does not show the time step. Set `step`.")
        step = fallback_step
    else:
        step, share = usual_step(times)
        known = ~np.isnan(values)
        if not absent_dry and np.count_nonzero(known) > 3:
            # In a wide table, an hourly gauge among finer ones is blank between its readings.
            own_step, own_share = usual_step(times[known])
            if own_step > step and own_share > 0.9 and np.diff(times[known]).min() == own_step:
                times, values, step = times[known], values[known], own_step
        if absent_dry:
            step = int(np.gcd.reduce(np.diff(times)))
            step = fallback_step if fallback_step and step % fallback_step == 0 else step
        elif share < _REGULAR and kind == "depth":
            raise channel.error(
                int(np.argmax(np.diff(times) != step)) + 1,
                f'the times of {channel.name} keep no steady step. Set kind = "tips" for a log of tips, '
                'kind = "cumulative" for a running total, or absent = "dry" if only wet steps are listed.',
            )
        elif share < _REGULAR:  # breakpoints: each rate holds until the next
            held = values[1:] if stamp == "end" else values[:-1]
            return Amounts(times[:-1], times[1:], held * np.diff(times) / 3600, None, False)
    if absent_dry:
        lengths = np.full(times.size, step)
    else:
        lengths = spans(times, step) if stamp == "end" else spans(-times[::-1], step)[::-1]
    ends = times if stamp == "end" else times + lengths
    return Amounts(ends - lengths, ends, values if kind == "depth" else values * (lengths / 3600), step, absent_dry)


def _from_running_total(channel: Channel, times: Array, counted: bool) -> Amounts:
    known = ~np.isnan(channel.values)
    times, totals = times[known], channel.values[known]
    if times.size < 2:
        raise channel.error(0, f"a running total needs two readings, and {channel.name} has fewer.")
    # A fall to less than half is the gauge being emptied. A smaller one is noise, and must be made up first.
    resets = np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1
    parts = [np.diff(np.maximum.accumulate(part), prepend=0) for part in np.split(totals, resets)]
    amounts = np.concatenate(parts).round(10)
    if np.any(falls := np.diff(totals) < 0):
        line = channel.table.lines[channel.rows[known][falls.argmax() + 1]]
        warn(
            f"The running total of {channel.name} falls {falls.sum():,} time(s), first on line {line} of "
            f"{channel.table.path.name}. {resets.size:,} were taken as resets to zero and the rest as noise."
        )
    step, share = usual_step(times)
    if counted and share < _REGULAR:  # each row is a tip: its rain did not fall evenly since the last
        return Amounts(times, times, np.append(0, amounts[1:]), None, True)
    if share >= _REGULAR and (bridged := amounts[1:][np.diff(times) > spans(times, step)[1:]].sum()):
        warn(
            f"{bridged:.4g} mm fell at {channel.name} during gaps in its {describe_step(step)} running total, and were"
            " spread evenly over them."
        )
    return Amounts(times[:-1], times[1:], amounts[1:], step if share >= _REGULAR else None, False)


def warn_if_running_total(channel: Channel) -> None:
    changes = np.diff(channel.values[~np.isnan(channel.values)])
    if np.count_nonzero(changes > 0) >= 6 and np.count_nonzero(changes < 0) <= 0.02 * np.count_nonzero(changes > 0):
        warn(
            f"The series {channel.name} hardly ever falls back, like a running total. If it is one, set kind ="
            ' "cumulative".'
        )
