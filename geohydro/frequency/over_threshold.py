"""Return levels from peaks over a threshold.

Peaks that come at random times and pass the threshold by exponential amounts give annual maxima that are exactly
Gumbel. Generalised Pareto amounts give the GEV. So the fits are stated as those two, and compare with fits to annual
maxima.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import Distribution, Name
from geohydro.frequency.estimators import Estimator
from geohydro.frequency.peaks import FEWEST_PEAKS, PeaksOver
from geohydro.frequency.return_levels import (
    anderson_darling,
    fit_row,
    least_level,
    level_table,
    usual_resamples,
    warn_of_reach,
)

DISTRIBUTIONS: tuple[Name, ...] = ("gumbel", "gev")
_MOST_SHAPE = 0.7


def threshold_levels(
    sample: PeaksOver,
    periods: Sequence[float],
    *,
    distributions: Sequence[Name],
    estimator: Estimator,
    confidence: float,
    seed: int,
    what: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two tables of `return_levels`. The number of peaks varies too from one drawn sample to the next."""
    excesses = sample.excesses
    levels, fits = [], []
    for name in distributions:
        scale, shape = _fit_excesses(excesses, name, estimator)
        fitted = _annual(name, sample, excesses.size, scale, shape)
        values = fitted.return_level(periods)
        rng = np.random.default_rng(seed)
        errors, statistics = [], []
        for count in np.maximum(rng.poisson(excesses.size, usual_resamples(estimator)), FEWEST_PEAKS):
            reduced = np.sort(rng.exponential(size=count))
            draw = scale * reduced * special.exprel(shape * reduced)
            refit = _fit_excesses(draw, name, estimator)
            redrawn = _annual(name, sample, count, *refit)
            errors.append((redrawn.return_level(periods) - values) / _error_scale(redrawn, periods))
            statistics.append(anderson_darling(_below(draw, *refit)))
        too_high, too_low = np.quantile(errors, [(1 + confidence) / 2, (1 - confidence) / 2], axis=0)
        unit = _error_scale(fitted, periods)
        with_limits = [values, values - too_high * unit, values - too_low * unit]
        levels.append(level_table(name, periods, np.maximum(with_limits, least_level(sample.peaks))))
        fits.append(fit_row(fitted, _below(excesses, scale, shape), statistics, what))
    warn_of_reach(round(sample.years), periods, what)
    if min(periods) < (shortest := -1 / np.expm1(-excesses.size / sample.years)):
        warn(f"{what}: levels of under {shortest:.3g} years lie below the threshold, and are unsure. Use a lower one.")
    return pd.concat(levels, ignore_index=True), pd.DataFrame(fits)


def _error_scale(fitted: Distribution, periods: Sequence[float]) -> Array:
    """To which a level's error is nearly in proportion: the curve's scale, and how far it was followed."""
    return np.asarray(fitted.scale + np.abs(fitted.return_level(periods) - fitted.location))


def _annual(name: Name, sample: PeaksOver, count: int, scale: float, shape: float) -> Distribution:
    log_rate = np.log(count / sample.years)
    location = sample.threshold + scale * log_rate * special.exprel(shape * log_rate)
    return Distribution(name, float(location), float(scale * np.exp(shape * log_rate)), float(shape))


def _below(excesses: Array, scale: float, shape: float) -> Array:
    """The chance that an excess is smaller than each of those."""
    with np.errstate(divide="ignore"):
        reduced = np.log1p(np.maximum(shape * excesses / scale, -1)) / shape if shape else excesses / scale
    return np.asarray(-np.expm1(-reduced))


def _fit_excesses(ordered: Array, name: Name, estimator: Estimator) -> tuple[float, float]:
    """The scale and the shape ξ of the generalised Pareto distribution."""
    mean = float(ordered.mean())
    if name == "gumbel":
        return mean, 0.0
    if estimator == "likelihood":
        return _most_likely(ordered)
    if estimator == "moments":
        shape = (1 - mean**2 / ordered.var(ddof=1)) / 2
    else:
        shape = 2 - mean / (2 * np.mean(np.linspace(0, 1, ordered.size) * ordered) - mean)
    shape = float(np.clip(shape, -_MOST_SHAPE, _MOST_SHAPE))
    return mean * (1 - shape), shape


def _most_likely(ordered: Array) -> tuple[float, float]:
    """For each ratio of shape to scale the best shape is known, so one number is searched for."""

    def values(ratio: float) -> tuple[float, float]:
        shape = float(np.clip(np.log1p(ratio * ordered).mean(), -_MOST_SHAPE, _MOST_SHAPE))
        return (shape / ratio, shape) if shape else (float(ordered.mean()), 0.0)

    def cost(log_room: float) -> float:
        ratio = np.expm1(log_room) / ordered[-1]
        scale, shape = values(ratio)
        return float(np.log(scale) + (np.log1p(ratio * ordered).mean() * (1 + 1 / shape) if shape else 1))

    found = optimize.minimize_scalar(cost, bounds=(-8, 8), method="bounded", options={"xatol": 1e-7}).x
    return values(float(np.expm1(found) / ordered[-1]))
