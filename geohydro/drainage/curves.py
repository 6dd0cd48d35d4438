"""Piecewise-linear curves with exact integrals, stacked in one table for the kernels.

One form serves a section (width by depth), a store (surface by level) and a series (flow by time).
A curve is named by any of its rows.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.kernels import kernel
from geohydro.core.types import Array

GRAVITY = 9.80665
Record: TypeAlias = Any  # one element of a structured array


def record_type(floats: str, integers: str) -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()], align=True)


# A row holds from `low` to `high`. A section's rows also have a wetted perimeter, and `smoothness` = 1 / n.
# Its `wave_depth` is the greatest area over width at any lesser depth.
# The three parts of a divided section follow it, each `stride` rows further on.
ROW = record_type("low high start integral value slope perimeter perimeter_slope smoothness wave_depth", "stride")


def rows_of(starts: ArrayLike, values: ArrayLike, slopes: ArrayLike | None = None) -> Array:
    """Without `slopes`, the curve joins its values and is level after the last."""
    x, y = np.asarray(starts, float), np.asarray(values, float)
    rows, spans = np.zeros(x.size, ROW), np.diff(x)
    rows["start"], rows["value"] = x, y
    rows["low"], rows["high"] = np.append(-np.inf, x[1:]), np.append(x[1:], np.inf)
    rows["slope"] = np.append(np.diff(y) / spans, 0) if slopes is None else slopes
    rows["integral"][1:] = np.cumsum(spans * (y[:-1] + rows["slope"][:-1] * spans / 2))
    return rows


def evaluate(rows: Array, x: ArrayLike) -> tuple[Array, Array, Array]:
    """Integral, value and slope of one curve; zero before its start."""
    at = np.asarray(x, float)
    row = rows[np.maximum(np.searchsorted(rows["start"], at, "right") - 1, 0)]
    rise, inside = at - row["start"], at >= rows["start"][0]
    value = row["value"] + row["slope"] * rise
    return inside * (row["integral"] + rise * (row["value"] + value) / 2), inside * value, inside * row["slope"]


@kernel
def seek(table: Array, row: int, x: float) -> int:
    while x >= table[row]["high"] and table[row]["high"] < np.inf:
        row += 1
    while x < table[row]["low"]:
        row -= 1
    return row


@kernel
def integral_and_value(row: Record, x: float) -> tuple[float, float]:
    rise = x - row["start"]
    value = row["value"] + row["slope"] * rise
    return row["integral"] + 0.5 * rise * (row["value"] + value), value


@kernel
def area_and_width(table: Array, section: int, depth: float) -> tuple[float, float]:
    return integral_and_value(table[seek(table, section, depth)], depth)


@kernel
def area_and_wave_depth(table: Array, section: int, depth: float) -> tuple[float, float]:
    """The latter is area over width, but does not fall back as a flood plain wets: a flow has one critical depth."""
    row = table[seek(table, section, depth)]
    area, width = integral_and_value(row, depth)
    return area, max(area / max(width, 1e-300), row["wave_depth"])


@kernel
def where_integral_is(table: Array, row: int, integral: float) -> float:
    while table[row]["high"] < np.inf and integral >= table[row + 1]["integral"]:
        row += 1
    while table[row]["low"] > -np.inf and integral < table[row]["integral"]:
        row -= 1
    found = table[row]
    rest = integral - found["integral"]
    if rest <= 0:
        return float(found["start"])
    return float(
        found["start"] + 2 * rest / (found["value"] + np.sqrt(found["value"] ** 2 + 2 * found["slope"] * rest))
    )


@kernel
def conveyance(table: Array, section: int, depth: float) -> float:
    """K in Q = K √S, added up over the parts of a divided section."""
    first = seek(table, section, depth)
    stride, total = table[first]["stride"], 0.0
    for part in range(1 if stride else 0, 4 if stride else 1):
        row = table[first + part * stride]
        area = integral_and_value(row, depth)[0]
        if area > 0:
            radius = area / (row["perimeter"] + row["perimeter_slope"] * (depth - row["start"]))
            total += row["smoothness"] * area * radius ** (2 / 3)
    return total


@kernel
def critical_depth(table: Array, section: int, flow: float, deepest: float) -> float:
    """Or `deepest`, if the flow is supercritical even there."""
    low, high = 0.0, deepest
    for _ in range(44):
        middle = 0.5 * (low + high)
        area, wave_depth = area_and_wave_depth(table, section, middle)
        if flow * flow > GRAVITY * wave_depth * area * area:
            low = middle
        else:
            high = middle
    return high
