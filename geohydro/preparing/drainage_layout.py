"""The parts of the drainage network, from the study file and the GeoPackage, with their places on the map."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import ground_distance_m, parse_crs, to_metres, transform_geometries
from geohydro.core.types import Point
from geohydro.drainage.land import Land, warn_of_terraces
from geohydro.preparing.routing import read_whole_dem
from geohydro.reading.dem import read_dem
from geohydro.reading.drainage import read_drawn_network
from geohydro.settings import drainage as keys
from geohydro.settings.checking import validate
from geohydro.settings.drainage import DrainageSettings
from geohydro.settings.terrain import TerrainSettings
from geohydro.terrain import Dem

_KEYS: dict[str, type[keys.Part]] = {
    "nodes": keys.NodeKeys, "outfalls": keys.OutfallKeys, "basins": keys.BasinKeys,
    "reaches": keys.ReachKeys, "gates": keys.GateKeys, "weirs": keys.WeirKeys, "pumps": keys.PumpKeys,
}  # fmt: skip
_LIST_FIELDS = ("bed_m", "survey", "banks_m", "curve", "rating", "harmonics")
_SNAP_M = 5.0
_MOST_OVERLAP = 0.02
_MOST_PONDS = 0.25  # of a basin


@dataclass(frozen=True, eq=False)
class Placed:
    keys: keys.Part
    shape: shapely.Geometry | None
    land: Land | None = None


@dataclass
class NetworkLayout:
    crs: CRS
    parts: list[Placed] = field(default_factory=list)

    def of_scheme(self, scheme: str) -> list[Placed]:
        return [part for part in self.parts if scheme in (part.keys.schemes or [scheme])]


def positions_of(parts: list[Placed]) -> dict[str, Point]:
    """A point for each node, outfall and basin that has a place."""
    places = (part for part in parts if part.shape and not isinstance(part.keys, keys.Connection))
    return {part.keys.name: shapely.point_on_surface(part.shape).coords[0] for part in places}


def lay_out(section: DrainageSettings, terrain: TerrainSettings | None, basin_crs: CRS | None = None) -> NetworkLayout:
    """`terrain` and `basin_crs` are those of the study's watershed, if it has one."""
    needs_ground = section.network or any(basin.outline for basin in section.basins)
    dem = _ground(section, terrain) if needs_ground else None
    stated = None if section.crs is None else parse_crs(section.crs)
    crs = stated if basin_crs is None else basin_crs
    if dem:
        crs = dem.grid.crs
    drawn: dict[str, list[tuple[dict[str, Any], shapely.Geometry]]] = {}
    if section.network:
        drawn, crs = read_drawn_network(section.network, crs, section.crs)
    layout = NetworkLayout(crs or parse_crs("local"))
    for layer in _KEYS:  # places come first, so that lines can find their ends
        for part in getattr(section, layer):
            shape = None
            if getattr(part, "point", None):
                shape = shapely.Point(part.point)
            elif getattr(part, "outline", None):
                shape = shapely.make_valid(shapely.Polygon(part.outline), method="structure")
            layout.parts.append(Placed(part, shape and transform_geometries(shape, stated or layout.crs, layout.crs)))
        if section.network and layer in drawn:
            layout.parts += _drawn_parts(section.network, layer, drawn[layer], layout)
    memberships = [(part.keys.name, part.keys.schemes) for part in layout.parts]
    for name, schemes in memberships + [(inflow.to, inflow.schemes) for inflow in section.inflows]:
        if unknown := set(schemes or ()) - set(section.schemes):
            raise InputError(
                f"{name!r} is in the scheme {min(unknown)!r}, which the drainage's schemes do not list. Add it there."
            )
    if dem:
        layout.parts = [
            (
                Placed(part.keys, part.shape, Land.under(part.keys.name, part.shape, dem))
                if isinstance(part.keys, keys.BasinKeys) and part.shape
                else part
            )
            for part in layout.parts
        ]
        warn_of_terraces({part.keys.name: part.land for part in layout.parts if part.land})
        _warn_of_sunken_ground(layout.parts)
        for scheme in section.schemes:
            outlines = [part.shape for part in layout.of_scheme(scheme) if part.land]
            if shapely.union_all(outlines).area < (1 - _MOST_OVERLAP) * np.sum(shapely.area(outlines)):
                warn("The outlines of the basins overlap, so some land stores water twice. Redraw them.")
    elif section.dem:
        warn("The drainage's dem was not used, as no basin has an outline.")
    return layout


def _warn_of_sunken_ground(parts: list[Placed]) -> None:
    shares = {
        part.keys.name: part.land.share_below(part.keys.flood_level_m)
        for part in parts
        if part.land and isinstance(part.keys, keys.BasinKeys) and part.keys.flood_level_m is not None
    }
    if listed := [f"{name} ({100 * share:.0f} %)" for name, share in shares.items() if share > _MOST_PONDS]:
        warn(
            f"On the DEM, much of these basins lies below their flood_level_m: {list_some(listed)}. That land counts as"
            " ditches and ponds, so its flooding and damage are understated. Check the DEM, or lower that level."
        )


def _ground(section: DrainageSettings, terrain: TerrainSettings | None) -> Dem | None:
    if section.dem:
        return read_dem(section.dem)
    if terrain is None or terrain.tile_size:  # a DEM in tiles is too large to read whole
        return None
    return read_whole_dem(terrain)


def _drawn_parts(
    file: Path, layer: str, features: list[tuple[dict[str, Any], shapely.Geometry]], layout: NetworkLayout
) -> list[Placed]:
    model, parts = _KEYS[layer], []
    places = _Places(layout, features[0][1]) if issubclass(model, keys.Connection) else None
    if unused := {key for fields, _ in features for key in fields} - {*model.model_fields, "id", "fid"}:
        warn(
            f"The layer {layer} has fields that were not used ({list_some(sorted(unused))}), as they are none of its"
            " keys."
        )
    for number, (fields, shape) in enumerate(features, 1):
        source = f"{file}, layer {layer}, feature {number}"
        given = {key: _as_key(key, value) for key, value in fields.items() if key in model.model_fields}
        if places:
            shape = shapely.line_merge(shape, directed=True)
            if not isinstance(shape, shapely.LineString):
                raise InputError(
                    f"{source}: the line is in several pieces. Draw it as one, from upstream to downstream."
                )
            corners = shapely.get_coordinates(shape)
            for key, corner in (("upstream", corners[0]), ("downstream", corners[-1])):
                if key not in given:
                    given[key] = places.at(shapely.Point(corner), f"{source}: its {key} end")
            if layer == "reaches":
                given.setdefault("length_m", float(ground_distance_m(layout.crs, corners[:-1], corners[1:]).sum()))
        parts.append(Placed(validate(model, given, file.parent, source), shape))
    return parts


def _as_key(key: str, value: Any) -> Any:
    """A field holds a list as text, with or without the outer brackets."""
    if isinstance(value, str) and key == "schemes":
        return [name.strip() for name in value.split(",")]
    if isinstance(value, str) and key in _LIST_FIELDS:
        with suppress(ValueError):
            items = json.loads(f"[{value}]")
            nested = key in ("bed_m", "banks_m") or value.replace(" ", "").startswith("[[")
            return items[0] if len(items) == 1 and nested and isinstance(items[0], list) else items
    return value


class _Places:
    """Finds the node or outfall under the end of a line, or else the basin around it."""

    def __init__(self, layout: NetworkLayout, near: shapely.Geometry) -> None:
        self._parts = [part for part in layout.parts if part.shape and not isinstance(part.keys, keys.Connection)]
        self._plane = layout.crs, (near.centroid.x, near.centroid.y)
        self._tree = shapely.STRtree(to_metres(np.array([part.shape for part in self._parts], object), *self._plane))

    def at(self, point: shapely.Point, what: str) -> str:
        near = [self._parts[n].keys for n in self._tree.query(to_metres(point, *self._plane), "dwithin", _SNAP_M)]
        names = {part.name for part in near if isinstance(part, keys.NodeKeys)} or {part.name for part in near}
        if len(names) != 1:
            found = list_some(sorted(names)) or "no node, outfall or basin"
            raise InputError(f"{what} is within {_SNAP_M:g} m of {found}. Snap it to one, or name that in the field.")
        return names.pop()
