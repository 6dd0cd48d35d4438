"""What was measured: the rain, the flow, their storms, and how often their peaks come."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.model.generators import Rain
from geohydro.rainfall.design_curves import EVERYWHERE
from geohydro.results.base import Result
from geohydro.results.basins import AnyBasin, Watershed

if TYPE_CHECKING:
    from geohydro.core.types import Array, Point
    from geohydro.preparing.flow_records import GaugeFlow
    from geohydro.preparing.frequency_fits import SeriesFit
    from geohydro.preparing.gauges import Interpolation, Reading
    from geohydro.preparing.gridded_rain import GriddedRain
    from geohydro.rainfall import ArealRain
    from geohydro.runoff import Storm
    from geohydro.runoff.storms import Cutter
    from geohydro.settings.calibration import EventsSettings
    from geohydro.settings.frequency import FrequencySettings
    from geohydro.settings.records import FlowSettings, RainfallSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellRain(Result):
    """Rain on each cell of a basin. A stamp ends its step, and NaN marks a step whose rain is not known.

    Attributes:
        basin: The basin, or None if the rain was found on `polygons` alone.
        cells_mm: The rain in mm per step, by time, with a column for each cell.
        basin_mm: The mean rain on the basin in mm per step, by time.
        gauges_mm: The record after it was screened, in mm per step, with a column for each gauge. A grid with no
            gauges has the one column `basin`.
        gauges: A point for each gauge, with its weight on the basin and its total. None if no gauges were given.
        areas: A polygon for each cell, or for each of your `polygons`, with its total rain and its kriging error.
            None if neither gauges nor a grid were given.
    """

    section = "rainfall"

    settings: RainfallSettings
    basin: AnyBasin | None
    cells_mm: pd.DataFrame
    basin_mm: pd.Series
    gauges_mm: pd.DataFrame
    reading: Reading
    gauges: gpd.GeoDataFrame | None = None
    areas: gpd.GeoDataFrame | None = None
    on_areas: ArealRain | None = None
    quality: pd.DataFrame | None = None
    thiessen: gpd.GeoDataFrame | None = None
    interpolation: Interpolation | None = None
    gridded: GriddedRain | None = None

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return self.reading.step_h

    def gauge_points(self) -> dict[str, Point]:
        """The places of the gauges that have a record."""
        if self.gauges is None:
            return {}
        used = self.gauges[self.gauges["id"].isin(self.gauges_mm.columns)]
        return {name: (point.x, point.y) for name, point in zip(used["id"], used.geometry, strict=True)}

    def gauge_weights(self, gauge_ids: list[str]) -> Array:
        """Cells × gauges, when only those gauges have a value."""
        if self.interpolation is None or not isinstance(self.basin, Watershed):
            return np.ones((self.cells_mm.shape[1], 1))
        return self.interpolation.weights_on(self.basin.cells, gauge_ids)

    def design_series_mm(self) -> pd.DataFrame:
        """The series to which design rain is fitted: those of the gauges, or the basin's own if a grid gave it."""
        return self.gauges_mm if self.gridded is None else self.basin_mm.to_frame(EVERYWHERE)

    def gapless(self) -> Rain:
        """As the river model takes it, with missing rain taken as none."""
        assert self.basin is not None
        return Rain(self.cells_mm.fillna(0).to_numpy(), self.basin.layout.shares, self.step_h)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ObservedFlow(Result):
    """The records of flow at the outlet and at the basin's flow gauges, on the rain's clock. NaN is missing.

    Attributes:
        basin: The basin.
        rain: The `CellRain` that it was paired with.
        record_m3s: The outlet's whole record at its own step, in m³/s. Annual maxima are taken from this.
        flow_m3s: The outlet's flow at each stamp of the rain, in m³/s. It is all NaN if the outlet has no gauge.
        runoff_mm: The depth that ran off there over the steps which have both rain and flow, in mm.
        rain_mm: The rain over those steps, in mm.
    """

    section = "flow"

    settings: FlowSettings
    basin: AnyBasin
    rain: CellRain
    record_m3s: pd.Series
    flow_m3s: pd.Series
    runoff_mm: float
    rain_mm: float
    gauges: tuple[GaugeFlow, ...]  # the one with the largest basin first
    fitted: GaugeFlow  # at which storms are cut and the models are calibrated

    @property
    def gauges_m3s(self) -> pd.DataFrame:
        """The flow at each stamp of the rain in m³/s, with a column for each gauge."""
        return pd.DataFrame({gauge.name: gauge.flow_m3s for gauge in self.gauges})

    @property
    def inner_gauge(self) -> str | None:
        """The id of the gauge at which the models are calibrated, if that lies upstream of the outlet."""
        return None if self.fitted.is_outlet else self.fitted.name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Storms(Result):
    """The storms of a record.

    Attributes:
        flow: The `ObservedFlow` that they were cut from.
        storms: The storms that can be used, in order of time. Each is a `geohydro.runoff.Storm`.
        table: A row for each storm, with its rain, runoff, peak, Φ-index and curve number; or with the reason why it
            was `set_aside`.
    """

    section = "events"

    settings: EventsSettings
    flow: ObservedFlow
    storms: tuple[Storm, ...]
    table: pd.DataFrame
    cut: Cutter


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyAnalysis(Result):
    """Distributions that were fitted to the peaks of one or more series. Values are in the unit of the series.

    Attributes:
        maxima: A row for each `series` and `year`, with its `value` and whether that was `used`.
        peaks: With peaks over a threshold, a row for each, with its `series`, `value` and any `time`. Otherwise None.
        levels: A row for each series, distribution and return period, with its `value`, `lower` and `upper`.
        fits: A row for each series and distribution, with its parameters and its goodness of fit.
        closest_fit: For each series, the distribution with the least Anderson–Darling statistic.
        given_flood: With `flood`, its `return_period` in years by each series and distribution. Otherwise None.
        joint: With several series, the yearly chance that `all` or `any` of them pass a level. Otherwise None.
    """

    section = "frequency"

    settings: FrequencySettings
    maxima: pd.DataFrame
    peaks: pd.DataFrame | None
    levels: pd.DataFrame
    fits: pd.DataFrame
    closest_fit: dict[str, str]
    given_flood: pd.DataFrame | None
    joint: pd.DataFrame | None
    correlation: pd.DataFrame | None
    source: ObservedFlow | CellRain | None
    by_series: dict[str, SeriesFit]
