"""Routing each pulse of excess with the IUH of its own intensity.

All travel times scale alike with intensity, so one S-curve, stretched in time, serves every pulse.
"""

from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import SizeError
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.kinematic import INTENSITY_EXPONENT
from geohydro.runoff.stores import MAX_ORDINATES, TAIL, StoreNetwork

# Travel times grow without bound as intensity falls; drizzle is routed as if it were this heavy.
MIN_INTENSITY_MM_H = 0.1
_KNOTS_PER_E_FOLD = 48


@dataclass(frozen=True, eq=False)
class SCurveTable:
    """An S-curve and its slope at knots between which a cubic is right to about 1e-9."""

    times_h: Array
    arrived: Array
    rate: Array

    @classmethod
    def of(cls, stores: StoreNetwork) -> "SCurveTable":
        shortest, longest = stores.mean_time_h.min(), 30 * stores.mean_time_h.sum()
        times = shortest * np.expm1(np.arange(0, np.log1p(longest / shortest), 1 / _KNOTS_PER_E_FOLD))
        arrived, rate = stores.curves(times)
        total = stores.start @ stores.delivered()
        kept = np.count_nonzero(total - arrived > TAIL) + 1
        arrived[kept - 1 :] = total
        return cls(times[:kept], arrived[:kept], rate[:kept])


def routing_intensities(excess_mm: Array, step_h: float, concentration_at_1_mm_h: float) -> Array:
    """For each wet step, the mean excess intensity over the time of concentration that ends with it.

    That time depends on the mean in turn. The window is the shortest that is as long as the time of
    concentration of its own mean; there is exactly one, since length × mean^0.4 grows with the length.
    """
    intensities = np.full(excess_mm.size, MIN_INTENSITY_MM_H)
    _find_windows(
        np.append(0, np.cumsum(excess_mm)), step_h, concentration_at_1_mm_h ** (-1 / INTENSITY_EXPONENT), intensities
    )
    return intensities


@kernel
def _find_windows(running_mm: Array, step_h: float, target: float, intensities: Array) -> None:
    # window = tc₁ (depth / window)^−0.4  ⇔  depth × window^1.5 = tc₁^2.5, the target.
    longest_h = (target / MIN_INTENSITY_MM_H) ** 0.4
    for step in range(intensities.size):
        end = running_mm[step + 1]
        if end == running_mm[step]:
            continue
        short, long = 0.0, longest_h
        depth = 0.0
        for _ in range(44):
            window_h = (short + long) / 2
            start = max(step + 1 - window_h / step_h, 0.0)
            whole = min(int(start), step)
            depth = end - running_mm[whole] - (start - whole) * (running_mm[whole + 1] - running_mm[whole])
            if depth * window_h * np.sqrt(window_h) < target:
                short = window_h
            else:
                long = window_h
        intensities[step] = max(depth / long, MIN_INTENSITY_MM_H)


def route_pulses(pulses: Array, intensities_mm_h: Array, step_h: float, table: SCurveTable) -> Array:
    """What arrives in each step, tail included. `table` is the S-curve at 1 mm/h."""
    strides = step_h * intensities_mm_h**-INTENSITY_EXPONENT
    steps = np.ceil(table.times_h[-1] / strides) * (pulses > 0)
    if steps.max() > MAX_ORDINATES:
        raise SizeError(
            f"The basin needs more than {MAX_ORDINATES:,} steps of {step_h:.3g} h to drain. "
            "Check the roughness and slopes, or use a longer step."
        )
    arrivals = np.zeros(max(pulses.size, int(np.max(np.arange(pulses.size) + steps))))
    _spread(pulses, strides, steps.astype(np.int64), table.times_h, table.arrived, table.rate, arrivals)
    return arrivals


@kernel
def _spread(
    pulses: Array, strides: Array, steps: Array, times: Array, arrived: Array, rate: Array, arrivals: Array
) -> None:
    for pulse in range(pulses.size):
        knot, before = 0, 0.0
        for lag in range(steps[pulse]):
            time = (lag + 1) * strides[pulse]
            share = arrived[-1]
            if lag + 1 < steps[pulse] and time < times[-1]:
                while times[knot + 1] < time:
                    knot += 1
                width = times[knot + 1] - times[knot]
                x = (time - times[knot]) / width
                rise = arrived[knot + 1] - arrived[knot]
                bend = (1 - x) * (rate[knot] * width - rise) + x * (rise - rate[knot + 1] * width)
                share = min(max(arrived[knot] + x * rise + x * (1 - x) * bend, before), arrived[-1])
            arrivals[pulse + lag] += pulses[pulse] * (share - before)
            before = share
