"""A digital elevation model, in one form however it was stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, SizeError
from geohydro.core.geodesy import parse_crs
from geohydro.core.types import Array
from geohydro.terrain.grid import Grid

MAX_CELLS = 2**31 - 1  # cells are numbered and counted in int32
MAX_COLUMNS = 130_000  # two rows must hold fewer than 2¹⁶ pits


@dataclass(frozen=True, eq=False)
class Dem:
    """Heights in metres on a north-up grid, NaN where there are none.

    Make one with `geohydro.read_dem` or `Dem.from_array`.
    """

    elevation: Array
    grid: Grid

    @classmethod
    def from_array(cls, elevation_m: ArrayLike, *, transform: Affine, crs: Any = "local") -> "Dem":
        """Wrap an array of heights. Masked and non-finite values are nodata.

        `transform` maps (column, row) to the cell's corner, as in rasterio. The array is never changed.
        """
        values = np.asanyarray(elevation_m)
        if values.ndim != 2 or min(values.shape) < 2:
            raise InputError(f"A DEM needs at least 2 rows and 2 columns; this one has shape {values.shape}.")
        check_shape(values.shape)
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32), copy=False), np.nan)
        if np.isinf(height_range(values)).any():
            values = np.where(np.isinf(values), np.nan, values)
        if np.isnan(height_range(values)[0]):
            raise InputError("The DEM holds no heights: every cell is nodata. Check the file and its nodata value.")
        values, transform = north_up(_narrowest(values), transform)
        grid = Grid((values.shape[0], values.shape[1]), transform, parse_crs(crs))
        _ = grid.spacing  # refuses a grid that its CRS puts off the Earth
        return cls(np.ascontiguousarray(values), grid)


def check_shape(shape: tuple[int, ...], remedy: str = "Crop it to the basin, or use larger cells.") -> None:
    if shape[0] * shape[1] > MAX_CELLS or shape[1] > MAX_COLUMNS:
        raise SizeError(
            f"A grid of {shape[0]:,} × {shape[1]:,} cells is past the limit of {MAX_CELLS:,} cells "
            f"and {MAX_COLUMNS:,} columns. {remedy}"
        )


def height_range(values: Array) -> tuple[float, float]:
    """Lowest and highest value, ignoring NaN, with no copy of the grid."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def north_up(values: Array, transform: Affine) -> tuple[Array, Affine]:
    """Flip a grid stored south-up or east-first, so that ties break the same way on the ground."""
    a, b, c, d, e, f = transform[:6]
    rows, columns = values.shape
    if e > 0:
        values, b, c, e, f = values[::-1], -b, c + b * rows, -e, f + e * rows
    if a < 0:
        values, a, c, d, f = values[:, ::-1], -a, c + a * columns, -d, f + d * columns
    return values, Affine(a, b, c, d, e, f)


def _narrowest(values: Array) -> Array:
    if values.dtype == np.float32:
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    if np.array_equal(narrow, values, equal_nan=True):
        return narrow
    # Drops are compared in float32, where differences between such specks would vanish.
    return np.where(np.abs(values) < 1e-20, 0.0, values).astype(np.float64, copy=False)
