"""[watershed]: from the DEM to the basin, its network and its cells."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.core import palette
from geohydro.core.errors import collect_warnings
from geohydro.core.geodesy import crs_label, parse_crs, transform_points
from geohydro.core.types import Point
from geohydro.network import divide_basin, extract_streams, measure_geomorphology
from geohydro.network.main_stream import find_main_stream
from geohydro.network.outlet_sets import BasinJob, BasinSet, MeasuredBasin, NamedPoint, delineate_all
from geohydro.network.threshold import constant_drop_test
from geohydro.presenting import styles
from geohydro.presenting.report.watershed import network_section, watershed_section
from geohydro.reading.dem import describe_dem, read_dem, read_flow_directions
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.settings.watershed import WatershedSettings
from geohydro.study.results import Results
from geohydro.study.stages.terrain_rasters import terrain_rasters
from geohydro.study.state import Catchment, State
from geohydro.terrain import Basin, FlowGrid, delineate, route
from geohydro.terrain.basin import basin_above
from geohydro.terrain.depressions import Conditioning, measure_conditioning
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.tiles.basins import measure_on_workers
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.workers import Workers
from geohydro.writing.products import Layer


def run(section: WatershedSettings, state: State) -> None:
    threshold = None if section.stream_area_km2 == "drop" else section.stream_area_km2
    basin, basins = _delineate(section, _route(section, state), threshold, state)
    conditioning = measure_conditioning(basin)
    basin = replace(basin, flow=basin.flow.without_original())
    state.progress("Measuring the network", 0)
    drop_test = None
    if section.stream_area_km2 == "drop":
        threshold, drop_test = constant_drop_test(basin)
    network = extract_streams(basin, stream_area_km2=threshold, min_slope=section.min_slope)
    points = _points(section.cell_points, section, basin.flow.grid.crs)
    cells = divide_basin(
        network,
        count=section.cell_count,
        area_km2=section.cell_area_km2,
        points=points,
        snap_distance_m=section.snap_distance_m,
    )
    state.catchment = Catchment(network, measure_geomorphology(network), find_main_stream(basin), cells)
    _record(section, state, conditioning, basins, drop_test)


def _route(section: WatershedSettings, state: State) -> RoutedGrid:
    state.progress("Reading the DEM", 0)
    if section.tile_size is not None:
        return _route_in_tiles(section, section.tile_size, state)
    dem = read_dem(section.dem, **section.given("crs", "height_unit", "nodata"))
    if section.flow_directions is not None:
        return read_flow_directions(section.flow_directions, dem)
    burn = None if section.burn is None else list(read_features(section.burn, "lines", dem.grid.crs).geometry)
    sinks = list(_points(section.sinks, section, dem.grid.crs).values())
    state.progress("Routing flow", 0)
    return route(
        dem,
        sinks=sinks,
        burn=burn,
        **section.given("engine", "depressions", "breach_length_m", "sea_level_m", "voids", "burn_depth_m"),
    )


def _route_in_tiles(section: WatershedSettings, tile_size: int, state: State) -> TiledFlow:
    from geohydro.tiles.routing import route_in_tiles  # scipy.ndimage is slow to import

    assert isinstance(state.spread, Workers)  # the runner starts them for tile_size
    source = describe_dem(section.dem, **section.given("crs", "height_unit", "nodata"))
    return route_in_tiles(
        source,
        state.spread.scratch,
        tile_size=tile_size,
        sinks=list(_points(section.sinks, section, source.grid.crs).values()),
        spread=state.spread,
        progress=state.progress,
        **section.given("sea_level_m", "voids"),
    )


def _on_workers(flow: RoutedGrid, workers: Workers, jobs: list[BasinJob]) -> Iterator[MeasuredBasin | str]:
    from geohydro.tiles.routing import save_in_tiles

    tiled = save_in_tiles(flow, workers.scratch) if isinstance(flow, FlowGrid) else flow
    assert isinstance(tiled, TiledFlow)
    return measure_on_workers(workers, tiled, jobs)


def _read_points(file: Path, section: WatershedSettings, crs: CRS) -> gpd.GeoDataFrame:
    return read_features(file, "points", crs, fallback_crs=section.outlet_crs)


def _points(given: list[Point] | Path, section: WatershedSettings, crs: CRS) -> dict[str, Point]:
    if isinstance(given, Path):
        features = _read_points(given, section, crs)
        return {name: (point.x, point.y) for name, point in zip(features["id"], features.geometry, strict=True)}
    placed = transform_points(np.reshape(given, (-1, 2)), parse_crs(section.outlet_crs or crs), crs)
    return {str(number): (x, y) for number, (x, y) in enumerate(placed.tolist(), 1)}


def _delineate(
    section: WatershedSettings, flow: RoutedGrid, threshold: float | None, state: State
) -> tuple[Basin, BasinSet | None]:
    state.progress("Delineating the basin", 0)
    basins = None
    if section.outlets is not None:
        features = _read_points(section.outlets, section, flow.grid.crs)
        areas = find_numbers(features, "expected_area_km2", "area_km2")
        expected = [None] * len(features) if areas is None else [None if np.isnan(area) else area for area in areas]
        points = [
            NamedPoint(name, (point.x, point.y), area)
            for name, point, area in zip(features["id"], features.geometry, expected, strict=True)
        ]
        basins = delineate_all(
            flow,
            points,
            stream_area_km2=threshold,
            snap_distance_m=section.snap_distance_m,
            min_slope=section.min_slope,
            progress=state.progress,
            measure_all=partial(_on_workers, flow, state.spread) if isinstance(state.spread, Workers) else None,
        )
        if section.outlet is None:
            # If it was measured, its warnings have been given under the outlet's name.
            with collect_warnings() if basins.largest in basins.outlets else nullcontext():
                return basin_above(flow, basins.largest), basins
    options = section.given("outlet_crs", "expected_area_km2", "snap_distance_m")
    return delineate(flow, section.outlet, stream_area_km2=threshold, **options), basins


def _record(
    section: WatershedSettings,
    state: State,
    conditioning: Conditioning,
    basins: BasinSet | None,
    drop_test: pd.DataFrame | None,
) -> None:
    results, catchment = state.results, state.catchment
    network, geomorphology, main, cells = (
        catchment.network,
        catchment.geomorphology,
        catchment.main_stream,
        catchment.cells,
    )
    basin, crs, lines = network.basin, network.basin.flow.grid.crs, network.lines()
    lengths = {
        "main_length_m": main.length_m,
        "centroid_length_m": main.centroid_length_m,
        "main_slope": main.slope,
        "main_slope_10_85": main.slope_10_85,
    }
    facts = {"area_km2": basin.area_km2, "order": network.order, "stream_area_km2": network.stream_area_km2, **lengths}
    outlet = {"x": basin.outlet.x, "y": basin.outlet.y, "snap_distance_m": basin.outlet.snap_distance_m}

    def features(table: object, geometry: object) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(table, geometry=geometry, crs=crs)

    results.layers |= {
        "basin": Layer(features([facts], [basin.polygon]), "Basin", styles.outline(palette.INK, 0.7)),
        "cells": Layer(
            features(cells.table.copy(), cells.polygons), "Cells", styles.outline(palette.CELL, 0.25, label="cell_id")
        ),
        "streams": Layer(features(network.streams.copy(), lines), "Streams", styles.streams(network.order)),
        "main_stream": Layer(
            features([lengths], [main.line]), "Main stream", styles.path(palette.OUTLET, 0.5, "dash"), visible=False
        ),
        "outlet": Layer(
            features([outlet | {"area_km2": basin.area_km2}], shapely.points([[outlet["x"], outlet["y"]]])),
            "Outlet",
            styles.points("circle", palette.OUTLET),
        ),
    }
    results.add_table("orders", geomorphology.order_table())
    results.add_table("transitions", geomorphology.transition_table())
    if drop_test is not None:
        results.add_table("drop_test", drop_test)
    if basins is not None:
        _record_basins(basins, results, crs)
    results.rasters |= terrain_rasters(network, section.rasters, state.spread, state.progress)
    results.summary["watershed"] = facts | {
        "outlet": [basin.outlet.x, basin.outlet.y],
        "snap_distance_m": basin.outlet.snap_distance_m,
        "crs": crs_label(crs),
        "stream_counts": geomorphology.stream_count,
        "horton_ratios": geomorphology.horton_ratios(),
        "cell_count": len(cells.table),
        **asdict(conditioning),
    }
    source = (
        "by the constant-drop test"
        if drop_test is not None
        else "as set"
        if section.stream_area_km2
        else "the default for this basin"
    )
    table = None if basins is None else basins.table
    results.sections += [
        lambda: watershed_section(
            network, lines, cells, main, conditioning, state.gauge_points, _routing_text(section), table
        ),
        lambda: network_section(network, geomorphology, source, drop_test),
    ]


def _record_basins(basins: BasinSet, results: Results, crs: CRS) -> None:
    found = (
        gpd.GeoDataFrame(basins.table.copy(), geometry=basins.polygons, crs=crs)
        .dropna(subset="area_km2")
        .drop(columns="problem")
    )
    found = found.sort_values("area_km2", ascending=False)  # so that nested basins are drawn on top
    results.layers["basins"] = Layer(found, "All basins", styles.outline(palette.GAUGE, 0.45))
    mouths = found.set_geometry(shapely.points(found[["x", "y"]].to_numpy()), crs=crs)
    results.layers["outlets"] = Layer(
        mouths, "All outlets", styles.points("circle", palette.GAUGE, size_mm=2.8, label="id")
    )
    results.csv_tables["basins"] = basins.table
    results.add_table("basin_orders", basins.orders)
    results.summary["basins"] = basins.table.to_dict("records")


def _routing_text(section: WatershedSettings) -> str:
    if section.flow_directions is not None:
        return f"Flow directions were taken from {section.flow_directions.name}."
    steps = [
        f"Mapped streams were burnt in by {section.burn_depth_m:g} m." if section.burn else "",
        (
            f"Dams up to {section.breach_length_m:g} m thick were breached by least excavation."
            if section.depressions == "breach"
            else ""
        ),
        (
            f"Depressions were filled to their spill level by the {section.engine} engine, and flats drain towards"
            " their exits and away from higher ground (Barnes, Lehman and Mulla 2014)."
        ),
        "" if section.sea_level_m is None else f"Rivers end at the sea, at {section.sea_level_m:g} m.",
    ]
    return " ".join(filter(None, steps))
