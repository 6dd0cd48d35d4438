"""Samples of sediment, taken at any times during storms, and how a graph is compared with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from geohydro.core.types import Array
from geohydro.runoff import Storm
from geohydro.sediment.erosion import days_of

T_PER_H_IN_KG_PER_S = 3.6


@dataclass(frozen=True, eq=False)
class SampledStorm:
    start: pd.Timestamp
    first_step: int
    places: Array  # of the samples, in steps from the start of the record
    flow_m3s: Array
    concentration_g_l: Array
    volumes_1000_m3: Array  # of the water that each sample stands for; times g/L, they give tonnes
    day: float  # of the middle of its yield

    def overlaps(self, other: "SampledStorm") -> bool:
        return bool(self.places[0] <= other.places[-1] and other.places[0] <= self.places[-1])


@dataclass(frozen=True, eq=False)
class SampleRecord:
    """The samples at the outlet, and how many of them a storm needs."""

    values: pd.Series  # concentrations in g/L, or loads in kg/s
    are_loads: bool
    fewest: int

    def within(self, storm: Storm) -> SampledStorm | None:
        """The storm's samples that have a flow. None if they are too few."""
        record, times = storm.record, storm.times
        own = self.values[times[0] : times[-1]]
        places = storm.steps.start + np.asarray((own.index - times[0]) / (times[1] - times[0]))
        steps = np.arange(storm.steps.start, storm.steps.stop)
        flow_m3s = np.interp(places, steps, record.flow_m3s[storm.steps])
        flowing = flow_m3s > 0
        places, flow_m3s, values = places[flowing], flow_m3s[flowing], own.to_numpy()[flowing]
        g_l = values / flow_m3s if self.are_loads else values
        if g_l.size < self.fewest or not np.ptp(g_l * flow_m3s):
            return None

        # The concentration is straight between the samples, and the flow is that of every step.
        fine = np.union1d(places, steps[(places[0] < steps) & (steps < places[-1])])
        passing = T_PER_H_IN_KG_PER_S * record.step_h * _spans(fine) * np.interp(fine, steps, storm.flow_m3s)
        volumes = passing @ _interpolation(np.interp(fine, places, np.arange(places.size)), places.size)
        middle = np.average(places, weights=volumes * g_l) - storm.steps.start
        day = float(days_of(times[:1])[0] + middle * record.step_h / 24)
        return SampledStorm(times[0], storm.steps.start, places, flow_m3s, g_l, volumes, day)


@dataclass(frozen=True, eq=False)
class Samples:
    """Those of several storms, end to end. A graph is a load in kg/s at each of the record's steps."""

    storms: Sequence[SampledStorm]
    step_count: int
    step_h: float

    @cached_property
    def storm_of(self) -> Array:
        """For each sample, the position of its storm."""
        return np.repeat(np.arange(len(self.storms)), [storm.places.size for storm in self.storms])

    @cached_property
    def days(self) -> Array:
        return np.array([storm.day for storm in self.storms])

    @cached_property
    def flow_m3s(self) -> Array:
        return np.concatenate([storm.flow_m3s for storm in self.storms])

    @cached_property
    def concentration_g_l(self) -> Array:
        return np.concatenate([storm.concentration_g_l for storm in self.storms])

    @cached_property
    def load_kg_s(self) -> Array:
        return np.asarray(self.flow_m3s * self.concentration_g_l)

    @cached_property
    def observed_t(self) -> Array:
        """Each storm's yield, from its first sample to its last."""
        return self.sampled_yields_t(self.load_kg_s)

    @cached_property
    def spreads(self) -> Array:
        """Each storm's sum of squared differences from its mean load."""
        means = self.by_storm(self.load_kg_s) / np.bincount(self.storm_of)
        return self.by_storm((self.load_kg_s - means[self.storm_of]) ** 2)

    def by_storm(self, values: Array) -> Array:
        return np.bincount(self.storm_of, values)

    def at_samples(self, graph: Array) -> Array:
        return np.asarray(self._at_samples @ graph[: self.step_count])

    def yields_t(self, graph: Array) -> Array:
        """All that the graph carries in each storm, from its first sample to its last."""
        return np.asarray(self._over_storms @ graph[: self.step_count])

    def sampled_yields_t(self, load_kg_s: Array) -> Array:
        """The yields that would be observed, if the samples had those loads."""
        volumes = np.concatenate([storm.volumes_1000_m3 for storm in self.storms])
        return self.by_storm(volumes * load_kg_s / self.flow_m3s)

    @cached_property
    def _at_samples(self) -> sparse.csr_array:
        return _interpolation(np.concatenate([storm.places for storm in self.storms]), self.step_count)

    @cached_property
    def _over_storms(self) -> sparse.csr_array:
        places = [np.unique(np.r_[own[0], np.arange(np.ceil(own[0]), own[-1]), own[-1]]) for own in self._places()]
        owners = np.repeat(np.arange(len(places)), [own.size for own in places])
        weights = T_PER_H_IN_KG_PER_S * self.step_h * np.concatenate([_spans(own) for own in places])
        summing = sparse.csr_array((weights, (owners, np.arange(owners.size))))
        return summing @ _interpolation(np.concatenate(places), self.step_count)

    def _places(self) -> list[Array]:
        return [storm.places for storm in self.storms]


def _spans(places: Array) -> Array:
    """The weights of the trapezoid rule."""
    return np.convolve(np.diff(places), [0.5, 0.5])


def _interpolation(places: Array, count: int) -> sparse.csr_array:
    """The matrix that reads a series of that length at those places. It touches no value that it does not need."""
    before = np.floor(places).astype(int)
    shares = np.append(1 - (places - before), places - before)
    rows, columns = np.tile(np.arange(places.size), 2), np.append(before, before + 1)
    needed = shares > 0
    return sparse.csr_array((shares[needed], (rows[needed], columns[needed])), shape=(places.size, count))
