"""From the depth of a storm at a point to its mean depth over a basin."""

from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array

LARGEST_FITTED_KM2 = 1000
_DECAY_PER_KM2 = 0.00386


class ArealReduction:
    """Leclerc and Schaake's (1972) fit to the curves of the US Weather Bureau, made for up to 1,000 km²."""

    def factors(self, durations_h: Array, area_km2: float) -> Array:
        decay = 1.1 * durations_h**0.25
        return np.asarray(1 - np.exp(-decay) + np.exp(-decay - _DECAY_PER_KM2 * area_km2))

    def upstream(self, area_km2: float, outlet_km2: float) -> "ArealReduction":
        """That of a place inside the basin for which this one was given."""
        return self


@dataclass(frozen=True)
class FixedReduction(ArealReduction):
    """One factor at the outlet, which fades upstream as Leclerc and Schaake's does."""

    factor: float

    def factors(self, durations_h: Array, area_km2: float) -> Array:
        return np.full(durations_h.size, self.factor)

    def upstream(self, area_km2: float, outlet_km2: float) -> ArealReduction:
        share = np.expm1(-_DECAY_PER_KM2 * area_km2) / np.expm1(-_DECAY_PER_KM2 * outlet_km2)
        return FixedReduction(self.factor + (1 - self.factor) * (1 - share))


@dataclass(frozen=True, eq=False)
class DepthArea(ArealReduction):
    """A user's curves. They run straight between their areas, and from a factor of 1 at no area.

    Between durations they run straight on a logarithmic scale, and past those they are held.
    """

    areas_km2: Array
    table: Array  # areas × durations
    durations_h: Array  # a single curve holds for all durations

    def __post_init__(self) -> None:
        if self.areas_km2[0] < 0 or np.any(np.diff(self.areas_km2) <= 0):
            raise InputError("The areas of the depth–area curve must all differ, and none may be negative.")
        if not np.all((self.table > 0) & (self.table <= 1)) or np.any(np.diff(self.table, axis=0) > 0):
            raise InputError("The factors of the depth–area curve must lie above 0, up to 1, and not grow with area.")

    def factors(self, durations_h: Array, area_km2: float) -> Array:
        if area_km2 > self.areas_km2[-1]:
            raise InputError(
                f"The depth–area curve ends at {self.areas_km2[-1]:g} km², and the basin has {area_km2:.4g} km². Extend"
                " the curve."
            )
        areas_km2 = np.append(-1e-9, self.areas_km2)
        at_area = [np.interp(area_km2, areas_km2, np.append(1, curve)) for curve in self.table.T]
        return np.asarray(np.interp(np.log(durations_h), np.log(self.durations_h), at_area))
