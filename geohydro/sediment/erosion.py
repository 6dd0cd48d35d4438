"""How fast the soil erodes, and how that drifts over months and years, as after a landslide, a fire or road works.

The paper leaves the rate open, so the law is ours. For the drift, the storms' levels, which are the logarithms of
observed over simulated yield, are kriged in time.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths, routed_mm

REFERENCE_MM_H = 10.0
_RAIN_MEMORY_H = 1.0

FEWEST_STORMS = 8
_MEMORIES_DAYS = (15, 45, 135, 400)
_LASTING_SHARES = (0.5, 0.75, 0.9)
_CLEAR_GAIN = 6.0  # in twice the log-likelihood; chance gives two more parameters that much once in twenty times
_LEAST_VARIANCE = 0.05**2  # levels that agree better than this are not told apart
_LEAST_SPREAD = 0.1  # of the levels, for a drift to matter
_FADED = 4  # memories, after which a storm tells nothing


@dataclass(frozen=True, eq=False)
class ErosionWeather:
    """What erodes the soil, at those steps of a record that have excess."""

    steps: Array
    step_h: float
    excess_mm_h: Array
    rain_mm_h: Array  # a fading mean, since the excess of a step is not known to the minute
    wetness: Array | None

    @classmethod
    def of(cls, excess_mm: Array, step_h: float, rain_mm: Array, wetness: Array | None) -> "ErosionWeather":
        """Where the rain is missing, the excess stands for it."""
        steps = np.flatnonzero(excess_mm > 0)
        ages_h = np.arange(0, 10 * _RAIN_MEMORY_H, step_h)
        fading = np.exp(-ages_h / _RAIN_MEMORY_H)
        recent_mm = routed_mm(np.where(np.isnan(rain_mm), excess_mm, rain_mm), fading / fading.sum())
        own_wetness = None if wetness is None else wetness[steps]
        return cls(steps, step_h, excess_mm[steps] / step_h, recent_mm[steps] / step_h, own_wetness)


@dataclass(frozen=True, kw_only=True)
class ErosionLaw:
    """The erosion rate D, from the excess rain i and the rain r in mm/h, the soil's wetness w and the supply s.

        D = rate × ((i − threshold) / 10)^exponent × ((10 + r) / 20)^rain_exponent × exp(wetness_effect × (w − 1)) × s

    The supply s is the share of the loose soil that is left. It falls as soil is eroded, and recovers with time:

        ds/dt = (1 − s) / recovery − D / supply

    With the defaults, D is in proportion to the excess, and the supply never runs down.

    Attributes:
        erosion_kg_m2_s: The rate: D under 10 mm/h of excess and of rain, on wet soil with a full supply, in kg/m²/s.
        erosion_exponent: The exponent of the excess, which has no unit.
        threshold_mm_h: The excess that erodes nothing, in mm/h.
        rain_exponent: The exponent of the rain, whose intensity is a mean that fades within an hour. It has no unit.
        wetness_effect: The logarithm of how many times faster wet soil erodes than dry soil. It may be negative.
        supply_kg_m2: The loose soil of a full supply, in kg/m². By default it is unlimited.
        supply_recovery_days: The time in which 63 % of the missing supply comes back, in days.

    Example:
        Twice the excess erodes four times as much, if the exponent is 2.

        >>> from geohydro.sediment import ErosionLaw
        >>> law = ErosionLaw(erosion_kg_m2_s=0.001, erosion_exponent=2)
        >>> law.rates_kg_m2_s(excess_mm=[10, 20], step_h=1).tolist()
        [0.001, 0.004]
    """

    erosion_kg_m2_s: float = 1e-5
    erosion_exponent: float = 1.0
    threshold_mm_h: float = 0.0
    rain_exponent: float = 0.0
    wetness_effect: float = 0.0
    supply_kg_m2: float | None = None
    supply_recovery_days: float = 10.0

    def __post_init__(self) -> None:
        positive = ("erosion_kg_m2_s", "erosion_exponent", "supply_kg_m2", "supply_recovery_days")
        require_positive(**{name: getattr(self, name) for name in positive})
        if not (self.threshold_mm_h >= 0 and np.isfinite(self.rain_exponent + self.wetness_effect)):
            raise InputError("threshold_mm_h must be zero or more, and rain_exponent and wetness_effect need numbers.")

    def rates_kg_m2_s(
        self, excess_mm: ArrayLike, step_h: float, *, rain_mm: ArrayLike | None = None, wetness: ArrayLike | None = None
    ) -> Array:
        """Compute the erosion through a record, which starts with a full supply.

        Args:
            excess_mm: The rain that runs off in each step, in mm, with no gaps.
            step_h: The length of a step, in hours.
            rain_mm: The rain of each step, in mm. By default it is the excess.
            wetness: The soil's wetness at each step, from 0 to 1. It is needed only with a `wetness_effect`.

        Returns:
            The mean erosion rate of each step in kg/m²/s, as `Gius.load_kg_s` takes it.
        """
        require_positive(step_h=step_h)
        excess = as_depths(excess_mm, "excess_mm")
        rain = excess if rain_mm is None else np.asarray(rain_mm, float)
        soil = None if wetness is None else np.asarray(wetness, float)
        if rain.shape != excess.shape or (soil is not None and soil.shape != excess.shape):
            raise InputError("rain_mm and wetness each need one value for every step of excess_mm.")
        weather = ErosionWeather.of(excess, step_h, rain, soil)
        rates = np.zeros(excess.size)
        rates[weather.steps] = erosion_in(weather, self)
        return rates


def erosion_in(weather: ErosionWeather, law: ErosionLaw) -> Array:
    """The rate in kg/m²/s at each of the weather's steps."""
    eroding_mm_h = np.maximum(weather.excess_mm_h - law.threshold_mm_h, 0)
    rates = law.erosion_kg_m2_s * (eroding_mm_h / REFERENCE_MM_H) ** law.erosion_exponent
    if law.rain_exponent:
        rates *= ((REFERENCE_MM_H + weather.rain_mm_h) / (2 * REFERENCE_MM_H)) ** law.rain_exponent
    if law.wetness_effect:
        if weather.wetness is None:
            raise InputError(
                "A wetness_effect needs the soil's wetness. Add [soil] (simulate_flow in Python), or set it to 0."
            )
        rates *= np.exp(law.wetness_effect * (weather.wetness - 1))
    if law.supply_kg_m2 is not None:
        recovery_per_step = weather.step_h / (24 * law.supply_recovery_days)
        _run_down(rates, weather.steps, 3600 * weather.step_h / law.supply_kg_m2, recovery_per_step)
    return np.asarray(rates)


@kernel
def _run_down(rates: Array, steps: Array, use_per_rate: float, recovery: float) -> None:
    """Multiply each rate by the mean supply of its step. The equation is solved exactly, so any step will do."""
    supply = 1.0
    for place in range(rates.size):
        if place and steps[place] - steps[place - 1] > 1:
            supply = 1 - (1 - supply) * np.exp(-recovery * (steps[place] - steps[place - 1] - 1))
        pace = recovery + rates[place] * use_per_rate
        settled = recovery / pace
        change = (supply - settled) * np.expm1(-pace)
        rates[place] *= settled - change / pace
        supply += change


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
