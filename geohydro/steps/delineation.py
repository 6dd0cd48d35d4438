"""Finding the basins that were asked for."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from pyproj import CRS

from geohydro.core.errors import collect_warnings
from geohydro.core.types import Progress, Spread
from geohydro.network.outlet_sets import BasinJob, BasinSet, MeasuredBasin, NamedPoint, delineate_all
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.settings.watershed import WatershedSettings
from geohydro.terrain import Basin, FlowGrid, delineate
from geohydro.terrain.basin import basin_above
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.tiles.basins import measure_on_workers
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.workers import Workers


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
