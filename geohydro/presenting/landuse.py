"""The tables, layer and report of land-use change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geohydro.analysis.landuse import median_law_scores
from geohydro.core import palette
from geohydro.core.recurrence import reduced_variate
from geohydro.presenting import styles
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, gumbel_paper
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Stage, Text, with_years
from geohydro.results.floods import LandUse
from geohydro.runoff import CascadeModel
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ["scenario", "return_period", "peak_m3s", "peak_change_pct", "new_return_period"]

_FLOODS = {
    "scenario": "Land use",
    "imperviousness_pct": "Impervious, %",
    "return_period": "Years",
    "peak_m3s": "Peak, m³/s",
    "peak_change_pct": "Change, %",
    "time_to_peak_change_h": "Time to peak, change in h",
    "volume_change_pct": "Volume, change in %",
    "runoff_coefficient": "Runoff coefficient",
    "new_return_period": "The old flood now comes every, years",
}
_CELLS = {
    "scenario": "Land use",
    "cell_id": "Cell",
    "imperviousness_pct": "Impervious, %",
    "curve_number": "Curve number",
    "ko_h": "Ko, h",
    "iuh_time_to_peak_h": "IUH time to peak, h",
    "iuh_peak_per_h": "IUH peak, per hour",
}
_LAWS = {
    "parameter": "Parameter",
    "cell_id": "Cell",
    "factor": "Factor",
    "exponent": "Exponent",
    "r_squared": "r²",
    "from_pct": "Fitted from, %",
    "to_pct": "To, %",
}
_SCORES = {
    "start": "Storm",
    "role": "Storms",
    "losses": "Losses",
    "parameters": "Parameters",
    "storms": "Count",
    "ce": "CE",
    "peak_error_pct": "Peak error, %",
    "peak_time_error_h": "Time error, h",
    "volume_error_pct": "Volume error, %",
}


def landuse_output(change: LandUse) -> Output:
    floods, last = change.floods, change.last_land
    layers = {}
    if last is not None and last["imperviousness_pct"].notna().all():
        style = styles.choropleth("imperviousness_pct", last["imperviousness_pct"], palette.HEAT, "%")
        layers["imperviousness"] = Layer(last, f"Imperviousness, {last['scenario'].iloc[0]}", style, visible=False)
    section = _landuse_section(floods, change.cells, change.laws, change.points, change.baseline, _basis(change))
    sections = [section]
    summary: dict[str, Any] = {
        "baseline": change.baseline,
        "parameters_year": change.parameters_year,
        "floods": floods[_HEADLINE].to_dict("records"),
    }
    if change.scores is not None:
        medians = median_law_scores(change.scores)
        sections.append(_law_scores_section(change.scores, medians))
        summary["median_scores"] = medians.to_dict("records")
    tables = {"landuse_floods": floods, "landuse_cells": change.cells, "landuse_laws": change.laws}
    return Output(
        figure=section.pictures[0],
        sections=sections,
        summary={"landuse": summary},
        layers=layers,
        tables=tables | present({"landuse_storms": change.storms, "landuse_scores": change.scores}),
        csv_tables={"landuse_hydrographs": change.hydrographs.reset_index(allow_duplicates=True)},
    )


def _basis(change: LandUse) -> str:
    model, year = change.design.model, change.parameters_year
    by_law = set(change.laws["parameter"])
    sentences = [
        f"The design storms are routed through the cascade under each land use, and compared with {change.baseline}.",
        "Each has its own critical storm, but the changes of time and volume are those under the storm of that land.",
        f"The runoff parameters describe the land of {year}.",
    ]
    if "curve_number" not in by_law and change.change.mapped:
        sentences.append(
            "Each map gives every cell its curve number, by the legend and the soils of the land cover. In a scenario,"
            " newly paved land has curve number 98."
        )
        if model.origin_of("curve_number") != "mapped":
            sentences.append("The model's own curve numbers keep their level, and their retention follows the maps'.")
    elif "curve_number" not in by_law:
        sentences.append(f"Paved land has curve number 98, and the rest keeps the one that it had in {year}.")
    if "ko_h" not in by_law and change.change.knows_roughness:
        sentences.append("Ko follows each cell's overland roughness to the power 0.6, as a kinematic wave does.")
    if change.storms is not None and change.settings.fix_kc and not change.settings.ko_laws:
        sentences.append("Each cell's Kc was held at its median over the storms, and each storm's Ko was fitted again.")
    if by_law:
        sentences.append("The laws take the place of the model's own values, under every land use.")
    else:
        sentences.append(f"So the floods of {year} are the cascade's design floods.")
    sentences.append(
        "These floods may differ from the recommended floods, so go by the changes here rather than by the peaks."
    )
    if model.settings.calibrated_on and CascadeModel.name not in model.names:
        sentences.append("The cascade is not calibrated.")
    return " ".join(sentences)


def _landuse_section(
    floods: pd.DataFrame, cells: pd.DataFrame, laws: pd.DataFrame, samples: pd.DataFrame, baseline: str, basis: str
) -> Section:
    last = floods.iloc[-1]
    blocks: list[Block] = [
        Text(basis),
        change_plot("Design peaks under each land use.", floods),
        Listing.of(
            "Design floods and their changes. Return periods outside those computed are extrapolated.",
            with_years(floods),
            _FLOODS,
        ),
        Listing.of("The cells, and the response at the outlet to excess on each.", cells, _CELLS),
    ]
    if len(laws):
        blocks.append(Listing.of("Power laws: factor × imperviousness^exponent.", laws, _LAWS))
    if len(samples):
        blocks.append(law_plot("The fitted laws.", samples, laws))
    flood, change = f"{last['return_period']:g}-year peak", f"{last['peak_change_pct']:+.0f} %"
    answer = Answer(
        f"{flood}, {last['scenario']} against {baseline}",
        change,
        "The change comes from the model and has no interval. The rain is the same under both land uses.",
    )
    method = "Ko and the curve number follow the land (after Wang, Cheng and Hung). A given Kc stays fixed."
    summary = f'From the land use "{baseline}" to "{last["scenario"]}", the {flood} changes by {change}.'
    return Section("Land-use change", blocks, [answer], [method], stage=Stage.GOAL, summary=summary)


def _law_scores_section(scores: pd.DataFrame, medians: pd.DataFrame) -> Section:
    text = (
        "Each observed storm was routed with the values that the laws give for the land of its date. The validation"
        " storms are later than all that were fitted. Beside the laws stand the calibrated values, which ignore the"
        " land. Matched and NLP losses have seen the storm's volume, and test Ko alone. Predicted losses test the curve"
        " number too."
    )
    blocks: list[Block] = [Text(text), Listing.of("Medians over the storms.", medians.round(3), _SCORES, digits=2)]
    later = scores.query("role == 'validation' and parameters == 'laws' and losses != 'predicted'")
    if len(later):
        own = later.drop(columns=["role", "losses", "parameters", "volume_error_pct"])
        blocks.append(Listing.of("The later storms under the laws, with matched losses.", own, _SCORES, digits=2))
    return Section("The laws of land use on observed storms", blocks, stage=Stage.GOAL)


@figure
def change_plot(sheet: Figure, floods: pd.DataFrame) -> None:
    axes, groups = sheet.subplots(), floods.groupby("scenario", sort=False)
    gumbel_paper(axes, None, floods["return_period"].max(), "Peak, m³/s")
    for (name, own), colour in zip(
        groups, palette.blend((palette.WATER[1], *palette.HEAT[2:]), groups.ngroups), strict=True
    ):
        paved_pct = own["imperviousness_pct"].iloc[0]
        axes.plot(
            reduced_variate(own["return_period"]),
            own["peak_m3s"],
            "o-",
            color=colour,
            ms=4,
            label=str(name) if np.isnan(paved_pct) else f"{name}: {paved_pct:.1f} % impervious",
        )
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")


@figure
def law_plot(sheet: Figure, samples: pd.DataFrame, laws: pd.DataFrame) -> None:
    groups = samples.groupby("parameter", sort=False)
    for axes, (parameter, own) in zip(sheet.subplots(1, groups.ngroups, squeeze=False)[0], groups, strict=True):
        for law in laws[laws["parameter"] == parameter].head(len(palette.SERIES)).itertuples():
            share, points = np.linspace(law.from_pct, law.to_pct, 30), own[own["cell_id"] == law.cell_id]
            (line,) = axes.plot(share, law.factor * share**law.exponent, lw=1, label=law.cell_id)
            axes.plot(points["imperviousness_pct"], points["value"], "o", ms=4, color=line.get_color())
        axes.set(xlabel="Imperviousness, %", ylabel=_CELLS[parameter])
        axes.legend(loc="upper right", fontsize=8)
