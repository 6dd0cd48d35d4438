"""[sediment]: the unit sedimentgraph, and the load of the study's rain."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.presenting.report.sediment import sediment_section
from geohydro.sediment import Gius, classify_hysteresis
from geohydro.sediment.fitting import concentration_g_l
from geohydro.sediment.gius import REFERENCE_MM_H, erosion_from_excess
from geohydro.settings.sediment import SedimentSettings
from geohydro.study.loading import validate
from geohydro.study.stages.flow import read_one_series
from geohydro.study.stages.models import describe_losses, forcing_of, kwgiuh_of
from geohydro.study.stages.parameters import saved_section
from geohydro.study.stages.sediment_samples import calibrate_on_samples
from geohydro.study.state import State

_GIUS_KEYS = ("a_overland", "a_channel", "b_overland", "b_channel", "overland_delivery", "channel_delivery")
_MOST_G_L = 1000.0


def run(section: SedimentSettings, state: State) -> None:
    state.progress("Routing sediment", 0)
    if (file := section.parameters) is not None:
        section = validate(
            SedimentSettings,
            saved_section(file, "sediment") | section.model_dump(exclude_unset=True),
            Path(),
            str(file),
        )
    gius, exponent = (
        Gius(kwgiuh_of(state), section.erosion_kg_m2_s, **section.given(*_GIUS_KEYS)),
        section.erosion_exponent,
    )
    erosion, results = _given_erosion(section, state), state.results
    place = len(results.sections)
    summary: dict[str, Any] = {"calibrated": section.series is not None or section.parameters is not None}
    results.summary["sediment"] = summary
    if section.series is not None:
        gius, exponent = calibrate_on_samples(section, state, gius, erosion)
    elif not summary["calibrated"] and erosion is None:
        warn(
            "The sediment's scale is uncalibrated: loads and yields rest on an assumed erosion rate. Give samples in"
            " [sediment] series."
        )

    water, soil = gius.water.stores(REFERENCE_MM_H), gius.stores(gius.reference_erosion)
    times = np.append(0, np.geomspace(1e-3, 6, 400)) * max(water.lag_h(), soil.lag_h())
    unit = pd.DataFrame({"time_h": times, "iuh_per_h": water.iuh(times), "ius_per_h": soil.iuh(times)})
    delivery, graph = gius.delivery(), None
    summary |= dict(zip(("ius_time_to_peak_h", "ius_peak_per_h"), soil.peak(), strict=True))
    summary |= {
        "delivery_ratio": delivery["delivered_share"].sum(),
        "unit_loop": classify_hysteresis(unit["iuh_per_h"], unit["ius_per_h"]).kind,
    }
    if state.study.rainfall is not None:
        graph, eroded_t = _graph(gius, exponent, erosion, state)
        settled = delivery["overland_deposited_share"] + delivery["channel_deposited_share"]
        delivery = delivery.assign(
            eroded_t=eroded_t * delivery["eroded_share"],
            deposited_t=eroded_t * settled,
            delivered_t=eroded_t * delivery["delivered_share"],
        )
        summary |= {
            "eroded_t": eroded_t,
            "deposited_t": delivery["deposited_t"].sum(),
            "yield_t": graph["load_kg_s"].sum() * 3.6 * state.rain.step_h,
            "peak_load_kg_s": graph["load_kg_s"].max(),
            "peak_concentration_g_l": graph["concentration_g_l"].max(),
        }
        results.csv_tables["sediment_graph"] = graph
    results.csv_tables["ius"] = unit
    results.add_table("sediment_delivery", delivery)
    law = (
        "the given series"
        if erosion is not None
        else f"D = {gius.reference_erosion:.3g} × (i / 10 mm/h)^{exponent:.3g} kg/m²/s"
    )
    results.sections.insert(place, lambda: sediment_section(unit, delivery, graph, summary, law))


def _given_erosion(section: SedimentSettings, state: State) -> Array | None:
    if section.erosion_series is None:
        return None
    if state.study.rainfall is None:
        raise InputError("[sediment] erosion_series needs [rainfall], whose steps it is put on.")
    rain = state.rain
    series = read_one_series(
        section.erosion_series, None, rain, kind="mean", step=rain.step, **section.given("date_order", "timezone")
    )
    on_steps = series.reindex(rain.basin_mm.index)
    if not np.isclose(on_steps.sum(), series.sum()) or series.isna().any():
        warn(
            f"Some of {section.erosion_series.name} is missing, or lies off the rain's steps, and was taken as no"
            " erosion."
        )
    return np.asarray(on_steps.fillna(0))


def _graph(gius: Gius, exponent: float, erosion: Array | None, state: State) -> tuple[pd.DataFrame, float]:
    """The sediment graph of the whole record, and the tonnes eroded."""
    rain = state.rain
    describe_losses(state.runoff)
    forcing = forcing_of(state.runoff, state.layout, rain.cells_mm.fillna(0).to_numpy(), rain.step_h)
    if erosion is None:
        erosion = erosion_from_excess(forcing.excess_mm, rain.step_h, gius.reference_erosion, exponent)
    series = {
        "erosion_kg_m2_s": erosion,
        "flow_m3s": gius.water.hydrograph(forcing.excess_mm, rain.step_h),
        "load_kg_s": gius.load_kg_s(erosion, rain.step_h),
    }
    graph = pd.DataFrame({name: pd.Series(values) for name, values in series.items()}).fillna(0)
    graph["flow_m3s"] += state.runoff.baseflow_m3s
    graph["concentration_g_l"] = concentration_g_l(graph["load_kg_s"].to_numpy(), graph["flow_m3s"].to_numpy())
    if graph["concentration_g_l"].max() > _MOST_G_L:
        warn(
            f"The simulated concentration reaches {graph['concentration_g_l'].max():,.0f} g/L, which is no longer a"
            " river's. Check the erosion rate and a."
        )
    graph.index = pd.date_range(rain.basin_mm.index[0], periods=len(graph), freq=rain.step)
    return graph, float(erosion.sum()) * 3600 * rain.step_h * state.layout.area_km2 * 1e3
