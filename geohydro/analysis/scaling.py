"""How peak flow grows with drainage area: Qp = c · A^θ."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.analysis.stream_peaks import StreamPeaks
from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.network import StreamNetwork
from geohydro.terrain.tree import sum_upstream

_SMALLEST_SEGMENT = 0.1  # of the points
_FEWEST_POINTS = 3
_STEPS_IN_STEADY_STORM = 24
_MOST_RANGES = 4  # as in the scaling report
_SMALLEST_RANGE = 0.05  # of the points
_LARGE_LEAP = 0.2  # of the area above a confluence


class PowerLine(NamedTuple):
    c: float = np.nan
    theta: float = np.nan
    r_squared: float = np.nan


def flow_path(network: StreamNetwork, source: int | None = None) -> Array:
    """The stream cells from one of them, by default the farthest, down to the outlet."""
    marks = np.zeros(network.nodes.size)
    marks[network.basin.flow_length_m()[network.nodes].argmax() if source is None else source] = 1
    return np.flatnonzero(sum_upstream(network.downstream, marks))[::-1]


def fit_scaling(area_km2: ArrayLike, peak_m3s: ArrayLike) -> dict[str, float]:
    """Fit the scaling law Qp = c · A^θ between peak flow and drainage area, by least squares on logarithms.

    One line is fitted to all points. Two more are fitted to the smaller and the larger areas, split where the residual
    is least. Each of these segments has at least three points, and at least a tenth of all points.

    Args:
        area_km2: The drainage area A of each point, in km².
        peak_m3s: The peak flow Qp of each point, in m³/s. Points with no flow are left out.

    Returns:
        A dictionary with `c`, `theta` and `r_squared` for all points; the same with `_small` for the smaller areas; and
        with `_large` for the larger ones. Each c is the line's peak at 1 km², in m³/s, and R² is that of the
        logarithms. The break lies between the areas `break_from_km2` and `break_to_km2`, often across a confluence.
        Values are NaN where the points are too few: one line needs three points, and two segments need six.
    """
    areas, peaks = _flowing_in_order(area_km2, peak_m3s)
    split = _best_split(np.log(areas), np.log(peaks))
    whole = power_line(areas, peaks)
    if split is None:
        small = large = PowerLine()
        from_km2 = to_km2 = np.nan
    else:
        small, large = power_line(areas[:split], peaks[:split]), power_line(areas[split:], peaks[split:])
        from_km2, to_km2 = areas[split - 1 : split + 1].tolist()
    return {
        "c": whole.c,
        "theta": whole.theta,
        "c_small": small.c,
        "theta_small": small.theta,
        "c_large": large.c,
        "theta_large": large.theta,
        "break_from_km2": from_km2,
        "break_to_km2": to_km2,
        "r_squared": whole.r_squared,
        "r_squared_small": small.r_squared,
        "r_squared_large": large.r_squared,
    }


def scaling_ranges(area_km2: ArrayLike, peak_m3s: ArrayLike, limits_km2: ArrayLike | None = None) -> pd.DataFrame:
    """Fit Qp = c · A^θ over stepwise ranges of area, as section 4.5 of the scaling report does.

    Args:
        area_km2: The drainage area A of each point down a stream, in km².
        peak_m3s: The peak flow Qp of each point, in m³/s. Points with no flow are left out.
        limits_km2: The areas at which the ranges end, in km². By default they end at the three largest confluences that
            add at least a fifth to the area.

    Returns:
        A row for each range that holds points, with their areas `from_km2` and `to_km2` and their count `points`. It
        has the range's own `c`, `theta` and `r_squared`; and the same with `_from_source` for all points up to its end.
        A fit to fewer than three points is NaN.

    Example:
        >>> from geohydro.analysis import scaling_ranges
        >>> ranges = scaling_ranges([1, 2, 4, 16, 25, 36], [1, 2, 4, 8, 10, 12], limits_km2=[10])
        >>> ranges["theta"].round(2).tolist()
        [1.0, 0.5]
    """
    areas, peaks = _flowing_in_order(area_km2, peak_m3s)
    cuts = _at_confluences(areas) if limits_km2 is None else np.searchsorted(areas, np.ravel(limits_km2), "right")
    rows = []
    for start, stop in pairwise(np.unique([0, *cuts, areas.size])):
        own, so_far = power_line(areas[start:stop], peaks[start:stop]), power_line(areas[:stop], peaks[:stop])
        rows.append((areas[start], areas[stop - 1], stop - start, *own, *so_far))
    from_source = [f"{name}_from_source" for name in PowerLine._fields]
    return pd.DataFrame(rows, columns=["from_km2", "to_km2", "points", *PowerLine._fields, *from_source])


def power_line(area_km2: ArrayLike, peak_m3s: ArrayLike, fewest: int = _FEWEST_POINTS) -> PowerLine:
    areas, peaks = _flowing_in_order(area_km2, peak_m3s)
    if areas.size < fewest or not np.ptp(areas):
        return PowerLine()
    x, y = np.log(areas), np.log(peaks)
    theta, log_c = np.polyfit(x, y, 1)
    has_scatter = areas.size > 2 and np.ptp(y) > 0  # two points always lie on their line
    return PowerLine(float(np.exp(log_c)), float(theta), float(np.corrcoef(x, y)[0, 1] ** 2) if has_scatter else np.nan)


def _flowing_in_order(area_km2: ArrayLike, peak_m3s: ArrayLike) -> tuple[Array, Array]:
    areas, peaks = np.asarray(area_km2, float), np.asarray(peak_m3s, float)
    if areas.shape != peaks.shape or not np.all(areas[peaks > 0] > 0):
        raise InputError("Give an area above zero for each peak.")
    order = np.argsort(areas)[peaks[np.argsort(areas)] > 0]
    return areas[order], peaks[order]


def _best_split(x: Array, y: Array) -> int | None:
    """The first point of the second line, where two lines leave the least residual."""

    def residuals(x: Array, y: Array) -> Array:
        """Of the lines through the first 1, 2, 3 … points."""
        x, y, count = x - x[0], y - y[0], np.arange(1, x.size + 1)
        sum_x, sum_y = np.cumsum(x), np.cumsum(y)
        xx = np.cumsum(x * x) - sum_x * sum_x / count
        xy = np.cumsum(x * y) - sum_x * sum_y / count
        yy = np.cumsum(y * y) - sum_y * sum_y / count
        return np.asarray(yy - xy**2 / np.maximum(xx, 1e-300))

    least = max(_FEWEST_POINTS, int(_SMALLEST_SEGMENT * x.size))
    splits = np.arange(least, x.size - least + 1)
    if not splits.size:
        return None
    return int(splits[np.argmin(residuals(x, y)[splits - 1] + residuals(x[::-1], y[::-1])[::-1][splits])])


def _at_confluences(areas_km2: Array) -> list[int]:
    """The points just below the largest leaps in area. They lie far enough apart for each range to have a fit."""
    leaps_km2 = np.diff(areas_km2, prepend=areas_km2[:1])
    least = max(_FEWEST_POINTS, int(_SMALLEST_RANGE * areas_km2.size))
    cuts: list[int] = []
    for point in np.argsort(-leaps_km2).tolist():
        is_large = leaps_km2[point] >= _LARGE_LEAP * (areas_km2[point] - leaps_km2[point])
        if is_large and all(abs(point - other) >= least for other in (0, *cuts, areas_km2.size)):
            cuts.append(point)
    return cuts[: _MOST_RANGES - 1]


def describe_break(network: StreamNetwork, path: Array, area_km2: Array, below_km2: float) -> dict[str, Any]:
    """The stream cell of the path that has that area, and the stream that joins the path there or last above it."""
    place = int(np.abs(area_km2[path] - below_km2).argmin())
    cell = int(path[place])
    to_outlet_m = network.basin.flow_length_m()[network.nodes]
    where = f"{to_outlet_m[cell] / 1e3:.1f} km above the outlet"
    found = {"stream_cell": cell, "distance_m": float(to_outlet_m[cell])}
    mouths = np.setdiff1d(np.flatnonzero(np.isin(network.downstream, path[: place + 1])), path)
    if not mouths.size:
        return found | {"name": f"Break above the first confluence, {where}"}
    above_m = to_outlet_m[network.downstream[mouths]] - to_outlet_m[cell]
    nearest = mouths[above_m == above_m.min()]
    mouth = nearest[area_km2[nearest].argmax()]
    stream_id, order = int(network.stream_index[mouth]) + 1, int(network.strahler[mouth])
    offset = f"{above_m.min() / 1e3:.2g} km below" if above_m.min() else "at"
    return found | {
        "name": f"Break {offset} the mouth of stream {stream_id}, {where}",
        "stream_id": stream_id,
        "strahler": order,
        "joining_km2": area_km2[mouth],
        "below_confluence_m": float(above_m.min()),
    }


def steady_exponents(
    model: StreamPeaks, path: Array, intensities_mm_h: Sequence[float], durations_h: Sequence[float]
) -> pd.DataFrame:
    """c and θ along a path, under steady excess of each intensity and duration."""
    rows = []
    for intensity in intensities_mm_h:
        for duration_h in sorted(durations_h):
            step_h = duration_h / _STEPS_IN_STEADY_STORM
            peaks_m3s = model.peaks_m3s(np.full(_STEPS_IN_STEADY_STORM, intensity * step_h), step_h, at=path)
            fit = fit_scaling(model.area_km2[path], peaks_m3s)
            rows.append({"intensity_mm_h": intensity, "duration_h": duration_h, **fit})
    return pd.DataFrame(rows)
