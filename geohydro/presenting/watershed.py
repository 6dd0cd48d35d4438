"""The layers, tables and report of a basin."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd
import shapely

from geohydro.core import palette
from geohydro.core.geodesy import crs_label
from geohydro.core.types import Point
from geohydro.network import Geomorphology
from geohydro.presenting import styles
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.watershed import (
    cell_area_plot,
    horton_plot,
    network_section,
    published_basin_section,
    watershed_section,
)
from geohydro.presenting.terrain_rasters import terrain_rasters
from geohydro.results.basins import PublishedBasin, Watershed
from geohydro.terrain.basin import AREA_IS_TOO_SMALL
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from geohydro.settings.terrain import TerrainSettings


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
    first = watershed_section(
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
        sections=[first, network_section(network, basin.geomorphology, _threshold_source(basin), basin.drop_test)],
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
        figure=horton_plot("Horton's laws.", table) if table and has_laws else cell_area_plot("The cells.", cells),
        sections=[published_basin_section(basin.area_km2, table, cells if basin.settings.cells else None)],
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


def describe_routing(settings: "TerrainSettings") -> str:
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
