"""A flood frequency curve with all its doubt, from a record of any length.

A few years cannot tell how heavy the tail of the floods is. So the shape ξ of the curve starts from what rivers
usually have, and the record moves it as far as it can (Bayes' rule). The interval then holds the doubt about ξ too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geohydro.core.fitted import SHAPE_SPREAD, USUAL_CLUSTERING, USUAL_SHAPES, VARIATIONS
from geohydro.core.types import Array
from geohydro.frequency.outliers import low_outlier_threshold
from geohydro.frequency.peaks import YEAR, PeaksOver

_SHAPES = (-0.5, 0.9)
_CLUSTERING_YEARS = 3  # of record, that the usual clustering of floods is worth
_NODES = 24  # along each of the three parameters
_ROUNDS = 3
_NEGLIGIBLE = 10.0  # in the logarithm of the density
_DRAWS = 20_000
_LEAST_SHARE = 0.05  # of the median; a curve that is carried to very common floods may fall below zero


class _Gev(NamedTuple):
    location: Array
    scale: Array
    shape: Array


@dataclass(frozen=True, eq=False)
class FloodCurve:
    """Equally likely draws of the curve."""

    draws: _Gev
    year_variance: float = 0.0  # of the rate of floods from year to year, as a share of its mean
    flood_shares: Array | None = None  # of the years that have any flood, in each draw, if some years are dry

    @classmethod
    def of_peaks(cls, sample: PeaksOver) -> "FloodCurve":
        excesses = sample.excesses
        unit, clustering = float(excesses.mean()), _clustering(sample)

        def curves(log_count: Array, log_scale: Array, shape: Array) -> _Gev:
            log_rate, scale = log_count - np.log(sample.years), unit * np.exp(log_scale)
            location = sample.threshold + scale * log_rate * special.exprel(shape * log_rate)
            return _Gev(location, scale * np.exp(shape * log_rate), shape)

        def log_likelihood(log_count: Array, log_scale: Array, shape: Array) -> Array:
            # Peaks that come in clusters tell less than as many that come at random, above all of their rate.
            of_count = (excesses.size * log_count - np.exp(log_count)) / clustering
            of_sizes = sum(_log_intensity(excess / unit, log_scale, shape) for excess in excesses)
            return np.asarray(of_count + of_sizes / np.sqrt(clustering))

        counts = np.log(excesses.size) - 4, np.log(excesses.size) + 3
        return cls(_draws(log_likelihood, curves, counts, (-3, 4)), (clustering - 1) * sample.years / excesses.size)

    @classmethod
    def of_maxima(cls, maxima: Array) -> "FloodCurve":
        """The curve is that of the years with a flood. Low outliers count only as years below their threshold."""
        dry_years = np.count_nonzero(maxima <= 0)
        maxima = maxima[maxima > 0]
        # The doubt about the share of years with a flood is that of Bayes' rule, from Jeffreys' prior.
        shares = np.random.default_rng(0).beta(maxima.size + 0.5, dry_years + 0.5, _DRAWS) if dry_years else None
        threshold = low_outlier_threshold(maxima)
        middle, unit = float(np.median(maxima[maxima >= threshold])), float(maxima.std())
        kept = (maxima[maxima >= threshold] - middle) / unit

        def curves(location: Array, log_scale: Array, shape: Array) -> _Gev:
            return _Gev(middle + unit * location, unit * np.exp(log_scale), shape)

        def log_likelihood(location: Array, log_scale: Array, shape: Array) -> Array:
            def log_below(flow: float) -> Array:
                return np.asarray(-np.exp(-_reduced(flow - location, log_scale, shape)))

            of_kept = sum(_log_intensity(peak - location, log_scale, shape) + log_below(peak) for peak in kept)
            return np.asarray(of_kept + (maxima.size - kept.size) * log_below((threshold - middle) / unit))

        return cls(_draws(log_likelihood, curves, (-6, 4), (-4, 3)), flood_shares=shares)

    def quantiles(self, periods: Sequence[float], shares: Sequence[float]) -> Array:
        """Shares × return periods: the floods that those shares of the draws stay below."""
        location, scale, shape = self.draws
        chances = 1 / np.asarray(periods, float)[:, None]
        if self.flood_shares is not None:
            chances = chances / self.flood_shares
        rates = -np.log1p(-np.minimum(chances, 1 - 1e-9))
        # Where floods share their wet years, more of them are needed to fill as many years (a negative binomial count).
        reduced = -np.log(rates * special.exprel(self.year_variance * rates))
        floods = location + scale * reduced * special.exprel(shape * reduced)
        if self.flood_shares is not None:
            return np.asarray(np.quantile(np.maximum(floods, 0) * (chances < 1), shares, axis=1))
        medians = np.maximum(np.median(floods, axis=1), _LEAST_SHARE * np.median(scale))
        return np.asarray(np.maximum(np.quantile(floods, shares, axis=1), _LEAST_SHARE * medians))


def usual_shape(location: Array | float, scale: Array | float) -> Array:
    """The floods of rivers that vary more from year to year have heavier tails."""
    return np.asarray(np.interp(scale / np.maximum(location, scale), VARIATIONS, USUAL_SHAPES))


def _clustering(sample: PeaksOver) -> float:
    """The variance of the yearly number of peaks over its mean. Floods gather in wet years, which puts it above 1."""
    times = sample.peaks.index
    if not isinstance(times, pd.DatetimeIndex):
        return USUAL_CLUSTERING
    years = max(round(sample.years), 1)
    counts = np.sort(np.bincount((times - times[0]) // YEAR, minlength=years))[-years:]  # the rest fell in gaps
    scatter = np.sum((counts - counts.mean()) ** 2) / counts.mean()
    return float(max((scatter + _CLUSTERING_YEARS * USUAL_CLUSTERING) / (years - 1 + _CLUSTERING_YEARS), 1))


def _reduced(distance: Array | float, log_scale: Array, shape: Array) -> Array:
    """Gumbel's reduced variate. Past the distribution's bound it is large, with the sign of that side."""
    return np.asarray(np.clip(np.log(np.maximum(1 + shape * distance / np.exp(log_scale), 1e-300)) / shape, -50, 1e3))


def _log_intensity(distance: Array | float, log_scale: Array, shape: Array) -> Array:
    return np.asarray(-log_scale - (1 + shape) * _reduced(distance, log_scale, shape))


def _draws(
    log_likelihood: Callable[[Array, Array, Array], Array],
    curves: Callable[[Array, Array, Array], _Gev],
    first: tuple[float, float],
    second: tuple[float, float],
) -> _Gev:
    """From a grid of two parameters and the shape, which closes in on where they are likely."""
    ranges = np.array([first, second, _SHAPES])
    for _ in range(_ROUNDS):
        widths = np.diff(ranges) / _NODES
        nodes = np.reshape(np.meshgrid(*(ranges[:, :1] + widths * (np.arange(_NODES) + 0.5))), (3, -1))
        nodes[2, nodes[2] == 0] = 1e-9
        location, scale, shape = curves(*nodes)
        density = log_likelihood(*nodes) - ((shape - usual_shape(location, scale)) / SHAPE_SPREAD) ** 2 / 2
        likely = nodes[:, density > density.max() - _NEGLIGIBLE]
        ranges = np.column_stack([likely.min(axis=1), likely.max(axis=1)]) + widths * [-1, 1]
    running = np.cumsum(np.exp(density - density.max()))
    chosen = np.searchsorted(running, running[-1] * (np.arange(_DRAWS) + 0.5) / _DRAWS)
    return curves(*(nodes[:, chosen] + widths * np.random.default_rng(0).uniform(-0.5, 0.5, (3, _DRAWS))))
