"""A basin with its losses and parameters, from which any of the models can be built."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kinematic import Hydraulics
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.layout import Layout, MappedLand
from geohydro.runoff.loss_methods.base import LossMethod
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.models.base import ModelInputs, RunoffModel
from geohydro.runoff.models.kwgiuh import KwGiuhModel
from geohydro.runoff.parts import Part

Model = TypeVar("Model", bound=RunoffModel)
USUAL_INTENSITY_MM_H = 10.0


@dataclass(frozen=True, eq=False)
class ModelSetup:
    """Everything between the rain on the cells and the flow at the outlet."""

    layout: Layout
    losses: LossMethod
    hydraulics: Hydraulics = field(default_factory=Hydraulics)
    values: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by model, then by parameter
    dry_gap_h: float | None = None
    baseflow_m3s: float = 0.0
    intensity_mm_h: float | None = None  # the excess at which linear models take their travel times, once settled
    land: MappedLand = field(default_factory=MappedLand)

    @property
    def inputs(self) -> ModelInputs:
        return ModelInputs(self.layout, self.hydraulics, self.intensity_mm_h or USUAL_INTENSITY_MM_H, self.values)

    def build(self, model: type[Model]) -> Model:
        return model.for_basin(self.inputs)

    def on(self, part: Part, model: type[RunoffModel]) -> "ModelSetup":
        """The setup of a part of the basin, for that model. The channel narrows as the root of the area."""
        if part.is_whole:
            return self
        layout, hydraulics = part.layout, self.hydraulics
        area_share = layout.area_km2 / self.layout.area_km2
        if width_m := hydraulics.outlet_width_m:
            hydraulics = replace(hydraulics, outlet_width_m=width_m * np.sqrt(area_share))
        if self.layout.roughness_ratios is not None:
            mapped = part.of_map(self.land.roughness_ratios)
            ratios = part.of_cells(self.layout.roughness_ratios) if mapped is None else mapped
            mean_ratio = float(ratios @ layout.shares)
            layout = replace(layout, roughness_ratios=ratios / mean_ratio)
            hydraulics = replace(hydraulics, overland_roughness=hydraulics.overland_roughness * mean_ratio)
        by_cell = {name: part.of_cells(value) for name, value in vars(self.losses).items() if np.ndim(value)}
        if isinstance(self.losses, CurveNumberLosses) and (numbers := part.of_map(self.land.curve_numbers)) is not None:
            by_cell["curve_number"] = self.land.calibrated_numbers(numbers)
        own = replace(
            self,
            layout=layout,
            losses=replace(self.losses, **by_cell),
            hydraulics=hydraulics,
            baseflow_m3s=self.baseflow_m3s * area_share,
            land=MappedLand(),
        )
        return replace(own, values={**self.values, model.name: model.values_on(part, self.inputs, own.inputs)})

    def allows(self, model: type[RunoffModel]) -> bool:
        """Whether the basin's description is enough for that model."""
        try:
            self.build(model)
        except InputError:
            return False
        return True

    def kwgiuh(self) -> KwGiuh:
        """The basin's KW-GIUH, with any roughness that this model has of its own."""
        return self.build(KwGiuhModel).giuh

    def forcing(self, cells_mm: Array, step_h: float, *, one_storm: bool = False) -> Forcing:
        """Rain on the cells, with the losses taken off."""
        shares = self.layout.shares
        excess_mm = self.losses.excess_mm(cells_mm, shares, step_h, None if one_storm else self.dry_gap_h)
        return Forcing.single(step_h, cells_mm @ shares, excess_mm, shares)

    def at_intensity(self, intensity_mm_h: float | None) -> "ModelSetup":
        return self if intensity_mm_h is None else replace(self, intensity_mm_h=intensity_mm_h)

    def settled_for(self, forcing: Forcing) -> "ModelSetup":
        """With the intensity at which that excess falls on average, unless an intensity is settled already."""
        if self.intensity_mm_h is not None:
            return self
        if self.layout.geomorphology is None or not forcing.excess_mm.any():
            return self.at_intensity(USUAL_INTENSITY_MM_H)
        giuh = KwGiuh(self.layout.geomorphology, self.hydraulics)
        intensities = giuh.intensities(forcing.excess_mm, forcing.step_h)
        return self.at_intensity(float(np.average(intensities, weights=forcing.excess_mm)))

    def with_values(self, model: type[RunoffModel], **values: Any) -> "ModelSetup":
        """With other values for some of one model's parameters."""
        own = {**self.values.get(model.name, {}), **values}
        return replace(self, values={**self.values, model.name: own})
