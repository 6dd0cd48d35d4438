"""The water balance of one cell. The equations are ours, on the outline of Gartsman's flood cycle model.

Rain either stays in the soil, which only evaporation empties, or runs off. Runoff goes straight to the streams, or
through an upper store that drains faster the fuller it is, or to the ground water, which gives the baseflow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geohydro.core.fitted import BURST_TIME_H
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.soil.evaporation import DAYS_IN_YEAR
from geohydro.soil.parameters import SoilParameters, SoilValues

GAP_TIME_H = 240.0  # over which the stores return to their usual state, while the rain is missing
_FREE_EVAPORATION = 0.6  # the wetness above which the soil gives all that the air can take
_MOST_USUAL_SHARE = 0.8
# Where a cell's stores, and what has left them, stand in the array that the kernel carries from call to call.
_SOIL, _UPPER, _GROUND, _INTENSITY, _EVAPORATED, _LOST, _SUPPLIED = range(7)


@dataclass(frozen=True, eq=False)
class CellBalance:
    """Series and totals are in mm. Series have a value for each step."""

    quick_mm: Array
    baseflow_mm: Array
    wetness: Array  # at the end of the step, from 0 to 1
    evaporated_mm: float
    deep_loss_mm: float
    gap_supply_mm: float  # what the stores gained while the rain was missing; negative if they lost
    storage_change_mm: float


def warm_up_steps(steps: int, step_h: float) -> int:
    """A record of a year or more first runs through that year, which brings it back to the season of its start."""
    year = round(24 * DAYS_IN_YEAR / step_h)
    return year if steps >= year else 0


def run_cell(
    water_mm: Array, evaporation_mm: Array, step_h: float, parameters: SoilParameters, stop: int | None = None
) -> CellBalance:
    """The balance of the first `stop` steps. `water_mm` is NaN where the rain is missing."""
    values = SoilValues(**parameters.values)
    state, usual_ground_mm = _warmed_up(water_mm, evaporation_mm, step_h, values)
    stored_mm = state[[_SOIL, _UPPER, _GROUND]].sum()
    series = _advance(water_mm[:stop], evaporation_mm[:stop], step_h, values, usual_ground_mm, state)
    change_mm = state[[_SOIL, _UPPER, _GROUND]].sum() - stored_mm
    return CellBalance(*series, state[_EVAPORATED], state[_LOST], state[_SUPPLIED], change_mm)


def states_before(
    water_mm: Array, evaporation_mm: Array, step_h: float, parameters: SoilParameters, steps: Sequence[int]
) -> dict[int, Array]:
    """The stores at the start of each of those steps, which must rise."""
    values = SoilValues(**parameters.values)
    state, usual_ground_mm = _warmed_up(water_mm, evaporation_mm, step_h, values)
    states = {}
    for start, stop in pairwise([0, *steps]):
        _advance(water_mm[start:stop], evaporation_mm[start:stop], step_h, values, usual_ground_mm, state)
        states[stop] = state.copy()
    return states


def run_storm(rain_mm: Array, step_h: float, parameters: SoilParameters, state: Array) -> tuple[Array, Array]:
    """The quick runoff and the baseflow, from one of `states_before` and with no evaporation."""
    values = SoilValues(**parameters.values)
    quick_mm, baseflow_mm, _ = _advance(rain_mm, np.zeros(rain_mm.size), step_h, values, 0.0, state.copy())
    return quick_mm, baseflow_mm


def _warmed_up(water_mm: Array, evaporation_mm: Array, step_h: float, values: SoilValues) -> tuple[Array, float]:
    """The state at the start of a record, and the usual ground water in mm."""
    usual_ground_mm = _usual_ground_mm(values, float(evaporation_mm.mean()) / step_h)
    state = np.zeros(7)
    state[_SOIL] = values.usual_wetness * values.capacity_mm
    state[_GROUND] = usual_ground_mm
    warm = warm_up_steps(water_mm.size, step_h)
    _advance(water_mm[:warm], evaporation_mm[:warm], step_h, values, usual_ground_mm, state)
    state[[_UPPER, _INTENSITY, _EVAPORATED, _LOST, _SUPPLIED]] = 0  # a storm at the year's end did not precede it
    return state, usual_ground_mm


def _usual_ground_mm(values: SoilValues, evaporation_mm_h: float) -> float:
    """The ground water under the steady rain that would keep the soil at its usual wetness."""
    share = min(values.usual_wetness**values.runoff_exponent, _MOST_USUAL_SHARE)
    runoff_mm_h = evaporation_mm_h * share / (1 - share)
    return float(values.recharge_share * runoff_mm_h * values.ground_time_h)


@kernel
def _advance(
    water: Array, evaporation: Array, step_h: float, values: SoilValues, usual_ground: float, state: Array
) -> tuple[Array, Array, Array]:
    quick, baseflow, wetnesses = np.empty(water.size), np.empty(water.size), np.empty(water.size)
    soil, upper, ground, intensity = state[_SOIL], state[_UPPER], state[_GROUND], state[_INTENSITY]
    evaporated, lost, supplied = state[_EVAPORATED], state[_LOST], state[_SUPPLIED]
    capacity = values.capacity_mm
    per_mm = 1 / capacity
    intensity_kept = np.exp(-step_h / BURST_TIME_H)
    ground_drained = 1 - np.exp(-step_h / values.ground_time_h)
    gap_closed = 1 - np.exp(-step_h / GAP_TIME_H)
    half_step_drain = step_h / 2 / values.upper_store_mm**2

    for step in range(water.size):
        rain = water[step] * values.rain_factor
        surface = to_upper = 0.0
        if rain > 0:
            # The intensity's mean over the step, and the wetness at its middle, make the result hardly depend on it.
            rate = rain / step_h
            recent = rate + (intensity - rate) * (1 - intensity_kept) * BURST_TIME_H / step_h
            burst = recent / (recent + values.burst_intensity_mm_h)
            taken_up = rain * (1 - (soil * per_mm) ** values.runoff_exponent)
            wetness = min((soil + taken_up / 2) * per_mm, 1.0)
            share = wetness**values.runoff_exponent
            share += (1 - share) * values.burst_share * burst * wetness
            runoff = max(share * rain, soil + rain - capacity)
            soil = min(soil + rain - runoff, capacity)
            surface = runoff * values.surface_share * burst**2
            recharge = (runoff - surface) * values.recharge_share
            to_upper = runoff - surface - recharge
            ground += recharge
            intensity = rate + (intensity - rate) * intensity_kept
        else:
            intensity = intensity * intensity_kept if intensity > 1e-12 else 0.0

        if np.isnan(rain):
            to_soil = gap_closed * (values.usual_wetness * capacity - soil)
            to_ground = gap_closed * (usual_ground - ground) + ground_drained * ground
            soil += to_soil
            ground += to_ground
            supplied += to_soil + to_ground
        else:
            taken = min(evaporation[step] * min(soil * per_mm * (1 / _FREE_EVAPORATION), 1.0), soil)
            soil -= taken
            evaporated += taken

        # The store's exact recession, over half a step before its inflow and half a step after.
        held = upper + to_upper
        if to_upper > 0:
            upper = upper / (1 + half_step_drain * upper) + to_upper
            upper = upper / (1 + half_step_drain * upper)
        else:
            upper = upper / (1 + 2 * half_step_drain * upper)
        drained = ground_drained * ground if ground > 1e-200 else 0.0
        ground -= drained
        lost += values.deep_loss_share * drained
        quick[step] = surface + held - upper
        baseflow[step] = (1 - values.deep_loss_share) * drained
        wetnesses[step] = soil * per_mm

    state[_SOIL], state[_UPPER], state[_GROUND], state[_INTENSITY] = soil, upper, ground, intensity
    state[_EVAPORATED], state[_LOST], state[_SUPPLIED] = evaporated, lost, supplied
    return quick, baseflow, wetnesses
