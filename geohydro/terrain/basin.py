"""The cells that drain to one outlet, as a tree.

What conditioning did to them is measured, so that a filled crater or a cut ridge does not pass unseen.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes

from geohydro.core.errors import InputError, warn
from geohydro.core.geodesy import parse_crs, transform_points
from geohydro.core.kernels import kernel
from geohydro.core.numbers import counted
from geohydro.core.types import Array, Point
from geohydro.terrain import d8
from geohydro.terrain.flow_grid import FlowGrid, OriginalHeights, RoutedGrid
from geohydro.terrain.outlets import Outlet, largest_outlet, snap_outlet
from geohydro.terrain.tree import sum_downstream, sum_upstream

AREA_IS_TOO_SMALL = "its area is a lower bound"
MIN_CELLS = 2
_NOTABLE_DEPTH_M = 10.0
_NOTABLE_SHARE = 0.05
_NOTABLE_STORAGE_MM = 100.0


@dataclass(frozen=True, eq=False)
class Basin:
    """A watershed: all the grid cells that drain to one outlet.

    Make one with `delineate`. Its arrays have one entry for each grid cell of the basin, which is called a node. Node 0
    is the outlet. Every node comes after the one that it drains into, and all the nodes that drain through it follow it
    in one unbroken run.

    Attributes:
        flow: The flow directions that the basin was traced on.
        outlet: The outlet. It has the grid `cell`, the `x` and `y` of that cell's centre in the DEM's coordinate
            system, and `snap_distance_m`, which is how far the given point was moved, in metres.
        grid_cells: The number of each node's cell in the grid, counted row by row from the top left.
        downstream: The node that each node drains into. It is -1 at the outlet.
        step_m: The distance from each node to the centre of the next cell downstream, in metres. It is 0 at the outlet.
    """

    flow: FlowGrid
    outlet: Outlet
    grid_cells: Array
    downstream: Array
    step_m: Array

    @property
    def area_km2(self) -> float:
        """The area of the basin on the ground, in km²."""
        return float(self.drained_m2[0]) / 1e6

    @cached_property
    def polygon(self) -> shapely.MultiPolygon:
        """The outline of the basin, in the DEM's coordinate system."""
        return self.polygons(np.zeros(self.grid_cells.size, np.int32))[0]

    @cached_property
    def elevation_m(self) -> Array:
        """The height of each node on the conditioned surface (after filling and breaching), in metres."""
        return np.asarray(self.flow.elevation.ravel()[self.grid_cells])

    @cached_property
    def drained_m2(self) -> Array:
        """The area that drains through each node, its own included, in m²."""
        return sum_upstream(self.downstream, self.cell_area_m2())

    def cell_area_m2(self) -> Array:
        """Give each node's own area.

        Returns:
            The area of each node's grid cell on the ground, in m².
        """
        grid = self.flow.grid
        if grid.spacing.uniform:
            return np.full(self.grid_cells.size, grid.spacing.area_m2[0, 0])
        return grid.cell_area_m2(self.grid_cells)

    def flow_length_m(self) -> Array:
        """Measure how far the water of each node travels.

        Returns:
            The distance from each node to the outlet along the flow path, in metres.
        """
        return sum_downstream(self.downstream, self.step_m.copy())

    def slope(self) -> Array:
        """Compute the slope of each node, as the drop over the distance to the next cell downstream.

        The outlet has no next cell, so it takes the slope of the neighbour that brings it most water.

        Returns:
            The slope of each node on the conditioned surface, in m/m. It is never negative.
        """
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
        """Give the map coordinates of the centres of some nodes.

        Args:
            nodes: The number of one node, or an array of such numbers.

        Returns:
            The x and y in the DEM's coordinate system: one pair, or a row for each node.
        """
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
        """Draw the outline of each group of nodes.

        Cells that touch only at a corner make separate parts, so that every outline is valid.

        Args:
            labels: An int32 array with the group of each node. Groups are numbered from 0 up.

        Returns:
            A multipolygon for each label, in order, in the DEM's coordinate system.
        """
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
    """Find the basin that drains to a point, or the largest basin of the DEM.

    A point seldom lies exactly on the DEM's river, so it is first moved. It goes to the nearest cell within reach that
    drains `stream_area_km2`, or half of the largest area within reach if that is less. With `expected_area_km2`, it
    goes to the cell that fits that area best. A basin that touches the edge of the DEM gets a warning, because its true
    area may be larger.

    Args:
        flow: The flow directions, from `route`.
        outlet: The point (x, y), with easting or longitude first. By default the largest basin is taken.
        outlet_crs: The coordinate system of `outlet`, such as "EPSG:4326". By default it is the DEM's.
        expected_area_km2: The area that you expect, in km², if you know it. A basin that differs from it by more than
            10 % gets a warning.
        snap_distance_m: How far the point may move, in metres. By default it is 5 cells or 100 m, whichever is more.
        stream_area_km2: The area that a cell must drain to count as a stream when the point is moved, in km². By
            default it is 0.48 km².

    Returns:
        The `Basin`.

    Example:
        >>> from affine import Affine
        >>> from geohydro.terrain import Dem, delineate, route
        >>> dem = Dem.from_array([[3, 2, 3], [2, 1, 2]], transform=Affine(100, 0, 0, 0, -100, 200))
        >>> basin = delineate(route(dem), (140, 60))
        >>> basin.outlet.x, basin.outlet.y
        (150.0, 50.0)
        >>> round(basin.area_km2, 2)  # six cells of 100 m × 100 m
        0.06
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
    is_sea = flow.original.is_sea if isinstance(flow.original, OriginalHeights) else np.empty((0, 0), np.uint8)
    on_edge, at_nodata = _trace(
        flow.directions,
        flow.dem.elevation,
        is_sea,
        counts,
        spacing.step_m,
        spacing.band_width,
        spacing.band_offset,
        cells,
        downstream,
        step_m,
    )
    if at_nodata:
        warn(
            f"{what} touches the edge of the DEM along {counted(on_edge, 'cell')}, {at_nodata:,} of them at nodata,"
            f" so {AREA_IS_TOO_SMALL}."
            " If that nodata is a seam between tiles or another gap in the land, fill it first"
            " (in QGIS, with Fill nodata). If not, use a DEM that reaches past the divide, unless this one was clipped"
            " to the basin."
        )
    elif on_edge:
        warn(
            f"{what} touches the edge of the DEM along {counted(on_edge, 'cell')}, so {AREA_IS_TOO_SMALL}. "
            "Use a DEM that reaches past the divide, unless this one was clipped to the basin."
        )
    return Basin(flow, outlet, cells, downstream, step_m)


@kernel
def _trace(
    directions: Array, heights: Array, is_sea: Array, counts: Array, steps: Array, band_width: int,
    band_offset: int, cells: Array, downstream: Array, step_m: Array,
) -> tuple[int, int]:  # fmt: skip
    # The counts say how long each inflow's run of nodes is, so no stack is needed.
    # Returns how many cells border on unknown ground, and how many of those on nodata. The sea is known, and so is
    # the outlet's own corner. `is_sea` has a bit for each cell if `heights` no longer show the sea.
    rows, columns = directions.shape
    on_edge = at_nodata = 0
    for node in range(cells.size):
        row, column = divmod(cells[node], columns)
        place, off_grid, in_gap = node + 1, False, False
        for k in range(8):
            r, c = row - d8.ROW_STEP[k], column - d8.COLUMN_STEP[k]
            if not (0 <= r < rows and 0 <= c < columns):
                off_grid = True
            elif directions[r, c] == 1 << k:
                cells[place], downstream[place] = r * columns + c, node
                step_m[place] = steps[r, (c + band_offset) // band_width, k % 4]
                place += counts[r * columns + c]
            elif directions[r, c] == d8.NODATA and heights[r, c] != heights[r, c]:
                in_gap = in_gap or not (is_sea.size and is_sea[r, c >> 3] & 128 >> (c & 7))
        on_edge += (off_grid or in_gap) and downstream[node] > 0
        at_nodata += in_gap and downstream[node] > 0
    return on_edge, at_nodata


@kernel
def _paint(cells: Array, columns: int, top: int, left: int, values: Array, raster: Array) -> None:
    for node in range(cells.size):
        row, column = divmod(cells[node], columns)
        raster[row - top, column - left] = values[node]


@dataclass(frozen=True)
class Conditioning:
    filled_area_km2: float
    filled_volume_m3: float
    max_fill_depth_m: float
    cut_volume_m3: float
    max_cut_depth_m: float


def measure_conditioning(basin: Basin) -> Conditioning:
    change = basin.elevation_m - _original_m(basin)
    changed = np.flatnonzero(np.abs(change) > 0)
    depth = change[changed].astype(np.float64)
    area = basin.flow.grid.cell_area_m2(basin.grid_cells[changed])
    fill, cut = np.maximum(depth, 0), np.maximum(-depth, 0)
    result = Conditioning(
        float(area[depth > 0].sum()) / 1e6,
        float((fill * area).sum()),
        float(fill.max(initial=0)),
        float((cut * area).sum()),
        float(cut.max(initial=0)),
    )
    share = result.filled_area_km2 / basin.area_km2
    storage_mm = result.filled_volume_m3 / basin.area_km2 / 1e3
    if share > _NOTABLE_SHARE or (result.max_fill_depth_m > _NOTABLE_DEPTH_M and storage_mm > _NOTABLE_STORAGE_MM):
        x, y = basin.centres(changed[np.argmax(depth)])
        warn(
            f"Depressions were filled over {share:.1%} of the basin, with a volume of {result.filled_volume_m3:,.0f} m³"
            f" and a depth of up to {result.max_fill_depth_m:.3g} m at ({x:.9g}, {y:.9g}). Declare a real closed basin"
            ' in sinks (--sinks), or set depressions = "breach" (--breach) if roads dam the valleys.'
        )
    return result


def _original_m(basin: Basin) -> Array:
    """The height of each of the basin's cells before conditioning."""
    rows, width = basin.window[0], basin.flow.grid.shape[1]
    return np.asarray(basin.flow.original[rows, slice(0, width)].ravel()[basin.grid_cells - rows.start * width])
