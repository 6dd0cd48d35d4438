"""How a design storm's depth is spread over its time. A pattern is the percentage in each of its equal parts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError
from geohydro.core.types import Array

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


def stretch_pattern(percentages: Pattern, steps: int) -> Array:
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
