"""[calibration]: fit on the earlier storms, validate on the later ones, and hand the parameters on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from geohydro.calibration.fitting import Fit, Losses, fit_model, storm_forcing
from geohydro.calibration.loss_prediction import LossLaw, fit_loss_law, larger_half
from geohydro.core.errors import InputError, list_some, warn
from geohydro.presenting.report.runoff import MODEL_NAMES
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.matched_losses import LossShape
from geohydro.runoff.models import Parameter, RunoffModel
from geohydro.runoff.storms import Storm
from geohydro.settings.calibration import CalibrationSettings
from geohydro.study.stages.events import split_storms
from geohydro.study.stages.layout import calibrated_on
from geohydro.study.stages.models import build_model, kwgiuh_of, model_names, typical_intensity_mm_h
from geohydro.study.stages.parameters import merge_parameters, nested, parameters_toml
from geohydro.study.stages.validation import Calibrated, record_validation
from geohydro.study.state import State


def run(section: CalibrationSettings, state: State) -> None:
    count = split_storms(len(state.storms), section.validation_fraction)
    if count == len(state.storms):
        warn("No storm was held out for validation, so the scores say nothing about other storms.")
    storms = state.storms[:count]
    if late := [
        storm for storm in storms if count < len(state.storms) and storm.steps.stop > state.storms[count].steps.stop
    ]:
        warn(
            f"The calibration storm of {late[0].times[0]:%Y-%m-%d} runs on through a validation storm. Shorten it in"
            " the list."
        )
    names = model_names(state)
    if "models" not in state.runoff.model_fields_set and "kwgiuh" in names:
        names.append("subsurface")
    intensity = typical_intensity_mm_h(
        state, Forcing.joined([storm_forcing(storm, "proportional") for storm in storms])
    )
    per_cell = section.cascade == "per_cell"
    models = _with_bounds(
        {name: build_model(name, state, intensity, per_cell=per_cell) for name in [*names, "nash"]}, section
    )

    fit = partial(fit_model, **section.given("objective", "average", "seed", "max_runs", "tolerance"))
    shape = _loss_shape(section, models["nash"], storms, fit, state)
    losses: Losses = "nlp" if section.losses == "nlp" else shape
    forcings = _spread(state, "Finding losses", [partial(storm_forcing, storm.detached(), losses) for storm in storms])
    observed = [storm.direct_m3s for storm in storms]
    groups = [slice(index, index + 1) for index in range(count)] if section.storms == "alone" else [slice(count)]
    fits = iter(
        _spread(
            state,
            "Calibrating",
            [partial(fit, model, forcings[group], observed[group]) for model in models.values() for group in groups],
        )
    )
    calibrated = {name: _combine(name, [next(fits) for _ in groups], count) for name in models}

    law = fit_loss_law(storms, section.predictor)
    record_validation(state, calibrated, forcings, losses, shape, law, alone=section.storms == "alone")
    _hand_on(state, calibrated, storms, shape, law, intensity)


def _spread(state: State, task: str, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    done: list[Any] = []
    state.progress(task, 0)
    for result in state.spread(jobs):
        done.append(result)
        state.progress(task, len(done) / len(jobs))
    return done


def _with_bounds(models: dict[str, RunoffModel], section: CalibrationSettings) -> dict[str, RunoffModel]:
    given = section.bounds | {name: (value, value) for name, value in section.fixed.items()}
    used = set()

    def bounded(model: str, parameter: Parameter) -> Parameter:
        stem = parameter.name.partition(".")[0]
        keys = [key for key in (f"{model}.{parameter.name}", parameter.name, f"{model}.{stem}", stem) if key in given]
        used.update(keys)
        return replace(parameter, lower=given[keys[0]][0], upper=given[keys[0]][1]) if keys else parameter

    models = {
        name: replace(model, parameters=tuple(bounded(name, one) for one in model.parameters))
        for name, model in models.items()
    }
    if unknown := given.keys() - used:
        known = dict.fromkeys(one.name for model in models.values() for one in model.parameters)
        raise InputError(
            f"[calibration]: no model has a parameter {list_some(unknown)}. They have {list_some(known, 20)}."
        )
    return models


def _loss_shape(
    section: CalibrationSettings, yardstick: RunoffModel, storms: list[Storm], fit: Callable[..., Fit], state: State
) -> LossShape:
    """The one asked for; or else the one with which the yardstick fits best, which then serves all models."""
    if section.losses != "auto" and section.losses != "nlp":
        return section.losses
    shapes, observed = get_args(LossShape), [storm.direct_m3s for storm in storms]
    fits = _spread(
        state,
        "Choosing losses",
        [partial(fit, yardstick, [storm_forcing(storm, shape) for storm in storms], observed) for shape in shapes],
    )
    best: LossShape = shapes[int(np.argmin([one.search.cost for one in fits]))]
    return best


def _combine(name: str, fits: list[Fit], count: int) -> Calibrated:
    own = np.array([fit.model.values for fit in fits])
    model = fits[0].model.with_values(
        dict(zip(fits[0].model.named_values, np.median(own, axis=0).tolist(), strict=True))
    )
    on_bound = pd.Series([key for fit in fits for key in fit.search.on_bound], dtype=object).value_counts()
    stuck = tuple(on_bound.index[2 * on_bound > len(fits)])
    if stuck:
        warn(
            f"{MODEL_NAMES[name]}: {list_some(stuck)} ended on a bound, so the storms do not pin it down. Fix it, or"
            " widen [calibration] bounds."
        )
    if not all(fit.search.converged for fit in fits):
        warn(f"{MODEL_NAMES[name]}: a search was still improving at max_runs. Raise that under [calibration].")
    return Calibrated(
        model,
        np.broadcast_to(own, (count, own.shape[1])),
        own if len(fits) > 1 else fits[0].ensemble,
        stuck,
        [fit.search for fit in fits],
    )


def _hand_on(
    state: State,
    calibrated: dict[str, Calibrated],
    storms: list[Storm],
    shape: LossShape,
    law: LossLaw,
    intensity: float,
) -> None:
    fixed = state.runoff.given("overland_roughness", "channel_roughness", "width_law", "roughness_by_slope")
    if geomorphology := state.layout.geomorphology:
        fixed["outlet_width_m"] = float(kwgiuh_of(state).hydraulics.widths_m(geomorphology)[-1])
    values = {name: nested(one.model.named_values) for name, one in calibrated.items()}
    if "cascade" in values:
        values["cascade"] = (
            {"ko_multiplier": 1, "kc_multiplier": 1} | state.runoff.cascade.given("ko_h", "kc_h") | values["cascade"]
        )
    saved = {
        "models": list(calibrated),
        "losses": "curve_number",
        "curve_number": law.design_curve_number(storms),
        "abstraction_ratio": law.abstraction_ratio,
        "loss_shape": shape,
        "baseflow_m3s": float(
            np.median([storm.baseflow_m3s[storm.flow_m3s.argmax()] for storm in larger_half(storms)])
        ),
        "cascade_intensity_mm_h": intensity,
        **fixed,
        **values,
        "calibrated_on": calibrated_on(state).model_dump(exclude_none=True),
    }
    state.runoff = merge_parameters(state.runoff.model_dump(exclude_unset=True), saved, "The calibration")
    state.parameters["runoff"] = saved
    state.results.text_files["parameters.toml"] = parameters_toml(state.parameters)
