"""Soil moisture through a record of rain, and the total flow that it gives."""

from typing import Any

import numpy as np

from geohydro.assembling.mapped_model import warn_of_another_map
from geohydro.assembling.record_flows import simulated_frames
from geohydro.assembling.soil_start import soil_start, with_saved
from geohydro.assembling.step import step
from geohydro.calibration.record_fitting import MOST_STORMS
from geohydro.calibration.record_scores import Period, score_record
from geohydro.core.errors import warn
from geohydro.core.types import Progress, no_progress
from geohydro.model.generators import Rain
from geohydro.preparing.inputs import TableSource
from geohydro.preparing.weather import Weather, read_weather
from geohydro.results.basins import Watershed
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.results.river import SimulatedFlow, SoilStart
from geohydro.runoff.parts import parts_above
from geohydro.settings.arguments import checked
from geohydro.settings.soil import SoilSettings
from geohydro.soil.screening import find_floods
from geohydro.soil.snow import melt_snow
from geohydro.soil.stores import warm_up_steps
from geohydro.steps.flow import flow_with
from geohydro.steps.model import ModelSource, is_other_area, model_of
from geohydro.steps.rain import require_rain_on

_MAIN_KEYS = {"capacity_mm", "runoff_exponent"}  # whoever gives both does not rest on the defaults


@step(SoilSettings)
def simulate_flow(
    model: ModelSource,
    rain: CellRain,
    flow: TableSource | ObservedFlow | None = None,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> SimulatedFlow:
    """Keep a water balance of each cell through the record of rain, and route its runoff to the outlet.

    The wetter the soil, the more of the rain runs off. Quick runoff goes through the runoff models, and drainage
    becomes baseflow. The defaults need no record of flow. With one, pass the result to `calibrate_soil`.

    Args:
        model: A basin or its `land_cover`; or the result of `basin_model`, to choose the models, their roughness and
            a curve number.
        rain: The result of `cell_rain` on the same basin, at any step from minutes to a day.
        flow: Observed flow to score the result on: a file, a series in m³/s, or the result of `observed_flow`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `SimulatedFlow`. Its `flow_m3s` is the recommended flow.

    Example:
        With no evaporation and no deep loss, steady rain of 1 mm/h on 3.6 km² ends as 1 m³/s.

        >>> import geohydro, pandas as pd
        >>> basin = geohydro.published_basin(area_km2=3.6)
        >>> series = pd.Series(1.0, pd.date_range("2024-01-01", periods=8000, freq="h"))
        >>> rain = geohydro.cell_rain(basin, series=series)
        >>> river = geohydro.simulate_flow(basin, rain, latitude=50, evaporation_mm_per_year=0, deep_loss_share=0)
        >>> round(float(river.flow_m3s.iloc[-1]), 3)
        1.0
    """
    model = model_of(model)
    require_rain_on(model.basin, rain)
    options = with_saved(checked(SoilSettings, settings), model)
    if options.calibrated_on and model.origin_of("curve_number") != "given":
        warn_of_another_map("The soil's parameters", options.calibrated_on.mapped_curve_number, model.cover)
    observed = None if flow is None else flow_with(rain, flow)
    progress("Balancing the soil's water", 0)
    weather = read_weather(options, rain, rain.basin.network.basin if isinstance(rain.basin, Watershed) else None)
    start = soil_start(options, model)

    shares = model.setup.layout.shares
    water_mm, snow_mm = rain.cells_mm.to_numpy(), np.zeros(len(rain.basin_mm))
    if weather.temperature_c is not None:
        melting = {"melt_mm_per_day_c": options.melt_mm_per_day_c, "spread_c": options.temperature_spread_c}
        melt = melt_snow(water_mm, shares, weather.temperature_c, rain.step_h, **melting)
        water_mm, snow_mm = melt.water_mm, melt.snow_mm
    record = Rain(water_mm, shares, rain.step_h, weather.evaporation_mm)
    frames = simulated_frames(start, record, rain, observed, snow_mm)
    scores = None
    if observed is not None:
        gauge = observed.fitted
        water_above_mm = record.on(*parts_above(model.setup.layout, [gauge.cell])).basin_mm
        floods = find_floods(rain.basin_mm.index, rain.step_h, water_above_mm, gauge.comparable_mm(rain.step_h))
        parts = {"all": Period(slice(None), floods[:MOST_STORMS])}
        scores = score_record(gauge.comparable_m3s, frames["scored_m3s"], start.leading_model, parts, rain.step_h)
    _warn_of_doubts(options, start, weather, rain, is_scored=scores is not None and not scores.record.empty)
    return SimulatedFlow(
        settings=options,
        model=model,
        rain=rain,
        flow=observed,
        weather=weather,
        record=record,
        record_scores=scores,
        **frames,
    )


def _warn_of_doubts(
    options: SoilSettings, start: SoilStart, weather: Weather, rain: CellRain, *, is_scored: bool
) -> None:
    if before := options.calibrated_on:
        if is_other_area(before.area_km2, start.setup.layout.area_km2):
            warn(f"The soil was calibrated on a basin of {before.area_km2:g} km², and may not hold on this one.")
        if (before.evaporation, before.snow) != (weather.source, weather.temperature_c is not None):
            warn(
                f"The soil was calibrated with other evaporation or snow (evaporation: {before.evaporation};"
                f" temperature: {'given' if before.snow else 'none'}). Give it the same kind of records again."
            )
    elif not is_scored and not options.model_fields_set >= _MAIN_KEYS:
        warn(
            "The soil is not calibrated. On the basins that shaped its defaults, flood peaks typically miss by a factor"
            " of 1.4, and on some by far more. Calibrate it on observed flow if you can."
        )
    if (
        not is_scored
        and not warm_up_steps(len(rain.basin_mm), rain.step_h)
        and "usual_wetness" not in options.flat_values()
    ):
        warn(
            "The rain record is under a year long, so the soil was assumed to start"
            f" {start.soil.parameters.usual_wetness:.0%} full. Its first floods depend on that. Give the soil its"
            " usual_wetness, or use a longer record."
        )
    if gaps := int(rain.basin_mm.isna().sum()):
        warn(
            f"The rain is missing in {gaps:,} of {len(rain.basin_mm):,} steps. No flood is simulated there, and the"
            " soil returns towards its usual wetness."
        )
