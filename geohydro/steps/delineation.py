"""Reading a DEM, routing it in memory or in tiles, and finding the basins that were asked for."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from pyproj import CRS

from geohydro.core.errors import InputError, collect_warnings
from geohydro.core.geodesy import parse_crs, transform_points
from geohydro.core.types import Point, Progress, Spread
from geohydro.network.outlet_sets import BasinJob, BasinSet, MeasuredBasin, NamedPoint, delineate_all
from geohydro.reading.dem import describe_dem, read_dem, read_flow_directions
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.settings.watershed import WatershedSettings
from geohydro.terrain import Basin, Dem, FlowGrid, delineate, route
from geohydro.terrain.basin import basin_above
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.tiles.basins import measure_on_workers
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.workers import Workers

_READING_KEYS = ("crs", "height_unit", "nodata")


def find_basins(options: WatershedSettings, spread: Spread, progress: Progress) -> tuple[Basin, BasinSet | None]:
    """The basin that is studied, and those of all `outlets` if there are any."""
    flow = _routed(options, spread, progress)
    threshold_km2 = None if options.stream_area_km2 == "drop" else options.stream_area_km2
    progress("Delineating the basin", 0)
    basins = None
    if options.outlets is not None:
        basins = delineate_all(
            flow,
            _named_outlets(options.outlets, options, flow.grid.crs),
            stream_area_km2=threshold_km2,
            snap_distance_m=options.snap_distance_m,
            min_slope=options.min_slope,
            progress=progress,
            measure_all=partial(_on_workers, flow, spread) if isinstance(spread, Workers) else None,
        )
        if options.outlet is None:
            # If it was measured, its warnings have been given under the outlet's name.
            with collect_warnings() if basins.largest in basins.outlets else nullcontext():
                return basin_above(flow, basins.largest), basins
    snapping = options.given("outlet_crs", "expected_area_km2", "snap_distance_m")
    return delineate(flow, options.outlet, stream_area_km2=threshold_km2, **snapping), basins


def read_whole_dem(options: WatershedSettings) -> Dem:
    return read_dem(options.dem, **options.given(*_READING_KEYS))


def given_points(given: Sequence[Point] | Path, options: WatershedSettings, crs: CRS) -> dict[str, Point]:
    """Points from a file or a list, by name or number, brought from the outlet's coordinate system to `crs`."""
    if isinstance(given, Path):
        features = read_features(given, "points", crs, fallback_crs=options.outlet_crs)
        return {name: (point.x, point.y) for name, point in zip(features["id"], features.geometry, strict=True)}
    placed = transform_points(np.reshape(given, (-1, 2)), parse_crs(options.outlet_crs or crs), crs)
    return {str(number): (x, y) for number, (x, y) in enumerate(placed.tolist(), 1)}


def _routed(options: WatershedSettings, spread: Spread, progress: Progress) -> RoutedGrid:
    progress("Reading the DEM", 0)
    if options.tile_size is not None:
        return _routed_in_tiles(options, options.tile_size, spread, progress)
    dem = read_whole_dem(options)
    if options.flow_directions is not None:
        return read_flow_directions(options.flow_directions, dem, codes=options.direction_codes)
    burn = None if options.burn is None else list(read_features(options.burn, "lines", dem.grid.crs).geometry)
    sinks = list(given_points(options.sinks, options, dem.grid.crs).values())
    progress("Routing flow", 0)
    conditioning = options.given("engine", "depressions", "breach_length_m", "sea_level_m", "voids", "burn_depth_m")
    return route(dem, sinks=sinks, burn=burn, **conditioning)


def _routed_in_tiles(options: WatershedSettings, tile_size: int, spread: Spread, progress: Progress) -> TiledFlow:
    from geohydro.tiles.routing import route_in_tiles  # scipy.ndimage is slow to import

    if not isinstance(spread, Workers):
        raise InputError("Tiles need geohydro's own workers. Leave out spread, and they will be started.")
    source = describe_dem(options.dem, **options.given(*_READING_KEYS))
    return route_in_tiles(
        source,
        spread.scratch,
        tile_size=tile_size,
        sinks=list(given_points(options.sinks, options, source.grid.crs).values()),
        spread=spread,
        progress=progress,
        **options.given("sea_level_m", "voids"),
    )


def _named_outlets(file: Path, options: WatershedSettings, crs: CRS) -> list[NamedPoint]:
    features = read_features(file, "points", crs, fallback_crs=options.outlet_crs)
    listed = find_numbers(features, "expected_area_km2", "area_km2")
    areas_km2 = np.full(len(features), np.nan) if listed is None else listed
    return [
        NamedPoint(name, (point.x, point.y), None if np.isnan(area_km2) else area_km2)
        for name, point, area_km2 in zip(features["id"], features.geometry, areas_km2, strict=True)
    ]


def _on_workers(flow: RoutedGrid, workers: Workers, jobs: list[BasinJob]) -> Iterator[MeasuredBasin | str]:
    from geohydro.tiles.routing import save_in_tiles

    tiled = save_in_tiles(flow, workers.scratch) if isinstance(flow, FlowGrid) else flow
    assert isinstance(tiled, TiledFlow)
    return measure_on_workers(workers, tiled, jobs)
