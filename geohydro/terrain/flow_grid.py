"""The direction in which every cell drains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, list_some
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.accumulation import accumulate
from geohydro.terrain.dem import Dem
from geohydro.terrain.grid import Grid
from geohydro.terrain.strips import strips, with_border


@dataclass(frozen=True, eq=False)
class FlowGrid:
    """D8 directions over a conditioned surface.

    `directions` holds ESRI codes (1 east, 2 south-east … 128 north-east), 0 where water leaves the
    grid or ends in the sea or a sink, and 255 for nodata. `elevation` is the conditioned surface in metres.
    """

    directions: Array
    elevation: Array
    dem: Dem

    @property
    def grid(self) -> Grid:
        return self.dem.grid

    @classmethod
    def from_directions(cls, directions: ArrayLike, dem: Dem) -> "FlowGrid":
        """Take ESRI codes made elsewhere, on the grid of `dem`, which supplies the slopes.

        Zero and negative codes end a flow path. So does a code that points off the grid or at nodata.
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

    def without_original(self) -> "FlowGrid":
        """The same flow with the conditioned surface for its DEM, so that the original's memory can be freed."""
        lighter = FlowGrid(self.directions, self.elevation, Dem(self.elevation, self.grid))
        lighter.__dict__.update({name: sums for name, sums in self.__dict__.items() if name.startswith("_")})
        return lighter

    def accumulation(self) -> Array:
        """How many cells drain through each cell, itself included; 0 for nodata. Read-only int32."""
        return self._summed("_counts", np.int32)

    def drainage_area_km2(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """Ground area draining through each cell of the grid, or of a window; 0 for nodata."""
        spacing = self.grid.spacing
        if spacing.uniform:
            return np.asarray(self.accumulation()[rows, columns] * (spacing.area_m2[0, 0] / 1e6))
        return self._summed("_areas", np.float64)[rows, columns]

    def _summed(self, name: str, dtype: type[np.generic]) -> Array:
        # Not `cached_property`: on Python 3.11 that takes one lock for all grids, and so for all threads.
        if name not in self.__dict__:
            totals = np.empty(self.grid.shape, dtype)

            def start(rows: slice) -> None:
                np.not_equal(self.directions[rows], d8.NODATA, out=totals[rows])
                if dtype is np.float64:
                    totals[rows] *= self.grid.row_areas_m2(rows) / 1e6

            in_parallel(start, strips(totals.shape))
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
