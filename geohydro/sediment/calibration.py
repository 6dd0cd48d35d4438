"""Fitting GIUS to samples, and every other sediment graph to the same storms.

A storm has a shape and a level. Its shape is judged after its yield has been made the observed one, and its level is
the logarithm of the factor that did so. So a storm whose level is unusual cannot bend the shapes of the others.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.optimize import lsq_linear

from geohydro.calibration import efficiency
from geohydro.core.types import Array
from geohydro.sediment.drivers import Driver, FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.erosion import REFERENCE_MM_H, Drift, Persistence
from geohydro.sediment.gius import with_erosion, with_speeds
from geohydro.sediment.rating import RatingCurve
from geohydro.sediment.samples import Samples

_Term = Literal["supply", "rain", "wetness", "drift"]
Values = Mapping[str, float]

# Each value is 0 at the start, and its unit is such that 1 is an ordinary change. These are its bounds.
_BOUNDS = {
    "threshold": (-1.0, 6.0),
    "overland_speed": (-2.0, 2.3),
    "channel_speed": (-2.9, 1.7),
    "rain": (-4.0, 4.0),
    "wetness": (-3.0, 3.0),
    "supply": (0.0, 6.0),
    "recovery": (-2.0, 2.0),
}
_MAY_VANISH = ("supply", "threshold")  # their lower bounds are answers, and not the ends of a range
_SPEEDS = ("overland_speed", "channel_speed")
_VALUES_OF_TERM: dict[_Term, tuple[str, ...]] = {
    "supply": ("supply", "recovery"),
    "rain": ("rain",),
    "wetness": ("wetness",),
}
_EXPONENT_RANGE = (0.5, 3.5)
_SHAPE_WEIGHT = 2  # the samples of a storm are far from independent, and count as this many
_NEGLIGIBLE_YIELD = 0.02  # of the median storm's; it keeps a storm with no simulated runoff from ruling the fit
_CLOSE_FIT = 0.01  # 1 − CE, below which a better shape is no reason for another term
_CLEAR_GAIN = 8.0  # in twice the log-likelihood, for each value that a term adds
_NUDGE, _LONGEST_STEP, _SETTLED = 0.01, 1.0, 0.01
_MOST_ROUNDS = 30
_RANDOM_STARTS = 2

# The names of the graphs.
FROM_FLOW, FROM_RAIN, RATING, DRIFTING_RATING = "gius", "gius_rain", "rating", "rating_drift"
_GOOD_CE = 0.8


@dataclass(frozen=True, eq=False)
class Fit:
    model: SedimentModel
    values: Values
    doubtful: tuple[str, ...]  # the values that ended on a bound; or all, if the search did not settle


class _Misfit(NamedTuple):
    shapes: Array  # at each sample; a storm's squares add up to its 1 − CE
    levels: Array


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits one graph. `start` has the exponent and the speeds that are expected, and any drift that is known."""

    driver: Driver
    start: SedimentModel
    samples: Samples
    drifts: bool | None  # whether a drift is to be found; or None, to let the samples decide
    keeps_scale: bool = False  # as a given series of erosion does

    def fit(self, names: Sequence[str], terms: Sequence[_Term], optional_terms: Sequence[_Term], seed: int) -> Fit:
        """Those values and terms, and each optional term that the samples clearly ask for."""
        names = [*names, *(name for term in terms for name in _VALUES_OF_TERM.get(term, ()))]
        draws = np.random.default_rng(seed).normal(0, 0.5, (_RANDOM_STARTS, len(names)))
        starts = [dict(zip(names, row, strict=True)) for row in (np.zeros(len(names)), *draws)]
        best = min((self._descend(start, self.samples) for start in starts), key=self._deviance)
        for term in optional_terms:
            added = dict.fromkeys(_VALUES_OF_TERM.get(term, ()), 0.0)
            if added:
                tried = self._descend({**best.values, **added}, self.samples)
                if self._deviance(best) - self._deviance(tried) > _CLEAR_GAIN * len(added):
                    best = tried
        return self._levelled(best, self.samples)

    def refit(self, values: Values, samples: Samples) -> Fit:
        """The same values on other storms."""
        return self._levelled(self._descend(values, samples), samples)

    def _descend(self, start: Values, samples: Samples) -> Fit:
        """Gauss–Newton steps, with each storm weighed by how well it fits, as in a geometric mean."""
        names = list(start)
        lower, upper = np.transpose([self._bounds(name) for name in names])
        point = np.clip(list(start.values()), lower, upper)

        def misfit_at(trial: Array) -> _Misfit:
            return self._misfit(self._model(dict(zip(names, trial, strict=True))), samples)

        misfit, is_settled = misfit_at(point), False
        for _ in range(_MOST_ROUNDS):
            weighing = _Weighing.of(misfit, samples, self.drifts)
            residuals = weighing.residuals(misfit, point)
            nudged = point + _NUDGE * np.eye(point.size)
            slopes = np.column_stack([weighing.residuals(misfit_at(one), one) - residuals for one in nudged]) / _NUDGE
            room = np.maximum(lower - point, -_LONGEST_STEP), np.minimum(upper - point, _LONGEST_STEP)
            step = lsq_linear(slopes, -residuals, room, method="bvls").x
            while not (is_settled := np.abs(step).max() < _SETTLED):
                tried = misfit_at(point + step)
                if np.sum(weighing.residuals(tried, point + step) ** 2) < np.sum(residuals**2):
                    misfit = tried
                    break
                step = step / 3
            point = np.clip(point + step, lower, upper)
            if is_settled:
                break
        values = dict(zip(names, point.tolist(), strict=True))
        at_least = (point < lower + _SETTLED) & ~np.isin(names, _MAY_VANISH)
        doubtful = compress(names, at_least | (point > upper - _SETTLED) | (not is_settled))
        return Fit(self._model(values), values, tuple(doubtful))

    def _levelled(self, fit: Fit, samples: Samples) -> Fit:
        """With its drift, and scaled so that the graph carries the storms' summed yield."""
        if self.keeps_scale:
            return fit
        scale, drift = _find_level(self.driver, self.driver.load_kg_s(fit.model, samples), samples, self.drifts)
        model = fit.model.scaled(scale)
        return replace(fit, model=replace(model, drift=drift) if drift.exists else model)

    def _misfit(self, model: SedimentModel, samples: Samples) -> _Misfit:
        load_kg_s = self.driver.load_kg_s(model, samples)
        simulated_t = self.driver.comparable_yields_t(load_kg_s, samples)
        scale = scale_to(samples, simulated_t)
        levels = _levels(samples, scale * simulated_t)
        matched_kg_s = samples.at_samples(load_kg_s) * (scale * np.exp(levels))[samples.storm_of]
        return _Misfit((matched_kg_s - samples.load_kg_s) / np.sqrt(samples.spreads)[samples.storm_of], levels)

    def _deviance(self, fit: Fit) -> float:
        shapes, levels = self._misfit(fit.model, self.samples)
        of_shapes = _SHAPE_WEIGHT * np.log(self.samples.by_storm(shapes**2) + _CLOSE_FIT).sum()
        of_levels = Persistence.likeliest(self.samples.days, levels, wanted=self.drifts).deviance(levels)
        return float(of_shapes + of_levels + sum(value**2 for value in fit.values.values()))

    def _bounds(self, name: str) -> tuple[float, float]:
        if name != "exponent":
            return _BOUNDS[name]
        first = self.start.law.erosion_exponent
        return min(_EXPONENT_RANGE[0] - first, 0), max(_EXPONENT_RANGE[1] - first, 0)

    def _model(self, values: Values) -> SedimentModel:
        value = defaultdict(float, values)
        base = self._base
        # The rate turns about a typical excess, so that another exponent erodes about as much soil.
        model = base.scaled((REFERENCE_MM_H / self._typical_mm_h) ** value["exponent"])
        used_in_a_storm = np.expm1(value["supply"])
        law = replace(
            model.law,
            erosion_exponent=base.law.erosion_exponent + value["exponent"],
            threshold_mm_h=base.law.threshold_mm_h * (1 + value["threshold"]),
            rain_exponent=value["rain"],
            wetness_effect=3 * value["wetness"],
            supply_kg_m2=self._typical_kg_m2 / used_in_a_storm if used_in_a_storm > 0 else None,
            supply_recovery_days=base.law.supply_recovery_days * np.exp(1.5 * value["recovery"]),
        )
        return replace(model, gius=with_speeds(model.gius, *(np.exp(2 * value[name]) for name in _SPEEDS)), law=law)

    @cached_property
    def _base(self) -> SedimentModel:
        if self.keeps_scale:
            return self.start
        load_kg_s = self.driver.load_kg_s(self.start, self.samples)
        return self.start.scaled(scale_to(self.samples, self.driver.comparable_yields_t(load_kg_s, self.samples)))

    @cached_property
    def _typical_mm_h(self) -> float:
        excess_mm_h = self.driver.weather.excess_mm_h
        return float(np.average(excess_mm_h, weights=excess_mm_h)) if excess_mm_h.size else REFERENCE_MM_H

    @cached_property
    def _typical_kg_m2(self) -> float:
        """What the mean storm erodes."""
        gius = self.start.gius
        eroded_t = self.samples.observed_t.mean() / gius.delivery()["delivered_share"].sum()
        return float(eroded_t / (1e3 * gius.water.geomorphology.area_km2))


@dataclass(frozen=True, eq=False)
class _Weighing:
    of_samples: Array
    of_levels: Array  # a matrix

    @classmethod
    def of(cls, misfit: _Misfit, samples: Samples, drifts: bool | None) -> "_Weighing":
        errors = samples.by_storm(misfit.shapes**2)
        by_storm = np.sqrt(_SHAPE_WEIGHT / (errors + 0.1 * np.median(errors) + 1e-12))
        whitening = Persistence.likeliest(samples.days, misfit.levels, wanted=drifts).whitening()
        # A few levels can agree by chance, but hardly better than the shapes do.
        variance = np.mean((whitening @ misfit.levels) ** 2) + np.median(errors) / errors.size + 1e-12
        return cls(by_storm[samples.storm_of], whitening / np.sqrt(variance))

    def residuals(self, misfit: _Misfit, values: Array) -> Array:
        """The values themselves come last, so that each stays near its start unless the samples ask for another."""
        return np.concatenate([self.of_samples * misfit.shapes, self.of_levels @ misfit.levels, values])


def _find_level(driver: Driver, steady_kg_s: Array, samples: Samples, drifts: bool | None) -> tuple[float, Drift]:
    """The factor with which a graph carries the storms' summed yield, once it has their drift; and that drift."""
    simulated_t = driver.comparable_yields_t(steady_kg_s, samples)
    levels = _levels(samples, scale_to(samples, simulated_t) * simulated_t)
    drift = Persistence.likeliest(samples.days, levels, wanted=drifts).drift(levels)
    drifted_t = driver.comparable_yields_t(driver.drifted(steady_kg_s, drift), samples)
    return scale_to(samples, drifted_t), drift


def scale_to(samples: Samples, simulated_t: Array) -> float:
    """The factor that makes those yields add up to the observed ones. It is 1 if there are none."""
    return float(samples.observed_t.sum() / simulated_t.sum()) if simulated_t.sum() > 0 else 1.0


def _levels(samples: Samples, simulated_t: Array) -> Array:
    least_t = _NEGLIGIBLE_YIELD * np.median(samples.observed_t)
    return np.asarray(np.log((samples.observed_t + least_t) / (simulated_t + least_t)))


@dataclass(frozen=True, eq=False)
class FittedGraphs:
    from_flow: Fit
    from_rain: Fit
    rating: RatingCurve
    rating_scale: float  # which goes with its drift
    rating_drift: Drift


@dataclass(frozen=True, eq=False)
class SedimentCalibration:
    """The graphs that were fitted to some storms, and the means to fit them again to others."""

    rain: RainDriver
    flow: FlowDriver
    fitted: FittedGraphs
    flow_fitter: Fitter
    rain_fitter: Fitter

    @classmethod
    def of(
        cls,
        rain: RainDriver,
        flow: FlowDriver,
        start: SedimentModel,
        samples: Samples,
        terms: Sequence[_Term] | None,
        seed: int,
    ) -> "SedimentCalibration":
        """Without `terms`, each is kept if the samples clearly ask for it.

        The drift is the basin's, and is fitted on the observed flow. So are the speeds, unless the rain gives the
        floods well: otherwise they would only make up for poor hydrographs.
        """
        drifts = None if terms is None else "drift" in terms
        possible = [term for term in get_args(_Term) if term != "wetness" or rain.weather.wetness is not None]
        wanted, optional = ([], possible) if terms is None else (terms, [])
        with_threshold = replace(start, law=replace(start.law, threshold_mm_h=flow.clear_flow_mm_h))
        flow_fitter = Fitter(flow, with_threshold, samples, drifts)
        from_flow = flow_fitter.fit(["exponent", "threshold", *_SPEEDS], wanted, optional, seed)
        if rain.given_erosion_kg_m2_s is None:
            rain_fitter = Fitter(rain, _in_the_basin_of(start, from_flow), samples, drifts=False)
            speeds = _SPEEDS if _gives_the_floods(rain, samples) else ()
            from_rain = rain_fitter.fit(["exponent", *speeds], wanted, optional, seed)
        else:
            rain_fitter = Fitter(rain, start, samples, drifts=False, keeps_scale=True)
            from_rain = rain_fitter.fit(_SPEEDS, [], [], seed)
        return cls(rain, flow, _with_rating(from_flow, from_rain, flow, samples, drifts), flow_fitter, rain_fitter)

    def refitted(self, samples: Samples, near: FittedGraphs) -> FittedGraphs:
        """With the same terms, on other storms. The search sets out from the values of `near`."""
        from_flow = self.flow_fitter.refit(near.from_flow.values, samples)
        fitter = self.rain_fitter
        if not fitter.keeps_scale:
            fitter = replace(fitter, start=_in_the_basin_of(fitter.start, from_flow), samples=samples)
        from_rain = fitter.refit(near.from_rain.values, samples)
        return _with_rating(from_flow, from_rain, self.flow, samples, self.flow_fitter.drifts)

    def loads_kg_s(self, graphs: FittedGraphs, only_for: Samples | None = None) -> dict[str, Array]:
        """Every graph by name, over the whole record unless it is wanted `only_for` some storms."""
        rating_kg_s = _rating_load_kg_s(graphs.rating, self.flow)
        loads = {
            FROM_FLOW: self.flow.load_kg_s(graphs.from_flow.model),
            FROM_RAIN: self.rain.load_kg_s(graphs.from_rain.model, only_for),
            RATING: rating_kg_s,
        }
        if self.fitted.rating_drift.exists:
            loads[DRIFTING_RATING] = graphs.rating_scale * self.flow.drifted(rating_kg_s, graphs.rating_drift)
        return loads


def _gives_the_floods(rain: RainDriver, samples: Samples) -> bool:
    simulated_m3s = samples.at_samples(rain.flow_m3s)
    storms = (samples.storm_of == storm for storm in range(len(samples.storms)))
    return bool(np.median([efficiency(samples.flow_m3s[own], simulated_m3s[own]) for own in storms]) >= _GOOD_CE)


def _in_the_basin_of(model: SedimentModel, fit: Fit) -> SedimentModel:
    return replace(model, gius=with_erosion(fit.model.gius, model.law.erosion_kg_m2_s), drift=fit.model.drift)


def _with_rating(
    from_flow: Fit, from_rain: Fit, flow: FlowDriver, samples: Samples, drifts: bool | None
) -> FittedGraphs:
    rating = RatingCurve.fit(samples.flow_m3s, samples.concentration_g_l)
    scale, drift = _find_level(flow, _rating_load_kg_s(rating, flow), samples, drifts)
    return FittedGraphs(from_flow, from_rain, rating, scale, drift)


def _rating_load_kg_s(rating: RatingCurve, flow: FlowDriver) -> Array:
    return flow.flow_m3s * rating.concentration(flow.flow_m3s)
