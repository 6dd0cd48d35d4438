"""The report's sections on the sediment graphs, on their loops, and on how they fit the samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.presenting.report.canvas import ends_of_flood, figure, panels, plain_log_ticks, thinned
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Stage, Text, storm_gallery
from geohydro.presenting.units import amount, round_amount, span
from geohydro.sediment import RatingCurve, classify_hysteresis
from geohydro.sediment.calibration import DRIFTING_RATING, FROM_FLOW, FROM_RAIN, RATING
from geohydro.sediment.erosion import Drift, days_of
from geohydro.sediment.validation import LEFT_OUT, SedimentValidation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GRAPHS = {
    FROM_FLOW: "GIUS from the observed flow",
    FROM_RAIN: "GIUS from the rain",
    RATING: "the rating curve",
    DRIFTING_RATING: "the rating curve with drift",
}
_WATER, _SOIL = palette.SERIES[0], palette.CELL
_ARROWS = 4
_DELIVERY = {
    "order": "Order",
    "overland_time_h": "Overland time, h",
    "channel_time_h": "Channel time, h",
    "overland_delivery": "Leaves the planes",
    "channel_delivery": "Leaves the streams",
    "eroded_t": "Eroded, t",
    "deposited_t": "Deposited, t",
    "delivered_t": "Reaches the outlet, t",
}
_TOTALS = {"model": "Graph", "days": "Days that it covers", "yield_t": "Yield, t", "peak_load_kg_s": "Peak load, kg/s"}
_EXAMPLES = {"loop": "Loop", "order": "Order", "a_overland": "a of the planes", "a_channel": "a of the streams"}

_COLOURS = {
    FROM_FLOW: palette.CELL,
    FROM_RAIN: palette.SERIES[0],
    RATING: palette.SERIES[2],
    DRIFTING_RATING: palette.SERIES[3],
}
_ROLES = {"calibration": "Calibration", "validation": "Later, held out", LEFT_OUT: "Each left out in turn"}
_TESTS = {"validation": "that came after the fitted ones", LEFT_OUT: "that were left out in turn"}
_SCORES = {
    "role": "Storms",
    "model": "Graph",
    "storms": "Count",
    "ce": "Median CE of load",
    "yield_miss_pct": "Median miss of yield, %",
    "total_yield_error_pct": "Error of summed yield, %",
}
_LOOPS = {
    "start": "Start",
    "loop_observed": "Observed loop",
    "index_observed": "Index",
    "loop_gius": "Loop of GIUS",
    "index_gius": "Index",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphReport:
    totals: pd.DataFrame  # a row for each graph, the best first
    leading_graph: pd.DataFrame
    years: pd.DataFrame | None
    yearly: Mapping[str, Any] | None
    is_calibrated: bool
    is_validated: bool

    @property
    def leader(self) -> str:
        return str(self.totals["model"].iloc[0])


def _graph_title(name: str) -> str:
    return GRAPHS[name][0].upper() + GRAPHS[name][1:]


def sediment_section(unit: pd.DataFrame, delivery: pd.DataFrame, graphs: GraphReport | None, basis: str) -> Section:
    blocks, answers = ([], []) if graphs is None else _of_the_record(graphs)
    blocks += [
        Text(basis),
        pair_plot(
            f"The unit hydrograph and unit sedimentgraph at {round_amount(10, 'mm/h')}, and their loop.",
            unit.set_index("time_h"),
            ("IUH, per hour", "IUS, per hour"),
        ),
        Listing.of(f"Sediment by order, in {GRAPHS[FROM_RAIN]}.", delivery, _DELIVERY),
    ]
    method = (
        "The geomorphologic instantaneous unit sedimentgraph of Lee and Yang (2010), on the network of KW-GIUH. The law"
        " of erosion is geohydro's own. Loops are classed after Williams (1989)."
    )
    summary = " ".join(f"The {answer.label.lower()} is estimated at {answer.value}." for answer in answers)
    return Section("Sediment", blocks, answers, [method], stage=Stage.GOAL, summary=summary)


def _of_the_record(graphs: GraphReport) -> tuple[list[Block], list[Answer]]:
    best, graph = graphs.totals.iloc[0], graphs.leading_graph
    if not best["yield_t"] > 0:
        return [Text("No soil was eroded in this record, as no rain ran off.")], []
    doubt = "The model was calibrated on samples."
    if not graphs.is_calibrated:
        doubt = "The scale is uncalibrated. No sample of this river supports it, so it may be far from the truth."
    text = f"By {GRAPHS[graphs.leader]}, {amount(best['yield_t'], 't')} left the basin in {figures(best['days'])} days."
    if graphs.is_validated:
        text = f"Of the graphs that were scored on the samples, {GRAPHS[graphs.leader]} did best. {text}"
    blocks: list[Block] = [Text(text), _largest_storm(graph, GRAPHS[graphs.leader])]
    if len(graphs.totals) > 1:
        caption = "Each graph covers the days on which its rain or its flow is known."
        blocks.append(
            Listing.of(caption, graphs.totals.assign(model=graphs.totals["model"].map(_graph_title)), _TOTALS)
        )
    answer = Answer(f"Sediment yield in {figures(best['days'])} days", amount(best["yield_t"], "t"), doubt)
    if graphs.years is not None and (yearly := graphs.yearly):
        mean, extremes = amount(yearly["mean_t"], "t"), span(yearly["least_t"], yearly["greatest_t"], "t")
        text = (
            f"By {GRAPHS[yearly['model']]}, the {yearly['years']} complete years carried {mean} on average, or"
            f" {amount(yearly['mean_t_km2'], 't/km²')}. They ranged from {extremes}, with a standard"
            f" deviation of {amount(yearly['standard_deviation_t'], 't')}. The mean has a standard error of"
            f" {amount(yearly['standard_error_t'], 't')}, and the error of the graph comes on top of that."
        )
        own = graphs.years[graphs.years["model"] == yearly["model"]]
        blocks += [
            Text(text),
            years_plot("The yield of each year. Pale years are not complete.", own, yearly["mean_t"]),
        ]
        answer = Answer("Sediment yield of a year", mean, f"Single years range from {extremes}. {doubt}")
    return blocks, [answer]


def _largest_storm(graph: pd.DataFrame, name: str) -> Block:
    load_kg_s = graph["load_kg_s"].fillna(0).to_numpy()
    top = int(load_kg_s.argmax())
    start, stop = ends_of_flood(top, load_kg_s < 0.01 * load_kg_s[top], last=len(graph))
    storm = graph.iloc[start : stop + 1].dropna()
    flow_m3s = storm["flow_m3s"]
    series = flow_m3s.to_frame().assign(g_l=(storm["load_kg_s"] / flow_m3s).where(storm["concentration_g_l"] > 0, 0))
    hours = pd.Index((storm.index - storm.index[0]) / pd.Timedelta(hours=1))
    caption = f"The storm with the largest load by {name}, from {storm.index[0]:%Y-%m-%d %H:%M}, and its loop."
    return pair_plot(caption, series.set_axis(hours), ("Flow, m³/s", "Concentration, g/L"))


def loops_section(unit_graphs: Mapping[str, pd.DataFrame], coefficients: pd.DataFrame) -> Section:
    text = (
        "How fast sediment moves in each order decides the loop between sediment and flow. These coefficients a were"
        " found by a search from the model's own. They show what is possible, and were not fitted to samples."
    )
    blocks: list[Block] = [
        Text(text),
        examples_plot("The unit sedimentgraph against the unit hydrograph, at 10 mm/h.", unit_graphs),
        Listing.of("The coefficients of each loop.", coefficients, _EXAMPLES),
    ]
    return Section("The five loops of sediment", blocks)


def draw_loop(axes: Axes, flow: ArrayLike, concentration: ArrayLike) -> str:
    """Draw a loop with arrows of time, and return its class."""
    points, loop = (
        np.column_stack([np.asarray(flow, float), np.asarray(concentration, float)]),
        classify_hysteresis(flow, concentration),
    )
    axes.plot(*points.T, ".", color="#b7c1c9", ms=3 if len(points) < 100 else 0)
    points = points[loop.samples]
    axes.plot(*points.T, ".-" if len(points) < 100 else "-", color=_SOIL, lw=1, ms=4)
    travelled = np.cumsum(np.hypot(*(np.diff(points, axis=0) / np.maximum(np.ptp(points, axis=0), 1e-12)).T))
    for place in (
        np.unique(np.searchsorted(travelled, (np.arange(_ARROWS) + 0.5) / _ARROWS * travelled[-1]))
        if travelled.size
        else ()
    ):
        tail, head = points[place], points[place : place + 2].mean(axis=0)
        axes.annotate(
            "",
            tuple(head),
            tuple(tail),
            arrowprops={"arrowstyle": "-|>", "color": _SOIL, "lw": 0, "mutation_scale": 14, "shrinkA": 0, "shrinkB": 0},
        )
    axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1e-12))
    return loop.kind


@figure
def pair_plot(sheet: Figure, series: pd.DataFrame, labels: tuple[str, str]) -> None:
    sheet.subplots_adjust(wspace=0.5)
    left, right = sheet.subplots(1, 2, width_ratios=[1.5, 1])
    series = series.iloc[thinned(series.iloc[:, 0].to_numpy())]
    for axes, (_, values), label, colour in zip(
        (left, left.twinx()), series.items(), labels, (_WATER, _SOIL), strict=True
    ):
        axes.plot(values, color=colour, ls="-" if axes is left else "--")
        axes.set_ylabel(label, color=colour)
        axes.set_ylim(0, 1.08 * (series.max(axis=None) if "IUH" in labels[0] else values.max()))
        axes.grid(axes is left)
    left.set_xlabel("Time, h")
    right.set(
        xlabel=labels[0], ylabel=labels[1], title=draw_loop(right, series.iloc[:, 0], series.iloc[:, 1]).capitalize()
    )


@figure
def years_plot(sheet: Figure, years: pd.DataFrame, mean_t: float) -> None:
    axes = sheet.subplots()
    axes.bar(years["year"], years["yield_t"], color=np.where(years["complete"], _SOIL, "#e3d0b8").tolist())
    axes.axhline(mean_t, color=palette.INK, lw=1, ls="--", label="Mean of the complete years")
    axes.set(xlabel="Year", ylabel="Yield, t")
    axes.locator_params("x", integer=True)
    sheet.legend(loc="upper right")


@figure
def examples_plot(sheet: Figure, unit_graphs: Mapping[str, pd.DataFrame]) -> None:
    made = panels(sheet, len(unit_graphs), "IUH, per hour", "IUS, per hour")
    for axes, unit in zip(made, unit_graphs.values(), strict=True):
        axes.set_title(draw_loop(axes, unit["iuh_per_h"], unit["ius_per_h"]).capitalize())


def samples_section(validation: SedimentValidation, rating: RatingCurve, drift: Drift) -> Section:
    medians, leader = validation.medians, validation.ranking[0]
    text = (
        "The scores of the calibration storms and of the later ones are those of the very graphs in the tables. The"
        f" rating curve is C = {figures(rating.correction * rating.factor)} Q^{rating.exponent:.2f} g/L, with Q in"
        f" m³/s. That includes a bias correction of {rating.correction:.2f}."
    )
    if validation.left_out is not None:
        text += (
            " All graphs were also fitted again without each storm in turn, and scored on it. That tells how well they"
            " fill in between sampled storms, while the later storms tell how well they look ahead."
        )
    named = medians.round({"total_yield_error_pct": 1}).assign(
        model=medians["model"].map(_graph_title), role=medians["role"].map(_ROLES)
    )
    blocks: list[Block] = [
        Text(text),
        Listing.of("The graphs side by side.", named, _SCORES, digits=2),
        yields_plot(
            f"The storms' yields; and their ratio to those of {GRAPHS[FROM_FLOW]} with no drift, through time.",
            validation,
            drift,
        ),
    ]
    storms = [storm for _, storm in validation.samples.groupby("start")]
    loops = "Observed loops. Arrows show the course of time; grey samples lie outside the main flood."
    loads = "Loads at the times of the samples."
    blocks.append(storm_gallery(storms, "flow_m3s", lambda shown: [load_plots(loads, shown), loop_plots(loops, shown)]))
    wide = validation.loops.pivot(index="start", columns="series", values=["loop", "index"])
    wide = wide.set_axis([f"{kind}_{name}" for kind, name in wide.columns], axis=1).infer_objects().reset_index()
    blocks.append(Listing.of("Hysteresis. A positive index is clockwise.", wide, _LOOPS, digits=2))
    own = medians[medians["model"] == leader].set_index("role")
    answers = []
    # The later storms are the harder test, so they give the answer where there are any.
    if roles := [role for role in _TESTS if role in own.index]:
        doubt = " ".join(
            f"It is {own['yield_miss_pct'][role]:.0f} % over {counted(own['storms'][role], 'storm')} {_TESTS[role]}."
            for role in roles
        )
        answers = [Answer("Usual miss of a storm's sediment", f"{own['yield_miss_pct'][roles[0]]:.0f} %", doubt)]
    return Section("Sediment samples", blocks, answers, stage=Stage.GOAL)


@figure
def yields_plot(sheet: Figure, validation: SedimentValidation, drift: Drift) -> None:
    left, right = sheet.subplots(1, 2, width_ratios=[1, 1.5])
    sheet.subplots_adjust(top=0.86)
    scores = validation.scores if validation.left_out is None else validation.left_out
    limits_t = scores["observed_yield_t"].min() / 5, scores["observed_yield_t"].max() * 5
    left.plot(limits_t, limits_t, color=palette.INK, lw=0.8)
    for name in reversed(validation.ranking):
        own = scores[scores["model"] == name]
        shown_t = own["yield_t"].clip(*limits_t)
        left.plot(own["observed_yield_t"], shown_t, ".", color=_COLOURS[name], label=_graph_title(name), clip_on=False)
    simulated = "Simulated, t" if validation.left_out is None else "Simulated when left out, t"
    left.set(xscale="log", yscale="log", xlim=limits_t, ylim=limits_t, xlabel="Observed, t", ylabel=simulated)
    sheet.legend(loc="upper center", ncols=4, fontsize=8)

    for role, own in validation.scores[validation.scores["model"] == FROM_FLOW].groupby("role"):
        starts = pd.DatetimeIndex(own["start"])
        ratios = own["observed_yield_t"] / own["yield_t"] * drift.at(days_of(starts))
        face = palette.CELL if role == "calibration" else "white"
        right.plot(starts, ratios, "o", color=palette.CELL, mfc=face, ms=4, label=_ROLES[role])
    span = right.get_xlim()
    if drift.exists:
        right.plot(drift.times, drift.factors, color=palette.INK, lw=1, label="Drift")
    right.set(yscale="log", ylabel="Observed over simulated", xlim=span)
    right.legend(fontsize=8)
    for axis in (left.xaxis, left.yaxis, right.yaxis):
        plain_log_ticks(axis)


@figure
def load_plots(sheet: Figure, storms: Sequence[pd.DataFrame]) -> None:
    for axes, storm in zip(panels(sheet, len(storms), "Hours from the start", "Load, kg/s"), storms, strict=True):
        hours, flow_m3s = storm["time_h"], storm["flow_m3s"]
        for name in reversed(_COLOURS):
            if f"{name}_g_l" in storm:
                axes.plot(hours, storm[f"{name}_g_l"] * flow_m3s, color=_COLOURS[name], lw=1, label=_graph_title(name))
        axes.plot(hours, storm["observed_g_l"] * flow_m3s, ".", color=palette.INK, ms=4, label="Observed")
        axes.set_title(f"{storm['start'].iloc[0]:%Y-%m-%d}, {storm['role'].iloc[0]}", y=1, size=8.5)
    sheet.legend(*sheet.axes[0].get_legend_handles_labels(), loc="upper center", ncols=5, fontsize=8)


@figure
def loop_plots(sheet: Figure, storms: Sequence[pd.DataFrame]) -> None:
    for axes, storm in zip(panels(sheet, len(storms), "Flow, m³/s", "Concentration, g/L"), storms, strict=True):
        kind = draw_loop(axes, storm["flow_m3s"], storm["observed_g_l"])
        axes.set_title(f"{storm['start'].iloc[0]:%Y-%m-%d}: {kind}", y=1, size=8.5)
