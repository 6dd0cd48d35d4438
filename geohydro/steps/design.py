"""A design flood for each return period and model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geohydro.analysis.design_floods import Flood, critical_duration_h, hydrograph_table
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.frequency import annual_maxima
from geohydro.frequency.estimators import FEWEST_YEARS
from geohydro.presenting.design import design_output
from geohydro.presenting.output import Output
from geohydro.rainfall.design_curves import curve_table
from geohydro.runoff import SyntheticModel
from geohydro.runoff.models import MODELS
from geohydro.settings.arguments import checked
from geohydro.settings.design import DesignSettings
from geohydro.steps.calibration import Calibration, calibration_behind
from geohydro.steps.design_rain import Designer, ModelDesign
from geohydro.steps.flow import ObservedFlow, flow_with
from geohydro.steps.inputs import TableSource
from geohydro.steps.model import BasinModel, ModelSource, model_of
from geohydro.steps.rain import CellRain, require_rain_on
from geohydro.steps.result import Result
from geohydro.steps.step import step

_DISAGREEMENT = 2.0  # the ratio of the models' peaks that earns a warning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignFloods(Result):
    """The design floods at the outlet. Their flows include baseflow.

    Attributes:
        model: The `BasinModel`.
        floods: A row for each model and return period, with the storm's duration and step, the peak in m³/s, the time
            to peak, the rain, the excess and the volume.
        hydrographs: Total flow in m³/s by `return_period` and `time_h`, with a column for each model.
        durations: The peak of every storm duration that was tried.
        curves: The leading model's design rain, with a row for each gauge and return period.
    """

    section = "design"

    settings: DesignSettings
    model: BasinModel
    floods: pd.DataFrame
    hydrographs: pd.DataFrame
    durations: pd.DataFrame
    curves: pd.DataFrame
    calibration: Calibration | None
    rain: CellRain | None
    flow: ObservedFlow | None
    designer: Designer
    designs: dict[str, ModelDesign]
    critical: dict[str, dict[float, Flood]]  # by model, then by return period
    observed_maxima_m3s: Array | None

    @property
    def leading_model(self) -> str:
        """The name of the model whose floods are the headline."""
        return self.model.leading_model

    @property
    def peaks_m3s(self) -> pd.Series:
        """The headline: the leading model's peak in m³/s, by return period in years."""
        floods = self.floods
        return floods[floods["model"] == self.leading_model].set_index("return_period")["peak_m3s"]

    def output(self) -> Output:
        return design_output(self)


@step(DesignSettings)
def design_floods(
    model: ModelSource,
    return_periods: float | Sequence[float] | None = None,
    *,
    rain: CellRain | None = None,
    flow: TableSource | ObservedFlow | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> DesignFloods:
    """Build design storms, and route them to the outlet with each runoff model.

    Each model gets a step and a range of durations from its own lag, so its flood does not depend on the other
    models. Its design flood is that of the shortest storm whose peak is within 1 % of the largest. The flood is taken
    to have the return period of its storm. The synthetic unit hydrograph is added wherever its lag is known.

    Args:
        model: The result of `calibrate` or `basin_model`; or a bare basin, whose parameters are then all assumed.
        return_periods: In years. By default they are those of `horner` or `depth_mm`, or else 2, 10 and 100.
        rain: The result of `cell_rain`, with three or more years to fit curves to if no design rain is given. By
            default it is the calibration's.
        flow: Observed flow, whose annual maxima are drawn beside the floods. By default it is the calibration's.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `DesignFloods`. Its `peaks_m3s` are the headline, and its `floods` list every model.

    Example:
        Steady rain of 20 mm/h with no losses brings a basin of 3.6 km² to 20 m³/s.

        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=3.6)
        >>> model = geohydro.basin_model(basin, loss_mm_h=0, models=["nash"], nash={"lag_h": 1})
        >>> floods = geohydro.design_floods(model, depth_mm={100: 240}, duration_h=12, pattern_pct=[100])
        >>> floods.peaks_m3s.round(2).to_dict()
        {100.0: 20.0}
    """
    options = checked(DesignSettings, settings, return_periods=return_periods)
    calibration = calibration_behind(model, rain)
    model = model_of(model)
    rain, observed = _records(model, calibration, rain, flow)
    names = list(model.names)
    if SyntheticModel.name not in names and model.setup.allows(SyntheticModel):
        names.append(SyntheticModel.name)

    designer = Designer.of(options, model.setup, rain)
    designs = {name: designer.design(MODELS[name], progress) for name in names}
    critical: dict[str, dict[float, Flood]] = {name: {} for name in names}
    tried = []
    for done, period in enumerate(options.return_periods):
        progress("Routing design storms", done / len(options.return_periods))
        for name in names:
            floods = designs[name].by_period[period].floods()
            critical[name][period] = floods[critical_duration_h(floods)]
            tried += [(name, period, duration_h, flood.peak_m3s) for duration_h, flood in floods.items()]

    table = _flood_table(critical)
    _warn_of_doubts(table)
    model.warn_if_losses_assumed()
    hydrographs = {
        period: hydrograph_table({name: critical[name][period] for name in names}) for period in options.return_periods
    }
    return DesignFloods(
        settings=options,
        model=model,
        floods=table,
        hydrographs=pd.concat(hydrographs, names=["return_period"]),
        durations=pd.DataFrame(tried, columns=["model", "return_period", "duration_h", "peak_m3s"]),
        curves=curve_table(designs[model.leading_model].curves),
        calibration=calibration,
        rain=rain,
        flow=observed,
        designer=designer,
        designs=designs,
        critical=critical,
        observed_maxima_m3s=None if observed is None else _annual_peaks_m3s(observed, options.year_start_month),
    )


def _records(
    model: BasinModel, calibration: Calibration | None, rain: CellRain | None, flow: TableSource | ObservedFlow | None
) -> tuple[CellRain | None, ObservedFlow | None]:
    """The rain and the flow that were given, or else those of the calibration."""
    if flow is None and calibration is not None:
        flow = calibration.flow
    if rain is None and isinstance(flow, ObservedFlow):
        rain = flow.rain
    if rain is None and calibration is not None:
        rain = calibration.rain
    if rain is None:
        if flow is not None:
            raise InputError("Observed flow is read on the clock of a rain record. Give rain too, or leave flow out.")
        return None, None
    require_rain_on(model.basin, rain)
    return rain, None if flow is None else flow_with(rain, flow)


def _flood_table(critical: dict[str, dict[float, Flood]]) -> pd.DataFrame:
    rows = [
        {"model": name, "return_period": period, **flood.figures(), "step_h": flood.forcing.step_h}
        for name, by_period in critical.items()
        for period, flood in by_period.items()
    ]
    return pd.DataFrame(rows)


def _warn_of_doubts(table: pd.DataFrame) -> None:
    if not table["excess_mm"].min() > 0:
        warn(
            "The losses take all the rain of some design storms. Check the losses (a curve number runs to 100), and"
            " that Horner's a is for mm/h and minutes."
        )
    rarest_m3s = table.loc[table["return_period"] == table["return_period"].max(), "peak_m3s"]
    if rarest_m3s.max() > _DISAGREEMENT * rarest_m3s.min() > 0:
        warn(
            f"The models' rarest design peaks range from {rarest_m3s.min():,.3g} to {rarest_m3s.max():,.3g} m³/s. Check"
            " their lags, by calibration if you can."
        )


def _annual_peaks_m3s(flow: ObservedFlow, year_start_month: int) -> Array | None:
    """Of the whole record, if there are enough to fit a curve to."""
    if len(flow.record_m3s) < FEWEST_YEARS:
        return None
    peaks = annual_maxima(flow.record_m3s, total=False, year_start_month=year_start_month).query("used")["value"]
    return np.asarray(peaks) if peaks.nunique() >= FEWEST_YEARS and peaks.min() > 0 else None
