"""Points, lines and polygons from users' tables and vector files."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from geohydro.core.errors import InputError, list_some
from geohydro.core.geodesy import (
    LONGITUDE_LATITUDE,
    bounds_in,
    crs_label,
    is_in_degrees,
    parse_crs,
    transform_geometries,
)
from geohydro.core.types import Array, FilePath
from geohydro.reading.accounts import MOST_NAMES, Account, note_account, storage_facts
from geohydro.reading.table_files import read_table
from geohydro.reading.tables import Table, simplify
from geohydro.reading.text import GivenFrame, existing_file
from geohydro.reading.vocabulary import ID_NAMES

TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb", ".xlsx", ".xlsm", ".xls", ".ods", ""}
VECTOR_SUFFIXES = {".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gml"}
_MAP_AXES = (
    ("x", "easting", "east", "x_m", "x_coord", "point_x", "utm_x"),
    ("y", "northing", "north", "y_m", "y_coord", "point_y", "utm_y"),
)
_DEGREE_AXES = (
    ("longitude", "lon", "long", "lng", "dec_long_va", "經度", "经度", "東經"),
    ("latitude", "lat", "dec_lat_va", "緯度", "纬度", "北緯"),
)
_ANGLE = re.compile(
    r"(-?\d+(?:[.,]\d+)?)\s*°?\s*(?:(\d+(?:[.,]\d+)?)\s*['′])?\s*(?:(\d+(?:[.,]\d+)?)\s*(?:\"|″|''))?\s*([NSEW])?"
)
_DIMENSIONS = {"points": 0, "lines": 1, "polygons": 2}


def is_vector_file(path: FilePath) -> bool:
    return isinstance(path, GivenFrame) or Path(str(path).partition("|")[0]).suffix.lower() in VECTOR_SUFFIXES


def read_features(
    path: FilePath,
    kind: str,
    target: CRS | None,
    *,
    fallback_crs: Any = None,
    ids: bool = True,
    near: shapely.Geometry | None = None,
    **table_options: Any,
) -> gpd.GeoDataFrame:
    """Features of one `kind` (points, lines or polygons) in the target CRS, each with a text `id` of its own.

    Lines have no id, nor has anything with `ids` false.

    A file of several layers is named as "file.gpkg|layer". `fallback_crs` is that of a file that states
    none; without it, such a file is taken to be in the target CRS. Of a map that may be large, only the features `near`
    a shape in the target CRS are read, and there may be none.
    """
    name, _, layer = str(path).partition("|")
    file = existing_file(path if isinstance(path, GivenFrame) else name)
    is_table = file.features is None if isinstance(file, GivenFrame) else file.suffix.lower() in TABLE_SUFFIXES
    fallback = None if fallback_crs is None else parse_crs(fallback_crs)
    if kind == "points" and is_table:
        table = read_table(file, **table_options)
        if (axes := place_columns(table, fallback)) is None:
            raise InputError(
                f"{file} needs columns x and y, or longitude and latitude. It has {list_some(table.header, 12)}."
            )
        frame, source = _table_points(table, axes, fallback)
        layout = {"Layout": storage_facts(table), "Coordinates": list_some(table.header[column] for column in axes)}
    else:
        frame, source = _vector_features(file, layer.removeprefix("layername=") or None, kind, near, target)
        layout = {"Layer": layer} if layer else {}
    origin = "as the data show" if source else "as set" if fallback else "assumed to be the DEM's, as none is stated"
    source = source or fallback
    geometry = frame.pop("geometry").to_numpy()
    if source is None:
        if target is None:
            raise InputError(f"{file} states no coordinate system. Save it with one.")
        in_degrees = np.all(np.abs(shapely.get_coordinates(geometry)) <= 180)
        if target.is_geographic and not np.all(np.abs(shapely.get_coordinates(geometry)) <= 360):
            raise InputError(
                f"{file}: its coordinates are not degrees, as the DEM's are. Name their system in the matching `_crs`"
                " key."
            )
        if target.is_projected and in_degrees and np.any(shapely.get_coordinates(geometry) % 1):
            raise InputError(
                f"{file}: its coordinates look like degrees, and the DEM is in {crs_label(target)}. Head the columns "
                "longitude and latitude, or name their system in the matching `_crs` key."
            )
        source = target
    facts = layout | {
        "Features": f"{len(frame):,}",
        "Attributes": list_some(frame.columns, MOST_NAMES) or "none",
        "Coordinate system": f"{crs_label(source)}, {origin}.",
    }
    note_account(lambda: Account(path=file, role=kind, facts=facts))
    geometry = transform_geometries(geometry, source, target or source)
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError(
            f"{file}: some coordinates are impossible in {crs_label(source)}. Check that x or longitude comes first."
        )
    if is_in_degrees(target or source) and np.all(shapely.get_coordinates(geometry)[:, 0] > 180):
        geometry = shapely.transform(geometry, lambda points: points - [360, 0])  # as a DEM's are
    return gpd.GeoDataFrame(
        _with_ids(frame, file) if ids and kind != "lines" else frame, geometry=geometry, crs=target or source
    )


def find_numbers(frame: pd.DataFrame, *names: str) -> pd.Series | None:
    """The first of these attributes that is present, as floats."""
    simple = {simplify(str(column)): column for column in frame.columns}
    found = next((simple[simplify(name)] for name in names if simplify(name) in simple), None)
    if found is None:
        return None
    values = pd.to_numeric(frame[found], errors="coerce").astype(float)
    if np.any(wrong := values.isna() & frame[found].notna() & (frame[found] != "")):
        raise InputError(
            f"{frame[found][wrong].iloc[0]!r} under {found!r} is not a number. Correct it or leave it blank."
        )
    return values


def match_ids(names: Iterable[str], ids: Iterable[str]) -> dict[str, str]:
    """Pair names with ids exactly, or else regardless of case, spaces and the zeros that spreadsheets drop."""

    def loose(text: str) -> str:
        return re.sub(r"^0+(?=\d+$)", "", re.sub(r"\.0$|\s+", "", text.casefold()))

    names, ids = list(names), list(ids)
    pairs = {name: name for name in names if name in ids}
    for name in names:
        near = [other for other in ids if loose(other) == loose(name) and other not in pairs.values()]
        if name not in pairs and len(near) == 1:
            pairs[name] = near[0]
    return {name: pairs[name] for name in names if name in pairs}


def place_columns(table: Table, named: CRS | None) -> tuple[int, int] | None:
    """The columns of x and y, or of longitude and latitude. `named` is the CRS that the user gives."""
    on_map, in_degrees = ([table.find(*names) for names in axes] for axes in (_MAP_AXES, _DEGREE_AXES))
    # Degrees leave no doubt about the CRS, so they are preferred unless another was named.
    degrees = None not in in_degrees and not (named and not named.is_geographic and None not in on_map)
    east, north = in_degrees if degrees else on_map
    return None if east is None or north is None else (east, north)


def are_degrees(table: Table, axes: tuple[int, int]) -> bool:
    return axes[0] == table.find(*_DEGREE_AXES[0])


def stored_kind(path: FilePath) -> str:
    """Whether a vector file's layer, or else its first, holds points, lines or polygons."""
    name, _, layer = str(path).partition("|")
    try:
        layers = {own: str(shape).lower() for own, shape in pyogrio.list_layers(existing_file(name)) if shape}
    except pyogrio.errors.DataSourceError:
        layers = {}  # reading it will give the cause
    shape = layers.get(layer) or next(iter(layers.values()), "")
    return next((kind for kind in _DIMENSIONS if kind[:4] in shape), "polygons")


def _table_points(table: Table, axes: tuple[int, int], named: CRS | None) -> tuple[pd.DataFrame, CRS | None]:
    east, north = axes
    degrees = are_degrees(table, axes)
    x, y = (_angles(table, column) if degrees else table.numbers(column, required=True) for column in (east, north))
    if degrees and np.any(wrong := (np.abs(y) > 90) | (np.abs(x) > 360)):
        raise table.error(int(wrong.argmax()), "this is no longitude and latitude. Check that the two are not swapped.")
    columns: dict[str, Array] = {}
    for column, header in enumerate(table.header):
        if header and column not in (east, north):
            is_name = simplify(header) in map(simplify, ID_NAMES) or any(
                re.match(r"0\d", text) for text in table.distinct[column]
            )
            try:
                values = table.texts(column) if is_name or not table.is_numeric(column) else table.numbers(column)
            except InputError:  # an attribute that we only carry along
                values = table.texts(column)
            columns[f"{header}_source" if header in (*columns, "geometry") else header] = values
    frame = pd.DataFrame(columns | {"geometry": shapely.points(x, y)})
    return frame, parse_crs(LONGITUDE_LATITUDE) if degrees and not (named and named.is_geographic) else None


def _angles(table: Table, column: int) -> Array:
    if not any(re.search(r"[°NSW]|E(?![-+]?\d)", text) for text in table.distinct[column]):
        return table.numbers(column, required=True)
    angles = []
    for code, text in enumerate(table.distinct[column]):
        if (match := _ANGLE.fullmatch(text)) is None:
            raise table.error_at(column, code, "is not an angle. Write it in decimal degrees.")
        size = sum(
            abs(float((part or "0").replace(",", "."))) / 60**place for place, part in enumerate(match.groups()[:3])
        )
        angles.append(-size if text.startswith("-") or match[4] in ("S", "W") else size)
    return np.asarray(np.array(angles)[table.codes[column]])


def _stored_layer(
    file: Path, layer: str | None, kind: str, near: shapely.Geometry | None, target: CRS | None
) -> tuple[gpd.GeoDataFrame, tuple[float, ...] | None]:
    """The features, and the box that they were taken from, if any."""
    if isinstance(file, GivenFrame):
        if (frame := file.features) is None:
            raise InputError(f"{file} holds no {kind}. Give a GeoDataFrame.")
        info = {"crs": frame.crs, "total_bounds": tuple(frame.total_bounds)}
        box = None if near is None or target is None else _box_in_layer(info, near, target)
        return frame if box is None else frame[frame.intersects(shapely.box(*box))], box
    try:
        layers = {name: shape for name, shape in pyogrio.list_layers(file) if shape}
        if layer is None and len(layers) > 1:
            fitting = [name for name, shape in layers.items() if kind[:4] in shape.lower()]
            if len(fitting) != 1:
                raise InputError(
                    f"{file} has several layers ({list_some(layers)}). Name one, as in"
                    f' "{file.name}|{next(iter(layers))}".'
                )
            layer = fitting[0]
        layer = layer or next(iter(layers), None)
        box = None if near is None or target is None else _box_in_layer(pyogrio.read_info(file, layer), near, target)
        return pyogrio.read_dataframe(file, layer=layer, force_2d=True, bbox=box), box
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{file} cannot be read as {kind}: {error}. Save it as a GeoPackage, shapefile or GeoJSON."
        ) from None


def _vector_features(
    file: Path, layer: str | None, kind: str, near: shapely.Geometry | None, target: CRS | None
) -> tuple[pd.DataFrame, CRS | None]:
    frame, box = _stored_layer(file, layer, kind, near, target)
    if "geometry" not in frame or (box is None and not len(frame)):
        raise InputError(f"{file} holds no {kind}.")
    geometry = frame.geometry.to_numpy().copy()
    if kind == "polygons":
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    wrong = (shapely.get_dimensions(geometry) != _DIMENSIONS[kind]) | shapely.is_empty(geometry)
    if kind == "points":
        wrong |= shapely.get_num_coordinates(geometry) != 1
        geometry = shapely.centroid(geometry)
    if near is not None and not wrong.all():  # a large map has slivers that cover nothing
        frame, geometry = frame[~wrong].reset_index(drop=True), geometry[~wrong]
    elif wrong.any():
        raise InputError(
            f"{file}: feature {wrong.argmax() + 1} is empty or not one of the {kind} needed here. Remove it."
        )
    is_stated = frame.crs is not None and not frame.crs.name.startswith("Undefined")  # a GeoPackage's word for none
    source = parse_crs(frame.crs) if is_stated else None
    return pd.DataFrame(frame).assign(geometry=geometry), source


def _box_in_layer(info: dict[str, Any], near: shapely.Geometry, crs: CRS) -> tuple[float, ...] | None:
    """The bounds of a shape in the layer's own coordinates. None if the whole layer must be read."""
    own_crs = parse_crs(info["crs"]) if info["crs"] else None
    if own_crs is None or own_crs.name.startswith("Undefined"):
        return None
    bounds = bounds_in(near, crs, own_crs)
    counts_past_180 = own_crs.is_geographic and max(bounds[2], (info["total_bounds"] or bounds)[2]) > 180
    return bounds if np.isfinite(bounds).all() and not counts_past_180 else None


def _with_ids(frame: pd.DataFrame, file: Path) -> pd.DataFrame:
    simple = {simplify(str(column)): column for column in reversed(frame.columns)}
    present = [simple[simplify(name)] for name in (*ID_NAMES, "cell_id") if simplify(name) in simple]
    present = [name for name in present if frame[name].notna().any()]
    if not present:
        first = frame.columns[:1]
        present = [name for name in first if frame[name].is_unique and not pd.api.types.is_numeric_dtype(frame[name])]
    if not present:
        return frame.assign(id=[str(number + 1) for number in range(len(frame))])
    values = frame.pop(present[0])
    ids = pd.Series(
        [f"{value:.0f}" if isinstance(value, float) and value % 1 == 0 else str(value).strip() for value in values]
    )
    if np.any(blank := values.isna().to_numpy() | (ids == "")):
        raise InputError(f"{file}: entry {blank.argmax() + 1} has no {present[0]}. Give each its own.")
    if ids.duplicated().any():
        raise InputError(
            f"{file}: the {present[0]} {ids[ids.duplicated()].iloc[0]!r} is used twice. Give each its own."
        )
    return pd.concat([ids.rename("id"), frame.drop(columns="id", errors="ignore")], axis=1)
