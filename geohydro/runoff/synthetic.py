"""The dimensionless synthetic unit hydrograph, for a basin known only by its area and lag."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths, convolve, flow_per_mm

# The NRCS shape (National Engineering Handbook, part 630, table 16-1): time and flow over those of the peak.
_NRCS_TIMES = (*np.arange(0, 2, 0.1), *np.arange(2, 4.1, 0.2), 4.5, 5.0)
_NRCS_FLOWS = (
    0, 0.03, 0.10, 0.19, 0.31, 0.47, 0.66, 0.82, 0.93, 0.99, 1, 0.99, 0.93, 0.86, 0.78, 0.68, 0.56, 0.46, 0.39, 0.33,
    0.28, 0.207, 0.147, 0.107, 0.077, 0.055, 0.040, 0.029, 0.021, 0.015, 0.011, 0.005, 0,
)  # fmt: skip
NRCS_SHAPE = tuple(zip(map(float, _NRCS_TIMES), _NRCS_FLOWS, strict=True))


def formula_lag_h(length_km: float, centroid_length_km: float, slope: float) -> float:
    """Estimate a basin's lag from the length and slope of its main stream.

        lag = 0.06197 · (L · Lca / √S)^0.5286

    Hsu's drainage paper gives this formula for the Dongshan River in Taiwan. It may not hold elsewhere.

    Args:
        length_km: The length L of the main stream, from the outlet to the divide, in km.
        centroid_length_km: The length Lca along the main stream, from the outlet to the point nearest the basin's
            centroid, in km.
        slope: The slope S of the main stream, in m/m.

    Returns:
        The lag, in hours.
    """
    require_positive(length_km=length_km, centroid_length_km=centroid_length_km, slope=slope)
    return float(0.06197 * (length_km * centroid_length_km / np.sqrt(slope)) ** 0.5286)


@dataclass(frozen=True)
class SyntheticUnitHydrograph:
    """A dimensionless unit hydrograph, scaled to a basin that is known only by its area and lag.

    The response to one step of excess rain peaks `lag_h` after the middle of that step. So the time to peak is lag_h +
    step_h / 2.

    Attributes:
        area_km2: The area of the basin, in km².
        lag_h: The time from the middle of a step of excess to the peak of its runoff, in hours.
        shape: Pairs of time / time to peak, and flow. The flow may be in any unit, because it is scaled to keep the
            volume, and must peak at time 1. By default it is the NRCS shape.

    Example:
        >>> from geohydro.runoff import SyntheticUnitHydrograph
        >>> triangle = ((0, 0), (1, 1), (2, 0))
        >>> model = SyntheticUnitHydrograph(area_km2=14.4, lag_h=1.5, shape=triangle)
        >>> model.hydrograph([10], step_h=1).round(1).tolist()  # 144,000 m³, with the peak after 2 h
        [10.0, 20.0, 10.0, 0.0]
    """

    area_km2: float
    lag_h: float
    shape: tuple[tuple[float, float], ...] = NRCS_SHAPE

    def __post_init__(self) -> None:
        require_positive(area_km2=self.area_km2, lag_h=self.lag_h)
        times, flows = np.reshape(self.shape, (-1, 2)).T
        if times.size < 3 or times[0] < 0 or np.any(np.diff(times) <= 0) or flows.min() < 0 or not flows.any():
            raise InputError(
                "A unit hydrograph's shape needs three or more rising times from 0, and flows of zero or more."
            )
        if not 0.9 <= times[flows.argmax()] <= 1.1:
            raise InputError(
                f"A unit hydrograph's shape must peak at time 1, not {times[flows.argmax()]:g}. Divide its times by"
                " that."
            )

    def ordinates(self, step_h: float) -> Array:
        """Compute the unit hydrograph for a time step, as the share of one step's excess that leaves in each step.

        Args:
            step_h: The length of a step, in hours.

        Returns:
            The shares, which add up to 1. The first is for the step in which the excess falls.
        """
        require_positive(step_h=step_h)
        times, flows = np.transpose(self.shape)
        rise_h = self.lag_h + step_h / 2
        shares = np.interp(np.arange(1, times[-1] * rise_h / step_h + 1) * step_h / rise_h, times, flows, 0, 0)
        return np.asarray(shares / shares.sum()) if shares.any() else np.ones(1)

    def hydrograph(self, excess_mm: ArrayLike, step_h: float) -> Array:
        """Route excess rain to the outlet.

        Args:
            excess_mm: The excess rain of each step in mm, as one series with no gaps: the mean over the basin.
            step_h: The length of a step, in hours.

        Returns:
            The direct runoff in m³/s at the end of each step. It runs on past the rain until the basin has drained.
        """
        excess = as_depths(excess_mm, "excess_mm")
        if excess.size != len(excess):
            raise InputError("A unit hydrograph takes one series of excess: the mean over the basin.")
        return convolve(excess, self.ordinates(step_h) * flow_per_mm(self.area_km2, step_h))
