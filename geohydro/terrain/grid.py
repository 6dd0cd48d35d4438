"""Where a raster's cells lie, and how large they are on the ground."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from affine import Affine
from pyproj import CRS

from geohydro.core.errors import InputError
from geohydro.core.geodesy import SCALE_TOLERANCE, crs_label, ground_distance_m, is_in_degrees, unit_m
from geohydro.core.types import Array
from geohydro.terrain.windows import window_shape

# (row, column) steps whose lengths `Spacing` holds: east, south-east, south, south-west.
_AXES = np.array([[0, 1], [1, 1], [1, 0], [1, -1]])
_KNOT_ROWS = 257
_MAX_BANDS = 64


@dataclass(frozen=True, eq=False)
class Spacing:
    """Ground sizes of cells, by row and by band of columns."""

    step_m: Array  # rows × bands × 4, in the order of `_AXES`
    area_m2: Array  # rows × bands
    band_width: int
    uniform: bool  # over the whole grid, even if this is a part of it
    area_unit_km2: float  # a power of two, so large that float64 counts the whole grid's area in it exactly
    band_offset: int = 0  # columns of the first band that lie left of this part

    @classmethod
    def of_grid(cls, step_m: Array, area_m2: Array, band_width: int) -> "Spacing":
        unit_km2 = 2.0 ** (np.ceil(np.log2(area_m2.sum() * band_width / 1e6)) - 52)
        return cls(step_m, area_m2, band_width, bool(np.all(area_m2 == area_m2[0, 0])), float(unit_km2))

    def band(self, columns: Array | int) -> Array | int:
        return (columns + self.band_offset) // self.band_width

    def part(self, rows: slice, columns: slice) -> "Spacing":
        bands = slice(self.band(columns.start), self.band(columns.stop - 1) + 1)
        return replace(
            self,
            step_m=np.ascontiguousarray(self.step_m[rows, bands]),
            area_m2=np.ascontiguousarray(self.area_m2[rows, bands]),
            band_offset=(columns.start + self.band_offset) % self.band_width,
        )

    def summable_km2(self, rows: slice, width: int) -> Array:
        """The area of every cell in those rows, in whole `area_unit_km2`: their sums are exact in any order."""
        areas = np.round(self.area_m2[rows] / 1e6 / self.area_unit_km2) * self.area_unit_km2
        return np.repeat(areas, np.bincount(self.band(np.arange(width))), axis=1)


@dataclass(frozen=True, eq=False)
class Grid:
    """A raster's shape and place. Cells are numbered row by row from the top left."""

    shape: tuple[int, int]
    transform: Affine
    crs: CRS

    def position(self, rows: Array | float, columns: Array | float) -> Array:
        """Map coordinates of fractional rows and columns; (0, 0) is the top-left corner."""
        t = self.transform
        return np.stack([t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f], axis=-1)

    def centres(self, cells: Array | int) -> Array:
        rows, columns = np.divmod(cells, self.shape[1])
        return self.position(rows + 0.5, columns + 0.5)

    def cell_at(self, points: Array) -> Array:
        """The cell under each point, or -1 off the grid. A longitude may be counted either way round the Earth."""
        t, x, y = ~self.transform, points[..., 0], points[..., 1]
        with np.errstate(invalid="ignore"):
            if is_in_degrees(self.crs):
                west, _, east, _ = self.bounds
                x = np.where(np.abs(x) <= 360, x + 360 * np.round(((west + east) / 2 - x) / 360), x)
            rows, columns = np.floor(t.d * x + t.e * y + t.f), np.floor(t.a * x + t.b * y + t.c)
            inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
            return np.where(inside, rows * self.shape[1] + columns, -1).astype(np.int64)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        corners = self.position(np.array([0, 0, 1, 1]) * self.shape[0], np.array([0, 1, 0, 1]) * self.shape[1])
        (west, south), (east, north) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return west, south, east, north

    def window(self, bounds: tuple[float, float, float, float]) -> tuple[slice, slice]:
        """The rows and columns that hold a box (west, south, east, north), as far as it is on the grid."""
        corners = np.array([~self.transform @ (x, y) for x in bounds[::2] for y in bounds[1::2]])[:, ::-1]
        ends = np.clip([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))], 0, self.shape)
        (top, left), (bottom, right) = ends.astype(int).tolist()
        return slice(top, bottom), slice(left, right)

    def describe_extent(self) -> str:
        west, south, east, north = self.bounds
        return f"x {west:.9g} to {east:.9g}, y {south:.9g} to {north:.9g} in {crs_label(self.crs)}"

    def cell_area_m2(self, cells: Array | int) -> Array:
        rows, columns = np.divmod(cells, self.shape[1])
        return np.asarray(self.spacing.area_m2[rows, self.spacing.band(columns)])

    def row_areas_m2(self, rows: slice) -> Array:
        """The area of every cell in those rows."""
        return np.asarray(self.spacing.area_m2[rows][:, self.spacing.band(np.arange(self.shape[1]))])

    def cell_size_m(self, cell: int | None = None) -> tuple[float, float]:
        """Width and height of a cell; by default of the one in the middle."""
        row, column = (self.shape[0] // 2, self.shape[1] // 2) if cell is None else divmod(cell, self.shape[1])
        steps = self.spacing.step_m[row, self.spacing.band(column)]
        return float(steps[0]), float(steps[2])

    @cached_property
    def spacing(self) -> Spacing:
        rows, columns = self.shape
        survey = self._measure(np.linspace(0.5, rows - 0.5, 5), np.linspace(0.5, columns - 0.5, 5))
        if not np.all(np.isfinite(survey) & (survey > 0)):
            raise InputError(
                f"The grid ({self.describe_extent()}) does not lie on the Earth in that coordinate system. "
                "Give the right one with `crs` (--crs)."
            )
        if not self.crs.is_geographic:
            nominal = np.linalg.norm(self.position(*_AXES.T) - self.position(0, 0), axis=-1) * unit_m(self.crs)
            if np.all(np.abs(survey / nominal - 1) < SCALE_TOLERANCE):
                area = abs(self.transform.determinant) * unit_m(self.crs) ** 2
                return Spacing.of_grid(np.tile(nominal, (rows, 1, 1)), np.full((rows, 1), area), columns)

        change_along_rows = float(np.max(survey.max(axis=1) / survey.min(axis=1) - 1))
        bands = int(np.clip(np.ceil(2 * change_along_rows / SCALE_TOLERANCE), 1, min(_MAX_BANDS, columns)))
        band_width = -(-columns // bands)
        starts = np.arange(0, columns, band_width)
        knots = np.linspace(0.5, rows - 0.5, min(rows, _KNOT_ROWS))
        measured = self._measure(knots, (starts + np.minimum(starts + band_width, columns)) / 2)
        steps = np.apply_along_axis(lambda sizes: np.interp(np.arange(rows) + 0.5, knots, sizes), 0, measured)
        east, south_east, south, south_west = np.moveaxis(steps, -1, 0)
        skew = (south_east**2 - south_west**2) / 4  # the dot product of a parallelogram's sides
        return Spacing.of_grid(np.ascontiguousarray(steps), np.sqrt((east * south) ** 2 - skew**2), band_width)

    def _measure(self, rows: Array, columns: Array) -> Array:
        row, column = (axis[..., None] for axis in np.meshgrid(rows, columns, indexing="ij"))
        down, right = _AXES.T / 4  # half a step, so that a cell at a pole is not overshot
        ends = self.position(row - down, column - right), self.position(row + down, column + right)
        return 2 * ground_distance_m(self.crs, *ends)


@dataclass(frozen=True, eq=False)
class GridPart(Grid):
    """A window of a grid. Places and ground sizes come from the whole, so they agree with it to the last bit."""

    whole: Grid
    top: int
    left: int

    @classmethod
    def of(cls, whole: Grid, rows: slice, columns: slice) -> "GridPart":
        transform = whole.transform @ Affine.translation(columns.start, rows.start)
        return cls(window_shape((rows, columns)), transform, whole.crs, whole, rows.start, columns.start)

    def own_cells(self, whole_cells: Array | int) -> Array:
        """Cells of the whole grid as this part numbers them, or -1 outside it."""
        rows, columns = np.divmod(whole_cells, self.whole.shape[1])
        rows, columns = rows - self.top, columns - self.left
        inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        return np.where(inside, rows * self.shape[1] + columns, -1)

    def position(self, rows: Array | float, columns: Array | float) -> Array:
        return self.whole.position(rows + self.top, columns + self.left)

    def cell_at(self, points: Array) -> Array:
        return self.own_cells(self.whole.cell_at(points))

    def cell_size_m(self, cell: int | None = None) -> tuple[float, float]:
        return self.whole.cell_size_m() if cell is None else super().cell_size_m(cell)

    @cached_property
    def spacing(self) -> Spacing:
        rows, columns = self.shape
        return self.whole.spacing.part(slice(self.top, self.top + rows), slice(self.left, self.left + columns))
