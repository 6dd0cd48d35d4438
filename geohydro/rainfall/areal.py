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
from geohydro.rainfall.blocks import check_targets
from geohydro.rainfall.sites import CHUNK_STEPS, Method, Sites, by_working_sites, wet_steps

MAX_VALUES = 1_000_000_000  # steps × areas
_NOTABLE_CORRECTION_MM = 0.05  # on one area over the whole record; less is only listed


@dataclass(frozen=True, eq=False)
class ArealRain:
    """Rain has a column per area, and is NaN at steps when no gauge worked.

    `weights` (areas × gauges) and `unit_variance` hold when all gauges work. A standardised variogram's
    `unit_variance` is in units of the step's variance among gauges. Only kriging has variances.
    """

    rain_mm: pd.DataFrame
    weights: pd.DataFrame
    unit_variance: pd.Series
    wet_error_mm: pd.DataFrame  # the standard error, at steps when some gauge was wet
    raised_mm: pd.Series  # the total that was added by raising negative estimates to zero


def areal_rain(
    rain_mm: pd.DataFrame,
    gauges: pd.DataFrame,
    areas: Mapping[str, shapely.Geometry],
    method: Method,
    *,
    elevation_m: ArrayLike | None = None,
    progress: Progress = no_progress,
) -> ArealRain:
    """Mean rain over each area at each step, from whichever gauges worked then. It is never negative.

    rain_mm: a column per gauge, NaN where missing.
    gauges: indexed by id, with x and y in metres, and elevation_m for kriging with drift.
    areas: polygons, points, or sets of points that stand for a block.
    elevation_m: the mean height of each area, for kriging with drift.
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
