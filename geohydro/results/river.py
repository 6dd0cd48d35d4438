"""The model of a basin, and the flow that it gives for a record of rain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, require_positive, warn
from geohydro.model.generators import Rain
from geohydro.model.river import River
from geohydro.results.base import Result
from geohydro.runoff import KwGiuh, KwGiuhModel, NashModel, RunoffModel, Storm
from geohydro.runoff.layout import lag_from_area_h
from geohydro.runoff.models import MODELS

if TYPE_CHECKING:
    from geohydro.calibration.calibrator import Calibrated
    from geohydro.calibration.loss_prediction import LossLaw
    from geohydro.calibration.record_fitting import SoilFit
    from geohydro.calibration.record_scores import RecordScores
    from geohydro.calibration.validation import Trial
    from geohydro.model.generators import Soil
    from geohydro.preparing.weather import Weather
    from geohydro.results.basins import AnyBasin, LandCover
    from geohydro.results.records import CellRain, ObservedFlow, Storms
    from geohydro.runoff.model_setup import ModelSetup
    from geohydro.settings.calibration import CalibrationSettings
    from geohydro.settings.origins import Origin
    from geohydro.settings.runoff import RunoffSettings
    from geohydro.settings.soil import SoilSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BasinModel(Result):
    """A basin with the losses and the runoff models that turn its rain into flow.

    Attributes:
        basin: The `Watershed` or `PublishedBasin`.
        names: The names of the runoff models that are run.
        leading_model: The name of the model that stands for the others in the design floods.
        cover: The `LandCover` that it rests on, or None.
    """

    section = "runoff"

    settings: RunoffSettings
    basin: AnyBasin
    names: tuple[str, ...]
    leading_model: str
    setup: ModelSetup
    origins: dict[str, Origin]
    cover: LandCover | None = None

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter in use, with its `value` or its `text`, and its `origin`.

        The origin is "given", "calibrated", "mapped" (from the land cover) or "assumed".
        """
        return self.tables["runoff_parameters"]

    def build(self, name: str, intensity_mm_h: float | None = None) -> RunoffModel:
        """Make one runoff model with this basin's parameters, to route excess rain of your own.

        Args:
            name: Such as "kwgiuh" or "cascade". It need not be among `names`.
            intensity_mm_h: The intensity of excess rain at which a linear model takes its travel times from the
                terrain, in mm/h. By default it is `cascade_intensity_mm_h`, or else 10.

        Returns:
            The `geohydro.runoff.RunoffModel`.
        """
        require_positive(intensity_mm_h=intensity_mm_h)
        if name not in MODELS:
            raise InputError(f"There is no runoff model {name!r}. The choices are {list_some(MODELS, len(MODELS))}.")
        return self.setup.at_intensity(intensity_mm_h).build(MODELS[name])

    def river(self, name: str | None = None) -> River:
        """With this model's losses, and that runoff model or else the leading one."""
        return River(self.setup, MODELS[name or self.leading_model])

    def response_m3s(self, name: str) -> pd.Series:
        """One model's direct runoff from 10 mm of excess in one hour, by hours, until it has all but ended."""
        flow_m3s = np.append(0, self.build(name).hydrograph(np.full(12, 10 / 12), 1 / 12))
        steps = np.flatnonzero(flow_m3s >= 0.02 * flow_m3s.max())[-1] + 1
        return pd.Series(flow_m3s[:steps], np.arange(steps) / 12)

    def origin_of(self, parameter: str) -> Origin:
        """Of a name such as "nash.lag_h". One that has a value for each cell has the origin of its first."""
        own = (origin for name, origin in self.origins.items() if f"{name}.".startswith(f"{parameter}."))
        return next(own, "assumed")

    def kwgiuh_origins(self) -> dict[str, Origin]:
        """Those of the roughnesses and the width that KW-GIUH works with."""
        origins = self.origins
        names = ("overland_roughness", "channel_roughness", "outlet_width_m")
        return {name: origins.get(f"{KwGiuhModel.name}.{name}") or self.origin_of(name) for name in names}

    def can_route_given_losses(self) -> bool:
        """Whether losses were given or calibrated, and the basin's description is enough for every model."""
        has_losses = self.origin_of(self.setup.losses.main_parameter()) != "assumed"
        return has_losses and all(self.setup.allows(MODELS[name]) for name in self.names)

    def warn_if_losses_assumed(self) -> None:
        """For every step whose numbers rest on the losses."""
        losses = self.setup.losses
        if self.origin_of(losses.main_parameter()) == "assumed":
            warn(
                f"No losses were given, so {losses.describe()} was assumed. Set {losses.main_parameter()} ([runoff] in"
                " a study file, basin_model in Python): the flood's volume depends on it. [cover] (land_cover in"
                " Python) finds it from a map of the land. For a record of rain, [soil] (simulate_flow in Python) finds"
                " the losses from the rain that fell before."
            )


def with_rough_lag(model: BasinModel) -> BasinModel:
    """A basin that is known by its area alone gets the Nash model, with a lag from that area."""
    if model.settings.model_fields_set & {"models", "leading_model"} or all(
        model.setup.allows(MODELS[name]) for name in model.names
    ):
        return model
    setup = model.setup
    if not setup.allows(NashModel):
        setup = setup.with_values(NashModel, lag_h=lag_from_area_h(setup.layout.area_km2))
    return replace(model, setup=setup, names=(NashModel.name,), leading_model=NashModel.name)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnitHydrographs(Result):
    """The instantaneous unit hydrographs (IUH) of KW-GIUH.

    Attributes:
        curves: The IUH per hour by `time_h`, with a column for each intensity.
        peaks: For each intensity: the peak, its time, the lag and the time of concentration.
        travel_times: For each order: the width, and the overland and channel times at 10 mm/h.
    """

    section = "iuh"

    curves: pd.DataFrame
    peaks: pd.DataFrame
    travel_times: pd.DataFrame
    source: AnyBasin | BasinModel
    giuh: KwGiuh
    origins: dict[str, Origin]


@dataclass(frozen=True, eq=False)
class InsideFlows:
    """The leading model's flow in m³/s through a record, with a column for the outlet of each cell that is shown."""

    flows_m3s: pd.DataFrame
    model: str  # the name of the one that routed it upstream


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hydrographs(Result):
    """The direct runoff of a record of rain. It holds no baseflow.

    Attributes:
        model: The `BasinModel`.
        rain: The `CellRain`.
        flow: The `ObservedFlow` that is drawn beside the hydrographs, or None.
        direct_m3s: Direct runoff in m³/s by time, with a column for each model. It runs on until all has drained.
        excess_mm: The rain that runs off in mm per step, by time, with a column for each cell and one for the `basin`.
        peaks: A row for each model, with its peak in m³/s, the time of that, and its volume in m³.
    """

    section = "hydrographs"

    model: BasinModel
    rain: CellRain
    flow: ObservedFlow | None
    direct_m3s: pd.DataFrame
    excess_mm: pd.DataFrame
    peaks: pd.DataFrame
    storage: pd.DataFrame | None  # the cascade's Ko and Kc
    intensity_mm_h: float | None
    inside: InsideFlows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """Runoff models that were fitted to observed storms, with their scores. Later steps take it as their model.

    Attributes:
        model: The `BasinModel` with the calibrated parameters and losses.
        best_model: The name of the model that fits the calibration storms best.
        scores: A row for each model, storm and kind of losses, with its CE, its KGE, and the errors of its peak and
            volume. "matched" losses have seen the storm's volume and test the routing. "predicted" losses have not.
        medians: The median scores, by model, by the storms' `role`, and by kind of losses.
        parameters: Each parameter's value, the range that holds 90 % of the values which single storms favour, and
            its bounds.
        storm_flows: Every storm's observed and simulated total flow, in m³/s.
        storm_unit_hydrographs: Each calibration storm's unit hydrographs by linear and by non-linear programming, per
            hour. None unless `unit_hydrographs` is set, or `losses` is "nlp".
        hydrographs: The `Hydrographs` of the whole record, with the calibrated parameters.
        events: The `Storms`.
        flow: The `ObservedFlow`.
        rain: The `CellRain`.
    """

    section = "calibration"

    settings: CalibrationSettings
    model: BasinModel
    best_model: str
    scores: pd.DataFrame
    medians: pd.DataFrame
    parameters: pd.DataFrame
    storm_flows: pd.DataFrame
    hydrographs: Hydrographs
    events: Storms
    flow: ObservedFlow
    rain: CellRain
    losses: str
    loss_law: LossLaw
    calibrated: dict[str, Calibrated]
    fitted_storms: tuple[Storm, ...]
    trials: tuple[Trial, ...]  # every storm with its losses, as it was scored
    storm_unit_hydrographs: pd.DataFrame | None
    storm_unit_scores: pd.DataFrame | None
    storm_parameters: pd.DataFrame | None
    trace: pd.DataFrame


@dataclass(frozen=True, eq=False)
class SoilStart:
    """What a simulation of the soil starts from."""

    soil: Soil
    setup: ModelSetup  # with the values that the runoff models have under the soil
    names: list[str]  # of those models
    leading_model: str
    curve_number: float | None  # the basin's mean, if one was given or mapped
    origins: dict[str, Origin]  # by names such as "capacity_mm" and "nash.lag_h"

    def river(self, name: str | None = None) -> River:
        """With the soil, and that runoff model or else the leading one."""
        return River(self.setup, MODELS[name or self.leading_model], self.soil)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulatedFlow(Result):
    """A continuous water balance of a basin, and its total flow at the outlet. The flow includes baseflow.

    Attributes:
        model: The `BasinModel`.
        rain: The `CellRain`.
        flow: The `ObservedFlow`, or None.
        flows_m3s: Total flow in m³/s at every stamp of the rain, with a column for each runoff model.
        wetness: The soil's water over its capacity, from 0 to 1, by time, with a column for each cell.
        series: By time, for the whole basin: `wetness`, and in mm the `water_mm` that reaches the ground, the
            `potential_evaporation_mm`, the `quick_mm` and `baseflow_mm` that leave the stores, and the `snow_mm`.
        water_balance: The totals of the record in mm. `error_mm` is what they leave unexplained.
    """

    section = "soil"

    settings: SoilSettings
    model: BasinModel
    rain: CellRain
    flow: ObservedFlow | None
    flows_m3s: pd.DataFrame
    wetness: pd.DataFrame
    series: pd.DataFrame
    water_balance: dict[str, float]
    start: SoilStart
    weather: Weather
    record: Rain  # with any meltwater
    inside: InsideFlows
    record_scores: RecordScores | None
    scored_m3s: pd.DataFrame | None = None  # the flows at the gauge that was scored
    fit: SoilFit | None = None
    events: Storms | None = None

    @property
    def leading_model(self) -> str:
        """The name of the runoff model whose flow is recommended."""
        return self.start.leading_model

    @property
    def flow_m3s(self) -> pd.Series:
        """The recommended total flow in m³/s, by time: that of the leading model."""
        return self.flows_m3s[self.leading_model].rename("flow_m3s")

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, with its `value` and its `origin`: given, calibrated, mapped or assumed."""
        return self.tables["soil_parameters"]

    @property
    def scores(self) -> pd.DataFrame | None:
        """For each model and `role` of the record: its NSE and KGE, and its storms' median CE. None without flow."""
        return None if self.record_scores is None else self.record_scores.record.copy()
