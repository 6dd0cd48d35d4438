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
from geohydro.runoff.layout import Layout
from geohydro.runoff.loss_methods.base import LossMethod
from geohydro.runoff.models.base import ModelInputs, RunoffModel
from geohydro.runoff.models.kwgiuh import KwGiuhModel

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

    def build(self, model: type[Model]) -> Model:
        inputs = ModelInputs(self.layout, self.hydraulics, self.intensity_mm_h or USUAL_INTENSITY_MM_H, self.values)
        return model.for_basin(inputs)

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
        return replace(Forcing.single(step_h, cells_mm @ shares, excess_mm, shares), cells_mm=cells_mm)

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
