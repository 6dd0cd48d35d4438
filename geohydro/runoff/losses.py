"""What is left of rain to run off. Series have a row per step, and may have a column per cell."""

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths

DRY_MM_H = 0.05  # kriging spreads traces of distant showers; below this a step does not keep a storm going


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
        columns, retention, abstraction_ratio, DRY_MM_H * step_h, gap_steps, np.zeros((3, retention.size)), excess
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
