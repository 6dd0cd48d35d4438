"""Fitting GIUS to samples taken at any times during storms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.calibration import Search, sce_ua
from geohydro.calibration.scores import storm_costs
from geohydro.core.types import Array
from geohydro.runoff import KwGiuh, KwGiuhModel, Storm
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.variable_iuh import MIN_INTENSITY_MM_H
from geohydro.sediment.gius import Gius, erosion_from_excess

_DECONVOLUTION_ROUNDS = 80
_BOUNDS = {
    "erosion": (1e-3, 1e3),
    "exponent": (0.5, 3.0),
    "overland_speed": (0.02, 100.0),
    "channel_speed": (0.003, 30.0),
}


@dataclass(frozen=True, eq=False)
class SampledStorm:
    forcing: Forcing
    simulated_m3s: Array  # the water model's total flow
    observed_m3s: Array
    places: Array  # of the samples, in steps from the first
    concentration_g_l: Array
    erosion_kg_m2_s: Array | None = None  # if the user supplies it

    def at_samples(self, series: Array) -> Array:
        return np.asarray(np.interp(self.places, np.arange(series.size), series))

    @property
    def load_kg_s(self) -> Array:
        return np.asarray(self.concentration_g_l * self.at_samples(self.observed_m3s))


@dataclass(frozen=True, eq=False)
class Samples:
    """A record of samples at the outlet, and how many of them a storm needs."""

    values: pd.Series  # concentrations in g/L, or loads in kg/s
    are_loads: bool
    fewest: int

    def within(self, storm: Storm) -> tuple[Array, Array] | None:
        """The places of a storm's samples, in steps from its first, and their g/L. None if they are too few."""
        own = self.values[storm.times[0] : storm.times[-1]]
        places = np.asarray((own.index - storm.times[0]) / (storm.times[1] - storm.times[0]))
        flow_m3s = np.interp(places, np.arange(storm.flow_m3s.size), storm.flow_m3s)
        flowing = flow_m3s > 0
        values = own.to_numpy()[flowing]
        g_l = values / flow_m3s[flowing] if self.are_loads else values
        if g_l.size < self.fewest or not np.ptp(g_l * flow_m3s[flowing]):
            return None
        return places[flowing], g_l

    def paired_with(self, storm: Storm, water: KwGiuh, erosion_kg_m2_s: Array | None) -> SampledStorm:
        """A storm that has enough samples, with the excess that would cause its flow."""
        found = self.within(storm)
        assert found is not None
        places, g_l = found
        forcing, direct_m3s = excess_behind(storm.direct_m3s, water, storm.record.step_h)
        erosion = None if erosion_kg_m2_s is None else erosion_kg_m2_s[storm.steps]
        return SampledStorm(forcing, direct_m3s + storm.baseflow_m3s, storm.flow_m3s, places, g_l, erosion)


def excess_behind(direct_m3s: Array, water: KwGiuh, step_h: float) -> tuple[Forcing, Array]:
    """The excess from which the water model makes the observed direct runoff, and the runoff that it does make.

    This lets GIUS be driven by the same flow as a rating curve. It is found by Richardson–Lucy deconvolution,
    stopped early, as more rounds would only sharpen noise.
    """
    model, direct_mm = KwGiuhModel.of(water), direct_m3s / flow_per_mm(water.geomorphology.area_km2, step_h)
    intensity = max(float(np.average(direct_mm, weights=direct_mm)) / step_h, MIN_INTENSITY_MM_H)
    ordinates = water.stores(intensity).ordinates(step_h)[: direct_mm.size]

    def traced_back(series: Array) -> Array:
        return np.convolve(series[::-1], ordinates)[: series.size][::-1]

    def routed(excess: Array) -> tuple[Forcing, Array]:
        forcing = Forcing.single(step_h, excess, excess[:, None], np.ones(1))
        return forcing, model.flows_within_storms(forcing)

    seen, floor = traced_back(np.ones(direct_mm.size)), 1e-3 * direct_m3s.max()
    excess = traced_back(direct_mm) / seen
    for _ in range(_DECONVOLUTION_ROUNDS):
        excess = excess * traced_back((direct_m3s + floor) / (routed(excess)[1] + floor)) / seen
    return routed(excess)


def concentration_g_l(load_kg_s: Array, flow_m3s: Array) -> Array:
    """Zero where the flow has all but stopped, as the ratio of two vanishing tails means nothing."""
    return np.asarray(
        np.divide(load_kg_s, flow_m3s, out=np.zeros(flow_m3s.size), where=flow_m3s > 1e-4 * flow_m3s.max())
    )


def simulate_concentration(
    gius: Gius, exponent: float, storms: Sequence[SampledStorm], joined: Forcing | None = None
) -> list[Array]:
    """At every step of each storm: the model's load over the model's flow."""
    forcing = joined or Forcing.joined([storm.forcing for storm in storms])
    given = [storm.erosion_kg_m2_s for storm in storms if storm.erosion_kg_m2_s is not None]
    erosion = (
        np.concatenate(given)
        if given
        else erosion_from_excess(forcing.excess_mm, forcing.step_h, gius.reference_erosion, exponent)
    )
    loads = np.split(gius.load_kg_s(erosion, forcing.step_h, forcing), forcing.edges[1:-1])
    return [concentration_g_l(load, storm.simulated_m3s) for load, storm in zip(loads, storms, strict=True)]


def fit_gius(
    gius: Gius, exponent: float, storms: Sequence[SampledStorm], *, seed: int = 0
) -> tuple[Gius, float, Search]:
    """The erosion at 10 mm/h, its exponent, and a multiplier each on a of planes and of streams.

    The simulated concentration times the observed flow is fitted to the observed load. Each storm costs
    e / (1 + e), with e = 1 − CE, so that none can outweigh the rest. That alone would favour loads that are
    too low, so the squared logarithm of the ratio of summed yields is added.

    Delivery ratios and b stay as given:
    samples at the outlet cannot tell them from erosion and a.
    """
    joined = Forcing.joined([storm.forcing for storm in storms])
    flows = np.concatenate([storm.at_samples(storm.observed_m3s) for storm in storms])
    edges = np.cumsum([0, *(storm.places.size for storm in storms)])
    observed = np.concatenate([storm.load_kg_s for storm in storms])
    spans = np.concatenate([np.convolve(np.diff(storm.places), [0.5, 0.5]) for storm in storms])  # the trapezoid rule
    cost_of = storm_costs("ce", observed, edges)

    def trial(erosion: float, overland_speed: float, channel_speed: float, **_: float) -> Gius:
        # More erosion would also move faster; a is scaled to undo that, so that the parameters act apart.
        speeding = erosion ** (2 / 3)
        return replace(
            gius,
            reference_erosion=gius.reference_erosion * erosion,
            a_overland=gius.by_order("a_overland") * overland_speed / speeding,
            a_channel=gius.by_order("a_channel") * channel_speed / speeding,
        )

    def cost(candidates: Array) -> Array:
        named = [dict(zip(_BOUNDS, row, strict=True)) for row in candidates]
        simulated = [simulate_concentration(trial(**values), values["exponent"], storms, joined) for values in named]
        loads = flows * [
            np.concatenate([storm.at_samples(own) for storm, own in zip(storms, run, strict=True)]) for run in simulated
        ]
        errors, bias = cost_of(loads), np.log(np.maximum(loads @ spans, 1e-300) / (observed @ spans))
        return np.asarray(np.mean(errors / (1 + errors), axis=1) + bias**2)

    fixed = {} if storms[0].erosion_kg_m2_s is None else {"erosion": (1.0, 1.0), "exponent": (exponent, exponent)}
    start = dict.fromkeys(_BOUNDS, 1.0) | {"exponent": exponent}
    search = sce_ua(cost, _BOUNDS | fixed, logarithmic=True, start=start, seed=seed, tolerance=2e-3, max_runs=4000)
    return trial(**search.best), search.best["exponent"], search
