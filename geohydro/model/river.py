"""Running a basin. Design storms, records, inner points, land use, sediment and drainage all get their flow here.

    rain, state → generator → transform → node → element → node → … → outlet

A plain basin is one node. A node's transform carries the runoff of all the land above it, so naming a point upstream
does not change the flow at the outlet. But the water that has passed an element arrives as that element's outflow.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from geohydro.core.types import Array
from geohydro.model.generators import Generator, Losses, Rain, Runoff, Transform, mean_of
from geohydro.runoff import CascadeModel, NashModel, RunoffModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models.base import burst_lag_h
from geohydro.runoff.parts import Part, parts_above

_CONFLUENCE_SHARE = 0.02  # a node that adds less of its area to that of its branches lies at their confluence
_STAND_INS = (CascadeModel, NashModel)


class Element(Protocol):
    """Something in the river, such as a reservoir."""

    def outflow_m3s(self, inflow_m3s: Array, step_h: float) -> Array:
        """Both are total flows at the end of each step. The outflow may go on for longer."""


@dataclass(frozen=True, eq=False)
class Hydrograph:
    """The flow at a node in m³/s, at the end of each step. The baseflow holds on after its last value."""

    direct_m3s: Array
    baseflow_m3s: Array

    @property
    def total_m3s(self) -> Array:
        return np.asarray(self.direct_m3s + held(self.baseflow_m3s, self.direct_m3s.size))

    def joined_by(self, inflow: "Hydrograph", delay_steps: float) -> "Hydrograph":
        """The sum of both. The inflow's direct runoff comes that much later, and keeps its volume."""
        whole_steps, rest = divmod(delay_steps, 1)
        later_m3s = np.convolve(inflow.direct_m3s, [*np.zeros(int(whole_steps)), 1 - rest, rest])
        direct_m3s = np.pad(self.direct_m3s, (0, max(later_m3s.size - self.direct_m3s.size, 0)))
        direct_m3s[: later_m3s.size] += later_m3s
        return Hydrograph(direct_m3s, self.baseflow_m3s + inflow.baseflow_m3s)


def held(values: Array, steps: int) -> Array:
    """That many steps, with the last value repeated if there are too few."""
    return np.asarray(values[np.minimum(np.arange(steps), values.size - 1)])


@dataclass(frozen=True, eq=False)
class _Node:
    part: Part
    model: RunoffModel
    transform: Transform
    travel_h: dict[int, float]  # from each node whose water arrives as a hydrograph
    is_own: Array  # for each cell of the part, whether its runoff comes through this node's transform instead
    is_confluence: bool

    def own_flow(self, runoff: Runoff) -> Hydrograph:
        part, shares = self.part, self.part.layout.shares
        quick_mm, baseflow_mm = part.of_cells(runoff.quick_mm), part.of_cells(runoff.baseflow_mm)
        own_share = 1.0
        if self.travel_h:  # the rest of the land is routed at its own intensity, as if it were all
            own_share = float(shares @ self.is_own)
            quick_mm, baseflow_mm = (depths * self.is_own / own_share for depths in (quick_mm, baseflow_mm))
        own = Runoff(runoff.step_h, part.of_cells(runoff.rain_mm), quick_mm, baseflow_mm, runoff.earlier_mm)
        per_mm = flow_per_mm(own_share * part.layout.area_km2, runoff.step_h)
        return Hydrograph(own_share * self.transform.route(own.forcing(shares)), per_mm * mean_of(baseflow_mm, shares))


@dataclass(frozen=True, eq=False)
class River:
    """A basin with one generator and one runoff model. A node is named by the position of the cell that it ends."""

    setup: ModelSetup
    model: type[RunoffModel]
    generator: Generator = field(default_factory=Losses)
    points: Sequence[int] = ()  # the nodes whose flow is wanted, beside the outlet's
    elements: Mapping[int, Element] = field(default_factory=dict)

    def run(self, rain: Rain, state: Array | None = None) -> dict[int, Hydrograph]:
        """The flow at every node: of one storm from that state, or of a whole record if there is no state."""
        return self.route(self.runoff(rain, state))

    def runoff(self, rain: Rain, state: Array | None = None) -> Runoff:
        """The first half of a run. Several models can share it, and a correction acts on it."""
        return self.generator.runoff(self.setup, rain, state)

    def route(self, runoff: Runoff) -> dict[int, Hydrograph]:
        """The second half of a run. Where a node has an element, its flow is that element's outflow."""
        flows: dict[int, Hydrograph] = {}
        for cell, node in self._nodes.items():
            flow = node.own_flow(runoff)
            for above, travel_h in node.travel_h.items():
                flow = flow.joined_by(flows[above], travel_h / runoff.step_h)
            if cell in self.elements:
                outflow_m3s = self.elements[cell].outflow_m3s(flow.total_m3s, runoff.step_h)
                flow = replace(flow, direct_m3s=outflow_m3s - held(flow.baseflow_m3s, outflow_m3s.size))
            flows[cell] = flow
        return flows

    def at_the_outlet(self, runoff: Runoff) -> Hydrograph:
        return self.route(runoff)[self.setup.layout.outlet_cell]

    def settled_for(self, runoff: Runoff) -> "River":
        """With a linear model's travel times fixed at the intensity of that runoff, unless they are fixed already."""
        if self.setup.intensity_mm_h is not None:
            return self
        return replace(self, setup=self.setup.settled_for(runoff.forcing(self.setup.layout.shares)))

    def of_place(self, part: Part) -> "River":
        """A part of this river, to be studied as a basin of its own."""
        if part.is_whole:
            return self
        model = self.model_on(part)
        setup = self.setup.on(part, model)
        return River(setup, model, self.generator.on(part, setup.inputs.lag_ratio(self.setup.inputs)))

    def model_on(self, part: Part) -> type[RunoffModel]:
        """Its own model; or one that stands in for it, where a published basin does not describe that part."""
        if part.layout.geomorphology is not None or part.is_whole:
            return self.model
        models = (model for model in (self.model, *_STAND_INS) if self.setup.allows(model))
        return next((model for model in models if self.setup.on(part, model).allows(model)), self.model)

    @property
    def inner_model(self) -> str:
        """The name of the model that carries the runoff to the highest node."""
        return next(iter(self._nodes.values())).model.name

    @cached_property
    def _nodes(self) -> dict[int, _Node]:
        """Upstream first."""
        layout = self.setup.layout
        parts = parts_above(layout, list(dict.fromkeys([layout.outlet_cell, *self.points, *self.elements])))
        nodes: dict[int, _Node] = {}
        loose: list[int] = []  # the nodes that no other lies below, so far
        for part in sorted(parts, key=lambda part: part.cells.size):
            kind = self.model_on(part)
            setup = self.setup.on(part, kind)
            model = setup.build(kind)
            branches = [cell for cell in loose if cell in part.cells]
            is_confluence = _is_confluence(part, [nodes[cell] for cell in branches])
            if is_confluence:
                travel_h = dict.fromkeys(branches, 0.0)
            else:
                travel_h = {
                    cell: max(burst_lag_h(model) - burst_lag_h(nodes[cell].model), 0)
                    for cell in self._last_elements(branches, nodes)
                }
            passed = [cell for above in travel_h for cell in nodes[above].part.cells]
            is_own = ~np.isin(part.cells, passed)
            transform = self.generator.transform(setup, model)
            nodes[part.outlet_cell] = _Node(part, model, transform, travel_h, is_own, is_confluence)
            loose = [cell for cell in loose if cell not in branches] + [part.outlet_cell]
        return nodes

    def _last_elements(self, branches: Sequence[int], nodes: Mapping[int, _Node]) -> list[int]:
        """The elements on those branches below which there is no other."""
        above = [cell for cell in self.elements if any(cell in nodes[branch].part.cells for branch in branches)]
        return [cell for cell in above if sum(cell in nodes[other].part.cells for other in above) == 1]


def _is_confluence(part: Part, branches: Sequence[_Node]) -> bool:
    """Its flow is then their sum. The outlet keeps the whole basin's transform, on which every calibration rests."""
    if part.is_whole or len(branches) < 2 or any(branch.is_confluence for branch in branches):
        return False
    return sum(branch.part.layout.area_km2 for branch in branches) > (1 - _CONFLUENCE_SHARE) * part.layout.area_km2
