"""Design rain from a table of depth by duration and return period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, warn
from geohydro.core.recurrence import yearly_rate
from geohydro.core.types import Array

_SAME_PERIOD = 0.025  # 25 years between floods are a return period of 25.5 years
_SHORT_BURST_H = 0.25
_REACH = 2.0  # the factor on the return period by which the table may be extended


@dataclass(frozen=True)
class DepthCurve:
    """The depths of one return period. They run straight between their durations on logarithmic scales."""

    durations_h: tuple[float, ...]
    depths_mm: tuple[float, ...]

    def depth_mm(self, duration_h: ArrayLike) -> Array:
        """Below the shortest duration, the first line runs on."""
        logs, known, depths = np.log(duration_h), np.log(self.durations_h), np.log(self.depths_mm)
        slope = (depths[1] - depths[0]) / (known[1] - known[0]) if known.size > 1 else 0
        return np.asarray(np.exp(np.interp(logs, known, depths) + min(slope, 1) * np.minimum(logs - known[0], 0)))


@dataclass(frozen=True, eq=False)
class DepthTable:
    """The columns of a partial-duration table are the mean years between storms, and not return periods."""

    source: str
    durations_h: Array
    periods: Array
    depths_mm: Array  # durations × periods
    is_partial: bool

    def __post_init__(self) -> None:
        if not np.all(self.depths_mm > 0) or self.durations_h[0] <= 0 or self.periods[0] <= 0:
            raise InputError(f"{self.source}: every depth, duration and return period must be a number above zero.")
        if np.any(np.diff(self.depths_mm, axis=0) < -0.03 * self.depths_mm[1:]):  # intensities are rounded
            raise InputError(
                f"{self.source}: the depths fall as the duration grows. If they are intensities, set depth_unit ="
                ' "mm/h"'
                " or the like."
            )
        if self.periods[0] <= 1 and not self.is_partial:
            raise InputError(
                f"{self.source} has a return period of {self.periods[0]:g} year, which annual maxima cannot have. Set"
                ' depth_series = "partial" if its years are the mean time between storms, or else remove that period.'
            )

    def reaches(self, period: float) -> bool:
        intervals = self._intervals()
        return bool(intervals[0] / _REACH <= _interval(period) <= intervals[-1] * _REACH) and (
            intervals.size > 1 or self._own_column(period) is not None
        )

    def curve(self, period: float) -> DepthCurve:
        """Between the columns, depths run straight on Gumbel paper."""
        column = self._own_column(period)
        depths_mm = self._between(period) if column is None else self.depths_mm[:, column]
        return DepthCurve(tuple(self.durations_h), tuple(np.maximum.accumulate(depths_mm)))

    def check_durations(self, shortest_h: float, longest_h: float) -> None:
        """Those are the durations whose depths a design needs."""
        first_h, last_h = self.durations_h[[0, -1]]
        if longest_h > last_h * (1 + 1e-9):
            raise InputError(
                f"{self.source} ends at {last_h:g} h, and the design storms need the depth of {longest_h:g} h. Add"
                " that, or use shorter storms."
            )
        if self.durations_h.size == 1 and shortest_h < first_h * (1 - 1e-9):
            raise InputError(
                f"{self.source} has the depths of {first_h:g} h alone. Add other durations; or choose a pattern, with"
                f" duration_h = {first_h:g}."
            )
        if first_h > max(shortest_h, _SHORT_BURST_H):
            warn(
                f"{self.source} starts at {first_h:g} h, so shorter bursts are extrapolated. Add their depths if you"
                " can."
            )

    def _intervals(self) -> Array:
        return self.periods if self.is_partial else _interval(self.periods)

    def _own_column(self, period: float) -> int | None:
        misses = np.abs(self._intervals() / _interval(period) - 1)
        return int(misses.argmin()) if misses.min() < _SAME_PERIOD else None

    def _between(self, period: float) -> Array:
        span = f"{self.source} runs from {self.periods[0]:g} to {self.periods[-1]:g} years"
        if not self.reaches(period):
            raise InputError(f"{span}, and cannot give the {period:g}-year rain. Add that, or change return_periods.")
        logs, wanted = np.log(self._intervals()), np.log(_interval(period))
        left = int(np.clip(np.searchsorted(logs, wanted) - 1, 0, logs.size - 2))
        share = (wanted - logs[left]) / (logs[left + 1] - logs[left])
        if not 0 <= share <= 1:
            between = " between storms" if self.is_partial else ""
            warn(f"{span}{between}. It was extended to give the rain with a return period of {period:g} years.")
        depths_mm = (1 - share) * self.depths_mm[:, left] + share * self.depths_mm[:, left + 1]
        if depths_mm.min() <= 0:
            raise InputError(f"{span}, and gives no rain when it is extended to {period:g} years. Add that period.")
        return np.asarray(depths_mm)


def _interval(period: ArrayLike) -> Array:
    """The mean years between the storms that a year's largest passes with a chance of 1 / period."""
    return np.asarray(1 / yearly_rate(period))
