"""Calibrating the soil and its routing on a record of flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress
from geohydro.runoff import NashModel, RunoffModel
from geohydro.runoff.convolution import routed_mm
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import Bounds, parameters_of
from geohydro.soil.catchment import Catchment
from geohydro.soil.misfit import Misfit
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.screening import Suspect, above_the_rain, rainless_floods, unseen_rain
from geohydro.soil.search import Belief, Found, least_misfit
from geohydro.soil.stores import CellBalance

MOST_STORMS = 40
_TASK = "Calibrating the soil"


@dataclass(frozen=True, eq=False)
class SoilFit:
    soil: SoilParameters
    models: dict[str, RunoffModel]
    best_model: str
    beliefs: dict[str, Belief]  # by names such as "capacity_mm" and "nash.lag_h"
    storms: list[slice]  # those that were fitted
    suspects: list[Suspect]


@dataclass(frozen=True, eq=False)
class _Problem:
    """The basin is fitted as one cell, which is many times quicker. `offset_mm` is what its real cells add to that."""

    catchment: Catchment
    misfit: Misfit
    beliefs: Mapping[str, Belief]
    offset_mm: Array | float = 0.0

    def flow_mm(self, balance: CellBalance, model: RunoffModel) -> Array:
        lumped_mm = routed_mm(balance.quick_mm, self.catchment.mean_response(model)) + balance.baseflow_mm
        return np.asarray(np.maximum(lumped_mm + self.offset_mm, 0))

    def balance(self, values: Mapping[str, float]) -> CellBalance:
        return self.catchment.as_one_cell(_soil_of(values), self.misfit.stop)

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
    catchment: Catchment,
    soil: SoilParameters,
    models: Mapping[str, RunoffModel],
    observed_mm: Array,
    floods: Sequence[slice],
    *,
    bounds: Mapping[str, Bounds],
    progress: Progress,
) -> SoilFit:
    """Fit the soil with the Nash model, set false readings aside, and fit it again. Then fit every model's routing.

    `floods` come largest first. `observed_mm` is NaN wherever it is missing or held out. `models` includes Nash.
    """
    beliefs = _beliefs(soil, models, bounds)
    nash = models[NashModel.name]
    peaks_mm = [np.nanmax(observed_mm[flood]) for flood in floods[:MOST_STORMS]]
    usual_flood_mm = float(np.median(peaks_mm)) if floods else np.inf
    rainless = rainless_floods(floods, observed_mm, catchment.step_h, usual_flood_mm)
    suspects = above_the_rain([*floods, *rainless], catchment.basin_mm, observed_mm)
    problem, _ = _problem(catchment, observed_mm, floods, suspects, beliefs)
    progress(_TASK, 0)
    found = problem.fit_all(nash)

    first_nash = _with(nash, found.values)
    as_one_mm = problem.flow_mm(problem.balance(found.values), first_nash)
    lag_h = first_nash.values["lag_h"]
    suspects += unseen_rain(catchment.basin_mm, observed_mm, as_one_mm, catchment.step_h, lag_h, usual_flood_mm)
    problem, storms = _problem(catchment, observed_mm, floods, suspects, beliefs)
    if not catchment.is_even:
        of_cells_mm = problem.catchment.simulate(_soil_of(found.values), {nash.name: first_nash}).flows_mm[nash.name]
        as_one_mm = problem.flow_mm(problem.balance(found.values), first_nash)
        problem = replace(problem, offset_mm=of_cells_mm[: as_one_mm.size] - as_one_mm)
    progress(_TASK, 0.5)
    found = problem.fit_all(nash, found.values)
    if not found.settled:
        warn("The calibration of the soil was still improving when it stopped. Check the records of rain and flow.")

    progress(_TASK, 0.8)
    balance = problem.balance(found.values)
    routings = {name: problem.fit_routing(model, balance) for name, model in models.items()}
    fitted = {name: _with(model, routings[name].values) for name, model in models.items()}
    best = min((name for name in MODELS if name in models), key=lambda name: routings[name].cost)
    suspects.sort(key=lambda suspect: suspect.steps.start)
    return SoilFit(_soil_of(found.values), fitted, best, beliefs, storms, suspects)


def _problem(
    catchment: Catchment,
    observed_mm: Array,
    floods: Sequence[slice],
    suspects: Sequence[Suspect],
    beliefs: Mapping[str, Belief],
) -> tuple[_Problem, list[slice]]:
    """Without the suspects' flow, and without any rain that the river never saw. Also gives the storms in use."""
    trusted_mm = observed_mm.copy()
    doubted = np.zeros(observed_mm.size, bool)
    for suspect in suspects:
        doubted[suspect.steps] = True
    trusted_mm[doubted] = np.nan
    if np.isnan(trusted_mm).all():
        raise InputError("Every flood of the record passes its rain. Check the units of both, and the basin's area.")
    if false_rain := [suspect.steps for suspect in suspects if suspect.doubts_the_rain]:
        water_mm = catchment.water_mm.copy()
        for steps in false_rain:
            water_mm[steps] *= 0  # a gap stays a gap
        catchment = replace(catchment, water_mm=water_mm)
    storms = [storm for storm in floods if not doubted[storm].any()][:MOST_STORMS]
    return _Problem(catchment, Misfit(trusted_mm, storms, catchment.step_h), beliefs), storms


def _beliefs(
    soil: SoilParameters, models: Mapping[str, RunoffModel], bounds: Mapping[str, Bounds]
) -> dict[str, Belief]:
    soil_parameters = parameters_of(SoilParameters)
    of_any_model = {key for name, kind in MODELS.items() for own in parameters_of(kind) for key in (own, name)}
    if unknown := [key for key in bounds if not ({*key.split(".")[:2]} <= of_any_model or key in soil_parameters)]:
        raise InputError(
            f"In bounds or fixed, neither the soil nor a model has a parameter {list_some(unknown)}. The soil has"
            f" {list_some(soil_parameters, 20)}."
        )
    beliefs = {name: Belief.of(soil_parameters[name], value, bounds.get(name)) for name, value in soil.values.items()}
    for owner, model in models.items():
        kind: type = type(model)
        for name, value in model.values.items():
            given = bounds.get(f"{owner}.{name}") or bounds.get(name)
            beliefs[f"{owner}.{name}"] = Belief.of(parameters_of(kind)[name], value, given)
    return beliefs


def _soil_of(values: Mapping[str, float]) -> SoilParameters:
    return SoilParameters(**{name: value for name, value in values.items() if "." not in name})


def _with(model: RunoffModel, values: Mapping[str, float]) -> RunoffModel:
    return model.with_values({name: values[f"{model.name}.{name}"] for name in model.values})
