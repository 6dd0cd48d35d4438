"""The usual times of concentration, to set beside the lags of the runoff models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.numbers import figures
from geohydro.runoff import RunoffModel
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.model_setup import USUAL_INTENSITY_MM_H, ModelSetup
from geohydro.runoff.models.base import USUAL_BURST_MM, burst_lag_h

_LAG_SHARE = 0.6  # of the time of concentration, as the NRCS has it
_FOOT_M = 0.3048


def kirpich_time_h(length_m: float, slope: float) -> float:
    """Kirpich's (1940) time of concentration, from the longest flow path and its slope in m/m."""
    return float(0.0195 * length_m**0.77 * slope**-0.385 / 60)


def nrcs_lag_h(length_m: float, curve_number: float, land_slope: float) -> float:
    """The NRCS's watershed lag, from the longest flow path and the mean slope of the land in m/m."""
    return float((length_m / _FOOT_M) ** 0.8 * (1000 / curve_number - 9) ** 0.7 / (1900 * np.sqrt(100 * land_slope)))


def concentration_table(setup: ModelSetup, models: Sequence[RunoffModel]) -> pd.DataFrame:
    """A row for each method that the basin's description allows, with its `concentration_h`, `lag_h` and `inputs`."""
    rows = []
    terrain, geomorphology = setup.layout.terrain, setup.layout.geomorphology
    if terrain and geomorphology:
        length_m, slope = terrain.main_stream.length_m, max(terrain.main_stream.slope, terrain.network.min_slope)
        path = f"longest flow path {length_m:,.0f} m"
        time_h = kirpich_time_h(length_m, slope)
        rows.append(("Kirpich", time_h, _LAG_SHARE * time_h, f"{path}, its slope {figures(100 * slope)} %"))
        if isinstance(setup.losses, CurveNumberLosses):
            number = float(np.sum(setup.losses.curve_number * setup.layout.shares))
            land_slope = float(geomorphology.overland_share @ geomorphology.overland_slope)
            hours = nrcs_lag_h(length_m, number, land_slope)
            inputs = f"{path}, land slope {figures(100 * land_slope)} %, curve number {number:.3g}"
            rows.append(("NRCS lag", hours / _LAG_SHARE, hours, inputs))
    if geomorphology:
        giuh = setup.kwgiuh()
        inputs = (
            f"steady excess of {USUAL_INTENSITY_MM_H:g} mm/h, overland n {giuh.hydraulics.overland_roughness:.3g},"
            f" channel n {giuh.hydraulics.channel_roughness:.3g}"
        )
        times_h = giuh.concentration_time_h(USUAL_INTENSITY_MM_H), giuh.stores(USUAL_INTENSITY_MM_H).lag_h()
        rows.append(("Kinematic wave", *times_h, inputs))
    burst = f"its response to {USUAL_BURST_MM:g} mm of excess in one hour"
    rows += [(model.label, np.nan, burst_lag_h(model), burst) for model in models]
    return pd.DataFrame(rows, columns=["method", "concentration_h", "lag_h", "inputs"])
