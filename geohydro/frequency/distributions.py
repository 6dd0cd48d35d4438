"""The six distributions of annual maxima, and fitting them by moments, L-moments or likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from geohydro.core.errors import InputError
from geohydro.core.types import Array

Name = Literal["lognormal", "gumbel", "pearson3", "logpearson3", "gev", "pearson5"]
LOGARITHMIC = ("lognormal", "logpearson3")
COLUMNS = ["distribution", "location", "scale", "shape"]  # that hold a `Distribution` in a table of fits
_NO_SHAPE = 1e-6  # below this, Pearson III is normal and the GEV is Gumbel
Estimator = Literal["moments", "lmoments", "likelihood"]
Values = tuple[float, float, float]
FEWEST_YEARS = 3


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
            standard = reduced if abs(shape) < _NO_SHAPE else np.expm1(shape * reduced) / shape
        elif abs(shape) < _NO_SHAPE:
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
                reduced = standard if abs(shape) < _NO_SHAPE else np.log1p(np.maximum(shape * standard, -1)) / shape
                return np.asarray(np.exp(-np.exp(-reduced)))
        if abs(shape) < _NO_SHAPE:
            return np.asarray(special.ndtr(standard))
        gamma = special.gammainc(4 / shape**2, np.maximum(2 / shape * (standard + 2 / shape), 0))
        return np.asarray(gamma if shape > 0 else 1 - gamma)


def fit_distribution(maxima: ArrayLike, name: Name, estimator: Estimator = "lmoments") -> Distribution:
    """Fit a probability distribution to annual maxima.

    The log-normal and log-Pearson III distributions are fitted to the natural logarithms. Moments use n − 1 and the
    unbiased skew. Likelihood holds Pearson III's skew within ±1.9 and the GEV's ξ within ±0.7, because the likelihood
    has no maximum past a skew of ±2 or a ξ of −1.

    Args:
        maxima: Three or more annual maxima, in any unit. None may be missing, and they may not all be equal. For
            "lognormal", "logpearson3" and "pearson5" they must be above zero.
        name: The distribution: "lognormal", "gumbel", "pearson3", "logpearson3", "gev" or "pearson5".
        estimator: How it is fitted: by "moments", L-moments ("lmoments") or maximum "likelihood".

    Returns:
        The fitted `Distribution`, whose return levels are in the unit of `maxima`.

    Example:
        >>> from geohydro.frequency import fit_distribution
        >>> gumbel = fit_distribution([100, 200, 300], "gumbel", "moments")
        >>> round(float(gumbel.return_level(100)))  # the mean, plus 3.137 standard deviations
        514
    """
    if name not in get_args(Name) or estimator not in get_args(Estimator):
        raise InputError(f"Choose one of {', '.join(get_args(Name))}, by one of {', '.join(get_args(Estimator))}.")
    sample = np.sort(np.asarray(maxima, float))
    if sample.size < FEWEST_YEARS or not np.isfinite(sample).all() or sample[0] == sample[-1]:
        raise InputError(
            f"A fit needs {FEWEST_YEARS} or more annual maxima, not all equal and none missing; there are"
            f" {sample.size}."
        )
    if sample[0] <= 0 and name in (*LOGARITHMIC, "pearson5"):
        raise InputError(f"The {name} distribution needs values above zero, and the least is {sample[0]:g}.")
    family = {"lognormal": "normal", "logpearson3": "pearson3"}.get(name, name)
    fit = {"moments": _moments, "lmoments": _lmoments, "likelihood": _likelihood}[estimator]
    return Distribution(name, *map(float, fit(np.log(sample) if name in LOGARITHMIC else sample, family)))


def _root(function: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Where a monotonic function meets the target; the nearer end if it never does."""
    misses = function(low) - target, function(high) - target
    if misses[0] * misses[1] > 0:
        return low if abs(misses[0]) < abs(misses[1]) else high
    return float(optimize.brentq(lambda value: function(value) - target, low, high, xtol=1e-12))


def _moments(sample: Array, family: str) -> Values:
    size, mean, deviation = sample.size, sample.mean(), sample.std(ddof=1)
    skew = size * np.sum(((sample - mean) / deviation) ** 3) / ((size - 1) * (size - 2))
    if family in ("normal", "pearson3"):
        return mean, deviation, skew if family == "pearson3" else 0
    if family == "pearson5":
        shape = (mean / deviation) ** 2 + 2
        return 0, mean * (shape - 1), shape

    def gev_skew(xi: float) -> float:
        if abs(xi) <= 1e-3:
            return 1.13955 + 5.966 * xi
        first, second, third = special.gamma(1 - xi * np.arange(1, 4))
        return float(np.sign(xi) * (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5)

    xi = _root(gev_skew, skew, -3, 0.333) if family == "gev" else 0
    if abs(xi) < 1e-4:
        scale = deviation * np.sqrt(6) / np.pi
        return mean - np.euler_gamma * scale, scale, 0
    first, second = special.gamma(1 - xi * np.arange(1, 3))
    scale = deviation * abs(xi) / np.sqrt(second - first**2)
    return mean - scale * (first - 1) / xi, scale, xi


def _lmoments(sample: Array, family: str) -> Values:
    rank = np.arange(sample.size)
    b0, b1 = sample.mean(), np.mean(sample * rank) / rank[-1]
    b2 = np.mean(sample * rank * (rank - 1)) / (rank[-1] * rank[-2])
    spread = 2 * b1 - b0
    skewness = (6 * b2 - 6 * b1 + b0) / spread
    if family == "pearson5":
        shape = np.exp(
            _root(lambda log: 1 / (np.sqrt(np.pi) * special.poch(np.exp(log) - 0.5, 0.5)), spread / b0, 1e-6, 25)
        )
        return 0, b0 * (shape - 1), shape
    if family == "normal" or (family == "pearson3" and abs(skewness) < 1e-4):
        return b0, spread * np.sqrt(np.pi), 0 if family == "normal" else 2 * np.sqrt(3 * np.pi) * skewness
    if family == "pearson3":
        alpha = np.exp(
            _root(lambda log: 6 * special.betainc(np.exp(log), 2 * np.exp(log), 1 / 3) - 3, abs(skewness), -6, 18)
        )
        return b0, spread * np.sqrt(np.pi * alpha) / special.poch(alpha, 0.5), np.sign(skewness) * 2 / np.sqrt(alpha)

    def gev_skewness(xi: float) -> float:
        return float(2 * np.log(3) * special.exprel(xi * np.log(3)) / (np.log(2) * special.exprel(xi * np.log(2))) - 3)

    xi = _root(gev_skewness, skewness, -5, 0.999) if family == "gev" else 0
    scale = spread / (np.log(2) * special.exprel(xi * np.log(2)) * special.gamma(1 - xi))
    return b0 - scale * (np.euler_gamma if abs(xi) < _NO_SHAPE else (special.gamma(1 - xi) - 1) / xi), scale, xi


def _likelihood(sample: Array, family: str) -> Values:
    mean, deviation = sample.mean(), sample.std()
    scores = (sample - mean) / deviation
    if family == "normal":
        return mean, deviation, 0
    if family == "pearson5":
        gap = np.log(np.mean(1 / sample)) + np.log(sample).mean()
        shape = np.exp(_root(lambda log: log - special.digamma(np.exp(log)), gap, -8, 25))
        return 0, shape / np.mean(1 / sample), shape
    if family == "gumbel":
        scale = _root(lambda scale: scale + special.softmax(-scores / scale) @ scores, 0, 1e-3, 10)
        return mean - deviation * scale * np.log(np.mean(np.exp(-scores / scale))), deviation * scale, 0

    def cost(values: Array) -> float:
        location, log_scale, shape = values
        standard = (scores - location) / np.exp(log_scale)
        shape = shape if abs(shape) > 1e-4 else 1e-4
        inside = 1 + shape * standard / (1 if family == "gev" else 2)
        if inside.min() <= 0:
            return 1e9
        if family == "gev":
            tail = np.exp(np.minimum(-np.log(inside) / shape, 50))
            return float(log_scale + np.mean((1 + 1 / shape) * np.log(inside) + tail))
        alpha = 4 / shape**2
        stirling = special.gammaln(alpha) - (alpha - 0.5) * np.log(alpha) + alpha
        if alpha >= 1e4:  # where that difference loses its digits
            stirling = 0.5 * np.log(2 * np.pi) + 1 / (12 * alpha)
        return float(log_scale + stirling - np.mean((alpha - 1) * np.log(inside) - alpha * (inside - 1)))

    limit = 0.7 if family == "gev" else 1.9
    location, scale, shape = _lmoments(scores, family)
    start = np.array([location, np.log(scale), np.clip(shape, -0.8 * limit, 0.8 * limit)])
    while cost(start) >= 1e9:  # some value lies past the distribution's bound
        start[2] /= 2
    options = {"xatol": 1e-5, "fatol": 1e-9, "initial_simplex": start + np.vstack([np.zeros(3), 0.1 * np.eye(3)])}
    bounds = [(None, None), (None, None), (-limit, limit)]
    found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options).x
    return mean + deviation * found[0], deviation * np.exp(found[1]), found[2]
