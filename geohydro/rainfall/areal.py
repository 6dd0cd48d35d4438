"""A record of rain at gauges, turned into a record over areas."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, Progress, no_progress
from geohydro.rainfall.sites import CHUNK_STEPS, Method, Sites, by_working_sites, check_targets, wet_steps

MAX_VALUES = 1_000_000_000  # steps × areas
_NOTABLE_CORRECTION_MM = 0.05  # on one area over the whole record; less is only listed


@dataclass(frozen=True, eq=False)
class ArealRain:
    """The rain on each area, with the weights and errors of the estimate, as `areal_rain` returns it.

    Only kriging has variances. With the other methods, `unit_variance` and `wet_error_mm` hold NaN.

    Attributes:
        rain_mm: The mean rain in mm per step, with a row for each step and a column for each area. It is NaN at steps
            when no gauge worked.
        weights: The weight of each gauge (columns) on each area (rows) when all gauges work. Each row adds up to 1.
        unit_variance: The error variance of each area when all gauges work. With a standardised variogram it is in
            units of the step's variance among the gauges; otherwise it is in mm².
        wet_error_mm: The standard error in mm, with a column for each area and a row for each step at which some gauge
            was wet.
        raised_mm: For each area, the total that was added by raising negative estimates to zero, in mm.
    """

    rain_mm: pd.DataFrame
    weights: pd.DataFrame
    unit_variance: pd.Series
    wet_error_mm: pd.DataFrame
    raised_mm: pd.Series


def areal_rain(
    rain_mm: pd.DataFrame,
    gauges: pd.DataFrame,
    areas: Mapping[str, shapely.Geometry],
    method: Method,
    *,
    elevation_m: ArrayLike | None = None,
    progress: Progress = no_progress,
) -> ArealRain:
    """Estimate the mean rain over each area at each step, from the gauges that worked at that step.

    Each estimate is a weighted sum of the gauges' readings. It is never negative: an estimate below zero is raised to
    zero. Gauges at the same place count as one gauge that reads their mean.

    Args:
        rain_mm: The rain in mm per step, with a row for each step and a column for each gauge. NaN is missing.
        gauges: A DataFrame indexed by gauge id, with the columns `x` and `y` in metres. Kriging with elevation drift
            also needs `elevation_m`.
        areas: A mapping from a name to a Shapely geometry, in the same coordinates as the gauges. Each is a polygon, a
            point, or a set of points that stands for a block.
        method: How the gauges are weighted: a `Kriging`, `Thiessen` or `InverseDistance`.
        elevation_m: The mean height of each area, in metres. It is needed only for kriging with elevation drift.
        progress: A function that is called with the name of the task and the share of it that is done. By default
            nothing is shown.

    Returns:
        An `ArealRain`, with the rain in mm per step, the weights and the errors.

    Example:
        >>> import pandas as pd
        >>> from shapely import box
        >>> from geohydro.rainfall import Thiessen, areal_rain
        >>> gauges = pd.DataFrame({"x": [0, 2000], "y": [500, 500]}, index=["A", "B"])
        >>> rain_mm = pd.DataFrame({"A": [8.0, 4.0], "B": [20.0, None]})
        >>> areas = {"basin": box(0, 0, 4000, 1000)}  # a quarter of it is nearest to A
        >>> areal_rain(rain_mm, gauges, areas, Thiessen()).rain_mm["basin"].round(1).tolist()
        [17.0, 4.0]
    """
    names, targets = list(areas), np.array(list(areas.values()))
    size = len(rain_mm) * len(names)
    job, remedy = (
        f"Rain for {len(rain_mm):,} steps on {len(names):,} areas",
        "Use a longer step, a shorter period or fewer cells.",
    )
    if size > MAX_VALUES:
        raise SizeError(f"{job} is past the limit of {MAX_VALUES:,} values. {remedy}")
    require_memory(12 * size, job, remedy)
    check_targets(targets)
    sites = Sites.of(gauges, rain_mm)
    readings = sites.readings(rain_mm.to_numpy(float))
    if np.any(readings < 0) or np.isinf(readings).any():
        raise InputError("Rain cannot be negative or infinite. Mark such readings as missing (NaN).")
    heights = np.full(len(names), np.nan) if elevation_m is None else np.asarray(elevation_m, float)
    weigh = method.prepare(sites, targets, heights, progress)

    estimates, wet = np.zeros((len(readings), len(names))), wet_steps(readings)
    errors, raised = np.empty((wet.size, len(names)), np.float32), np.zeros(len(names))
    done = 0
    for working, steps in by_working_sites(readings, wet):
        progress("Interpolating rain", done / wet.size)
        done += steps.size
        weights, variance = weigh(working)
        for start in range(0, steps.size, CHUNK_STEPS):
            chunk = steps[start : start + CHUNK_STEPS]
            values = readings[chunk][:, working]
            plain = values @ weights.T
            estimates[chunk] = np.maximum(plain, 0)
            raised -= np.minimum(plain, 0).sum(axis=0)
            errors[np.searchsorted(wet, chunk)] = np.sqrt(method.variance_scale(values)[:, None] * variance)
    _mark_unknown_steps(estimates, readings, rain_mm.index)
    if raised.max() > _NOTABLE_CORRECTION_MM:
        worst = int(raised.argmax())
        warn(
            "Negative kriging weights made some estimates negative, and they were raised to zero. That adds most to "
            f"{names[worst]}: {raised[worst]:.3g} mm, of its {np.nansum(estimates[:, worst]):,.1f} mm in all."
        )

    weights, variance = weigh(np.arange(len(sites.points)))
    return ArealRain(
        pd.DataFrame(estimates, rain_mm.index, names, copy=False),
        pd.DataFrame((weights / np.bincount(sites.of_gauge))[:, sites.of_gauge], names, rain_mm.columns),
        pd.Series(variance, names),
        pd.DataFrame(errors, rain_mm.index[wet], names, copy=False),
        pd.Series(raised, names),
    )


def _mark_unknown_steps(estimates: Array, readings: Array, times: pd.Index) -> None:
    unknown = np.isnan(readings).all(axis=1)
    if unknown.all():
        raise InputError("No gauge has a reading at any step. Check the rain file and its missing-value marks.")
    if unknown.any():
        estimates[unknown] = np.nan
        warn(
            f"Rain is missing at every gauge for {unknown.sum():,} of {unknown.size:,} steps, the first at "
            f"{times[unknown.argmax()]}. Those steps are left blank."
        )
