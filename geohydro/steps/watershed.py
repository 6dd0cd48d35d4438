"""From a DEM to the basin, its network and its cells."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import shapely

from geohydro.assembling.step import step
from geohydro.core.limits import check_basin_area
from geohydro.core.types import FilePath, Point, Progress, Spread, no_progress
from geohydro.network import Cells, StreamNetwork, divide_basin, extract_streams
from geohydro.network.flow_gauges import PlacedGauge, place_gauges
from geohydro.network.geomorphology import MainStream
from geohydro.network.outlet_sets import BasinSet
from geohydro.network.streams import constant_drop_test
from geohydro.preparing.routing import find_basins, given_points, named_points, route_dem, tiled_rasters, with_workers
from geohydro.results.basins import Watershed
from geohydro.runoff.layout import Layout, Terrain
from geohydro.settings.arguments import checked
from geohydro.settings.watershed import WatershedSettings
from geohydro.terrain.basin import measure_conditioning


@step(WatershedSettings)
def watershed(
    dem: FilePath | Sequence[FilePath],
    outlet: Point | None = None,
    *,
    cache: FilePath | None = None,
    work_folder: FilePath | None = None,
    spread: Spread | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Watershed:
    """Delineate the basin above an outlet, and find its streams, its geomorphology and its cells.

    Depressions are filled or breached, every grid cell drains to its steepest neighbour, and the outlet is moved to
    the nearest stream. Check the divide and the outlet against a map: all later steps rest on them.

    Args:
        dem: The digital elevation model. It is a raster file, a zip file, a folder of tiles, a pattern such as
            `tiles/*.tif`, or a list of these.
        outlet: The outlet as (x, y), in the DEM's coordinates unless `outlet_crs` is given. Without it, the largest
            basin of `outlets` is taken, or else the largest of the DEM.
        cache: A folder in which the routing is kept, so that a later call on the same DEM does not route it again.
            By default nothing is kept. It is not used with `tile_size`.
        work_folder: Where workers keep their files, in a folder `.geohydro-tiles`. A run that was interrupted resumes
            from there. Delete it once the result is saved. By default a temporary folder is used.
        spread: Workers that are running already. A study passes its own; leave this out.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `Watershed`. Its `streams` and `cells` are GeoDataFrames, and `plot` draws its map.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed(
        ...     "data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767), depressions="breach", breach_length_m=5000
        ... )
        >>> round(basin.area_km2), int(basin.streams["strahler"].max()), len(basin.cells)
        (106, 4, 8)
    """
    options = checked(WatershedSettings, settings, dem=dem, outlet=outlet)
    return with_workers(partial(_watershed, cache=cache, progress=progress), options, spread, work_folder, progress)


def _watershed(
    options: WatershedSettings,
    spread: Spread,
    temporary_folder: TemporaryDirectory[str] | None,
    *,
    cache: FilePath | None,
    progress: Progress,
) -> Watershed:
    flow, files = route_dem(options, cache, spread, progress)
    basin, basins = find_basins(flow, options, spread, progress)
    check_basin_area(
        basin.area_km2, "Check that the outlet lies on the river, and that the DEM's CRS is the right one."
    )
    conditioning = measure_conditioning(basin)
    basin = replace(basin, flow=basin.flow.without_original())
    crs = basin.flow.grid.crs

    progress("Measuring the network", 0)
    threshold_km2, drop_test = (
        constant_drop_test(basin) if options.stream_area_km2 == "drop" else (options.stream_area_km2, None)
    )
    network = extract_streams(basin, stream_area_km2=threshold_km2, min_slope=options.min_slope)
    gauges = []
    if options.flow_gauges is not None:
        gauges = place_gauges(network, named_points(options.flow_gauges, options, crs), options.snap_distance_m)
    cells = divide_basin(
        network,
        count=options.cell_count,
        area_km2=options.cell_area_km2,
        points=given_points(options.cell_points, options, crs),
        snap_distance_m=options.snap_distance_m,
        gauges={gauge.stream_cell: gauge.name for gauge in gauges},
    )
    terrain = Terrain(network, cells)
    layout, main = Layout.of_terrain(terrain), terrain.main_stream
    assert layout.geomorphology is not None
    files = files or tiled_rasters(basin.flow.whole or basin.flow, spread, progress)

    facts = {"area_km2": basin.area_km2, "order": network.order, "stream_area_km2": network.stream_area_km2}
    mouth = basin.outlet
    place = {"x": mouth.x, "y": mouth.y, "snap_distance_m": mouth.snap_distance_m, "area_km2": basin.area_km2}
    return Watershed(
        settings=options,
        outline=gpd.GeoDataFrame([facts | _measures(main)], geometry=[basin.polygon], crs=crs),
        outlet=gpd.GeoDataFrame([place], geometry=[shapely.Point(mouth.x, mouth.y)], crs=crs),
        streams=gpd.GeoDataFrame(network.streams.copy(), geometry=network.lines(), crs=crs),
        main_stream=gpd.GeoDataFrame([_measures(main)], geometry=[main.line], crs=crs),
        cells=gpd.GeoDataFrame(cells.table.copy(), geometry=cells.polygons, crs=crs),
        basins=_basin_features(basins, crs),
        network=network,
        geomorphology=layout.geomorphology,
        layout=layout,
        terrain=terrain,
        conditioning=conditioning,
        basin_orders=None if basins is None else basins.orders,
        drop_test=drop_test,
        raster_files=files,
        temporary_folder=temporary_folder,
        flow_gauges=_gauge_features(gauges, network, cells) if gauges else None,
    )


def _gauge_features(gauges: list[PlacedGauge], network: StreamNetwork, cells: Cells) -> gpd.GeoDataFrame:
    stream_cells = [gauge.stream_cell for gauge in gauges]
    ended = cells.table.iloc[cells.of_stream_cell[stream_cells]]
    columns = {
        "id": [gauge.name for gauge in gauges],
        "cell_id": ended["cell_id"].tolist(),
        "area_km2": ended["drained_area_km2"].tolist(),
        "snap_distance_m": [gauge.snap_distance_m for gauge in gauges],
    }
    points = shapely.points(network.basin.centres(network.nodes[stream_cells]))
    return gpd.GeoDataFrame(columns, geometry=points, crs=network.basin.flow.grid.crs)


def _measures(main: MainStream) -> dict[str, float]:
    return {
        "main_length_m": main.length_m,
        "centroid_length_m": main.centroid_length_m,
        "main_slope": main.slope,
        "main_slope_10_85": main.slope_10_85,
    }


def _basin_features(basins: BasinSet | None, crs: Any) -> gpd.GeoDataFrame | None:
    return None if basins is None else gpd.GeoDataFrame(basins.table.copy(), geometry=basins.polygons, crs=crs)
