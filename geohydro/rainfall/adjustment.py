"""Adjusting a grid of rain to gauges: one factor for the whole record, and then the kriged differences of each step.

The second part is the conditional merging of Sinclair and Pegram (2005). The grid gives the pattern between the gauges,
and the gauges give the amount.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.rainfall.cross_validation import error_table, left_out_errors, scored_groups
from geohydro.rainfall.sites import Method, Sites, Weigher, by_working_sites, wet_steps

GRID_ALONE = "grid alone"
_LEAST_TOTAL_MM = 10.0  # of the gauges and of the grid, before their ratio is more than chance
_MOST_STRETCH = 3.0
_FEWEST_CORRELATED = 6  # steps


@dataclass(frozen=True, eq=False)
class GaugePairs:
    """The readings of each site, and of the grid's pixel there, as steps × sites. NaN is missing."""

    sites: Sites
    gauges_mm: Array
    grid_mm: Array

    @property
    def is_paired(self) -> Array:
        return np.asarray(~np.isnan(self.gauges_mm + self.grid_mm))

    def totals_mm(self) -> tuple[Array, Array]:
        """Of each site's gauge and pixel, over the steps that have both."""
        paired = self.is_paired
        return np.sum(self.gauges_mm, axis=0, where=paired), np.sum(self.grid_mm, axis=0, where=paired)

    @property
    def factor(self) -> float:
        """How many times as much rain the gauges caught."""
        gauges_mm, grid_mm = self.totals_mm()
        return float(_ratio(gauges_mm.sum(), grid_mm.sum()))

    def adjusted_mm(self, areas_mm: Array, weigh: Weigher) -> tuple[Array, Array]:
        """The grid's rain on some areas after the adjustment; and what raising negative values to zero added to each.

        At a step that the grid lacks, the gauges stand alone.
        """
        factor = self.factor
        adjusted_mm = factor * areas_mm
        lacking = np.asarray(np.isnan(areas_mm).all(axis=1))
        differences_mm = np.where(lacking[:, None], self.gauges_mm, self.gauges_mm - factor * self.grid_mm)
        adjusted_mm[lacking & ~np.isnan(self.gauges_mm).all(axis=1)] = 0
        for working, steps in by_working_sites(differences_mm, wet_steps(np.abs(differences_mm))):
            adjusted_mm[steps] += differences_mm[steps][:, working] @ weigh(working)[0].T
        return np.maximum(adjusted_mm, 0), np.nansum(np.maximum(-adjusted_mm, 0), axis=0)

    def cross_validation(self, methods: Sequence[Method], adjusting: Method) -> pd.DataFrame:
        """Of the gauges alone by each method, of the grid alone and of the adjusted grid, on the same readings.

        Those are of the steps at which either a gauge or its pixel is wet. The factor does not see the gauge that is
        left out.
        """
        readings = np.where(self.is_paired, self.gauges_mm, np.nan)
        groups = scored_groups(self.sites, readings, wet_steps(readings + self.grid_mm))
        errors = {method.name: left_out_errors(method, self.sites, readings, groups) for method in methods}
        factors = _ratio(*(totals.sum() - totals for totals in self.totals_mm()))
        alone, adjusted = [], []
        for working, steps in groups:
            gauges_mm, grid_mm = readings[steps][:, working], self.grid_mm[steps][:, working]
            weights = adjusting.leave_one_out(self.sites, working).T
            predicted_mm = gauges_mm @ weights + factors[working] * (grid_mm - grid_mm @ weights)
            alone.append((grid_mm - gauges_mm).ravel())
            adjusted.append((np.maximum(predicted_mm, 0) - gauges_mm).ravel())
        return error_table([*errors.items(), (GRID_ALONE, alone), (adjusted_name(adjusting), adjusted)])

    def best_lag(self, most_steps: int) -> tuple[int, float, float]:
        """By how many steps the grid runs late, the correlation when that is mended, and the correlation as it is."""
        paired = self.is_paired
        gauges = pd.DataFrame(self.gauges_mm).where(paired).mean(axis=1)
        grid = pd.DataFrame(self.grid_mm).where(paired).mean(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            lags = range(-most_steps, most_steps + 1)
            fits = pd.Series({lag: gauges.corr(grid.shift(-lag), min_periods=_FEWEST_CORRELATED) for lag in lags})
        fits = fits.fillna(0)
        return int(fits.idxmax()), float(fits.max()), float(fits[0])


def adjusted_name(method: Method) -> str:
    return f"grid adjusted by {method.name}"


def _ratio(gauges_mm: Array, grid_mm: Array) -> Array:
    enough = np.minimum(gauges_mm, grid_mm) >= _LEAST_TOTAL_MM
    return np.where(enough, gauges_mm / np.maximum(grid_mm, _LEAST_TOTAL_MM), 1.0)


def in_shorter_steps(short_mm: Array, long_mm: Array, adjusted_mm: Array, steps_in_one: float) -> Array:
    """Share the adjusted rain of a long step among its short ones as the grid does. All have a row for each short one.

    Where the grid saw only a trace of what fell, the rest is spread evenly, so that no false burst is made.
    """
    shaped_mm = np.minimum(adjusted_mm, _MOST_STRETCH * long_mm)
    shares = np.divide(short_mm, long_mm, out=np.zeros_like(short_mm), where=long_mm > 0)
    return np.asarray(shaped_mm * shares + (adjusted_mm - shaped_mm) / steps_in_one)
