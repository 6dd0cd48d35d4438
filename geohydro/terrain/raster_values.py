"""The values of the rasters that cover a whole DEM, a window at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.indices import hillshade
from geohydro.terrain.windows import Windowed, relative_to, widened

NODATA = -9999.0
Values = Callable[[slice, slice], Array]  # of some rows and columns


def whole_rasters(flow: RoutedGrid) -> dict[str, tuple[Values, float]]:
    """Each raster's values and its nodata. The slowest to compress comes first, so that workers finish together."""
    return {
        "drainage_area": (partial(_drainage_area, flow), NODATA),
        "elevation": (partial(_window_of, flow.elevation), NODATA),
        "hillshade": (partial(_shade, flow), 0),
        "flow_direction": (partial(_window_of, flow.directions), d8.NODATA),
    }


def _window_of(values: Windowed, rows: slice, columns: slice) -> Array:
    return values[rows, columns]


def _drainage_area(flow: RoutedGrid, rows: slice, columns: slice) -> Array:
    areas = flow.drainage_area_km2(rows, columns).astype(np.float32)
    return np.where(flow.directions[rows, columns] == d8.NODATA, np.float32(NODATA), areas)


def _shade(flow: RoutedGrid, rows: slice, columns: slice) -> Array:
    ringed = widened((rows, columns), flow.grid.shape)
    inner_rows, inner_columns = relative_to((rows, columns), ringed)
    cell_size_m = flow.grid.cell_size_m(rows.start * flow.grid.shape[1])
    return hillshade(flow.elevation[ringed], inner_rows, *cell_size_m)[:, inner_columns]
