"""The basin as the runoff models see it, and the parameters that they start from."""

import numpy as np

from geohydro.core.errors import warn
from geohydro.network import Geomorphology
from geohydro.presenting.report.watershed import published_basin_section
from geohydro.settings.basin import BasinSettings
from geohydro.settings.runoff import CalibratedOn, RunoffSettings
from geohydro.settings.watershed import WatershedSettings
from geohydro.study.stages.parameters import merge_parameters, saved_section
from geohydro.study.state import Layout, State


def run(section: WatershedSettings | BasinSettings, state: State) -> None:
    if isinstance(section, BasinSettings):
        state.layout = _published(section, state)
    else:
        cells = state.catchment.cells
        state.layout = Layout(
            cells.table["cell_id"].tolist(),
            cells.table["area_km2"].to_numpy(),
            cells.downstream,
            state.catchment.geomorphology,
        )
    state.runoff = state.study.runoff or RunoffSettings()
    if (file := state.runoff.parameters) is not None:
        saved = saved_section(file, "runoff")
        state.runoff = merge_parameters(saved, state.runoff.model_dump(exclude_unset=True), str(file))
    before, now = state.runoff.calibrated_on, calibrated_on(state)
    if before and (
        abs(before.area_km2 / now.area_km2 - 1) > 0.02
        or before.model_dump(exclude={"area_km2"}) != now.model_dump(exclude={"area_km2"})
    ):
        warn(
            f"The parameters were calibrated on another basin or network ({before}) than this one ({now}), and may not"
            " hold here."
        )


def calibrated_on(state: State) -> CalibratedOn:
    threshold = state.catchment.network.stream_area_km2 if state.study.watershed else None
    return CalibratedOn(
        area_km2=round(state.layout.area_km2, 4), stream_area_km2=threshold, cell_count=len(state.layout.cell_ids)
    )


def _published(section: BasinSettings, state: State) -> Layout:
    ids = [cell.id for cell in section.cells] or ["C1"]
    areas = np.array([cell.area_km2 for cell in section.cells] or [section.area_km2 or 0.0])
    downstream = np.array([ids.index(cell.drains_to) if cell.drains_to else -1 for cell in section.cells] or [-1])
    table = (
        None
        if section.orders is None
        else Geomorphology.from_table(area_km2=areas.sum(), **section.orders.model_dump())
    )
    results = state.results
    results.summary["basin"] = {"area_km2": areas.sum(), "order": table and table.order, "cell_count": len(ids)}
    if table is not None:
        results.add_table("orders", table.order_table())
        results.add_table("transitions", table.transition_table())
    results.sections.append(
        lambda: published_basin_section(areas.sum(), table, [cell.model_dump() for cell in section.cells])
    )
    return Layout(ids, areas, downstream, table)
