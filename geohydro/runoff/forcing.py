"""What drives a runoff model: one storm, or many laid end to end so that one call routes them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geohydro.core.types import Array


@dataclass(frozen=True, eq=False)
class Forcing:
    step_h: float
    rain_mm: Array  # over the basin
    excess_mm: Array  # over the basin
    cell_excess_mm: Array
    edges: Array  # where each storm starts, and where the last one ends
    earlier_mm: float = 0.0  # what ran off in every step before the first

    @classmethod
    def single(cls, step_h: float, rain_mm: Array, cell_excess_mm: Array, areas_km2: Array) -> "Forcing":
        return cls(
            step_h, rain_mm, cell_excess_mm @ (areas_km2 / areas_km2.sum()), cell_excess_mm, np.array([0, rain_mm.size])
        )

    @classmethod
    def joined(cls, storms: Sequence["Forcing"]) -> "Forcing":
        series = (
            np.concatenate([getattr(storm, name) for storm in storms])
            for name in ("rain_mm", "excess_mm", "cell_excess_mm")
        )
        rain, excess, cells = series
        return cls(storms[0].step_h, rain, excess, cells, np.cumsum([0, *(storm.rain_mm.size for storm in storms)]))

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def firsts(self) -> Array:
        """For each step, the first step of its storm."""
        return np.repeat(self.edges[:-1], self.lengths)

    @cached_property
    def stops(self) -> Array:
        """For each step, the step after its storm's last."""
        return np.repeat(self.edges[1:], self.lengths)

    @cached_property
    def side_by_side(self) -> tuple[Array, Array, Array]:
        """Cell excess as steps × cells × storms, longest storm first; how many storms last to each step; and
        where each step of the series lies in a steps × storms table."""
        lane = np.repeat(np.argsort(np.argsort(-self.lengths, kind="stable")), self.lengths)
        step = np.arange(self.rain_mm.size) - self.firsts
        lasting = np.bincount(step)
        if lasting[0] > 2:  # dry storms fill the processor's vectors, whose leftovers it would work through one by one
            lasting += -lasting % 4
        excess = np.zeros((self.lengths.max(), self.cell_excess_mm.shape[1], lasting[0]))
        excess[step, :, lane] = self.cell_excess_mm
        return excess, lasting, step * lasting[0] + lane
