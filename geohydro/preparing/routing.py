"""Reading a DEM, routing it in memory or in tiles, and finding the basins that were asked for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from pyproj import CRS

from geohydro.core.errors import InputError, SizeError, collect_warnings, warn
from geohydro.core.geodesy import parse_crs, transform_points
from geohydro.core.kernels import side_by_side
from geohydro.core.types import FilePath, Point, Progress, Spread
from geohydro.network.outlet_sets import BasinJob, BasinSet, MeasuredBasin, NamedPoint, delineate_all
from geohydro.preparing.routing_cache import route_once
from geohydro.reading.dem import describe_dem, read_dem, read_flow_directions
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.settings.terrain import TerrainSettings
from geohydro.settings.watershed import WatershedSettings
from geohydro.terrain import Basin, Dem, FlowGrid, delineate, route
from geohydro.terrain.basin import basin_above
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.indices import whole_rasters
from geohydro.tiles.cluster import Workers, has_dask, open_workers
from geohydro.tiles.flow import TiledFlow, measure_on_workers, write_on_workers
from geohydro.writing.products import RasterFile

_READING_KEYS = ("crs", "height_unit", "nodata")
_ROUTING_KEYS = ("engine", "depressions", "breach_length_m", "sea_level_m", "voids", "burn_depth_m")
_USUAL_TILE_SIZE = 2048
Options = TypeVar("Options", bound=TerrainSettings)
Made = TypeVar("Made")


class NeedsTiles(SizeError):
    """A DEM is too large for memory, and nothing stands in the way of tiles."""


def in_memory_or_tiles(work: Callable[[Options], Made], options: Options) -> Made:
    """Do the work as it was asked for, or again in tiles if the DEM turns out to be too large. It is not read first."""
    try:
        return work(options)
    except NeedsTiles:
        warn(
            f"The DEM is too large for the free memory, so it was routed in tiles (tile_size = {_USUAL_TILE_SIZE})."
            " That takes longer and gives the same result."
        )
    return work(options.model_copy(update={"tile_size": _USUAL_TILE_SIZE}))


@contextmanager
def workers_for(
    options: TerrainSettings | None, spread: Spread | None, folder: FilePath | None, progress: Progress
) -> Iterator[tuple[Spread, TemporaryDirectory[str] | None]]:
    """The workers that run already, or else those that the settings ask for, which end with the context.

    Without a `folder` their files go to a temporary one, which lasts for as long as the caller holds it.
    """
    if spread is not None or options is None or not options.wants_workers():
        yield spread or side_by_side, None
        return
    temporary = None
    if folder is None:
        temporary = TemporaryDirectory(prefix="geohydro-", ignore_cleanup_errors=True)
        folder = temporary.name
    progress("Starting the workers", 0)
    with open_workers(Path(folder), **options.given("scheduler", "workers", "worker_memory_gb")) as workers:
        yield workers, temporary


def with_workers(
    work: Callable[[Options, Spread, TemporaryDirectory[str] | None], Made],
    options: Options,
    spread: Spread | None,
    folder: FilePath | None,
    progress: Progress,
) -> Made:
    """Do a step's work with what `workers_for` gives. A study that passes `spread` must retry in tiles itself."""

    def attempt(options: Options) -> Made:
        with workers_for(options, spread, folder, progress) as (workers, temporary_folder):
            return work(options, workers, temporary_folder)

    return in_memory_or_tiles(attempt, options) if spread is None else attempt(options)


def route_dem(
    options: TerrainSettings, cache: FilePath | None, spread: Spread, progress: Progress
) -> tuple[FlowGrid | TiledFlow, dict[str, RasterFile]]:
    """The routed flow, and those of its rasters that the cache holds."""
    progress("Reading the DEM", 0)
    if options.tile_size is not None:
        return _routed_in_tiles(options, options.tile_size, spread, progress), {}
    flow, files = _routed_in_memory(options, cache, progress)
    return flow.without_original(), files  # which frees the DEM before the flow is summed


def _routed_in_memory(
    options: TerrainSettings, cache: FilePath | None, progress: Progress
) -> tuple[FlowGrid, dict[str, RasterFile]]:
    try:
        dem = read_whole_dem(options)
    except SizeError as error:
        if refused := options.keys_against_tiles():
            raise SizeError(f"{error} Tiles cannot be used with {' or '.join(refused)}.") from None
        if not has_dask():
            raise SizeError(f'{error} After pip install "geohydro[dask]", tiles are used by themselves.') from None
        raise NeedsTiles(str(error)) from None
    if options.flow_directions is not None:
        return read_flow_directions(options.flow_directions, dem, codes=options.direction_codes), {}
    keys: dict[str, Any] = options.given(*_ROUTING_KEYS)
    keys["sinks"] = list(given_points(options.sinks, options, dem.grid.crs).values())
    if options.burn is not None:
        keys["burn"] = list(read_features(options.burn, "lines", dem.grid.crs).geometry)
    if cache is not None and (kept := route_once(Path(cache), dem, keys, progress)):
        return kept
    progress("Routing flow", 0)
    return route(dem, **keys), {}


def tiled_rasters(flow: object, spread: Spread, progress: Progress) -> dict[str, RasterFile]:
    """The rasters of flow that lies in tiles, which the workers write while they still run. Other flow has none."""
    return write_on_workers(flow, whole_rasters(flow), spread, progress) if isinstance(flow, TiledFlow) else {}


def read_whole_dem(options: TerrainSettings) -> Dem:
    return read_dem(options.dem, **options.given(*_READING_KEYS))


def given_points(given: Sequence[Point] | Path, options: TerrainSettings, crs: CRS) -> dict[str, Point]:
    """Points from a file or a list, by name or number, brought from the outlet's coordinate system to `crs`."""
    if isinstance(given, Path):
        features = read_features(given, "points", crs, fallback_crs=options.crs_of_points())
        return {name: (point.x, point.y) for name, point in zip(features["id"], features.geometry, strict=True)}
    placed = transform_points(np.reshape(given, (-1, 2)), parse_crs(options.crs_of_points() or crs), crs)
    return {str(number): (x, y) for number, (x, y) in enumerate(placed.tolist(), 1)}


def _routed_in_tiles(options: TerrainSettings, tile_size: int, spread: Spread, progress: Progress) -> TiledFlow:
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


def find_basins(
    flow: RoutedGrid, options: WatershedSettings, spread: Spread, progress: Progress
) -> tuple[Basin, BasinSet | None]:
    """The basin that is studied, and those of all `outlets` if there are any."""
    threshold_km2 = None if options.stream_area_km2 == "drop" else options.stream_area_km2
    progress("Delineating the basin", 0)
    basins = None
    if options.outlets is not None:
        basins = delineate_all(
            flow,
            named_points(options.outlets, options, flow.grid.crs),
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


def named_points(file: Path, options: WatershedSettings, crs: CRS) -> list[NamedPoint]:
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
