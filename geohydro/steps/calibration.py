"""Fit on the earlier storms, validate on the later ones, and hand the parameters on."""

from dataclasses import replace
from functools import partial
from typing import Any

from geohydro.assembling.calibrated_model import Findings, calibrated_model
from geohydro.assembling.step import step
from geohydro.calibration.calibrator import (
    Calibrator,
    candidates_of,
    parameter_table,
    storm_parameter_table,
    trace_table,
)
from geohydro.calibration.fitting import PROGRAMMED, fit_model, storm_forcing, with_excess
from geohydro.calibration.loss_prediction import fit_loss_law
from geohydro.calibration.problem import Problem
from geohydro.calibration.programmed import programmed_scores, short_enough, unit_hydrograph_table
from geohydro.calibration.validation import make_trials, validate_models
from geohydro.core.errors import InputError, note_warnings, warn
from geohydro.core.kernels import side_by_side
from geohydro.core.types import Progress, Spread, no_progress
from geohydro.preparing.inputs import TableSource
from geohydro.results.records import CellRain, ObservedFlow, Storms
from geohydro.results.river import BasinModel, Calibration, with_rough_lag
from geohydro.runoff import CascadeModel, KwGiuhModel, NashModel, SubsurfaceModel
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.losses import LOSS_SHAPES
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parts import Part, parts_above
from geohydro.runoff.storms import hold_out
from geohydro.settings.arguments import checked
from geohydro.settings.calibration import CalibrationSettings
from geohydro.steps.hydrographs import hydrographs
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.rain import require_rain_on
from geohydro.steps.storms import storms_with


@step(CalibrationSettings)
def calibrate(
    model: ModelSource,
    rain: CellRain,
    flow: TableSource | ObservedFlow | None = None,
    *,
    events: Storms | None = None,
    spread: Spread = side_by_side,
    progress: Progress = no_progress,
    **settings: Any,
) -> Calibration:
    """Fit the runoff models to the earlier storms of a record, and validate them on the later ones.

    Each model is fitted by SCE-UA, with losses that leave each storm's observed volume. A curve number is then fitted
    to those volumes, so that later steps can predict them. No step of a validation storm is ever fitted to. The Nash
    model is always added, as a yardstick.

    If the flow is that of a gauge upstream, the models are fitted on the cells above it. The whole basin then takes
    their roughness, multipliers and curve number, and lags and baseflow that are scaled to its size.

    Args:
        model: A basin; or the result of `basin_model`, to choose the models and the values to start from.
        rain: The result of `cell_rain` on the same basin.
        flow: The observed flow: a file, a series in m³/s, or the result of `observed_flow`. Storms are found in it.
        events: The result of `storms`, in place of `flow`, to choose the storms yourself.
        spread: A function that runs a list of independent jobs and yields their results in order. By default they
            share all the cores of this machine. The results do not depend on how they are run.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `Calibration`. Saving it writes `parameters.toml`, which `basin_model` takes back.

    Example:
        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=106)
        >>> rain = geohydro.cell_rain(basin, series="data/jacksboro/record_rain_synthetic.csv", columns="SYN-1")
        >>> start = geohydro.basin_model(basin, models=["nash"], nash={"lag_h": 5})
        >>> fit = geohydro.calibrate(start, rain, flow="data/jacksboro/record_flow_synthetic.csv")
        >>> held_out = fit.medians.query("role == 'validation' and losses == 'matched'")
        >>> fit.best_model, held_out["ce"].item() > 0.8
        ('nash', True)
    """
    start = with_rough_lag(model_of(model))
    require_rain_on(start.basin, rain)
    options = checked(CalibrationSettings, settings)
    events = storms_with(rain, flow, events)
    alone = options.storms == "alone"

    with note_warnings() as doubts:
        fitted, held_out = hold_out(events.storms, options.validation_fraction, events.cut)
        if not held_out:
            warn("No storm was held out for validation, so the scores say nothing about other storms.")
        setup = start.setup.settled_for(Forcing.joined([storm_forcing(storm, "proportional") for storm in fitted]))
        (part,) = parts_above(setup.layout, [events.flow.fitted.cell])
        problem = _problem(start, setup, part, options)
        candidates = candidates_of(problem)
        fit = partial(fit_model, **options.search_keys())
        calibrator = Calibrator(fitted, fit, spread, progress)
        chosen = options.losses in LOSS_SHAPES
        shape = options.losses if chosen else calibrator.best_loss_shape(candidates[NashModel.name])
        losses = PROGRAMMED if options.losses == PROGRAMMED else shape
        if losses == PROGRAMMED:
            drawn, programmed = fitted, calibrator.programmed(fitted)
            forcings = [with_excess(storm, own.nlp_excess_mm) for storm, own in zip(fitted, programmed, strict=True)]
        else:
            drawn = short_enough(fitted) if options.unit_hydrographs else []
            programmed = calibrator.programmed(drawn)
            forcings = [storm_forcing(storm, shape) for storm in fitted]
        calibrated = calibrator.calibrate(candidates, forcings, alone=alone)

        law = fit_loss_law(fitted, options.predictor)
        pairs = list(zip(fitted, forcings, strict=True))
        trials = make_trials(calibrated, pairs, held_out, losses=losses, shape=shape)
        validation = validate_models(calibrated, trials, shape, law)

    in_the_whole = {name: replace(one, model=problem.in_the_whole(one.model)) for name, one in calibrated.items()}
    findings = Findings(in_the_whole, validation.best_model, fitted, shape, law, setup, part, events.flow.inner_gauge)
    # The doubts stay with the parameters, wherever those are used.
    after = replace(calibrated_model(start, findings), warnings=tuple(doubts))
    return Calibration(
        settings=options,
        model=after,
        best_model=validation.best_model,
        scores=validation.scores,
        medians=validation.medians,
        parameters=parameter_table(calibrated),
        storm_flows=validation.hydrographs,
        hydrographs=hydrographs(after, rain, events.flow, progress=progress),
        events=events,
        flow=events.flow,
        rain=rain,
        losses=losses,
        loss_law=law,
        calibrated=calibrated,
        fitted_storms=tuple(fitted),
        trials=tuple(trials),
        storm_unit_hydrographs=unit_hydrograph_table(drawn, programmed) if programmed else None,
        storm_unit_scores=programmed_scores(drawn, programmed) if programmed else None,
        storm_parameters=storm_parameter_table(calibrated, fitted) if alone else None,
        trace=trace_table(calibrated, fitted, alone=alone),
    )


def _problem(start: BasinModel, setup: ModelSetup, part: Part, options: CalibrationSettings) -> Problem:
    names = list(start.names)
    if "models" not in start.settings.model_fields_set and KwGiuhModel.name in names:
        names.append(SubsurfaceModel.name)
    problem = Problem.of(setup, [*names, NashModel.name], part, options.bounds, options.fixed)
    if options.cascade == "per_cell" and CascadeModel.name in names:
        if not part.is_whole:
            raise InputError(
                'A gauge upstream says nothing of the cells below it. Set cascade = "multipliers", or calibrate at the'
                " outlet."
            )
        by_cell = CascadeModel.of(setup.build(CascadeModel).cascade, setup.layout.cell_ids)
        return replace(problem, models={**problem.models, CascadeModel.name: by_cell})
    return problem


def calibration_behind(source: ModelSource, rain: CellRain | None) -> Calibration | None:
    """The calibration that a step was given as its model, unless the step works on other rain."""
    if isinstance(source, Calibration) and (rain is None or source.rain.same_as(rain)):
        return source
    return None
