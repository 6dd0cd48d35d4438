"""Rain on areas from a grid, with its gaps filled and, if there are gauges, adjusted to them."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress
from geohydro.reading.grids.files import GridKeys
from geohydro.reading.grids.record import GridRecord, read_grid
from geohydro.reading.grids.sampling import Shapes
from geohydro.reading.time_steps import parse_step
from geohydro.settings.records import RainfallSettings
from geohydro.steps.gauges import GaugeRecord, Reading
from geohydro.steps.grid_adjustment import Adjustment, adjust_to_gauges

_LEAST_KNOWN = 0.5  # of an area, for its mean to count
_WHOLE = 0.999


@dataclass(frozen=True, eq=False)
class RainAreas:
    """Polygons with `cell_id` and `mean_elevation_m`. The first `basin_count` of them are the cells of a basin."""

    polygons: gpd.GeoDataFrame
    basin_count: int
    shares: Array  # of the whole that the mean is taken over: the basin, or else all polygons
    outline: shapely.Geometry


@dataclass(frozen=True, eq=False)
class GriddedRain:
    name: str
    rain_mm: Array  # steps × areas
    times: pd.DatetimeIndex
    reading: Reading
    missing_pct: Array  # for each area, the share of its pixels and steps that had no value
    pixels: gpd.GeoDataFrame  # with each one's `basin_weight`
    adjustment: Adjustment | None = None


def gridded_rain(
    options: RainfallSettings, areas: RainAreas, gauges: GaugeRecord | None, progress: Progress
) -> GriddedRain:
    polygons = areas.polygons
    points = np.zeros(0, object)
    if gauges is not None:
        points = gauges.features.set_index("id").geometry[gauges.rain_mm.columns].to_numpy()
    shapes = Shapes(polygons.geometry.to_numpy(), points, polygons.crs)
    keys = _grid_keys(options)
    record = read_grid(options.grid or [], keys, shapes, progress)
    if gauges is not None:
        record = record.on_the_clock_of(gauges.reading.zone)
    step_s = parse_step(options.step) if options.step else record.clock.step_s
    on_shapes = record.at_one_step(_without_holes(record, areas), step_s, absent_dry=keys.absent_dry)

    count = len(polygons)
    basin_weights = areas.shares @ record.weights.shares[: areas.shares.size]
    pixels = gpd.GeoDataFrame({"basin_weight": basin_weights}, geometry=record.weights.outlines, crs=polygons.crs)
    rain = GriddedRain(
        name=record.name,
        rain_mm=on_shapes.to_numpy()[:, :count],
        times=on_shapes.index,
        reading=Reading(record.read_as, pd.Timedelta(seconds=step_s), record.clock.zone, {}),
        missing_pct=np.maximum(100 * (1 - record.known[:, :count].mean(axis=0, dtype=float)), 0).round(3),
        pixels=pixels[basin_weights > 0].reset_index(drop=True),
    )
    if gauges is not None:
        adjustment, rain_mm = adjust_to_gauges(on_shapes, step_s, polygons, areas.outline, gauges, options, progress)
        rain = replace(rain, rain_mm=rain_mm, adjustment=adjustment)
    _warn_of_gaps(rain, areas.shares.size)
    return rain


def _grid_keys(options: RainfallSettings) -> GridKeys:
    """Beside gauges, the plain keys describe their series."""
    alone = options.series is None
    shared = options.as_written() if alone else {}
    return GridKeys(
        variable=options.variable or (),
        crs=options.grid_crs,
        unit=options.grid_unit or shared.get("unit"),
        gauges_unit=options.unit,
        kind=options.grid_kind or shared.get("kind"),
        stamp=options.grid_stamp or shared.get("stamp"),
        stamp_format=options.stamp_format,
        timezone=options.grid_timezone or shared.get("timezone"),
        gauges_timezone=options.timezone,
        step=options.step,
        grid_step=options.grid_step,
        absent_dry=(options.grid_absent or shared.get("absent")) == "dry",
        missing=options.missing,
        key_prefix="" if alone else "grid_",
    )


def _without_holes(record: GridRecord, areas: RainAreas) -> Array:
    """A missing pixel is never dry. It takes the mean of the rest of its cell, or else of the basin."""
    names, shares = areas.polygons["cell_id"].to_numpy(), areas.shares
    depths_mm, known = record.depths_mm, record.known
    covered = record.weights.covered[: names.size]
    if (covered_pct := 100 * covered[: shares.size] @ shares) < 100 * _LEAST_KNOWN:
        raise InputError(f"{record.name} covers only {covered_pct:.0f} % of the basin. Use a grid that covers it all.")
    if np.any(beyond := covered < _WHOLE):
        listed = zip(names[beyond], 100 * (1 - covered[beyond]), strict=True)
        warn(
            f"These areas reach beyond the edge of {record.name}:"
            f" {list_some(f'{name} ({figures(share, 2)} %)' for name, share in listed)}. That land was given the rain"
            " of the rest. Use a grid that covers it all."
        )
    cells = slice(areas.basin_count)
    others = slice(areas.basin_count, names.size)
    depths_mm[:, others][known[:, others] < _LEAST_KNOWN] = np.nan
    if areas.basin_count:
        weights = np.where(np.isnan(depths_mm[:, cells]), 0, known[:, cells] * shares)
        seen = weights.sum(axis=1)
        basin_mm = np.nansum(depths_mm[:, cells] * weights, axis=1) / np.maximum(seen, _LEAST_KNOWN)
        np.copyto(depths_mm[:, cells], basin_mm[:, None], where=weights == 0)
        depths_mm[seen < _LEAST_KNOWN, cells] = np.nan
    _warn_of_holes(record, names, covered)
    return depths_mm


def _warn_of_holes(record: GridRecord, names: Array, covered: Array) -> None:
    used = ~np.isnan(record.depths_mm[:, : names.size])
    holes = np.where(used, covered - record.known[:, : names.size], 0)
    if steps := np.count_nonzero((holes > 1 - _WHOLE).any(axis=1)):
        shares_pct = 100 * holes.sum(axis=0) / np.maximum(used.sum(axis=0), 1)
        warn(
            f"Some pixels of {record.name} have no value in {steps:,} of {len(holes):,} steps, most of all on"
            f" {names[shares_pct.argmax()]} ({figures(shares_pct.max(), 2)} % of its area and time). They were given"
            " the mean of the rest of their cell, or else of the basin."
        )


def _warn_of_gaps(rain: GriddedRain, main_count: int) -> None:
    unknown = np.isnan(rain.rain_mm).any(axis=1)
    if np.isnan(rain.rain_mm[:, :main_count]).all():
        raise InputError(f"{rain.name} has no value on most of the basin at any step. Check the grid and `missing`.")
    if unknown.any():
        key = "grid_absent" if rain.adjustment else "absent"
        warn(
            f"In {unknown.sum():,} of {unknown.size:,} steps, the first at {rain.times[unknown.argmax()]}, {rain.name}"
            f" has no grid, or no value on most of an area. That rain is missing, and is left blank. If only the grids"
            f' with rain were saved, set {key} = "dry".'
        )
