"""A unit hydrograph by linear programming, and time-varying losses by non-linear programming.

These are eqs. 6–11 and 14–19 of the land-use paper. Both look at the observed hydrograph, so what they
give can test a routing model, but is no forecast. All series are depths per step.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from geohydro.core.errors import GeohydroError, SizeError, warn
from geohydro.core.types import Array
from geohydro.runoff.matched_losses import matched_excess

MAX_STEPS = 2000
_MAX_ROUNDS = 40
_SETTLED = 1e-3  # of the misfit, gained in one round


def lp_unit_hydrograph(excess_mm: Array, direct_mm: Array, length: int | None = None) -> Array:
    """Ordinates that add up to 1 and give the least absolute error. By default they last until the storm ends."""
    if direct_mm.size > MAX_STEPS:
        raise SizeError(
            f"A storm of {direct_mm.size:,} steps is past the limit of {MAX_STEPS:,} for LP and NLP. Use a longer step."
        )
    length = length or direct_mm.size - int(np.argmax(np.cumsum(excess_mm) >= 0.5 * excess_mm.sum()))
    bounds = np.tile([0.0, 1.0], (length, 1))
    return _least_absolute(
        _lagged(excess_mm, np.arange(length), direct_mm.size), direct_mm, [np.ones(length)], [1], bounds
    )


def nlp_excess(rain_mm: Array, direct_mm: Array, length: int | None = None) -> tuple[Array, Array]:
    """The excess and unit hydrograph that together fit best, starting from the Φ-index and its LP hydrograph.

    Each round solves the linearised problem within a trust region, which shrinks when the fit does not improve.
    """
    size, depth = rain_mm.size, float(direct_mm.sum())
    excess = matched_excess(rain_mm, depth, "phi")
    ordinates = lp_unit_hydrograph(excess, direct_mm, length)
    wet, lags = np.flatnonzero(rain_mm > 0), np.arange(ordinates.size)
    is_excess = np.arange(wet.size + lags.size) < wet.size

    def misfit(excess: Array, ordinates: Array) -> float:
        return float(np.abs(np.convolve(excess, ordinates)[:size] - direct_mm).sum())

    error, trust = misfit(excess, ordinates), 0.3
    for _ in range(_MAX_ROUNDS):
        if error < 1e-7 * depth or trust < 1e-3:
            break
        now = np.append(excess[wet], ordinates)
        reach = trust * np.append(rain_mm[wet], np.full(lags.size, ordinates.max()))
        bounds = np.column_stack(
            [np.maximum(now - reach, 0), np.minimum(now + reach, np.append(rain_mm[wet], np.ones(lags.size)))]
        )
        slopes = sparse.hstack([_lagged(ordinates, wet, size), _lagged(excess, lags, size)])
        found = _least_absolute(
            slopes, direct_mm + np.convolve(excess, ordinates)[:size], [is_excess, ~is_excess], [depth, 1], bounds
        )
        trial = np.bincount(wet, found[is_excess], size), found[~is_excess]
        gain = error - misfit(*trial)
        if gain > 0:
            (excess, ordinates), error = trial, error - gain
        if 0 <= gain < _SETTLED * error:
            break
        trust = min(1.5 * trust, 1) if gain > 0.1 * error else trust / 2 if gain > 0 else trust / 4
    else:
        warn(f"The NLP losses of a storm were still improving after {_MAX_ROUNDS} rounds; the best so far were used.")
    return np.minimum(excess * (depth / excess.sum()), rain_mm), ordinates / ordinates.sum()


def _lagged(series: Array, lags: Array, size: int) -> sparse.csc_array:
    """A column per lag, holding the series that much later."""
    present = np.flatnonzero(series > 0)
    rows = np.add.outer(lags, present)
    columns, places = np.nonzero(rows < size)
    return sparse.csc_array((series[present][places], (rows[columns, places], columns)), (size, lags.size))


def _least_absolute(
    slopes: sparse.csc_array, target: Array, sums: list[Array], totals: list[float], bounds: Array
) -> Array:
    """The x within bounds, with the given sums, that minimises Σ |slopes x − target|."""
    size, count = slopes.shape
    scale, errors = target.max(), sparse.eye_array(size)
    rows = sparse.block_array(
        [[slopes / scale, errors, -errors], [sparse.csr_array(np.array(sums, float)), None, None]]
    )
    limits = np.vstack([bounds, np.tile([0, np.inf], (2 * size, 1))])
    costs = np.append(np.zeros(count), np.ones(2 * size))
    for method in ("highs-ds", "highs-ipm"):  # each fails now and then on these ill-conditioned systems
        result = linprog(
            costs,
            A_eq=rows,
            b_eq=np.append(target / scale, totals),
            bounds=limits,
            method=method,
            options={"presolve": False},
        )
        if result.success:
            return np.asarray(np.clip(result.x[:count], *bounds.T))
    raise GeohydroError(
        f"The linear program for a storm's unit hydrograph failed ({result.message}). Choose other losses."
    )
