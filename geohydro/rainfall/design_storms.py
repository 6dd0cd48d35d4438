"""Intensity–duration curves, and the storms that are built from them.

A pattern spreads a storm's depth over its time: it is the percentage in each of its equal parts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.rainfall.areal_reduction import ArealReduction
from geohydro.rainfall.depth_table import DepthCurve

Pattern = Sequence[float] | Array
NRCS_DURATION_H = 24.0
ENSEMBLE_SIZE = 12
_FEWEST_STORMS = 5
_LEAST_DEPTH = 0.2  # of the largest storm; a smaller one is no guide to the shape of a design storm
NRCS_NAMES = ("nrcs_i", "nrcs_ia", "nrcs_ii", "nrcs_iii", "noaa_a", "noaa_b", "noaa_c", "noaa_d")
# The share that has fallen by each hour, for each of those storms. The figures are those of WinTR-20.
_FALLEN = {
    0: (0,) * 8,
    2: (0.0350, 0.0500, 0.0220, 0.0200, 0.0143, 0.0182, 0.0226, 0.0240),
    4: (0.0760, 0.1160, 0.0480, 0.0430, 0.0322, 0.0400, 0.0489, 0.0525),
    6: (0.1250, 0.2060, 0.0800, 0.0720, 0.0538, 0.0658, 0.0793, 0.0854),
    7: (0.1560, 0.2680, 0.0990, 0.0905, 0.0674, 0.0817, 0.0975, 0.1053),
    7.5: (0.1746, 0.3100, 0.1092, 0.1016, 0.0757, 0.0912, 0.1082, 0.1170),
    7.7: (0.1823, 0.3547, 0.1135, 0.1064, 0.0792, 0.0952, 0.1127, 0.1220),
    8: (0.1940, 0.4250, 0.1200, 0.1140, 0.0848, 0.1016, 0.1198, 0.1298),
    8.5: (0.2190, 0.4800, 0.1323, 0.1284, 0.0949, 0.1129, 0.1324, 0.1436),
    9: (0.2540, 0.5200, 0.1470, 0.1457, 0.1058, 0.1253, 0.1461, 0.1587),
    9.5: (0.3030, 0.5500, 0.1630, 0.1659, 0.1195, 0.1404, 0.1623, 0.1765),
    9.7: (0.3454, 0.5612, 0.1697, 0.1748, 0.1260, 0.1474, 0.1699, 0.1847),
    9.8: (0.3878, 0.5666, 0.1733, 0.1794, 0.1295, 0.1512, 0.1739, 0.1891),
    9.9: (0.4632, 0.5718, 0.1771, 0.1842, 0.1331, 0.1552, 0.1780, 0.1936),
    10: (0.5150, 0.5770, 0.1810, 0.1890, 0.1369, 0.1593, 0.1823, 0.1982),
    10.5: (0.5830, 0.6010, 0.2040, 0.2165, 0.1583, 0.1820, 0.2061, 0.2240),
    11: (0.6230, 0.6240, 0.2350, 0.2500, 0.1906, 0.2156, 0.2400, 0.2600),
    11.5: (0.6555, 0.6450, 0.2830, 0.2980, 0.2490, 0.2735, 0.2955, 0.3170),
    11.6: (0.6615, 0.6489, 0.3068, 0.3143, 0.2718, 0.2954, 0.3157, 0.3351),
    11.7: (0.6674, 0.6527, 0.3544, 0.3394, 0.2957, 0.3185, 0.3370, 0.3542),
    11.8: (0.6731, 0.6565, 0.4308, 0.3733, 0.3295, 0.3504, 0.3662, 0.3803),
    11.9: (0.6786, 0.6603, 0.5679, 0.4160, 0.3782, 0.3949, 0.4067, 0.4165),
    12: (0.6840, 0.6640, 0.6630, 0.5000, 0.4666, 0.4729, 0.4766, 0.4791),
    12.1: (0.6893, 0.6677, 0.6820, 0.5840, 0.6218, 0.6051, 0.5933, 0.5835),
    12.2: (0.6944, 0.6715, 0.6986, 0.6267, 0.6705, 0.6496, 0.6338, 0.6197),
    12.3: (0.6995, 0.6753, 0.7130, 0.6606, 0.7043, 0.6815, 0.6630, 0.6459),
    12.5: (0.7093, 0.6830, 0.7350, 0.7020, 0.7510, 0.7265, 0.7045, 0.6830),
    13: (0.7320, 0.7010, 0.7720, 0.7500, 0.8094, 0.7844, 0.7600, 0.7400),
    14: (0.7700, 0.7360, 0.8200, 0.8110, 0.8630, 0.8407, 0.8177, 0.8018),
    16: (0.8320, 0.8010, 0.8800, 0.8860, 0.9152, 0.8984, 0.8802, 0.8702),
    20: (0.9320, 0.9126, 0.9520, 0.9570, 0.9678, 0.9600, 0.9511, 0.9475),
    24: (1,) * 8,
}


def nrcs_pattern(name: str) -> Array:
    """In parts of 6 min, with even rain between the hours that are tabled."""
    shares = [row[NRCS_NAMES.index(name)] for row in _FALLEN.values()]
    return 100 * np.diff(np.interp(np.linspace(0, NRCS_DURATION_H, 241), list(_FALLEN), shares))


def _stretch_pattern(percentages: Pattern, steps: int) -> Array:
    """The pattern's shares of the depth, over that many steps."""
    running = np.append(0, np.cumsum(percentages)) / 100
    return np.asarray(np.diff(np.interp(np.linspace(0, 1, steps + 1), np.linspace(0, 1, running.size), running)))


def mean_pattern(patterns: Sequence[Array]) -> Array:
    """The mean of the storms' heaviest parts, of their second heaviest, and so on, each where that rank usually falls.

    A plain mean over time would smear out bursts that come at different hours, and so lower every flood.
    """
    storms = np.array(patterns)
    by_rank = np.sort(storms, axis=1).mean(axis=0)
    usual_ranks = pd.DataFrame(storms).rank(axis=1).mean().to_numpy()
    pattern = np.empty(by_rank.size)
    pattern[np.lexsort((storms.mean(axis=0), usual_ranks))] = by_rank
    return pattern


@dataclass(frozen=True, eq=False)
class RecordStorms:
    """The largest storms of any duration in a record of rain."""

    rain_mm: Array  # NaN is missing
    step_h: float
    _found: dict[int, list[Array]] = field(default_factory=dict)  # by their number of steps

    def ensemble(self, duration_h: float) -> list[Array]:
        """The patterns of up to 12 storms with no gap, the largest first."""
        patterns = self._largest(duration_h)
        if len(patterns) < _FEWEST_STORMS:
            raise InputError(
                f"The rain record has fewer than {_FEWEST_STORMS} large storms of {duration_h:g} h to take a pattern"
                " from. Use a longer record, or another pattern."
            )
        return patterns

    def mean(self, duration_h: float) -> list[Array]:
        return [mean_pattern(self.ensemble(duration_h))]

    def has_storms(self, durations_h: Sequence[float]) -> bool:
        return all(len(self._largest(duration_h)) >= _FEWEST_STORMS for duration_h in durations_h)

    def _largest(self, duration_h: float) -> list[Array]:
        steps = max(1, round(duration_h / self.step_h))
        if steps not in self._found:
            storms = [self.rain_mm[start : start + steps] for start in self._starts(steps)]
            self._found[steps] = [100 * storm / storm.sum() for storm in storms]
        return self._found[steps]

    def _starts(self, steps: int) -> list[int]:
        """Storms lie at least a day, and their own length, apart, so that no storm is counted twice."""
        depths_mm = window_sums(np.nan_to_num(self.rain_mm), steps)
        depths_mm[window_sums(np.isnan(self.rain_mm), steps) > 0] = 0
        apart = steps + max(steps, round(24 / self.step_h))
        starts: list[int] = []
        least_mm = 0.0
        while len(starts) < ENSEMBLE_SIZE and depths_mm.max(initial=0) > max(least_mm, 1e-6):
            # A storm that is shorter than the duration fits into many windows. The middle one is taken.
            first = int(np.argmax(depths_mm >= depths_mm.max() - 1e-6))
            start = first + int(np.count_nonzero(depths_mm[first : first + steps] >= depths_mm.max() - 1e-6)) // 2
            starts.append(start)
            if len(starts) == 2:  # the very largest may be a freak
                least_mm = _LEAST_DEPTH * depths_mm[start]
            depths_mm[max(start - apart + 1, 0) : start + apart] = 0
        return starts


def window_sums(values: Array, steps: int) -> Array:
    """The sum over that many steps, from each step that has so many left."""
    running = np.append(0.0, np.cumsum(values))
    return np.asarray(running[steps:] - running[: max(running.size - steps, 0)])


@dataclass(frozen=True)
class Horner:
    """Horner's intensity–duration curve for one return period.

        i = a / (t + b)^c

    Here i is the mean intensity of the rain in mm/h, and t is its duration in minutes.

    Attributes:
        a: The scale of the curve, for i in mm/h and t in minutes. It must be above zero.
        b: The time that is added to the duration, in minutes. It cannot be negative.
        c: The exponent, which has no unit. It must be above zero.

    Example:
        >>> from geohydro.rainfall import Horner
        >>> curve = Horner(a=600, b=40, c=0.5)  # 60 mm/h for 1 h, and 30 mm/h for 6 h
        >>> curve.depth_mm([1, 6]).round(1).tolist()
        [60.0, 180.0]
    """

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        require_positive(a=self.a, c=self.c)
        if not self.b >= 0:
            raise InputError(f"Horner's b cannot be negative ({self.b:g}).")
        if self.b == 0 and self.c > 1:
            raise InputError(
                f"With b = 0 and c = {self.c:g}, Horner's formula gives less rain in a longer storm. Check both."
            )

    def depth_mm(self, duration_h: ArrayLike) -> Array:
        """Compute the depth of rain for each duration, as intensity × duration.

        With c above 1, the formula's depth would fall again for long durations. It is then held at its largest value.

        Args:
            duration_h: One duration or several, in hours (not in minutes).

        Returns:
            The depths in mm, with the same shape as `duration_h`.
        """
        minutes = np.minimum(60 * np.asarray(duration_h, float), self.b / (self.c - 1) if self.c > 1 else np.inf)
        return np.asarray(self.a * minutes / 60 / np.maximum(minutes + self.b, 1e-9) ** self.c)


def fit_horner(durations_h: Array, depths_mm: Array) -> list[Horner]:
    """Fit Horner's curve i = a / (t + b)^c to depths of rain, by least squares on logarithms.

    All the curves share b and c, so they never cross. The exponent c is kept from 0.01 to 1.

    Args:
        durations_h: An array of durations, in hours.
        depths_mm: A two-dimensional array of depths in mm, with a row for each return period and a column for each
            duration. All must be above zero.

    Returns:
        A `Horner` curve for each row of `depths_mm`.
    """
    log_intensity = np.log(depths_mm / durations_h)
    shape = (log_intensity - log_intensity.mean(axis=1, keepdims=True)).mean(axis=0)
    offsets = np.append(0, np.geomspace(0.5, 60 * durations_h.max(), 400))
    logs = np.log(60 * durations_h + offsets[:, None])
    centred = logs - logs.mean(axis=1, keepdims=True)
    slopes = np.clip(-(centred @ shape) / np.sum(centred**2, axis=1), 0.01, 1)
    best = int(np.argmin(np.sum((shape + slopes[:, None] * centred) ** 2, axis=1)))
    return [
        Horner(float(np.exp(np.mean(row + slopes[best] * logs[best]))), float(offsets[best]), float(slopes[best]))
        for row in log_intensity
    ]


def alternating_blocks(cumulative_mm: Array) -> Array:
    """Build a design storm by the method of alternating blocks.

    The differences between the given depths are the blocks. The largest block is put in the middle of the storm, and
    the others go after and before it in turn, from large to small. So the storm holds the depth of every duration
    around its middle.

    Args:
        cumulative_mm: The depths of rain for durations of 1, 2, 3 … steps, in mm, such as `Horner.depth_mm` gives. It
            may have a column for each cell.

    Returns:
        The rain of each step in mm, with the same shape as `cumulative_mm`.

    Example:
        >>> import numpy as np
        >>> from geohydro.rainfall import alternating_blocks
        >>> alternating_blocks(np.array([30, 45, 55, 60, 62])).tolist()
        [2, 10, 30, 15, 5]
    """
    blocks = -np.sort(-np.diff(cumulative_mm, axis=0, prepend=0), axis=0)
    rank = np.arange(len(blocks))
    storm = np.empty_like(blocks)
    storm[(len(blocks) - 1) // 2 + np.where(rank % 2, (rank + 1) // 2, -rank // 2)] = blocks
    return storm


Curve = Horner | DepthCurve | float  # a number is the depth in mm, whatever the duration
Patterns = Callable[[float], Sequence[Pattern]]  # those of a duration in hours; several are an ensemble


def depths_of(curve: Curve, durations_h: ArrayLike) -> Array:
    if isinstance(curve, Horner | DepthCurve):
        return curve.depth_mm(durations_h)
    return np.full(np.shape(durations_h), curve)


@dataclass(frozen=True, eq=False)
class DesignStorms:
    """By return period, a curve for each gauge; and how the gauges weigh on the cells."""

    curves: Mapping[float, Sequence[Curve]]
    weights: Array  # cells × gauges
    step_h: float
    area_km2: float
    patterns: Patterns | None = None  # None stands for alternating blocks
    pattern_depth_h: float | None = None
    reduction: ArealReduction | None = None

    def depths_mm(self, period: float, durations_h: Array) -> Array:
        """Durations × cells."""
        at_gauges = [depths_of(curve, durations_h) for curve in self.curves[period]]
        at_points = np.maximum.accumulate(np.maximum(np.transpose(at_gauges) @ self.weights.T, 0))
        if self.reduction is None:
            return np.asarray(at_points)
        return np.asarray(at_points * self.reduction.factors(durations_h, self.area_km2)[:, None])

    def storms_mm(self, period: float, duration_h: float) -> list[Array]:
        """Steps × cells, for each pattern."""
        steps = max(1, round(duration_h / self.step_h))
        if self.patterns is None:
            return [alternating_blocks(self.depths_mm(period, self.step_h * np.arange(1, steps + 1)))]
        depths_mm = self.depths_mm(period, np.array([self.pattern_depth_h or duration_h]))
        return [_stretch_pattern(pattern, steps)[:, None] * depths_mm for pattern in self.patterns(duration_h)]
