"""Reading a DEM from any raster that GDAL knows, from tiles, or from a zip."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS
from rasterio.enums import MaskFlags

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import crs_label, is_in_degrees, parse_crs, parse_whole_crs, unit_m
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, FilePath
from geohydro.reading.accounts import Account, note_account
from geohydro.reading.dem_files import METRES, HeightUnit, height_rasters, listed_paths, open_raster, stored_unit
from geohydro.reading.mosaic import Tile, interpolated, lay_out, stored_places
from geohydro.reading.raster_accounts import HeightSurvey, dem_account
from geohydro.reading.text import existing_file
from geohydro.terrain import Dem, FlowGrid
from geohydro.terrain.d8 import Coding, as_esri
from geohydro.terrain.dem import check_shape, extreme_values, height_range, north_up, undeclared_marks
from geohydro.terrain.grid import Grid
from geohydro.terrain.windows import Window, overlap, relative_to, strips, whole_window, window_shape

BYTES_PER_CELL = 20  # a whole study at its peak
_HIGHEST_M, _LOWEST_M = 8900.0, -11000.0
_FINEST_MAP_CELL, _FINEST_SITE_CELL = 0.26, 0.01  # in map units; a quarter of a degree is coarse for a DEM


@dataclass(frozen=True, eq=False)
class DemSource:
    """A DEM whose heights are not read yet: its rasters, each with its window of the grid."""

    grid: Grid
    rasters: list[tuple[Tile, Window]]
    nodata: float | None
    path: Path  # one of those that the user named

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return np.result_type(*(tile.dtype for tile, _ in self.rasters))

    @property
    def label(self) -> str:
        return self.rasters[0][0].name if len(self.rasters) == 1 else f"The mosaic of {len(self.rasters)} tiles"

    def reader(self, window: Window) -> "WindowReader":
        pieces = [
            _Piece(number, tile, relative_to(shared, place), relative_to(shared, window))
            for number, (tile, place) in enumerate(self.rasters)
            if (shared := overlap(window, place))
        ]
        return WindowReader(window_shape(window), self.dtype, pieces, self.nodata)

    def marks_in(self, number: int, extremes: Counter[float]) -> list[float]:
        """The undeclared marks of one of the rasters, with a warning for each."""
        return undeclared_marks(extremes, Path(self.rasters[number][0].name).name)

    def account(self, survey: HeightSurvey | None) -> Account:
        return dem_account(self.path, self.grid, [tile for tile, _ in self.rasters], self.nodata, survey)

    def check_heights(self, lowest: float, highest: float) -> None:
        if highest > _HIGHEST_M or lowest < _LOWEST_M:
            raise InputError(
                f"{self.label} has heights from {lowest:g} to {highest:g} m, which no land has. Set height_unit "
                "(--height-unit) if they are not metres, or nodata (--nodata) if one of those marks gaps."
            )

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None


def read_dem(
    path: FilePath | Sequence[FilePath],
    *,
    crs: Any = None,
    height_unit: HeightUnit | None = None,
    nodata: float | None = None,
) -> Dem:
    """Read a digital elevation model (DEM), with its heights converted to metres.

    Any raster that GDAL knows can be read. Several tiles are joined into one DEM, with the cells of the finest. Common
    marks of a gap that the file does not declare, such as -9999, are taken as nodata, with a warning.

    Args:
        path: A raster file, a zip file, a folder of tiles, a pattern such as "tiles/*.tif", or a list of these.
        crs: The coordinate system, such as "EPSG:32633", for a file that states none or the wrong one. "local" means a
            site grid in metres. By default it is the one that the file states.
        height_unit: The unit of the stored heights: "m", "dm", "cm", "mm", "ft" or "us-ft". By default it is the unit
            that the file states. If the file states none, it is the map unit if that is feet, and else metres.
        nodata: A stored value that marks gaps, besides the one that the file declares.

    Returns:
        The `Dem`, with heights in metres on a north-up grid and NaN in the gaps.
    """
    source = describe_dem(path, crs=crs, height_unit=height_unit, nodata=nodata)
    grid = source.grid
    remedy = "Work in tiles with tile_size = 2048 (--tile-size 2048), crop it to the basin, or use larger cells."
    require_memory(
        grid.shape[0] * grid.shape[1] * (BYTES_PER_CELL - 8 + 2 * source.dtype.itemsize),
        f"{source.label} ({grid.shape[0]:,} × {grid.shape[1]:,} cells)",
        remedy,
    )
    check_shape(grid.shape, remedy)
    marks: list[float] = []

    def marks_of(number: int, stored: Array) -> list[float]:
        own = source.marks_in(number, extreme_values(stored))
        marks.extend(own)
        return own

    def account() -> Account:
        gaps = sum(np.count_nonzero(np.isnan(heights[rows])) for rows in strips(grid.shape))
        return source.account(HeightSurvey(lowest_m, highest_m, int(gaps), marks))

    heights = source.reader(whole_window(grid.shape)).read(marks_of)
    lowest_m, highest_m = height_range(heights)
    source.check_heights(lowest_m, highest_m)
    note_account(account)
    with source.named_in_errors():
        return Dem.from_array(heights, transform=grid.transform, crs=grid.crs)


def describe_dem(
    path: FilePath | Sequence[FilePath],
    *,
    crs: Any = None,
    height_unit: HeightUnit | None = None,
    nodata: float | None = None,
) -> DemSource:
    """Find and check the rasters that `read_dem` would read."""
    if height_unit is not None and height_unit not in METRES:
        raise InputError(f"height_unit must be one of {list_some(METRES)}, not {height_unit!r}.")
    names = height_rasters(path)
    listed = listed_paths(path)
    tiles = [_describe(name, crs, height_unit, listed=Path(name) in listed) for name in names]
    return DemSource(*lay_out(tiles), nodata, min(listed))


def read_flow_directions(path: FilePath, dem: Dem, *, codes: Coding = "esri") -> FlowGrid:
    """Read an existing raster of D8 flow directions, to use in place of `route(dem)`.

    The directions are checked against the DEM's slopes, since programs give the same numbers different meanings.

    Args:
        path: A raster of D8 codes. Negative codes end a flow path, and so does zero unless it is a direction.
        dem: The DEM that the directions were made from. It must be on the same grid, and it supplies the slopes.
        codes: The program whose codes these are: "esri", "whitebox", "taudem", "grass", "pcraster" or "saga"; or
            "north_clockwise" for 1 to 8 from north. ESRI's are 1 east, 2 south-east, 4 south … 128 north-east.

    Returns:
        The `FlowGrid`, ready for `delineate`.
    """
    with open_raster(str(existing_file(path))) as raster:
        stored, transform = north_up(raster.read(1, masked=True), raster.transform)
        if raster.nodata == 0:  # pysheds marks the rim so
            stored = np.ma.filled(stored, 0)
    if is_in_degrees(dem.grid.crs):
        transform = Affine.translation(360 * round((dem.grid.transform.c - transform.c) / 360), 0) @ transform
    on_dem = (~dem.grid.transform @ transform)[:6]
    if stored.shape != dem.grid.shape or not np.allclose(on_dem, (1, 0, 0, 0, 1, 0), atol=1e-3):
        raise InputError(
            f"{path} is not on the DEM's grid ({dem.grid.describe_extent()}). Give the DEM that it was made from."
        )
    facts = {"Codes": f"Those of {codes}.", "Grid": "That of the DEM."}
    note_account(lambda: Account(path=Path(path), role="flow directions", facts=facts))
    return FlowGrid.from_directions(as_esri(stored, codes, dem, Path(path).name), dem)


def _describe(name: str, crs: Any, height_unit: str | None, *, listed: bool) -> Tile:
    with open_raster(name) as raster:
        if raster.count == 0:
            raise InputError(
                f"{name} holds several grids ({list_some(raster.subdatasets, 3)}). Save the heights as a GeoTIFF."
            )
        if raster.count > 1 and raster.dtypes[0] == "uint8":
            raise InputError(f"{name} is a colour picture, not a grid of heights. Use the DEM that it was drawn from.")
        if raster.dtypes[0] == "uint8":
            warn(f"{Path(name).name} holds only 0 to 255, as a hillshade does. Check that these are heights.")
        if raster.count > 1:
            warn(f"{Path(name).name} has {raster.count} bands; the first was taken as the heights.")
        if raster.transform.is_identity:
            raise InputError(
                f"{name} does not say where it lies or how large its cells are. Georeference it, or add its world file."
            )
        stated_wkt = "" if raster.crs is None else raster.crs.to_wkt(version="WKT2_2019")  # some have no older form
        if crs is None and not stated_wkt:
            raise InputError(
                f"{name} states no coordinate system (CRS). Set crs (--crs) to a code such as EPSG:32633, "
                'or to "local" for a site grid in metres.'
            )
        systems = [] if crs is None else [parse_whole_crs(crs)]
        systems += [CRS.from_wkt(stated_wkt)] if stated_wkt else []
        horizontal = parse_crs(systems[0])
        unit = stored_unit(name, height_unit, raster.units[0], systems, horizontal)
        transform = north_up(np.broadcast_to(0, raster.shape), raster.transform)[1]
        _refuse_degrees_as_lengths(name, Grid(raster.shape, transform, horizontal))
        wide = raster.dtypes[0] == "float64"
        path = name if name.startswith("/vsi") else str(Path(name).absolute())
        dtype: np.dtype[Any] = np.dtype(np.float64 if wide else np.float32)
        return Tile(
            name, path, raster.shape, transform, horizontal, dtype, unit, raster.nodata, tuple(raster.files), listed
        )


def _refuse_degrees_as_lengths(name: str, grid: Grid) -> None:
    """A projected grid seldom lies so near its origin, and a site grid seldom so far from it for its size."""
    west, south, east, north = grid.bounds
    cell = abs(grid.transform.determinant) ** 0.5
    if grid.crs.is_geographic or max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
        return
    is_far_off = max(abs(west), abs(south)) > 10 * max(east - west, north - south)
    is_odd_map = grid.crs.is_projected and cell < _FINEST_MAP_CELL
    is_odd_site = not grid.crs.is_projected and cell < _FINEST_SITE_CELL and is_far_off
    if is_odd_map or is_odd_site:
        raise InputError(
            f"In {crs_label(grid.crs)}, the cells of {name} are {cell * unit_m(grid.crs):.2g} m wide, and its"
            " coordinates look like degrees. If they are, set crs (--crs) to EPSG:4326."
        )


@dataclass(frozen=True)
class _Piece:
    number: int
    tile: Tile
    in_raster: Window  # north-up
    in_window: Window


@dataclass(frozen=True, eq=False)
class WindowReader:
    """All that a process needs to read one window of a DEM."""

    shape: tuple[int, int]
    dtype: np.dtype[np.floating]
    pieces: list[_Piece]
    nodata: float | None

    def read(self, marks: Callable[[int, Array], Sequence[float]]) -> Array:
        """Heights in metres. `marks` gets each raster's number and stored values, and names its undeclared marks."""
        if len(self.pieces) == 1 and window_shape(self.pieces[0].in_window) == self.shape:
            return self._read_piece(self.pieces[0], marks).astype(self.dtype, copy=False)
        heights = np.full(self.shape, np.nan, self.dtype)
        for piece in self.pieces:
            part = heights[piece.in_window]
            np.copyto(part, self._read_piece(piece, marks), where=np.isnan(part))
        return heights

    def _read_piece(self, piece: _Piece, marks: Callable[[int, Array], Sequence[float]]) -> Array:
        if piece.tile.to_stored is None:
            return self._read_stored(piece, marks)
        rows, columns = stored_places(piece.tile, piece.in_raster)
        top, left = int(rows[0]), int(columns[0])
        around = slice(top, int(np.ceil(rows[-1])) + 1), slice(left, int(np.ceil(columns[-1])) + 1)
        stored = self._read_stored(replace(piece, in_raster=around), marks)
        return interpolated(interpolated(stored, rows - top, 0), columns - left, 1)

    def _read_stored(self, piece: _Piece, marks: Callable[[int, Array], Sequence[float]]) -> Array:
        tile = piece.tile
        with open_raster(tile.path) as raster:
            flips = raster.transform.e > 0, raster.transform.a < 0
            window = tuple(
                (size - part.stop, size - part.start) if flipped else (part.start, part.stop)
                for part, size, flipped in zip(piece.in_raster, tile.shape, flips, strict=True)
            )
            heights = raster.read(1, window=window, out_dtype=tile.dtype)
            if {MaskFlags.per_dataset, MaskFlags.alpha} & set(raster.mask_flag_enums[0]):
                heights[raster.read_masks(1, window=window) == 0] = np.nan
            with np.errstate(over="ignore"):
                for mark in {raster.nodata, self.nodata} - {None}:
                    heights[heights == tile.dtype.type(mark)] = np.nan
            for mark in marks(piece.number, heights):
                heights[heights == mark] = np.nan
            scale, offset = raster.scales[0] * tile.height_unit.metres, raster.offsets[0] * tile.height_unit.metres
            if (scale, offset) != (1, 0):
                heights *= scale
                heights += offset
            return north_up(heights, raster.transform)[0]
