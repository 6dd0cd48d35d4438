"""The shapes of channels."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.drainage.curves import rows_of

MAX_SURVEY_POINTS = 1000


@dataclass(frozen=True)
class Trapezoid:
    """A trapezoidal cross-section of a channel, which may also be a rectangle or a triangle.

    Above the banks, the sides carry on at the same slope.

    Attributes:
        width_m: The width of the bed, in metres. 0 makes a triangle.
        side_slope: The slope of the sides, as horizontal over vertical distance. The default, 0, makes a rectangle.
    """

    width_m: float
    side_slope: float = 0.0

    def __post_init__(self) -> None:
        if not (min(self.width_m, self.side_slope) >= 0 and 0 < self.width_m + self.side_slope < np.inf):
            raise InputError("width_m and side_slope must be zero or more, and not both zero.")


@dataclass(frozen=True)
class Surveyed:
    """A surveyed cross-section of a channel.

    Its lowest point is put on the bed of the reach, so the heights may have any datum. Its two ends rise as vertical
    walls.

    Attributes:
        points_m: A tuple of 3 to 1,000 pairs (offset, height) across the channel, from left to right, in metres.
        banks_m: The two offsets of `points_m` that separate the main channel from its flood plains, in metres and the
            left one first. The three parts then convey water separately. By default the section is one part.
        overbank_roughness: Manning's n of the flood plains. It needs `banks_m`. By default it is that of the reach.
    """

    points_m: tuple[tuple[float, float], ...]
    banks_m: tuple[float, float] | None = None
    overbank_roughness: float | None = None

    def __post_init__(self) -> None:
        if not 3 <= len(self.points_m) <= MAX_SURVEY_POINTS or not np.isfinite(self.points_m).all():
            raise InputError(f"A surveyed section needs 3 to {MAX_SURVEY_POINTS} pairs of offset and height.")
        offsets, heights = np.transpose(self.points_m)
        spans = np.diff(offsets)
        if spans.min() < 0 or not np.any((spans > 0) & (np.minimum(heights[:-1], heights[1:]) == heights.min())):
            raise InputError("A surveyed section's offsets must run from left to right, with no overhang or slit.")
        if self.banks_m and not (self.banks_m[0] < self.banks_m[1] and set(self.banks_m) <= set(offsets)):
            raise InputError("banks_m must be two of the section's own offsets, the left one first.")
        if self.overbank_roughness is not None and not (self.banks_m and 0 < self.overbank_roughness < np.inf):
            raise InputError("overbank_roughness must be above zero, and needs banks_m.")

    @property
    def depth_m(self) -> float:
        """The height from the lowest point to the lower of the two sides' tops, in metres."""
        heights = [height for _, height in self.points_m]
        lowest = int(np.argmin(heights))
        return min(max(heights[: lowest + 1]), max(heights[lowest:])) - heights[lowest]


@lru_cache(maxsize=256)
def section_rows(shape: Trapezoid | Surveyed, roughness: float) -> Array:
    """Width and wetted perimeter by depth, exactly. Callers must not change the result."""
    if isinstance(shape, Trapezoid):
        rows = rows_of([0], [shape.width_m], [2 * shape.side_slope])
        rows["perimeter"], rows["perimeter_slope"] = shape.width_m, 2 * np.hypot(1, shape.side_slope)
        rows["smoothness"] = 1 / roughness if roughness else np.inf
        return rows
    offsets, heights = np.transpose(shape.points_m)
    heights = heights - heights.min()
    depths = np.unique(heights)
    wall = depths[-1] + 1e6
    offsets, heights = np.r_[offsets[0], offsets, offsets[-1]], np.r_[wall, heights, wall]
    spans, rises = np.diff(offsets), np.diff(heights)
    lows, highs = np.minimum(heights[:-1], heights[1:]), np.maximum(heights[:-1], heights[1:])
    # How fast each segment wets as the water rises from each depth, and how much of it is wet there.
    wetting = ((lows <= depths[:, None]) & (depths[:, None] < highs)) / np.where(rises == 0, 1, np.abs(rises))
    wet = np.where(depths[:, None] >= highs, 1, wetting * (depths[:, None] - lows))

    def part(chosen: Array, own_roughness: float) -> Array:
        rows = rows_of(depths, wet @ (spans * chosen), wetting @ (spans * chosen))
        lengths = np.hypot(spans, rises) * chosen
        rows["perimeter"], rows["perimeter_slope"] = wet @ lengths, wetting @ lengths
        rows["smoothness"] = 1 / own_roughness if own_roughness else np.inf
        return rows

    whole = part(np.ones(spans.size), roughness)
    widths_below = whole["value"][:-1] + whole["slope"][:-1] * np.diff(depths)
    whole["wave_depth"][1:] = np.maximum.accumulate(whole["integral"][1:] / widths_below)
    if shape.banks_m is None:
        return whole
    whole["stride"] = depths.size
    # A wall that stands on a bank belongs to the side that it faces.
    middles = offsets[:-1] + spans / 2 - 1e-6 * np.sign(rises) * (spans == 0)
    left, right, outer = middles < shape.banks_m[0], middles > shape.banks_m[1], shape.overbank_roughness or roughness
    return np.concatenate([whole, part(left, outer), part(~left & ~right, roughness), part(right, outer)])


def outline_rows(shape: Trapezoid | Surveyed, roughness: float) -> Array:
    """The whole section's curve, without its parts."""
    rows = section_rows(shape, roughness)
    return rows[: rows["stride"][0] or None]
