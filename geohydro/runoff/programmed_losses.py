"""A unit hydrograph by linear programming, and time-varying losses by non-linear programming.

These are eqs. 6–11 and 14–19 of the land-use paper. Both look at the observed hydrograph, so what they
give can test a routing model, but is no forecast. All series are depths per step.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import GeohydroError, InputError, SizeError, warn
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths
from geohydro.runoff.losses import matched_excess

MAX_STEPS = 2000
_MAX_ROUNDS = 40
_SETTLED = 1e-3  # of the misfit, gained in one round


def lp_unit_hydrograph(excess_mm: ArrayLike, direct_mm: ArrayLike, length: int | None = None) -> Array:
    """Find the unit hydrograph that turns a storm's excess into its runoff with the least absolute error.

    Args:
        excess_mm: The excess of each step, in mm. It may end before the runoff does.
        direct_mm: The direct runoff of the same steps, in mm over the basin per step. There may be up to 2,000.
        length: The number of ordinates. By default they last from the middle of the excess to the storm's end.

    Returns:
        The share of a step's excess that leaves in that step and in each later one. The shares add up to 1.

    Example:
        >>> from geohydro.runoff import lp_unit_hydrograph
        >>> lp_unit_hydrograph([1, 2, 0, 0], [0.5, 1.3, 0.8, 0.4]).round(3).tolist()
        [0.5, 0.3, 0.2]
    """
    excess_mm, direct_mm = _paired(excess_mm, direct_mm, "excess_mm")
    if direct_mm.size > MAX_STEPS:
        raise SizeError(
            f"A storm of {direct_mm.size:,} steps is past the limit of {MAX_STEPS:,} for LP and NLP. Use a longer step."
        )
    length = length or direct_mm.size - int(np.argmax(np.cumsum(excess_mm) >= 0.5 * excess_mm.sum()))
    bounds = np.tile([0.0, 1.0], (length, 1))
    return _least_absolute(
        _lagged(excess_mm, np.arange(length), direct_mm.size), direct_mm, [np.ones(length)], [1], bounds
    )


def nlp_excess(rain_mm: ArrayLike, direct_mm: ArrayLike, length: int | None = None) -> tuple[Array, Array]:
    """Find the excess and the unit hydrograph that together fit a storm best.

    The search starts from the Φ-index and its LP hydrograph. Each round solves the linearised problem within a trust
    region, which shrinks when the fit does not improve. These losses have seen the hydrograph, and are no forecast.

    Args:
        rain_mm: The rain of each step, in mm. It may end before the runoff does.
        direct_mm: The direct runoff of the same steps, in mm over the basin per step. There may be up to 2,000.
        length: The number of ordinates, as in `lp_unit_hydrograph`.

    Returns:
        The excess of each step in mm, which adds up to the direct runoff; and the ordinates, which add up to 1.
    """
    from scipy import sparse  # slow to import

    rain_mm, direct_mm = _paired(rain_mm, direct_mm, "rain_mm")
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


def _paired(depths_mm: ArrayLike, direct_mm: ArrayLike, name: str) -> tuple[Array, Array]:
    depths, direct = as_depths(depths_mm, name), as_depths(direct_mm, "direct_mm")
    if depths.ndim != 1 or direct.ndim != 1 or depths.size > direct.size or not (depths.any() and direct.any()):
        raise InputError(f"{name} and direct_mm must be two series over the same steps, and neither may be all zero.")
    return np.pad(depths, (0, direct.size - depths.size)), direct


def _lagged(series: Array, lags: Array, size: int) -> Any:
    """A sparse matrix with a column per lag, holding the series that much later."""
    from scipy import sparse

    present = np.flatnonzero(series > 0)
    rows = np.add.outer(lags, present)
    columns, places = np.nonzero(rows < size)
    return sparse.csc_array((series[present][places], (rows[columns, places], columns)), (size, lags.size))


def _least_absolute(slopes: Any, target: Array, sums: list[Array], totals: list[float], bounds: Array) -> Array:
    """The x within bounds, with the given sums, that minimises Σ |slopes x − target|."""
    from scipy import sparse
    from scipy.optimize import linprog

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
