"""Directions across flats: towards their exits and away from their walls.

Water descends 2 × (steps to an exit) − (steps from higher ground), which gathers it in the middle of a
valley (Garbrecht and Martz 1997; Barnes, Lehman and Mulla 2014). Heights are never altered. Neighbours
differ by at most one step, so steps are stored modulo 3, in one byte, however large the flat.
"""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import FLAT, neighbour_offsets
from geohydro.terrain.strips import strips

# A step count is 0 off the flats, 1 to 3 in turn where the search has been, and otherwise:
_UNREACHED = 4

# [own count, neighbour's count] → how many steps fewer the neighbour has
_FEWER = np.zeros((8, 8), np.int8)
_FEWER[[2, 3, 1], [1, 2, 3]] = 1
_FEWER[[1, 2, 3], [2, 3, 1]] = -1


def drain_flats(surface: Array, directions: Array) -> None:
    """Replace every `FLAT` in `directions`. Each flat of `surface` must have an exit."""
    columns = surface.shape[1]
    heights, codes, offsets = surface.ravel(), directions.ravel(), neighbour_offsets(columns)
    to_exit, from_wall = np.zeros(codes.size, np.uint8), np.zeros(codes.size, np.uint8)
    parts = [slice(rows.start * columns, rows.stop * columns) for rows in strips(surface.shape)]

    def flat_cells(part: slice) -> Array:
        return np.asarray(np.flatnonzero(codes[part] == FLAT) + part.start)

    def find_rims(part: slice) -> tuple[Array, Array]:
        cells = flat_cells(part)
        exits, walls = np.empty(cells.size, np.int32), np.empty(cells.size, np.int32)
        found = _find_rims(heights, codes, offsets, cells, to_exit, from_wall, exits, walls)
        return exits[: found[0]].copy(), walls[: found[1]].copy()

    exits, walls = (np.concatenate(rims) for rims in zip(*in_parallel(find_rims, parts), strict=True))
    in_parallel(lambda search: _count_steps(*search, offsets), [(to_exit, exits), (from_wall, walls)])
    in_parallel(lambda part: _choose(heights, codes, offsets, flat_cells(part), to_exit, from_wall), parts)


@kernel
def _find_rims(
    heights: Array, codes: Array, offsets: Array, cells: Array,
    to_exit: Array, from_wall: Array, exits: Array, walls: Array,
) -> tuple[int, int]:  # fmt: skip
    # A flat cell is never on the grid's edge, so all its neighbours exist.
    exit_count, wall_count = 0, 0
    for cell in cells:
        z = heights[cell]
        by_exit, by_wall = False, False
        for k in range(8):
            other = np.uint64(cell + offsets[k])
            by_exit |= (heights[other] == z) & (codes[other] != FLAT)
            by_wall |= heights[other] > z
        to_exit[cell] = 1 if by_exit else _UNREACHED
        from_wall[cell] = 1 if by_wall else _UNREACHED
        exits[exit_count], walls[wall_count] = cell, cell
        exit_count += by_exit
        wall_count += by_wall
    return exit_count, wall_count


@kernel
def _count_steps(steps: Array, front: Array, offsets: Array) -> None:
    size, count = front.size, 1
    ahead = np.empty(size + 8, np.int32)
    while size:
        count = count % 3 + 1
        reached = 0
        for index in range(size):
            if reached + 8 > ahead.size:
                larger = np.empty(2 * ahead.size + 8, np.int32)
                for kept in range(reached):
                    larger[kept] = ahead[kept]
                ahead = larger
            for k in range(8):
                other = np.uint64(front[index] + offsets[k])
                if steps[other] == _UNREACHED:
                    steps[other] = count
                    ahead[reached] = other
                    reached += 1
        front, ahead, size = ahead, front, reached


@kernel
def _choose(heights: Array, codes: Array, offsets: Array, cells: Array, to_exit: Array, from_wall: Array) -> None:
    # Some neighbour is a step nearer an exit and so at least 1 lower: no cell is stranded, no cycle forms.
    for cell in cells:
        best, code = 0, FLAT
        for k in range(8):
            other = np.uint64(cell + offsets[k])
            drop = 2 * _FEWER[to_exit[cell], to_exit[other]] - _FEWER[from_wall[cell], from_wall[other]]
            drop = 9 if (to_exit[other] == 0) & (heights[other] == heights[cell]) else drop
            slope = drop * (5 if k % 2 else 7)  # 7 / 5 stands for √2
            code = 1 << k if slope > best else code
            best = max(slope, best)
        codes[cell] = code
