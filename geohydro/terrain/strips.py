"""Cutting a grid into strips of rows that fit a core's cache and can be worked in parallel."""

import numpy as np

from geohydro.core.types import Array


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
