"""Intensity–duration curves, and the storms that are built from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.rainfall.areal_reduction import ArealReduction
from geohydro.rainfall.depth_table import DepthCurve
from geohydro.rainfall.storm_patterns import Pattern, stretch_pattern


@dataclass(frozen=True)
class Horner:
    """Horner's intensity–duration curve for one return period.

        i = a / (t + b)^c

    Here i is the mean intensity of the rain in mm/h, and t is its duration in minutes.

    Attributes:
        a: The scale of the curve, for i in mm/h and t in minutes. It must be above zero.
        b: The time that is added to the duration, in minutes. It cannot be negative.
        c: The exponent, which has no unit. It must be above zero.

    Example:
        >>> from geohydro.rainfall import Horner
        >>> curve = Horner(a=600, b=40, c=0.5)  # 60 mm/h for 1 h, and 30 mm/h for 6 h
        >>> curve.depth_mm([1, 6]).round(1).tolist()
        [60.0, 180.0]
    """

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        require_positive(a=self.a, c=self.c)
        if not self.b >= 0:
            raise InputError(f"Horner's b cannot be negative ({self.b:g}).")
        if self.b == 0 and self.c > 1:
            raise InputError(
                f"With b = 0 and c = {self.c:g}, Horner's formula gives less rain in a longer storm. Check both."
            )

    def depth_mm(self, duration_h: ArrayLike) -> Array:
        """Compute the depth of rain for each duration, as intensity × duration.

        With c above 1, the formula's depth would fall again for long durations. It is then held at its largest value.

        Args:
            duration_h: One duration or several, in hours (not in minutes).

        Returns:
            The depths in mm, with the same shape as `duration_h`.
        """
        minutes = np.minimum(60 * np.asarray(duration_h, float), self.b / (self.c - 1) if self.c > 1 else np.inf)
        return np.asarray(self.a * minutes / 60 / np.maximum(minutes + self.b, 1e-9) ** self.c)


def fit_horner(durations_h: Array, depths_mm: Array) -> list[Horner]:
    """Fit Horner's curve i = a / (t + b)^c to depths of rain, by least squares on logarithms.

    All the curves share b and c, so they never cross. The exponent c is kept from 0.01 to 1.

    Args:
        durations_h: An array of durations, in hours.
        depths_mm: A two-dimensional array of depths in mm, with a row for each return period and a column for each
            duration. All must be above zero.

    Returns:
        A `Horner` curve for each row of `depths_mm`.
    """
    log_intensity = np.log(depths_mm / durations_h)
    shape = (log_intensity - log_intensity.mean(axis=1, keepdims=True)).mean(axis=0)
    offsets = np.append(0, np.geomspace(0.5, 60 * durations_h.max(), 400))
    logs = np.log(60 * durations_h + offsets[:, None])
    centred = logs - logs.mean(axis=1, keepdims=True)
    slopes = np.clip(-(centred @ shape) / np.sum(centred**2, axis=1), 0.01, 1)
    best = int(np.argmin(np.sum((shape + slopes[:, None] * centred) ** 2, axis=1)))
    return [
        Horner(float(np.exp(np.mean(row + slopes[best] * logs[best]))), float(offsets[best]), float(slopes[best]))
        for row in log_intensity
    ]


def alternating_blocks(cumulative_mm: Array) -> Array:
    """Build a design storm by the method of alternating blocks.

    The differences between the given depths are the blocks. The largest block is put in the middle of the storm, and
    the others go after and before it in turn, from large to small. So the storm holds the depth of every duration
    around its middle.

    Args:
        cumulative_mm: The depths of rain for durations of 1, 2, 3 … steps, in mm, such as `Horner.depth_mm` gives. It
            may have a column for each cell.

    Returns:
        The rain of each step in mm, with the same shape as `cumulative_mm`.

    Example:
        >>> import numpy as np
        >>> from geohydro.rainfall import alternating_blocks
        >>> alternating_blocks(np.array([30, 45, 55, 60, 62])).tolist()
        [2, 10, 30, 15, 5]
    """
    blocks = -np.sort(-np.diff(cumulative_mm, axis=0, prepend=0), axis=0)
    rank = np.arange(len(blocks))
    storm = np.empty_like(blocks)
    storm[(len(blocks) - 1) // 2 + np.where(rank % 2, (rank + 1) // 2, -rank // 2)] = blocks
    return storm


Curve = Horner | DepthCurve | float  # a number is the depth in mm, whatever the duration
Patterns = Callable[[float], Sequence[Pattern]]  # those of a duration in hours; several are an ensemble


def depths_of(curve: Curve, durations_h: ArrayLike) -> Array:
    if isinstance(curve, Horner | DepthCurve):
        return curve.depth_mm(durations_h)
    return np.full(np.shape(durations_h), curve)


@dataclass(frozen=True, eq=False)
class DesignStorms:
    """By return period, a curve for each gauge; and how the gauges weigh on the cells."""

    curves: Mapping[float, Sequence[Curve]]
    weights: Array  # cells × gauges
    step_h: float
    area_km2: float
    patterns: Patterns | None = None  # None stands for alternating blocks
    pattern_depth_h: float | None = None
    reduction: ArealReduction | None = None

    def depths_mm(self, period: float, durations_h: Array) -> Array:
        """Durations × cells."""
        at_gauges = [depths_of(curve, durations_h) for curve in self.curves[period]]
        at_points = np.maximum.accumulate(np.maximum(np.transpose(at_gauges) @ self.weights.T, 0))
        if self.reduction is None:
            return np.asarray(at_points)
        return np.asarray(at_points * self.reduction.factors(durations_h, self.area_km2)[:, None])

    def storms_mm(self, period: float, duration_h: float) -> list[Array]:
        """Steps × cells, for each pattern."""
        steps = max(1, round(duration_h / self.step_h))
        if self.patterns is None:
            return [alternating_blocks(self.depths_mm(period, self.step_h * np.arange(1, steps + 1)))]
        depths_mm = self.depths_mm(period, np.array([self.pattern_depth_h or duration_h]))
        return [stretch_pattern(pattern, steps)[:, None] * depths_mm for pattern in self.patterns(duration_h)]
