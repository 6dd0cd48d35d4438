"""The synthetic unit hydrograph as a model that can be calibrated."""

from dataclasses import dataclass
from typing import Self

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.runoff.convolution import convolve, flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.layout import Terrain
from geohydro.runoff.models.base import ModelInputs, RunoffModel
from geohydro.runoff.parameters import parameter
from geohydro.runoff.synthetic import NRCS_SHAPE, SyntheticUnitHydrograph, formula_lag_h


@dataclass(frozen=True, eq=False, kw_only=True)
class SyntheticModel(RunoffModel):
    """A dimensionless unit hydrograph that is stretched to the basin's lag.

    Attributes:
        area_km2: The basin's area, in km².
        lag_h: The time from the middle of a step of excess to its peak, in hours.
        shape: Pairs of time over time to peak, and flow in any unit. By default it is the NRCS shape.
    """

    name = "synthetic"
    label = "Synthetic UH"
    method = "The synthetic unit hydrograph is a dimensionless shape, stretched to the basin's lag."

    area_km2: float
    lag_h: float = parameter(
        "The time from the middle of a step of excess to its peak, in hours. By default it is"
        " 0.06197 (L · Lca / √S)^0.5286, with the lengths and the slope taken from the DEM.",
        bounds=(1 / 30, 30),
        relative_bounds=True,
    )
    shape: tuple[tuple[float, float], ...] | None = parameter(
        "A table of `time` over time to peak, and `flow`. By default the NRCS shape is used.",
        default=None,
        columns=(("time", "t/tp"), ("flow", "q/qp")),
    )

    @classmethod
    def for_basin(cls, inputs: ModelInputs) -> Self:
        values = dict(inputs.values_of(cls))
        if "lag_h" not in values:
            values["lag_h"] = _lag_from_terrain_h(inputs.layout.terrain)
        return cls(area_km2=inputs.layout.area_km2, **values)

    def route(self, forcing: Forcing, stops: Array | None = None) -> Array:
        shape = NRCS_SHAPE if self.shape is None else self.shape
        ordinates = SyntheticUnitHydrograph(self.area_km2, self.lag_h, shape).ordinates(forcing.step_h)
        return convolve(forcing.excess_mm, ordinates * flow_per_mm(self.area_km2, forcing.step_h), stops)


def _lag_from_terrain_h(terrain: Terrain | None) -> float:
    if terrain is None:
        raise InputError(
            "With no DEM, the synthetic unit hydrograph needs its lag_h ([runoff.synthetic] in a study file)."
        )
    main = terrain.main_stream
    centroid_length_m = main.centroid_length_m or main.length_m / 2
    return formula_lag_h(main.length_m / 1e3, centroid_length_m / 1e3, max(main.slope, terrain.network.min_slope))
