"""The layer, table and report of a whole DEM's streams."""

from functools import partial

import numpy as np
from affine import Affine

from geohydro.core.geodesy import crs_label
from geohydro.core.numbers import counted
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Stage, Text
from geohydro.presenting.report.maps import dem_map
from geohydro.presenting.terrain_rasters import dem_rasters
from geohydro.presenting.units import amount, round_amount
from geohydro.presenting.watershed import describe_routing
from geohydro.results.basins import StreamMap
from geohydro.terrain import Dem
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.grid import Grid
from geohydro.writing.products import Layer

_OVERVIEW_CELLS = 900  # along the longer side
_ORDER_HEADERS = {
    "order": "Order",
    "stream_count": "Streams",
    "total_length_km": "Length in all, km",
    "largest_area_km2": "Largest area, km²",
}


def stream_map_output(rivers: StreamMap) -> Output:
    streams, overview = rivers.streams, _overview(rivers.flow)
    top_order, largest_km2 = int(streams["strahler"].max()), float(streams["area_km2"].max())
    summary = {
        "order": top_order,
        "stream_area_km2": rivers.stream_area_km2,
        "stream_counts": rivers.orders["stream_count"].tolist(),
        "total_length_km": streams["length_m"].sum() / 1e3,
        "basin_count": streams["basin_id"].max(),
        "largest_area_km2": largest_km2,
        "crs": crs_label(streams.crs),
    }
    length, largest = amount(summary["total_length_km"], "km"), amount(largest_km2, "km²", 4)
    threshold = f"It depends on where a stream begins, which is at {round_amount(rivers.stream_area_km2, 'km²')}."
    answers = [
        Answer("Highest Strahler order", str(top_order), threshold),
        Answer("Length of all streams", length, threshold),
        Answer("Largest basin", largest, "It counts only the land that lies on the DEM."),
    ]
    in_short = f"The DEM holds {counted(len(streams), 'stream')}, with a length of {length} in all."
    method = (
        f"{describe_routing(rivers.settings)} Each cell drains to its steepest of eight neighbours. A stream is the"
        " whole chain of cells that keeps one Strahler order. Lengths, slopes and areas are ground values; the grid is"
        f" in {summary['crs']}."
    )
    section = Section("Streams", _blocks(rivers, overview), answers, [method], stage=Stage.BASIN, summary=in_short)
    return Output(
        figure=section.pictures[0],
        sections=[section],
        summary={"streams": summary},
        layers={"streams": Layer(streams, "Streams", styles.streams(top_order))},
        tables={"stream_orders": rivers.orders},
        rasters=partial(
            dem_rasters, rivers.flow, rivers.raster_files, overview.elevation, rivers.stream_area_km2, largest_km2
        ),
    )


def _blocks(rivers: StreamMap, overview: Dem) -> list[Block]:
    streams = rivers.streams
    source = "as set" if rivers.settings.stream_area_km2 else "the default for this DEM"
    sentences = [f"A stream begins where {round_amount(rivers.stream_area_km2, 'km²')} drain to it ({source})."]
    if cut := streams["touches_edge"].sum():
        sentences.append(
            f"The edge of the DEM, or its nodata, borders on the land of {cut:,} of the {len(streams):,} streams."
            " Their areas and orders are lower bounds, and the layer marks them with touches_edge."
        )
    if flat := streams["slope_floored"].sum():
        sentences.append(
            f"Lakes, flats or filled depressions lie along the whole of {flat:,} of the streams. The DEM does not show"
            " their true course, and the layer marks them with slope_floored."
        )
    lines, orders = streams.geometry.to_numpy(), streams["strahler"].to_numpy()
    return [
        dem_map("The streams of the whole DEM, by Strahler order.", overview, lines, orders),
        Text(" ".join(sentences)),
        Listing.of("The streams of each order.", rivers.orders, _ORDER_HEADERS),
    ]


def _overview(flow: RoutedGrid) -> Dem:
    """Enough of the conditioned surface to draw. It is read by rows, as it may lie in tiles."""
    grid = flow.grid
    height, width = grid.shape
    stride = max(1, max(grid.shape) // _OVERVIEW_CELLS)
    rows = [flow.elevation[slice(row, row + 1), slice(0, width)][0, ::stride] for row in range(0, height, stride)]
    heights = np.array(rows)
    return Dem(heights, Grid((len(rows), rows[0].size), grid.transform @ Affine.scale(stride), grid.crs))
