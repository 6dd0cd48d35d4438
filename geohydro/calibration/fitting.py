"""Fitting one runoff model to storms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geohydro.calibration.sce import Search, sce_ua
from geohydro.calibration.scores import Objective, storm_costs
from geohydro.core.kernels import stop_if_abandoned
from geohydro.core.types import Array
from geohydro.runoff import RunoffModel, Storm, matched_excess
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.losses import share_among_cells
from geohydro.runoff.parameters import Bounds

PROGRAMMED = "nlp"  # the losses that are found by non-linear programming, and have no shape of their own
_FEW_STORMS = 5
_NEARLY_AS_GOOD = 1.2  # times the best cost


@dataclass(frozen=True, eq=False)
class Fit:
    """`ensemble` holds, a row each, parameter sets that the storms cannot tell from the best."""

    model: RunoffModel
    search: Search
    ensemble: Array


def storm_forcing(storm: Storm, losses: str, depth_mm: float | None = None) -> Forcing:
    """The storm with losses that leave `depth_mm` of excess: by default, its observed direct runoff."""
    return with_excess(
        storm, matched_excess(storm.rain_mm, float(storm.direct_mm.sum()) if depth_mm is None else depth_mm, losses)
    )


def with_excess(storm: Storm, excess: Array) -> Forcing:
    """The storm with that excess in mm, shared among its cells."""
    record = storm.record
    cells = share_among_cells(record.cells_mm[storm.steps], record.cell_areas_km2, excess)
    return Forcing.single(record.step_h, storm.rain_mm, cells, record.cell_areas_km2)


def fit_model(
    model: RunoffModel,
    forcings: Sequence[Forcing],
    observed: Sequence[Array],
    bounds: Mapping[str, Bounds] | None = None,
    *,
    objective: Objective = "ce",
    average: Literal["geometric", "arithmetic"] = "geometric",
    seed: int = 0,
    max_runs: int = 20_000,
    tolerance: float = 1e-4,
) -> Fit:
    """One parameter set with the least mean of the storms' costs. `bounds` take the place of the model's own.

    For CE the geometric mean gives the likeliest set if each storm has errors of its own size. The arithmetic one
    lets a few storms with bad records flatten the hydrograph, and so understate every peak.
    """
    forcing = Forcing.joined(forcings)
    cost_of = storm_costs(objective, np.concatenate(observed), forcing.edges)
    costs_by_storm: list[Array] = []

    def mean_cost(candidates: Array) -> Array:
        stop_if_abandoned()
        costs = cost_of(model.candidate_flows(candidates, forcing))
        costs_by_storm.append(costs)
        if average == "arithmetic":
            return np.asarray(costs.mean(axis=1))
        return np.asarray(np.exp(np.log(costs + 1e-300).sum(axis=1) / len(forcings)))

    ranges = model.bounds | dict(bounds or {})
    search = sce_ua(
        mean_cost, ranges, logarithmic=True, start=model.values, seed=seed, max_runs=max_runs, tolerance=tolerance
    )
    if len(forcings) >= _FEW_STORMS:
        # Each storm's own favourite among the sets tried shows how far the parameters vary between storms.
        chosen = np.nanargmin(np.concatenate(costs_by_storm), axis=0)
    else:
        chosen = np.flatnonzero(search.trace["cost"] <= _NEARLY_AS_GOOD * search.cost)[:40]
    tried = search.trace[list(ranges)].to_numpy()
    return Fit(model.with_values(search.best), search, tried[chosen])
