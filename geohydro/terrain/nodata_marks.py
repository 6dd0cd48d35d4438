"""Finding values that mark gaps though the file does not declare them."""

from collections import Counter

import numpy as np

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.terrain.dem import height_range

_SENTINELS = (-99.0, -999.0, -9999.0, -32767.0, -32768.0, -99999.0, 9999.0, 32767.0, 65535.0, 99999.0)
_MOST_MARKS = len(_SENTINELS)


def extreme_values(heights: Array) -> Counter[float]:
    """From each end of the range: the values that look like marks, with their cells, and the first that does not.

    The counters of a file's windows add up to one that serves for the whole file.
    """
    found: Counter[float] = Counter()
    for _ in range(_MOST_MARKS + 1):
        ends = {end for end in height_range(heights) if not np.isnan(end)}
        suspects = set(filter(_looks_like_mark, ends))
        found.update(ends - suspects)
        if not suspects:
            break
        for suspect in suspects:
            found[suspect] = int(np.count_nonzero(heights == suspect))
        heights = heights[~np.isin(heights, list(suspects))]
        if not heights.size:
            break
    return found


def undeclared_marks(extremes: Counter[float], name: str) -> list[float]:
    """9999 may be a real height in feet, so a mark must also stand far from all other values."""
    values, marks = sorted(extremes), list[float]()
    while len(marks) < _MOST_MARKS:
        for inward in (values, values[::-1]):
            if inward and _looks_like_mark(inward[0]) and not (inward[1:] and abs(inward[1] - inward[0]) < 50):
                break
        else:
            break
        marks.append(inward[0])
        values.remove(inward[0])
        warn(
            f"{name} holds {extremes[marks[-1]]:,} cells of {marks[-1]:g}, which it does not declare as"
            " nodata. They were taken as nodata."
        )
    return marks


def _looks_like_mark(value: float) -> bool:
    return value in _SENTINELS or abs(value) >= 999_999
