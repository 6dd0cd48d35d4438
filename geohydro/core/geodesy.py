"""Coordinate systems, and true distances in them."""

from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion
from pyproj.exceptions import CRSError, ProjError

from geohydro.core.errors import InputError
from geohydro.core.types import Array, Point

Geometries = TypeVar("Geometries")

# Within this scale error, as on UTM and national grids, map metres are taken as ground metres.
SCALE_TOLERANCE = 1e-3

LONGITUDE_LATITUDE = "EPSG:4326"
_LOCAL = 'LOCAL_CS["Local grid",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'


def parse_crs(value: Any) -> CRS:
    """The horizontal part of anything pyproj understands. "local" is a site grid in metres."""
    if isinstance(value, str) and value.strip().lower() == "local":
        value = _LOCAL
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        raise InputError(
            f"{value!r} is not a known coordinate system. Give a code such as EPSG:4326, "
            'or "local" for a site grid in metres.'
        ) from None
    return crs.sub_crs_list[0] if crs.is_compound else crs


def crs_label(crs: CRS) -> str:
    authority = crs.to_authority(min_confidence=100)
    return f"{':'.join(authority)} ({crs.name})" if authority else str(crs.name)


def unit_m(crs: CRS) -> float:
    """Metres in one map unit of a CRS that is not geographic."""
    return float(crs.axis_info[0].unit_conversion_factor)


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates in {crs_label(source)} cannot be converted to {crs_label(target)}. "
            "Give all inputs in one coordinate system."
        ) from None


def transform_points(points: Array, source: CRS, target: CRS) -> Array:
    """Points, x then y on the last axis, in another CRS. Impossible ones become infinite."""
    if source == target:
        return points
    return np.stack(_transformer(source, target).transform(points[..., 0], points[..., 1]), axis=-1)


def transform_geometries(geometries: Geometries, source: CRS, target: CRS) -> Geometries:
    moved = shapely.transform(geometries, lambda points: transform_points(points, source, target))
    return cast(Geometries, moved)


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
    longitude, latitude = transform_points(point, crs, parse_crs(LONGITUDE_LATITUDE))
    return ProjectedCRS(AzimuthalEquidistantConversion(latitude, longitude))


def to_metres(geometries: Geometries, crs: CRS, centre: Point) -> Geometries:
    """Geometries on a plane whose units are ground metres around `centre`."""
    plane = metric_crs(crs, centre)
    moved = transform_geometries(geometries, crs, plane)
    return cast(Geometries, shapely.transform(moved, lambda points: points * unit_m(plane)))


def from_metres(geometries: Geometries, crs: CRS, centre: Point) -> Geometries:
    """The inverse of `to_metres`."""
    plane = metric_crs(crs, centre)
    scaled = shapely.transform(geometries, lambda points: points / unit_m(plane))
    return cast(Geometries, transform_geometries(scaled, plane, crs))
