"""The design floods: at the outlet, on every stream, at the cells' outlets, and under each land use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import geopandas as gpd
import pandas as pd

from geohydro.results.base import Result
from geohydro.results.river import BasinModel, Calibration, Hydrographs, SimulatedFlow, with_rough_lag

if TYPE_CHECKING:
    from geohydro.calibration.record_scores import GaugeScores
    from geohydro.design.floods import Flood
    from geohydro.design.land_use import LandChange
    from geohydro.design.places import Adviser, Lesson, Place
    from geohydro.design.recommendation import Recommendation
    from geohydro.preparing.design_rain import ModelDesign
    from geohydro.preparing.design_sites import Sites
    from geohydro.results.basins import Watershed
    from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow
    from geohydro.settings.design import DesignSettings, LanduseSettings, ScalingSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignFloods(Result):
    """The design floods at the outlet. Their flows include baseflow.

    Attributes:
        model: The `BasinModel`.
        recommended: A row for each `return_period`, with the recommended `peak_m3s`, the `lower_m3s` and `upper_m3s` of
            its 90 % interval, and its `basis` in words.
        evidence: The same for each line of `evidence`, with the `weight` that it has in the recommended peak.
        recommended_hydrographs: The recommended `flow_m3s` and its limits, by `return_period` and `time_h`.
        recommended_storms: A row for each return period, with the storm behind that hydrograph: its duration, its rain,
            the time to peak, the runoff, and the rain behind the upper limit.
        floods: A row for each model and return period, with the storm's duration and step, the peak in m³/s, the time
            to peak, the rain, the excess and the volume.
        hydrographs: Total flow in m³/s by `return_period` and `time_h`, with a column for each model.
        durations: The peak of every storm duration that was tried.
        curves: The leading model's design rain, with a row for each gauge and return period.
        concentration_times: The usual times of concentration and each model's lag, in hours, with their inputs.
    """

    section = "design"

    settings: DesignSettings
    model: BasinModel
    recommended: pd.DataFrame
    evidence: pd.DataFrame
    recommended_hydrographs: pd.DataFrame
    recommended_storms: pd.DataFrame
    floods: pd.DataFrame
    hydrographs: pd.DataFrame
    durations: pd.DataFrame
    curves: pd.DataFrame
    concentration_times: pd.DataFrame
    calibration: Calibration | None
    rain: CellRain | None
    flow: ObservedFlow | None
    soil: SimulatedFlow | None
    frequency: FrequencyAnalysis | None
    recommendation: Recommendation
    places: dict[int, Place]  # the recommended floods at the outlets of the cells, the basin's first
    lessons: list[Lesson]
    sites: Sites
    adviser: Adviser
    designs: dict[str, ModelDesign]
    critical: dict[str, dict[float, Flood]]  # by model, then by return period

    @property
    def leading_model(self) -> str:
        """The name of the model that stands for the others."""
        return with_rough_lag(self.model).leading_model

    @property
    def peaks_m3s(self) -> pd.Series:
        """The leading model's own peak in m³/s, by return period in years. To design with, see `recommended`."""
        floods = self.floods
        return floods[floods["model"] == self.leading_model].set_index("return_period")["peak_m3s"]


Floods: TypeAlias = DesignFloods | SimulatedFlow | Hydrographs  # that can flow into a lowland


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamPeakMap(Result):
    """A flood peak on every stream. Each storm has a column, such as `peak_100y_m3s`, or `peak_m3s` if it is recorded.

    A recommended design flood also has the limits of its 90 % interval, such as `lower_100y_m3s` and `upper_100y_m3s`.

    Attributes:
        model: The `BasinModel`.
        stretches: A line for each stretch between confluences, with the peaks at its lower end, in m³/s.
        outlet: A row for each storm, with its `peak_m3s` at the outlet, and the share of the stream cells whose peak
            had to be limited. Its `factor` is that peak over the model's own: over KW-GIUH's in a recorded storm, and
            in a design flood over the one with no measured flow.
        profiles: The drainage area and the peaks at every stream cell of the main stream and of your `paths`.
        fits: For each path and storm, c, θ and R² of Qp = c · A^θ, whole and in two segments.
        ranges: The same over stepwise ranges of area, and from the source to the end of each.
        breaks: A point for each path and storm, where the two segments part, with the `name` of the confluence there.
        exponents: θ on the main stream under steady excess, by its intensity and duration.
        gauge_peaks: The observed peak at each flow gauge, or None without gauges upstream. In a recorded storm it is
            the rise of the flow, beside the simulated peak. With design storms it is that of the largest flood.
    """

    section = "scaling"

    settings: ScalingSettings
    model: BasinModel
    stretches: gpd.GeoDataFrame
    outlet: pd.DataFrame
    profiles: pd.DataFrame
    fits: pd.DataFrame
    ranges: pd.DataFrame
    breaks: gpd.GeoDataFrame
    exponents: pd.DataFrame
    basin: Watershed
    source: DesignFloods | CellRain
    by_stream_cell: pd.DataFrame
    limits_by_stream_cell: pd.DataFrame
    places: dict[int, Place]  # the design floods at the outlets of the cells
    runs: int  # the number of places whose design floods were computed in full
    miss: float  # the share by which the last of those differed from what the others foresaw
    gauge_peaks: pd.DataFrame | None = None
    flow: ObservedFlow | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellFlows(Result):
    """The flow at the outlet of every cell. Your `cell_points` and `flow_gauges` are among those outlets.

    Attributes:
        outlets: A row for each cell, with its `point_id` if you gave it one, the area that drains through its outlet,
            the peak of the record, and the design peaks with their 90 % limits, all in m³/s. On a `Watershed` it is a
            GeoDataFrame of points.
        flows_m3s: The flow of the record in m³/s, by time, with a column for each cell. It is total flow with a soil,
            and direct runoff without one. None without a record.
        design_hydrographs: Total flow in m³/s by `return_period` and `time_h`, with a column for each cell. Each is the
            flood of its own storm, so they do not add up at confluences. None without design floods.
    """

    section = "cell_flows"

    outlets: pd.DataFrame
    flows_m3s: pd.DataFrame | None
    design_hydrographs: pd.DataFrame | None
    record: SimulatedFlow | Calibration | Hydrographs | None
    floods: DesignFloods | StreamPeakMap | None
    record_model: str | None  # the name of the one that routed it
    gauges: GaugeScores | None

    @property
    def scores(self) -> pd.DataFrame | None:
        """A row for each flow gauge and `role` of the record, with its scores. None without a gauge upstream."""
        return None if self.gauges is None else self.gauges.record.copy()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LandUse(Result):
    """The cascade's design floods under each land use.

    Attributes:
        design: The `DesignFloods` whose storms were routed.
        floods: A row for each `scenario` and return period: the peak in m³/s, its change from the baseline in per cent,
            and the `new_return_period` of the baseline's flood.
        hydrographs: Total flow in m³/s by `return_period` and `time_h`, with a column for each scenario.
        cells: A row for each scenario and cell: its imperviousness, curve number, Ko and unit hydrograph.
        laws: The power laws of Ko and of the curve number, for each cell.
        last_land: The cells' polygons with their figures in the last scenario. None for a published basin.
        baseline: The year or scenario with which the others are compared.
        parameters_year: The year or scenario whose land the runoff parameters describe.
        storms: For each calibration storm and cell, the imperviousness, Ko, Kc and curve number to which the laws were
            fitted. None unless the laws come from storms.
        scores: The scores of every observed storm under the laws, and under parameters that ignore the land. Those of
            the `role` "validation" are the later storms. None without laws, dated land and a calibration.
    """

    section = "landuse"

    settings: LanduseSettings
    design: DesignFloods
    floods: pd.DataFrame
    hydrographs: pd.DataFrame
    cells: pd.DataFrame
    laws: pd.DataFrame
    last_land: gpd.GeoDataFrame | None
    baseline: str
    parameters_year: str
    storms: pd.DataFrame | None
    scores: pd.DataFrame | None
    points: pd.DataFrame  # that the laws were fitted to
    change: LandChange
