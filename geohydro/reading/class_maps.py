"""Maps of classes, such as land cover or soils, as rasters or as polygons. Only the part around a basin is read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.features import rasterize

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import crs_label, is_in_degrees, longitudes_near, parse_crs, transform_points
from geohydro.core.types import Array
from geohydro.cover.land import NO_CLASS, ClassMap
from geohydro.reading.accounts import Account, note_account
from geohydro.reading.dem_files import open_raster, raster_names
from geohydro.reading.raster_accounts import grid_facts
from geohydro.reading.tables import plain_code, simplify
from geohydro.reading.vectors import is_vector_file, read_features
from geohydro.terrain.grid import Grid

_KNOTS = 17  # along a side of a grid. Between them, a change of coordinates is straight to within centimetres.
_ROW_NUMBER = re.compile(r"objectid\d*|[ofg]id|ogcfid|no|nr|index|unnamed\d*|column1|")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d+")  # as a spreadsheet writes it; "2E1" may be a soil's own code
_NEARLY_AS_GOOD = 0.9
_NOTABLE_OVERLAP = 0.01
_OVERVIEW_SIDE = 300  # of the grid on which overlaps are looked for


@dataclass(frozen=True, kw_only=True)
class MapRequest:
    """What is wanted of a map."""

    role: str  # such as "a map of land cover"
    outline: shapely.Geometry  # of the basin
    crs: CRS  # the basin's
    field_key: str  # the setting that names the attribute with the classes
    field: str | None
    usual_fields: str  # a pattern of the names that this attribute often has
    meanings: Mapping[str, object]  # of the labels that are known, which tell that attribute if none is named


def class_label(value: object) -> str:
    """A class as it is compared, so that 10, 10.0 and "010" are one. It is empty for a missing value."""
    if pd.isna(value):
        return ""
    if isinstance(value, str) and _SCIENTIFIC.fullmatch(value):
        value = float(value.replace(",", "."))
    return plain_code(f"{value:.15g}" if isinstance(value, float | np.floating) else str(value))


def is_row_number(name: str) -> bool:
    """Whether a column is one that programs add to count the rows."""
    return _ROW_NUMBER.fullmatch(simplify(name)) is not None


def open_class_map(files: Sequence[Path], request: MapRequest) -> ClassMap:
    """Where several files cover a place, the first counts."""
    if all(map(is_vector_file, files)):
        return _PolygonMap.of(files, request)
    if any(map(is_vector_file, files)):
        raise InputError(f"{list_some(file.name for file in files)} mix rasters and polygons. Give one kind.")
    rasters = [_describe(name, request) for name in raster_names(files)]
    _warn_if_not_tiles(rasters, request)
    return _RasterMap(rasters, request)


@dataclass(frozen=True, eq=False)
class _ClassRaster:
    name: str
    grid: Grid
    pixel_m: float | None  # None if it does not reach the basin


def _describe(name: str, request: MapRequest) -> _ClassRaster:
    with open_raster(name) as raster:
        colours = {colour.name for colour in raster.colorinterp}
        if raster.count == 0 or (raster.count > 1 and colours - {"alpha"} != {raster.colorinterp[0].name}):
            raise InputError(f"{name} is a colour picture or holds several grids. Give a raster of classes.")
        if raster.count > 1 and "alpha" not in colours:
            warn(f"{Path(name).name} has {raster.count} bands, and the first was taken as {request.role}.")
        if raster.transform.is_identity:
            raise InputError(f"{name} does not say where it lies. Georeference it, or add its world file.")
        if not raster.crs:
            warn(f"{Path(name).name} states no coordinate system, and was taken to be in {crs_label(request.crs)}.")
        crs = parse_crs(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else request.crs
        grid = Grid(raster.shape, raster.transform, crs)
    corner = transform_points(np.array(request.outline.bounds[:2]), request.crs, crs)
    if not np.isfinite(corner).all():
        return _ClassRaster(name, grid, None)
    # A map of a continent has pixels of many sizes, so they are measured at the basin.
    at_basin = Grid((1, 1), grid.transform @ Affine.translation(*~grid.transform @ corner), crs)
    facts = grid_facts(at_basin) | {"Grid": f"{grid.shape[0]:,} rows and {grid.shape[1]:,} columns."}
    facts.pop("Extent")
    note_account(lambda: Account(path=Path(name), role=request.role, facts=facts))
    return _ClassRaster(name, grid, min(at_basin.cell_size_m()))


def _warn_if_not_tiles(rasters: list[_ClassRaster], request: MapRequest) -> None:
    """A folder may hold the maps of several years."""
    point = np.array(request.outline.representative_point().coords[0])
    there = [one for one in rasters if one.grid.cell_at(transform_points(point, request.crs, one.grid.crs)) >= 0]
    if len(there) > 1:
        names = [Path(one.name).name for one in there]
        warn(f"{list_some(names)} cover the same land, and {names[0]} counts there. Give only the tiles of one map.")


@dataclass(frozen=True, eq=False)
class _RasterMap:
    rasters: list[_ClassRaster]
    request: MapRequest
    labels: list[str] = field(default_factory=list)

    @property
    def pixel_m(self) -> float | None:
        return min((raster.pixel_m for raster in self.rasters if raster.pixel_m), default=None)

    def classes_on(self, grid: Grid) -> Array:
        classes = np.full(grid.shape, NO_CLASS, np.int32)
        centres = {crs: _centres_in(grid, crs) for crs in {one.grid.crs for one in self.rasters if one.pixel_m}}
        for raster in self.rasters:
            if raster.pixel_m:
                pixels = np.where(classes == NO_CLASS, raster.grid.cell_at(centres[raster.grid.crs]), -1)
                if (covered := pixels >= 0).any():
                    classes[covered] = self._classes_of(raster, pixels[covered])
        return classes

    def _classes_of(self, raster: _ClassRaster, pixels: Array) -> Array:
        rows, columns = np.divmod(pixels, raster.grid.shape[1])
        top, left = int(rows.min()), int(columns.min())
        with open_raster(raster.name) as opened:
            window = (top, int(rows.max()) + 1), (left, int(columns.max()) + 1)
            stored = opened.read(1, window=window, masked=True)[rows - top, columns - left]
        values = stored.astype(float).filled(np.nan)
        if "0" not in self.request.meanings:  # a clipped map often has a collar of zeros that it does not declare
            values[values == 0] = np.nan
        places, values = pd.factorize(values)
        if np.any(values % 1):
            raise InputError(
                f"{raster.name} holds values such as {values[values % 1 > 0][0]:.4g}, which are no classes. If it was"
                " resampled, do that again by the nearest neighbour."
            )
        known = {label: place for place, label in enumerate(self.labels)}
        found = [known.setdefault(class_label(value), len(known)) for value in values]
        self.labels[:] = known
        return np.asarray(np.array([*found, NO_CLASS])[places])


def _centres_in(grid: Grid, crs: CRS) -> Array:
    """The centres of a grid's cells in another coordinate system, as rows × columns × 2."""
    knots = [np.linspace(0, size, _KNOTS) for size in grid.shape]
    placed = transform_points(grid.position(*np.meshgrid(*knots, indexing="ij")), grid.crs, crs)
    if is_in_degrees(crs):
        placed[..., 0] = longitudes_near(placed[..., 0], placed[0, 0, 0])
    down, across = (
        np.column_stack([np.interp(np.arange(size) + 0.5, own, weights) for weights in np.eye(_KNOTS)])
        for size, own in zip(grid.shape, knots, strict=True)
    )
    return np.stack([down @ placed[..., axis] @ across.T for axis in (0, 1)], axis=-1)


@dataclass(frozen=True, eq=False)
class _PolygonMap:
    polygons: Array  # in the basin's coordinate system, the largest first, so that a small one shows on a large one
    classes: Array
    labels: list[str]
    pixel_m: float | None = None

    @classmethod
    def of(cls, files: Sequence[Path], request: MapRequest) -> "_PolygonMap":
        frames = [read_features(file, "polygons", request.crs, ids=False, near=request.outline) for file in files]
        labelled = [_labels_of(frame, file, request) for frame, file in zip(frames, files, strict=True) if len(frame)]
        labels = np.concatenate([np.zeros(0, object), *labelled])
        polygons = np.concatenate([frame.geometry.to_numpy() for frame in frames])[labels != ""]
        classes, distinct = pd.factorize(labels[labels != ""])
        order = np.argsort(-shapely.area(polygons), kind="stable")
        found = cls(polygons[order], classes[order], list(distinct))
        found._warn_of_overlaps(request, list_some(file.name for file in files))
        return found

    def classes_on(self, grid: Grid) -> Array:
        return self._drawn(grid, slice(None))

    def _drawn(self, grid: Grid, order: slice) -> Array:
        west, south, east, north = shapely.bounds(self.polygons).T
        box = grid.bounds
        near = np.flatnonzero((west < box[2]) & (east > box[0]) & (south < box[3]) & (north > box[1]))[order]
        classes = np.full(grid.shape, NO_CLASS, np.int32)
        parts = zip(shapely.clip_by_rect(self.polygons[near], *box), self.classes[near].tolist(), strict=True)
        if shapes := [(part, land) for part, land in parts if not part.is_empty]:
            rasterize(shapes, out=classes, transform=grid.transform)
        return classes

    def _warn_of_overlaps(self, request: MapRequest, name: str) -> None:
        west, south, east, north = request.outline.bounds
        size = Affine.scale((east - west) / _OVERVIEW_SIDE, (south - north) / _OVERVIEW_SIDE)
        grid = Grid((_OVERVIEW_SIDE, _OVERVIEW_SIDE), Affine.translation(west, north) @ size, request.crs)
        inside = rasterize([request.outline], grid.shape, transform=grid.transform, all_touched=True) > 0
        differs = self._drawn(grid, slice(None)) != self._drawn(grid, slice(None, None, -1))
        if (share := differs[inside].mean()) > _NOTABLE_OVERLAP:
            warn(
                f"In {name}, polygons of different classes overlap on about {100 * share:.0f} % of the basin. The"
                " smaller polygon counts there."
            )


def _labels_of(frame: gpd.GeoDataFrame, file: Path, request: MapRequest) -> Array:
    names = [name for name in frame.columns if name != frame.geometry.name]
    if request.field is not None:
        named = [name for name in names if name.casefold() == request.field.casefold()]
        if not named:
            raise InputError(f"{file} has no attribute {request.field!r}. It has {list_some(names, 12)}.")
        return _labelled(frame[named[0]])
    # The features' own numbers would pass for classes, such as CORINE's 1 to 44.
    names = [name for name in names if not is_row_number(name) and simplify(name) != "id"] or names
    labels = {name: _labelled(frame[name]) for name in names}
    known = {name: np.mean([label in request.meanings for label in own]) for name, own in labels.items()}
    possible = [name for name in names if known[name] > 0] or (names if len(names) == 1 else [])
    likely = [name for name in possible if re.fullmatch(request.usual_fields, simplify(name))] or possible
    best = [name for name in likely if known[name] >= _NEARLY_AS_GOOD * max(known[other] for other in likely)]
    if len({tuple(map(request.meanings.get, labels[name])) for name in best}) != 1:
        doubt = f"{list_some(best)} could each hold" if best else f"none of {list_some(names, 12)} is known to hold"
        raise InputError(f"In {file}, {doubt} the classes. Name the attribute that does in `{request.field_key}`.")
    note_account(lambda: Account(path=file, role=request.role, facts={"Attribute with the classes": best[0]}))
    return labels[best[0]]


def _labelled(values: pd.Series) -> Array:
    places, distinct = pd.factorize(values.astype(str).where(values.notna()) if values.dtype == object else values)
    return np.asarray(np.array([*map(class_label, distinct), ""], object)[places])
