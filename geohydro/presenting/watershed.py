"""The layers, tables and report of a basin and its network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core import palette
from geohydro.core.geodesy import crs_label
from geohydro.core.numbers import counted, figures
from geohydro.core.types import Array, Point
from geohydro.network import Cells, Geomorphology, StreamNetwork
from geohydro.network.geomorphology import MainStream
from geohydro.presenting import styles
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, plain_log_ticks
from geohydro.presenting.report.document import Answer, Block, Facts, Listing, Section, Stage, Text
from geohydro.presenting.report.maps import basin_map
from geohydro.presenting.terrain_rasters import terrain_rasters
from geohydro.presenting.units import amount, as_shown, round_amount, span
from geohydro.results.basins import PublishedBasin, Watershed
from geohydro.terrain.basin import AREA_IS_TOO_SMALL, Conditioning
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geohydro.settings.terrain import TerrainSettings

_ORDER_HEADERS = {
    "order": "Order",
    "stream_count": "Streams",
    "stream_length_m": "Mean length, m",
    "stream_slope": "Mean slope",
    "drained_area_km2": "Mean area, km²",
    "overland_share": "Share of overland flow",
    "overland_slope": "Overland slope",
    "overland_length_m": "Overland length, m",
}
_CELL_HEADERS = {
    "cell_id": "Cell", "next_cell_id": "Drains to", "point_id": "Ends at", "area_km2": "Area, km²",
    "drained_area_km2": "With upstream, km²", "stream_length_m": "Streams, m", "overland_slope": "Overland slope",
    "mean_elevation_m": "Mean height, m",
}  # fmt: skip


def watershed_output(basin: Watershed, gauges: Mapping[str, Point] | None = None) -> Output:
    """`gauges` are drawn on the map."""
    network, terrain = basin.network, basin.terrain
    others = basin.basins
    other_table = None if others is None else pd.DataFrame(others.drop(columns="geometry"))
    outlet = network.basin.outlet
    facts = basin.outline.drop(columns="geometry").to_dict("records")[0] | {
        "outlet": [outlet.x, outlet.y],
        "snap_distance_m": outlet.snap_distance_m,
        "crs": crs_label(basin.outline.crs),
        "stream_counts": basin.geomorphology.stream_count,
        "horton_ratios": basin.geomorphology.horton_ratios(),
        "cell_count": len(basin.cells),
        **asdict(basin.conditioning),
    }
    lines = basin.streams.geometry.to_numpy()
    routing = describe_routing(basin.settings)
    may_be_cut_off = any(AREA_IS_TOO_SMALL in warning for warning in basin.warnings)
    first = _watershed_section(
        network,
        lines,
        terrain.cells,
        terrain.main_stream,
        basin.conditioning,
        gauges or {},
        routing,
        other_table,
        may_be_cut_off=may_be_cut_off,
    )
    optional = {"drop_test": basin.drop_test, "basin_orders": basin.basin_orders}
    return Output(
        figure=first.pictures[0],
        sections=[first, _network_section(network, basin.geomorphology, _threshold_source(basin), basin.drop_test)],
        summary={"watershed": facts} | ({} if other_table is None else {"basins": other_table.to_dict("records")}),
        layers=_layers(basin) | ({} if others is None else _outlet_layers(others)),
        tables=_order_tables(basin.geomorphology) | present(optional),
        csv_tables=present({"basins": other_table}),
        rasters=partial(terrain_rasters, network, basin.settings.rasters, basin.raster_files),
    )


def published_basin_output(basin: PublishedBasin) -> Output:
    table = basin.geomorphology
    cells = basin.cells
    has_laws = table is not None and table.order > 1
    return Output(
        figure=_horton_plot("Horton's laws.", table) if table and has_laws else _cell_area_plot("The cells.", cells),
        sections=[_published_basin_section(basin.area_km2, table, cells if basin.settings.cells else None)],
        summary={"basin": {"area_km2": basin.area_km2, "order": table and table.order, "cell_count": len(cells)}},
        tables={} if table is None else _order_tables(table),
    )


def _order_tables(geomorphology: Geomorphology) -> dict[str, pd.DataFrame]:
    return {"orders": geomorphology.order_table(), "transitions": geomorphology.transition_table()}


def _layers(basin: Watershed) -> dict[str, Layer]:
    layers = {
        "basin": Layer(basin.outline, "Basin", styles.outline(palette.INK, 0.7)),
        "cells": Layer(basin.cells, "Cells", styles.outline(palette.CELL, 0.25, label="cell_id")),
        "streams": Layer(basin.streams, "Streams", styles.streams(basin.network.order)),
        "main_stream": Layer(basin.main_stream, "Main stream", styles.path(palette.OUTLET, 0.5, "dash"), visible=False),
        "outlet": Layer(basin.outlet, "Outlet", styles.points("circle", palette.OUTLET)),
    }
    if basin.flow_gauges is not None:
        style = styles.points("square", palette.INK, size_mm=2.8, label="id")
        layers["flow_gauges"] = Layer(basin.flow_gauges, "Flow gauges", style)
    return layers


def _outlet_layers(basins: gpd.GeoDataFrame) -> dict[str, Layer]:
    found = basins.dropna(subset="area_km2").drop(columns="problem")
    found = found.sort_values("area_km2", ascending=False)  # so that nested basins are drawn on top
    mouths = found.set_geometry(shapely.points(found[["x", "y"]].to_numpy()), crs=basins.crs)
    return {
        "basins": Layer(found, "All basins", styles.outline(palette.GAUGE, 0.45)),
        "outlets": Layer(mouths, "All outlets", styles.points("circle", palette.GAUGE, size_mm=2.8, label="id")),
    }


def _threshold_source(basin: Watershed) -> str:
    if basin.drop_test is not None:
        return "by the constant-drop test"
    return "as set" if basin.settings.stream_area_km2 else "the default for this basin"


def describe_routing(settings: TerrainSettings) -> str:
    if settings.flow_directions is not None:
        return f"Flow directions were taken from {settings.flow_directions.name}."
    sentences = []
    if settings.burn:
        sentences.append(f"Mapped streams were burnt in by {settings.burn_depth_m:g} m.")
    if settings.depressions == "breach":
        sentences.append(f"Dams up to {settings.breach_length_m:g} m thick were breached by least excavation.")
    sentences.append(
        f"Depressions were filled to their spill level by the {settings.engine} engine, and flats drain towards their"
        " exits and away from higher ground (Barnes, Lehman and Mulla 2014)."
    )
    if settings.sea_level_m is not None:
        sentences.append(f"Rivers end at the sea, at {settings.sea_level_m:g} m.")
    return " ".join(sentences)


def _watershed_section(
    network: StreamNetwork, lines: Array, cells: Cells, main: MainStream, conditioning: Conditioning,
    gauges: Mapping[str, Point], routing: str, basins: pd.DataFrame | None, *, may_be_cut_off: bool,
) -> Section:  # fmt: skip
    basin, grid = network.basin, network.basin.flow.grid
    moved = "{:.0f} {}".format(*as_shown(basin.outlet.snap_distance_m, "m"))
    cell_size = " × ".join(amount(size_m, "m") for size_m in grid.cell_size_m(basin.outlet.cell))
    facts = {
        "Outlet": f"{basin.outlet.x:.9g}, {basin.outlet.y:.9g}",
        "Outlet moved to the stream by": moved,
        "Heights": span(basin.elevation_m.min(), basin.elevation_m.max(), "m"),
        "DEM cell": cell_size,
        "Main stream, to the divide": amount(main.length_m / 1e3, "km"),
        "Length to the centroid": amount(main.centroid_length_m / 1e3, "km"),
        "Main-stream slope (10–85 %)": f"{figures(main.slope)} ({figures(main.slope_10_85)})",
        "Depressions filled": amount(conditioning.filled_volume_m3, "m³"),
        "Deepest fill": amount(conditioning.max_fill_depth_m, "m", 2),
    }
    if conditioning.cut_volume_m3:
        facts["Deepest cut"] = amount(conditioning.max_cut_depth_m, "m", 2)
    blocks: list[Block] = [
        basin_map("The basin, its streams by Strahler order, and its cells.", network, lines, cells, gauges),
        Facts(facts),
        Listing.of(
            "Cells: the subbasins on which rain and runoff are computed.",
            cells.table.dropna(axis=1, how="all"),
            _CELL_HEADERS,
        ),
    ]
    if basins is not None:
        headers = {
            "id": "Outlet",
            "next_id": "Lies in",
            "area_km2": "Area, km²",
            "order": "Order",
            "main_length_m": "Main stream, m",
            "main_slope": "Slope",
            "snap_distance_m": "Moved by, m",
        }
        blocks.append(Listing.of("The basin of every outlet given.", basins, headers))
    area = amount(basin.area_km2, "km²", 4)
    doubt = f"It was measured on a DEM with cells of {cell_size}. The outlet was moved {moved} to the stream."
    if may_be_cut_off:
        doubt = "The DEM may end before the divide, so the true area may be larger. See the warnings."
    threshold = round_amount(network.stream_area_km2, "km²")
    answers = [
        Answer("Basin area", area, doubt),
        Answer("Strahler order", str(network.order), f"It depends on where a stream begins, which is at {threshold}."),
    ]
    return Section(
        "Watershed",
        blocks,
        answers,
        [
            f"{routing} Each cell drains to its steepest of eight neighbours. Lengths, slopes and areas are ground"
            f" values; the grid is in {crs_label(grid.crs)}."
        ],
        stage=Stage.BASIN,
        summary=f"The basin covers {area}, and its main stream is {amount(main.length_m / 1e3, 'km')} long.",
    )


def _network_section(
    network: StreamNetwork, geomorphology: Geomorphology, threshold_source: str, drop_test: pd.DataFrame | None
) -> Section:
    length_km = network.streams["length_m"].sum() / 1e3
    length, length_unit = as_shown(length_km, "km")
    area, area_unit = as_shown(geomorphology.area_km2, "km²")
    blocks: list[Block] = [
        Text(
            f"A stream begins where {round_amount(network.stream_area_km2, 'km²')} drain to it ({threshold_source})."
            f" That gives {counted(len(network.streams), 'stream')}, with a length of {amount(length_km, 'km')} in all."
            f" That is {figures(length / area)} {length_unit} per {area_unit}."
        ),
        Listing.of("Geomorphology by Strahler order.", geomorphology.order_table(), _ORDER_HEADERS),
    ]
    if geomorphology.order > 1:
        moves = geomorphology.transition_table().pivot(index="from_order", columns="to_order", values="probability")
        blocks += [
            Listing.of(
                "Share of the streams of each order that end in each higher one.",
                moves.add_prefix("To order ").rename_axis("From order").reset_index(),
            ),
            _horton_plot("Horton's laws. Each ratio is the slope of the fitted line.", geomorphology),
        ]
    if drop_test is not None and len(drop_test):
        headers = {
            "stream_area_km2": "Threshold, km²", "first_order_streams": "Order 1", "higher_streams": "Higher orders",
            "first_order_drop_m": "Mean drop of order 1, m", "higher_drop_m": "Of higher orders, m", "t": "Student's t",
        }  # fmt: skip
        blocks.append(
            Listing.of("The constant-drop test takes the smallest threshold with t within ±2.", drop_test, headers)
        )
    method = (
        "A stream is the whole chain of cells that keeps one Strahler order. The share of overland flow is that of the"
        " basin whose water first meets a stream of that order, measured on the grid. No slope is taken as less than"
        f" {network.min_slope:g}."
    )
    return Section("Stream network", blocks, methods=[method])


@figure
def _horton_plot(sheet: Figure, geomorphology: Geomorphology) -> None:
    sheet.set_figheight(2.7)
    sheet.subplots_adjust(bottom=0.18, top=0.89, wspace=0.36)
    orders, ratios = np.arange(1, geomorphology.order + 1), geomorphology.horton_ratios()
    laws = (
        ("bifurcation", "Number of streams", geomorphology.stream_count),
        ("length", "Mean length, km", geomorphology.stream_length_m / 1e3),
        ("area", "Mean area, km²", geomorphology.drained_area_km2),
    )
    for axes, (name, label, values) in zip(sheet.subplots(1, 3), laws, strict=True):
        axes.plot(orders, np.exp(np.polyval(np.polyfit(orders, np.log(values), 1), orders)), color="#9aa7b1", lw=1)
        axes.plot(orders, values, "o")
        axes.set(yscale="log", xticks=orders, xlabel="Order", ylabel=label)
        axes.set_title(f"{name.capitalize()} ratio {ratios[name]:.2f}", y=1)
        plain_log_ticks(axes.yaxis)


def _published_basin_section(
    area_km2: float, geomorphology: Geomorphology | None, cells: pd.DataFrame | None
) -> Section:
    blocks: list[Block] = [Text("The basin is described by the tables that were given, not by a DEM.")]
    if geomorphology is not None:
        blocks.append(Listing.of("Geomorphology by Strahler order.", geomorphology.order_table(), _ORDER_HEADERS))
    if cells is not None:
        blocks.append(Listing.of("Cells.", cells, _CELL_HEADERS))
    area = amount(area_km2, "km²", 4)
    answer = Answer("Basin area", area, "It was given, and not measured on a DEM.")
    return Section("Basin", blocks, [answer], stage=Stage.BASIN, summary=f"The basin covers {area}.")


@figure
def _cell_area_plot(sheet: Figure, cells: pd.DataFrame) -> None:
    axes = sheet.subplots()
    axes.bar(cells["cell_id"], cells["area_km2"])
    axes.set(xlabel="Cell", ylabel="Area, km²")
