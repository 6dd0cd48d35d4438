"""Taking the soil's quick runoff to the outlet.

The soil's upper store is what makes a large flood travel faster. So each runoff model serves here with one unit
hydrograph, taken at one intensity. That store also spreads the runoff in time, as the hillslope stores of KW-GIUH and
of the cascade do. So that it is not spread twice, a part of those models' lag is a pure delay.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff import CascadeModel, KwGiuhModel, NashModel, RunoffModel
from geohydro.runoff.layout import lag_from_area_h
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS

ROUTING_INTENSITY_MM_H = 2.0
DELAY_SHARE = 0.65  # of the lag
_FINE_STEP_H = 0.25
NASH_STORES = 3.0
_TAIL = 1e-6


def basin_lag_h(setup: ModelSetup) -> float:
    """That of KW-GIUH, or one that was given, or else that of the area."""
    if setup.allows(NashModel):
        return setup.at_intensity(ROUTING_INTENSITY_MM_H).build(NashModel).lag_h
    return lag_from_area_h(setup.layout.area_km2)


def routing_models(
    setup: ModelSetup, names: Sequence[str], values: Mapping[str, Mapping[str, float]]
) -> dict[str, RunoffModel]:
    """Each model with the `values` that it has for the soil's runoff, or else with the basin's own."""
    nash = {"store_count": NASH_STORES, "lag_h": basin_lag_h(setup)}
    setup = setup.with_values(NashModel, **nash | dict(setup.values.get(NashModel.name, {})))
    for name in names:
        if "lag_h" in values.get(name, {}):  # without which such a model may not be built at all
            setup = setup.with_values(MODELS[name], lag_h=values[name]["lag_h"])
    setup = setup.at_intensity(ROUTING_INTENSITY_MM_H)
    return {name: setup.build(MODELS[name]).with_values(values.get(name, {})) for name in names}


def unit_responses(model: RunoffModel, step_h: float) -> Array:
    """Ordinates that add up to 1, in one column for the basin or in a column for each cell."""
    if isinstance(model, KwGiuhModel | CascadeModel):
        ordinates = _partly_delayed(model, step_h)
    else:
        ordinates = model.unit_response(step_h, ROUTING_INTENSITY_MM_H)[:, None]
    to_come = np.cumsum(ordinates[::-1], axis=0)[::-1]
    kept = ordinates[: np.count_nonzero(to_come.max(axis=1) > _TAIL)]
    return np.asarray(kept / kept.sum(axis=0))


def _partly_delayed(model: RunoffModel, step_h: float) -> Array:
    """The model's responses, each drawn together towards its own lag, which stays as it is."""
    fine_h = min(step_h, _FINE_STEP_H)
    fine = model.unit_response(fine_h, ROUTING_INTENSITY_MM_H)
    fine = fine.reshape(len(fine), -1)
    edges_h = fine_h * np.arange(len(fine) + 1)
    lags_h = (edges_h[1:] - fine_h / 2) @ fine
    stamps_h = np.arange(0, edges_h[-1] + step_h, step_h)
    arrived = [
        np.interp(stamps_h, DELAY_SHARE * lag_h + (1 - DELAY_SHARE) * edges_h, np.append(0, np.cumsum(response)))
        for lag_h, response in zip(lags_h, fine.T, strict=True)
    ]
    return np.asarray(np.diff(arrived).T)
