"""The layers and rasters of lowland drainage. Parts with no place on the map appear in the tables alone."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.core import palette
from geohydro.core.types import Point
from geohydro.drainage import Simulation
from geohydro.drainage.flood_maps import FloodMaps
from geohydro.drainage.land import Land
from geohydro.presenting import styles
from geohydro.presenting.report.drainage_map import STRUCTURE_COLOURS
from geohydro.terrain.raster_values import NODATA
from geohydro.writing import qml
from geohydro.writing.products import Layer, Raster


def placed_features(
    run: Simulation,
    floods: pd.DataFrame,
    drawn: Mapping[str, shapely.Geometry | None],
    positions: Mapping[str, Point],
    lands: Mapping[str, Land],
    crs: CRS,
) -> dict[str, gpd.GeoDataFrame]:
    """The features of one run, by layer. A connection that was not drawn is a straight line between its ends."""
    shapes = dict(drawn)
    for way in run.network.connections:
        if shapes[way.name] is None and way.upstream in positions and way.downstream in positions:
            shapes[way.name] = shapely.LineString([positions[way.upstream], positions[way.downstream]])

    def placed(table: pd.DataFrame, where: dict[str, shapely.Geometry | None]) -> gpd.GeoDataFrame:
        geometry = [where.get(name) or None for name in (table.iloc[:, 0] if len(table) else ())]
        return gpd.GeoDataFrame(table.copy(), geometry=geometry, crs=crs).dropna(subset="geometry")

    links, nodes = run.link_peaks(), run.node_peaks()
    wet = floods[floods["max_depth_m"] > 0] if len(floods) else floods
    flooded = {
        name: lands[name].outline_below(run.peak_level_m(name)) for name in wet.get("basin", ()) if name in lands
    }
    frames = {
        "drainage_basins": placed(floods, shapes),
        "flooded_land": placed(wet, flooded),
        "drainage_reaches": placed(links[links["kind"] == "reach"].drop(columns=["flowing_h", "starts"]), shapes),
        "drainage_structures": placed(
            links[links["kind"] != "reach"].drop(columns=["peak_velocity_m_s", "freeboard_m"]), shapes
        ),
        "drainage_nodes": placed(nodes[nodes["kind"] != "basin"], shapes),
    }
    return {name: frame for name, frame in frames.items() if len(frame)}


def drainage_layers(features: Mapping[str, gpd.GeoDataFrame], *, on_dem: bool) -> dict[str, Layer]:
    # The first layer sets the project's view, so the widest goes first.
    widest_first = sorted(features, key=lambda name: -shapely.box(*features[name].total_bounds).length)
    return {name: _layer(name, features[name], on_dem=on_dem) for name in widest_first}


def _layer(name: str, frame: gpd.GeoDataFrame, *, on_dem: bool) -> Layer:
    if name == "drainage_basins":
        if on_dem:  # the rasters beneath must show
            return Layer(frame, "Low basins", styles.outline(palette.CELL, 0.4, label="basin"))
        return Layer(
            frame,
            "Low basins, greatest depth",
            styles.choropleth("max_depth_m", frame["max_depth_m"], palette.BLUES, "m"),
        )
    if name == "flooded_land":
        return Layer(frame, "Flooded land", styles.outline(palette.WATER[2], 0.25))
    if name == "drainage_reaches":
        frame = frame.assign(largest_flow_m3s=frame["peak_flow_m3s"].abs())
        return Layer(
            frame,
            "Reaches, peak flow",
            styles.sized_lines("largest_flow_m3s", frame["largest_flow_m3s"], palette.WATER, "m³/s"),
        )
    if name == "drainage_nodes":
        return Layer(frame, "Nodes and outfalls", styles.points("circle", palette.INK, size_mm=2.4, label="node"))
    # Structures often share one line, so the widest is drawn first.
    looks = {"weir": (1.6, "solid"), "gate": (0.9, "solid"), "pump": (0.6, "dash")}
    classes = [(kind, kind.title(), qml.line(STRUCTURE_COLOURS[kind], *look)) for kind, look in looks.items()]
    ordered = frame.sort_values("kind", key=lambda kinds: kinds.map(list(looks).index))
    return Layer(ordered, "Gates, weirs and pumps", [qml.categorised("kind", classes)])


def flood_rasters(maps: FloodMaps | None, *, with_ground: bool) -> dict[str, Raster]:
    """A study with a watershed shows its own DEM, and needs no other ground."""
    if maps is None:
        return {}
    rasters = {}
    if with_ground:
        low_m, high_m = np.nanpercentile(maps.ground_m, [0, 98]).tolist()
        style = styles.gradient(low_m, high_m, palette.LAND[1:], "m")
        rasters["flood_ground"] = Raster(
            maps.grid, maps.ground_m.__getitem__, NODATA, "Ground", style, True, maps.window
        )
    for name, values, title, ramp, unit in (
        ("flood_duration", maps.duration_h, "Duration of flooding", palette.HEAT, "h"),
        ("flood_depth", maps.depth_m, "Greatest depth of flooding", palette.BLUES[1:], "m"),
    ):
        style = styles.gradient(0, float(np.nanmax(values, initial=0)), ramp, unit, opacity=0.85)
        rasters[name] = Raster(maps.grid, values.__getitem__, NODATA, title, style, name == "flood_depth", maps.window)
    return rasters
