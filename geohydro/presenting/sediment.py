"""The tables, saved parameters and report of sediment."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from geohydro.presenting.output import Output, present
from geohydro.presenting.report.sediment import samples_section, sediment_section
from geohydro.sediment import classify_hysteresis

if TYPE_CHECKING:
    from geohydro.steps.sediment import SedimentGraphs

_T_PER_H_IN_KG_PER_S = 3.6


def sediment_output(sediment: "SedimentGraphs") -> Output:
    summary = _summary(sediment)
    sections = [sediment_section(sediment.unit_graphs, sediment.delivery, sediment.graph, summary, _basis(sediment))]
    tables = {"sediment_delivery": sediment.delivery}
    csv_tables = present({"ius": sediment.unit_graphs, "sediment_graph": sediment.graph})
    parameters = {}
    if found := sediment.validation:
        summary |= {"rating_curve": asdict(found.rating), "median_scores": found.medians.to_dict("records")}
        sections.append(samples_section(found.medians, found.loops, found.samples, found.rating))
        tables = {"sediment_scores": found.scores, "hysteresis": found.loops, **tables}
        csv_tables["sediment_samples"] = found.samples
        parameters["sediment"] = sediment.parameters
    return Output(
        figure=sections[0].pictures[-1],
        sections=sections,
        glance={"Loop of the unit graphs": summary["unit_loop"]},
        summary={"sediment": summary},
        tables=tables,
        csv_tables=csv_tables,
        parameters=parameters,
    )


def _summary(sediment: "SedimentGraphs") -> dict[str, Any]:
    gius, unit, delivery, graph = sediment.gius, sediment.unit_graphs, sediment.delivery, sediment.graph
    time_to_peak_h, peak_per_h = gius.stores(gius.reference_erosion).peak()
    summary = {
        "calibrated": sediment.scale_is_calibrated,
        "ius_time_to_peak_h": time_to_peak_h,
        "ius_peak_per_h": peak_per_h,
        "delivery_ratio": delivery["delivered_share"].sum(),
        "unit_loop": classify_hysteresis(unit["iuh_per_h"], unit["ius_per_h"]).kind,
    }
    if graph is None or sediment.rain is None:
        return summary
    return summary | {
        "eroded_t": sediment.eroded_t,
        "deposited_t": delivery["deposited_t"].sum(),
        "yield_t": graph["load_kg_s"].sum() * _T_PER_H_IN_KG_PER_S * sediment.rain.step_h,
        "peak_load_kg_s": graph["load_kg_s"].max(),
        "peak_concentration_g_l": graph["concentration_g_l"].max(),
    }


def _basis(sediment: "SedimentGraphs") -> str:
    values = sediment.parameters
    law = f"D = {values['erosion_kg_m2_s']:.3g} × (i / 10 mm/h)^{values['erosion_exponent']:.3g} kg/m²/s"
    sentences = [f"Erosion follows {'the given series' if sediment.settings.erosion_series else law}."]
    if not sediment.scale_is_calibrated:
        sentences.append(
            "The scale is uncalibrated: it was not fitted to samples, so loads and yields are only as good as that"
            " rate."
        )
    for origin in ("given", "calibrated", "assumed"):
        if names := [name for name, own in sediment.origins.items() if own == origin]:
            sentences.append(f"These parameters are {origin}: {', '.join(names)}.")
    return " ".join(sentences)
