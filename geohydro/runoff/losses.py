"""What is left of rain to run off, with losses as given or scaled so that a storm's excess has a given depth.

Series have a row per step, and may have a column per cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, list_some, require_positive
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths

_DRY_MM_H = 0.05  # kriging spreads traces of distant showers; below this a step does not keep a storm going


def retention_mm(curve_number: ArrayLike) -> Array:
    return np.asarray(25400 / np.asarray(curve_number, float) - 254)


def curve_number_of(retention: ArrayLike) -> Array:
    return np.asarray(25400 / (np.asarray(retention, float) + 254))


def with_retention(curve_number: ArrayLike, factor: ArrayLike) -> Array:
    """The curve numbers of land that retains that many times as much."""
    return curve_number_of(np.asarray(factor) * retention_mm(curve_number))


def retention_factor(curve_numbers: Array, shares: Array, mean: float) -> float:
    """The one factor on every retention that gives those curve numbers that mean."""
    factors = np.geomspace(1e3, 1e-3, 4001)
    means = with_retention(curve_numbers, factors[:, None]) @ shares
    return float(np.exp(np.interp(mean, means, np.log(factors))))


def scs_runoff_mm(rain_mm: ArrayLike, retention: ArrayLike, abstraction_ratio: float) -> Array:
    """What has run off once that much has fallen."""
    stored = np.asarray(retention, float)
    surplus = np.maximum(np.asarray(rain_mm, float) - abstraction_ratio * stored, 0)
    return np.asarray(surplus**2 / np.maximum(surplus + stored, 1e-300))


def constant_rate_excess(rain_mm: ArrayLike, step_h: float, *, loss_mm_h: float) -> Array:
    """Compute the excess rain that is left after a steady rate of loss (the Φ-index).

        excess = max(rain − loss_mm_h × step_h, 0)

    Args:
        rain_mm: The rain of each step in mm, with no gaps. It may have a column for each cell.
        step_h: The length of a step, in hours.
        loss_mm_h: The rate of loss, in mm/h.

    Returns:
        The excess of each step in mm, with the same shape as `rain_mm`.

    Example:
        >>> from geohydro.runoff import constant_rate_excess
        >>> constant_rate_excess([1, 10, 5], step_h=0.5, loss_mm_h=4).tolist()
        [0.0, 8.0, 3.0]
    """
    require_positive(step_h=step_h)
    if not 0 <= loss_mm_h < np.inf:
        raise InputError(f"loss_mm_h must be zero or more, not {loss_mm_h}.")
    return np.asarray(np.maximum(as_depths(rain_mm, "rain_mm") - loss_mm_h * step_h, 0))


def curve_number_excess(
    rain_mm: ArrayLike,
    step_h: float,
    *,
    curve_number: ArrayLike,
    abstraction_ratio: float = 0.2,
    dry_gap_h: float | None = None,
) -> Array:
    """Compute the excess rain of each step by the SCS curve-number method.

    When P mm have fallen in a storm, the depth that has run off is:

        Q = (P − Ia)² / (P − Ia + S)    if P > Ia, and 0 before that

    The retention is S = 25400 / CN − 254 mm, and the initial abstraction is Ia = abstraction_ratio × S. The excess of a
    step is the rise of Q during that step.

    Args:
        rain_mm: The rain of each step in mm, with no gaps. It may have a column for each cell.
        step_h: The length of a step, in hours.
        curve_number: The curve number CN, above 0 and at most 100. Give one value, or one for each column.
        abstraction_ratio: The initial abstraction as a share of S, from 0 to 1.
        dry_gap_h: The time without rain after which P starts again from zero, in hours. Rain below 0.05 mm/h counts as
            none for this. By default the whole series is one storm.

    Returns:
        The excess of each step in mm, with the same shape as `rain_mm`.

    Example:
        >>> from geohydro.runoff import curve_number_excess
        >>> excess_mm = curve_number_excess([12.7, 63.5, 50.8], step_h=1, curve_number=80)  # S = 63.5 mm
        >>> excess_mm.round(2).tolist()
        [0.0, 31.75, 41.73]
        >>> round(float(excess_mm.sum()) / 25.4, 2)  # in inches, of 5 inches of rain
        2.89
    """
    require_positive(step_h=step_h, dry_gap_h=dry_gap_h)
    rain, numbers = as_depths(rain_mm, "rain_mm"), np.asarray(curve_number, float)
    if not np.all((numbers > 0) & (numbers <= 100)):
        raise InputError(f"A curve number must be above 0 and at most 100, not {numbers}.")
    if not 0 <= abstraction_ratio <= 1:
        raise InputError(f"abstraction_ratio must be from 0 to 1, not {abstraction_ratio}.")
    columns = np.ascontiguousarray(rain.reshape(len(rain), -1))
    if numbers.size not in (1, columns.shape[1]):
        raise InputError(f"There are {numbers.size} curve numbers for {columns.shape[1]} columns of rain.")
    retention = np.full(columns.shape[1], retention_mm(numbers))
    gap_steps = len(rain) + 1 if dry_gap_h is None else int(np.ceil(dry_gap_h / step_h - 1e-9))
    excess = np.zeros_like(columns)
    _curve_number(
        columns, retention, abstraction_ratio, _DRY_MM_H * step_h, gap_steps, np.zeros((3, retention.size)), excess
    )
    return excess.reshape(rain.shape)


@kernel
def _curve_number(
    rain: Array, retention: Array, ratio: float, dry_mm: float, gap_steps: int, state: Array, excess: Array
) -> None:
    fallen, run_off, dry_steps = state[0], state[1], state[2]
    for step in range(rain.shape[0]):
        for cell in range(rain.shape[1]):
            fallen[cell] += rain[step, cell]
            surplus = fallen[cell] - ratio * retention[cell]
            if surplus > 0 and rain[step, cell] > 0:
                total = max(surplus * surplus / (surplus + retention[cell]), run_off[cell])
                excess[step, cell] = min(total - run_off[cell], rain[step, cell])
                run_off[cell] = total
            dry_steps[cell] = dry_steps[cell] + 1 if rain[step, cell] < dry_mm else 0
            if dry_steps[cell] >= gap_steps:
                fallen[cell], run_off[cell] = 0, 0


@dataclass(frozen=True)
class LossShape:
    """One way to lay a known volume of losses out in time."""

    description: str
    excess_mm: Callable[[Array, float], Array]  # from the rain of each step and the depth that must be left


def level_above(values: Array, weights: Array, total: Array) -> Array:
    """For each row of values, the level L at which Σ weight × max(value − L, 0) is that row's total."""
    order = np.argsort(-values, axis=-1)
    sorted_weights = weights[order]
    # Counting only the k largest gives a level that is never too high, and is right for the true k.
    levels = (np.cumsum(np.take_along_axis(values, order, -1) * sorted_weights, -1) - total[..., None]) / np.cumsum(
        sorted_weights, -1
    )
    return np.asarray(np.maximum(levels.max(axis=-1), 0))


def phi_index_mm(rain_mm: ArrayLike, depth_mm: float) -> float:
    """Find the steady loss that leaves a given depth of a storm's rain (the Φ-index).

    Args:
        rain_mm: The rain of each step, in mm.
        depth_mm: The storm's direct runoff, in mm over the basin.

    Returns:
        The loss in mm per step. Divide it by the step in hours to get mm/h.

    Example:
        >>> from geohydro.runoff import phi_index_mm
        >>> phi_index_mm([2, 10, 6], depth_mm=8)
        4.0
    """
    rain = _storm_rain(rain_mm, depth_mm)
    return float(level_above(rain, np.ones(rain.size), np.array(depth_mm)))


def _storm_rain(rain_mm: ArrayLike, depth_mm: float) -> Array:
    rain = as_depths(rain_mm, "rain_mm")
    if rain.ndim > 1:
        raise InputError("rain_mm must be one series: the mean over the basin.")
    if not 0 <= depth_mm <= rain.sum() * (1 + 1e-12):
        raise InputError(f"{depth_mm:.4g} mm cannot run off from {rain.sum():.4g} mm of rain.")
    return rain


def matching_retention_mm(rain_mm: float, depth_mm: float, abstraction_ratio: float) -> float:
    """The S at which the SCS equation turns that rain into that runoff."""
    linear = 2 * abstraction_ratio * rain_mm + (1 - abstraction_ratio) * depth_mm
    constant = rain_mm * (rain_mm - depth_mm)
    return float(2 * constant / (linear + np.sqrt(max(linear**2 - 4 * abstraction_ratio**2 * constant, 0))))


def _above_a_steady_rate(rain_mm: Array, depth_mm: float) -> Array:
    return np.maximum(rain_mm - phi_index_mm(rain_mm, depth_mm), 0)


def _in_proportion(rain_mm: Array, depth_mm: float) -> Array:
    return np.asarray(rain_mm * (depth_mm / rain_mm.sum()))


def _by_the_scs_equation(rain_mm: Array, depth_mm: float, abstraction_ratio: float) -> Array:
    retention = matching_retention_mm(rain_mm.sum(), depth_mm, abstraction_ratio)
    run_off_mm = scs_runoff_mm(np.cumsum(rain_mm), retention, abstraction_ratio)
    return np.asarray(np.clip(np.diff(run_off_mm, prepend=0), 0, rain_mm))


LOSS_SHAPES = {
    "phi": LossShape("a steady rate (the Φ-index)", _above_a_steady_rate),
    "proportional": LossShape("a fixed share of the rain", _in_proportion),
    "curve_number": LossShape("the SCS curve number", partial(_by_the_scs_equation, abstraction_ratio=0.2)),
    "curve_number_0": LossShape(
        "the SCS curve number with no initial abstraction", partial(_by_the_scs_equation, abstraction_ratio=0.0)
    ),
}


def matched_excess(rain_mm: ArrayLike, depth_mm: float, shape: str) -> Array:
    """Take losses off a storm's rain, so that exactly its observed volume is left.

    These losses have seen the storm's flow. They serve to test a routing model, and are no forecast.

    Args:
        rain_mm: The rain of each step, in mm.
        depth_mm: The storm's direct runoff, in mm over the basin.
        shape: How the losses are laid out in time. It is "phi" for a steady rate, "proportional" for a fixed share,
            "curve_number" for the SCS equation, or "curve_number_0" for that with no initial abstraction.

    Returns:
        The excess of each step, in mm. It adds up to `depth_mm`, and is nowhere negative or above the rain.

    Example:
        >>> from geohydro.runoff import matched_excess
        >>> matched_excess([2, 10, 6], depth_mm=8, shape="phi").tolist()
        [0.0, 6.0, 2.0]
    """
    if shape not in LOSS_SHAPES:
        raise InputError(f"shape must be one of {list_some(LOSS_SHAPES)}, not {shape!r}.")
    rain = _storm_rain(rain_mm, depth_mm)
    return LOSS_SHAPES[shape].excess_mm(rain, depth_mm) if depth_mm else np.zeros(rain.size)


def share_among_cells(cells_mm: Array, areas_km2: Array, basin_excess_mm: Array) -> Array:
    """Each cell's excess, with one loss for all cells at each step, set so that the volume is exact.

    That is the intent of the land-use paper's eq. 45. A cell with less rain than the loss gives nothing.
    """
    loss = level_above(cells_mm, areas_km2 / areas_km2.sum(), basin_excess_mm)
    return np.asarray(np.maximum(cells_mm - loss[:, None], 0) * (basin_excess_mm > 0)[:, None])


def fit_curve_number(rain_mm: Array, direct_mm: Array, abstraction_ratio: float = 0.2) -> float:
    """By least squares on cumulative rain and runoff. Runoff lags rain, so this lies below the volume's own."""
    rain, runoff, numbers = np.cumsum(rain_mm), np.cumsum(direct_mm), np.linspace(1, 100, 100)
    for _ in range(5):
        misfit = np.sum((scs_runoff_mm(rain, retention_mm(numbers)[:, None], abstraction_ratio) - runoff) ** 2, axis=1)
        best = int(np.flatnonzero(misfit == misfit.min())[-1])
        found, numbers = (
            numbers[best],
            np.linspace(numbers[max(best - 1, 0)], numbers[min(best + 1, numbers.size - 1)], 41),
        )
    return float(found)


def matching_curve_number(rain_mm: float, depth_mm: float, abstraction_ratio: float = 0.2) -> float:
    """Find the curve number at which the SCS equation gives a storm's observed runoff.

    Args:
        rain_mm: The storm's whole rain, in mm.
        depth_mm: Its direct runoff, in mm over the basin.
        abstraction_ratio: The initial abstraction, as a share of the retention S.

    Returns:
        The curve number, which is at most 100.

    Example:
        In TR-55, 5.0 inches of rain give 2.89 inches of runoff at a curve number of 80.

        >>> from geohydro.runoff import matching_curve_number
        >>> round(matching_curve_number(5.0 * 25.4, 2.89 * 25.4))
        80
    """
    _storm_rain(rain_mm, depth_mm)
    return float(curve_number_of(matching_retention_mm(rain_mm, depth_mm, abstraction_ratio)))


def spell_starts(rain_mm: Array, step_h: float, dry_gap_h: float) -> Array:
    """The steps at which rain begins again after a dry gap."""
    wet = np.flatnonzero(rain_mm >= _DRY_MM_H * step_h)
    return np.asarray(wet[1:][(np.diff(wet) - 1) * step_h >= dry_gap_h])


def wettest_spell(rain_mm: Array, excess_mm: Array, step_h: float, dry_gap_h: float) -> slice:
    """The steps of the spell of rain that has the most excess, from its first rain to its last."""
    starts = np.append(0, spell_starts(rain_mm, step_h, dry_gap_h))
    best = int(np.argmax(np.add.reduceat(excess_mm, starts)))
    wet = starts[best] + np.flatnonzero(np.split(rain_mm, starts[1:])[best] > 0)
    return slice(wet[0], wet[-1] + 1) if wet.size else slice(0)


def reshape_losses(rain_mm: Array, excess_mm: Array, shape: str, step_h: float, dry_gap_h: float) -> Array:
    """The same depth of excess in each spell of rain, laid out in time by another shape."""
    starts = spell_starts(rain_mm, step_h, dry_gap_h)
    spells = zip(np.split(rain_mm, starts), np.split(excess_mm, starts), strict=True)
    return np.concatenate([matched_excess(rain, min(excess.sum(), rain.sum()), shape) for rain, excess in spells])
