"""Finding parameters of GIUS whose unit graphs make a loop of a chosen class."""

from typing import get_args

import numpy as np
from scipy.optimize import least_squares

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.sediment.gius import Gius, with_speeds
from geohydro.sediment.graphs import unit_graphs
from geohydro.sediment.hysteresis import Hysteresis, Kind, classify_hysteresis

LOOPS: tuple[Kind, ...] = tuple(kind for kind in get_args(Kind) if kind != "undetermined")
_CLOSED, _OPEN, _WIDE = 0.015, 0.08, 0.13  # gaps between the limbs that leave no doubt, where 0.05 counts
_NEAR_ENOUGH = 0.025
_STAY = 0.003  # the cost of changing an a by the factor e, as a gap
_MOST_CHANGE = np.log(100)
_STARTS = 8


def find_loop(gius: Gius, kind: str) -> Gius:
    """Change the coefficients a of a model a little, so that its unit graphs make a loop of one of Williams's classes.

    The loop is that of the unit sedimentgraph against the unit hydrograph at 10 mm/h, as in Yang and Lee's paper. As
    there, a "line plus loop" and a "figure eight" turn clockwise at high flow. The search is local, so there may be a
    smaller change than the one that it finds.

    Args:
        gius: The model to start from.
        kind: "single line", "clockwise", "counter-clockwise", "line plus loop" or "figure eight".

    Returns:
        The `Gius`, with another `a_overland` and `a_channel` for each order. If none is found, an `InputError` is
        raised.
    """
    if kind not in LOOPS:
        raise InputError(f"kind must be one of {list_some(LOOPS)}, not {kind!r}.")
    order = gius.water.geomorphology.order

    def changed(logarithms: Array) -> Gius:
        return with_speeds(gius, np.exp(logarithms[:order]), np.exp(logarithms[order:]))

    def shortfalls(logarithms: Array) -> Array:
        return np.append(_shortfalls(unit_loop(changed(logarithms)), kind), _STAY * logarithms)

    starts = np.random.default_rng(0).normal(0, 1, (_STARTS, 2 * order))
    starts[0] = 0
    for start in starts:
        search = least_squares(shortfalls, start, bounds=(-_MOST_CHANGE, _MOST_CHANGE), max_nfev=25)
        found = changed(search.x)
        loop = unit_loop(found)
        if loop.kind == kind and np.abs(_shortfalls(loop, kind)).max() < _NEAR_ENOUGH:
            return found
    raise InputError(f"No coefficients a were found that give this basin's unit graphs the loop {kind!r}.")


def unit_loop(gius: Gius) -> Hysteresis:
    unit = unit_graphs(gius)
    return classify_hysteresis(unit["iuh_per_h"], unit["ius_per_h"])


def _shortfalls(loop: Hysteresis, kind: str) -> Array:
    """How far the gaps between the limbs are from showing that class plainly."""
    levels = np.linspace(0.05, 0.95, 19)
    gaps = np.interp(levels, loop.levels, loop.indices) if loop.levels.size else np.ones(levels.size)
    least, most = np.full(levels.size, -np.inf), np.full(levels.size, np.inf)
    low, middle, high = (np.abs(levels - centre) < 0.06 for centre in (0.25, 0.5, 0.8))
    if kind == "single line":
        least[:], most[:] = -_CLOSED, _CLOSED
    elif kind == "clockwise":
        least[:] = 0
        least[middle] = _WIDE
    elif kind == "counter-clockwise":
        most[:] = 0
        most[middle] = -_WIDE
    elif kind == "line plus loop":
        least[:], most[levels < 0.42] = -_CLOSED, _CLOSED
        least[high] = _WIDE
    else:
        most[low], least[high] = -_OPEN, _OPEN
    return np.asarray(gaps - np.clip(gaps, least, most))
