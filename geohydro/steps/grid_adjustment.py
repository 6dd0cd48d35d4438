"""Bringing a grid and its gauges to one step, adjusting the grid, and saying where the two disagree."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, collect_warnings, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress
from geohydro.rainfall.adjustment import GaugePairs, adjusted_name, in_shorter_steps
from geohydro.rainfall.sites import Sites
from geohydro.reading.time_steps import Amounts, describe_step
from geohydro.settings.records import RainfallSettings
from geohydro.steps.gauges import GaugeRecord
from geohydro.steps.interpolation import Interpolation

_DOUBTFUL_FACTOR, _IMPOSSIBLE_FACTOR = 2.0, 8.0
_TELLING_MM = 20.0  # a total against which a far smaller one is no chance
_WIDEST_ZONE_S = 14 * 3600
_MOST_LAGS = 200
_CLEARLY_BETTER, _GOOD_CORRELATION = 0.15, 0.5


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
