"""The sediment rating curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array


@dataclass(frozen=True)
class RatingCurve:
    """Concentration = correction × factor × flow^exponent.

    A line through logarithms gives the median, which understates loads. `correction` is Duan's (1983)
    smearing estimate: the mean of the observed over the fitted concentrations.
    """

    factor: float
    exponent: float
    correction: float = 1.0

    @classmethod
    def fit(cls, flow_m3s: ArrayLike, concentration: ArrayLike) -> "RatingCurve":
        """Samples with no flow or a gap are left out. Those of zero concentration count in the correction alone."""
        flow, observed = np.asarray(flow_m3s, float), np.asarray(concentration, float)
        flow, observed = (values[(flow > 0) & (observed >= 0)] for values in (flow, observed))
        if np.unique(flow[observed > 0]).size < 3:
            raise InputError("A rating curve needs samples above zero at three or more different flows.")
        exponent, log_factor = np.polyfit(np.log(flow[observed > 0]), np.log(observed[observed > 0]), 1)
        line = cls(float(np.exp(log_factor)), float(exponent))
        return cls(line.factor, line.exponent, float(np.mean(observed / line.concentration(flow))))

    def concentration(self, flow_m3s: ArrayLike) -> Array:
        flow = np.asarray(flow_m3s, float)
        return np.where(flow <= 0, 0, self.correction * self.factor * np.maximum(flow, 1e-12) ** self.exponent)
