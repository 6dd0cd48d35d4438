"""How fast the soil erodes. The paper leaves this open, so the law is ours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths, routed_mm

REFERENCE_MM_H = 10.0
_RAIN_MEMORY_H = 1.0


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
