"""Losses scaled so that a storm's excess has a given depth."""

from typing import Literal

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.runoff.losses import DRY_MM_H, curve_number_of, retention_mm, scs_runoff_mm

# How losses are laid out in time. "curve_number_0" has no initial abstraction.
LossShape = Literal["phi", "proportional", "curve_number", "curve_number_0"]


def level_above(values: Array, weights: Array, total: Array) -> Array:
    """For each row of values, the level L at which Σ weight × max(value − L, 0) is that row's total."""
    order = np.argsort(-values, axis=-1)
    sorted_weights = weights[order]
    # Counting only the k largest gives a level that is never too high, and is right for the true k.
    levels = (np.cumsum(np.take_along_axis(values, order, -1) * sorted_weights, -1) - total[..., None]) / np.cumsum(
        sorted_weights, -1
    )
    return np.asarray(np.maximum(levels.max(axis=-1), 0))


def phi_index_mm(rain_mm: Array, depth_mm: float) -> float:
    """The steady loss per step that leaves that depth."""
    return float(level_above(rain_mm, np.ones(rain_mm.size), np.array(depth_mm)))


def matching_retention_mm(rain_mm: float, depth_mm: float, abstraction_ratio: float) -> float:
    """The S at which the SCS equation turns that rain into that runoff."""
    linear = 2 * abstraction_ratio * rain_mm + (1 - abstraction_ratio) * depth_mm
    constant = rain_mm * (rain_mm - depth_mm)
    return float(2 * constant / (linear + np.sqrt(max(linear**2 - 4 * abstraction_ratio**2 * constant, 0))))


def matched_excess(rain_mm: Array, depth_mm: float, shape: LossShape) -> Array:
    """Excess that adds up to `depth_mm`, and is nowhere negative or above the rain."""
    total = rain_mm.sum()
    if not 0 <= depth_mm <= total * (1 + 1e-12):
        raise InputError(f"{depth_mm:.4g} mm cannot run off from {total:.4g} mm of rain.")
    if depth_mm == 0 or shape == "proportional":
        return np.asarray(rain_mm * (depth_mm / total if depth_mm else 0.0))
    if shape == "phi":
        return np.maximum(rain_mm - phi_index_mm(rain_mm, depth_mm), 0)
    ratio = 0.2 if shape == "curve_number" else 0.0
    running = scs_runoff_mm(np.cumsum(rain_mm), matching_retention_mm(total, depth_mm, ratio), ratio)
    return np.asarray(np.clip(np.diff(running, prepend=0), 0, rain_mm))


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
    return float(curve_number_of(matching_retention_mm(rain_mm, depth_mm, abstraction_ratio)))


def spell_starts(rain_mm: Array, step_h: float, dry_gap_h: float) -> Array:
    """The steps at which rain begins again after a dry gap."""
    wet = np.flatnonzero(rain_mm >= DRY_MM_H * step_h)
    return np.asarray(wet[1:][(np.diff(wet) - 1) * step_h >= dry_gap_h])


def reshape_losses(rain_mm: Array, excess_mm: Array, shape: LossShape, step_h: float, dry_gap_h: float) -> Array:
    """The same depth of excess in each spell of rain, laid out in time by another shape."""
    starts = spell_starts(rain_mm, step_h, dry_gap_h)
    spells = zip(np.split(rain_mm, starts), np.split(excess_mm, starts), strict=True)
    return np.concatenate([matched_excess(rain, min(excess.sum(), rain.sum()), shape) for rain, excess in spells])
