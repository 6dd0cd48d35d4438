"""The tables and report of design floods."""

import numpy as np
import pandas as pd

from geohydro.core.numbers import figures
from geohydro.design.floods import shared_step_h
from geohydro.presenting.model import describe_leader, describe_losses
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.design import design_section
from geohydro.presenting.report.recommended import recommended_section
from geohydro.presenting.units import amount
from geohydro.rainfall.design_curves import curve_table
from geohydro.results.floods import DesignFloods
from geohydro.runoff import SyntheticModel


def design_output(design: DesignFloods) -> Output:
    floods = design.floods
    by_model = _curves_by_model(design)
    rarest = design.hydrographs.loc[floods["return_period"].max()]
    basis = _basis(design, curves_differ=by_model is not None)
    of_models = design_section(floods, design.durations, design.curves, rarest, design.concentration_times, basis)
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
