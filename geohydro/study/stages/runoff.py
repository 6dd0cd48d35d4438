"""[runoff]: hydrographs from the rain on the cells."""

import pandas as pd

from geohydro.core.errors import warn
from geohydro.core.numbers import figures
from geohydro.presenting.report.runoff import runoff_section
from geohydro.runoff.models import CascadeModel
from geohydro.study.stages.models import (
    build_model,
    describe_losses,
    forcing_of,
    kwgiuh_of,
    model_names,
    typical_intensity_mm_h,
)
from geohydro.study.state import State


def run(_: object, state: State) -> None:
    if state.study.rainfall is None:
        return
    state.progress("Routing runoff", 0)
    section, rain, results = state.runoff, state.rain, state.results
    if gaps := int(rain.basin_mm.isna().sum()):
        warn(
            f"The hydrographs take the {gaps:,} step(s) of missing rain as dry, so flow during and after them may be"
            " too low."
        )
    forcing, basis = (
        forcing_of(section, state.layout, rain.cells_mm.fillna(0).to_numpy(), rain.step_h),
        describe_losses(section),
    )
    if not forcing.excess_mm.any():
        warn("The losses take all the rain, so there is no direct runoff. Check the losses and the unit of the rain.")
    intensity = typical_intensity_mm_h(state, forcing)
    models = {name: build_model(name, state, intensity) for name in model_names(state)}
    flows = pd.DataFrame({name: pd.Series(model.hydrograph(forcing)) for name, model in models.items()}).fillna(0)
    flows.index = pd.date_range(rain.basin_mm.index[0], periods=len(flows), freq=rain.step)
    peaks = pd.DataFrame(
        {"peak_m3s": flows.max(), "peak_time": flows.idxmax(), "volume_m3": flows.sum() * 3600 * rain.step_h}
    )
    if state.layout.geomorphology and rain.step_h > (lag_h := kwgiuh_of(state).stores(intensity).lag_h()):
        warn(
            f"The step of {rain.step_h:g} h is longer than the basin's lag of {lag_h:.2g} h, so true peaks are higher"
            " than these. Use finer rain."
        )

    stores = None
    if isinstance(cascade := models.get("cascade"), CascadeModel):
        ko_h, kc_h = cascade.times_h(cascade.values)
        results.add_table(
            "cascade", stores := pd.DataFrame({"cell_id": state.layout.cell_ids, "ko_h": ko_h, "kc_h": kc_h})
        )
        if not section.cascade.model_fields_set:
            basis += f" The cascade's storage constants are travel times at an excess of {figures(intensity)} mm/h."
    excess_mm = pd.Series(forcing.excess_mm, rain.basin_mm.index)
    results.csv_tables["hydrographs"] = state.hydrographs = flows
    results.csv_tables["cell_excess"] = pd.DataFrame(
        forcing.cell_excess_mm, excess_mm.index, state.layout.cell_ids, copy=False
    ).assign(basin=excess_mm)
    results.summary["runoff"] = {
        "losses": section.losses,
        "excess_mm": excess_mm.sum(),
        "cascade_intensity_mm_h": intensity,
        "models": peaks.to_dict("index"),
    }
    table = peaks.rename_axis("model").reset_index()
    results.sections.append(
        lambda: runoff_section(rain.basin_mm, excess_mm, flows, state.observed_m3s, table, stores, basis)
    )
