"""Return levels from annual maxima or from peaks over a threshold, with their intervals and their goodness of fit."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import (
    COLUMNS,
    FEWEST_YEARS,
    LOGARITHMIC,
    Distribution,
    Estimator,
    Name,
    fit_distribution,
)
from geohydro.frequency.peaks import FEWEST_PEAKS, PeaksOver

SHORT_RECORD_YEARS = 20
_REACH = 3  # record lengths
_THRESHOLD_DISTRIBUTIONS: tuple[Name, ...] = ("gumbel", "gev")
_MOST_SHAPE = 0.7


def warn_of_reach(years: int, periods: Sequence[float], what: str) -> None:
    if years < SHORT_RECORD_YEARS:
        warn(
            f"{what} is short: {years} years, where {SHORT_RECORD_YEARS} or more are wanted. Its return levels are very"
            " uncertain."
        )
    if max(periods) > _REACH * years:
        warn(
            f"{what} has {years} years, so the {max(periods):g}-year level is a far extrapolation. Compare it with"
            " regional figures."
        )


def return_levels(
    maxima: ArrayLike,
    periods: Sequence[float],
    *,
    distributions: Sequence[Name] = get_args(Name),
    estimator: Estimator = "lmoments",
    confidence: float = 0.9,
    resamples: int | None = None,
    seed: int = 0,
    what: str = "The record",
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit several distributions to annual maxima, and give their return levels with confidence intervals.

    The intervals, and the p-value of the Anderson–Darling statistic, come from fitting again to samples that are drawn
    from the fitted distribution. So they assume that the distribution is right. A record under 20 years, and a return
    period over three times the record, get a warning.

    A maximum of 0 is a year with no flood. The distribution F is then fitted to the other years, and the yearly chance
    of passing x is their share × (1 − F(x)). No level is below 0. But if some maxima are negative, as water levels can
    be, then 0 is a value like any other.

    Args:
        maxima: Three or more annual maxima, in any unit, with none missing. Three or more must be floods.
        periods: The return periods, in years. Each must be longer than 1 year.
        distributions: The distributions to fit. By default they are all six: "lognormal", "gumbel", "pearson3",
            "logpearson3", "gev" and "pearson5". Among several, those that need values above zero are left out, with a
            warning, if a maximum is negative.
        estimator: How each is fitted: by "moments", L-moments ("lmoments") or maximum "likelihood".
        confidence: The confidence level of the intervals; 0.9 means 90 %.
        resamples: The number of samples to draw. By default it is 1,000, or 200 for likelihood.
        seed: The seed of the random numbers. The same seed gives the same intervals.
        what: The words with which warnings name this record.

    Returns:
        Two DataFrames, the levels and the fits.

        The levels have the columns `distribution`, `return_period` (years), `value`, `lower` and `upper`. The last
        three are in the unit of `maxima`.

        The fits have the columns `distribution`; `location`, `scale` and `shape` (see `Distribution`); the statistics
        `kolmogorov_smirnov` and `anderson_darling`, which are smaller for a closer fit; `p_value`, which is small if
        the distribution does not suit the floods; and `flood_share`, the share of the years that have a flood.
    """
    sample = np.sort(np.asarray(maxima, float))
    least = least_level(sample)
    floods = sample[sample != least]  # all values, if some are negative
    if floods.size < min(FEWEST_YEARS, sample.size):
        raise InputError(
            f"{what} has a flood in only {floods.size} of its {sample.size} years, and a fit needs {FEWEST_YEARS}. Use"
            " a longer record, or that of a gauge nearby."
        )
    share = floods.size / max(sample.size, 1)
    chances = np.random.default_rng(seed).random((resamples or _usual_resamples(estimator), sample.size))
    levels, fits = [], []
    for name in distributions:
        if least < 0 and name in (*LOGARITHMIC, "pearson5") and len(distributions) > 1:
            warn(f"{what} holds negative values, so lognormal, logpearson3 and pearson5 were left out.")
            continue
        fitted = fit_distribution(floods, name, estimator)
        values = conditional_levels(fitted, share, periods)
        refitted, statistics = _refits(fitted, share, chances, periods, estimator)
        lower, upper = np.quantile(refitted, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="nearest")
        levels.append(_level_table(name, periods, np.maximum([values, lower, upper], least)))
        fits.append(_fit_row(fitted, fitted.cdf(floods), statistics, what) | {"flood_share": share})
    warn_of_reach(sample.size, periods, what)
    return pd.concat(levels, ignore_index=True), pd.DataFrame(fits)


def least_level(peaks: Array) -> float:
    """Flow and rain end at 0. A record with negative values, such as one of water levels, has no such end."""
    return -np.inf if np.any(peaks < 0) else 0.0


def conditional_levels(of_floods: Distribution, share: float, periods: ArrayLike) -> Array:
    """The return levels if only that share of the years have a flood. A level that would be passed more often is 0."""
    flood_years = share * np.asarray(periods, float)  # in each return period
    is_flood = flood_years > 1
    levels = of_floods.return_level(np.where(is_flood, flood_years, periods))  # which refuses a period of 1 or less
    return np.where(is_flood, levels, 0)


def _refits(
    fitted: Distribution, share: float, chances: Array, periods: Sequence[float], estimator: Estimator
) -> tuple[list[Array], list[float]]:
    """The levels and the goodness of fit of drawn records. Each has its own number of years with a flood."""
    levels, statistics = [], []
    for years in chances:
        draw = np.sort(fitted.quantile(years[years < share] / share))
        refit = fitted  # a record with too few floods to fit must still count, for its share
        if draw.size >= FEWEST_YEARS:
            if draw[0] == draw[-1]:
                continue
            refit = fit_distribution(draw, fitted.name, estimator)
            statistics.append(_anderson_darling(refit.cdf(draw)))
        with np.errstate(over="ignore"):
            levels.append(conditional_levels(refit, draw.size / years.size, periods))
    return levels, statistics


def _level_table(name: Name, periods: Sequence[float], values_and_limits: Array) -> pd.DataFrame:
    columns = dict(zip(("value", "lower", "upper"), values_and_limits, strict=True))
    return pd.DataFrame({"distribution": name, "return_period": periods, **columns})


def _usual_resamples(estimator: Estimator) -> int:
    return 200 if estimator == "likelihood" else 1000


def _fit_row(fitted: Distribution, below: Array, redrawn_statistics: Sequence[float], what: str) -> dict[str, object]:
    """`below` holds the fit's chance of staying below each value of the sample, smallest first."""
    if below[-1] == 1:
        warn(
            f"{what}: the fitted {fitted.name} distribution has an upper bound below the largest value observed. Do not"
            " design with it."
        )
    statistic = _anderson_darling(below)
    steps = np.arange(below.size + 1) / below.size
    return {
        **dict(zip(COLUMNS, astuple(fitted), strict=True)),
        "kolmogorov_smirnov": max(np.max(steps[1:] - below), np.max(below - steps[:-1])),
        "anderson_darling": statistic,
        "p_value": np.mean(np.array(redrawn_statistics) >= statistic),
    }


def _anderson_darling(below: Array) -> float:
    below = np.clip(below, 1e-10, 1 - 1e-10)
    return float(-below.size - np.mean((2 * np.arange(below.size) + 1) * (np.log(below) + np.log1p(-below[::-1]))))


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
    """The two tables of `return_levels`. The number of peaks varies too from one drawn sample to the next.

    Peaks that come at random times and pass the threshold by exponential amounts give annual maxima that are exactly
    Gumbel. Generalised Pareto amounts give the GEV. So the fits are stated as those two.
    """
    names = [name for name in _THRESHOLD_DISTRIBUTIONS if name in distributions]
    if not names:
        raise InputError("Peaks over a threshold give the distributions gumbel and gev. Ask for one of those.")
    excesses = sample.excesses
    levels, fits = [], []
    for name in names:
        scale, shape = _fit_excesses(excesses, name, estimator)
        fitted = _annual(name, sample, excesses.size, scale, shape)
        values = fitted.return_level(periods)
        rng = np.random.default_rng(seed)
        errors, statistics = [], []
        for count in np.maximum(rng.poisson(excesses.size, _usual_resamples(estimator)), FEWEST_PEAKS):
            reduced = np.sort(rng.exponential(size=count))
            draw = scale * reduced * special.exprel(shape * reduced)
            refit = _fit_excesses(draw, name, estimator)
            redrawn = _annual(name, sample, count, *refit)
            errors.append((redrawn.return_level(periods) - values) / _error_scale(redrawn, periods))
            statistics.append(_anderson_darling(_below(draw, *refit)))
        too_high, too_low = np.quantile(errors, [(1 + confidence) / 2, (1 - confidence) / 2], axis=0)
        unit = _error_scale(fitted, periods)
        with_limits = [values, values - too_high * unit, values - too_low * unit]
        levels.append(_level_table(name, periods, np.maximum(with_limits, least_level(sample.peaks))))
        fits.append(_fit_row(fitted, _below(excesses, scale, shape), statistics, what))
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
