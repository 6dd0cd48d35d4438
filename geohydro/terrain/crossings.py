"""Flow paths that cross from tile to tile (Barnes 2017)."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.windows import Window


def close_exits(directions: Array) -> tuple[Array, Array, Array]:
    """Make an outlet, in place, of each cell that drains out of the tile.

    Returns those cells in rising order, and the rows and columns just outside the tile that they drained to.
    """
    height, width = directions.shape
    top, left = np.arange(width), np.arange(height) * width
    edge = np.unique(np.concatenate([top, top + (height - 1) * width, left, left + width - 1]))
    edge = edge[np.isin(directions.ravel()[edge], d8.CODES)]
    way = d8.DIRECTION_OF_CODE[directions.ravel()[edge]]
    rows, columns = edge // width + d8.ROW_STEP[way], edge % width + d8.COLUMN_STEP[way]
    leaving = (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)
    directions.ravel()[edge[leaving]] = d8.OUTLET
    return edge[leaving], rows[leaving], columns[leaving]


def path_ends(directions: Array, starts: Array) -> Array:
    """The outlet at which the path from each of these cells ends."""
    ends = np.full(directions.size, -1, np.int32)
    _follow_paths(directions.ravel(), d8.code_offsets(directions.shape[1]), starts, ends)
    return np.asarray(ends[starts])


@kernel
def _follow_paths(codes: Array, offsets: Array, starts: Array, ends: Array) -> None:
    # A path stops at the first cell whose end is known, so no cell is walked more than twice.
    for start in starts:
        cell = start
        while ends[cell] < 0 and offsets[codes[cell]]:
            cell += offsets[codes[cell]]
        end = cell if ends[cell] < 0 else ends[cell]
        cell = start
        while ends[cell] < 0:
            ends[cell] = end
            cell += offsets[codes[cell]]


def pass_inflows_on(next_entry: Array, inflows: Array) -> None:
    """Add to the inflow at each seam cell, in place, those that come to it by way of other tiles.

    `next_entry` is where water that enters a tile at each cell enters the next tile; -1 if it never does.
    """
    waiting = np.bincount(next_entry[next_entry >= 0], minlength=next_entry.size).astype(np.int32)
    _pass_on(next_entry, waiting, np.flatnonzero((waiting == 0) & (next_entry >= 0)), inflows)


@kernel
def _pass_on(next_entry: Array, waiting: Array, sources: Array, inflows: Array) -> None:
    for entry in sources:
        while waiting[entry] == 0 and next_entry[entry] >= 0:
            below = next_entry[entry]
            inflows[below] += inflows[entry]
            waiting[below] -= 1
            entry = below


def climb(directions: Array, inner: Window, starts: Array) -> tuple[Array, Array]:
    """Go upstream from cells of `inner`, none of which drains to another without leaving it.

    Returns the first and last row and column reached, and the cells around `inner` that drain to those reached.
    """
    rows, columns = inner
    box = np.array([*directions.shape, -1, -1])
    stack, beyond = np.empty(directions.size, np.int64), np.empty(2 * sum(directions.shape), np.int64)
    stack[: starts.size] = starts
    found = _climb(directions, rows.start, rows.stop, columns.start, columns.stop, stack, starts.size, box, beyond)
    return box.reshape(2, 2), beyond[:found]


@kernel
def _climb(
    directions: Array, top: int, bottom: int, left: int, right: int, stack: Array, size: int, box: Array, beyond: Array
) -> int:
    rows, columns = directions.shape
    found = 0
    while size:
        size -= 1
        row, column = divmod(stack[size], columns)
        box[0], box[1], box[2], box[3] = min(box[0], row), min(box[1], column), max(box[2], row), max(box[3], column)
        for k in range(8):
            r, c = row - d8.ROW_STEP[k], column - d8.COLUMN_STEP[k]
            if 0 <= r < rows and 0 <= c < columns and directions[r, c] == 1 << k:
                if top <= r < bottom and left <= c < right:
                    stack[size] = r * columns + c
                    size += 1
                else:
                    beyond[found] = r * columns + c
                    found += 1
    return found
