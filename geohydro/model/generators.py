"""From rain to runoff: by a loss method, or by the soil. Any generator pairs with any runoff model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from geohydro.core.types import Array
from geohydro.model.soil_routing import SoilResponse
from geohydro.rainfall.design_storms import window_sums
from geohydro.runoff import RunoffModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parts import Part
from geohydro.soil.parameters import SoilParameters, retention_ratio
from geohydro.soil.screening import RAIN_LEAD_H
from geohydro.soil.stores import CellBalance, run_cell, run_storm, states_before

DRY_GROUND = np.zeros(0)  # the state in which a loss method meets a single storm
_LONGEST_TAIL_H = 240.0
_TAIL_H_PER_MM = 5.0  # of the upper store, which takes that many hours to halve its water at 1 mm/h
_TOTALS = ("evaporated_mm", "deep_loss_mm", "gap_supply_mm", "storage_change_mm")


def mean_of(cells_mm: Array, shares: Array) -> Array:
    """Over the basin, of a series with a column for each cell, or with one for all."""
    return np.asarray(cells_mm[:, 0] if cells_mm.shape[1] == 1 else cells_mm @ shares)


@dataclass(frozen=True, eq=False)
class Rain:
    """The water that reaches the ground, in mm by steps × cells. In a record for the soil, NaN is missing."""

    cells_mm: Array
    shares: Array  # of the cells in the basin's area
    step_h: float
    evaporation_mm: Array | None = None  # which only the soil needs, and only for a record

    @cached_property
    def basin_mm(self) -> Array:
        return np.asarray(self.cells_mm @ self.shares)

    @cached_property
    def is_even(self) -> bool:
        first = self.cells_mm[:, 0]
        return all(np.allclose(first, cell, rtol=1e-12, atol=0, equal_nan=True) for cell in self.cells_mm.T[1:])

    def on(self, part: Part) -> "Rain":
        if part.is_whole:
            return self
        return replace(self, cells_mm=part.of_cells(self.cells_mm), shares=part.layout.shares)


@dataclass(frozen=True, eq=False)
class Runoff:
    """What leaves the land, in mm by steps × cells. One column may stand for all cells, and the last row holds on."""

    step_h: float
    rain_mm: Array
    quick_mm: Array
    baseflow_mm: Array
    earlier_mm: float = 0.0  # the quick runoff of every step before the first

    def forcing(self, shares: Array) -> Forcing:
        rain_mm, excess_mm = mean_of(self.rain_mm, shares), mean_of(self.quick_mm, shares)
        return Forcing(self.step_h, rain_mm, excess_mm, self.quick_mm, np.array([0, rain_mm.size]), self.earlier_mm)


@dataclass(frozen=True, eq=False, kw_only=True)
class SoilRunoff(Runoff):
    """That of a record, with the rest of the soil's balance."""

    wetness: Array  # steps × cells
    totals_mm: dict[str, float]


class Transform(Protocol):
    def route(self, forcing: Forcing) -> Array:
        """Direct runoff in m³/s, until all has drained."""


class Generator(Protocol):
    @property
    def receded_share(self) -> float:
        """The share of its peak below which a flood is taken as over. It is 0 if the runoff ends by itself."""

    def runoff(self, setup: ModelSetup, rain: Rain, state: Array | None) -> Runoff:
        """That of one storm from that state; or, with no state, that of a whole record."""

    def transform(self, setup: ModelSetup, model: RunoffModel) -> Transform:
        """How that model carries this generator's runoff."""

    def on(self, part: Part, lag_ratio: float) -> "Generator":
        """The generator of a part that is studied as a basin of its own."""


class Losses:
    """The setup's loss method, over its steady baseflow."""

    receded_share = 0.0

    def runoff(self, setup: ModelSetup, rain: Rain, state: Array | None) -> Runoff:
        dry_gap_h = setup.dry_gap_h if state is None else None
        excess_mm = setup.losses.excess_mm(rain.cells_mm, rain.shares, rain.step_h, dry_gap_h)
        baseflow_mm = setup.baseflow_m3s / flow_per_mm(setup.layout.area_km2, rain.step_h)
        return Runoff(rain.step_h, rain.cells_mm, excess_mm, np.full((1, 1), baseflow_mm))

    def transform(self, setup: ModelSetup, model: RunoffModel) -> Transform:
        return model

    def on(self, part: Part, lag_ratio: float) -> Generator:
        return self


@dataclass(frozen=True, eq=False)
class Soil:
    """The soil's stores. Each cell's curve number shifts them from those of the land that the parameters describe."""

    parameters: SoilParameters
    curve_numbers: Array
    described_number: float
    mapped_numbers: Array | None = None  # of each grid cell, if the cells have theirs from a map
    follows_the_lag: bool = True  # whether the upper store is in proportion to the lag

    receded_share = 0.01

    def of_number(self, curve_number: float) -> SoilParameters:
        return self.parameters.shifted(retention_ratio(curve_number) / retention_ratio(self.described_number))

    def lumped(self, rain: Rain) -> SoilParameters:
        """The parameters of the one cell that stands for all."""
        return self.of_number(float(self.curve_numbers @ rain.shares))

    def is_even(self, rain: Rain) -> bool:
        """Whether all cells behave alike under that rain."""
        return rain.is_even and np.ptp(self.curve_numbers) < 1e-9

    def as_one_cell(self, rain: Rain, stop: int | None = None) -> CellBalance:
        """The balance of a record's first `stop` steps."""
        assert rain.evaporation_mm is not None
        return run_cell(rain.basin_mm, rain.evaporation_mm, rain.step_h, self.lumped(rain), stop)

    def runoff(self, setup: ModelSetup, rain: Rain, state: Array | None) -> Runoff:
        return self.of_record(rain) if state is None else self._of_storm(rain, state)

    def of_record(self, rain: Rain) -> SoilRunoff:
        """Every cell has its own balance."""
        assert rain.evaporation_mm is not None
        is_even = self.is_even(rain)
        shares = np.ones(1) if is_even else rain.shares
        shape = len(rain.cells_mm), shares.size
        quick_mm, baseflow_mm = np.empty(shape, order="F"), np.empty(shape, order="F")
        wetness = np.empty(shape, np.float32, order="F")
        totals = dict.fromkeys(_TOTALS, 0.0)
        for cell, share in enumerate(shares):
            water_mm = rain.basin_mm if is_even else np.ascontiguousarray(rain.cells_mm[:, cell])
            balance = run_cell(water_mm, rain.evaporation_mm, rain.step_h, self.of_number(self.curve_numbers[cell]))
            quick_mm[:, cell] = balance.quick_mm
            baseflow_mm[:, cell] = balance.baseflow_mm
            wetness[:, cell] = balance.wetness
            for name in totals:
                totals[name] += share * getattr(balance, name)
        wetness = np.broadcast_to(wetness, rain.cells_mm.shape)
        return SoilRunoff(rain.step_h, rain.cells_mm, quick_mm, baseflow_mm, wetness=wetness, totals_mm=totals)

    def _of_storm(self, rain: Rain, state: Array) -> Runoff:
        """The basin is one cell, and nothing evaporates."""
        soil = self.lumped(rain)
        tail_h = min(_TAIL_H_PER_MM * soil.upper_store_mm, _LONGEST_TAIL_H)
        # The dry first step gives the runoff at the start, which is taken to have been steady until then.
        rain_mm = np.concatenate([[0], rain.basin_mm, np.zeros(int(tail_h / rain.step_h) + 1)])
        quick_mm, baseflow_mm = run_storm(rain_mm, rain.step_h, soil, state)
        fallen_mm = soil.rain_factor * rain_mm
        baseflow_mm[1] = baseflow_mm[0]  # so that all storms on this state start from the same baseflow
        return Runoff(rain.step_h, fallen_mm[1:, None], quick_mm[1:, None], baseflow_mm[1:, None], float(quick_mm[0]))

    def transform(self, setup: ModelSetup, model: RunoffModel) -> Transform:
        return SoilResponse(model, setup.layout)

    def on(self, part: Part, lag_ratio: float) -> "Soil":
        mapped = part.of_map(self.mapped_numbers)
        upper_store_mm = self.parameters.upper_store_mm * (lag_ratio if self.follows_the_lag else 1)
        numbers = part.of_cells(self.curve_numbers) if mapped is None else mapped
        return Soil(replace(self.parameters, upper_store_mm=upper_store_mm), numbers, self.described_number)

    def flood_states(
        self, rain: Rain, peak_steps: Sequence[int], durations_h: Sequence[float]
    ) -> dict[float, list[Array]]:
        """For each duration, the stores as they were when each flood's heaviest rain of that duration began.

        So a short design storm meets the ground that the rest of a real storm had wetted, and a long one does not.
        """
        assert rain.evaporation_mm is not None
        water_mm = np.nan_to_num(rain.basin_mm)
        lead = int(np.ceil(RAIN_LEAD_H / rain.step_h))
        starts: dict[float, list[int]] = {duration_h: [] for duration_h in durations_h}
        for duration_h, own in starts.items():
            steps = max(1, round(duration_h / rain.step_h))
            for peak in peak_steps:
                first = max(peak + 1 - steps - lead, 0)
                depths_mm = window_sums(water_mm[first : peak + 1], steps)
                own.append(first + int(depths_mm.argmax() if depths_mm.size else 0))
        wanted = sorted({start for own in starts.values() for start in own})
        found = states_before(rain.basin_mm, rain.evaporation_mm, rain.step_h, self.lumped(rain), wanted)
        return {duration_h: [found[start] for start in own] for duration_h, own in starts.items()}
