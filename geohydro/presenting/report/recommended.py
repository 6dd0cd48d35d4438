"""The report's opening section: the recommended design floods and the evidence for them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.recurrence import reduced_variate
from geohydro.core.types import Array
from geohydro.design.evidence import LABELS
from geohydro.design.recommendation import UPPER_RAIN
from geohydro.model.generators import Soil
from geohydro.presenting.report.canvas import figure, gumbel_paper
from geohydro.presenting.report.document import Block, Listing, Section, Stage, Text, with_years
from geohydro.presenting.report.runoff import MODEL_NAMES
from geohydro.presenting.units import amount, span
from geohydro.results.floods import DesignFloods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PEAK_HEADERS = {"peak_m3s": "Peak, m³/s", "lower_m3s": "Lower limit, m³/s", "upper_m3s": "Upper limit, m³/s"}
_STORM_HEADERS = {
    "return_period": "Years",
    "duration_h": "Storm, h",
    "step_min": "Step, min",
    "areal_factor": "Areal factor",
    "rain_mm": "Rain, mm",
    "excess_mm": "Direct runoff, mm",
    "time_to_peak_h": "Time to peak, h",
    "upper_rain_mm": "Rain of the upper limit, mm",
}
_LOOKS = {
    "observed": (palette.SERIES[1], "s", -0.12),
    "simulated": (palette.SERIES[2], "^", 0.12),
    "design_storms": (palette.SERIES[7], "v", 0.24),
}  # colour, marker, and the shift that keeps the bars apart
_METHOD = (
    "The recommended peak is the geometric mean of the lines of evidence that has the least error, allowing for the"
    " errors that they share. The interval is meant to hold the true flood nine times in ten. It does not include"
    " errors of the gauge's rating, or a change of the climate or the land."
)


def recommended_section(design: DesignFloods) -> Section:
    recommendation, recommended, evidence = design.recommendation, design.recommended, design.evidence
    opening = Listing.of(
        "Recommended design floods at the outlet, with their 90 % intervals.",
        with_years(recommended),
        {"return_period": "Return period, years", **_PEAK_HEADERS, "basis": "Basis"},
    )
    lead = "The floods at the top of this report rest on the evidence below, with each line weighed by its error."
    if not recommendation.rests_on_flow:
        lead = (
            "No record of flow supports the floods at the top of this report. So their interval is as wide as the"
            " errors that this method made on real basins without one. Even a year or two of flow would narrow it."
        )
    lines = with_years(evidence).assign(
        evidence=evidence["evidence"].map(LABELS).str.capitalize(),
        weight=(100 * evidence["weight"]).round().astype(int),
    )
    rarest = recommended["return_period"].iloc[-1]
    points = recommendation.gauge.curve.points if recommendation.gauge and recommendation.gauge.curve else None
    storms = with_years(design.recommended_storms).assign(
        step_min=lambda rows: (60 * rows["step_h"]).map("{:g}".format)
    )
    blocks: list[Block] = [
        Text(" ".join([lead, recommendation.passed_by() or ""]).strip()),
        evidence_plot(
            "The recommended floods, and every line of evidence with its own 90 % interval. The marks are moved a"
            " little sideways to keep them apart. The crosses are the floods of the single models.",
            recommended,
            evidence,
            design.floods,
            points,
        ),
        *(Text(f"{LABELS[line.kind].capitalize()}. {line.note}") for line in recommendation.lines),
        Listing.of(
            "The lines of evidence.",
            lines,
            {"evidence": "Evidence", "return_period": "Years", **_PEAK_HEADERS, "weight": "Weight, %"},
        ),
        hydrograph_plot(
            f"The recommended hydrographs, with those of the limits of the {rarest:g}-year flood.",
            design.recommended_hydrographs,
        ),
        Text(_of_the_storms(design)),
        Listing.of("The storms of the recommended hydrographs.", storms, _STORM_HEADERS),
    ]
    summary = _summary(recommended.iloc[-1], rests_on_flow=recommendation.rests_on_flow)
    return Section("Recommended design floods", blocks, [], [_METHOD], opening, Stage.GOAL, summary)


def _of_the_storms(design: DesignFloods) -> str:
    sites, storms = design.sites, design.recommended_storms
    reduction = "The rain is not reduced for the basin's area, as was asked."
    if sites.designer.reduction:
        reduction = "The rain of a point is reduced for the basin's area, as was asked."
    elif sites.designer.recommended_reduction:
        reduction = "The rain of a point is reduced for the basin's area, by the factors of Leclerc and Schaake (1972)."
    elif "areal_reduction" not in design.settings.model_fields_set:
        reduction = "The rain was fitted to a grid's mean over the basin, so it is not reduced for the area again."
    sentences = [
        reduction,
        "All return periods share the storm's duration and pattern. To reach a peak, the runoff is lowered or the"
        " losses are, so no more runs off than the rain and the water that was stored.",
    ]
    if not design.recommendation.is_measured:
        sentences.append(f"The upper limit is at most the flood of {UPPER_RAIN:.2f} times that rain with no losses.")
    elif (storms["upper_rain_mm"] > 1.001 * storms["design_rain_mm"]).any():
        sentences.append("Where the measured floods need more than the design rain can give, the rain is raised.")
    if isinstance(soil := sites.river.generator, Soil) and soil.parameters.rain_factor != 1:
        sentences.append(
            f"The soil takes {soil.parameters.rain_factor:.2f} times the design rain, as it does all rain."
        )
    if (terrain := sites.river.setup.layout.terrain) and sites.stream_areas_km2[0] < terrain.network.stream_area_km2:
        sentences.append(
            f"For this flood, streams begin at {amount(sites.stream_areas_km2[0], 'km²')}. The basin's own streams are"
            " too few for its size, and would leave its hillslopes too long."
        )
    return " ".join(sentences)


def _summary(flood: pd.Series, *, rests_on_flow: bool) -> str:
    years = flood["return_period"]
    sentences = [
        f"The {years:g}-year flood, which has a chance of 1 in {years:g} in any year, is estimated at"
        f" {amount(flood['peak_m3s'], 'm³/s')}."
    ]
    if np.isfinite(flood["upper_m3s"]):  # a flood of nothing has no interval
        limits = span(flood["lower_m3s"], flood["upper_m3s"], "m³/s")
        sentences.append(f"Nine times in ten, the true flood lies in an interval such as this one, from {limits}.")
    if not rests_on_flow:
        sentences.append("No record of flow supports it.")
    return " ".join(sentences)


@figure
def evidence_plot(
    sheet: Figure, recommended: pd.DataFrame, evidence: pd.DataFrame, floods: pd.DataFrame, points: pd.DataFrame | None
) -> None:
    sheet.set_figheight(4.4)
    axes = sheet.subplots()
    gumbel_paper(axes, points, recommended["return_period"].max(), "Peak, m³/s")
    places = reduced_variate(recommended["return_period"])
    colour = palette.WATER[2]
    axes.fill_between(places, recommended["lower_m3s"], recommended["upper_m3s"], color=colour, alpha=0.12, lw=0)
    axes.errorbar(
        places, recommended["peak_m3s"], _reaches(recommended), fmt="o-", color=colour, lw=2, capsize=4, zorder=5,
        label="Recommended",
    )  # fmt: skip
    for kind, own in evidence.groupby("evidence", sort=False):
        colour, marker, shift = _LOOKS[kind]
        label = LABELS[kind].capitalize()
        axes.errorbar(places + shift, own["peak_m3s"], _reaches(own), fmt=marker, color=colour, lw=1, ms=5, label=label)
    models = ", ".join(MODEL_NAMES[name] for name in floods["model"].unique())
    axes.plot(
        reduced_variate(floods["return_period"]) - 0.24, floods["peak_m3s"], "x", color="grey", ms=5, label=models
    )
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left", fontsize=8)


def _reaches(table: pd.DataFrame) -> Array:
    return np.asarray(table[["lower_m3s", "upper_m3s"]].sub(table["peak_m3s"], axis=0).abs().T)


@figure
def hydrograph_plot(sheet: Figure, hydrographs: pd.DataFrame) -> None:
    axes = sheet.subplots()
    groups = hydrographs.groupby("return_period")
    for (period, own), colour in zip(groups, palette.blend(palette.FLOOD, groups.ngroups), strict=True):
        flows = own.droplevel(0)
        rise_m3s = flows["flow_m3s"] - flows["flow_m3s"].iloc[0]
        flows = flows.loc[: rise_m3s.index[rise_m3s >= 0.05 * rise_m3s.max()][-1]]
        axes.plot(flows["flow_m3s"], color=colour, label=f"{period:g} years")
    axes.fill_between(flows.index, flows["lower_m3s"], flows["upper_m3s"], color=colour, alpha=0.12, lw=0)
    axes.set(xlabel="Hours from the start of the storm", ylabel="Flow, m³/s", ylim=(0, None))
    axes.legend(loc="upper right", fontsize=8)
