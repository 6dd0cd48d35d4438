"""From a DEM to all its streams, with no outlet."""

from collections.abc import Sequence
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import pandas as pd

from geohydro.assembling.step import step
from geohydro.core.errors import warn
from geohydro.core.limits import check_basin_area
from geohydro.core.types import FilePath, Progress, Spread, no_progress
from geohydro.network.whole_dem import find_all_streams
from geohydro.preparing.routing import route_dem, tiled_rasters, with_workers
from geohydro.results.basins import StreamMap
from geohydro.settings.arguments import checked
from geohydro.settings.terrain import StreamMapSettings
from geohydro.terrain import FlowGrid

_NOTABLE_FLAT_SHARE = 0.2


@step(StreamMapSettings)
def stream_map(
    dem: FilePath | Sequence[FilePath],
    *,
    cache: FilePath | None = None,
    work_folder: FilePath | None = None,
    spread: Spread | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> StreamMap:
    """Find all the streams of a DEM and their Strahler orders. No outlet is needed.

    The DEM is routed as `watershed` routes it. So a point on one of these lines is an outlet that `watershed` will
    find with the same settings. With the same `stream_area_km2`, its basin has these same streams.

    Args:
        dem: The digital elevation model. It is a raster file, a zip file, a folder of tiles, a pattern such as
            `tiles/*.tif`, or a list of these.
        cache: A folder in which the routing is kept, as for `watershed`. The two steps can share it.
        work_folder: Where workers keep their files, as for `watershed`.
        spread: Workers that are running already. A study passes its own; leave this out.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `StreamMap`. Its `streams` are a GeoDataFrame, and `plot` draws them.

    Example:
        >>> import geohydro
        >>> rivers = geohydro.stream_map("data/jacksboro/dem.tif", stream_area_km2=2)
        >>> rivers.orders["order"].tolist()
        [1, 2, 3, 4]
    """
    options = checked(StreamMapSettings, settings, dem=dem)
    return with_workers(partial(_stream_map, cache=cache, progress=progress), options, spread, work_folder, progress)


def _stream_map(
    options: StreamMapSettings,
    workers: Spread,
    temporary_folder: TemporaryDirectory[str] | None,
    *,
    cache: FilePath | None,
    progress: Progress,
) -> StreamMap:
    flow, files = route_dem(options, cache, workers, progress)
    progress("Tracing the streams", 0)
    heights = flow.original if isinstance(flow, FlowGrid) else flow.heights
    found = find_all_streams(flow, heights, stream_area_km2=options.stream_area_km2, min_slope=options.min_slope)
    check_basin_area(found.table["area_km2"].max(), "Check that the DEM's CRS is the right one.")
    _warn_of_flats(found.table)
    return StreamMap(
        settings=options,
        streams=gpd.GeoDataFrame(found.table, geometry=found.lines, crs=flow.grid.crs),
        stream_area_km2=found.stream_area_km2,
        flow=flow,
        raster_files=files or tiled_rasters(flow, workers, progress),
        temporary_folder=temporary_folder,
    )


def _warn_of_flats(streams: pd.DataFrame) -> None:
    share = streams["length_m"][streams["slope_floored"]].sum() / streams["length_m"].sum()
    if share > _NOTABLE_FLAT_SHARE:
        warn(
            f"By length, {share:.0%} of the streams lie on level ground, where the DEM does not show their course. If"
            " that is the sea, set sea_level_m (--sea-level). If it is a plain, give mapped streams as burn (--burn)."
        )
