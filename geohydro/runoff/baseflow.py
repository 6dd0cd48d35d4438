"""Separating the flow that a storm did not cause."""

from typing import Literal

import numpy as np

from geohydro.core.types import Array

Separation = Literal["line", "filter"]


def straight_line_baseflow(flow_m3s: Array) -> Array:
    """From the lowest flow before the peak to the last one, and never above the flow."""
    trough = int(np.argmin(flow_m3s[: np.argmax(flow_m3s) + 1]))
    line = np.interp(np.arange(flow_m3s.size), [trough, flow_m3s.size - 1], flow_m3s[[trough, -1]], left=np.inf)
    return np.asarray(np.minimum(line, flow_m3s))


def filtered_baseflow(flow_m3s: Array, step_h: float, time_h: float) -> Array:
    """One forward pass of Lyne and Hollick's filter, whose parameter is exp(−step / time) at any step."""
    keep = np.exp(-step_h / time_h)
    quick, rises = np.zeros(flow_m3s.size), (1 + keep) / 2 * np.diff(flow_m3s)
    for step, rise in enumerate(rises, 1):
        quick[step] = min(max(keep * quick[step - 1] + rise, 0), flow_m3s[step])
    return np.asarray(flow_m3s - quick)
