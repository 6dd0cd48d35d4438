"""The cells that drain to one outlet, as a tree."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes

from geohydro.core.errors import InputError, warn
from geohydro.core.geodesy import parse_crs, transform_points
from geohydro.core.kernels import kernel
from geohydro.core.types import Array, Point
from geohydro.terrain import d8
from geohydro.terrain.flow_grid import FlowGrid, RoutedGrid
from geohydro.terrain.outlets import Outlet, largest_outlet, snap_outlet
from geohydro.terrain.tree import sum_downstream, sum_upstream

MIN_CELLS = 2


@dataclass(frozen=True, eq=False)
class Basin:
    """A watershed. Its arrays have one entry per grid cell (a node), in the order that `tree` describes."""

    flow: FlowGrid
    outlet: Outlet
    grid_cells: Array
    downstream: Array
    step_m: Array  # to the next cell's centre; 0 at the outlet

    @property
    def area_km2(self) -> float:
        return float(self.drained_m2[0]) / 1e6

    @cached_property
    def polygon(self) -> shapely.MultiPolygon:
        """The outline, in the DEM's CRS."""
        return self.polygons(np.zeros(self.grid_cells.size, np.int32))[0]

    @cached_property
    def elevation_m(self) -> Array:
        return np.asarray(self.flow.elevation.ravel()[self.grid_cells])

    @cached_property
    def drained_m2(self) -> Array:
        return sum_upstream(self.downstream, self.cell_area_m2())

    def cell_area_m2(self) -> Array:
        grid = self.flow.grid
        if grid.spacing.uniform:
            return np.full(self.grid_cells.size, grid.spacing.area_m2[0, 0])
        return grid.cell_area_m2(self.grid_cells)

    def flow_length_m(self) -> Array:
        """Distance to the outlet along the flow path."""
        return sum_downstream(self.downstream, self.step_m.copy())

    def slope(self) -> Array:
        """Drop over distance to the next cell. The outlet takes that of its main inflow."""
        slope = self.elevation_m.astype(np.float64)
        slope[1:] -= self.elevation_m[self.downstream[1:]]
        slope[1:] /= self.step_m[1:]
        slope[0] = slope[self.main_inflow()]
        return np.maximum(slope, 0, out=slope)

    def main_inflow(self) -> int:
        """The node that brings the outlet most of its water."""
        inflows = np.flatnonzero(self.downstream == 0)
        return int(inflows[np.argmax(self.drained_m2[inflows])])

    def centres(self, nodes: Array | int) -> Array:
        return self.flow.grid.centres(self.grid_cells[nodes])

    @cached_property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns of the grid that hold the basin."""
        rows, columns = np.divmod(self.grid_cells, self.flow.grid.shape[1])
        return slice(int(rows.min()), int(rows.max()) + 1), slice(int(columns.min()), int(columns.max()) + 1)

    def paint(self, values: Array, outside: float, nodes: Array | slice = slice(None)) -> Array:
        """Values of nodes as a raster over `window`."""
        rows, columns = self.window
        raster = np.full((rows.stop - rows.start, columns.stop - columns.start), outside, values.dtype)
        _paint(self.grid_cells[nodes], self.flow.grid.shape[1], rows.start, columns.start, values, raster)
        return raster

    def polygons(self, labels: Array) -> list[shapely.MultiPolygon]:
        """The outline of each label, from 0 up. Cells that touch at a corner make separate, valid parts."""
        raster = self.paint(labels, -1)
        parts: list[list[shapely.Polygon]] = [[] for _ in range(labels.max() + 1)]
        for outline, label in shapes(raster, mask=raster >= 0, connectivity=4):
            shell, *holes = (np.array(ring) for ring in outline["coordinates"])
            part = shapely.Polygon(shell, holes)
            parts[int(label)].extend([part] if part.is_valid else shapely.get_parts(shapely.make_valid(part)))
        rows, columns = self.window

        def place(corners: Array) -> Array:
            return self.flow.grid.position(corners[:, 1] + rows.start, corners[:, 0] + columns.start)

        return [shapely.transform(shapely.MultiPolygon(pieces), place) for pieces in parts]


def delineate(
    flow: RoutedGrid,
    outlet: Point | None = None,
    *,
    outlet_crs: Any = None,
    expected_area_km2: float | None = None,
    snap_distance_m: float | None = None,
    stream_area_km2: float | None = None,
) -> Basin:
    """The basin above a point (x, y), or the largest one if there is no point.

    The point, in `outlet_crs` or else the DEM's CRS, moves up to `snap_distance_m` (by default 5 cells
    or 100 m, whichever is more): to the nearest cell that drains `stream_area_km2`, or to the one that
    best fits `expected_area_km2`.
    """
    if outlet is None:
        basin = basin_above(flow, largest_outlet(flow))
        if expected_area_km2 is not None and abs(basin.area_km2 / expected_area_km2 - 1) > 0.1:
            warn(
                f"The largest basin covers {basin.area_km2:.4g} km², not the expected "
                f"{expected_area_km2:.4g} km². Give an outlet to choose another."
            )
        return basin
    if outlet_crs is not None:
        x, y = transform_points(np.array(outlet, float), parse_crs(outlet_crs), flow.grid.crs).tolist()
        if flow.grid.cell_at(np.array([x, y])) < 0:
            swapped = transform_points(np.array(outlet[::-1], float), parse_crs(outlet_crs), flow.grid.crs)
            raise InputError(
                f"The outlet ({outlet[0]:.9g}, {outlet[1]:.9g}) in {outlet_crs} is outside the DEM, which covers "
                f"{flow.grid.describe_extent()}. "
                + (
                    "Its coordinates look swapped: give x (easting or longitude) first."
                    if flow.grid.cell_at(swapped) >= 0
                    else "Check the point and outlet_crs (--outlet-crs), or use a DEM that covers it."
                )
            )
        outlet = x, y
    snapped = snap_outlet(
        flow, outlet, expected_area_km2=expected_area_km2, snap_distance_m=snap_distance_m,
        stream_area_km2=stream_area_km2,
    )  # fmt: skip
    return basin_above(flow, snapped)


def basin_above(routed: RoutedGrid, outlet: Outlet, what: str = "The basin") -> Basin:
    flow, cell = routed.holding_basin(outlet.cell)
    outlet = replace(outlet, cell=cell)
    counts = flow.accumulation().ravel()
    size = int(counts[outlet.cell])
    if size < MIN_CELLS:
        raise InputError(
            f"Nothing drains to the outlet at ({outlet.x:.9g}, {outlet.y:.9g}). "
            "Move it onto a stream, and check that the DEM is not level."
        )
    cells, downstream, step_m = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    cells[0], downstream[0], step_m[0] = outlet.cell, -1, 0
    spacing = flow.grid.spacing
    on_edge = _trace(
        flow.directions,
        flow.dem.elevation,
        counts,
        spacing.step_m,
        spacing.band_width,
        spacing.band_offset,
        cells,
        downstream,
        step_m,
    )
    if on_edge:
        warn(
            f"{what} touches the edge of the DEM along {on_edge:,} cell(s), so its area is a lower bound. "
            "Use a DEM that reaches past the divide, unless this one was clipped to the basin."
        )
    return Basin(flow, outlet, cells, downstream, step_m)


@kernel
def _trace(
    directions: Array, heights: Array, counts: Array, steps: Array, band_width: int, band_offset: int,
    cells: Array, downstream: Array, step_m: Array,
) -> int:  # fmt: skip
    # The counts say how long each inflow's run of nodes is, so no stack is needed.
    # Returns how many cells border on unknown ground; the sea is known, and so is the outlet's own corner.
    rows, columns = directions.shape
    on_edge = 0
    for node in range(cells.size):
        row, column = divmod(cells[node], columns)
        place, exposed = node + 1, False
        for k in range(8):
            r, c = row - d8.ROW_STEP[k], column - d8.COLUMN_STEP[k]
            if not (0 <= r < rows and 0 <= c < columns):
                exposed = True
            elif directions[r, c] == 1 << k:
                cells[place], downstream[place] = r * columns + c, node
                step_m[place] = steps[r, (c + band_offset) // band_width, k % 4]
                place += counts[r * columns + c]
            elif directions[r, c] == d8.NODATA and heights[r, c] != heights[r, c]:
                exposed = True
        on_edge += exposed and downstream[node] > 0
    return on_edge


@kernel
def _paint(cells: Array, columns: int, top: int, left: int, values: Array, raster: Array) -> None:
    for node in range(cells.size):
        row, column = divmod(cells[node], columns)
        raster[row - top, column - left] = values[node]
