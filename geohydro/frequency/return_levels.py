"""Return levels with their intervals, and how well each distribution fits."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import LOGARITHMIC, Distribution, Name
from geohydro.frequency.estimators import Estimator, fit_distribution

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

    Args:
        maxima: Three or more annual maxima, in any unit, with none missing.
        periods: The return periods, in years. Each must be longer than 1 year.
        distributions: The distributions to fit. By default they are all six: "lognormal", "gumbel", "pearson3",
            "logpearson3", "gev" and "pearson5". Among several, those that need values above zero are left out, with a
            warning, if a maximum is zero or less.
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
        `kolmogorov_smirnov` and `anderson_darling`, which are smaller for a closer fit; and `p_value`, which is small
        if the distribution does not suit the maxima.
    """
    sample = np.sort(np.asarray(maxima, float))
    resamples = resamples or usual_resamples(estimator)
    levels, fits = [], []
    for name in distributions:
        if sample.size and sample[0] <= 0 and name in (*LOGARITHMIC, "pearson5") and len(distributions) > 1:
            warn(f"{what} holds values of zero or less, so lognormal, logpearson3 and pearson5 were left out.")
            continue
        fitted = fit_distribution(sample, name, estimator)
        draws = np.sort(fitted.quantile(np.random.default_rng(seed).random((resamples, sample.size))))
        refits = [(fit_distribution(draw, name, estimator), draw) for draw in draws if draw[0] < draw[-1]]
        with np.errstate(over="ignore"):
            refitted = [one.return_level(periods) for one, _ in refits]
        lower, upper = np.quantile(refitted, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="nearest")
        levels.append(
            pd.DataFrame(
                {
                    "distribution": name,
                    "return_period": periods,
                    "value": fitted.return_level(periods),
                    "lower": lower,
                    "upper": upper,
                }
            )
        )
        below = fitted.cdf(sample)
        fits.append(fit_row(fitted, below, [anderson_darling(one.cdf(draw)) for one, draw in refits]))
        warn_if_bounded(fitted, below, what)
    warn_of_reach(sample.size, periods, what)
    return pd.concat(levels, ignore_index=True), pd.DataFrame(fits)


def usual_resamples(estimator: Estimator) -> int:
    return 200 if estimator == "likelihood" else 1000


def fit_row(fitted: Distribution, below: Array, redrawn_statistics: Sequence[float]) -> dict[str, object]:
    """`below` holds the fit's chance of staying below each value of the sample, smallest first."""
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


def warn_if_bounded(fitted: Distribution, below: Array, what: str) -> None:
    if below[-1] == 1:
        warn(
            f"{what}: the fitted {fitted.name} distribution has an upper bound below the largest value observed. Do not"
            " design with it."
        )


def anderson_darling(below: Array) -> float:
    below = np.clip(below, 1e-10, 1 - 1e-10)
    return float(-below.size - np.mean((2 * np.arange(below.size) + 1) * (np.log(below) + np.log1p(-below[::-1]))))
