"""The cell cascade as a model that can be calibrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.runoff.cascade import Cascade
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kinematic import overland_time_ratio
from geohydro.runoff.models.base import ModelInputs, RunoffModel
from geohydro.runoff.parameters import parameter
from geohydro.runoff.parts import Part
from geohydro.runoff.stores import StoreNetwork, advance_matrix, step_stores

_TIMES = ("ko_h", "kc_h")
_BY_CELL: dict[str, Any] = {"by_cell": "always", "bounds": (1 / 50, 100), "relative_bounds": True}


@dataclass(frozen=True, eq=False, kw_only=True)
class CascadeModel(RunoffModel):
    """Two linear stores in each cell: Ko on its hillslopes and Kc in its channel (after Wang, Cheng and Hung).

    It is the one model that routes each cell's own excess. Make one with `CascadeModel.of`.

    Attributes:
        area_km2: Each cell's own area, in km².
        downstream: The position of each cell's next cell, and -1 for the cell at the outlet.
        ko_multiplier: A factor on every Ko.
        kc_multiplier: A factor on every Kc.
        ko_h: Each cell's Ko before that factor, in hours.
        kc_h: Each cell's Kc before that factor, in hours.
        free_cells: The cells' names, if calibration fits each cell's Ko and Kc in place of the two factors.
    """

    name = "cascade"
    label = "Cascade"
    method = (
        "In the cell cascade, each cell's excess passes its overland store Ko, its channel store Kc, and the Kc of"
        " every cell below."
    )
    has_hillslopes = True

    area_km2: Array
    downstream: Array
    ko_multiplier: float = parameter("A factor on the Ko of every cell.", default=1, bounds=(0.02, 100))
    kc_multiplier: float = parameter("A factor on the Kc of every cell.", default=1, bounds=(0.02, 100))
    ko_h: Array = parameter(
        "The overland storage constant of every cell in hours, as in `{ C1 = 2.5, … }`. By default it comes from the"
        " terrain.",
        **_BY_CELL,
    )
    kc_h: Array = parameter(
        "The channel storage constant of every cell in hours, as in `{ C1 = 0.4, … }`. By default it comes from the"
        " terrain.",
        **_BY_CELL,
    )
    free_cells: tuple[str, ...] = ()

    @classmethod
    def of(cls, base: Cascade, free_cells: Sequence[str] = ()) -> Self:
        """Make the model of a basin.

        Args:
            base: The cells, with their Ko and Kc.
            free_cells: A name for each cell. With these, the parameters are `ko_h.NAME` and `kc_h.NAME` of every cell.

        Returns:
            The model, with both factors at 1.
        """
        if free_cells and len(free_cells) != base.ko_h.size:
            raise InputError(f"free_cells needs one name for each of the {base.ko_h.size} cells.")
        return cls(**vars(base), free_cells=tuple(free_cells))

    @classmethod
    def for_basin(cls, inputs: ModelInputs) -> Self:
        layout = inputs.layout
        values = inputs.values_of(cls)
        if all(name in values for name in _TIMES):
            return cls(area_km2=layout.areas_km2, downstream=layout.downstream, **values)
        if layout.terrain is None or layout.geomorphology is None:
            raise InputError(
                "With no DEM, the cascade needs ko_h and kc_h for every cell ([runoff.cascade] in a study file)."
            )
        from_terrain = Cascade.from_terrain(
            layout.terrain.cells, layout.geomorphology, inputs.hydraulics, intensity_mm_h=inputs.intensity_mm_h
        )
        if layout.roughness_ratios is not None:
            from_terrain = replace(from_terrain, ko_h=from_terrain.ko_h * overland_time_ratio(layout.roughness_ratios))
        return replace(cls.of(from_terrain), **values)

    @classmethod
    def values_on(cls, part: Part, whole: ModelInputs, own: ModelInputs) -> Mapping[str, Any]:
        """The basin's cells keep their Ko and Kc. Other cells differ from their terrain as the basin's there do."""
        values = whole.values_of(cls)
        if own.layout.terrain is None:
            model = cls.for_basin(whole)
            return {**values, **{name: part.of_cells(getattr(model, name)) for name in _TIMES}}
        given = [name for name in _TIMES if name in values]
        if not given:
            return values
        of_whole, of_part = (cls.for_basin(replace(inputs, values={})) for inputs in (whole, own))
        ratios = {name: part.of_cells(values[name] / getattr(of_whole, name)) for name in given}
        return {**values, **{name: ratios[name] * getattr(of_part, name) for name in given}}

    @cached_property
    def cascade(self) -> Cascade:
        """The `Cascade` whose Ko and Kc include this model's factors. Ask it for each cell's IUH."""
        return Cascade(self.area_km2, self.ko_multiplier * self.ko_h, self.kc_multiplier * self.kc_h, self.downstream)

    @property
    def values(self) -> dict[str, float]:
        """The two factors by name. With `free_cells`, each cell's Ko and then each cell's Kc, in hours."""
        if not self.free_cells:
            return super().values
        return {f"{name}.{cell}": hours for name in _TIMES for cell, hours in self._by_cell(name).items()}

    def saved_values(self) -> dict[str, Any]:
        factors = super().values
        return factors | {name: self._by_cell(name) for name in _TIMES} if self.free_cells else factors

    def hydrograph(self, excess_mm: ArrayLike, step_h: float, *, rain_mm: ArrayLike | None = None) -> Array:
        """Route excess rain to the outlet.

        Args:
            excess_mm: The rain that runs off in each step, in mm. It is one series, or has a column for each cell.
            step_h: The length of a step, in hours.
            rain_mm: This model does not use it.

        Returns:
            Direct runoff in m³/s at the end of each step. It runs on after the rain, until all has drained.
        """
        return self.cascade.hydrograph(excess_mm, step_h)

    def route(self, forcing: Forcing, stops: Array | None = None) -> Array:
        if stops is not None:
            return self.flows_within_storms(forcing)
        return self.hydrograph(forcing.cell_excess_mm, forcing.step_h)

    def unit_response(self, step_h: float, intensity_mm_h: float) -> Array:
        return self.cascade.stores().ordinates(step_h, starts=np.arange(self.area_km2.size))

    def candidate_flows(self, candidates: Array, forcing: Forcing) -> Array:
        # Stepping the stores costs the same however long their tails are, and all storms step together.
        half = candidates.shape[1] // 2
        overland, channel = candidates[:, :half], candidates[:, half:]
        ko_h = overland * (self.ko_multiplier if self.free_cells else self.ko_h)
        kc_h = channel * (self.kc_multiplier if self.free_cells else self.kc_h)
        stores, upstream_first = self._network
        times_h = np.hstack([ko_h, kc_h[:, upstream_first]])
        advance = advance_matrix(times_h, stores.transfer, stores.outflow, forcing.step_h)
        excess, lasting, places = forcing.side_by_side
        flows = np.empty((len(candidates), places.size))
        step_stores(advance, flow_per_mm(self.area_km2, forcing.step_h), excess, lasting, places, flows)
        return flows

    def _changed(self, values: Mapping[str, float]) -> Self:
        if not self.free_cells:
            return super()._changed(values)
        ko_h, kc_h = np.reshape(list((self.values | dict(values)).values()), (2, -1))
        return replace(self, ko_h=ko_h, kc_h=kc_h)

    def _by_cell(self, name: str) -> dict[str, float]:
        return dict(zip(self.free_cells, getattr(self, name).tolist(), strict=True))

    @cached_property
    def _network(self) -> tuple[StoreNetwork, Array]:
        cascade = self.cascade
        return cascade.stores(), cascade.upstream_first()
