"""The soil's total flow at the outlets of parts of the basin."""

from collections.abc import Sequence

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff import RunoffModel
from geohydro.runoff.convolution import flow_per_mm, routed_mm
from geohydro.runoff.parts import Part
from geohydro.soil.catchment import Catchment
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.routing import unit_responses


def inner_flows_m3s(catchment: Catchment, soil: SoilParameters, model: RunoffModel, parts: Sequence[Part]) -> Array:
    """Steps × parts. Each cell has the one balance that it has in the whole basin, so the volumes add up."""
    quick_mm, baseflow_mm = np.empty((2, catchment.shares.size, len(catchment.water_mm)))
    for cell in range(catchment.shares.size):
        if cell == 0 or not catchment.is_even:
            balance = catchment.of_cell(cell, soil)
        quick_mm[cell], baseflow_mm[cell] = balance.quick_mm, balance.baseflow_mm
    flows_m3s = []
    for part in parts:
        responses = unit_responses(part.model_of(model), catchment.step_h)
        own_mm = part.shares[:, None] * quick_mm[part.cells]
        sources_mm = own_mm if responses.shape[1] > 1 else [own_mm.sum(axis=0)]
        arrivals_mm = sum(map(routed_mm, sources_mm, responses.T))
        flows_m3s.append(
            (arrivals_mm + part.shares @ baseflow_mm[part.cells]) * flow_per_mm(part.area_km2, catchment.step_h)
        )
    return np.column_stack(flows_m3s)
