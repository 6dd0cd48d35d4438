"""Rain on polygons from a grid, and its adjustment to the gauges."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, collect_warnings, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress
from geohydro.preparing.gauges import GaugeRecord, Interpolation, Reading
from geohydro.rainfall.adjustment import GaugePairs, adjusted_name, in_shorter_steps
from geohydro.rainfall.sites import Sites
from geohydro.reading.grids.files import GridKeys
from geohydro.reading.grids.record import GridRecord, read_grid
from geohydro.reading.grids.sampling import Shapes
from geohydro.reading.time_steps import Amounts, describe_step, parse_step
from geohydro.settings.records import RainfallSettings

_DOUBTFUL_FACTOR, _IMPOSSIBLE_FACTOR = 2.0, 8.0
_TELLING_MM = 20.0  # a total against which a far smaller one is no chance
_WIDEST_ZONE_S = 14 * 3600
_MOST_LAGS = 200
_CLEARLY_BETTER, _GOOD_CORRELATION = 0.15, 0.5
_LEAST_KNOWN = 0.5  # of an area, for its mean to count
_WHOLE = 0.999


@dataclass(frozen=True, eq=False)
class Adjustment:
    interpolation: Interpolation  # with the gauges at the step of the adjustment, and the grid among its scores
    step_s: int
    factor: float
    weights: Array  # areas × gauges, when all gauges work
    unadjusted_mm: Array  # each area's total by the grid alone
    raised_mm: Array
    totals: pd.DataFrame  # by gauge, its `paired_mm` and its pixel's `grid_mm` over the steps that have both


@dataclass(frozen=True, eq=False)
class _Steps:
    """Steps of one length, by the stamps that end them."""

    times: pd.DatetimeIndex
    length_s: int

    @property
    def ends(self) -> Array:
        return np.asarray(self.times.as_unit("s").asi8)

    def rain_of(self, rain_mm: pd.DataFrame, own: "_Steps") -> pd.DataFrame:
        """A record in these steps. One that the record does not wholly cover is missing."""
        ends, wanted = own.ends, self.ends
        if own.length_s == self.length_s and (ends[0] - wanted[0]) % self.length_s == 0:
            return rain_mm.reindex(self.times)
        starts = ends - own.length_s
        records = (Amounts(starts, ends, column, own.length_s, False) for column in rain_mm.to_numpy().T)
        depths_mm = np.column_stack([record.per_step(wanted, self.length_s) for record in records])
        depths_mm[(wanted - self.length_s < starts[0]) | (wanted > ends[-1])] = np.nan
        return pd.DataFrame(depths_mm, self.times, rain_mm.columns)


def adjust_to_gauges(
    grid_mm: pd.DataFrame,
    step_s: int,
    areas: gpd.GeoDataFrame,
    outline: shapely.Geometry,
    gauges: GaugeRecord,
    options: RainfallSettings,
    progress: Progress,
) -> tuple[Adjustment, Array]:
    """`grid_mm` has a column for each area and then for each gauge. Gives the adjusted rain on the areas too.

    The adjustment is made at the longer of the two steps, and the grid tells how the rain fell within it.
    """
    of_grid = _Steps(grid_mm.index, step_s)
    of_gauges = _Steps(gauges.rain_mm.index, int(gauges.reading.step.total_seconds()))
    longer = of_gauges if of_gauges.length_s > step_s else of_grid
    gauges_mm = longer.rain_of(gauges.rain_mm, of_gauges)
    areas_mm, pixels_mm = np.split(longer.rain_of(grid_mm, of_grid).to_numpy(), [len(areas)], axis=1)
    _check_overlap(gauges_mm + pixels_mm, of_gauges.times, of_grid.times)

    with collect_warnings() if gauges_mm.shape[1] == 1 else nullcontext():  # one gauge does not make this rain even
        interpolation = Interpolation.of(replace(gauges, rain_mm=gauges_mm), outline, options)
    sites = Sites.of(gauges.places, gauges_mm)
    pairs = GaugePairs(sites, sites.readings(gauges_mm.to_numpy()), sites.readings(pixels_mm))
    _check_agreement(pairs, longer.length_s)
    weigh = interpolation.weigher_on(sites, areas, progress)
    adjusted_mm, raised_mm = pairs.adjusted_mm(areas_mm, weigh)
    own_mm = grid_mm.to_numpy()[:, : len(areas)]
    if longer is not of_grid:
        adjusted_mm = _in_the_grids_steps(pairs.factor * own_mm, of_grid, adjusted_mm, longer)
    _warn_of_filled_steps(own_mm, adjusted_mm)

    scores = pairs.cross_validation(interpolation.methods, interpolation.method)
    _warn_if_no_better(scores, adjusted_name(interpolation.method))
    paired_mm, pixel_mm = (totals[sites.of_gauge] for totals in pairs.totals_mm())
    adjustment = Adjustment(
        interpolation=replace(interpolation, cross_validation=scores),
        step_s=longer.length_s,
        factor=pairs.factor,
        weights=(weigh(np.arange(len(sites.points)))[0] / np.bincount(sites.of_gauge))[:, sites.of_gauge],
        unadjusted_mm=np.nansum(own_mm, axis=0),
        raised_mm=raised_mm,
        totals=pd.DataFrame({"paired_mm": paired_mm, "grid_mm": pixel_mm}, gauges_mm.columns),
    )
    return adjustment, adjusted_mm


def _in_the_grids_steps(short_mm: Array, short: _Steps, adjusted_mm: Array, long: _Steps) -> Array:
    """Where the grid has gaps, what is known gives the pattern. Outside a whole long step, it stays as it is."""
    seen_mm = np.nan_to_num(short_mm)
    long_mm = long.rain_of(pd.DataFrame(seen_mm, short.times), short).to_numpy()
    middles, ends = short.ends - short.length_s / 2, long.ends
    places = np.minimum(np.searchsorted(ends, middles), ends.size - 1)
    shared_mm = in_shorter_steps(seen_mm, long_mm[places], adjusted_mm[places], long.length_s / short.length_s)
    within = (ends[places] - long.length_s < middles) & (middles <= ends[places])
    return np.where(within[:, None] & ~np.isnan(shared_mm), shared_mm, short_mm)


def _warn_of_filled_steps(grid_mm: Array, adjusted_mm: Array) -> None:
    if count := np.count_nonzero(np.isnan(grid_mm).all(axis=1) & ~np.isnan(adjusted_mm).any(axis=1)):
        warn(f"The grid is missing in {count:,} of {len(grid_mm):,} steps. The rain there is that of the gauges alone.")


def _check_overlap(both_mm: pd.DataFrame, gauged: pd.DatetimeIndex, gridded: pd.DatetimeIndex) -> None:
    paired = both_mm.notna().any()
    if not paired.any():
        raise InputError(
            "No gauge has a reading at a place and for a whole step that the grid covers. The gauges run from"
            f" {gauged[0]} to {gauged[-1]}, and the grid from {gridded[0]} to {gridded[-1]}. Check both, or leave the"
            ' gauges out. If only the grids with rain were saved, set grid_absent = "dry".'
        )
    if len(idle := paired.index[~paired]):
        warn(f"The gauges {list_some(idle)} lie off the grid or outside its period, and do not adjust it.")
    if gauged[-1] - gauged[0] > 2 * (gridded[-1] - gridded[0]):
        warn(f"The record of the gauges is far longer than the grid's. Only {gridded[0]} to {gridded[-1]} is used.")


def _check_agreement(pairs: GaugePairs, step_s: int) -> None:
    gauges_mm, grid_mm = (float(totals.sum()) for totals in pairs.totals_mm())
    least_mm, most_mm = sorted((gauges_mm, grid_mm))
    if most_mm > max(_DOUBTFUL_FACTOR * least_mm, _TELLING_MM):
        found = (
            f"The gauges together caught {figures(gauges_mm)} mm, and the grid has {figures(grid_mm)} mm at the same"
            " times and places. Check `unit`, `grid_unit` and `grid_kind`."
        )
        if most_mm > _IMPOSSIBLE_FACTOR * least_mm:
            raise InputError(found)
        warn(found)
    lag, best, as_it_is = pairs.best_lag(max(1, min(_WIDEST_ZONE_S // step_s, _MOST_LAGS)))
    if best > max(as_it_is + _CLEARLY_BETTER, _GOOD_CORRELATION):
        warn(
            f"The grid's rain comes {describe_step(abs(lag) * step_s)} {'later' if lag > 0 else 'earlier'} than that of"
            f" the gauges: their correlation is {as_it_is:.2f}, and would be {best:.2f} without that shift. Check"
            " `timezone`, `stamp`, `grid_timezone` and `grid_stamp`."
        )


def _warn_if_no_better(scores: pd.DataFrame, used: str) -> None:
    errors_mm = scores.set_index("method")["rmse_mm"]
    if len(errors_mm) and errors_mm[used] > (1 + _CLEARLY_BETTER) * errors_mm.min() + 1e-6:
        warn(
            f"A gauge that is left out is predicted better by {errors_mm.idxmin()} (RMSE {errors_mm.min():.3g} mm) than"
            f" by the {used} ({errors_mm[used]:.3g} mm), which was used. Compare the results of both."
        )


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
