"""Fitting every sediment graph to the same storms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from geohydro.calibration import efficiency
from geohydro.core.types import Array
from geohydro.sediment.drift import Drift
from geohydro.sediment.drivers import FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.fitting import SPEEDS, Fit, Fitter, Term, find_level
from geohydro.sediment.gius import with_erosion
from geohydro.sediment.rating import RatingCurve
from geohydro.sediment.samples import Samples

# The names of the graphs.
FROM_FLOW, FROM_RAIN, RATING, DRIFTING_RATING = "gius", "gius_rain", "rating", "rating_drift"
_GOOD_CE = 0.8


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
        terms: Sequence[Term] | None,
        seed: int,
    ) -> "SedimentCalibration":
        """Without `terms`, each is kept if the samples clearly ask for it.

        The drift is the basin's, and is fitted on the observed flow. So are the speeds, unless the rain gives the
        floods well: otherwise they would only make up for poor hydrographs.
        """
        drifts = None if terms is None else "drift" in terms
        possible = [term for term in get_args(Term) if term != "wetness" or rain.weather.wetness is not None]
        wanted, optional = ([], possible) if terms is None else (terms, [])
        with_threshold = replace(start, law=replace(start.law, threshold_mm_h=flow.clear_flow_mm_h))
        flow_fitter = Fitter(flow, with_threshold, samples, drifts)
        from_flow = flow_fitter.fit(["exponent", "threshold", *SPEEDS], wanted, optional, seed)
        if rain.given_erosion_kg_m2_s is None:
            rain_fitter = Fitter(rain, _in_the_basin_of(start, from_flow), samples, drifts=False)
            speeds = SPEEDS if _gives_the_floods(rain, samples) else ()
            from_rain = rain_fitter.fit(["exponent", *speeds], wanted, optional, seed)
        else:
            rain_fitter = Fitter(rain, start, samples, drifts=False, keeps_scale=True)
            from_rain = rain_fitter.fit(SPEEDS, [], [], seed)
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
    scale, drift = find_level(flow, _rating_load_kg_s(rating, flow), samples, drifts)
    return FittedGraphs(from_flow, from_rain, rating, scale, drift)


def _rating_load_kg_s(rating: RatingCurve, flow: FlowDriver) -> Array:
    return flow.flow_m3s * rating.concentration(flow.flow_m3s)
