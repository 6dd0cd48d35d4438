"""A digital elevation model, in one form however it was stored, and the undeclared marks of its gaps."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.geodesy import parse_crs
from geohydro.core.types import Array
from geohydro.terrain.grid import Grid, GridPart
from geohydro.terrain.windows import Windowed, cell_window

MAX_CELLS = 2**31 - 1  # cells are numbered and counted in int32
MAX_COLUMNS = 130_000  # two rows must hold fewer than 2¹⁶ pits
_SENTINELS = (-99.0, -999.0, -9999.0, -32767.0, -32768.0, -99999.0, 9999.0, 32767.0, 65535.0, 99999.0)
_MOST_MARKS = len(_SENTINELS)


@dataclass(frozen=True, eq=False)
class Dem:
    """A digital elevation model: heights in metres on a north-up grid.

    Make one with `geohydro.read_dem` or `Dem.from_array`.

    Attributes:
        elevation: The heights in metres, as rows × columns. NaN marks cells that have no height.
        grid: Where the cells lie. It has the `shape`, the affine `transform` and the coordinate system `crs`.
        whole: The heights of the whole DEM, in metres, if `grid` is only a part of it (a `GridPart`), as in work with
            tiles. Otherwise it is None.
    """

    elevation: Array
    grid: Grid
    whole: Windowed | None = None

    def everywhere(self) -> tuple[Grid, Windowed]:
        """The grid and heights of the whole DEM, even if only a part of it is in memory."""
        if isinstance(self.grid, GridPart) and self.whole is not None:
            return self.grid.whole, self.whole
        return self.grid, self.elevation

    def heights_at(self, points: Array) -> Array:
        """Look up the height of the grid cell under each point.

        Args:
            points: An array with a row (x, y) for each point, in the DEM's coordinate system.

        Returns:
            One height for each point, in metres. It is NaN off the DEM and on nodata.
        """
        grid, heights = self.everywhere()
        cells = grid.cell_at(points)
        return np.array([heights[cell_window(cell, grid.shape)].item() if cell >= 0 else np.nan for cell in cells])

    @classmethod
    def from_array(cls, elevation_m: ArrayLike, *, transform: Affine, crs: Any = "local") -> "Dem":
        """Make a DEM from an array of heights.

        A grid that is stored south-up or east-first is turned north-up. Your array is never changed.

        Args:
            elevation_m: The heights in metres, with at least 2 rows and 2 columns. Masked and non-finite values are
                nodata.
            transform: The affine transform from (column, row) to the map coordinates of the cell's corner, as in
                rasterio.
            crs: The coordinate system, such as "EPSG:32633". The default, "local", is a site grid in metres.

        Returns:
            The `Dem`.

        Example:
            >>> import numpy as np
            >>> from affine import Affine
            >>> from geohydro.terrain import Dem
            >>> transform = Affine(100, 0, 0, 0, -100, 200)  # cells of 100 m, with the top left at (0, 200)
            >>> dem = Dem.from_array([[3, 2, 3], [2, 1, 2]], transform=transform)
            >>> dem.heights_at(np.array([[150, 50], [250, 150]])).tolist()
            [1.0, 3.0]
        """
        values = np.asanyarray(elevation_m)
        require_rows_and_columns(values.shape)
        check_shape(values.shape)
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32), copy=False), np.nan)
        if np.isinf(height_range(values)).any():
            values = np.where(np.isinf(values), np.nan, values)
        require_heights(height_range(values)[0])
        values, transform = north_up(in_precision(values, narrow=fits_float32(values)), transform)
        grid = Grid((values.shape[0], values.shape[1]), transform, parse_crs(crs))
        _ = grid.spacing  # refuses a grid that its CRS puts off the Earth
        return cls(np.ascontiguousarray(values), grid)


def require_rows_and_columns(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 2:
        raise InputError(f"A DEM needs at least 2 rows and 2 columns; this one has shape {shape}.")


def require_heights(lowest: float) -> None:
    if np.isnan(lowest):
        raise InputError("The DEM holds no heights: every cell is nodata. Check the file and its nodata value.")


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


def fits_float32(values: Array) -> bool:
    with np.errstate(over="ignore"):
        return values.dtype == np.float32 or np.array_equal(values.astype(np.float32), values, equal_nan=True)


def in_precision(values: Array, *, narrow: bool) -> Array:
    """Heights as they are routed: float32 if all of the DEM's fit that, else float64."""
    if narrow:
        return values.astype(np.float32, copy=False)
    # Drops are compared in float32, where differences between such specks would vanish.
    return np.where(np.abs(values) < 1e-20, 0.0, values).astype(np.float64, copy=False)


def extreme_values(heights: Array) -> Counter[float]:
    """From each end of the range: the values that look like marks, with their cells, and the first that does not.

    The counters of a file's windows add up to one that serves for the whole file.
    """
    found: Counter[float] = Counter()
    for _ in range(_MOST_MARKS + 1):
        ends = {end for end in height_range(heights) if not np.isnan(end)}
        suspects = set(filter(_looks_like_mark, ends))
        found.update(ends - suspects)
        if not suspects:
            break
        for suspect in suspects:
            found[suspect] = int(np.count_nonzero(heights == suspect))
        heights = heights[~np.isin(heights, list(suspects))]
        if not heights.size:
            break
    return found


def undeclared_marks(extremes: Counter[float], name: str) -> list[float]:
    """9999 may be a real height in feet, so a mark must also stand far from all other values."""
    values, marks = sorted(extremes), list[float]()
    while len(marks) < _MOST_MARKS:
        for inward in (values, values[::-1]):
            if inward and _looks_like_mark(inward[0]) and not (inward[1:] and abs(inward[1] - inward[0]) < 50):
                break
        else:
            break
        marks.append(inward[0])
        values.remove(inward[0])
        warn(
            f"{name} holds {extremes[marks[-1]]:,} cells of {marks[-1]:g}, which it does not declare as"
            " nodata. They were taken as nodata."
        )
    return marks


def _looks_like_mark(value: float) -> bool:
    return value in _SENTINELS or abs(value) >= 999_999
