"""[runoff]: hydrographs from the rain on the cells."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.report.runoff import runoff_section
from geohydro.runoff import Cascade, KwGiuh, constant_rate_excess, curve_number_excess
from geohydro.study.schema.runoff import Runoff
from geohydro.study.stages.unit_hydrographs import hydraulics_of
from geohydro.study.state import State

_INTENSITY_WITHOUT_EXCESS_MM_H = 10.0


def run(section: Runoff, state: State) -> None:
    if state.study.rainfall is None:
        return
    state.progress("Routing runoff", 0)
    rain, catchment, results = state.rain, state.catchment, state.results
    if gaps := int(rain.basin_mm.isna().sum()):
        warn(
            f"The hydrographs take the {gaps:,} step(s) of missing rain as dry, so flow during and after them may be"
            " too low."
        )
    excess, basis = _excess(section, rain.cells_mm.fillna(0), rain.step_h)
    areas = catchment.cells.table["area_km2"].to_numpy()
    basin_excess = excess @ (areas / areas.sum())
    if not basin_excess.any():
        warn("The losses take all the rain, so there is no direct runoff. Check the losses and the unit of the rain.")

    giuh = KwGiuh(catchment.geomorphology, hydraulics_of(section))
    intensity = section.cascade_intensity_mm_h or (
        float(np.average(giuh.intensities(basin_excess, rain.step_h), weights=basin_excess))
        if basin_excess.any()
        else _INTENSITY_WITHOUT_EXCESS_MM_H
    )
    cascade = Cascade.from_terrain(catchment.cells, catchment.geomorphology, giuh.hydraulics, intensity_mm_h=intensity)
    routed = {
        "kwgiuh": lambda: giuh.hydrograph(basin_excess, rain.step_h),
        "cascade": lambda: cascade.hydrograph(excess, rain.step_h),
    }
    flows = pd.DataFrame({name: pd.Series(routed[name]()) for name in section.models}).fillna(0)
    flows.index = pd.date_range(rain.basin_mm.index[0], periods=len(flows), freq=rain.step)
    peaks = pd.DataFrame(
        {"peak_m3s": flows.max(), "peak_time": flows.idxmax(), "volume_m3": flows.sum() * 3600 * rain.step_h}
    )
    if rain.step_h > (lag_h := giuh.stores(intensity).lag_h()):
        warn(
            f"The step of {rain.step_h:g} h is longer than the basin's lag of {lag_h:.2g} h, so true peaks are higher"
            " than these. Use finer rain."
        )

    stores = None
    if "cascade" in section.models:
        stores = pd.DataFrame({"cell_id": rain.cells_mm.columns, "ko_h": cascade.ko_h, "kc_h": cascade.kc_h})
        results.add_table("cascade", stores)
        basis += f" The cascade's storage constants are travel times at an excess of {figures(intensity)} mm/h."
    excess_mm = pd.Series(basin_excess, rain.basin_mm.index)
    results.csv_tables["hydrographs"] = state.hydrographs = flows
    results.csv_tables["cell_excess"] = pd.DataFrame(excess, excess_mm.index, rain.cells_mm.columns, copy=False).assign(
        basin=excess_mm
    )
    results.summary["runoff"] = {
        "losses": section.losses,
        "excess_mm": basin_excess.sum(),
        "cascade_intensity_mm_h": intensity,
        "models": peaks.to_dict("index"),
    }
    table = peaks.rename_axis("model").reset_index()
    results.sections.append(
        lambda: runoff_section(rain.basin_mm, excess_mm, flows, state.observed_m3s, table, stores, basis)
    )


def _excess(section: Runoff, rain_mm: pd.DataFrame, step_h: float) -> tuple[Array, str]:
    """Excess on each cell, and a sentence that says how it was found."""
    if section.losses == "constant":
        key, text = "loss_mm_h", f"a steady {section.loss_mm_h:g} mm/h"
        excess = constant_rate_excess(rain_mm, step_h, loss_mm_h=section.loss_mm_h)
    else:
        numbers = section.curve_number
        if isinstance(numbers, dict) and set(numbers) != set(rain_mm.columns):
            raise InputError(
                f"[runoff] curve_number must name every cell and no other: {list_some(rain_mm.columns, 12)}."
            )
        values = [numbers[cell] for cell in rain_mm.columns] if isinstance(numbers, dict) else [numbers]
        key, text = (
            "curve_number",
            "SCS curve number " + " to ".join(f"{value:g}" for value in sorted({min(values), max(values)})),
        )
        excess = curve_number_excess(
            rain_mm, step_h, curve_number=values, **section.given("abstraction_ratio", "dry_gap_h")
        )
    if key not in section.model_fields_set:
        warn(
            f"No losses were given, so {text} was assumed. Set {key} under [runoff]: the flood's volume depends on it."
        )
    return excess, f"Losses are {text}."
