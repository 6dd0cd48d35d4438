"""Routing each pulse of excess with the IUH of its own intensity.

All travel times scale alike with intensity, so one S-curve, stretched in time, serves every pulse.
"""

from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import SizeError
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.kinematic import INTENSITY_EXPONENT
from geohydro.runoff.stores import MAX_ORDINATES, TAIL, StoreNetwork, s_curve_knots

# Travel times grow without bound as intensity falls; drizzle is routed as if it were this heavy.
MIN_INTENSITY_MM_H = 0.1
COARSE_KNOTS = 16  # per doubling of time: right to about 1e-6, which is plenty for a peak or a score


@dataclass(frozen=True, eq=False)
class SCurveTable:
    """An S-curve and its slope at knots between which a cubic is right to about 1e-8."""

    times_h: Array
    arrived: Array
    rate: Array

    @classmethod
    def of(cls, stores: StoreNetwork, per_doubling: int = 64) -> "SCurveTable":
        knots = s_curve_knots(
            stores.mean_time_h[None], stores.start[None], stores.transfer, stores.outflow, per_doubling
        )
        times, arrived, rate = (values[0] for values in knots)
        total = stores.start @ stores.delivered()
        kept = np.count_nonzero(total - arrived > TAIL) + 1
        arrived[kept - 1 :] = total
        return cls(times[:kept], arrived[:kept], rate[:kept])


def routing_intensities(
    excess_mm: Array, step_h: float, concentration_at_1_mm_h: float, firsts: Array | None = None
) -> Array:
    """For each wet step, the mean excess intensity over the time of concentration that ends with it.

    That time depends on the mean in turn. The window is the shortest that is as long as the time of
    concentration of its own mean; there is exactly one, since length × mean^0.4 grows with the length.
    `firsts` gives each step the first step of its storm, where several lie end to end.
    """
    intensities = np.full(excess_mm.size, MIN_INTENSITY_MM_H)
    firsts = np.zeros(excess_mm.size, np.int64) if firsts is None else firsts
    target = concentration_at_1_mm_h ** (-1 / INTENSITY_EXPONENT)
    _find_windows(np.append(0, np.cumsum(excess_mm)), firsts, step_h, target, intensities)
    return intensities


@kernel
def _find_windows(running_mm: Array, firsts: Array, step_h: float, target: float, intensities: Array) -> None:
    # window = tc₁ (depth / window)^−0.4  ⇔  depth² × window³ = tc₁⁵. Here the window is counted in steps.
    goal = target**2 / step_h**3
    for step in range(intensities.size):
        end = running_mm[step + 1]
        if end == running_mm[step]:
            continue
        short, long = 0, step + 1 - firsts[step]
        depth = end - running_mm[firsts[step]]
        window = (goal / depth**2) ** (1 / 3)
        if window < long:
            while long - short > 1:
                middle = (short + long) // 2
                if (end - running_mm[step + 1 - middle]) ** 2 * float(middle) ** 3 < goal:
                    short = middle
                else:
                    long = middle
            # Within its last step the left side is convex, so Newton's method closes in from above.
            before, gain = end - running_mm[step + 1 - short], running_mm[step + 1 - short] - running_mm[step - short]
            window, change = float(long), 1.0
            while change > 1e-12 * window:
                depth = before + gain * (window - short)
                change = (depth**2 * window**3 - goal) / (depth * window**2 * (2 * gain * window + 3 * depth))
                window -= change
        intensities[step] = max(depth / (window * step_h), MIN_INTENSITY_MM_H)


def route_pulses(
    pulses: Array, intensities_mm_h: Array, step_h: float, table: SCurveTable, stops: Array | None = None
) -> Array:
    """What arrives in each step. `table` is the S-curve at 1 mm/h.

    The tail is included, unless `stops` gives each pulse the step at which its storm ends.
    """
    strides = step_h * intensities_mm_h**-INTENSITY_EXPONENT
    steps = (np.floor(table.times_h[-1] / strides) + 1) * (pulses > 0)
    if stops is not None:
        steps = np.minimum(steps, stops - np.arange(pulses.size))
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
            if time < times[-1]:
                while times[knot + 1] < time:
                    knot += 1
                width = times[knot + 1] - times[knot]
                x = (time - times[knot]) / width
                rise = arrived[knot + 1] - arrived[knot]
                bend = (1 - x) * (rate[knot] * width - rise) + x * (rise - rate[knot + 1] * width)
                share = min(max(arrived[knot] + x * rise + x * (1 - x) * bend, before), arrived[-1])
            arrivals[pulse + lag] += pulses[pulse] * (share - before)
            before = share


def peak_arrivals(
    pulses: Array,
    step_h: float,
    concentration_at_1_mm_h: Array,
    lag_at_1_mm_h: Array,
    knots: tuple[Array, Array, Array],
) -> Array:
    """The most that arrives in one step, for many basins: a row of pulses, and a row of S-curve knots, each."""
    peaks = np.zeros(len(pulses))
    _peaks(pulses, step_h, concentration_at_1_mm_h ** (-1 / INTENSITY_EXPONENT), lag_at_1_mm_h, *knots, peaks)
    return peaks


@kernel
def _peaks(
    pulses: Array, step_h: float, targets: Array, lags_h: Array, times: Array, arrived: Array, rate: Array, peaks: Array
) -> None:
    size = pulses.shape[1]
    running, intensities, strides = np.zeros(size + 1), np.empty(size), np.empty(size)
    firsts, steps = np.zeros(size, np.int64), np.empty(size, np.int64)
    for basin in range(pulses.shape[0]):
        for step in range(size):
            running[step + 1], intensities[step] = running[step] + pulses[basin, step], MIN_INTENSITY_MM_H
        _find_windows(running, firsts, step_h, targets[basin], intensities)
        # An IUH is past its peak after its lag. Nothing can rise once that holds for every pulse that matters.
        stop = 0
        for step in range(size):
            strides[step] = step_h * intensities[step] ** -INTENSITY_EXPONENT
            if pulses[basin, step] > 1e-4 * running[size]:
                stop = max(stop, step + 2 + int(lags_h[basin] / strides[step]))
        for step in range(size):
            steps[step] = max(stop - step, 0) if pulses[basin, step] > 0 else 0
        arrivals = np.zeros(stop)
        _spread(pulses[basin], strides, steps, times[basin], arrived[basin], rate[basin], arrivals)
        for amount in arrivals:
            peaks[basin] = max(peaks[basin], amount)
