"""The tables, saved parameters and report of sediment."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from geohydro.core.numbers import figures
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.sediment import GRAPHS, GraphReport, loops_section, samples_section, sediment_section
from geohydro.results.sediment import SedimentGraphs
from geohydro.sediment.calibration import DRIFTING_RATING, FROM_FLOW, FROM_RAIN
from geohydro.sediment.drivers import SedimentModel
from geohydro.sediment.graphs import unit_graphs, yearly_spread
from geohydro.sediment.hysteresis import unit_loop
from geohydro.sediment.samples import T_PER_H_IN_KG_PER_S


def sediment_output(sediment: SedimentGraphs) -> Output:
    summary, graphs = _summary(sediment), _graph_report(sediment)
    sections = [sediment_section(sediment.unit_graphs, sediment.delivery, graphs, _basis(sediment))]
    tables = present({"sediment_delivery": sediment.delivery, "sediment_years": sediment.years})
    csv_tables = present(
        {
            "ius": sediment.unit_graphs,
            "sediment_graph": sediment.graph,
            "sediment_graph_from_flow": sediment.graph_from_flow,
        }
    )
    parameters = {}
    if graphs is not None:
        summary |= {"leading_graph": graphs.leader, "graphs": graphs.totals.to_dict("records")}
        summary |= {"yearly_yield": graphs.yearly} if graphs.yearly else {}
    if sampled := sediment.sampled:
        found, rating = sampled.validation, sampled.graphs.rating
        drifts = _drift_table(sediment)
        summary |= {"rating_curve": asdict(rating), "median_scores": found.medians.to_dict("records")}
        sections.append(samples_section(found, rating, sampled.graphs.from_flow.model.drift))
        scores = {"sediment_scores": found.scores, "sediment_left_out": found.left_out, "sediment_drift": drifts}
        tables = present(scores | {"hysteresis": found.loops}) | tables
        csv_tables["sediment_samples"] = found.samples
        parameters["sediment"] = sediment.parameters
    if examples := sediment.loop_examples:
        tables["loop_examples"] = _example_table(sediment)
        sections.append(
            loops_section({kind: unit_graphs(one) for kind, one in examples.items()}, tables["loop_examples"])
        )
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        glance={"Loop of the unit graphs": summary["unit_loop"]},
        summary={"sediment": summary},
        tables=tables,
        csv_tables=csv_tables,
        parameters=parameters,
    )


def _summary(sediment: SedimentGraphs) -> dict[str, Any]:
    gius, delivery, graph = sediment.gius, sediment.delivery, sediment.graph
    time_to_peak_h, peak_per_h = gius.stores(gius.reference_erosion).peak()
    summary = {
        "calibrated": sediment.scale_is_calibrated,
        "ius_time_to_peak_h": time_to_peak_h,
        "ius_peak_per_h": peak_per_h,
        "delivery_ratio": delivery["delivered_share"].sum(),
        "unit_loop": unit_loop(gius).kind,
    }
    if graph is None or sediment.rain is None:
        return summary
    return summary | {
        "eroded_t": sediment.eroded_t,
        "deposited_t": delivery["deposited_t"].sum(),
        "yield_t": graph["load_kg_s"].sum() * T_PER_H_IN_KG_PER_S * sediment.rain.step_h,
        "peak_load_kg_s": graph["load_kg_s"].max(),
        "peak_concentration_g_l": graph["concentration_g_l"].max(),
    }


def _graph_report(sediment: SedimentGraphs) -> GraphReport | None:
    loads, from_rain, from_flow, rain = sediment.loads_kg_s, sediment.graph, sediment.graph_from_flow, sediment.rain
    if loads is None or from_rain is None or rain is None:
        return None
    whole = {name: from_rain["load_kg_s"] if name == FROM_RAIN else load for name, load in loads.items()}
    columns = {
        "model": list(whole),
        "days": rain.step_h / 24 * loads.count().to_numpy(),
        "yield_t": [T_PER_H_IN_KG_PER_S * rain.step_h * load.sum() for load in whole.values()],
        "peak_load_kg_s": [load.max() for load in whole.values()],
    }
    leader = loads.columns[0]
    shown = from_rain if leader == FROM_RAIN or from_flow is None else from_flow.assign(load_kg_s=loads[leader])
    return GraphReport(
        totals=pd.DataFrame(columns),
        leading_graph=shown,
        years=sediment.years,
        yearly=_yearly(sediment),
        is_calibrated=sediment.scale_is_calibrated,
        is_validated=sediment.sampled is not None,
    )


def _yearly(sediment: SedimentGraphs) -> dict[str, Any] | None:
    """By the best graph that has enough complete years."""
    years = sediment.years
    for name, own in () if years is None else years.groupby("model", sort=False):
        if spread := yearly_spread(own):
            return {"model": name, **spread, "mean_t_km2": spread["mean_t"] / sediment.model.basin.layout.area_km2}
    return None


def _drift_table(sediment: SedimentGraphs) -> pd.DataFrame | None:
    assert sediment.sampled is not None
    graphs = sediment.sampled.graphs
    drifts = {FROM_FLOW: graphs.from_flow.model.drift, DRIFTING_RATING: graphs.rating_drift}
    tables = [
        pd.DataFrame({"model": name, "time": drift.times, "factor": drift.factors})
        for name, drift in drifts.items()
        if drift.exists
    ]
    return pd.concat(tables, ignore_index=True) if tables else None


def _example_table(sediment: SedimentGraphs) -> pd.DataFrame:
    orders = sediment.delivery["order"].to_numpy()
    tables = [
        pd.DataFrame(
            {"loop": kind, "order": orders, **{key: gius.by_order(key) for key in ("a_overland", "a_channel")}}
        )
        for kind, gius in sediment.loop_examples.items()
    ]
    return pd.concat(tables, ignore_index=True)


def _basis(sediment: SedimentGraphs) -> str:
    settings = sediment.settings
    source = "the losses of single storms"
    if sediment.soil is not None and settings.excess_from != "losses":
        source = "the soil's water balance"
    law = "the given series" if settings.erosion_series else _described(sediment.from_rain)
    sentences = [f"In {GRAPHS[FROM_RAIN]}, the excess i comes from {source}, and erosion follows {law}."]
    if sediment.from_flow is not None:
        sentences.append(
            f"In {GRAPHS[FROM_FLOW]}, i is the excess that would cause the whole flow, and erosion follows"
            f" {_described(sediment.from_flow)}."
        )
    if not sediment.scale_is_calibrated:
        sentences.append(
            "The scale is uncalibrated: it was not fitted to samples, so loads and yields are only as good as that"
            " rate."
        )
    for origin in ("given", "calibrated", "assumed"):
        if names := [name for name, own in sediment.origins.items() if own == origin]:
            sentences.append(f"These parameters are {origin}: {', '.join(names)}.")
    return " ".join(sentences)


def _described(model: SedimentModel) -> str:
    law = model.law
    excess = f"(i − {figures(law.threshold_mm_h, 2)} mm/h)" if law.threshold_mm_h else "i"
    parts = [f"D = {law.erosion_kg_m2_s:.3g} × ({excess} / 10 mm/h)^{law.erosion_exponent:.3g} kg/m²/s"]
    if law.rain_exponent:
        parts.append(f"with the exponent {law.rain_exponent:.2g} on the rain")
    if law.wetness_effect:
        parts.append(f"with a wetness effect of {law.wetness_effect:.2g}")
    if law.supply_kg_m2:
        days = figures(law.supply_recovery_days, 2)
        parts.append(f"with a supply of {figures(law.supply_kg_m2, 2)} kg/m² that recovers in {days} days")
    if model.drift.exists:
        parts.append("with a drift in time")
    return ", ".join(parts)
