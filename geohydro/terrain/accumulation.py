"""Summing values down a grid of directions."""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import NODATA, code_offsets
from geohydro.terrain.windows import strips, with_border

_STRIPS_PER_BAND = 20


def accumulate(directions: Array, totals: Array) -> Array:
    """Add to each of `totals`, in place, all that lies upstream of it. Returns the cells on cycles.

    Each strip finishes what depends on no other strip. The rivers that cross strips are then followed
    within bands of strips, and last, on one thread, those that cross bands.
    """
    columns = directions.shape[1]
    codes, sums, offsets = directions.ravel(), totals.ravel(), code_offsets(columns)
    waiting = np.empty(directions.shape, np.uint8)

    def work(rows: slice) -> Array:
        _count_inflows(with_border(directions, rows, NODATA), waiting[rows])
        part = slice(rows.start * columns, rows.stop * columns)
        queue = np.empty(part.stop - part.start + 1, np.uint32)
        leaving = _drain_strip(codes[part], offsets, waiting.ravel()[part], sums[part], queue)
        return np.asarray(queue[:leaving].astype(np.int64) + part.start)

    def follow(starts: Array, first_row: int, end_row: int) -> Array:
        stopped = np.empty_like(starts)
        count = _follow_rivers(
            codes, offsets, waiting.ravel(), sums, starts, first_row * columns, end_row * columns, stopped
        )
        return stopped[:count]

    parts = strips(directions.shape, 400_000)
    crossings = in_parallel(work, parts)
    bands = [slice(first, first + _STRIPS_PER_BAND) for first in range(0, len(parts), _STRIPS_PER_BAND)]
    left = in_parallel(
        lambda band: follow(np.concatenate(crossings[band]), parts[band][0].start, parts[band][-1].stop), bands
    )
    follow(np.concatenate(left), 0, len(directions))
    return np.flatnonzero(waiting) if waiting.any() else np.empty(0, np.int64)


@kernel
def _count_inflows(padded: Array, inflows: Array) -> None:
    for row in range(inflows.shape[0]):
        above, here, below, out = padded[row], padded[row + 1], padded[row + 2], inflows[row]
        for j in range(out.size):
            out[j] = (
                (here[j] == 1) + (above[j] == 2) + (above[j + 1] == 4) + (above[j + 2] == 8)
                + (here[j + 2] == 16) + (below[j + 2] == 32) + (below[j + 1] == 64) + (below[j] == 128)
            )  # fmt: skip


@kernel
def _drain_strip(codes: Array, offsets: Array, waiting: Array, sums: Array, queue: Array) -> int:
    # The queue is written without a branch, which random terrain would mispredict half the time.
    # Finished cells that drain out of the strip are gathered at its start, over entries already read.
    tail = 0
    for source in range(codes.size):
        queue[np.uint64(tail)] = source
        tail += waiting[source] == 0
    head, leaving = 0, 0
    while head < tail:
        cell = queue[np.uint64(head)]
        head += 1
        step = offsets[codes[cell]]
        below = np.uint64(cell + step)
        if below >= np.uint64(codes.size):
            queue[leaving] = cell
            leaving += 1
        elif step != 0:
            sums[below] += sums[cell]
            left = waiting[below] - 1
            waiting[below] = left
            queue[np.uint64(tail)] = below
            tail += left == 0
    return leaving


@kernel
def _follow_rivers(
    codes: Array, offsets: Array, waiting: Array, sums: Array, starts: Array, first: int, end: int, stopped: Array
) -> int:
    # All rivers advance a cell at a time, so that their cache misses overlap.
    active, count = starts.size, 0
    while active:
        flowing = 0
        for index in range(active):
            cell = starts[index]
            below = cell + offsets[codes[cell]]
            if not first <= below < end:
                stopped[count] = cell
                count += 1
            elif below != cell:
                sums[below] += sums[cell]
                waiting[below] -= 1
                starts[flowing] = below
                flowing += waiting[below] == 0
        active = flowing
    return count
