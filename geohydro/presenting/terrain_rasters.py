"""The rasters of the terrain. All are on the DEM's grid."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from geohydro.core import palette
from geohydro.core.types import Array
from geohydro.network import StreamNetwork
from geohydro.presenting import styles
from geohydro.terrain import Basin
from geohydro.terrain.dem import height_range
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.indices import NODATA, height_above_stream_m, topographic_index, whole_rasters
from geohydro.writing.products import Raster, RasterFile


def dem_rasters(
    flow: RoutedGrid, files: Mapping[str, RasterFile], heights_m: Array, stream_km2: float, largest_km2: float
) -> dict[str, Raster]:
    """Those that cover the whole DEM. Their colours span `heights_m`, and the areas up to `largest_km2`."""
    sources = whole_rasters(flow)
    all_columns = slice(0, flow.grid.shape[1])

    def whole_raster(name: str, title: str, style: styles.Style, *, visible: bool = False) -> Raster:
        values, nodata = sources[name]
        return Raster(
            flow.grid, lambda rows: values(rows, all_columns), nodata, title, style, visible, file=files.get(name)
        )

    relief = styles.gradient(*height_range(heights_m), palette.LAND, "m", opacity=0.4)
    rivers = styles.gradient(stream_km2 / 10, largest_km2, ("#ffffff00", *palette.WATER), "km²", logarithmic=True)
    return {
        "hillshade": whole_raster("hillshade", "Hillshade", styles.hillshade(), visible=True),
        "elevation": whole_raster("elevation", "Elevation, conditioned", relief, visible=True),
        "flow_direction": whole_raster("flow_direction", "Flow direction", styles.flow_directions()),
        "drainage_area": whole_raster("drainage_area", "Drainage area", rivers),
    }


def terrain_rasters(
    network: StreamNetwork, extras: Sequence[str], files: Mapping[str, RasterFile]
) -> dict[str, Raster]:
    """Those of the whole DEM, and those of the basin. `files` hold the values of some already."""
    basin = network.basin
    flow = basin.flow.whole or basin.flow
    rasters = dem_rasters(flow, files, basin.elevation_m, network.stream_area_km2, basin.area_km2)
    orders = basin.paint(network.strahler, 0, network.nodes)
    by_order = styles.strahler_cells(network.order)
    rasters["strahler"] = Raster(
        basin.flow.grid, lambda rows: orders[rows], 0, "Strahler order", by_order, window=basin.window
    )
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
