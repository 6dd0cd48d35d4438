"""The report's sections on sediment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.presenting.report.canvas import PANELS_PER_FIGURE, figure, panels, thinned
from geohydro.presenting.report.document import Block, Listing, Section, Text
from geohydro.sediment import RatingCurve, classify_hysteresis

_WATER, _SOIL, _RATING = palette.SERIES[0], palette.CELL, palette.SERIES[2]
_ARROWS = 4
_MODELS = {"gius": "GIUS", "rating": "Rating curve"}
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
_SCORES = {
    "role": "Storms",
    "model": "Model",
    "storms": "Count",
    "ce": "Median CE of load",
    "yield_miss_pct": "Median miss of yield, %",
    "total_yield_error_pct": "Error of summed yield, %",
}


def sediment_section(
    unit: pd.DataFrame, delivery: pd.DataFrame, graph: pd.DataFrame | None, summary: Mapping[str, Any], basis: str
) -> Section:
    blocks: list[Block] = [
        Text(basis),
        pair_plot(
            "The unit hydrograph and unit sedimentgraph at 10 mm/h, and their loop.",
            unit.set_index("time_h"),
            ("IUH, per hour", "IUS, per hour"),
        ),
        Listing.of("Sediment by order.", delivery, _DELIVERY),
    ]
    answers = {}
    if graph is not None and graph["load_kg_s"].any():
        top = int(graph["load_kg_s"].argmax())
        low = np.flatnonzero(graph["load_kg_s"] < 0.01 * graph["load_kg_s"].iloc[top])
        storm = graph.iloc[low[low < top].max(initial=0) : low[low > top].min(initial=len(graph)) + 1]
        hours = pd.Index((storm.index - storm.index[0]) / pd.Timedelta(hours=1))
        caption = f"The storm with the largest load, from {storm.index[0]:%Y-%m-%d %H:%M}, and its loop."
        blocks.append(
            pair_plot(
                caption, storm[["flow_m3s", "concentration_g_l"]].set_axis(hours), ("Flow, m³/s", "Concentration, g/L")
            )
        )
        answers[f"Sediment yield{'' if summary['calibrated'] else ', uncalibrated'}"] = (
            f"{figures(summary['yield_t'])} t"
        )
    method = (
        "The geomorphologic instantaneous unit sedimentgraph of Lee and Yang (2010), on the network of KW-GIUH. Loops"
        " are classed after Williams (1989)."
    )
    return Section("Sediment", blocks, answers, [method])


def samples_section(medians: pd.DataFrame, loops: pd.DataFrame, points: pd.DataFrame, rating: RatingCurve) -> Section:
    storms = [storm for _, storm in points.groupby("start")]
    blocks: list[Block] = [
        Text(
            "Both models are driven by the observed flow: GIUS through the excess rain that would cause it. The rating"
            f" curve is C = {figures(rating.correction * rating.factor)} Q^{rating.exponent:.2f} g/L, which includes a"
            f" bias correction of {rating.correction:.2f}."
        ),
        Listing.of(
            "GIUS beside the rating curve.",
            medians.assign(model=medians["model"].map(_MODELS)),
            _SCORES,
            digits=2,
        ),
    ]
    for first in range(0, len(storms), PANELS_PER_FIGURE):
        blocks.append(load_plots("Loads at the times of the samples.", storms[first : first + PANELS_PER_FIGURE]))
        blocks.append(
            loop_plots(
                "Observed loops. Arrows show the course of time; grey samples lie outside the main flood.",
                storms[first : first + PANELS_PER_FIGURE],
            )
        )
    wide = loops.pivot(index="start", columns="series", values=["loop", "index"])
    wide = wide.set_axis([f"{kind}_{name}" for kind, name in wide.columns], axis=1).infer_objects().reset_index()
    headers = {
        "start": "Start",
        "loop_observed": "Observed loop",
        "index_observed": "Index",
        "loop_gius": "Loop of GIUS",
        "index_gius": "Index",
    }
    blocks.append(Listing.of("Hysteresis. A positive index is clockwise.", wide, headers, digits=2))
    held_out = medians.query("role == 'validation'")
    answers = {f"Validation CE of load, {_MODELS[row.model]}": figures(row.ce, 2) for row in held_out.itertuples()}
    return Section("Sediment samples", blocks, answers)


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
def load_plots(sheet: Figure, storms: Sequence[pd.DataFrame]) -> None:
    for axes, storm in zip(panels(sheet, len(storms), "Hours from the start", "Load, kg/s"), storms, strict=True):
        for name, label, colour, style in (
            ("rating", "Rating curve", _RATING, "-"),
            ("gius", "GIUS", _SOIL, "-"),
            ("observed", "Observed", palette.INK, "."),
        ):
            axes.plot(
                storm["time_h"], storm[f"{name}_g_l"] * storm["flow_m3s"], style, color=colour, lw=1, ms=4, label=label
            )
        axes.set_title(f"{storm['start'].iloc[0]:%Y-%m-%d}, {storm['role'].iloc[0]}", y=1, size=8.5)
    sheet.legend(*sheet.axes[0].get_legend_handles_labels(), loc="upper center", ncols=3, fontsize=8)


@figure
def loop_plots(sheet: Figure, storms: Sequence[pd.DataFrame]) -> None:
    for axes, storm in zip(panels(sheet, len(storms), "Flow, m³/s", "Concentration, g/L"), storms, strict=True):
        kind = draw_loop(axes, storm["flow_m3s"], storm["observed_g_l"])
        axes.set_title(f"{storm['start'].iloc[0]:%Y-%m-%d}: {kind}", y=1, size=8.5)
