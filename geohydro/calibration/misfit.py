"""How far a simulated record is from the observed one, with weight on its floods.

The misfit is a sum of squares, so that it can be minimised quickly. Each storm's part grows only as the logarithm of
its error, so that a few false readings cannot outweigh the rest. Flows are in mm a step.
"""

from collections.abc import Sequence

import numpy as np

from geohydro.core.fitted import PEAK_WEIGHT, RECORD_WEIGHT, SHAPE_WEIGHT, SIZE_EXPONENT
from geohydro.core.types import Array

_GOOD_ERROR = 0.1  # a squared error, such as 1 − CE, below which little is left to gain
_WILD_DAY = 3.0  # standard deviations of the root of daily flow, past which a day's error counts no further
_SETTLING_H = 30 * 24
_FEWEST_STORMS = 5


class Misfit:
    """The residuals of a simulation. `observed_mm` is NaN wherever it must not be used."""

    def __init__(self, observed_mm: Array, storms: Sequence[slice], step_h: float) -> None:
        known = np.flatnonzero(~np.isnan(observed_mm))
        self.stop = int(known[-1]) + 1
        in_storms = [known[(storm.start <= known) & (known < storm.stop)] for storm in storms]
        self._steps = np.concatenate([np.zeros(0, np.int64), *in_storms])
        self._lengths = np.array([steps.size for steps in in_storms], np.int64)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._observed = observed_mm[self._steps]
        self._peaks = np.array([observed_mm[steps].max() for steps in in_storms])
        self._spreads = np.array([np.sqrt(observed_mm[steps].var() * steps.size) for steps in in_storms])
        sizes = self._peaks**SIZE_EXPONENT
        self._weights = sizes / sizes.mean() if storms else sizes

        # The stores are least sure at the start. A record of storms alone has days of only a few steps.
        settled = known[known >= min(_SETTLING_H / step_h, known[known.size // 4])]
        self._settled = settled
        _, self._day_starts, self._day_lengths = np.unique(
            settled // max(1, round(24 / step_h)), return_index=True, return_counts=True
        )
        self._roots = self._daily_roots(observed_mm)
        self._root_spread = max(float(self._roots.std()), 0.05 * float(self._roots.mean()), 1e-12)
        self._record_weight = RECORD_WEIGHT * max(len(storms), _FEWEST_STORMS)  # so it keeps its say

    def residuals(self, simulated_mm: Array) -> Array:
        days = (self._daily_roots(simulated_mm) - self._roots) / self._root_spread
        days = _WILD_DAY * np.tanh(days / _WILD_DAY) / np.sqrt(days.size)
        record = days * _damping(np.array(days @ days), self._record_weight)
        if not self._lengths.size:
            return np.asarray(record)
        in_storms = simulated_mm[self._steps]
        errors = (in_storms - self._observed) / np.repeat(self._spreads, self._lengths)
        one_minus_ce = np.add.reduceat(errors**2, self._starts)
        shapes = errors * np.repeat(_damping(one_minus_ce, SHAPE_WEIGHT * self._weights), self._lengths)
        misses = self.log_peak_ratios(simulated_mm)
        return np.concatenate([shapes, misses * _damping(misses**2, PEAK_WEIGHT * self._weights), record])

    def log_peak_ratios(self, simulated_mm: Array) -> Array:
        peaks = np.maximum.reduceat(simulated_mm[self._steps], self._starts)
        return np.asarray(np.log(peaks / self._peaks + 1e-3))

    def _daily_roots(self, flow_mm: Array) -> Array:
        return np.asarray(np.sqrt(np.add.reduceat(flow_mm[self._settled], self._day_starts) / self._day_lengths))


def _damping(squared_error: Array, weight: Array | float) -> Array:
    """The factor on residuals that makes their squares add up to weight × log(1 + error / a good error)."""
    error = squared_error + 1e-12
    return np.asarray(np.sqrt(weight * np.log1p(error / _GOOD_ERROR) / error))
