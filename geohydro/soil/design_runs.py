"""Design storms on the soil as it was when real floods began."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geohydro.core.types import Array
from geohydro.rainfall.storm_patterns import window_sums
from geohydro.runoff.convolution import routed_mm
from geohydro.soil.catchment import Catchment
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.screening import RAIN_LEAD_H
from geohydro.soil.stores import run_storm, states_before

_TAIL_H = 240.0
_RECEDED = 0.01  # of a flood's direct peak


@dataclass(frozen=True, eq=False)
class StormRun:
    """In mm a step, over the basin."""

    quick_mm: Array  # what runs off while the rain lasts
    direct_mm: Array  # the flow at the outlet over the baseflow
    baseflow_mm: float  # at the start


def flood_states(
    catchment: Catchment, soil: SoilParameters, peak_steps: Sequence[int], durations_h: Sequence[float]
) -> dict[float, list[Array]]:
    """For each duration, the stores as they were when each flood's heaviest rain of that duration began.

    So a short design storm meets the ground that the rest of a real storm had wetted, and a long one does not.
    """
    water_mm = np.nan_to_num(catchment.basin_mm)
    lead = int(np.ceil(RAIN_LEAD_H / catchment.step_h))
    starts: dict[float, list[int]] = {}
    for duration_h in durations_h:
        steps = max(1, round(duration_h / catchment.step_h))
        starts[duration_h] = []
        for peak in peak_steps:
            first = max(peak + 1 - steps - lead, 0)
            depths_mm = window_sums(water_mm[first : peak + 1], steps)
            starts[duration_h].append(first + int(depths_mm.argmax() if depths_mm.size else 0))
    wanted = sorted({start for own in starts.values() for start in own})
    found = states_before(
        catchment.basin_mm, catchment.evaporation_mm, catchment.step_h, catchment.lumped(soil), wanted
    )
    return {duration_h: [found[start] for start in own] for duration_h, own in starts.items()}


def run_design_storm(rain_mm: Array, step_h: float, soil: SoilParameters, state: Array, response: Array) -> StormRun:
    """The basin is one cell, and nothing evaporates. `response` is the routing's unit hydrograph at that step."""
    tail = np.zeros(response.size + round(_TAIL_H / step_h))
    quick_mm, baseflow_mm = run_storm(np.concatenate([[0], rain_mm, tail]), step_h, soil, state)
    # The dry first step gives the flow at the start, which is taken to have been steady until then.
    on_its_way_mm = quick_mm[0] * (1 - np.cumsum(np.pad(response, (0, quick_mm.size - 1 - response.size))))
    direct_mm = np.maximum(on_its_way_mm + routed_mm(quick_mm[1:], response) + baseflow_mm[1:] - baseflow_mm[0], 0)
    stop = 1 + np.flatnonzero(direct_mm > _RECEDED * direct_mm.max()).max(initial=0)
    return StormRun(quick_mm[1 : 1 + rain_mm.size], direct_mm[:stop], float(baseflow_mm[0]))
