"""The six distributions of annual maxima."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geohydro.core.errors import InputError
from geohydro.core.types import Array

Name = Literal["lognormal", "gumbel", "pearson3", "logpearson3", "gev", "pearson5"]
LOGARITHMIC = ("lognormal", "logpearson3")
NO_SHAPE = 1e-6  # below this, Pearson III is normal and the GEV is Gumbel


@dataclass(frozen=True)
class Distribution:
    """What the three parameters are:

    pearson3: mean, standard deviation, skew. lognormal and logpearson3: the same of natural logarithms.
    gumbel and gev: location, scale, ξ. A positive ξ is a heavy upper tail; SciPy and Hosking use −ξ.
    pearson5: 0, and the scale and shape of the inverse gamma distribution.
    """

    name: Name
    location: float
    scale: float
    shape: float = 0.0

    def return_level(self, years: ArrayLike) -> Array:
        """The value that a year's maximum exceeds with probability 1 / years."""
        periods = np.asarray(years, float)
        if not np.all(periods > 1):
            raise InputError(f"A return period must be longer than 1 year, not {periods.min():g}.")
        return self.quantile(1 - 1 / periods)

    def quantile(self, below: Array) -> Array:
        shape = self.shape
        if self.name == "pearson5":
            standard = 1 / special.gammainccinv(shape, below)
        elif self.name in ("gumbel", "gev"):
            reduced = -np.log(-np.log(below))
            standard = reduced if abs(shape) < NO_SHAPE else np.expm1(shape * reduced) / shape
        elif abs(shape) < NO_SHAPE:
            standard = special.ndtri(below)
        else:
            standard = shape / 2 * special.gammaincinv(4 / shape**2, below if shape > 0 else 1 - below) - 2 / shape
        value = self.location + self.scale * standard
        return np.asarray(np.exp(value) if self.name in LOGARITHMIC else value)

    def cdf(self, values: ArrayLike) -> Array:
        given, shape = np.asarray(values, float), self.shape
        standard = (
            (np.log(np.maximum(given, 1e-300)) if self.name in LOGARITHMIC else given) - self.location
        ) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "pearson5":
                return np.asarray(special.gammaincc(shape, 1 / np.maximum(standard, 0)))
            if self.name in ("gumbel", "gev"):
                reduced = standard if abs(shape) < NO_SHAPE else np.log1p(np.maximum(shape * standard, -1)) / shape
                return np.asarray(np.exp(-np.exp(-reduced)))
        if abs(shape) < NO_SHAPE:
            return np.asarray(special.ndtr(standard))
        gamma = special.gammainc(4 / shape**2, np.maximum(2 / shape * (standard + 2 / shape), 0))
        return np.asarray(gamma if shape > 0 else 1 - gamma)
