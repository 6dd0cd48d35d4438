"""How peak flow grows with drainage area: Qp = c · A^θ."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.analysis.stream_peaks import StreamPeaks
from geohydro.core.types import Array
from geohydro.network import StreamNetwork
from geohydro.terrain.tree import sum_upstream

_SMALLEST_SEGMENT = 0.1  # of the points
_FEWEST_POINTS = 3
_STEPS_IN_STEADY_STORM = 24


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
        A dictionary with `c` and `theta` for all points, `c_small` and `theta_small` for the smaller areas, and
        `c_large` and `theta_large` for the larger ones. Each c is the line's peak at 1 km², in m³/s. The break lies
        between the areas `break_from_km2` and `break_to_km2`, often across a confluence. Values are NaN where the
        points are too few: one line needs three points, and two segments need six.
    """
    area, peak = np.asarray(area_km2, float), np.asarray(peak_m3s, float)
    order = np.argsort(area)[peak[np.argsort(area)] > 0]
    x, y = np.log(area[order]), np.log(peak[order])
    names = ("c", "theta", "c_small", "theta_small", "c_large", "theta_large", "break_from_km2", "break_to_km2")
    if x.size < _FEWEST_POINTS:
        return dict.fromkeys(names, np.nan)

    def line(part: slice) -> tuple[float, float]:
        theta, log_c = np.polyfit(x[part], y[part], 1)
        return float(np.exp(log_c)), float(theta)

    def residuals(x: Array, y: Array) -> Array:
        """Of the lines through the first 1, 2, 3 … points."""
        x, y, count = x - x[0], y - y[0], np.arange(1, x.size + 1)
        sx, sy = np.cumsum(x), np.cumsum(y)
        xx, xy, yy = (
            np.cumsum(x * x) - sx * sx / count,
            np.cumsum(x * y) - sx * sy / count,
            np.cumsum(y * y) - sy * sy / count,
        )
        return np.asarray(yy - xy**2 / np.maximum(xx, 1e-300))

    least = max(_FEWEST_POINTS, int(_SMALLEST_SEGMENT * x.size))
    splits = np.arange(least, x.size - least + 1)
    if not splits.size:
        return dict(zip(names, [*line(slice(None)), *[np.nan] * 6], strict=True))
    split = splits[np.argmin(residuals(x, y)[splits - 1] + residuals(x[::-1], y[::-1])[::-1][splits])]
    values = (
        *line(slice(None)),
        *line(slice(split)),
        *line(slice(split, None)),
        *np.exp(x[split - 1 : split + 1]).tolist(),
    )
    return dict(zip(names, values, strict=True))


def scaling_exponent(area_km2: ArrayLike, peak_m3s: ArrayLike) -> float:
    """θ of one line through as few as two gauges. It is NaN with fewer."""
    areas, peaks = np.asarray(area_km2, float), np.asarray(peak_m3s, float)
    flowing = peaks > 0
    if np.unique(areas[flowing]).size < 2:
        return np.nan
    return float(np.polyfit(np.log(areas[flowing]), np.log(peaks[flowing]), 1)[0])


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
