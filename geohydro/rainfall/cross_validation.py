"""Judging interpolation methods by how well they predict a gauge that is left out."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.rainfall.sites import Method, Sites, by_working_sites, wet_steps

MAX_STEPS = 2000
Groups = list[tuple[Array, Array]]  # the sites that work, and the steps at which just those do


def cross_validate(rain_mm: pd.DataFrame, gauges: pd.DataFrame, methods: Sequence[Method]) -> pd.DataFrame:
    """Compare methods of interpolation by how well they predict each gauge from the others.

    The wet steps with two or more working gauges are used. Of a long record, 2,000 evenly spaced steps are taken, or
    fewer if there are over 100 gauges. A variogram is not fitted again without the gauge that is left out, which
    favours kriging a little.

    Args:
        rain_mm: The rain in mm per step, with a row for each step and a column for each gauge. NaN is missing.
        gauges: A DataFrame indexed by gauge id, with the columns `x` and `y` in metres. Kriging with elevation drift
            also needs `elevation_m`.
        methods: The methods to compare, such as `[Thiessen(), InverseDistance()]`.

    Returns:
        A DataFrame with a row for each method, or no rows if no step can be used. Its columns are `method` (the name),
        `rmse_mm` (root mean square error), `mae_mm` (mean absolute error), `bias_mm` (mean of predicted minus observed)
        and `readings` (how many were predicted). The errors are in mm per step.
    """
    sites = Sites.of(gauges, rain_mm)
    readings = sites.readings(rain_mm.to_numpy(float))
    groups = scored_groups(sites, readings, wet_steps(readings))
    return error_table((method.name, left_out_errors(method, sites, readings, groups)) for method in methods)


def scored_groups(sites: Sites, readings: Array, wet: Array) -> Groups:
    """Those of the wet steps that are scored, grouped by the sites that work."""
    steps = wet[np.sum(~np.isnan(readings), axis=1)[wet] >= 2]
    limit = int(np.clip(2e9 / len(sites.points) ** 3, 20, MAX_STEPS))  # a large network gives many readings a step
    if steps.size > limit:
        steps = steps[np.linspace(0, steps.size - 1, limit).astype(np.int64)]
    return list(by_working_sites(readings, steps))


def left_out_errors(method: Method, sites: Sites, readings: Array, groups: Groups) -> list[Array]:
    """Predicted minus observed in mm, for each group."""
    errors = []
    for working, steps in groups:
        values = readings[steps][:, working]
        errors.append((np.maximum(values @ method.leave_one_out(sites, working).T, 0) - values).ravel())
    return errors


def error_table(by_method: Iterable[tuple[str, list[Array]]]) -> pd.DataFrame:
    joined = [(name, np.concatenate(parts)) for name, parts in by_method if parts]
    rows = [
        (name, np.sqrt(np.mean(errors**2)), np.abs(errors).mean(), errors.mean(), errors.size)
        for name, errors in joined
    ]
    return pd.DataFrame(rows, columns=["method", "rmse_mm", "mae_mm", "bias_mm", "readings"])
