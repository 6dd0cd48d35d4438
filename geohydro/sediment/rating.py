"""The sediment rating curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array


@dataclass(frozen=True)
class RatingCurve:
    """A sediment rating curve, which gives the concentration from the flow.

        concentration = correction × factor × flow^exponent

    A line through logarithms gives the median concentration, which understates loads. The correction makes up for that.

    Attributes:
        factor: The median concentration at a flow of 1 m³/s, in the unit of the samples.
        exponent: The exponent of the flow, which has no unit.
        correction: Duan's (1983) smearing estimate: the mean of the observed over the fitted concentrations. The
            default, 1, makes no correction.

    Example:
        >>> from geohydro.sediment import RatingCurve
        >>> curve = RatingCurve.fit(flow_m3s=[1, 4, 9], concentration=[2, 4, 6])  # 2 √flow
        >>> round(float(curve.concentration(25)), 1)
        10.0
    """

    factor: float
    exponent: float
    correction: float = 1.0

    @classmethod
    def fit(cls, flow_m3s: ArrayLike, concentration: ArrayLike) -> "RatingCurve":
        """Fit a rating curve to samples, by least squares on logarithms.

        Samples with no flow, or with a gap, are left out. Those of zero concentration count only in the correction.
        There must be samples above zero at three or more different flows.

        Args:
            flow_m3s: The flow at each sample, in m³/s.
            concentration: The concentration of each sample, in any unit, such as g/L.

        Returns:
            The `RatingCurve`, with its correction.
        """
        flow, observed = np.asarray(flow_m3s, float), np.asarray(concentration, float)
        flow, observed = (values[(flow > 0) & (observed >= 0)] for values in (flow, observed))
        if np.unique(flow[observed > 0]).size < 3:
            raise InputError("A rating curve needs samples above zero at three or more different flows.")
        exponent, log_factor = np.polyfit(np.log(flow[observed > 0]), np.log(observed[observed > 0]), 1)
        line = cls(float(np.exp(log_factor)), float(exponent))
        return cls(line.factor, line.exponent, float(np.mean(observed / line.concentration(flow))))

    def concentration(self, flow_m3s: ArrayLike) -> Array:
        """Compute the concentration at each flow, with the correction applied.

        Args:
            flow_m3s: One flow or several, in m³/s.

        Returns:
            The concentrations, in the unit of the samples. They are 0 where the flow is zero or less.
        """
        flow = np.asarray(flow_m3s, float)
        return np.where(flow <= 0, 0, self.correction * self.factor * np.maximum(flow, 1e-12) ** self.exponent)
