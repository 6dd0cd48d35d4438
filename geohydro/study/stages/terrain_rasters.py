"""The rasters of the watershed stage. All are on the DEM's grid."""

from collections.abc import Callable, Sequence

import numpy as np

from geohydro.core import palette
from geohydro.core.types import Array
from geohydro.io import styles
from geohydro.io.products import Raster
from geohydro.network import StreamNetwork
from geohydro.terrain import Basin, d8
from geohydro.terrain.indices import height_above_stream_m, hillshade, topographic_index

NODATA = -9999.0


def terrain_rasters(network: StreamNetwork, extras: Sequence[str]) -> dict[str, Raster]:
    basin, flow, grid = network.basin, network.basin.flow, network.basin.flow.grid

    def drainage_area(rows: slice) -> Array:
        return np.where(
            flow.directions[rows] == d8.NODATA, np.float32(NODATA), flow.drainage_area_km2(rows).astype(np.float32)
        )

    def shade(rows: slice) -> Array:
        return hillshade(flow.dem.elevation, rows, *grid.cell_size_m(rows.start * grid.shape[1]))

    relief = styles.gradient(
        float(basin.elevation_m.min()), float(basin.elevation_m.max()), palette.LAND, "m", opacity=0.4
    )
    rivers = styles.gradient(
        network.stream_area_km2 / 10, basin.area_km2, ("#ffffff00", *palette.WATER), "km²", logarithmic=True
    )
    orders = basin.paint(network.strahler, 0, network.nodes)
    rasters = {
        "hillshade": Raster(grid, shade, 0, "Hillshade", styles.hillshade(), visible=True),
        "elevation": Raster(
            grid, lambda rows: flow.elevation[rows], NODATA, "Elevation, conditioned", relief, visible=True
        ),
        "flow_direction": Raster(
            grid, lambda rows: flow.directions[rows], d8.NODATA, "Flow direction", styles.flow_directions()
        ),
        "drainage_area": Raster(grid, drainage_area, NODATA, "Drainage area", rivers),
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
