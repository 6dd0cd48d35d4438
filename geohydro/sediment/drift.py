"""How a basin's erodibility drifts over months and years, as after a landslide, a fire or road works.

The storms' levels, which are the logarithms of observed over simulated yield, are kriged in time.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geohydro.core.types import Array

FEWEST_STORMS = 8
_MEMORIES_DAYS = (15, 45, 135, 400)
_LASTING_SHARES = (0.5, 0.75, 0.9)
_CLEAR_GAIN = 6.0  # in twice the log-likelihood; chance gives two more parameters that much once in twenty times
_LEAST_VARIANCE = 0.05**2  # levels that agree better than this are not told apart
_LEAST_SPREAD = 0.1  # of the levels, for a drift to matter
_FADED = 4  # memories, after which a storm tells nothing


def days_of(times: pd.DatetimeIndex) -> Array:
    """Since 1970."""
    return np.asarray(times.as_unit("s").asi8 / 86_400)


@dataclass(frozen=True, eq=False)
class Drift:
    """Factors on the load at some dates. Their logarithms are joined by straight lines, and outside them it is 1."""

    days: Array = field(default_factory=lambda: np.zeros(0))
    factors: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def exists(self) -> bool:
        return self.days.size > 0

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.to_datetime(np.round(86_400 * self.days), unit="s")

    def at(self, days: Array) -> Array:
        if not self.exists:
            return np.ones(days.size)
        return np.asarray(np.exp(np.interp(days, self.days, np.log(self.factors), left=0, right=0)))


@dataclass(frozen=True, eq=False)
class Persistence:
    """How alike the levels of storms are: `share` of their variance is common, and fades by 1/e in `memory_days`."""

    days: Array  # of the storms
    share: float = 0.0
    memory_days: float = 1.0

    @classmethod
    def likeliest(cls, days: Array, levels: Array, *, wanted: bool | None) -> "Persistence":
        """If it is not said whether a drift is `wanted`, the levels must show one clearly."""
        none = cls(days)
        if wanted is False or days.size < FEWEST_STORMS or levels.std() < _LEAST_SPREAD:
            return none
        tried = [cls(days, share, memory) for memory in _MEMORIES_DAYS for share in _LASTING_SHARES]
        best = min(tried, key=lambda one: one.deviance(levels))
        return best if wanted or none.deviance(levels) - best.deviance(levels) > _CLEAR_GAIN else none

    def whitening(self) -> Array:
        """A matrix that takes their mean off the levels, and makes them independent of one another."""
        inverse = np.linalg.inv(np.linalg.cholesky(self._among_storms()))
        ones = inverse.sum(axis=1)
        return np.asarray(inverse - np.outer(ones, ones @ inverse) / (ones @ ones))

    def deviance(self, levels: Array) -> float:
        """Twice the negative log-likelihood, but for a constant."""
        variance = max(np.mean((self.whitening() @ levels) ** 2), _LEAST_VARIANCE)
        return float(levels.size * np.log(variance) + np.linalg.slogdet(self._among_storms())[1])

    def drift(self, levels: Array) -> Drift:
        """The expected factor, against that of a time which lies far from every storm."""
        if not self.share:
            return Drift()
        whitening, days = self.whitening(), self._knots()
        surprises = whitening @ levels
        alike = self._with_storms(days)
        expected = alike @ whitening.T @ surprises
        # The mean of a factor lies above its median, and by less where storms have made it surer.
        explained = np.mean(surprises**2) * np.sum(alike.T * np.linalg.solve(self._among_storms(), alike.T), axis=0)
        logarithms = expected - explained / 2
        logarithms[[0, -1]] = 0
        return Drift(days, np.exp(logarithms).round(4))

    def _knots(self) -> Array:
        """The storms' own hours, and enough others in the gaps to follow the fading."""
        reach_days = self.memory_days * np.array([0, 0.5, 1, 2, _FADED])
        offsets = np.append(-reach_days, reach_days)
        around = self.days[:, None] + offsets
        is_nearest = np.abs(around[..., None] - self.days).min(axis=-1) >= np.abs(offsets) - 1e-6
        return np.unique(np.round(24 * around[is_nearest]) / 24)

    def _with_storms(self, days: Array) -> Array:
        return np.asarray(self.share * np.exp(-np.abs(days[:, None] - self.days) / self.memory_days))

    def _among_storms(self) -> Array:
        return np.asarray(self._with_storms(self.days) + (1 - self.share) * np.eye(self.days.size))
