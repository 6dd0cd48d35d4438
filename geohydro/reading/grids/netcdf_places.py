"""Where the pixels of a NetCDF variable lie. The axes are told by their names and units, and never by their order."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geohydro.core.errors import InputError, list_some
from geohydro.core.geodesy import LONGITUDE_LATITUDE, is_in_degrees, longitudes_near, parse_crs, unit_m
from geohydro.core.types import Array
from geohydro.rainfall.pixels import Lattice

Role = Literal["longitude", "latitude", "x", "y"]
_MEANINGS: dict[Role, str] = {  # standard names and units
    "longitude": r"longitude|degrees?_?e(ast)?",
    "latitude": r"latitude|degrees?_?n(orth)?",
    "x": r"projection_x_coordinate|grid_longitude",
    "y": r"projection_y_coordinate|grid_latitude",
}
_NAMES: dict[Role, str] = {  # of variables and of axes
    "longitude": r"x?lon(g|gitudes?)?(_0)?|nav_lon",
    "latitude": r"x?lat(itudes?)?(_0)?|nav_lat",
    "x": r"x|x_?coord\w*|xc|e|east(ing)?|rlon|projection_x\w*",
    "y": r"y|y_?coord\w*|yc|n|north(ing)?|rlat|projection_y\w*",
}
_CRS_TEXTS = ("crs_wkt", "spatial_ref", "esri_pe_string", "proj4", "proj4_params", "proj4text", "epsg_code", "crs")
_METRES = {"km": 1e3, "kilometer": 1e3, "kilometre": 1e3, "m": 1.0, "meter": 1.0, "metre": 1.0}


class Places(NamedTuple):
    lattice: Lattice
    axes: tuple[str, str]  # the variable's own, for the rows and the columns


def role_of(variable: Any) -> Role | None:
    stated = variable.attrs.get
    clues = (
        (stated("standard_name"), _MEANINGS),
        (stated("units"), _MEANINGS),
        (variable.name, _NAMES),
        (stated("axis"), _NAMES),
    )
    fitting = (role for text, patterns in clues for role in patterns if re.fullmatch(patterns[role], str(text), re.I))
    return next(fitting, None)


def find_places(dataset: Any, rain: Any, file: Path, given_crs: Any) -> Places:
    variables = [one for one in map(dataset.__getitem__, dataset.variables) if set(one.dims) <= set(rain.dims)]
    # WRF repeats the longitudes and latitudes at every step.
    variables = [one[0] if one.ndim == 3 and one.size and role_of(one) else one for one in variables]
    lines, fields = ({role_of(one): one for one in variables if one.ndim == count} for count in (1, 2))
    crs = _stated_crs(dataset, rain) if given_crs is None else parse_crs(given_crs)
    degrees = crs if crs and crs.is_geographic and not crs.is_derived else parse_crs(LONGITUDE_LATITUDE)
    has_mesh = {"longitude", "latitude"} <= fields.keys()
    if crs is not None and {"x", "y"} <= lines.keys() and not (has_mesh and crs is degrees):
        return _on_lines(dataset, lines["x"], lines["y"], crs, file)
    if {"longitude", "latitude"} <= lines.keys():
        # Some programs call every pair of axes so, whatever its coordinate system.
        is_on_earth = np.abs(lines["latitude"].to_numpy()).max() <= 90
        if (own := degrees if is_on_earth else crs) is not None:
            return _on_lines(dataset, lines["longitude"], lines["latitude"], own, file)
    if has_mesh:
        return _on_a_mesh(fields["longitude"], fields["latitude"], degrees, file)
    if {"x", "y"} <= lines.keys() or {"longitude", "latitude"} <= lines.keys():
        raise InputError(f"{file} states no coordinate system. Set `grid_crs` to a code such as EPSG:27700.")
    raise InputError(
        f"{file} does not say where its pixels lie. The axes of {rain.name} are {list_some(rain.dims)}. Give it"
        " coordinates that are called x and y, or lon and lat."
    )


def _stated_crs(dataset: Any, rain: Any) -> CRS | None:
    named = str(rain.attrs.get("grid_mapping", "")).partition(":")[0]
    mappings = [dataset[name].attrs for name in (named, "crs", "spatial_ref") if name in dataset.variables]
    for attributes in (*mappings, rain.attrs, dataset.attrs):
        for text in (attributes[name] for name in _CRS_TEXTS if name in attributes):
            with suppress(InputError):
                stated, usual = parse_crs(str(text)), parse_crs(LONGITUDE_LATITUDE)
                return usual if stated.equals(usual, ignore_axis_order=True) else stated  # which has a name to show
        if "grid_mapping_name" in attributes:
            with suppress(CRSError, KeyError):
                return CRS.from_cf(dict(attributes))
    return None


def _on_lines(dataset: Any, x: Any, y: Any, crs: CRS, file: Path) -> Places:
    if x.dims == y.dims:
        raise InputError(f"{file} holds a list of places and not a grid. Give it as a table of gauges.")
    x_edges = _edges(dataset, x, file, is_longitude=is_in_degrees(crs)) * _to_map_units(x, crs)
    y_edges = _edges(dataset, y, file, is_longitude=False) * _to_map_units(y, crs)
    return Places(Lattice(x_edges[None, :], y_edges[:, None], crs), (y.dims[0], x.dims[0]))


def _to_map_units(axis: Any, crs: CRS) -> float:
    metres = _METRES.get(str(axis.attrs.get("units", "")).lower().removesuffix("s"))
    return 1.0 if metres is None or crs.is_geographic else metres / unit_m(crs)


def _edges(dataset: Any, axis: Any, file: Path, *, is_longitude: bool) -> Array:
    """From the axis's bounds, or else halfway between its centres."""
    centres = axis.to_numpy().astype(float)
    if is_longitude and np.abs(centres).max() <= 720:
        centres = np.unwrap(centres, period=360)
    steps = np.diff(centres)
    if not (np.isfinite(centres).all() and (np.all(steps > 0) or np.all(steps < 0))):
        raise InputError(f"In {file}, the values of {axis.name} are not in order. Sort the grid along that axis.")
    if axis.attrs.get("bounds") in dataset.variables:
        bounds = dataset[axis.attrs["bounds"]].transpose(*axis.dims, ...).to_numpy().astype(float)
        offsets = bounds - axis.to_numpy()[:, None]
        bounds = centres[:, None] + np.sort(longitudes_near(offsets, 0) if is_longitude else offsets, axis=1)
        first, last = (-1, 0) if np.any(steps < 0) else (0, -1)
        return np.append(bounds[:, first], bounds[-1, last])
    if centres.size < 2:
        raise InputError(f"{file} is one pixel wide, which does not show the pixel's size. Cut out a larger part.")
    return _between(centres, 0)


def _on_a_mesh(longitude: Any, latitude: Any, crs: CRS, file: Path) -> Places:
    x, y = (one.transpose(*longitude.dims).to_numpy().astype(float) for one in (longitude, latitude))
    if min(x.shape) < 2 or not np.isfinite(x + y).all():
        raise InputError(f"{file} lacks the longitude or latitude of some pixels. Give it axes, and set `grid_crs`.")
    x = longitudes_near(x, x[x.shape[0] // 2, x.shape[1] // 2])
    return Places(Lattice(_between(_between(x, 0), 1), _between(_between(y, 0), 1), crs), longitude.dims)


def _between(centres: Array, axis: int) -> Array:
    """The points halfway between the centres along an axis, and as far beyond the first and the last."""
    widths = [(1, 1) if other == axis else (0, 0) for other in range(centres.ndim)]
    extended = np.pad(centres, widths, "reflect", reflect_type="odd")
    return np.asarray((np.delete(extended, 0, axis) + np.delete(extended, -1, axis)) / 2)
