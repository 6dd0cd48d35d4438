"""From gauges or a grid to rain on the cells, or on the user's own polygons."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.assembling.step import step
from geohydro.core.errors import InputError
from geohydro.core.geodesy import to_metres
from geohydro.core.types import Array, FilePath, Progress, no_progress
from geohydro.preparing.gauges import GaugeRecord, Interpolation, read_gauges, read_one_rain
from geohydro.preparing.gridded_rain import RainAreas, gridded_rain
from geohydro.preparing.inputs import TableSource
from geohydro.rainfall import ArealRain
from geohydro.rainfall.design_curves import EVERYWHERE
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import AnyBasin, Watershed, require_basin
from geohydro.results.records import CellRain
from geohydro.settings.arguments import checked
from geohydro.settings.records import RainfallSettings
from geohydro.terrain import Dem
from geohydro.terrain.indices import mean_heights

_TABLE_COLUMNS = {"time", "basin"}


@step(RainfallSettings)
def cell_rain(
    basin: AnyBasin | None,
    *,
    series: TableSource | Sequence[FilePath] | Mapping[str, FilePath] | None = None,
    gauges: TableSource | None = None,
    grid: FilePath | Sequence[FilePath] | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> CellRain:
    """Read a record of rain, screen it, and find the rain on each cell of a basin.

    By default the gauges are weighed by block kriging, with one variogram that is fitted to all wet steps. A gauge
    with no reading hands its weight to the others. Every method is cross-validated for the report.

    A grid of radar or satellite rain gives each cell the mean over its polygon, by the exact overlap of the pixels.
    With gauges as well, the grid is multiplied by one factor, and the kriged differences of each step are added.

    Args:
        basin: The result of `watershed` or `published_basin`. It may be None if `polygons` are given.
        series: The rain, with a column for each gauge. It is a file, a list of files, a dictionary of files by
            gauge, or a frame with a time index. By default it is taken as mm per step, stamped at the step's end.
        gauges: The places of the gauges: a table with `id` and `x`, `y` or `longitude`, `latitude`, a vector file,
            or a frame, whose index may hold the ids. Without it, one series falls on the whole basin.
        grid: Rain on a grid, in any coordinate system: a NetCDF file; or a folder, a pattern or a list of NetCDF files
            or of rasters with the time stamp in each name. It is read in pieces, and only around the basin.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `CellRain`. Its `cells_mm` has a column for each cell, in mm per step.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> rain = geohydro.cell_rain(
        ...     basin, gauges="data/jacksboro/gauges_synthetic.csv", series="data/jacksboro/rain_synthetic.csv"
        ... )
        >>> rain.step_h, list(rain.cells_mm.columns[:3])
        (0.5, ['C1', 'C2', 'C3'])
    """
    options = checked(RainfallSettings, settings, series=series, gauges=gauges, grid=grid)
    if basin is not None or options.polygons is None:
        require_basin(basin)
    progress("Reading rain", 0)
    if basin is not None and options.gauges is None and options.grid is None:
        return _even_rain(basin, options)
    if basin is not None and not isinstance(basin, Watershed):
        raise InputError("A published basin has no map on which to place gauges or a grid. Give one series alone.")
    if options.grid is not None:
        return _gridded_rain(basin, options, progress)
    return _interpolated_rain(basin, options, progress)


def _even_rain(basin: AnyBasin, options: RainfallSettings) -> CellRain:
    record, reading = read_one_rain(options)
    basin_mm = record.iloc[:, 0]
    cells_mm = pd.DataFrame(dict.fromkeys(basin.layout.cell_ids, basin_mm))
    return CellRain(
        settings=options, basin=basin, cells_mm=cells_mm, basin_mm=basin_mm, gauges_mm=record, reading=reading
    )


def _interpolated_rain(basin: Watershed | None, options: RainfallSettings, progress: Progress) -> CellRain:
    cells, shown, outline = _areas(basin, options)
    record = read_gauges(options, outline, cells.crs, _dem_of(basin))
    interpolation = Interpolation.of(record, outline, options)

    on_cells = interpolation.rain_on(cells, progress)
    on_shown = on_cells if shown is cells else interpolation.rain_on(shown, progress)
    shares = _shares(basin, cells, outline)
    quality = record.quality.assign(basin_weight=record.quality["id"].map(shares @ on_cells.weights))
    return CellRain(
        settings=options,
        basin=basin,
        cells_mm=on_cells.rain_mm,
        basin_mm=pd.Series(on_cells.rain_mm.to_numpy() @ shares, on_cells.rain_mm.index),
        gauges_mm=record.rain_mm,
        reading=record.reading,
        gauges=_with_figures(record, quality),
        areas=_with_totals(shown, on_shown.rain_mm, record.reading.step_h, _kriging_figures(on_shown)),
        on_areas=on_shown,
        quality=quality,
        thiessen=interpolation.thiessen_tiles(),
        interpolation=interpolation,
    )


def _gridded_rain(basin: Watershed | None, options: RainfallSettings, progress: Progress) -> CellRain:
    cells, shown, outline = _areas(basin, options)
    record = None
    if options.gauges is not None:  # at their own step, which tells at what step the grid can be adjusted
        record = read_gauges(options.model_copy(update={"step": None}), outline, cells.crs, _dem_of(basin))
    shares = _shares(basin, cells, outline)
    polygons = cells if shown is cells else pd.concat([cells, shown], ignore_index=True)
    areas = RainAreas(polygons, 0 if basin is None else len(cells), shares, outline)
    grid = gridded_rain(options, areas, record, progress)

    of_cells, of_shown = slice(len(cells)), slice(-len(shown), None)
    cells_mm = pd.DataFrame(grid.rain_mm[:, of_cells], grid.times, cells["cell_id"].tolist(), copy=False)
    basin_mm = pd.Series(cells_mm.to_numpy() @ shares, grid.times)
    shown_mm = pd.DataFrame(grid.rain_mm[:, of_shown], grid.times, shown["cell_id"].tolist(), copy=False)
    figures = {"missing_pct": grid.missing_pct[of_shown]}
    of_gauges: dict[str, Any] = {"gauges_mm": basin_mm.to_frame(EVERYWHERE)}
    if record is not None and (adjustment := grid.adjustment) is not None:
        figures |= {"grid_alone_mm": adjustment.unadjusted_mm[of_shown], "raised_mm": adjustment.raised_mm[of_shown]}
        by_gauge = adjustment.totals.assign(basin_weight=shares @ adjustment.weights[of_cells])
        quality = record.quality.join(by_gauge, on="id")
        of_gauges = {
            "gauges_mm": record.rain_mm,
            "gauges": _with_figures(record, quality),
            "quality": quality,
            "interpolation": adjustment.interpolation,
        }
    return CellRain(
        settings=options,
        basin=basin,
        cells_mm=cells_mm,
        basin_mm=basin_mm,
        reading=grid.reading,
        areas=_with_totals(shown, shown_mm, grid.reading.step_h, figures),
        gridded=grid,
        **of_gauges,
    )


def _dem_of(basin: Watershed | None) -> Dem | None:
    return None if basin is None else basin.network.basin.flow.dem


class _Areas(NamedTuple):
    cells: gpd.GeoDataFrame  # on which runoff is computed
    shown: gpd.GeoDataFrame  # in the tables and layers: the user's polygons, if there are any
    outline: shapely.Geometry  # of the cells


def _areas(basin: Watershed | None, options: RainfallSettings) -> _Areas:
    if basin is None:
        own = _users_areas(options, None)
        return _Areas(own, own, shapely.union_all(own.geometry.to_numpy()))
    cells = basin.cells
    shown = cells if options.polygons is None else _users_areas(options, _dem_of(basin))
    return _Areas(cells, shown, basin.network.basin.polygon)


def _shares(basin: Watershed | None, cells: gpd.GeoDataFrame, outline: shapely.Geometry) -> Array:
    if basin is not None:
        return basin.layout.shares
    sizes_m2 = shapely.area(to_metres(cells.geometry.to_numpy(), cells.crs, outline.centroid.coords[0]))
    return np.asarray(sizes_m2 / sizes_m2.sum())


def _with_figures(record: GaugeRecord, quality: pd.DataFrame) -> gpd.GeoDataFrame:
    figures = quality[["id", "basin_weight", "total_mm", "missing_pct", "distance_km"]]
    return record.features.merge(figures, on="id", how="left", suffixes=("_source", ""))


def _users_areas(options: RainfallSettings, dem: Dem | None) -> gpd.GeoDataFrame:
    assert options.polygons is not None
    areas = read_features(options.polygons, "polygons", None if dem is None else dem.grid.crs)
    if reserved := _TABLE_COLUMNS & set(areas["id"]):
        raise InputError(
            f"{options.polygons}: a polygon cannot be called {reserved.pop()!r}, which names a column of the rain"
            " table. Rename it."
        )
    heights_m = find_numbers(areas, "mean_elevation_m", "elevation_m")
    if heights_m is None and dem is not None and options.elevation_drift:
        heights_m = mean_heights(dem, areas.geometry.to_numpy())
    named = areas[["id", "geometry"]].rename(columns={"id": "cell_id"})
    return named.assign(mean_elevation_m=np.nan if heights_m is None else heights_m)


def _kriging_figures(rain: ArealRain) -> dict[str, pd.Series]:
    return {
        "error_mm": np.sqrt((rain.wet_error_mm**2).mean()).astype(float),
        "kriging_variance": rain.unit_variance,
        "raised_mm": rain.raised_mm,
    }


def _with_totals(
    areas: gpd.GeoDataFrame, rain_mm: pd.DataFrame, step_h: float, more: Mapping[str, Any]
) -> gpd.GeoDataFrame:
    totals = {"rain_mm": rain_mm.sum(min_count=1), "mean_rain_mm_h": rain_mm.mean() / step_h}
    columns = {**totals, "max_step_mm": rain_mm.max(), **more}
    table = pd.DataFrame(columns).rename_axis("cell_id").reset_index()
    return gpd.GeoDataFrame(table, geometry=areas.geometry.to_numpy(), crs=areas.crs)


def require_rain_on(basin: AnyBasin, rain: CellRain) -> None:
    require_result(rain, CellRain, "rain", "geohydro.cell_rain")
    require_same(basin, rain.basin, "The rain was computed for another basin than this one.")
