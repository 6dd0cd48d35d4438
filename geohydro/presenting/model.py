"""The tables and report of a basin's parameters and their origins, its unit hydrographs and its hydrographs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geohydro.core.numbers import figures
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.document import Listing, Section, Text
from geohydro.presenting.report.runoff import MODEL_COLOURS, MODEL_NAMES, runoff_section, unit_hydrograph_section
from geohydro.results.river import BasinModel, Hydrographs, UnitHydrographs
from geohydro.runoff import CascadeModel
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import parameters_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESPONSE = "The response of each model to 10 mm of excess in one hour."
_LEADS = {
    "given": "as it was chosen to",
    "calibrated": "as it fitted the calibration storms best",
    "assumed": "by default; set leading_model to choose another",
}
_HEADERS = {"part": "Part", "name": "Parameter", "shown": "Value", "origin": "Origin"}


def model_output(model: BasinModel) -> Output:
    origins = model.origins
    rows = [{**row, "origin": origins.get(row["parameter"], "assumed")} for row in _rows(model)]
    table = pd.DataFrame(rows, columns=["parameter", "value", "text", "origin"]).astype({"text": "string"})
    return Output(
        figure=_response_plot(_RESPONSE, model.names, model.response_m3s),
        sections=[_parameters_section(table, model.names, describe_leader(model))],
        glance={"Leading model": MODELS[model.leading_model].label, "Losses": model.setup.losses.describe()},
        tables={"runoff_parameters": table},
    )


def beside_the_soil(output: Output, *, routes_storms: bool) -> Output:
    """A reader must not take the losses and the leading model of single storms for those of the soil's flow."""
    if not routes_storms:
        return replace(output, sections=[])
    note = Text("These parameters serve single storms. The section on soil moisture lists those of the simulated flow.")
    return replace(output, sections=[replace(section, blocks=[note, *section.blocks]) for section in output.sections])


def describe_leader(model: BasinModel) -> str:
    """A sentence on which model leads, and why."""
    return f"{MODELS[model.leading_model].label} leads, {_LEADS[model.origin_of('leading_model')]}."


def describe_losses(model: BasinModel) -> str:
    """A sentence on the losses, and on where they came from."""
    losses = model.setup.losses
    origin = model.origin_of(losses.main_parameter())
    by_map = " The map of the land tells how the cells differ." if model.cover and origin == "calibrated" else ""
    return f"Losses are {losses.describe()}, as {origin}.{by_map}"


def _rows(model: BasinModel) -> Iterator[dict[str, Any]]:
    """Every parameter that can change one of the model's floods."""
    setup, settings = model.setup, model.settings
    shared = {name: getattr(settings, name) for name in (*parameters_of(type(setup.losses)), "dry_gap_h")}
    shared["baseflow_m3s"] = settings.baseflow_m3s
    if geomorphology := setup.layout.geomorphology:
        shared |= vars(setup.hydraulics) | {"outlet_width_m": setup.hydraulics.widths_m(geomorphology)[-1]}
    if setup.layout.terrain and CascadeModel.name in model.names:
        shared["cascade_intensity_mm_h"] = settings.cascade_intensity_mm_h or "that of the storm"
    for name, value in shared.items():
        yield from _rows_of(name, value)
    for kind in MODELS.values():
        if kind.name not in model.names and not setup.values[kind.name]:
            continue
        for name, value in getattr(settings, kind.name):
            if value is not None:
                yield from _rows_of(f"{kind.name}.{name}", value)
            elif name not in shared:  # which would serve in its place
                is_table = parameters_of(kind)[name].columns
                yield from _rows_of(f"{kind.name}.{name}", "the usual one" if is_table else "from the basin")


def _rows_of(name: str, value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, Mapping):
        yield from ({"parameter": f"{name}.{cell}", "value": own} for cell, own in value.items())
    elif isinstance(value, bool):
        yield {"parameter": name, "value": np.nan, "text": "yes" if value else "no"}
    elif isinstance(value, int | float):
        yield {"parameter": name, "value": float(value)}
    elif value is not None:
        yield {"parameter": name, "value": np.nan, "text": getattr(value, "name", value)}


def unit_hydrographs_output(iuh: UnitHydrographs) -> Output:
    section = unit_hydrograph_section(iuh.giuh, iuh.origins, iuh.curves, iuh.peaks, iuh.travel_times)
    return Output(
        figure=section.pictures[0],
        sections=[section],
        hydrographs=section.pictures[:1],
        glance={f"Lag at {row.intensity_mm_h:g} mm/h": f"{figures(row.lag_h)} h" for row in iuh.peaks.itertuples()},
        summary={"iuh": iuh.peaks.to_dict("records")},
        tables={"iuh_peaks": iuh.peaks, "travel_times": iuh.travel_times},
        csv_tables={"iuh": iuh.curves},
    )


def hydrographs_output(runoff: Hydrographs) -> Output:
    model, excess_mm = runoff.model, runoff.excess_mm
    basis = describe_losses(model)
    if runoff.storage is not None and runoff.intensity_mm_h and not model.setup.values[CascadeModel.name]:
        basis += (
            f" The cascade's storage constants are travel times at an excess of {figures(runoff.intensity_mm_h)} mm/h."
        )
    observed = runoff.flow.flow_m3s if runoff.flow and runoff.flow.gauges[0].is_outlet else None
    origin = model.origin_of(model.setup.losses.main_parameter())
    section = runoff_section(
        runoff.rain.basin_mm,
        excess_mm["basin"],
        runoff.direct_m3s,
        observed,
        runoff.peaks,
        runoff.storage,
        basis,
        model.leading_model,
        origin,
    )
    summary = {
        "losses": model.settings.losses,
        "excess_mm": excess_mm["basin"].sum(),
        "cascade_intensity_mm_h": runoff.intensity_mm_h,
        "models": runoff.peaks.set_index("model").to_dict("index"),
    }
    return Output(
        figure=section.pictures[0],
        sections=[section],
        hydrographs=section.pictures,
        summary={"runoff": summary},
        tables=present({"cascade": runoff.storage}),
        csv_tables={"hydrographs": runoff.direct_m3s, "cell_excess": excess_mm},
    )


def _parameters_section(table: pd.DataFrame, models: Sequence[str], leader: str) -> Section:
    text = (
        f"The models are {', '.join(MODEL_NAMES[name] for name in models)}. {leader} A given value was set for this"
        " study, and a calibrated one was fitted to observed storms. An assumed one is geohydro's default, which no"
        " measurement of this basin supports. A model's own roughness takes the place of the shared one."
    )
    if (table["origin"] == "mapped").any():
        text += " A mapped value comes from the land cover."
    return Section("Runoff parameters", [Text(text), Listing.of("The parameters.", _by_parameter(table), _HEADERS)])


def _by_parameter(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each parameter. One that has a value for every cell shows their range."""
    places = [name.split(".") if name.partition(".")[0] in MODEL_NAMES else ["", name] for name in table["parameter"]]
    parts = [MODEL_NAMES.get(place[0], "Shared") for place in places]
    names = [place[1].partition(".")[0] for place in places]
    rows = []
    for (part, name, origin), own in table.groupby([parts, names, "origin"], sort=False):
        extremes = sorted({own["value"].min(), own["value"].max()})
        shown = " to ".join(map(figures, extremes)) if own["text"].isna().all() else own["text"].iloc[0]
        rows.append({"part": part, "name": name, "shown": shown, "origin": origin})
    return pd.DataFrame(rows)


@figure
def _response_plot(sheet: Figure, names: Sequence[str], response_m3s: Callable[[str], pd.Series]) -> None:
    axes = sheet.subplots()
    for name in names:
        axes.plot(response_m3s(name), color=MODEL_COLOURS[name], label=MODEL_NAMES[name])
    axes.set(xlabel="Hours from the start of 10 mm of excess in one hour", ylabel="Direct runoff, m³/s")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper right")
