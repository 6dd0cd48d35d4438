"""The water balance of every point at the end of a step, solved for all levels at once by Newton's method.

In the staggered scheme each point stores water. A store's volume is zero below its floor, so a trial level may sink
there until no more leaves than it holds (Casulli 2009). In the method of characteristics only basins store, and the
balance of a channel point is the paper's junction condition: one level, and flows that add up to nothing. The
steady method is balanced as the staggered scheme is, but its channels store next to nothing.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.characteristics import end_flow
from geohydro.drainage.curves import Record, integral_and_value, seek
from geohydro.drainage.elimination import Plan, eliminate
from geohydro.drainage.staggered import staggered_flow
from geohydro.drainage.steady import STORAGE_SHARE, steady_flow
from geohydro.drainage.structures import structure_flow

STAGGERED, CHARACTERISTICS, STEADY = range(3)  # the methods
SOLVED = -1
_TOLERANCE_M = 1e-6
_LEAST_SURFACE_M2 = 1e-3
_NUDGE_M = 1e-7
_LARGEST_CHANGE_M = 1.0
_ITERATIONS = 40


@kernel
def _pass_water(points: Array, entries: Array, join: Record, volume: float, by_a: float, by_b: float) -> None:
    """`volume` goes from a to b. It grows by `by_a` per metre of rise at a, and shrinks by `by_b` at b."""
    a, b = points[join["a"]], points[join["b"]]
    a["gain"] -= volume
    b["gain"] += volume
    a["diagonal"] += by_a
    b["diagonal"] += by_b
    entries[join["ab"]] -= by_b
    entries[join["ba"]] -= by_a


@kernel
def _balance(
    table: Array, points: Array, links: Array, structures: Array, entries: Array, step_s: float, method: int
) -> tuple[float, int]:
    """Fill in the matrix and the residuals at the trial levels. Returns their size, and the worst point or SOLVED."""
    for slot in range(entries.size):
        entries[slot] = 0.0
    for point in points:
        point["gain"], point["diagonal"] = point["supply"], 0.0
    if method == STAGGERED:
        for link in links:
            volume = step_s * staggered_flow(points, link)
            _pass_water(points, entries, link, volume, step_s * link["gain_a"], step_s * link["gain_b"])
    elif method == STEADY:
        for link in links:
            level_a, level_b = points[link["a"]]["trial"], points[link["b"]]["trial"]
            flow = link["flow"] = steady_flow(table, link, level_a, level_b)
            by_a = steady_flow(table, link, level_a + _NUDGE_M, level_b) - flow
            by_b = flow - steady_flow(table, link, level_a, level_b + _NUDGE_M)
            scale = step_s / _NUDGE_M
            _pass_water(points, entries, link, step_s * flow, scale * max(by_a, 0), scale * max(by_b, 0))
    else:
        for link in links:
            a, b = points[link["a"]], points[link["b"]]
            flow, slope = end_flow(table, link["section"], link["bed_a"], link["base_a"], link["gain_a"], a["trial"])
            a["gain"] -= step_s * flow
            a["diagonal"] += step_s * slope
            flow, slope = end_flow(table, link["section"], link["bed_b"], link["base_b"], link["gain_b"], b["trial"])
            b["gain"] += step_s * flow
            b["diagonal"] -= step_s * slope
    for structure in structures:
        a, b = points[structure["a"]], points[structure["b"]]
        flow = structure["flow"] = structure_flow(table, structure, a["trial"], b["trial"], a["floor"], b["floor"])
        by_a = structure_flow(table, structure, a["trial"] + _NUDGE_M, b["trial"], a["floor"], b["floor"]) - flow
        by_b = flow - structure_flow(table, structure, a["trial"], b["trial"] + _NUDGE_M, a["floor"], b["floor"])
        scale = step_s / _NUDGE_M
        _pass_water(points, entries, structure, step_s * flow, scale * max(by_a, 0), scale * max(by_b, 0))

    size, worst_error, worst = 0.0, _TOLERANCE_M, SOLVED
    for number in range(points.size):
        point = points[number]
        point["residual"] = 0.0
        if point["held"]:
            continue
        volume, surface = 0.0, 0.0
        if point["trial"] >= point["floor"]:
            point["row"] = seek(table, point["row"], point["trial"])
            volume, surface = integral_and_value(table[point["row"]], point["trial"])
        point["residual"] = point["gain"]
        if method != CHARACTERISTICS or not point["channel"]:
            point["residual"] += point["volume"] - volume
            point["diagonal"] += surface
        point["diagonal"] = max(point["diagonal"], _LEAST_SURFACE_M2)
        size += point["residual"] ** 2
        if method == STEADY and point["channel"]:
            surface /= STORAGE_SHARE
        error = abs(point["residual"]) / max(surface, 0.1)
        if not error <= worst_error:
            worst_error, worst = error if np.isfinite(error) else np.inf, number
    return size, worst


@kernel
def solve_levels(
    table: Array, points: Array, links: Array, structures: Array, plan: Plan, step_s: float, method: int
) -> int:
    """Bring each point's `trial` level and `gain` of water into balance. Returns SOLVED, or the point that is not."""
    last_size, worst = np.inf, 0
    for iteration in range(_ITERATIONS):
        size, worst = _balance(table, points, links, structures, plan.entries, step_s, method)
        if (worst == SOLVED and iteration > 0) or not np.isfinite(size):
            break
        # Across a gate's square root, Newton's method hops from side to side. The answer lies between.
        if size > 0.5 * last_size and iteration > 1:
            for point in points:
                point["trial"] -= 0.5 * point["change"]
            last_size = np.inf
            continue
        last_size = size
        eliminate(points, plan)
        for point in points:
            point["change"] = min(max(point["change"], -_LARGEST_CHANGE_M), _LARGEST_CHANGE_M)
            point["trial"] += point["change"]
    else:
        return max(worst, 0)
    return worst
