"""Predicting a storm's runoff depth from its rain and the state of the basin before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff.losses import curve_number_of, matching_retention_mm, scs_runoff_mm
from geohydro.runoff.storms import Storm

Predictor = Literal["flow", "rain", "none"]
_FEWEST_FOR_PREDICTOR = 6


@dataclass(frozen=True)
class LossLaw:
    """The SCS equation with S = retention_mm × (wetness / typical)^exponent, wetness held within the range seen.

    Wetness is the flow at the storm's first step, or the rain before it.
    """

    retention_mm: float
    abstraction_ratio: float
    predictor: Predictor = "none"
    exponent: float = 0.0
    typical: float = 1.0
    seen: tuple[float, float] = (1.0, 1.0)

    def retention_for(self, storm: Storm) -> float:
        wetness = _wetness(storm, self.predictor)
        return float(
            self.retention_mm
            * float(1 if np.isnan(wetness) else np.clip(wetness, *self.seen) / self.typical) ** self.exponent
        )

    def depth_mm(self, storm: Storm) -> float:
        return float(scs_runoff_mm(storm.rain_mm.sum(), self.retention_for(storm), self.abstraction_ratio))

    def design_curve_number(self, storms: Sequence[Storm]) -> float:
        """At the median wetness before the larger half of the floods."""
        return float(curve_number_of(np.median([self.retention_for(storm) for storm in larger_half(storms)])))


def larger_half(storms: Sequence[Storm]) -> list[Storm]:
    return sorted(storms, key=lambda storm: -storm.flow_m3s.max())[: (len(storms) + 1) // 2]


def fit_loss_law(storms: Sequence[Storm], predictor: Predictor | None = None) -> LossLaw:
    """By least squares on runoff coefficients weighted by rain. Without a predictor named, the best one is taken."""
    from scipy.optimize import least_squares  # slow to import

    rain, depth = np.array([(storm.rain_mm.sum(), storm.direct_mm.sum()) for storm in storms]).T
    candidates: list[Predictor] = ["none"] if len(storms) < _FEWEST_FOR_PREDICTOR else ["none", "flow", "rain"]

    def fit(name: Predictor, ratio: float) -> tuple[float, LossLaw]:
        wetness = np.array([_wetness(storm, name) for storm in storms])
        known = wetness[~np.isnan(wetness)] if np.isfinite(wetness).any() else np.ones(1)
        typical = float(np.exp(np.log(known).mean()))
        relative = np.nan_to_num(wetness / typical, nan=1.0)

        def misfit(values: Array) -> Array:
            return np.asarray(
                (scs_runoff_mm(rain, np.exp(values[0]) * relative ** values[1], ratio) - depth) / np.sqrt(rain)
            )

        start = max(np.median([matching_retention_mm(*pair, ratio) for pair in zip(rain, depth, strict=True)]), 1e-3)
        found = least_squares(
            misfit, [np.log(start), -0.1], bounds=([-12, -3], [20, 0])
        )  # wetter never means more loss
        exponent = 0.0 if name == "none" else float(found.x[1])
        # A predictor must earn its parameter, as by Akaike's criterion.
        penalty = 1 if name == "none" else np.exp(2 / len(storms))
        return found.cost * penalty, LossLaw(
            float(np.exp(found.x[0])), ratio, name, exponent, typical, (known.min(), known.max())
        )

    ratios = (0.2,) if len(storms) < 3 else (0.2, 0.05, 0.0)
    return min(
        (fit(name, ratio) for name in ([predictor] if predictor else candidates) for ratio in ratios),
        key=lambda pair: pair[0],
    )[1]


def _wetness(storm: Storm, predictor: Predictor) -> float:
    if predictor == "flow":
        return float(storm.flow_m3s[0] + 1e-4 * storm.record.cell_areas_km2.sum())  # a dry stream has a logarithm too
    return storm.antecedent_rain_mm + 1 if predictor == "rain" else 1.0
