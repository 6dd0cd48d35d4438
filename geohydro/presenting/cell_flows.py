"""The layer, tables and report of the flow at the cells' outlets."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.canvas import ends_of_flood, figure, panels, plain_log_ticks
from geohydro.presenting.report.document import Block, Listing, Section, Text
from geohydro.presenting.units import amount
from geohydro.results.floods import CellFlows
from geohydro.runoff.models import MODELS
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from geohydro.calibration.record_scores import GaugeScores

_SCORES = {
    "gauge": "Gauge",
    "area_km2": "Area, km²",
    "calibrated_here": "Calibrated here",
    "role": "Part",
    "nse": "NSE",
    "kge": "KGE",
    "volume_error_pct": "Volume error, %",
    "storms": "Floods",
    "storm_ce": "Median CE of floods",
    "peak_error_pct": "Median peak error, %",
}
_EXPONENTS = {
    "start": "Flood",
    "gauges": "Gauges",
    "theta_observed": "θ, observed",
    "r_squared_observed": "R²",
    "theta_simulated": "θ, simulated",
    "r_squared_simulated": "R²",
}
_MOST_LINES = len(palette.SERIES)
_MOST_GAUGES = 12
_RECEDED = 0.15  # of a flood's rise


def cell_flows_output(flows: CellFlows) -> Output:
    outlets, gauges = flows.outlets, flows.gauges
    table = pd.DataFrame(outlets.drop(columns="geometry", errors="ignore"))
    is_total = flows.record is not None and flows.record.section == "soil"
    kind = "total flow" if is_total else "direct runoff"
    sections = [_cell_flows_section(table, flows.flows_m3s, flows.design_hydrographs, kind, _basis(flows, kind))]
    summary: dict[str, Any] = {"points": table.dropna(subset="point_id").to_dict("records")}
    csv_tables = {"cell_outlets": table}
    if flows.flows_m3s is not None:
        csv_tables["cell_flows"] = _with_points(flows.flows_m3s, table)
        summary |= {"model": flows.record_model, "flow": kind}
    if flows.design_hydrographs is not None:
        csv_tables["cell_design_hydrographs"] = _with_points(flows.design_hydrographs, table).reset_index()
    tables = {}
    if gauges is not None:
        sections.append(_gauges_section(gauges, kind))
        summary |= {"scores": gauges.record.to_dict("records"), "exponents": gauges.exponents.to_dict("records")}
        tables = {
            "gauge_scores": gauges.record,
            "gauge_storm_scores": gauges.storms,
            "gauge_peaks": gauges.peaks,
            "gauge_exponents": gauges.exponents,
        }
    layers, layer_columns = {}, {}
    if isinstance(outlets, gpd.GeoDataFrame):
        peaks = table.filter(regex="_m3s$")
        shown = peaks.filter(regex="peak").columns[-1]  # the rarest design flood, or else the record's
        style = styles.labelled_points(shown, peaks[shown], palette.FLOOD[1], "m³/s")
        layers["cell_outlets"] = Layer(outlets, _title(shown, kind), style)
        layer_columns["cells"] = peaks.set_axis(table["cell_id"].str[1:].astype(int) - 1)
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        glance={"Outlets": str(len(table))},
        summary={"cell_flows": summary},
        layers=layers,
        layer_columns=layer_columns,
        tables={name: own for name, own in tables.items() if len(own)},
        csv_tables=csv_tables,
    )


def _title(column: str, kind: str) -> str:
    if column == "record_peak_m3s":
        return f"Cell outlets, largest {kind}"
    return f"Cell outlets, {column.removeprefix('peak_').removesuffix('y_m3s').replace('_', '.')}-year peak"


def _with_points(by_cell: pd.DataFrame, outlets: pd.DataFrame) -> pd.DataFrame:
    """The user's points stand again under their own names."""
    named = outlets.dropna(subset="point_id")
    return by_cell.assign(**{f"point {row.point_id}": by_cell[row.cell_id] for row in named.itertuples()})


def _basis(flows: CellFlows, kind: str) -> str:
    sentences = []
    if flows.record_model is not None:
        sentences.append(
            f"The record's {kind} at each outlet is that of {MODELS[flows.record_model].label} on the cells above it,"
            " with their own rain and losses. These flows all come from the same rain."
        )
    if flows.design_hydrographs is not None:
        sentences.append(
            "Each design flood is the one that the place would get as an outlet, from the storm that is worst for it."
            " So these floods do not come at once, and those of two branches do not add up to their river's. Any limits"
            " are in the table cell_outlets."
        )
    return " ".join(sentences)


def _cell_flows_section(
    outlets: pd.DataFrame, flows_m3s: pd.DataFrame | None, design_m3s: pd.DataFrame | None, kind: str, basis: str
) -> Section:
    headers = {"cell_id": "Cell", "point_id": "Point", "drained_area_km2": "Drained area, km²"}
    headers["record_peak_m3s"] = f"Largest {kind}, m³/s"
    for column in outlets:
        if found := re.fullmatch(r"peak_(.+)y_m3s", column):
            headers[column] = f"{found[1].replace('_', '.')} years, m³/s"
    # The outlet and the user's points are drawn first, and then the largest of the rest.
    rank = outlets["drained_area_km2"] + outlets["point_id"].notna() * outlets["drained_area_km2"].max()
    drawn = outlets.loc[sorted({0, *rank.nlargest(_MOST_LINES).index[: _MOST_LINES - 1]})]
    names = drawn["point_id"].fillna(drawn["cell_id"])
    labels = {
        cell: f"{name}, {amount(area, 'km²')}"
        for cell, name, area in zip(drawn["cell_id"], names, drawn["drained_area_km2"], strict=True)
    }
    blocks: list[Block] = [
        Text(basis),
        Listing.of("The outlet of each cell.", outlets.dropna(axis=1, how="all"), headers),
    ]
    if flows_m3s is not None:
        caption = f"The record's largest flood, as {kind} at some of the outlets."
        blocks.append(outlets_plot(caption, flows_m3s, labels, ""))
    if design_m3s is not None:
        period = design_m3s.index.get_level_values(0).max()
        caption = f"The {period:g}-year flood at some of the outlets."
        blocks.append(outlets_plot(caption, design_m3s.loc[period], labels, "Hours from the start of the storm"))
    return Section("Flow inside the basin", blocks)


def _gauges_section(scores: GaugeScores, kind: str) -> Section:
    text = f"The simulated {kind} is compared with that of each gauge, in the same floods."
    if scores.record["calibrated_here"].any():
        text += " The parameters have seen only the gauge at which they were calibrated, so all others test them."
    if kind != "total flow":
        text += " One curve number serves all storms here, as it does in the hydrographs."
    blocks: list[Block] = [Text(text), Listing.of("Scores at each gauge.", scores.record, _SCORES, digits=2)]
    if len(scores.exponents):
        largest = max(scores.floods, key=lambda flood: scores.observed_m3s.iloc[flood].max().max())
        observed_m3s, simulated_m3s = (own.iloc[largest] for own in (scores.observed_m3s, scores.simulated_m3s))
        blocks += [
            gauges_plot(f"The flood of {observed_m3s.index[0]:%Y-%m-%d} at each gauge.", observed_m3s, simulated_m3s),
            peak_area_plot(
                "Peak against drainage area in the largest floods. On the dashed line, peaks grow in proportion to the"
                " area, as they do once a whole basin is at equilibrium.",
                scores.peaks,
            ),
            Listing.of("θ in Qp = c · A^θ, fitted to the peaks at the gauges.", scores.exponents, _EXPONENTS, digits=2),
        ]
    return Section("Flow gauges inside the basin", blocks)


@figure
def outlets_plot(sheet: Figure, flows_m3s: pd.DataFrame, labels: dict[str, str], x_label: str) -> None:
    axes = sheet.subplots()
    shown = flows_m3s.iloc[_around_the_peak(flows_m3s.iloc[:, 0].to_numpy())]
    lines = [axes.plot(shown.index.to_numpy(), shown[cell].to_numpy())[0] for cell in labels]
    axes.set(xlabel=x_label, ylabel="Flow, m³/s", ylim=(0, None))
    axes.legend(lines, labels.values(), loc="upper right", fontsize=8)


def _around_the_peak(flow_m3s: np.ndarray) -> slice:
    """The steps of the largest flood, with room for the earlier floods upstream and for a legend."""
    peak = int(flow_m3s.argmax())
    usual_m3s = np.percentile(flow_m3s, 10)
    has_receded = flow_m3s <= usual_m3s + _RECEDED * (flow_m3s[peak] - usual_m3s)
    start, stop = ends_of_flood(peak, has_receded, last=flow_m3s.size - 1)
    margin = (stop - start) // 2 + 1
    return slice(max(start - margin, 0), stop + margin)


@figure
def gauges_plot(sheet: Figure, observed_m3s: pd.DataFrame, simulated_m3s: pd.DataFrame) -> None:
    names = observed_m3s.columns[:_MOST_GAUGES]
    hours = (observed_m3s.index - observed_m3s.index[0]) / pd.Timedelta(hours=1)
    for axes, name in zip(panels(sheet, len(names), "Hours", "Flow, m³/s"), names, strict=True):
        lines = axes.plot(hours, observed_m3s[name], palette.INK, hours, simulated_m3s[name], palette.SERIES[0])
        axes.set(title=name, ylim=(0, None))
    sheet.legend(lines, ["Observed", "Simulated"], loc="upper right", ncols=2)


@figure
def peak_area_plot(sheet: Figure, peaks: pd.DataFrame) -> None:
    floods = peaks.groupby("start")
    sheet.subplots_adjust(top=0.82, wspace=0.12)
    row = sheet.subplots(1, floods.ngroups, squeeze=False, sharey=True)[0]
    for axes, (start, own) in zip(row, floods, strict=True):
        flowing = own[own["simulated_peak_m3s"] > 0]
        axes.plot(
            flowing["area_km2"], flowing["simulated_peak_m3s"], "o", ms=4, label="Simulated, at each cell's outlet"
        )
        observed_peaks(axes, own, "Observed")
        axes.set(xscale="log", yscale="log", xlabel="Drainage area, km²", title=f"{start:%Y-%m-%d}")
        plain_log_ticks(axes.xaxis)
    row[0].set_ylabel("Peak, m³/s")
    plain_log_ticks(row[0].yaxis)
    sheet.legend(*row[0].get_legend_handles_labels(), loc="upper right", ncols=3)


def observed_peaks(axes: Axes, peaks: pd.DataFrame, label: str) -> None:
    """Triangles, as in the scaling report, and the line of θ = 1 through the smallest gauge."""
    seen = peaks[peaks["observed_peak_m3s"] > 0].sort_values("area_km2")
    areas_km2, peaks_m3s = seen["area_km2"].to_numpy(), seen["observed_peak_m3s"].to_numpy()
    axes.plot(areas_km2, peaks_m3s, "^", color=palette.SERIES[1], mec="white", ms=9, label=label, zorder=3)
    if areas_km2.size > 1:
        axes.plot(areas_km2, peaks_m3s[0] * areas_km2 / areas_km2[0], "--", color="#7f7f7f", lw=0.9, label="θ = 1")
