"""Directions across flats: towards their exits and away from their walls.

Water descends 2 × (steps to an exit) − (steps from higher ground), which gathers it in the middle of a
valley (Garbrecht and Martz 1997; Barnes, Lehman and Mulla 2014). Heights are never altered. Neighbours
differ by at most one step, so steps are stored modulo 3, in one byte, however large the flat.
"""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import COLUMN_STEP, FLAT, ROW_STEP, neighbour_offsets
from geohydro.terrain.windows import strips

# A step count is 0 off the flats, 1 to 3 in turn where the search has been, and otherwise:
_UNREACHED = 4
_WATCHED = 5  # unreached too, and its full count is wanted

FAR = np.iinfo(np.int32).max  # the full count of a cell that no search has reached
_NO_CELLS = np.empty(0, np.int32)


def drain_flats(surface: Array, directions: Array) -> None:
    """Replace every `FLAT` in `directions`. Each flat of `surface` must have an exit."""
    searches = _rims(surface, directions)
    offsets = neighbour_offsets(surface.shape[1])
    in_parallel(lambda search: _count_steps(search[0].ravel(), search[1], offsets, *[_NO_CELLS] * 4), searches)
    _choose_all(surface, directions, *(steps for steps, _ in searches))


# A tile is searched together with the ring of cells around it. `seam` lists the cells that it shares with
# other tiles, and `counts` has their full steps: in one row to an exit, in the other from a wall.


def steps_within_tile(surface: Array, directions: Array, seam: Array) -> Array:
    """The counts that the tile's own exits and walls give."""
    unknown = np.full(seam.size, FAR, np.int32)
    return np.stack([_search_tile(*search, directions, seam, unknown)[1] for search in _rims(surface, directions)])


def steps_across_tile(directions: Array, seam: Array, counts: Array) -> Array:
    """The counts that follow from these by way of the tile's flats."""
    steps = (directions == FLAT) * np.uint8(_UNREACHED)
    return np.stack(
        [_search_tile(steps, _NO_CELLS, directions, seam, row)[1] if row.min() < FAR else row for row in counts]
    )


def drain_tile_flats(surface: Array, directions: Array, seam: Array, counts: Array) -> None:
    """As `drain_flats`, given the final counts. The ring's own directions are left unfinished."""
    searches = zip(_rims(surface, directions), counts, strict=True)
    _choose_all(surface, directions, *[_search_tile(*search, directions, seam, row)[0] for search, row in searches])


def _search_tile(steps: Array, rim: Array, directions: Array, seam: Array, known: Array) -> tuple[Array, Array]:
    """Search from the rim and from the seam's known counts. Returns the steps, and the seam's counts."""
    columns = steps.shape[1]
    padded = np.pad(steps, 1)  # the ring's cells may be flat, and so need neighbours

    def in_padded(cells: Array) -> Array:
        return np.asarray(cells + 2 * (cells // columns) + columns + 3, np.int32)

    places, on_rim = in_padded(seam), steps.ravel()[seam] == 1
    padded.ravel()[places[(directions.ravel()[seam] == FLAT) & ~on_rim]] = _WATCHED
    seeds = np.argsort(known, kind="stable")[: np.count_nonzero(known < FAR)]
    met, met_counts = np.empty(seam.size, np.int32), np.empty(seam.size, np.int32)
    offsets = neighbour_offsets(columns + 2)
    found = _count_steps(padded.ravel(), in_padded(rim), offsets, places[seeds], known[seeds], met, met_counts)
    padded.ravel()[places] = np.minimum(padded.ravel()[places], _UNREACHED)
    counts = np.where(on_rim, np.int32(1), known)
    counts[np.searchsorted(places, met[:found])] = met_counts[:found]
    return np.ascontiguousarray(padded[1:-1, 1:-1]), counts


def _inner_strips(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    # A flat cell is never on the grid's edge, so all its neighbours exist.
    return [(max(part.start, 1), min(part.stop, shape[0] - 1)) for part in strips(shape)]


def _rims(surface: Array, directions: Array) -> list[tuple[Array, Array]]:
    """For the search from the exits and that from the walls: the steps so far, and the cells at step 1."""
    to_exit, from_wall = np.zeros(surface.shape, np.uint8), np.zeros(surface.shape, np.uint8)

    def find_rims(part: tuple[int, int]) -> list[Array]:
        _mark_rims(surface, directions, *part, to_exit, from_wall)
        rims = (np.flatnonzero(steps[slice(*part)] == 1) for steps in (to_exit, from_wall))
        return [(cells + part[0] * surface.shape[1]).astype(np.int32) for cells in rims]

    exits, walls = map(np.concatenate, zip(*in_parallel(find_rims, _inner_strips(surface.shape)), strict=True))
    return [(to_exit, exits), (from_wall, walls)]


def _choose_all(surface: Array, directions: Array, to_exit: Array, from_wall: Array) -> None:
    in_parallel(lambda part: _choose(surface, directions, *part, to_exit, from_wall), _inner_strips(surface.shape))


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
def _count_steps(
    steps: Array, front: Array, offsets: Array, seeds: Array, seed_counts: Array, met: Array, met_counts: Array
) -> int:
    # `front` is at count 1. Each seed joins when the search comes to its count; those are in rising order.
    # Watched cells are listed in `met`, and their number is returned.
    size, full_count, joined, found = front.size, 1, 0, 0
    ahead = np.empty(size + 8, np.int32)
    while size or joined < seeds.size:
        full_count = full_count if size else seed_counts[joined]
        while joined < seeds.size and seed_counts[joined] == full_count:
            if steps[seeds[joined]] >= _UNREACHED:
                front = front if size < front.size else _enlarged(front, size)
                steps[seeds[joined]], front[size] = (full_count - 1) % 3 + 1, seeds[joined]
                size += 1
            joined += 1
        count = full_count % 3 + 1
        full_count += 1
        reached = 0
        for index in range(size):
            if reached + 8 > ahead.size:
                ahead = _enlarged(ahead, reached)
            for k in range(8):
                other = np.uint64(front[index] + offsets[k])
                if steps[other] >= _UNREACHED:
                    if steps[other] == _WATCHED:
                        met[found], met_counts[found] = other, full_count
                        found += 1
                    steps[other] = count
                    ahead[reached] = other
                    reached += 1
        front, ahead, size = ahead, front, reached
    return found


@kernel
def _enlarged(cells: Array, used: int) -> Array:
    larger = np.empty(2 * cells.size + 8, np.int32)
    for kept in range(used):
        larger[kept] = cells[kept]
    return larger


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
