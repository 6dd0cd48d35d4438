"""Solving the network's sparse linear equations, in time proportional to its size.

The matrix is diagonally dominant, so the order of elimination can be fixed beforehand. Taking the points
with the fewest neighbours first adds no entry to a tree, and few to a network with loops.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geohydro.core.errors import SizeError
from geohydro.core.kernels import kernel
from geohydro.core.types import Array

_MAX_UPDATES = 20_000_000


class Plan(NamedTuple):
    """Edge e of pivot k joins it to `others[e]`: entry 2e lies in k's row, and 2e + 1 in k's column."""

    order: Array
    starts: Array
    others: Array
    updates: Array  # the entry that each ordered pair of a pivot's neighbours changes
    entries: Array


def plan_elimination(size: int, pairs: Iterable[tuple[int, int]]) -> tuple[Plan, dict[tuple[int, int], int]]:
    """The plan, and the place in `entries` of each (row, column)."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for first, second in pairs:
        neighbours[first].add(second)
        neighbours[second].add(first)
    queue = [(len(near), point) for point, near in enumerate(neighbours)]
    heapq.heapify(queue)
    pivots: dict[int, list[int]] = {}
    slots: dict[tuple[int, int], int] = {}
    work = 0
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot in pivots or degree != len(neighbours[pivot]):
            continue
        if (work := work + degree**2) > _MAX_UPDATES:
            raise SizeError("The drainage network has too many loops to be solved. Merge basins, or split the study.")
        pivots[pivot] = sorted(neighbours[pivot])
        for other in pivots[pivot]:
            slots[pivot, other], slots[other, pivot] = len(slots), len(slots) + 1
            neighbours[other] |= neighbours[pivot]
            neighbours[other] -= {pivot, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    groups = pivots.values()
    plan = Plan(
        np.array(list(pivots), np.int64),
        np.cumsum([0, *map(len, groups)], dtype=np.int64),
        np.array([other for near in groups for other in near], np.int64),
        np.array([slots[row, column] for near in groups for row in near for column in near if row != column], np.int64),
        np.zeros(len(slots)),
    )
    return plan, slots


@kernel
def eliminate(points: Array, plan: Plan) -> None:
    """Solve matrix × `change` = `residual` for the points that are not `held`. Overwrites the matrix."""
    order, starts, others, updates, entries = plan
    update = 0
    for place in range(order.size):
        pivot = points[order[place]]
        pivot["diagonal"] = 0.0 if pivot["held"] else 1 / pivot["diagonal"]
        for edge in range(starts[place], starts[place + 1]):
            factor, other = entries[2 * edge + 1] * pivot["diagonal"], points[others[edge]]
            other["residual"] -= factor * pivot["residual"]
            other["diagonal"] -= factor * entries[2 * edge]
            for second in range(starts[place], starts[place + 1]):
                if second != edge:
                    entries[updates[update]] -= factor * entries[2 * second]
                    update += 1
    for place in range(order.size - 1, -1, -1):
        pivot = points[order[place]]
        rest = pivot["residual"]
        for edge in range(starts[place], starts[place + 1]):
            rest -= entries[2 * edge] * points[others[edge]]["change"]
        pivot["change"] = rest * pivot["diagonal"]
