"""What drives a sediment graph: the excess of the rain, or the flow that was observed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.runoff import KwGiuh
from geohydro.runoff.convolution import flow_per_mm, routed_mm
from geohydro.sediment.erosion import REFERENCE_MM_H, Drift, ErosionLaw, ErosionWeather, days_of, erosion_in
from geohydro.sediment.gius import Gius, route_erosion, with_erosion
from geohydro.sediment.samples import Samples

_DECONVOLUTION_ROUNDS = 5  # more would sharpen the noise of the flow, which the exponent of erosion then magnifies
_LEAD_LAGS = 10  # before a gap's end, the flow is taken as steady for this many lags
_FORGOTTEN_LAGS = 30  # soil that was eroded this long before a storm's first sample plays no part in a fit
_CLEAR_FLOW_PCT = 10  # of the time, the flow lies below the threshold that is assumed


@dataclass(frozen=True, eq=False)
class SedimentModel:
    gius: Gius
    law: ErosionLaw
    drift: Drift = field(default_factory=Drift)

    def scaled(self, factor: float) -> "SedimentModel":
        """With that many times the load at every moment."""
        law = self.law
        supply_kg_m2 = law.supply_kg_m2 and factor * law.supply_kg_m2
        law = replace(law, erosion_kg_m2_s=factor * law.erosion_kg_m2_s, supply_kg_m2=supply_kg_m2)
        return replace(self, gius=with_erosion(self.gius, law.erosion_kg_m2_s), law=law)


@dataclass(frozen=True, eq=False, kw_only=True)
class Driver(ABC):
    times: pd.DatetimeIndex  # of the record
    weather: ErosionWeather
    is_known: Array  # at each step, whether what drives the graph was recorded

    @abstractmethod
    def steady_load_kg_s(self, model: SedimentModel, only_for: Samples | None = None) -> Array:
        """At every step, with no drift. To save time, it may be wrong outside the storms that it is `only_for`."""

    @abstractmethod
    def comparable_yields_t(self, load_kg_s: Array, samples: Samples) -> Array:
        """The yields of a graph that should equal the observed ones."""

    def load_kg_s(self, model: SedimentModel, only_for: Samples | None = None) -> Array:
        """The graph that is delivered, and that is scored."""
        return self.drifted(self.steady_load_kg_s(model, only_for), model.drift)

    def drifted(self, series: Array, drift: Drift) -> Array:
        if not drift.exists:
            return series
        steps = np.flatnonzero(series > 0)
        drifted = series.copy()
        drifted[steps] *= drift.at(self._first_day + steps * self.weather.step_h / 24)
        return drifted

    def erosion_kg_m2_s(self, law: ErosionLaw) -> Array:
        """At every step, with no drift."""
        rates = np.zeros(self.times.size)
        rates[self.weather.steps] = erosion_in(self.weather, law)
        return rates

    @cached_property
    def _first_day(self) -> float:
        return float(days_of(self.times[:1])[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class RainDriver(Driver):
    """Each step's soil travels at the pace of its own erosion. The load runs on past the record's end."""

    flow_m3s: Array  # the river model's total flow; its last value holds on
    given_erosion_kg_m2_s: Array | None = None  # in place of the law

    def erosion_kg_m2_s(self, law: ErosionLaw) -> Array:
        return super().erosion_kg_m2_s(law) if self.given_erosion_kg_m2_s is None else self.given_erosion_kg_m2_s

    def steady_load_kg_s(self, model: SedimentModel, only_for: Samples | None = None) -> Array:
        stops = None
        if only_for is not None:
            stops = np.zeros(self.times.size, np.int64)
            lead = int(np.ceil(_FORGOTTEN_LAGS * model.gius.water.stores(REFERENCE_MM_H).lag_h() / self.weather.step_h))
            for storm in only_for.storms:
                stop = int(np.ceil(storm.places[-1])) + 1
                stops[max(int(storm.places[0]) - lead, 0) : stop] = stop
        return route_erosion(model.gius, self.erosion_kg_m2_s(model.law), self.weather.step_h, None, stops)

    def comparable_yields_t(self, load_kg_s: Array, samples: Samples) -> Array:
        """Its peaks may come between the samples, so all of it counts."""
        return samples.yields_t(load_kg_s)


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowDriver(Driver):
    """GIUS gives the concentration, by the unit graphs at 10 mm/h. The load is that times the observed flow."""

    flow_m3s: Array
    area_km2: float
    followed: Array  # the steps that have a flow, and some before each gap's end
    load_per_arrival: Array  # at those steps: the observed over the simulated flow, times the area in m²

    @classmethod
    def of(
        cls, flow_m3s: pd.Series, step_h: float, water: KwGiuh, rain_mm: Array, wetness: Array | None
    ) -> "FlowDriver":
        """The excess is that from which the unit hydrograph makes the whole flow, baseflow included."""
        stores, area_km2 = water.stores(REFERENCE_MM_H), water.geomorphology.area_km2
        observed_m3s = np.maximum(flow_m3s.to_numpy(float), 0)
        is_known = ~np.isnan(observed_m3s)
        known = np.flatnonzero(is_known)
        lead = int(np.ceil(_LEAD_LAGS * stores.lag_h() / step_h))
        coming = known[np.minimum(np.searchsorted(known, np.arange(is_known.size)), known.size - 1)]
        followed = np.flatnonzero(np.abs(coming - np.arange(is_known.size)) <= lead)

        flow_mm = observed_m3s[coming[followed]] / flow_per_mm(area_km2, step_h)
        ordinates = stores.ordinates(step_h)
        excess_mm = np.zeros(is_known.size)
        excess_mm[followed] = _excess_behind(flow_mm, ordinates)
        simulated_mm = _routed(excess_mm[followed], ordinates)
        ratios = np.divide(flow_mm, simulated_mm, out=np.zeros(flow_mm.size), where=simulated_mm > 1e-9 * flow_mm.max())
        return cls(
            times=flow_m3s.index,
            weather=ErosionWeather.of(excess_mm, step_h, rain_mm, wetness),
            is_known=is_known,
            flow_m3s=observed_m3s,
            area_km2=area_km2,
            followed=followed,
            load_per_arrival=np.where(is_known[followed], 1e6 * area_km2 * ratios, np.nan),
        )

    @property
    def clear_flow_mm_h(self) -> float:
        """A low flow, which is taken to erode nothing unless samples show otherwise."""
        return float(np.nanpercentile(self.flow_m3s, _CLEAR_FLOW_PCT) / flow_per_mm(self.area_km2, 1))

    def steady_load_kg_s(self, model: SedimentModel, only_for: Samples | None = None) -> Array:
        gius = model.gius
        ordinates = gius.stores(gius.reference_erosion).ordinates(self.weather.step_h)
        load_kg_s = np.full(self.times.size, np.nan)
        arrivals = _routed(self.erosion_kg_m2_s(model.law)[self.followed], ordinates)
        load_kg_s[self.followed] = self.load_per_arrival * arrivals
        return load_kg_s

    def comparable_yields_t(self, load_kg_s: Array, samples: Samples) -> Array:
        """Samples that miss a peak understate the yield. So the graph is sampled as the river was."""
        return samples.sampled_yields_t(samples.at_samples(load_kg_s))


def _routed(series: Array, ordinates: Array) -> Array:
    """As if the first value had held for ever."""
    arrivals = routed_mm(series, ordinates)
    still_to_come = (ordinates.sum() - np.cumsum(ordinates))[: series.size]
    arrivals[: still_to_come.size] += series[0] * np.maximum(still_to_come, 0)
    return arrivals


def _excess_behind(flow_mm: Array, ordinates: Array) -> Array:
    """By Richardson–Lucy deconvolution."""

    def traced_back(series: Array) -> Array:
        return _routed(series[::-1], ordinates)[::-1]

    floor_mm = 1e-4 * flow_mm.max() or 1.0
    excess_mm = traced_back(flow_mm)
    for _ in range(_DECONVOLUTION_ROUNDS):
        excess_mm = excess_mm * traced_back((flow_mm + floor_mm) / (_routed(excess_mm, ordinates) + floor_mm))
    return excess_mm
