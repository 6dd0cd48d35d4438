"""From maps of land cover and soil to the curve number, imperviousness and roughness of each cell."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd

from geohydro.assembling.step import step
from geohydro.core.errors import InputError, warn
from geohydro.core.types import FilePath, Progress, no_progress
from geohydro.cover.land import Land
from geohydro.preparing.cover_maps import CoverMaps
from geohydro.preparing.inputs import TableSource
from geohydro.results.basins import LandCover, Watershed, require_basin
from geohydro.settings.arguments import checked
from geohydro.settings.cover import CoverSettings

_TRIAL_RAIN_MM = 100.0
_NOTABLY_MORE = 1.25


@step(CoverSettings)
def land_cover(
    basin: Watershed,
    map: FilePath | Sequence[FilePath] | gpd.GeoDataFrame,
    legend: TableSource,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> LandCover:
    """Give each cell its curve number, imperviousness and overland roughness, from maps of land cover and soil.

    Each class of land has a curve number on each hydrologic soil group (USDA 1986, TR-55). A cell takes the mean by
    area. Land whose class is unknown is named with its share, and takes the mean of the rest of its cell.

    Args:
        basin: The result of `watershed`.
        map: The land cover, in any coordinate system and with pixels of any size. It is a raster, a file or a frame of
            polygons, or a folder, a pattern or a list of tiles.
        legend: "worldcover", "nlcd" or "corine"; or a table of your own, with the column `class` and either `cn_a` to
            `cn_d` or `tr55_row`. The rows of TR-55 that the first three take are geohydro's choice.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `LandCover`. Give it to `basin_model`, or to any step that takes a model, in place of the basin.

    Example:
        Trees in fair condition on soil of group B have the curve number 60.

        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> forest = basin.outline[["geometry"]].assign(cover=10)
        >>> cover = geohydro.land_cover(basin, forest, "worldcover", soil_groups="B")
        >>> round(cover.curve_number), geohydro.basin_model(cover).origin_of("curve_number")
        (60, 'mapped')
    """
    require_basin(basin)
    if not isinstance(basin, Watershed):
        raise InputError("A published basin has no outline on which to read a map. Give it a curve_number instead.")
    options = checked(CoverSettings, settings, map=map, legend=legend)
    progress("Reading the land cover", 0)
    maps = CoverMaps.of(basin.network, basin.terrain.cells, basin.cells.crs, options)
    land = maps.land_of(options.map, options.field, progress)
    _warn_if_very_mixed(land)
    return LandCover(
        settings=options,
        basin=basin,
        cells=gpd.GeoDataFrame(land.cells, geometry=basin.cells.geometry),
        classes=land.classes,
        curve_number=land.mean("curve_number"),
        imperviousness_pct=land.mean("imperviousness_pct"),
        overland_roughness=land.mean("overland_roughness"),
        land=land,
        maps=maps,
    )


def _warn_if_very_mixed(land: Land) -> None:
    """Paving sheds the rain of a small storm, however much the woods beside it could take."""
    by_means_mm, by_classes_mm = land.runoffs_mm(_TRIAL_RAIN_MM)
    if by_classes_mm > _NOTABLY_MORE * by_means_mm:
        warn(
            f"Very different land lies within the cells. Of a storm of {_TRIAL_RAIN_MM:g} mm, their mean curve numbers"
            f" let {by_means_mm:.2g} mm run off, while the classes one by one give {by_classes_mm:.2g} mm. So the"
            " smaller floods may be too low. Give built land its own cells (cell_points), or use more cells."
        )
