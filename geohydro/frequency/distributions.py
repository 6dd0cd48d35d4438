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
COLUMNS = ["distribution", "location", "scale", "shape"]  # that hold a `Distribution` in a table of fits
NO_SHAPE = 1e-6  # below this, Pearson III is normal and the GEV is Gumbel


@dataclass(frozen=True)
class Distribution:
    """A probability distribution of annual maxima, as `fit_distribution` returns it.

    What `location`, `scale` and `shape` mean depends on the distribution:

    - "pearson3": the mean, the standard deviation and the skew.
    - "lognormal" and "logpearson3": the same, but of the natural logarithms. The skew of "lognormal" is 0.
    - "gumbel" and "gev": the location, the scale and ξ, which is 0 for "gumbel". A positive ξ is a heavy upper tail;
      SciPy and Hosking use −ξ.
    - "pearson5": 0, and the scale and the shape of the inverse gamma distribution.

    Attributes:
        name: The distribution: "lognormal", "gumbel", "pearson3", "logpearson3", "gev" or "pearson5".
        location: The first parameter, in the unit of the maxima, or of their logarithms.
        scale: The second parameter, in the same unit as `location`.
        shape: The third parameter, which has no unit.
    """

    name: Name
    location: float
    scale: float
    shape: float = 0.0

    def return_level(self, years: ArrayLike) -> Array:
        """Compute the value that a year's maximum exceeds with probability 1 / years.

        Args:
            years: One return period or several, in years. Each must be longer than 1 year.

        Returns:
            The return levels, in the unit of the maxima.
        """
        periods = np.asarray(years, float)
        if not np.all(periods > 1):
            raise InputError(f"A return period must be longer than 1 year, not {periods.min():g}.")
        return self.quantile(1 - 1 / periods)

    def quantile(self, below: Array) -> Array:
        """Compute the value that a year's maximum stays below with a given probability. This is the inverse of `cdf`.

        Args:
            below: An array of probabilities of non-exceedance, between 0 and 1.

        Returns:
            The value for each probability, in the unit of the maxima.
        """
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
        """Compute the probability that a year's maximum does not exceed a value.

        The return period of that value is 1 / (1 − probability).

        Args:
            values: One value or several, in the unit of the maxima.

        Returns:
            The probabilities, from 0 to 1.
        """
        given, shape = np.asarray(values, float), self.shape
        fitted = np.log(np.maximum(given, 1e-300)) if self.name in LOGARITHMIC else given
        standard = (fitted - self.location) / self.scale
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
