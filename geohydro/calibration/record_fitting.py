"""Calibrating the soil and its routing on a record of flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geohydro.calibration.misfit import Misfit
from geohydro.calibration.problem import Problem
from geohydro.calibration.search import Belief, Found, least_misfit
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress
from geohydro.model.generators import Rain, Soil, mean_of
from geohydro.model.soil_routing import SoilResponse
from geohydro.runoff import NashModel, RunoffModel
from geohydro.runoff.convolution import flow_per_mm, routed_mm
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import parameters_of
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.screening import Suspect, above_the_rain, rainless_floods, unseen_rain
from geohydro.soil.stores import CellBalance

MOST_STORMS = 40
_TASK = "Calibrating the soil"


@dataclass(frozen=True, eq=False)
class SoilFit:
    soil: SoilParameters
    models: dict[str, RunoffModel]  # of the whole basin
    best_model: str
    beliefs: dict[str, Belief]  # by names such as "capacity_mm" and "nash.lag_h"
    storms: list[slice]  # those that were fitted
    suspects: list[Suspect]


@dataclass(frozen=True, eq=False)
class _Objective:
    """The basin is fitted as one cell, which is many times quicker. `offset_mm` is what its real cells add to that."""

    problem: Problem
    soil: Soil
    rain: Rain
    misfit: Misfit
    beliefs: Mapping[str, Belief]
    offset_mm: Array | float = 0.0

    def flow_mm(self, balance: CellBalance, model: RunoffModel) -> Array:
        ordinates = SoilResponse(model, self.problem.part.layout).mean_ordinates(self.rain.step_h)
        return np.asarray(np.maximum(routed_mm(balance.quick_mm, ordinates) + balance.baseflow_mm + self.offset_mm, 0))

    def balance(self, values: Mapping[str, float]) -> CellBalance:
        return replace(self.soil, parameters=_soil_of(values)).as_one_cell(self.rain, self.misfit.stop)

    def with_real_cells(self, values: Mapping[str, float], model: RunoffModel) -> "_Objective":
        layout, stop = self.problem.part.layout, self.misfit.stop
        runoff = replace(self.soil, parameters=_soil_of(values)).of_record(self.rain)
        direct_m3s = SoilResponse(model, layout).route(runoff.forcing(layout.shares))[:stop]
        baseflow_mm = mean_of(runoff.baseflow_mm, layout.shares)[:stop]
        of_cells_mm = direct_m3s / flow_per_mm(layout.area_km2, self.rain.step_h) + baseflow_mm
        return replace(self, offset_mm=of_cells_mm - self.flow_mm(self.balance(values), model))

    def fit_all(self, model: RunoffModel, start: Mapping[str, float] | None = None) -> Found:
        def residuals(values: dict[str, float]) -> Array:
            return self.misfit.residuals(self.flow_mm(self.balance(values), _with(model, values)))

        return least_misfit(residuals, self._beliefs_of("") | self._beliefs_of(model.name), start)

    def fit_routing(self, model: RunoffModel, balance: CellBalance) -> Found:
        def residuals(values: dict[str, float]) -> Array:
            return self.misfit.residuals(self.flow_mm(balance, _with(model, values)))

        return least_misfit(residuals, self._beliefs_of(model.name))

    def _beliefs_of(self, owner: str) -> dict[str, Belief]:
        return {name: belief for name, belief in self.beliefs.items() if name.rpartition(".")[0] == owner}


def fit_soil(
    problem: Problem, soil: Soil, rain: Rain, observed_mm: Array, floods: Sequence[slice], progress: Progress
) -> SoilFit:
    """Fit the soil with the Nash model, set false readings aside, and fit it again. Then fit every model's routing.

    The soil and the rain are those of the problem's part, whose models include Nash. `floods` come largest first.
    `observed_mm` is NaN wherever it is missing or held out.
    """
    beliefs = _beliefs(soil.parameters, problem)
    nash = problem.models[NashModel.name]
    peaks_mm = [np.nanmax(observed_mm[flood]) for flood in floods[:MOST_STORMS]]
    usual_flood_mm = float(np.median(peaks_mm)) if floods else np.inf
    rainless = rainless_floods(floods, observed_mm, rain.step_h, usual_flood_mm)
    suspects = above_the_rain([*floods, *rainless], rain.basin_mm, observed_mm)
    misfit, _ = _trusted(observed_mm, floods, suspects, rain.step_h)
    objective = _Objective(problem, soil, rain, misfit, beliefs)
    progress(_TASK, 0)
    found = objective.fit_all(nash)

    first_nash = _with(nash, found.values)
    as_one_mm = objective.flow_mm(objective.balance(found.values), first_nash)
    lag_h = first_nash.values["lag_h"]
    suspects += unseen_rain(rain.basin_mm, observed_mm, as_one_mm, rain.step_h, lag_h, usual_flood_mm)
    misfit, storms = _trusted(observed_mm, floods, suspects, rain.step_h)
    objective = replace(objective, rain=_without_false_rain(rain, suspects), misfit=misfit)
    if not soil.is_even(rain):
        objective = objective.with_real_cells(found.values, first_nash)
    progress(_TASK, 0.5)
    found = objective.fit_all(nash, found.values)
    if not found.settled:
        warn("The calibration of the soil was still improving when it stopped. Check the records of rain and flow.")

    progress(_TASK, 0.8)
    balance = objective.balance(found.values)
    routings = {name: objective.fit_routing(model, balance) for name, model in problem.models.items()}
    fitted = {name: problem.in_the_whole(_with(model, routings[name].values)) for name, model in problem.models.items()}
    best = min((name for name in MODELS if name in routings), key=lambda name: routings[name].cost)
    suspects.sort(key=lambda suspect: suspect.steps.start)
    return SoilFit(_soil_of(found.values), fitted, best, beliefs, storms, suspects)


def _trusted(
    observed_mm: Array, floods: Sequence[slice], suspects: Sequence[Suspect], step_h: float
) -> tuple[Misfit, list[slice]]:
    """The misfit without the suspects' flow, and the storms that it uses."""
    doubted = np.zeros(observed_mm.size, bool)
    for suspect in suspects:
        doubted[suspect.steps] = True
    trusted_mm = np.where(doubted, np.nan, observed_mm)
    if np.isnan(trusted_mm).all():
        raise InputError("Every flood of the record passes its rain. Check the units of both, and the basin's area.")
    storms = [storm for storm in floods if not doubted[storm].any()][:MOST_STORMS]
    return Misfit(trusted_mm, storms, step_h), storms


def _without_false_rain(rain: Rain, suspects: Sequence[Suspect]) -> Rain:
    false_rain = [suspect.steps for suspect in suspects if suspect.doubts_the_rain]
    if not false_rain:
        return rain
    cells_mm = rain.cells_mm.copy()
    for steps in false_rain:
        cells_mm[steps] *= 0  # a gap stays a gap
    return replace(rain, cells_mm=cells_mm)


def _beliefs(soil: SoilParameters, problem: Problem) -> dict[str, Belief]:
    soil_parameters, bounds = parameters_of(SoilParameters), problem.bounds
    of_any_model = {key for name, kind in MODELS.items() for own in parameters_of(kind) for key in (own, name)}
    if unknown := [key for key in bounds if not ({*key.split(".")[:2]} <= of_any_model or key in soil_parameters)]:
        raise InputError(
            f"In bounds or fixed, neither the soil nor a model has a parameter {list_some(unknown)}. The soil has"
            f" {list_some(soil_parameters, 20)}."
        )
    beliefs = {name: Belief.of(soil_parameters[name], value, bounds.get(name)) for name, value in soil.values.items()}
    for owner, model in problem.models.items():
        kind: type = type(model)
        for name, value in model.values.items():
            beliefs[f"{owner}.{name}"] = Belief.of(parameters_of(kind)[name], value, problem.bounds_for(owner, name))
    return beliefs


def _soil_of(values: Mapping[str, float]) -> SoilParameters:
    return SoilParameters(**{name: value for name, value in values.items() if "." not in name})


def _with(model: RunoffModel, values: Mapping[str, float]) -> RunoffModel:
    return model.with_values({name: values[f"{model.name}.{name}"] for name in model.values})
