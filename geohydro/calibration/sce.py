"""The shuffled complex evolution search, SCE-UA (Duan, Sorooshian and Gupta 1992)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError
from geohydro.core.types import Array

_ON_BOUND = 2e-3  # of the range
_PATIENCE = 5  # shuffles
_PROBES = 150


@dataclass(frozen=True, eq=False)
class Search:
    """The result of a search by `sce_ua`.

    Attributes:
        best: The best value that was found for each parameter, by name.
        cost: The cost of those values.
        on_bound: The names of the free parameters that ended on a bound, which means within 0.2 % of the searched
            range. The true best may lie beyond that bound.
        converged: Whether the search settled. It is False if `max_runs` stopped it first.
        trace: A DataFrame with a row for every run, in order. It has a column for each parameter, and `cost`.
    """

    best: dict[str, float]
    cost: float
    on_bound: tuple[str, ...]
    converged: bool
    trace: pd.DataFrame


def sce_ua(
    cost: Callable[[Array], Array],
    bounds: Mapping[str, tuple[float, float]],
    *,
    logarithmic: bool = False,
    start: Mapping[str, float] | None = None,
    seed: int = 0,
    complexes: int | None = None,
    max_runs: int = 20_000,
    tolerance: float = 1e-4,
) -> Search:
    """Minimise a cost by shuffled complex evolution, SCE-UA (Duan, Sorooshian and Gupta 1992).

    Random candidates are dealt into groups, called complexes. Each complex evolves on its own, and then all are
    shuffled and dealt again. The complexes evolve side by side, so `cost` is asked about several candidates at once. No
    candidate ever lies outside the bounds.

    The search ends when five shuffles gain less than `tolerance` of the cost, when the candidates have closed in on one
    point, or at `max_runs`. Before it ends as settled, it tries at least 150 random points, and goes on if one of them
    is better.

    Args:
        cost: A function that takes an array with a row for each candidate and a column for each parameter, in the order
            of `bounds`. It returns an array with one cost for each row. NaN counts as the worst cost.
        bounds: The lowest and highest value of each parameter, by name. A parameter with equal bounds is fixed.
        logarithmic: Whether to search the logarithms of the parameters. All bounds must then be above zero.
        start: A first guess, with a value for every parameter. By default all first candidates are random.
        seed: The seed of the random numbers. The same seed repeats the same search.
        complexes: The number of complexes. By default it is the number of free parameters, but from 3 to 8.
        max_runs: The number of candidates after which the search stops. It is checked between shuffles, so somewhat
            more may be tried.
        tolerance: The gain over five shuffles below which the search ends, as a share of the cost.

    Returns:
        A `Search`, with the best parameters, their cost and every run.

    Example:
        >>> from geohydro.calibration import sce_ua
        >>> def cost(candidates):
        ...     x, y = candidates.T
        ...     return (x - 1) ** 2 + (y + 2) ** 2 + 3
        >>> search = sce_ua(cost, {"x": (-5, 5), "y": (-5, 5)})
        >>> round(search.best["x"], 1), round(search.best["y"], 1), round(search.cost, 2)
        (1.0, -2.0, 3.0)
    """
    names, (lower, upper) = list(bounds), np.array(list(bounds.values()), float).reshape(-1, 2).T
    if not np.all(np.isfinite(lower + upper) & (lower <= upper)) or (logarithmic and lower.min() <= 0):
        raise InputError(
            f"Each lower bound must be finite{', above zero' if logarithmic else ''} and no more than its upper one:"
            f" {dict(bounds)}."
        )
    free = np.flatnonzero(lower < upper)
    low, high = (np.log(bound[free]) if logarithmic else bound[free] for bound in (lower, upper))
    tried: list[Array] = []
    costs: list[Array] = []

    def evaluate(points: Array) -> Array:
        """Points lie in the unit cube of the free parameters."""
        values, scaled = np.repeat(lower[None], len(points), axis=0), low + points * (high - low)
        values[:, free] = np.exp(scaled) if logarithmic else scaled
        values = np.minimum(np.maximum(values, lower), upper)
        tried.append(values)
        costs.append(np.fmin(cost(values), np.inf))  # NaN loses to everything
        return costs[-1]

    rng, size = np.random.default_rng(seed), 2 * free.size + 1
    count = complexes or int(np.clip(free.size, 3, 8))
    points = rng.random((count * size if free.size else 1, free.size))
    if start is not None:
        given = np.array([start[name] for name in names])[free]
        points[0] = np.clip(((np.log(given) if logarithmic else given) - low) / (high - low), 0, 1)
    values = evaluate(points).copy()
    history, converged = [values.min()], not free.size
    while not converged and sum(map(len, costs)) < max_runs:
        dealt = np.argsort(values, kind="stable").reshape(size, count).T
        points, values = _evolve(points[dealt], values[dealt], evaluate, rng)
        history.append(values.min())
        stalled = len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] <= tolerance * abs(history[-1])
        # A lucky early point can stand for several shuffles while the others are still far from it.
        gathered = np.median(values) - history[-1] <= 30 * tolerance * abs(history[-1])
        converged = bool((stalled and gathered) or np.ptp(points, axis=0).max() < tolerance / 100)
        if converged:
            # A few complexes can all miss the best valley. If chance finds a better point, search on from there.
            probes = rng.random((max(count * size, _PROBES), free.size))
            probed = evaluate(probes)
            if probed.min() < history[-1] - tolerance * abs(history[-1]):
                kept = np.argsort(probed, kind="stable")[: count * size]
                points, values, history, converged = probes[kept], probed[kept], [probed.min()], False

    trace = pd.DataFrame(np.concatenate(tried), columns=names).assign(cost=np.concatenate(costs))
    if not np.isfinite(values.min()):
        raise InputError("No parameters within the bounds gave a finite cost. Check the data and the bounds.")
    best = trace.iloc[int(trace["cost"].argmin())]
    place = points[values.argmin()]
    on_bound = tuple(names[index] for index in free[np.minimum(place, 1 - place) < _ON_BOUND])
    return Search({name: float(best[name]) for name in names}, float(best["cost"]), on_bound, converged, trace)


def _evolve(
    points: Array, values: Array, evaluate: Callable[[Array], Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Competitive evolution of each complex: its worst parent is reflected, or else pulled in, or else redrawn."""
    count, size, dimensions = points.shape
    rows = np.arange(count)
    # Parents are drawn by rank without replacement, with a chance that falls linearly from best to worst.
    draws = np.log(np.arange(size, 0, -1)) + rng.gumbel(size=(size, count, size))
    for ranks in np.sort(np.argsort(-draws, axis=-1)[..., : dimensions + 1], axis=-1):
        parents = values.argsort(axis=1)[rows[:, None], ranks]
        worst = parents[:, -1]
        old, old_value = points[rows, worst], values[rows, worst]
        centre = points[rows[:, None], parents[:, :-1]].sum(axis=1) / dimensions
        # Putting a point back on the bound that it passed, rather than redrawing it, finds optima that lie there.
        new = np.minimum(np.maximum(2 * centre - old, 0), 1)
        new_value = evaluate(new).copy()
        if (failed := np.flatnonzero(new_value >= old_value)).size:
            new[failed] = (centre[failed] + old[failed]) / 2
            new_value[failed] = evaluate(new[failed])
            if (failed := failed[new_value[failed] >= old_value[failed]]).size:
                new[failed] = rng.uniform(points[failed].min(axis=1), points[failed].max(axis=1))
                new_value[failed] = evaluate(new[failed])
        points[rows, worst], values[rows, worst] = new, new_value
    return points.reshape(-1, dimensions), values.ravel()
