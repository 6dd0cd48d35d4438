"""Fitting one runoff model to storms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geohydro.calibration.sce import Search, sce_ua
from geohydro.calibration.scores import Objective, storm_costs
from geohydro.core.types import Array
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.matched_losses import LossShape, matched_excess, share_among_cells
from geohydro.runoff.models import RunoffModel
from geohydro.runoff.storms import Storm

Losses = LossShape | Literal["nlp"]
_FEW_STORMS = 5
_NEARLY_AS_GOOD = 1.2  # times the best cost


@dataclass(frozen=True, eq=False)
class Fit:
    """`ensemble` holds, a row each, parameter sets that the storms cannot tell from the best."""

    model: RunoffModel
    search: Search
    ensemble: Array


def storm_forcing(storm: Storm, losses: Losses, depth_mm: float | None = None) -> Forcing:
    """The storm with losses that leave `depth_mm` of excess: by default, its observed direct runoff."""
    if losses == "nlp":
        from geohydro.runoff.programmed_losses import nlp_excess  # slow to import

        excess = nlp_excess(storm.rain_mm, storm.direct_mm)[0]
    else:
        excess = matched_excess(storm.rain_mm, float(storm.direct_mm.sum()) if depth_mm is None else depth_mm, losses)
    record = storm.record
    cells = share_among_cells(record.cells_mm[storm.steps], record.cell_areas_km2, excess)
    return Forcing.single(record.step_h, storm.rain_mm, cells, record.cell_areas_km2)


def fit_model(
    model: RunoffModel, forcings: Sequence[Forcing], observed: Sequence[Array], *, objective: Objective = "ce",
    average: Literal["geometric", "arithmetic"] = "geometric", seed: int = 0, max_runs: int = 20_000,
    tolerance: float = 1e-4,
) -> Fit:  # fmt: skip
    """One parameter set with the least mean of the storms' costs.

    For CE the geometric mean gives the likeliest set if each storm has errors of its own size. The arithmetic one
    lets a few storms with bad records flatten the hydrograph, and so understate every peak.
    """
    forcing = Forcing.joined(forcings)
    cost_of, by_storm = storm_costs(objective, np.concatenate(observed), forcing.edges), []

    def mean_cost(candidates: Array) -> Array:
        by_storm.append(cost_of(model.flows(candidates, forcing)))
        if average == "arithmetic":
            return np.asarray(by_storm[-1].mean(axis=1))
        return np.asarray(np.exp(np.log(by_storm[-1] + 1e-300).sum(axis=1) / len(forcings)))

    bounds = {parameter.name: (parameter.lower, parameter.upper) for parameter in model.parameters}
    search = sce_ua(
        mean_cost, bounds, logarithmic=True, start=model.named_values, seed=seed, max_runs=max_runs, tolerance=tolerance
    )
    tried, costs = search.trace[list(bounds)].to_numpy(), search.trace["cost"].to_numpy()
    if len(forcings) >= _FEW_STORMS:
        # Each storm's own favourite among the sets tried shows how far the parameters vary between storms.
        chosen = np.nanargmin(np.concatenate(by_storm), axis=0)
    else:
        chosen = np.flatnonzero(costs <= _NEARLY_AS_GOOD * search.cost)[:40]
    return Fit(model.with_values(search.best), search, tried[chosen])
