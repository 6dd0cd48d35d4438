"""Rasters derived from the terrain, and their values over a whole DEM, a window at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from affine import Affine
from rasterio.features import geometry_mask

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.basin import Basin
from geohydro.terrain.dem import Dem
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.tree import first_marked
from geohydro.terrain.windows import Windowed, relative_to, widened, with_border

NODATA = -9999.0
Values = Callable[[slice, slice], Array]  # of some rows and columns


def hillshade(heights: Array, rows: slice, width_m: float, height_m: float) -> Array:
    """Those rows lit from the north-west at 45°: 1 (dark) to 255, and 0 for nodata."""
    shade = np.empty((rows.stop - rows.start, heights.shape[1]), np.uint8)
    padded = with_border(heights, rows).astype(np.float32, copy=False)
    _shade(padded, np.float32(0.5 / width_m), np.float32(0.5 / height_m), shade)
    return shade


@kernel
def _shade(padded: Array, per_width: np.float32, per_height: np.float32, shade: Array) -> None:
    for row in range(shade.shape[0]):
        above, here, below, out = padded[row], padded[row + 1], padded[row + 2], shade[row]
        for j in range(out.size):
            east, south = (here[j + 2] - here[j]) * per_width, (below[j + 1] - above[j + 1]) * per_height
            east, south = (east if east == east else np.float32(0)), (south if south == south else np.float32(0))
            light = (np.float32(0.70711) + np.float32(0.5) * (east + south)) / np.sqrt(
                np.float32(1) + east * east + south * south
            )
            out[j] = np.int32(max(light, np.float32(0)) * np.float32(254)) + 1 if here[j + 1] == here[j + 1] else 0


def topographic_index(basin: Basin, min_slope: float) -> Array:
    """ln(a / tan β) of each node: a is drained area per width of a cell, tan β the D8 slope."""
    return np.asarray(np.log(basin.drained_m2 / np.sqrt(basin.cell_area_m2()) / np.maximum(basin.slope(), min_slope)))


def height_above_stream_m(basin: Basin, stream_nodes: Array) -> Array:
    """How far each node stands above the first stream cell on its flow path."""
    return np.asarray(basin.elevation_m - basin.elevation_m[stream_nodes][first_marked(basin.downstream, stream_nodes)])


def mean_heights(dem: Dem, polygons: Array) -> Array:
    """The mean height of the cells that each polygon touches; NaN for one off the DEM."""
    means = np.full(polygons.size, np.nan)
    grid, elevation = dem.everywhere()
    for index, polygon in enumerate(polygons):
        rows, columns = grid.window(polygon.bounds)
        heights = elevation[rows, columns]
        if heights.size:
            corner = grid.transform @ Affine.translation(columns.start, rows.start)
            inside = geometry_mask([polygon], heights.shape, corner, all_touched=True, invert=True) & ~np.isnan(heights)
            means[index] = heights[inside].mean(dtype=float) if inside.any() else np.nan
    return means


def whole_rasters(flow: RoutedGrid) -> dict[str, tuple[Values, float]]:
    """Each raster's values and its nodata. The slowest to compress comes first, so that workers finish together."""
    return {
        "drainage_area": (partial(_drainage_area, flow), NODATA),
        "elevation": (partial(_window_of, flow.elevation), NODATA),
        "hillshade": (partial(_shaded_window, flow), 0),
        "flow_direction": (partial(_window_of, flow.directions), d8.NODATA),
    }


def _window_of(values: Windowed, rows: slice, columns: slice) -> Array:
    return values[rows, columns]


def _drainage_area(flow: RoutedGrid, rows: slice, columns: slice) -> Array:
    areas = flow.drainage_area_km2(rows, columns).astype(np.float32)
    return np.where(flow.directions[rows, columns] == d8.NODATA, np.float32(NODATA), areas)


def _shaded_window(flow: RoutedGrid, rows: slice, columns: slice) -> Array:
    ringed = widened((rows, columns), flow.grid.shape)
    inner_rows, inner_columns = relative_to((rows, columns), ringed)
    cell_size_m = flow.grid.cell_size_m(rows.start * flow.grid.shape[1])
    return hillshade(flow.elevation[ringed], inner_rows, *cell_size_m)[:, inner_columns]
