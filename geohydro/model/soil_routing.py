"""Taking the soil's quick runoff to the outlet.

The soil's upper store is what makes a large flood travel faster. So each runoff model serves here with one unit
hydrograph, taken at one intensity. That store also spreads the runoff in time, as the hillslope stores of KW-GIUH and
of the cascade do. So that it is not spread twice, a part of those models' lag is a pure delay.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geohydro.core.fitted import DELAY_SHARE, NASH_STORES, ROUTING_INTENSITY_MM_H
from geohydro.core.types import Array
from geohydro.runoff import NashModel, RunoffModel
from geohydro.runoff.convolution import flow_per_mm, routed_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.layout import Layout, lag_from_area_h
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS

_FINE_STEP_H = 0.25
_TAIL = 1e-6


def basin_lag_h(setup: ModelSetup) -> float:
    """That of KW-GIUH, or one that was given, or else that of the area."""
    if setup.allows(NashModel):
        return setup.at_intensity(ROUTING_INTENSITY_MM_H).build(NashModel).lag_h
    return lag_from_area_h(setup.layout.area_km2)


def under_the_soil(setup: ModelSetup, values: Mapping[str, Mapping[str, float]]) -> ModelSetup:
    """The setup with the `values` that its models have for the soil's runoff, in place of the basin's own."""
    nash = {"store_count": NASH_STORES, "lag_h": basin_lag_h(setup)}
    setup = setup.with_values(NashModel, **nash | dict(setup.values.get(NashModel.name, {})))
    for name, own in values.items():
        if "lag_h" in own:  # without which such a model may not be built at all
            setup = setup.with_values(MODELS[name], lag_h=own["lag_h"])
        setup = setup.with_values(MODELS[name], **setup.build(MODELS[name]).with_values(own).values)
    return setup.at_intensity(ROUTING_INTENSITY_MM_H)


@dataclass(frozen=True, eq=False)
class SoilResponse:
    """A runoff model as it carries the soil's quick runoff."""

    model: RunoffModel
    layout: Layout
    _by_step: dict[float, Array] = field(default_factory=dict)

    def ordinates(self, step_h: float) -> Array:
        """They add up to 1, in one column for the basin or in a column for each cell."""
        if step_h not in self._by_step:
            if self.model.has_hillslopes:
                ordinates = _partly_delayed(self.model, step_h)
            else:
                ordinates = self.model.unit_response(step_h, ROUTING_INTENSITY_MM_H)[:, None]
            to_come = np.cumsum(ordinates[::-1], axis=0)[::-1]
            kept = ordinates[: np.count_nonzero(to_come.max(axis=1) > _TAIL)]
            self._by_step[step_h] = kept / kept.sum(axis=0)
        return self._by_step[step_h]

    def mean_ordinates(self, step_h: float) -> Array:
        ordinates = self.ordinates(step_h)
        return np.asarray(ordinates[:, 0] if ordinates.shape[1] == 1 else ordinates @ self.layout.shares)

    def route(self, forcing: Forcing) -> Array:
        """A model that has a response for each cell routes each cell's own runoff."""
        by_cell, mean = self.ordinates(forcing.step_h), self.mean_ordinates(forcing.step_h)
        sources = [(1.0, forcing.excess_mm, mean)]
        if by_cell.shape[1] > 1 and forcing.cell_excess_mm.shape[1] > 1:
            sources = list(zip(self.layout.shares, forcing.cell_excess_mm.T, by_cell.T, strict=True))
        tail = np.zeros(mean.size - 1)
        arrivals_mm = np.zeros(forcing.excess_mm.size + tail.size)
        for share, quick_mm, ordinates in sources:
            arrivals_mm += share * routed_mm(np.append(quick_mm, tail), ordinates)
        arrivals_mm[: mean.size] += forcing.earlier_mm * np.maximum(1 - np.cumsum(mean), 0)
        return np.asarray(arrivals_mm * flow_per_mm(self.layout.area_km2, forcing.step_h))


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
