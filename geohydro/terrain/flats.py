"""Directions across flats: towards their exits and away from their walls.

Water descends 2 × (steps to an exit) − (steps from higher ground), which gathers it in the middle of a
valley (Garbrecht and Martz 1997; Barnes, Lehman and Mulla 2014). Heights are never altered. Neighbours
differ by at most one step, so steps are stored modulo 3, in one byte, however large the flat.
"""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import COLUMN_STEP, FLAT, ROW_STEP, neighbour_offsets
from geohydro.terrain.strips import strips

# A step count is 0 off the flats, 1 to 3 in turn where the search has been, and otherwise:
_UNREACHED = 4


def drain_flats(surface: Array, directions: Array) -> None:
    """Replace every `FLAT` in `directions`. Each flat of `surface` must have an exit."""
    rows, columns = surface.shape
    to_exit, from_wall = np.zeros(surface.shape, np.uint8), np.zeros(surface.shape, np.uint8)
    # A flat cell is never on the grid's edge, so all its neighbours exist.
    inner = [(max(part.start, 1), min(part.stop, rows - 1)) for part in strips(surface.shape)]

    def find_rims(part: tuple[int, int]) -> list[Array]:
        _mark_rims(surface, directions, *part, to_exit, from_wall)
        rims = (np.flatnonzero(steps[slice(*part)] == 1) for steps in (to_exit, from_wall))
        return [(cells + part[0] * columns).astype(np.int32) for cells in rims]

    exits, walls = (np.concatenate(rims) for rims in zip(*in_parallel(find_rims, inner), strict=True))
    searches = [(to_exit.ravel(), exits), (from_wall.ravel(), walls)]
    in_parallel(lambda search: _count_steps(*search, neighbour_offsets(columns)), searches)
    in_parallel(lambda part: _choose(surface, directions, *part, to_exit, from_wall), inner)


@kernel
def _mark_rims(surface: Array, directions: Array, top: int, bottom: int, to_exit: Array, from_wall: Array) -> None:
    # A whole row is compared with one neighbouring row at a time, which vectorises.
    size = surface.shape[1] - 2
    for row in range(top, bottom):
        heights, codes, exits, walls = surface[row, 1:], directions[row, 1:], to_exit[row, 1:], from_wall[row, 1:]
        for k in range(8):
            other_heights = surface[row + ROW_STEP[k], 1 + COLUMN_STEP[k] :]
            other_codes = directions[row + ROW_STEP[k], 1 + COLUMN_STEP[k] :]
            for j in range(size):
                exits[j] |= (other_heights[j] == heights[j]) & (other_codes[j] != FLAT)
                walls[j] |= other_heights[j] > heights[j]
        for j in range(size):
            exits[j] = (1 if exits[j] else _UNREACHED) * (codes[j] == FLAT)
            walls[j] = (1 if walls[j] else _UNREACHED) * (codes[j] == FLAT)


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
def _choose(surface: Array, directions: Array, top: int, bottom: int, to_exit: Array, from_wall: Array) -> None:
    # Some neighbour is a step nearer an exit and so at least 1 lower: no cell is stranded, no cycle forms.
    size = surface.shape[1] - 2
    best = np.empty(size, np.int8)  # the steepest slope so far × 8, plus 7 − its direction
    for row in range(top, bottom):
        heights, codes, exits, walls = surface[row, 1:], directions[row, 1:], to_exit[row, 1:], from_wall[row, 1:]
        for j in range(size):
            best[j] = 0
        for k in range(8):
            there, start = row + ROW_STEP[k], 1 + COLUMN_STEP[k]
            other_heights, other_exits, other_walls = (
                surface[there, start:],
                to_exit[there, start:],
                from_wall[there, start:],
            )
            # Ranks of the slopes, for drops of 1, 2 and 3 and for an exit: 1/√2 < 1 < 2/√2 < 2 < 3/√2 < 3.
            bonus = np.int8(7 - k - 8 * (k % 2))
            for j in range(size):
                nearer, away = np.int8(exits[j] - other_exits[j]), np.int8(other_walls[j] - walls[j])
                drop = np.int8(2 * np.int8(((nearer == 1) | (nearer == -2)) - ((nearer == -1) | (nearer == 2))))
                drop = np.int8(drop + ((away == 1) | (away == -2)) - ((away == -1) | (away == 2)))
                drop = np.int8(4 * (other_heights[j] == heights[j])) if other_exits[j] == 0 else drop
                best[j] = max(best[j], np.int8(16 * drop + bonus))
        for j in range(size):
            codes[j] = np.uint8(np.int32(128) >> np.int32(best[j] & 7)) if exits[j] else codes[j]
