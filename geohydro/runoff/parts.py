"""The part of a basin above one cell's outlet, and the basin's models as they work on that part alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.network import Geomorphology
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.layout import Layout, lag_from_area_h
from geohydro.runoff.models.base import RunoffModel
from geohydro.runoff.models.cascade import CascadeModel
from geohydro.runoff.models.kwgiuh import KwGiuhModel
from geohydro.runoff.models.nash import NashModel
from geohydro.runoff.models.synthetic import SyntheticModel

Model = TypeVar("Model", bound=RunoffModel)


@dataclass(frozen=True, eq=False)
class Part:
    whole: Layout
    outlet_cell: int
    geomorphology: Geomorphology | None

    @cached_property
    def cells(self) -> Array:
        """Their positions in the whole."""
        return self.whole.cells_above(self.outlet_cell)

    @property
    def is_whole(self) -> bool:
        return self.outlet_cell == self.whole.outlet_cell

    @property
    def area_km2(self) -> float:
        return float(self.whole.areas_km2[self.cells].sum())

    @property
    def shares(self) -> Array:
        """Each of its cells' share of its area."""
        return np.asarray(self.whole.areas_km2[self.cells] / self.area_km2)

    def forcing(self, whole: Forcing) -> Forcing:
        """From one that was made by a loss method."""
        assert whole.cells_mm is not None
        rain_mm = whole.cells_mm[:, self.cells] @ self.shares
        return Forcing.single(whole.step_h, rain_mm, whole.cell_excess_mm[:, self.cells], self.shares)

    def can_run(self, model: RunoffModel) -> bool:
        """Whether `model_of` knows how that model changes with the size of the basin."""
        if isinstance(model, KwGiuhModel):
            return self.is_whole or self.geomorphology is not None
        return self.is_whole or isinstance(model, CascadeModel | NashModel | SyntheticModel)

    def model_of(self, model: Model) -> Model:
        """The whole basin's model on this part. Roughness and multipliers stay, and lengths, widths and lags shrink."""
        if self.is_whole:
            return model
        if not self.can_run(model):
            raise InputError(f"{model.label} cannot be run on a part of the basin. Choose other models.")
        if isinstance(model, KwGiuhModel):
            assert self.geomorphology is not None
            hydraulics = model.base.hydraulics
            if width_m := hydraulics.outlet_width_m:
                hydraulics = replace(hydraulics, outlet_width_m=width_m * np.sqrt(self.area_km2 / self.whole.area_km2))
            roughness = model.overland_roughness * self._roughness_ratio
            return replace(model, base=KwGiuh(self.geomorphology, hydraulics), overland_roughness=roughness)
        if isinstance(model, CascadeModel):
            cells = self.cells
            below = np.where(cells == self.outlet_cell, -1, np.searchsorted(cells, model.downstream[cells]))
            own = {name: getattr(model, name)[cells] for name in ("area_km2", "ko_h", "kc_h")}
            return replace(model, **own, downstream=below, free_cells=())
        assert isinstance(model, NashModel | SyntheticModel)
        return replace(model, area_km2=self.area_km2, lag_h=model.lag_h * self._lag_ratio)

    def in_the_whole(self, fitted: RunoffModel, whole: Model) -> Model:
        """The whole basin's model, with the values that make `model_of` give the one that was fitted on this part."""
        before = self.model_of(whole).values
        ratios = {name: whole.values[name] / before[name] for name in fitted.values}
        return whole.with_values({name: value * ratios[name] for name, value in fitted.values.items()})

    @property
    def _roughness_ratio(self) -> float:
        ratios = self.whole.roughness_ratios
        return 1.0 if ratios is None else float(ratios[self.cells] @ self.shares)

    @cached_property
    def _lag_ratio(self) -> float:
        """That of KW-GIUH, which is the same at every intensity; or else that of the areas."""
        if self.geomorphology is None or self.whole.geomorphology is None:
            return lag_from_area_h(self.area_km2) / lag_from_area_h(self.whole.area_km2)
        own_h, whole_h = (KwGiuh(one).stores(1).lag_h() for one in (self.geomorphology, self.whole.geomorphology))
        return own_h / whole_h
