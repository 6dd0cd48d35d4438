"""Rectangles of rows and columns, and strips of rows that fit a core's cache and can be worked in parallel."""

from typing import Protocol, TypeAlias

import numpy as np

from geohydro.core.types import Array

Window: TypeAlias = tuple[slice, slice]  # rows and columns, each with its start and stop given


class Windowed(Protocol):
    """A raster that gives any window of itself: an array, or one that lies on disk."""

    def __getitem__(self, window: Window, /) -> Array: ...


def window_shape(window: Window) -> tuple[int, int]:
    rows, columns = window
    return rows.stop - rows.start, columns.stop - columns.start


def whole_window(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def cell_window(cell: int, shape: tuple[int, int]) -> Window:
    row, column = divmod(int(cell), shape[1])
    return slice(row, row + 1), slice(column, column + 1)


def shifted(window: Window, down: int, right: int) -> Window:
    rows, columns = window
    return slice(rows.start + down, rows.stop + down), slice(columns.start + right, columns.stop + right)


def relative_to(window: Window, outer: Window) -> Window:
    """`window` as an index into an array that covers `outer`."""
    return shifted(window, -outer[0].start, -outer[1].start)


def overlap(first: Window, second: Window) -> Window | None:
    rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return (rows, columns) if min(window_shape((rows, columns))) > 0 else None


def widened(window: Window, shape: tuple[int, int], margins: tuple[int, int] = (1, 1)) -> Window:
    """With that many more rows and columns on each side, as far as the grid has them."""
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, margin, size in zip(window, margins, shape, strict=True)
    )
    return rows, columns


def strips(shape: tuple[int, ...], cells: int = 250_000) -> list[slice]:
    """Row slices of about that many cells. Each but the last has an even number of rows."""
    height = 2 * max(1, cells // (2 * shape[1] + 2))
    return [slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height)]


def with_border(values: Array, rows: slice, outside: float = np.nan) -> Array:
    """A copy of those rows with the cells all around them; `outside` stands beyond the grid."""
    padded = np.empty((rows.stop - rows.start + 2, values.shape[1] + 2), values.dtype)
    padded[0] = padded[-1] = padded[:, 0] = padded[:, -1] = outside
    top, bottom = max(rows.start - 1, 0), min(rows.stop + 1, values.shape[0])
    padded[top - rows.start + 1 : bottom - rows.start + 1, 1:-1] = values[top:bottom]
    return padded
