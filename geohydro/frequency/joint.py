"""How often several gauges flood in the same year."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from geohydro.core.errors import InputError
from geohydro.core.types import Array

_FEWEST_SHARED_YEARS = 5
_CHUNK = 100_000
_DRAWN_YEARS, _ROUNDS = 20_000, 60


def normal_score_correlation(maxima: pd.DataFrame) -> Array:
    """Between the columns' annual maxima, over the years that all have."""
    shared = maxima.dropna()
    if len(shared) < _FEWEST_SHARED_YEARS or shared.nunique().min() < 2:
        raise InputError(
            f"A joint frequency needs {_FEWEST_SHARED_YEARS} years that all gauges have, with a flood at each gauge in"
            f" some of them. They share {len(shared)} years. Analyse the gauges one at a time."
        )
    scores = special.ndtri(shared.rank().to_numpy() / (len(shared) + 1))
    is_dry = ((shared == 0) & (maxima.min() == 0)).to_numpy()
    return np.asarray(np.corrcoef(_with_dry_years_drawn(scores, is_dry) if is_dry.any() else scores, rowvar=False))


def _with_dry_years_drawn(scores: Array, is_dry: Array) -> Array:
    """Years with no flood tie, which would weaken the correlation. So each gets many scores that suit the others."""
    rng, least_floods = np.random.default_rng(0), special.ndtri(is_dry.mean(axis=0))
    scores, is_dry = (np.tile(table, (1 + _DRAWN_YEARS // len(table), 1)) for table in (scores, is_dry))
    for gauge in np.tile(np.flatnonzero(is_dry.any(axis=0)), _ROUNDS):
        others, dry = np.delete(scores, gauge, axis=1), is_dry[:, gauge]
        expected = others @ np.linalg.lstsq(others, scores[:, gauge], rcond=None)[0]
        spread = max(np.std(scores[:, gauge] - expected), 1e-6)
        log_below = special.log_ndtr((least_floods[gauge] - expected[dry]) / spread)
        scores[dry, gauge] = expected[dry] + spread * special.ndtri_exp(log_below - rng.exponential(size=dry.sum()))
    return scores


def joint_exceedance(
    exceedance: ArrayLike, correlation: ArrayLike, *, draws: int = 1_000_000, seed: int = 0
) -> pd.DataFrame:
    """Estimate the yearly chance that all gauges, and that any gauge, exceed their levels.

    Years are drawn at random (Monte Carlo). The gauges depend on each other as correlated normal variables do (a
    Gaussian copula). That has no special tie between extremes, so it may understate `all` for rare floods. The gauges
    exceed their levels in the same year, which need not be in the same flood.

    Args:
        exceedance: Each gauge's own yearly chance of exceeding its level, which is 1 / return period. It has a row for
            each case and a column for each gauge.
        correlation: The square matrix of correlations between the normal scores of the gauges' annual maxima.
        draws: The number of years to draw.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A DataFrame with a row for each case. Its columns are the yearly chances `all` and `any`, from 0 to 1, and
        `all_standard_error`, which is the error of `all` that comes from the limited number of draws.
    """
    levels, rng = -special.ndtri(np.atleast_2d(np.asarray(exceedance, float))), np.random.default_rng(seed)
    counts = np.zeros((len(levels), 2))
    for start in range(0, draws, _CHUNK):
        count = min(_CHUNK, draws - start)
        years = rng.multivariate_normal(np.zeros(levels.shape[1]), np.asarray(correlation, float), count, method="eigh")
        for case, level in enumerate(levels):
            over = years > level
            counts[case] += np.count_nonzero(over.all(axis=1)), np.count_nonzero(over.any(axis=1))
    return pd.DataFrame(counts / draws, columns=["all", "any"]).assign(all_standard_error=np.sqrt(counts[:, 0]) / draws)
