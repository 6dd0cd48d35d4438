"""The rasters of the watershed stage. All are on the DEM's grid."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geohydro.core import palette
from geohydro.core.types import Array, Progress, Spread
from geohydro.network import StreamNetwork
from geohydro.presenting import styles
from geohydro.terrain import Basin, d8
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.indices import height_above_stream_m, hillshade, topographic_index
from geohydro.terrain.windows import Windowed, relative_to, widened
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.rasters import write_on_workers
from geohydro.writing.products import Raster

NODATA = -9999.0


def terrain_rasters(
    network: StreamNetwork, extras: Sequence[str], spread: Spread, progress: Progress
) -> dict[str, Raster]:
    basin, grid = network.basin, network.basin.flow.grid
    flow = basin.flow.whole or basin.flow
    # The slowest to compress comes first, so that the workers finish together.
    sources: dict[str, tuple[Callable[[slice, slice], Array], float]] = {
        "drainage_area": (partial(_drainage_area, flow), NODATA),
        "elevation": (partial(_window_of, flow.elevation), NODATA),
        "hillshade": (partial(_shade, flow), 0),
        "flow_direction": (partial(_window_of, flow.directions), d8.NODATA),
    }
    files = write_on_workers(flow, sources, spread, progress) if isinstance(flow, TiledFlow) else {}

    def whole_raster(name: str, title: str, style: styles.Style, *, visible: bool = False) -> Raster:
        (values, nodata), columns = sources[name], slice(0, flow.grid.shape[1])
        return Raster(
            flow.grid, lambda rows: values(rows, columns), nodata, title, style, visible, file=files.get(name)
        )

    relief = styles.gradient(
        float(basin.elevation_m.min()), float(basin.elevation_m.max()), palette.LAND, "m", opacity=0.4
    )
    rivers = styles.gradient(
        network.stream_area_km2 / 10, basin.area_km2, ("#ffffff00", *palette.WATER), "km²", logarithmic=True
    )
    orders = basin.paint(network.strahler, 0, network.nodes)
    rasters = {
        "hillshade": whole_raster("hillshade", "Hillshade", styles.hillshade(), visible=True),
        "elevation": whole_raster("elevation", "Elevation, conditioned", relief, visible=True),
        "flow_direction": whole_raster("flow_direction", "Flow direction", styles.flow_directions()),
        "drainage_area": whole_raster("drainage_area", "Drainage area", rivers),
        "strahler": Raster(
            grid,
            lambda rows: orders[rows],
            0,
            "Strahler order",
            styles.strahler_cells(network.order),
            window=basin.window,
        ),
    }
    indices: dict[str, tuple[Callable[[], Array], str, tuple[str, ...], str]] = {
        "slope": (basin.slope, "Slope", palette.HEAT, "m/m"),
        "flow_length": (basin.flow_length_m, "Flow length to the outlet", palette.HEAT, "m"),
        "topographic_index": (
            lambda: topographic_index(basin, network.min_slope),
            "Topographic index",
            palette.BLUES,
            "",
        ),
        "height_above_stream": (
            lambda: height_above_stream_m(basin, network.nodes),
            "Height above the nearest stream",
            palette.BLUES[::-1],
            "m",
        ),
    }
    for name in extras:
        compute, title, ramp, unit = indices[name]
        values = compute()
        low, high = np.percentile(values, [1, 99])
        rasters[name] = basin_raster(basin, values, title, styles.gradient(low, high, ramp, unit))
    return rasters


def basin_raster(
    basin: Basin, values: Array, title: str, style: styles.Style, nodes: Array | slice = slice(None)
) -> Raster:
    """Values of the basin's nodes, with nodata elsewhere."""
    painted = basin.paint(values.astype(np.float32), NODATA, nodes)
    return Raster(basin.flow.grid, lambda rows: painted[rows], NODATA, title, style, window=basin.window)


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
