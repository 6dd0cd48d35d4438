"""Losses scaled so that a storm's excess has a given depth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths
from geohydro.runoff.losses import DRY_MM_H, curve_number_of, retention_mm, scs_runoff_mm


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
    wet = np.flatnonzero(rain_mm >= DRY_MM_H * step_h)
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
