"""Judging interpolation methods by how well they predict a gauge that is left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.rainfall.sites import Method, Sites, by_working_sites, wet_steps

MAX_STEPS = 2000


def cross_validate(rain_mm: pd.DataFrame, gauges: pd.DataFrame, methods: Sequence[Method]) -> pd.DataFrame:
    """A row per method: RMSE, mean absolute error and bias in mm per step, and the readings predicted.

    Uses the wet steps with two or more gauges; in a long record, 2,000 of them, evenly spaced.
    """
    sites = Sites.of(gauges, rain_mm)
    readings = sites.readings(rain_mm.to_numpy(float))
    steps = wet_steps(readings)
    steps = steps[np.sum(~np.isnan(readings), axis=1)[steps] >= 2]
    limit = int(np.clip(2e9 / len(sites.points) ** 3, 20, MAX_STEPS))  # a large network gives many readings a step
    if steps.size > limit:
        steps = steps[np.linspace(0, steps.size - 1, limit).astype(np.int64)]
    groups = [(working, readings[members][:, working]) for working, members in by_working_sites(readings, steps)]
    rows = []
    for method in methods if groups else ():
        errors = np.concatenate(
            [
                (np.maximum(values @ method.leave_one_out(sites, working).T, 0) - values).ravel()
                for working, values in groups
            ]
        )
        rows.append((method.name, np.sqrt(np.mean(errors**2)), np.abs(errors).mean(), errors.mean(), errors.size))
    return pd.DataFrame(rows, columns=["method", "rmse_mm", "mae_mm", "bias_mm", "readings"])
