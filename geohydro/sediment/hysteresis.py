"""Williams's (1989) five classes of loop between flow and concentration, and parameters of GIUS that make each."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.sediment.gius import Gius, with_speeds
from geohydro.sediment.graphs import unit_graphs

Kind = Literal["single line", "clockwise", "counter-clockwise", "line plus loop", "figure eight", "undetermined"]
_LEVELS = np.linspace(0.025, 0.975, 39)
_FEWEST_ON_LIMB = 3  # samples, the peak included
_LEAST_OVERLAP = 0.3  # of the flow's range, covered by both limbs
_SECOND_PEAK = 0.3  # of the flow's range: a dip this deep parts two floods
_LEAST_SPAN = 0.1  # of the levels, for a gap between the limbs to count
_LINE_SPAN = 0.35  # of the levels, at low flow, for a loop to stand on a line
_NOISIEST = 0.15  # past this tolerance, only a loop that is open throughout can be told from scatter
_LEAST_RANGE = 0.05  # of the largest concentration

LOOPS: tuple[Kind, ...] = tuple(kind for kind in get_args(Kind) if kind != "undetermined")
_CLOSED, _OPEN, _WIDE = 0.015, 0.08, 0.13  # gaps between the limbs that leave no doubt, where 0.05 counts
_NEAR_ENOUGH = 0.025
_STAY = 0.003  # the cost of changing an a by the factor e, as a gap
_MOST_CHANGE = np.log(100)
_STARTS = 8


@dataclass(frozen=True, eq=False)
class Hysteresis:
    """The loop between flow and concentration in one flood, as `classify_hysteresis` returns it.

    Flow and concentration are both scaled from 0 to 1, so the numbers have no unit.

    Attributes:
        kind: The class of the loop: "single line", "clockwise", "counter-clockwise", "line plus loop" or "figure
            eight"; or "undetermined" if the samples cannot tell.
        index: The hysteresis index, which is the mean of `indices`. Positive is clockwise. It is NaN if the two limbs
            could not be compared.
        tolerance: The gap between the limbs up to which they count as one line.
        levels: The scaled flows at which the limbs were compared.
        indices: The scaled concentration on the rising limb minus that on the falling limb, at each of `levels`.
        samples: The positions in the given series of the samples that were judged. With several floods, they are those
            of the largest.
        remark: Why the class is undetermined, or a note that there were several peaks. Otherwise it is empty.
    """

    kind: Kind
    index: float
    tolerance: float
    levels: Array
    indices: Array
    samples: Array
    remark: str = ""


def classify_hysteresis(flow: ArrayLike, concentration: ArrayLike, *, tolerance: float = 0.05) -> Hysteresis:
    """Classify the loop between flow and sediment concentration in one flood (after Williams 1989).

    Both are scaled from 0 to 1, and the rising and falling limbs are compared at up to 39 levels of flow. The loop is
    clockwise if the concentration is higher on the rising limb. At least six samples are needed, with three on each
    limb. Of several peaks, the largest is judged.

    Args:
        flow: The flow at each sample, in order of time and in any unit.
        concentration: The concentration of each sample, in any unit. Turbidity will do too. A sample with NaN in either
            series is skipped.
        tolerance: The gap between the limbs that counts as none, as a share of the range of concentration. It grows to
            √2 times the scatter of the samples, if that is more.

    Returns:
        A `Hysteresis`, with the class and the index of the loop.
    """
    flows, readings = np.asarray(flow, float), np.asarray(concentration, float)
    if flows.shape != readings.shape or flows.ndim != 1:
        raise InputError("Flow and concentration must be two series of the same length.")
    samples = np.flatnonzero(np.isfinite(flows + readings))

    def undetermined(reason: str) -> Hysteresis:
        return Hysteresis("undetermined", np.nan, tolerance, np.empty(0), np.empty(0), samples, reason)

    if samples.size < 2 * _FEWEST_ON_LIMB or not np.ptp(flows[samples]):
        return undetermined("too few samples, or no change in flow")
    part, several = _main_flood(flows[samples])
    samples = samples[part]
    q, c = flows[samples], readings[samples]
    q, c = (q - q.min()) / np.ptp(q), (c - c.min()) / max(np.ptp(c), _LEAST_RANGE * np.abs(c).max(), 1e-300)
    first_top, last_top = np.flatnonzero(q == 1)[[0, -1]]
    if min(first_top + 1, q.size - last_top) < _FEWEST_ON_LIMB:
        return undetermined("too few samples on one limb")
    levels = _LEVELS[max(q[0], q[-1]) <= _LEVELS]
    if levels.size < _LEAST_OVERLAP * _LEVELS.size:
        return undetermined("the limbs share too little of the flow's range")
    indices = _limb(q[: first_top + 1], c[: first_top + 1], levels) - _limb(
        q[last_top:][::-1], c[last_top:][::-1], levels
    )
    tolerance = max(tolerance, float(np.sqrt(2)) * _noise(q, c))  # the gap between two limbs has the noise of both
    kind = _kind(indices, tolerance)
    remark = (
        "the scatter hides any loop" if kind == "undetermined" else "the largest of several peaks" if several else ""
    )
    return Hysteresis(kind, float(indices.mean()), tolerance, levels, indices, samples, remark)


def _main_flood(flow: Array) -> tuple[slice, bool]:
    """From the trough before the highest peak to the one after it, and whether another flood lies beyond."""
    peak, ends, several = int(flow.argmax()), [], False
    for side in (flow[peak::-1], flow[peak:]):
        rebounds = np.flatnonzero(side - np.minimum.accumulate(side) > _SECOND_PEAK * np.ptp(flow))
        several |= bool(rebounds.size)
        ends.append(int(side[: rebounds[0] if rebounds.size else None].argmin()))
    return slice(peak - ends[0], peak + ends[1] + 1), several


def _noise(q: Array, c: Array) -> float:
    """The scatter of concentration about a smooth course, in time or along the flow, whichever is less."""
    # Third differences cancel a smooth course and leave the noise, times √20. Sparse samples hide that course.
    in_time = np.abs(np.diff(c, 3)) / np.sqrt(20)
    between = np.flatnonzero(np.diff(q)[:-1] * np.diff(q)[1:] > 0) + 1
    share = (q[between] - q[between - 1]) / (q[between + 1] - q[between - 1])
    along_flow = np.abs(c[between] - (1 - share) * c[between - 1] - share * c[between + 1]) / np.sqrt(
        1 + share**2 + (1 - share) ** 2
    )
    return 1.4826 * float(
        min(np.median(values) for values in (in_time, along_flow) if values is in_time or values.size >= 3)
    )


def _limb(q: Array, c: Array, levels: Array) -> Array:
    """Concentration by flow, from the trough up. Where the flow wavers, its passes through a level are averaged."""
    fine = np.linspace(levels - 0.025, levels + 0.025, 5).clip(levels[0], levels[-1])[..., None]
    low, high = np.minimum(q[:-1], q[1:]), np.maximum(q[:-1], q[1:])
    crossing = (low <= fine) & (fine <= high) & (low < high)
    values = c[:-1] + np.diff(c) * (fine - q[:-1]) / np.where(low < high, np.diff(q), 1)
    return np.asarray(np.sum(values * crossing, axis=(0, 2)) / crossing.sum(axis=(0, 2)))


def _kind(indices: Array, tolerance: float) -> Kind:
    def longest_run(flags: Array) -> int:
        return int(np.diff(np.flatnonzero(np.diff(flags, prepend=False, append=False)))[::2].max(initial=0))

    clockwise, counter = (longest_run(sign * indices > tolerance) >= _LEAST_SPAN * _LEVELS.size for sign in (1, -1))
    if tolerance > _NOISIEST and abs(indices.mean()) < tolerance:
        return "undetermined"
    if clockwise and counter:
        return "figure eight"
    if not (clockwise or counter):
        return "single line" if tolerance <= _NOISIEST else "undetermined"
    closed = int(np.argmax(np.abs(indices) > tolerance))
    # A thin loop also starts within the tolerance; a loop on a line opens widely once it does.
    if (
        closed >= _LINE_SPAN * _LEVELS.size
        and np.abs(indices[:closed]).mean() < tolerance / 2
        and np.abs(indices).max() > 2 * tolerance
    ):
        return "line plus loop"
    return "clockwise" if clockwise else "counter-clockwise"


def find_loop(gius: Gius, kind: str) -> Gius:
    """Change the coefficients a of a model a little, so that its unit graphs make a loop of one of Williams's classes.

    The loop is that of the unit sedimentgraph against the unit hydrograph at 10 mm/h, as in Yang and Lee's paper. As
    there, a "line plus loop" and a "figure eight" turn clockwise at high flow. The search is local, so there may be a
    smaller change than the one that it finds.

    Args:
        gius: The model to start from.
        kind: "single line", "clockwise", "counter-clockwise", "line plus loop" or "figure eight".

    Returns:
        The `Gius`, with another `a_overland` and `a_channel` for each order. If none is found, an `InputError` is
        raised.
    """
    if kind not in LOOPS:
        raise InputError(f"kind must be one of {list_some(LOOPS)}, not {kind!r}.")
    order = gius.water.geomorphology.order

    def changed(logarithms: Array) -> Gius:
        return with_speeds(gius, np.exp(logarithms[:order]), np.exp(logarithms[order:]))

    def shortfalls(logarithms: Array) -> Array:
        return np.append(_shortfalls(unit_loop(changed(logarithms)), kind), _STAY * logarithms)

    starts = np.random.default_rng(0).normal(0, 1, (_STARTS, 2 * order))
    starts[0] = 0
    for start in starts:
        search = least_squares(shortfalls, start, bounds=(-_MOST_CHANGE, _MOST_CHANGE), max_nfev=25)
        found = changed(search.x)
        loop = unit_loop(found)
        if loop.kind == kind and np.abs(_shortfalls(loop, kind)).max() < _NEAR_ENOUGH:
            return found
    raise InputError(f"No coefficients a were found that give this basin's unit graphs the loop {kind!r}.")


def unit_loop(gius: Gius) -> Hysteresis:
    unit = unit_graphs(gius)
    return classify_hysteresis(unit["iuh_per_h"], unit["ius_per_h"])


def _shortfalls(loop: Hysteresis, kind: str) -> Array:
    """How far the gaps between the limbs are from showing that class plainly."""
    levels = np.linspace(0.05, 0.95, 19)
    gaps = np.interp(levels, loop.levels, loop.indices) if loop.levels.size else np.ones(levels.size)
    least, most = np.full(levels.size, -np.inf), np.full(levels.size, np.inf)
    low, middle, high = (np.abs(levels - centre) < 0.06 for centre in (0.25, 0.5, 0.8))
    if kind == "single line":
        least[:], most[:] = -_CLOSED, _CLOSED
    elif kind == "clockwise":
        least[:] = 0
        least[middle] = _WIDE
    elif kind == "counter-clockwise":
        most[:] = 0
        most[middle] = -_WIDE
    elif kind == "line plus loop":
        least[:], most[levels < 0.42] = -_CLOSED, _CLOSED
        least[high] = _WIDE
    else:
        most[low], least[high] = -_OPEN, _OPEN
    return np.asarray(gaps - np.clip(gaps, least, most))
