"""The sediment at a basin's outlet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geohydro.results.base import Result

if TYPE_CHECKING:
    from geohydro.preparing.sediment import (
        SampledSediment,
    )
    from geohydro.results.records import CellRain, ObservedFlow, Storms
    from geohydro.results.river import BasinModel, Calibration, SimulatedFlow
    from geohydro.sediment import Gius
    from geohydro.sediment.drivers import SedimentModel
    from geohydro.settings.origins import Origin
    from geohydro.settings.sediment import SedimentSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SedimentGraphs(Result):
    """Sediment at the outlet, by the geomorphologic instantaneous unit sedimentgraph (GIUS).

    There are up to four graphs. "gius_rain" is GIUS from the rain, and "gius" is GIUS from the observed flow. With
    samples, "rating" is the rating curve, and "rating_drift" is that curve with any drift that the samples show.

    Attributes:
        model: The `BasinModel` whose KW-GIUH carries the sediment.
        gius: The `geohydro.sediment.Gius`, with calibrated parameters if there were samples.
        parameters: Its parameters and those of the erosion, as keys of this step.
        origins: For each of those, whether it was "given", "calibrated" or "assumed".
        unit_graphs: The unit hydrograph and the unit sedimentgraph, per hour, at an excess of 10 mm/h.
        delivery: For each order, the sediment's travel times, and what is eroded, deposited and delivered.
        graph: GIUS from the rain, by time: erosion in kg/m²/s, flow in m³/s, load in kg/s and concentration in g/L.
            None without rain.
        graph_from_flow: The same from the observed flow, with the loads of the rating curves beside it. It is NaN where
            the flow is missing, and None without flow.
        loads_kg_s: The load of every graph in kg/s, by time, with the best graph first. It is NaN where what drives a
            graph is missing, and None without rain.
        years: A row for each graph and year, with its yield in tonnes. None unless a graph has three complete years.
    """

    section = "sediment"

    settings: SedimentSettings
    model: BasinModel
    gius: Gius
    parameters: dict[str, Any]
    origins: dict[str, Origin]
    unit_graphs: pd.DataFrame
    delivery: pd.DataFrame
    graph: pd.DataFrame | None
    graph_from_flow: pd.DataFrame | None
    loads_kg_s: pd.DataFrame | None
    years: pd.DataFrame | None
    calibration: Calibration | None
    rain: CellRain | None
    flow: ObservedFlow | None
    soil: SimulatedFlow | None
    events: Storms | None
    from_rain: SedimentModel
    from_flow: SedimentModel | None
    sampled: SampledSediment | None
    loop_examples: dict[str, Gius]
    eroded_t: float | None
    scale_is_calibrated: bool

    @property
    def scores(self) -> pd.DataFrame | None:
        """The CE of load and the error of yield, for every graph on each storm. None without samples."""
        return None if self.sampled is None else self.sampled.validation.scores.copy()

    @property
    def left_out_scores(self) -> pd.DataFrame | None:
        """The same scores, each from a fit that never saw that storm. None with fewer than three sampled storms."""
        left_out = None if self.sampled is None else self.sampled.validation.left_out
        return None if left_out is None else left_out.copy()
