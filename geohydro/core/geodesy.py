"""Coordinate systems, and true distances in them."""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion, UTMConversion
from pyproj.exceptions import CRSError, ProjError

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Point

Geometries = TypeVar("Geometries")

# Within this scale error, as on UTM and national grids, map metres are taken as ground metres.
SCALE_TOLERANCE = 1e-3

LONGITUDE_LATITUDE = "EPSG:4326"
_MODERN_RADIUS_M = 6_378_137  # of WGS 84 and GRS 80, whose datums lie within a metre or two of each other
# Datums whose shift is published only between two map grids, where PROJ does not look for it.
_BRIDGES = (("EPSG:3828", "EPSG:3826"),)  # TWD67 and TWD97
_WIDEST_UTM_DEG, _HIGHEST_UTM_DEG = 12, 80
_LOCAL = 'LOCAL_CS["Local grid",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'


def parse_crs(value: Any) -> CRS:
    """The horizontal part of anything pyproj understands. "local" is a site grid in metres."""
    crs = parse_whole_crs(value)
    if crs.is_compound:
        return crs.sub_crs_list[0]
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def parse_whole_crs(value: Any) -> CRS:
    """With any vertical part."""
    if isinstance(value, str) and value.strip().lower() == "local":
        value = _LOCAL
    try:
        return CRS.from_user_input(value)
    except CRSError:
        raise InputError(
            f"{value!r} is not a known coordinate system. Give a code such as EPSG:4326, "
            'or "local" for a site grid in metres.'
        ) from None


def is_in_degrees(crs: CRS) -> bool:
    return bool(crs.is_geographic and np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1)))


def crs_label(crs: CRS) -> str:
    authority = crs.to_authority(min_confidence=100)
    return f"{':'.join(authority)} ({crs.name})" if authority else str(crs.name)


def unit_m(crs: CRS) -> float:
    """Metres in one map unit of a CRS that is not geographic."""
    return float(crs.axis_info[0].unit_conversion_factor)


class _Route(NamedTuple):
    steps: list[Transformer]
    shifts_datum: bool  # wherever the datums differ


@lru_cache(maxsize=32)
def _route(source: CRS, target: CRS) -> _Route:
    try:
        direct = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates in {crs_label(source)} cannot be converted to {crs_label(target)}. "
            "Give all inputs in one coordinate system."
        ) from None
    if _is_known(source, target):
        return _Route([direct], shifts_datum=True)
    for bridge in _BRIDGES:
        for first, second in (bridge, bridge[::-1]):
            stops = [source, CRS(first), CRS(second), target]
            if all(_is_known(*pair) for pair in pairwise(stops)):
                return _Route([Transformer.from_crs(*pair, always_xy=True) for pair in pairwise(stops)], True)
    return _Route([direct], shifts_datum=False)


def _is_known(source: CRS, target: CRS) -> bool:
    """Whether PROJ has more than a "ballpark" operation, which shifts nothing. Modern datums need no shift."""
    if all(crs.ellipsoid is None or crs.ellipsoid.semi_major_metre == _MODERN_RADIUS_M for crs in (source, target)):
        return True
    try:
        Transformer.from_crs(source, target, allow_ballpark=False)
    except ProjError:
        return False
    return True


def transform_points(points: Array, source: CRS, target: CRS, *, roughly: bool = False) -> Array:
    """Points, x then y on the last axis, in another CRS. Impossible ones become infinite.

    An unknown shift between the datums gets a warning, unless the place is wanted only `roughly`.
    """
    if source == target:
        return points
    route = _route(source, target)
    if not (route.shifts_datum or roughly):
        warn(
            f"No shift is known between the datums of {crs_label(source)} and {crs_label(target)}, so places may be off"
            " by hundreds of metres. Check them on the map, or give all inputs in one coordinate system."
        )
    x, y = points[..., 0], points[..., 1]
    for step in route.steps:
        x, y = step.transform(x, y)
    return np.stack([x, y], axis=-1)


def transform_geometries(geometries: Geometries, source: CRS, target: CRS, *, roughly: bool = False) -> Geometries:
    moved = shapely.transform(geometries, lambda points: transform_points(points, source, target, roughly=roughly))
    return cast(Geometries, moved)


def bounds_in(shape: shapely.Geometry, source: CRS, target: CRS) -> tuple[float, float, float, float]:
    """West, south, east and north of a shape in another CRS. Longitudes run on across the 180th meridian."""
    envelope = shape.envelope
    around = shapely.get_coordinates(shapely.segmentize(envelope, envelope.length / 256 or 1))
    points = transform_points(around, source, target, roughly=True)
    if is_in_degrees(target) and np.isfinite(points).all():
        points[:, 0] = longitudes_near(points[:, 0], points[0, 0])
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north


def longitudes_near(longitudes: Array, middle: float) -> Array:
    """The same meridians, each counted so that it lies within 180° of `middle`."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))


def ground_distance_m(crs: CRS, start: Array, end: Array) -> Array:
    """Geodesic distance between points, x then y on the last axis."""
    start, end = np.broadcast_arrays(np.asarray(start, float), np.asarray(end, float))
    geod, geographic = crs.get_geod(), crs.geodetic_crs
    if geod is None or geographic is None:
        return np.asarray(np.linalg.norm(end - start, axis=-1) * unit_m(crs))
    degrees = np.degrees(geographic.axis_info[0].unit_conversion_factor)
    first, second = (transform_points(p, crs, geographic) * degrees for p in (start, end))
    return np.asarray(geod.inv(first[..., 0], first[..., 1], second[..., 0], second[..., 1])[2])


def metric_crs(crs: CRS, centre: Point) -> CRS:
    """A CRS whose units are ground metres around `centre`: `crs` itself if it will do."""
    if crs.geodetic_crs is None:
        return crs
    point = np.array(centre, float)
    if not crs.is_geographic:
        steps = np.array([[1.0, 0.0], [0.0, 1.0], [0.6, 0.8]])
        if np.all(np.abs(ground_distance_m(crs, point, point + steps) - 1) < SCALE_TOLERANCE):
            return crs
    longitude, latitude = transform_points(point, crs, parse_crs(LONGITUDE_LATITUDE), roughly=True)
    return ProjectedCRS(AzimuthalEquidistantConversion(latitude, longitude))


def crs_to_draw_in(crs: CRS, west_south: Point, east_north: Point) -> CRS:
    """A map in degrees looks stretched, so it gets a projection on its own datum. Any other keeps its CRS.

    That is the UTM zone of its centre. Near a pole, or across several zones, it is an azimuthal one around the centre.
    """
    if not crs.is_geographic:
        return crs
    radians_per_unit = crs.axis_info[0].unit_conversion_factor
    (west, south), (east, north) = np.degrees(np.array([west_south, east_north]) * radians_per_unit).tolist()
    longitude, latitude = (west + east) / 2, (south + north) / 2
    has_own_meridian = bool(crs.prime_meridian and crs.prime_meridian.longitude)
    if east - west > _WIDEST_UTM_DEG or abs(latitude) > _HIGHEST_UTM_DEG or has_own_meridian:
        name = f"{crs.name} / azimuthal equidistant around {latitude:.1f}°, {longitude:.1f}°"
        return ProjectedCRS(AzimuthalEquidistantConversion(latitude, longitude), name, geodetic_crs=crs)
    zone = str(int((longitude + 180) % 360 // 6) + 1)
    hemisphere = "N" if latitude >= 0 else "S"
    utm = ProjectedCRS(UTMConversion(zone, hemisphere), f"{crs.name} / UTM zone {zone}{hemisphere}", geodetic_crs=crs)
    code = utm.to_epsg(min_confidence=100)
    return utm if code is None else CRS.from_epsg(code)


def to_metres(geometries: Geometries, crs: CRS, centre: Point) -> Geometries:
    """Geometries on a plane whose units are ground metres around `centre`."""
    plane = metric_crs(crs, centre)
    moved = transform_geometries(geometries, crs, plane, roughly=True)  # only distances on it matter
    return cast(Geometries, shapely.transform(moved, lambda points: points * unit_m(plane)))


def from_metres(geometries: Geometries, crs: CRS, centre: Point) -> Geometries:
    """The inverse of `to_metres`."""
    plane = metric_crs(crs, centre)
    scaled = shapely.transform(geometries, lambda points: points / unit_m(plane))
    return cast(Geometries, transform_geometries(scaled, plane, crs, roughly=True))
