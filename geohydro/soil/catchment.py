"""The water balance of all cells of a basin, and its flow at the outlet."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff import RunoffModel
from geohydro.runoff.convolution import routed_mm
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.routing import unit_responses
from geohydro.soil.stores import CellBalance, run_cell


@dataclass(frozen=True, eq=False)
class BasinBalance:
    """Series and totals are in mm over the basin."""

    flows_mm: dict[str, Array]  # total flow in each step, by model
    quick_mm: Array
    baseflow_mm: Array
    wetness: Array  # steps × cells
    totals_mm: dict[str, float]


@dataclass(frozen=True, eq=False)
class Catchment:
    """The cells, and the water and the evaporation that drive them."""

    water_mm: Array  # rain and meltwater, steps × cells; NaN is missing
    evaporation_mm: Array
    step_h: float
    shares: Array
    retention_ratios: Array  # of each cell against the basin as a whole
    mean_ratio: float = 1.0  # of these cells together, against the land that the parameters describe

    @cached_property
    def basin_mm(self) -> Array:
        return np.asarray(self.water_mm @ self.shares)

    @cached_property
    def is_even(self) -> bool:
        """Whether all cells behave alike, so that one can stand for the basin."""
        first = self.water_mm[:, 0]
        same_rain = all(np.allclose(first, cell, rtol=1e-12, atol=0, equal_nan=True) for cell in self.water_mm.T[1:])
        return same_rain and not np.ptp(self.retention_ratios)

    def of_cells(self, cells: Array) -> "Catchment":
        """Those cells as a basin of their own. Each keeps its balance."""
        if cells.size == self.shares.size:
            return self
        shares, ratios = self.shares[cells] / self.shares[cells].sum(), self.retention_ratios[cells]
        mean_ratio = float(np.exp(np.log(ratios) @ shares))
        return Catchment(self.water_mm[:, cells], self.evaporation_mm, self.step_h, shares, ratios, mean_ratio)

    def lumped(self, soil: SoilParameters) -> SoilParameters:
        """The soil of the one cell that stands for all."""
        return soil if self.mean_ratio == 1 else soil.shifted(self.mean_ratio)

    def as_one_cell(self, soil: SoilParameters, stop: int | None = None) -> CellBalance:
        return run_cell(self.basin_mm, self.evaporation_mm, self.step_h, self.lumped(soil), stop)

    def mean_response(self, model: RunoffModel) -> Array:
        responses = unit_responses(model, self.step_h)
        return np.asarray(responses[:, 0] if responses.shape[1] == 1 else responses @ self.shares)

    def simulate(self, soil: SoilParameters, models: Mapping[str, RunoffModel]) -> BasinBalance:
        """Every cell's own balance. A model that has a response for each cell routes each cell's own runoff."""
        steps = len(self.water_mm)
        responses = {name: unit_responses(model, self.step_h) for name, model in models.items()}
        by_cell = {name: np.zeros(steps) for name in models if responses[name].shape[1] > 1 and not self.is_even}
        quick_mm, baseflow_mm = np.zeros(steps), np.zeros(steps)
        wetness = np.empty(self.water_mm.shape, np.float32, order="F")
        totals = dict.fromkeys(("evaporated_mm", "deep_loss_mm", "gap_supply_mm", "storage_change_mm"), 0.0)
        one_for_all = self.as_one_cell(soil) if self.is_even else None
        for cell, share in enumerate(self.shares):
            balance = one_for_all or self.of_cell(cell, soil)
            quick_mm += share * balance.quick_mm
            baseflow_mm += share * balance.baseflow_mm
            wetness[:, cell] = balance.wetness
            for name in totals:
                totals[name] += share * getattr(balance, name)
            for name, arrivals_mm in by_cell.items():
                arrivals_mm += share * routed_mm(balance.quick_mm, responses[name][:, cell])
        flows_mm = {
            name: baseflow_mm + (by_cell[name] if name in by_cell else routed_mm(quick_mm, self.mean_response(model)))
            for name, model in models.items()
        }
        return BasinBalance(flows_mm, quick_mm, baseflow_mm, wetness, totals)

    def of_cell(self, cell: int, soil: SoilParameters) -> CellBalance:
        water_mm = np.ascontiguousarray(self.water_mm[:, cell])
        return run_cell(water_mm, self.evaporation_mm, self.step_h, soil.shifted(self.retention_ratios[cell]))
