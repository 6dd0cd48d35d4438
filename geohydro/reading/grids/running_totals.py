"""Grids that hold the rain since some start, as those of ERA5-Land and of weather models do."""

import numpy as np

from geohydro.core.types import Array
from geohydro.reading.grids.clock import GridClock
from geohydro.reading.time_steps import DAY_S

_FEW, _SEVERAL, _MANY = 3, 6, 24  # steps
_NEARLY_ALWAYS = 0.85
_LEAST_PLATEAU_MM = 0.5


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
