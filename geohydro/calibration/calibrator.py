"""Fitting several models to the same storms, all storms together or each alone."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geohydro.calibration.fitting import Fit, storm_forcing
from geohydro.calibration.problem import Problem
from geohydro.calibration.programmed import ProgrammedStorm
from geohydro.calibration.sce import Search
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress, Spread
from geohydro.runoff import RunoffModel, Storm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.losses import LOSS_SHAPES
from geohydro.runoff.parameters import Bounds

BAND_PCT = (5, 95)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model before it is fitted, and the range in which each of its parameters is searched."""

    model: RunoffModel
    bounds: dict[str, Bounds]


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A model with the values that serve all storms."""

    model: RunoffModel
    bounds: dict[str, Bounds]
    by_storm: list[RunoffModel]  # as it was fitted to each calibration storm
    ensemble: Array
    on_bound: tuple[str, ...]
    searches: list[Search]


def candidates_of(problem: Problem) -> dict[str, Candidate]:
    """Each model with its own bounds, except where others were given."""
    candidates, used = {}, set()
    for name, model in problem.models.items():
        bounds = {parameter: problem.bounds_for(name, parameter) or own for parameter, own in model.bounds.items()}
        used |= {key for parameter in bounds for key in problem.keys_for(name, parameter)}
        candidates[name] = Candidate(model, bounds)
    if unknown := problem.bounds.keys() - used:
        known = dict.fromkeys(parameter for one in candidates.values() for parameter in one.bounds)
        raise InputError(
            f"In bounds or fixed, no model has a parameter {list_some(unknown)}. They have {list_some(known, 20)}."
        )
    return candidates


@dataclass(frozen=True, eq=False)
class Calibrator:
    """The calibration storms, and how models are fitted to them."""

    storms: Sequence[Storm]
    fit: Callable[..., Fit]  # `fit_model`, with the options of the search chosen
    spread: Spread
    progress: Progress

    def best_loss_shape(self, yardstick: Candidate) -> str:
        """The shape with which one simple model fits best. It then serves all models."""
        shapes = list(LOSS_SHAPES)
        jobs = [self._job(yardstick, [storm_forcing(storm, shape) for storm in self.storms]) for shape in shapes]
        costs = [fit.search.cost for fit in self._run("Choosing losses", jobs)]
        return shapes[int(np.argmin(costs))]

    def programmed(self, storms: Sequence[Storm]) -> list[ProgrammedStorm]:
        jobs = [partial(ProgrammedStorm.of, storm.detached()) for storm in storms]
        return self._run("Programming unit hydrographs", jobs)

    def calibrate(
        self, candidates: Mapping[str, Candidate], forcings: Sequence[Forcing], *, alone: bool
    ) -> dict[str, Calibrated]:
        """One search for each model; or, if the storms are fitted `alone`, one for each model and storm."""
        groups = [slice(index, index + 1) for index in range(len(self.storms))] if alone else [slice(None)]
        # The longest search starts first, so that the others can run beside it.
        names = sorted(candidates, key=lambda name: -len(candidates[name].bounds))
        jobs = [self._job(candidates[name], forcings, group) for name in names for group in groups]
        done = iter(self._run("Calibrating", jobs))
        fits = {name: [next(done) for _ in groups] for name in names}
        return {name: self._combine(one, fits[name]) for name, one in candidates.items()}

    def _job(self, candidate: Candidate, forcings: Sequence[Forcing], group: slice = slice(None)) -> Callable[[], Fit]:
        observed = [storm.direct_m3s for storm in self.storms[group]]
        return partial(self.fit, candidate.model, forcings[group], observed, candidate.bounds)

    def _run(self, task: str, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        done: list[Any] = []
        self.progress(task, 0)
        for result in self.spread(jobs):
            done.append(result)
            self.progress(task, len(done) / len(jobs))
        return done

    def _combine(self, candidate: Candidate, fits: list[Fit]) -> Calibrated:
        label = candidate.model.label
        values = pd.DataFrame([fit.model.values for fit in fits])
        times_on_bound = Counter(name for fit in fits for name in fit.search.on_bound)
        stuck = tuple(name for name, times in times_on_bound.most_common() if 2 * times > len(fits))
        if stuck:
            warn(
                f"{label}: {list_some(stuck)} ended on a bound, so the storms do not pin it down. Fix it, or widen"
                " the calibration's bounds."
            )
        if not all(fit.search.converged for fit in fits):
            warn(f"{label}: a search was still improving at max_runs. Raise the calibration's max_runs.")
        together = len(fits) == 1
        return Calibrated(
            model=candidate.model.with_values(values.median().to_dict()),
            bounds=candidate.bounds,
            by_storm=[fits[0].model] * len(self.storms) if together else [fit.model for fit in fits],
            ensemble=fits[0].ensemble if together else values.to_numpy(),
            on_bound=stuck,
            searches=[fit.search for fit in fits],
        )


def parameter_table(calibrated: Mapping[str, Calibrated]) -> pd.DataFrame:
    """Every parameter's value, the band that holds most of the storms' favourites, and its bounds."""
    rows = []
    for name, one in calibrated.items():
        lows, highs = np.percentile(one.ensemble, BAND_PCT, axis=0)
        for (parameter, value), low, high in zip(one.model.values.items(), lows, highs, strict=True):
            lower_bound, upper_bound = one.bounds[parameter]
            rows.append(
                {
                    "model": name,
                    "parameter": parameter,
                    "value": value,
                    "low": low,
                    "high": high,
                    "lower_bound": float(lower_bound),
                    "upper_bound": float(upper_bound),
                    "on_bound": parameter in one.on_bound,
                }
            )
    return pd.DataFrame(rows)


def storm_parameter_table(calibrated: Mapping[str, Calibrated], storms: Sequence[Storm]) -> pd.DataFrame:
    """A row for each model, parameter and storm that was fitted alone."""
    starts = [storm.times[0] for storm in storms]
    tables = []
    for name, one in calibrated.items():
        wide = pd.DataFrame([model.values for model in one.by_storm]).assign(start=starts, model=name)
        tables.append(wide.melt(["model", "start"], var_name="parameter"))
    return pd.concat(tables, ignore_index=True)


def trace_table(calibrated: Mapping[str, Calibrated], storms: Sequence[Storm], *, alone: bool) -> pd.DataFrame:
    """Every run of a joint search; of searches storm by storm, the runs that improved on all before."""
    parts = []
    for name, one in calibrated.items():
        for storm, search in zip(storms, one.searches, strict=False):
            trace = search.trace
            if alone:
                trace = trace[trace["cost"] == trace["cost"].cummin()]
            parts.append(trace.assign(model=name, start=storm.times[0] if alone else pd.NaT, run=trace.index + 1))
    return pd.concat(parts).set_index(["model", "start", "run", "cost"]).reset_index()
