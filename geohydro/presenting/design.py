"""The tables and report of design floods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core.numbers import figures
from geohydro.design.floods import shared_step_h
from geohydro.presenting.model import describe_leader, describe_losses
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, plain_log_ticks
from geohydro.presenting.report.document import Block, Listing, Section, Stage, Text, with_years
from geohydro.presenting.report.recommended import recommended_section
from geohydro.presenting.report.runoff import MODEL_COLOURS, MODEL_NAMES
from geohydro.presenting.units import amount
from geohydro.rainfall.design_curves import curve_table
from geohydro.results.floods import DesignFloods
from geohydro.runoff import SyntheticModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADERS = {
    "model": "Model",
    "return_period": "Years",
    "peak_m3s": "Peak, m³/s",
    "duration_h": "Storm, h",
    "step_min": "Step, min",
    "time_to_peak_h": "Time to peak, h",
    "rain_mm": "Rain, mm",
    "runoff_coefficient": "Runoff coefficient",
    "volume_m3": "Direct runoff, m³",
}
_RAIN_HEADERS = {
    "gauge": "Gauge",
    "return_period": "Years",
    "a": "a",
    "b": "b",
    "c": "c",
    "depth_mm": "Depth, mm",
}


def design_output(design: DesignFloods) -> Output:
    floods = design.floods
    by_model = _curves_by_model(design)
    rarest = design.hydrographs.loc[floods["return_period"].max()]
    basis = _basis(design, curves_differ=by_model is not None)
    of_models = _design_section(floods, design.durations, design.curves, rarest, design.concentration_times, basis)
    opening = recommended_section(design)
    recommended = design.recommended
    glance = {
        f"{row.return_period:g}-year peak": f"{figures(row.peak_m3s)} m³/s"
        f" ({figures(row.lower_m3s)} to {figures(row.upper_m3s)})"
        for row in recommended.tail(3).itertuples()
    }
    summary = {
        "recommended": recommended.to_dict("records"),
        "step_h": shared_step_h(floods["step_h"].tolist()),
        "leading_model": design.leading_model,
        "floods": floods[["model", "return_period", "duration_h", "peak_m3s"]].to_dict("records"),
    }
    long_tables = {
        "recommended_hydrographs": design.recommended_hydrographs.reset_index(),
        "recommended_rain": _recommended_rain(design),
        "design_durations": design.durations,
        "design_hydrographs": design.hydrographs.reset_index(),
        "design_rain_by_model": by_model,
    }
    return Output(
        figure=opening.pictures[0],
        sections=[opening, of_models],
        hydrographs=opening.pictures[-1:],
        glance=glance,
        summary={"design": summary},
        tables={
            "recommended_floods": recommended,
            "recommended_storms": design.recommended_storms,
            "design_evidence": design.evidence,
            "design_floods": floods,
            "design_rain": design.curves,
            "concentration_times": design.concentration_times,
        },
        csv_tables=present(long_tables),
    )


def _recommended_rain(design: DesignFloods) -> pd.DataFrame:
    """The rain of each step of the recommended storms. An hour ends its step."""
    tables = []
    for period, flood in next(iter(design.places.values())).floods.items():
        times_h = flood.step_h * np.arange(1, flood.rain_mm.size + 1)
        tables.append(pd.DataFrame({"return_period": period, "time_h": times_h, "rain_mm": flood.rain_mm}))
    return pd.concat(tables, ignore_index=True)


def _curves_by_model(design: DesignFloods) -> pd.DataFrame | None:
    """None if all models share their curves, as they do unless those were fitted for storms of different lengths."""
    designs = design.designs
    if all(one.curves == designs[design.leading_model].curves for one in designs.values()):
        return None
    tables = {name: curve_table(one.curves) for name, one in designs.items()}
    return pd.concat(tables, names=["model"]).reset_index(0)


def _basis(design: DesignFloods, *, curves_differ: bool) -> str:
    model, settings, floods = design.model, design.settings, design.floods
    sentences = [
        f"These rows are for those whose code prescribes a method. The models route {design.sites.designer.shape}."
    ]
    if design.leading_model == model.leading_model:
        sentences.append(describe_leader(model))
    if settings.pattern == "record_ensemble":
        sentences.append("Of each duration's storms, the one is shown whose peak is the nearest above their mean.")
    if table := design.sites.designer.table:
        sentences.append(f"The depths are those of {table.source}.")
        if table.is_partial:
            sentences.append(
                "Its columns are the mean years between storms, so under 25 years the depths of a return period are a"
                " little lower than the column of that name."
            )
    longest_h = design.durations.groupby("model")["duration_h"].max()
    if floods["step_h"].nunique() > 1 or longest_h.nunique() > 1:
        sentences.append("Each model has the step and the longest storm that suit its own lag.")
    sentences.append(describe_losses(model))
    if model.setup.baseflow_m3s:
        sentences.append(f"A baseflow of {amount(model.setup.baseflow_m3s, 'm³/s')} is included.")
    if SyntheticModel.name in design.designs and SyntheticModel.name not in model.names:
        lag_h = figures(model.setup.build(SyntheticModel).lag_h)
        origin = model.origin_of("synthetic.lag_h")
        sentences.append(f"The synthetic unit hydrograph is added for comparison, with a lag of {lag_h} h ({origin}).")
    if design.sites.designer.reduction:
        sentences.append("Point depths are reduced for the basin's area.")
    else:
        sentences.append("The depths of these storms are not reduced for the basin's area.")
    if curves_differ:
        sentences.append(
            "A slower model needs longer storms, so its curves of rain were fitted to longer durations too. The leading"
            " model's are listed here, and all are in the table design_rain_by_model."
        )
    return " ".join(sentences)


def _design_section(
    table: pd.DataFrame,
    search: pd.DataFrame,
    curves: pd.DataFrame,
    rarest_flows: pd.DataFrame,
    concentration_times: pd.DataFrame,
    basis: str,
) -> Section:
    rarest = table["return_period"].max()
    text = basis
    longest_h = search.groupby("model")["duration_h"].max()
    if search["duration_h"].nunique() > 1:
        limits = " or ".join(f"{hours:g}" for hours in sorted(set(longest_h)))
        text += f" Each flood is that of the shortest storm, up to {limits} h, whose peak is within 1 % of the largest."
        if np.isclose(table["duration_h"], table["model"].map(longest_h)).any():
            text += (
                " Some peaks were still growing at that limit, as longer storms wet the ground more before their"
                " heaviest burst."
            )
    listed = with_years(table).assign(
        model=table["model"].map(MODEL_NAMES), step_min=(60 * table["step_h"]).map("{:g}".format)
    )
    blocks: list[Block] = [
        Text(text),
        Listing.of("The design flood of each model at the outlet.", listed, _HEADERS),
        flood_plot(
            f"The {rarest:g}-year flood, and its peak by the storm's duration.",
            rarest_flows,
            search.query("return_period == @rarest"),
        ),
        Listing.of(
            "Design rain." + (" Horner's formula is i = a / (t + b)^c, in mm/h and minutes." if "a" in curves else ""),
            with_years(curves),
            _RAIN_HEADERS | {name: f"{name[6:-4]} h, mm" for name in curves if name.endswith("h_mm")},
        ),
        Listing.of(
            "Times of concentration and lags. The formulas of Kirpich and the NRCS were made for small basins, take the"
            " lag as 0.6 of the time of concentration, and change no flood here.",
            concentration_times,
            {"method": "Method", "concentration_h": "Time of concentration, h", "lag_h": "Lag, h", "inputs": "From"},
        ),
    ]
    method = (
        "A model's flood is taken to have the return period of its storm. The synthetic unit hydrograph's lag is"
        " 0.06197 (L · Lca / √S)^0.5286 hours unless one is given; that formula was made for a Taiwanese river."
    )
    return Section("Design floods of each model", blocks, methods=[method], stage=Stage.GOAL)


@figure
def flood_plot(sheet: Figure, flows: pd.DataFrame, search: pd.DataFrame) -> None:
    left, right = sheet.subplots(1, 2, width_ratios=[1.7, 1])
    direct = (flows - flows.iloc[0]).max(axis=1)
    for name in flows:
        left.plot(
            flows[name][: direct.index[direct >= 0.03 * direct.max()][-1]],
            color=MODEL_COLOURS[name],
            label=MODEL_NAMES[name],
        )
        own = search[search["model"] == name]
        right.plot(own["duration_h"], own["peak_m3s"], ".-", color=MODEL_COLOURS[name])
    left.set(xlabel="Hours from the start of the storm", ylabel="Flow, m³/s")
    right.set(xlabel="Duration, h", ylabel="Peak, m³/s", xscale="log")
    plain_log_ticks(right.xaxis)
    for axes in (left, right):
        axes.set_ylim(bottom=0)
    left.legend(loc="best", fontsize=8)
