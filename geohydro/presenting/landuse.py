"""The tables, layer and report of land-use change."""

from typing import Any

from geohydro.analysis.landuse_storms import median_law_scores
from geohydro.core import palette
from geohydro.presenting import styles
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.landuse import landuse_section, law_scores_section
from geohydro.results.floods import LandUse
from geohydro.runoff import CascadeModel
from geohydro.writing.products import Layer

_HEADLINE = ["scenario", "return_period", "peak_m3s", "peak_change_pct", "new_return_period"]


def landuse_output(change: LandUse) -> Output:
    floods, last = change.floods, change.last_land
    layers = {}
    if last is not None and last["imperviousness_pct"].notna().all():
        style = styles.choropleth("imperviousness_pct", last["imperviousness_pct"], palette.HEAT, "%")
        layers["imperviousness"] = Layer(last, f"Imperviousness, {last['scenario'].iloc[0]}", style, visible=False)
    section = landuse_section(floods, change.cells, change.laws, change.points, change.baseline, _basis(change))
    sections = [section]
    summary: dict[str, Any] = {
        "baseline": change.baseline,
        "parameters_year": change.parameters_year,
        "floods": floods[_HEADLINE].to_dict("records"),
    }
    if change.scores is not None:
        medians = median_law_scores(change.scores)
        sections.append(law_scores_section(change.scores, medians))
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
