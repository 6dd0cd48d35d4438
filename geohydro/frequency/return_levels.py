"""Return levels with their intervals, and how well each distribution fits."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import LOGARITHMIC, Distribution, Name
from geohydro.frequency.estimators import FEWEST_YEARS, Estimator, fit_distribution

SHORT_RECORD_YEARS = 20
_REACH = 3  # record lengths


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
    floods = sample[sample != least]
    if floods.size < min(FEWEST_YEARS, sample.size):
        raise InputError(
            f"{what} has a flood in only {floods.size} of its {sample.size} years, and a fit needs {FEWEST_YEARS}. Use"
            " a longer record, or that of a gauge nearby."
        )
    share = floods.size / max(sample.size, 1)
    chances = np.random.default_rng(seed).random((resamples or usual_resamples(estimator), sample.size))
    levels, fits = [], []
    for name in distributions:
        if least < 0 and name in (*LOGARITHMIC, "pearson5") and len(distributions) > 1:
            warn(f"{what} holds negative values, so lognormal, logpearson3 and pearson5 were left out.")
            continue
        fitted = fit_distribution(floods, name, estimator)
        values = conditional_levels(fitted, share, periods)
        refitted, statistics = _refits(fitted, share, chances, periods, estimator)
        lower, upper = np.quantile(refitted, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="nearest")
        levels.append(level_table(name, periods, np.maximum([values, lower, upper], least)))
        fits.append(fit_row(fitted, fitted.cdf(floods), statistics, what) | {"flood_share": share})
    warn_of_reach(sample.size, periods, what)
    return pd.concat(levels, ignore_index=True), pd.DataFrame(fits)


def least_level(peaks: Array) -> float:
    """Flow and rain end at 0. A record with negative values, such as one of water levels, has no such end."""
    return -np.inf if np.any(peaks < 0) else 0.0


def conditional_levels(of_floods: Distribution, share: float, periods: ArrayLike) -> Array:
    """The return levels if only that share of the years have a flood. A level that would be passed more often is 0."""
    flood_years = share * np.asarray(periods, float)  # in each return period
    is_flood = flood_years > 1
    return np.where(is_flood, of_floods.return_level(np.where(is_flood, flood_years, periods)), 0)


def _refits(
    fitted: Distribution, share: float, chances: Array, periods: Sequence[float], estimator: Estimator
) -> tuple[list[Array], list[float]]:
    """The levels and the goodness of fit of drawn records. Each has its own number of years with a flood."""
    levels, statistics = [], []
    for years in chances:
        draw = np.sort(fitted.quantile(years[years < share] / share))
        refit = fitted  # too few floods to fit still tell of their share
        if draw.size >= FEWEST_YEARS:
            if draw[0] == draw[-1]:
                continue
            refit = fit_distribution(draw, fitted.name, estimator)
            statistics.append(anderson_darling(refit.cdf(draw)))
        with np.errstate(over="ignore"):
            levels.append(conditional_levels(refit, draw.size / years.size, periods))
    return levels, statistics


def level_table(name: Name, periods: Sequence[float], values_and_limits: Array) -> pd.DataFrame:
    columns = dict(zip(("value", "lower", "upper"), values_and_limits, strict=True))
    return pd.DataFrame({"distribution": name, "return_period": periods, **columns})


def usual_resamples(estimator: Estimator) -> int:
    return 200 if estimator == "likelihood" else 1000


def fit_row(fitted: Distribution, below: Array, redrawn_statistics: Sequence[float], what: str) -> dict[str, object]:
    """`below` holds the fit's chance of staying below each value of the sample, smallest first."""
    if below[-1] == 1:
        warn(
            f"{what}: the fitted {fitted.name} distribution has an upper bound below the largest value observed. Do not"
            " design with it."
        )
    statistic = anderson_darling(below)
    steps = np.arange(below.size + 1) / below.size
    return {
        "distribution": fitted.name,
        "location": fitted.location,
        "scale": fitted.scale,
        "shape": fitted.shape,
        "kolmogorov_smirnov": max(np.max(steps[1:] - below), np.max(below - steps[:-1])),
        "anderson_darling": statistic,
        "p_value": np.mean(np.array(redrawn_statistics) >= statistic),
    }


def anderson_darling(below: Array) -> float:
    below = np.clip(below, 1e-10, 1 - 1e-10)
    return float(-below.size - np.mean((2 * np.arange(below.size) + 1) * (np.log(below) + np.log1p(-below[::-1]))))
