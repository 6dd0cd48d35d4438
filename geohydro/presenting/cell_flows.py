"""The layer, tables and report of the flow at the cells' outlets."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geohydro.core import palette
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.cell_flows import cell_flows_section, gauges_section
from geohydro.results.floods import CellFlows
from geohydro.runoff.models import MODELS
from geohydro.writing.products import Layer


def cell_flows_output(flows: CellFlows) -> Output:
    outlets, gauges = flows.outlets, flows.gauges
    table = pd.DataFrame(outlets.drop(columns="geometry", errors="ignore"))
    is_total = flows.record is not None and flows.record.section == "soil"
    kind = "total flow" if is_total else "direct runoff"
    sections = [cell_flows_section(table, flows.flows_m3s, flows.design_hydrographs, kind, _basis(flows, kind))]
    summary: dict[str, Any] = {"points": table.dropna(subset="point_id").to_dict("records")}
    csv_tables = {"cell_outlets": table}
    if flows.flows_m3s is not None:
        csv_tables["cell_flows"] = _with_points(flows.flows_m3s, table)
        summary |= {"model": flows.record_model, "flow": kind}
    if flows.design_hydrographs is not None:
        csv_tables["cell_design_hydrographs"] = _with_points(flows.design_hydrographs, table).reset_index()
    tables = {}
    if gauges is not None:
        sections.append(gauges_section(gauges, kind))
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
