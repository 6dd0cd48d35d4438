"""The outlet's design storm on parts of the basin, by the leading model and by the soil."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geohydro.analysis.design_floods import Flood
from geohydro.core.types import Array
from geohydro.results.floods import DesignFloods
from geohydro.results.river import SimulatedFlow
from geohydro.runoff import CascadeModel, KwGiuhModel, NashModel, RunoffModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS
from geohydro.runoff.parts import Part
from geohydro.soil.design_runs import flood_states, run_design_storm
from geohydro.steps.flow import at_the_outlet
from geohydro.steps.parts import MOST_CELLS, parts_above
from geohydro.steps.soil_evidence import flood_steps, knows_floods


def model_for_all(leader: RunoffModel, setup: ModelSetup, parts: Sequence[Part]) -> str:
    """The leading model's name; or, if that cannot be run on a part of this basin, that of one which can."""
    if all(part.can_run(leader) for part in parts):
        return leader.name
    return CascadeModel.name if setup.allows(CascadeModel) else NashModel.name


def leading_floods(design: DesignFloods, period: float, parts: Sequence[Part]) -> list[Flood]:
    """The storm that is critical at the outlet, on each part."""
    outlet = design.critical[design.leading_model][period]
    setup = design.designs[design.leading_model].by_period[period].settled().setup
    model = setup.build(MODELS[model_for_all(setup.build(MODELS[design.leading_model]), setup, parts)])
    floods = []
    for part in parts:
        forcing = part.forcing(outlet.forcing)
        baseflow_m3s = outlet.baseflow_m3s * part.area_km2 / outlet.area_km2
        floods.append(Flood(forcing, part.model_of(model).route(forcing), baseflow_m3s, part.area_km2))
    return floods


def peak_shares(design: DesignFloods, *, as_recommended: bool) -> dict[float, Array]:
    """By return period, the direct peak at each cell's outlet over the basin's, as the source of the flood has it.

    Models agree on that while the land is all alike. Where a map makes the cells differ, one curve number for one storm
    may show a far greater contrast than the soil or a slow model does. There are none if KW-GIUH needs no such guide.
    """
    model, soil = design.model, design.soil
    if not (as_recommended and soil and knows_floods(soil, at_the_outlet(design.flow))):
        soil = None
    count = len(model.setup.layout.cell_ids)
    is_kwgiuh = soil is None and design.leading_model == KwGiuhModel.name
    if model.upstream_land.curve_numbers is None or is_kwgiuh or not 1 < count <= MOST_CELLS:
        return {}
    parts = parts_above(model, range(count))
    shares = {}
    for period in design.settings.return_periods:
        if soil is None:
            peaks = np.array([flood.direct_m3s.max() for flood in leading_floods(design, period, parts)])
        else:
            peaks = _soil_peaks(soil, design.recommendation.floods[period], parts)
        if peaks[0] > 0:
            shares[period] = peaks / peaks[0]
    return shares


def _soil_peaks(soil: SimulatedFlow, flood: Flood, parts: Sequence[Part]) -> Array:
    """In proportion to each part's mean peak under that flood's rain, from the states in which real floods began."""
    start, storm = soil.start, flood.forcing
    leader = start.models[soil.leading_model]
    steps = flood_steps(soil.flow_m3s)
    peaks = []
    for part in parts:
        above = soil.catchment.of_cells(part.cells)
        states = flood_states(above, start.soil, steps, [flood.duration_h])[flood.duration_h]
        response = replace(above, step_h=storm.step_h).mean_response(part.model_of(leader))
        runs = [
            run_design_storm(storm.rain_mm, storm.step_h, above.lumped(start.soil), one, response) for one in states
        ]
        peaks.append(part.area_km2 * np.mean([run.direct_mm.max() + run.baseflow_mm for run in runs]))
    return np.array(peaks)
