"""The layers, rasters and report's map of lowland drainage. Parts with no place on it appear in the tables alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.core import palette
from geohydro.core.types import Point
from geohydro.drainage import Simulation
from geohydro.drainage.flooding import FloodMaps
from geohydro.drainage.land import Land
from geohydro.presenting import styles
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.maps import HALO, PIXELS, draw_pixels, map_axes, polygon_path
from geohydro.terrain.indices import NODATA
from geohydro.writing import qml
from geohydro.writing.products import Layer, Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRUCTURE_COLOURS = {"gate": palette.SERIES[2], "weir": palette.SERIES[4], "pump": palette.OUTLET}
_MOST_LABELS = 30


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
    classes = [(kind, kind.title(), qml.line(_STRUCTURE_COLOURS[kind], *look)) for kind, look in looks.items()]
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


@figure
def network_map(sheet: Figure, drawn: Mapping[str, gpd.GeoDataFrame], maps: FloodMaps | None) -> None:
    from matplotlib.collections import LineCollection

    everything = pd.concat([frame.geometry for frame in drawn.values()])
    bounds = everything.total_bounds
    margin = 0 if np.ptp(bounds.reshape(2, 2), axis=0).any() else 0.01  # a single point has no extent
    axes, _ = map_axes(
        sheet, shapely.box(*bounds + margin * np.array([-1, -1, 1, 1])), everything.crs, {}, height_in=5.2
    )
    if (basins := drawn.get("drainage_basins")) is not None:
        _flooding(axes, basins, maps)
    lines = [frame for name, frame in drawn.items() if "link" in frame]
    for kind, width, dashes in (("reach", 2.6, "-"), ("weir", 3.6, "-"), ("gate", 1.9, "-"), ("pump", 1.2, "--")):
        if own := [shapely.get_coordinates(line) for frame in lines for line in frame.geometry[frame["kind"] == kind]]:
            colour = _STRUCTURE_COLOURS.get(kind, palette.WATER[2])
            axes.add_collection(
                LineCollection(own, colors=colour, linewidths=width, linestyles=dashes, label=kind.title())
            )
    for name, column in (("drainage_basins", "basin"), ("drainage_nodes", "node")):
        if name in drawn:
            points = shapely.get_coordinates(drawn[name].representative_point())
            axes.plot(*points.T, "o", color=palette.INK, ms=3.5)
            for text, point in zip(drawn[name][column], points, strict=True) if len(points) <= _MOST_LABELS else ():
                axes.annotate(text, point, (4, 4), textcoords="offset points", size=7.5, bbox=HALO)
    if lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))


def _flooding(axes: Axes, basins: gpd.GeoDataFrame, maps: FloodMaps | None) -> None:
    """On a DEM every grid cell has its own depth. Otherwise each basin is filled with its greatest."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PatchCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.patches import PathPatch

    for outline in basins.geometry:
        axes.add_patch(PathPatch(polygon_path(outline), facecolor="none", edgecolor=palette.CELL, lw=0.7))
    wet = basins[basins["max_depth_m"] > 0]
    deepest_m = np.nanmax(wet["max_depth_m"].to_numpy() if maps is None else maps.depth_m, initial=0)
    if not deepest_m:
        return
    colours = ScalarMappable(Normalize(0, deepest_m), LinearSegmentedColormap.from_list("", palette.BLUES[:4]))
    if maps is None:
        patches = [PathPatch(polygon_path(shape)) for shape in wet.geometry]
        faces = colours.to_rgba(wet["max_depth_m"].to_numpy())
        axes.add_collection(PatchCollection(patches, facecolors=faces, lw=0, zorder=0))
    else:
        stride = max(1, max(maps.depth_m.shape) // PIXELS)
        draw_pixels(axes, colours.to_rgba(maps.depth_m[::stride, ::stride]), maps.grid, maps.window, stride, "nearest")
    label = "Greatest depth in the basin, m" if maps is None else "Greatest depth, m"
    axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0.03, 0.03, 0.5)), label=label)
