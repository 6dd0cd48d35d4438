"""The direction in which every cell drains, with the heights before and after conditioning.

The DEM as it was read is kept as the few cells in which it differs from the conditioned surface.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, list_some
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.accumulation import accumulate
from geohydro.terrain.dem import Dem
from geohydro.terrain.grid import Grid, Spacing
from geohydro.terrain.windows import Window, Windowed, strips, with_border


class _Changes(NamedTuple):
    rows: slice
    is_changed: Array  # a bit for each cell of those rows
    heights_m: Array  # of the changed cells


@dataclass(frozen=True, eq=False)
class OriginalHeights:
    """It gives any window of the DEM. The sea's own heights are not kept, and come back as −infinity."""

    surface: Array
    changes: list[_Changes]
    is_sea: Array  # a bit for each cell, packed row by row

    @classmethod
    def of(cls, original: Array, surface: Array) -> "OriginalHeights":
        is_sea = np.empty((len(surface), -(-surface.shape[1] // 8)), np.uint8)

        def compare(rows: slice) -> _Changes:
            is_land = ~np.isnan(surface[rows])
            is_sea[rows] = np.packbits(~(is_land | np.isnan(original[rows])), axis=1)
            is_changed = is_land & (original[rows] != surface[rows])
            return _Changes(rows, np.packbits(is_changed), original[rows][is_changed])

        return cls(surface, in_parallel(compare, strips(surface.shape)), is_sea)

    def __getitem__(self, window: Window) -> Array:
        rows, columns = window
        parts = []
        for own in self.changes:
            if own.rows.start < rows.stop and rows.start < own.rows.stop:
                heights = self.surface[own.rows].copy()
                heights.ravel()[np.unpackbits(own.is_changed, count=heights.size).view(bool)] = own.heights_m
                heights[np.unpackbits(self.is_sea[own.rows], axis=1, count=heights.shape[1]).view(bool)] = -np.inf
                wanted = slice(max(rows.start - own.rows.start, 0), rows.stop - own.rows.start)
                parts.append(heights[wanted, columns].copy())
        return np.concatenate(parts)


class RoutedGrid(Protocol):
    """What outlets, basins and rasters need of routed flow, whether that is in memory or in tiles on disk."""

    @property
    def grid(self) -> Grid: ...

    @property
    def directions(self) -> Windowed: ...

    @property
    def elevation(self) -> Windowed: ...

    def accumulation(self) -> Windowed: ...

    def drainage_area_km2(self, rows: slice, columns: slice) -> Array: ...

    def largest_mouth(self) -> int:
        """The first of the cells that drain the greatest area."""

    def largest_count(self) -> int:
        """The most cells that drain through any one."""

    def holding_basin(self, cell: int) -> tuple["FlowGrid", int]:
        """Flow in memory that holds all that drains to the cell, and the cell's number in it."""


@dataclass(frozen=True, eq=False)
class FlowGrid:
    """The D8 flow direction of every grid cell, with the conditioned surface that the water runs over.

    Make one with `route`, `geohydro.read_flow_directions` or `FlowGrid.from_directions`.

    Attributes:
        directions: The ESRI code of each cell, as rows × columns: 1 east, 2 south-east, 4 south, 8 south-west, 16 west,
            32 north-west, 64 north and 128 north-east. It is 0 where water leaves the grid or ends in the sea or a
            sink, and 255 for nodata.
        elevation: The conditioned surface, which is the heights after filling and breaching, in metres.
        dem: The DEM that the directions were found on.
        whole: The flow that this was cut from, if `grid` is only a part of it (a `GridPart`), as in work with tiles.
            Otherwise it is None.
    """

    directions: Array
    elevation: Array
    dem: Dem
    whole: RoutedGrid | None = None

    @property
    def grid(self) -> Grid:
        """Where the cells lie: the DEM's `shape`, affine `transform` and coordinate system `crs`."""
        return self.dem.grid

    @classmethod
    def from_directions(cls, directions: ArrayLike, dem: Dem) -> "FlowGrid":
        """Take D8 flow directions that were made elsewhere.

        Zero and negative codes end a flow path. So does a code that points off the grid or at nodata. Directions that
        run in a circle are refused.

        Args:
            directions: The ESRI code of each cell, with the same shape as the DEM and north at the top. Masked values,
                NaN and 255 are nodata.
            dem: The DEM on the same grid. Its heights are used as they are, and supply the slopes.

        Returns:
            The `FlowGrid`.
        """
        given = np.asanyarray(directions)
        if given.shape != dem.grid.shape:
            raise InputError(f"The directions have shape {given.shape} and the DEM {dem.grid.shape}; they must match.")
        values = np.ma.getdata(given)
        valid = ~(np.ma.getmaskarray(given) | np.isnan(values) | np.isnan(dem.elevation) | (values == d8.NODATA))
        flowing = valid & (values > 0)
        foreign = np.unique(values[flowing & ~np.isin(values, d8.CODES)])
        if foreign.size:
            raise InputError(
                f"The directions hold {list_some(foreign)}, which are not ESRI D8 codes. Recode them as "
                "1 east, 2 south-east, 4 south, 8 south-west, 16 west, 32 north-west, 64 north, 128 north-east."
            )
        codes = np.where(flowing, values, d8.OUTLET).astype(np.uint8, order="C")
        codes[~valid] = d8.NODATA
        rows, columns = codes.shape
        padded = with_border(codes, slice(0, rows), d8.NODATA)
        for code, down, right in zip(d8.CODES, d8.ROW_STEP + 1, d8.COLUMN_STEP + 1, strict=True):
            codes[(codes == code) & (padded[down : down + rows, right : right + columns] == d8.NODATA)] = d8.OUTLET
        flow = cls(codes, np.where(valid, dem.elevation, np.nan), dem)
        flow.accumulation()  # refuses cycles
        return flow

    def with_sums(self, counts: Array, areas_km2: Array | None) -> "FlowGrid":
        """Take over the sums of the whole grid, which a part cannot work out for itself."""
        for name, sums in (("_counts", counts), ("_areas", areas_km2)):
            if sums is not None:
                sums.flags.writeable = False
                self.__dict__[name] = sums
        return self

    def without_original(self) -> "FlowGrid":
        """The same flow with the conditioned surface for its DEM, so that the original's memory can be freed."""
        dem = Dem(self.elevation, self.grid, None if self.whole is None else self.whole.elevation)
        lighter = FlowGrid(self.directions, self.elevation, dem, self.whole)
        lighter.__dict__.update({name: sums for name, sums in self.__dict__.items() if name.startswith("_")})
        if self.whole is None and "_original" not in self.__dict__:  # a part in memory is small beside its tiles
            lighter.__dict__["_original"] = OriginalHeights.of(self.dem.elevation, self.elevation)
        return lighter

    @property
    def original(self) -> Array | OriginalHeights:
        """The heights before conditioning, in metres. They outlast `without_original`, unless the flow is a part."""
        heights: Array | OriginalHeights = self.__dict__.get("_original", self.dem.elevation)
        return heights

    def accumulation(self) -> Array:
        """Count the grid cells that drain through each cell, the cell itself included.

        Returns:
            The counts as a read-only int32 array of rows × columns, with 0 for nodata.
        """
        return self._summed("_counts", np.int32)

    def drainage_area_km2(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """Give the area on the ground that drains through each grid cell, the cell itself included.

        Args:
            rows: The rows of the window that is wanted. By default all rows are taken.
            columns: The columns of the window that is wanted. By default all columns are taken.

        Returns:
            The areas in km², as rows × columns, with 0 for nodata.
        """
        spacing = self.grid.spacing
        if spacing.uniform:
            return np.asarray(self.accumulation()[rows, columns] * (spacing.area_m2[0, 0] / 1e6))
        return self._summed("_areas", np.float64)[rows, columns]

    def largest_mouth(self) -> int:
        best_area, cell = 0.0, 0
        for rows in strips(self.grid.shape):
            areas = self.drainage_area_km2(rows).ravel()
            top = int(areas.argmax())
            if areas[top] > best_area:
                best_area, cell = areas[top], rows.start * self.grid.shape[1] + top
        return cell

    def largest_count(self) -> int:
        return int(self.accumulation().max())

    def holding_basin(self, cell: int) -> tuple["FlowGrid", int]:
        return self, cell

    def _summed(self, name: str, dtype: type[np.generic]) -> Array:
        # Not `cached_property`: on Python 3.11 that takes one lock for all grids, and so for all threads.
        if name not in self.__dict__:
            totals = own_shares(self.directions, self.grid.spacing, dtype)
            cycles = accumulate(self.directions, totals)
            if cycles.size:
                x, y = self.grid.centres(cycles[0])
                raise InputError(
                    f"The flow directions run in a circle through ({x:.9g}, {y:.9g}). "
                    "Check that they use ESRI codes, or route the DEM instead."
                )
            totals.flags.writeable = False
            self.__dict__[name] = totals
        summed: Array = self.__dict__[name]
        return summed


def own_shares(directions: Array, spacing: Spacing, dtype: type[np.generic]) -> Array:
    """What each cell adds to the flow: 1 in an integer type, its km² in float64, and 0 for nodata."""
    shares = np.empty(directions.shape, dtype)

    def work(rows: slice) -> None:
        np.not_equal(directions[rows], d8.NODATA, out=shares[rows])
        if dtype is np.float64:
            shares[rows] *= spacing.summable_km2(rows, directions.shape[1])

    in_parallel(work, strips(shares.shape))
    return shares
