"""Fitting the soil on the earlier part of a record, and validating it on the later part."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.assembling.record_flows import simulated_frames
from geohydro.assembling.soil_start import soil_start
from geohydro.assembling.step import step
from geohydro.calibration.problem import Problem
from geohydro.calibration.record_fitting import MOST_STORMS, SoilFit, fit_soil
from geohydro.calibration.record_scores import Period, RecordScores, score_record
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.model.generators import Rain
from geohydro.results.base import require_result, require_same
from geohydro.results.records import CellRain, Storms
from geohydro.results.river import SimulatedFlow
from geohydro.runoff import NashModel
from geohydro.runoff.parts import parts_above
from geohydro.settings.calibration import CalibrationSettings
from geohydro.settings.checking import validate
from geohydro.settings.soil import SoilSettings
from geohydro.soil.screening import find_floods, well_recorded

_FEWEST_STEPS = 20
_FEW_STORMS = 5
_POOR_CE = 0.5
_FAR_RAIN_FACTOR = 1.3


@step()
def calibrate_soil(
    simulation: SimulatedFlow,
    *,
    events: Storms | None = None,
    validation_fraction: float | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress = no_progress,
) -> SimulatedFlow:
    """Fit the soil and its routing to the earlier part of the observed flow, and validate them on the later part.

    The whole record is fitted, with weight on its floods. A parameter stays near its first value unless the data ask
    for another. Storms whose rain the river never saw, and those whose peak runoff passes their peak rain, are named
    and kept out. The Nash model is always added, and the model that fits best leads. Of several flow gauges, the one
    in `calibrate_at` is fitted, and all cells take the soil that was found above it.

    Args:
        simulation: The result of `simulate_flow`, with observed flow. Its parameters are the first values.
        events: The result of `storms`, to choose the floods yourself. By default they are found in the record.
        validation_fraction: The share of the observed steps, the latest, that is held out. By default it is 0.25.
        bounds: The lowest and the highest value of some parameters, as in `{"capacity_mm": (50, 200)}`.
        fixed: The parameters that are held at a value and not fitted, as in `{"rain_factor": 1}`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The calibrated `SimulatedFlow`. Saving it writes `parameters.toml`, which `simulate_flow` takes back.

    Example:
        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=106)
        >>> rain = geohydro.cell_rain(basin, series="data/jacksboro/record_rain_synthetic.csv", columns="SYN-5")
        >>> flow = "data/jacksboro/record_flow_synthetic.csv"
        >>> first = geohydro.simulate_flow(basin, rain, flow, latitude=36.6, evaporation_mm_per_year=900)
        >>> fit = geohydro.calibrate_soil(first)
        >>> fit.scores.query("role == 'validation'")["nse"].item() > 0.8
        True
    """
    require_result(simulation, SimulatedFlow, "simulation", "geohydro.simulate_flow")
    given = {"validation_fraction": validation_fraction, "bounds": bounds, "fixed": fixed}
    keys = {key: value for key, value in given.items() if value is not None}
    options = validate(CalibrationSettings, keys, Path(), "geohydro.calibrate_soil")
    flow, rain, start, record = simulation.flow, simulation.rain, simulation.start, simulation.record
    if flow is None:
        raise InputError("A calibration of the soil needs observed flow. Give it to simulate_flow.")
    if events is not None:
        require_result(events, Storms, "events", "geohydro.storms")
        require_same(flow, events.flow, "The storms were cut from other flow than this.")

    gauge = flow.fitted
    (part,) = parts_above(start.setup.layout, [gauge.cell])
    above = record.on(part)
    observed_mm = gauge.comparable_mm(rain.step_h)
    split = _first_held_out(observed_mm, options.validation_fraction)
    steps = np.arange(observed_mm.size)
    earlier_mm = np.where(steps < split, observed_mm, np.nan)
    later_mm = np.where(steps < split, np.nan, observed_mm)
    problem = Problem.of(start.setup, [NashModel.name, *start.names], part, options.bounds, options.fixed)
    floods = _floods(rain, above, earlier_mm, events)
    fit = fit_soil(problem, start.soil.on(part, lag_ratio=1), above, earlier_mm, floods, progress)

    settings = _calibrated_settings(simulation, fit)
    after = soil_start(settings, simulation.model)
    snow_mm = simulation.series["snow_mm"].to_numpy() / start.soil.parameters.rain_factor
    frames = simulated_frames(after, record, rain, flow, snow_mm)
    # Fewer floods are scored in a shorter part, so that they are as large as those that were fitted.
    scored = max(round(MOST_STORMS * min(options.validation_fraction / (1 - options.validation_fraction), 1)), 10)
    held_out = _floods(rain, above, later_mm, events)[:scored]
    parts = {
        "calibration": Period(slice(split), fit.storms),
        "validation": Period(slice(split, None), held_out),
    }
    scores = score_record(gauge.comparable_m3s, frames["scored_m3s"], after.leading_model, parts, rain.step_h)
    for text in simulation.warnings:  # they hold for the calibrated result too
        warn(text)
    _warn_of_doubts(simulation, fit, scores, after.leading_model)
    frames |= {"settings": settings, "record_scores": scores}
    return replace(simulation, fit=fit, events=events, **frames)


def _first_held_out(observed_mm: Array, validation_fraction: float) -> int:
    known = np.flatnonzero(~np.isnan(observed_mm))
    fitted = known[: round(known.size * (1 - validation_fraction))]
    if fitted.size < _FEWEST_STEPS or not np.ptp(observed_mm[fitted]):
        raise InputError(
            f"A calibration of the soil needs at least {_FEWEST_STEPS} steps with both rain and a flow that varies. Use"
            " longer records, or a lower validation_fraction."
        )
    return int(fitted[-1]) + 1 if fitted.size < known.size else observed_mm.size


def _floods(rain: CellRain, above: Rain, observed_mm: Array, events: Storms | None) -> list[slice]:
    """Those within the steps that have a flow, the largest first."""
    if events is None:
        return find_floods(rain.basin_mm.index, rain.step_h, above.basin_mm, observed_mm)
    listed = well_recorded([storm.steps for storm in events.storms], observed_mm)
    return sorted(listed, key=lambda storm: -np.nanmax(observed_mm[storm]))


def _calibrated_settings(simulation: SimulatedFlow, fit: SoilFit) -> SoilSettings:
    """The first settings, with all that was found put in."""
    routing = {name: model.values for name, model in fit.models.items()}
    values: dict[str, Any] = fit.soil.values
    if simulation.start.origins["leading_model"] != "given":
        values["leading_model"] = fit.best_model
    flat = values | {f"{owner}.{name}": value for owner, own in routing.items() for name, value in own.items()}
    pinned = {name for name, belief in fit.beliefs.items() if belief.lower == belief.upper}
    record = {
        "area_km2": round(simulation.start.setup.layout.area_km2, 4),
        "evaporation": simulation.weather.source,
        "snow": simulation.weather.temperature_c is not None,
        "gauge": simulation.flow and simulation.flow.inner_gauge,
        "mapped_curve_number": _described_curve_number(simulation),
        "calibrated": {name: value for name, value in flat.items() if name not in pinned},
    }
    keys = simulation.settings.as_written() | values | {"routing": routing, "calibrated_on": record}
    return validate(SoilSettings, keys, Path(), "The calibration of the soil")


def _described_curve_number(simulation: SimulatedFlow) -> float | None:
    """That of the mapped land which the parameters describe. It stays when saved ones are calibrated again."""
    before = simulation.settings.calibrated_on
    if before and before.mapped_curve_number:
        return before.mapped_curve_number
    return None if simulation.model.cover is None else simulation.start.curve_number


def _warn_of_doubts(simulation: SimulatedFlow, fit: SoilFit, scores: RecordScores, leader: str) -> None:
    times = simulation.rain.basin_mm.index
    for reason in dict.fromkeys(suspect.reason for suspect in fit.suspects):
        days = [f"{times[suspect.steps.start]:%Y-%m-%d}" for suspect in fit.suspects if suspect.reason == reason]
        warn(
            f"Each of these storms was kept out of the soil's calibration, because {reason}: {list_some(days)}. Check"
            " those readings. Snow can do this too, if the soil was given no temperature."
        )
    if len(fit.storms) < _FEW_STORMS:
        warn(f"The soil was calibrated on fewer than {_FEW_STORMS} floods, so it still rests mostly on its defaults.")
    if abs(np.log(fit.soil.rain_factor)) > np.log(_FAR_RAIN_FACTOR):
        warn(
            f"The soil fits only with {fit.soil.rain_factor:.2f} times the recorded rain. Check the gauges, the rating"
            " and the basin's area."
        )
    held_out = scores.record.query("role == 'validation' and model == @leader")
    if not len(held_out):
        warn("No flow was held out for validation, so the soil's scores say nothing about other times.")
    elif held_out["storm_ce"].item() < _POOR_CE:
        warn(
            f"On the floods that were held out, the soil's flow has a median CE of only"
            f" {held_out['storm_ce'].item():.2f}. Treat its floods as rough."
        )
