"""The expected moments algorithm of Bulletin 17C: Pearson III from values and from intervals.

It fits many samples at once, as its intervals need thousands of fits. All values here are logarithms of flow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from geohydro.core.types import Array

LEAST_SKEW = -1.41
_NO_SKEW = 1e-4
_FAR = 1e3  # standard deviations; it stands for an open end
_MOST_ROUNDS = 3000


class Moments(NamedTuple):
    """A value for each sample."""

    mean: Array
    deviation: Array
    skew: Array

    def quantiles(self, below: Array) -> Array:
        """Samples × probabilities."""
        skew = _away_from_zero(self.skew)[:, None]
        standard = skew / 2 * special.gammaincinv(4 / skew**2, np.where(skew > 0, below, 1 - below)) - 2 / skew
        return np.asarray(self.mean[:, None] + self.deviation[:, None] * standard)


class RegionalSkew(NamedTuple):
    skew: Array | float
    mean_square_error: float


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples that share their intervals, and differ in how many years lie in each."""

    exact: Array  # samples × years, with NaN for a year that lies in an interval
    lower: Array
    upper: Array
    counts: Array  # samples × intervals


def expected_moments(samples: Samples, regional: RegionalSkew | None, tolerance: float) -> Moments:
    """Each round gives the years in intervals the moments that the last round's fit expects of them."""
    known = np.count_nonzero(~np.isnan(samples.exact), axis=1)
    years = known + samples.counts.sum(axis=1)
    known_mean = np.nanmean(samples.exact, axis=1)
    squares, cubes = (np.nansum((samples.exact - known_mean[:, None]) ** power, axis=1) for power in (2, 3))
    fit = Moments(known_mean, np.sqrt(squares / (known - 1)), np.zeros(known.size))
    for _ in range(_MOST_ROUNDS):
        first, second, third = _sums_in_intervals(samples, fit)
        hidden = years - known
        mean = (known * known_mean + hidden * fit.mean + first) / years
        # Both kinds of sums are moved to the new mean.
        moved, off = fit.mean - mean, known_mean - mean
        hidden_2 = second + 2 * moved * first + hidden * moved**2
        hidden_3 = third + 3 * moved * second + 3 * moved**2 * first + hidden * moved**3
        known_2 = squares + known * off**2
        known_3 = cubes + 3 * off * squares + known * off**3
        deviation = np.sqrt((known / (known - 1) * known_2 + hidden_2) / years)
        skew = (known**2 / ((known - 1) * (known - 2)) * known_3 + hidden_3) / (years * deviation**3)
        if regional is not None:
            own_error = station_skew_error(skew, years)
            skew = (regional.mean_square_error * skew + own_error * regional.skew) / (
                regional.mean_square_error + own_error
            )
        last, fit = fit, Moments(mean, deviation, np.maximum(skew, LEAST_SKEW))
        if np.quantile(np.abs(np.subtract(fit, last)).max(axis=0), 0.99) < tolerance:
            break
    return fit


def station_skew_error(skew: Array, years: Array) -> Array:
    """The mean square error of a station's own skew."""
    size = np.abs(skew)
    level = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.30 * np.minimum(size, 10))
    slope = np.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
    return np.asarray(10 ** (level - slope * np.log10(years / 10)))


def _sums_in_intervals(samples: Samples, fit: Moments) -> list[Array]:
    """Over all years in intervals, the expected first three powers of their distance from the fit's mean.

    With k the standardised value, f its density and h = (1 + skew · k / 2) f, the derivative of h is −k f. Integrating
    by parts then gives each moment from the last two. Unlike the gamma's raw moments, this keeps its digits at any
    skew.
    """
    skew = _away_from_zero(fit.skew)[:, None]
    low, high = (
        np.clip((limit - fit.mean[:, None]) / fit.deviation[:, None], -_FAR, _FAR)
        for limit in (samples.lower, samples.upper)
    )
    shape = 4 / skew**2
    tilts = [np.maximum(skew * limit / 2, -1) for limit in (low, high)]
    with np.errstate(divide="ignore"):
        scale = (shape - 0.5) * np.log(shape) - shape - special.gammaln(shape)
        h_low, h_high = (np.exp(scale + shape * (np.log1p(tilt) - tilt)) for tilt in tilts)
    chance = np.abs(special.gammainc(shape, shape * (1 + tilts[1])) - special.gammainc(shape, shape * (1 + tilts[0])))
    possible = chance > 1e-8
    chance = np.where(possible, chance, 1)
    first = (h_low - h_high) / chance
    second = (low * h_low - high * h_high) / chance + 1 + skew / 2 * first
    third = (low**2 * h_low - high**2 * h_high) / chance + 2 * first + skew * second
    nearest = np.clip(0, low, high)  # stands for an interval that lies beyond the fit's bound
    return [
        np.sum(samples.counts * np.where(possible, moment, nearest**power), axis=1) * fit.deviation**power
        for power, moment in enumerate((first, second, third), 1)
    ]


def _away_from_zero(skew: Array) -> Array:
    return np.asarray(np.where(np.abs(skew) < _NO_SKEW, _NO_SKEW, skew))
