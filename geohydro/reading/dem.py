"""Reading a DEM from any raster that GDAL knows, from tiles, or from a zip."""

import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.gdal import GDAL_OPTIONS
from geohydro.core.geodesy import crs_label, parse_crs, unit_m
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, FilePath
from geohydro.reading.text import existing_file
from geohydro.terrain import Dem, FlowGrid
from geohydro.terrain.dem import check_shape, height_range, north_up
from geohydro.terrain.grid import Grid
from geohydro.terrain.nodata_marks import extreme_values, undeclared_marks
from geohydro.terrain.windows import Window, overlap, relative_to, shifted, whole_window, window_shape

HeightUnit = Literal["m", "dm", "cm", "mm", "ft", "us-ft"]
BYTES_PER_CELL = 20  # a whole study at its peak
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
_UNIT_NAMES = {
    **{name: name for name in _METRES}, "metre": "m", "meter": "m", "metres": "m", "meters": "m",
    "foot": "ft", "feet": "ft", "us survey foot": "us-ft", "ftus": "us-ft", "foot_us": "us-ft",
}  # fmt: skip
_SUFFIXES = {
    ".tif", ".tiff", ".asc", ".hgt", ".img", ".bil", ".flt", ".dem", ".dt0", ".dt1", ".dt2", ".grd", ".sdat", ".xyz",
}  # fmt: skip
_HIGHEST_M, _LOWEST_M = 8900.0, -11000.0


@dataclass(frozen=True)
class _Tile:
    name: str
    path: str  # the same for a process in any folder
    shape: tuple[int, int]
    transform: Affine  # north-up
    crs: CRS
    dtype: np.dtype[np.floating]
    metres_per_unit: float
    stored_in: tuple[str, ...]  # every file that GDAL reads for it


@dataclass(frozen=True, eq=False)
class DemSource:
    """A DEM whose heights are not read yet: its rasters, each with its window of the grid."""

    grid: Grid
    rasters: list[tuple[_Tile, Window]]
    nodata: float | None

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

    Any raster that GDAL knows can be read. Several tiles are joined into one DEM, if they lie on one grid. Common marks
    of a gap that the file does not declare, such as -9999, are taken as nodata, with a warning.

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
    heights = source.reader(whole_window(grid.shape)).read(
        lambda number, stored: source.marks_in(number, extreme_values(stored))
    )
    source.check_heights(*height_range(heights))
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
    if height_unit is not None and height_unit not in _METRES:
        raise InputError(f"height_unit must be one of {list_some(_METRES)}, not {height_unit!r}.")
    tiles = [_describe(name, crs, height_unit) for file in dem_files(path) for name in _rasters_in(file)]
    grid, corners = _mosaic(tiles)
    places = [shifted(whole_window(tile.shape), *corner) for tile, corner in zip(tiles, corners.tolist(), strict=True)]
    return DemSource(grid, list(zip(tiles, places, strict=True)), nodata)


def read_flow_directions(path: FilePath, dem: Dem) -> FlowGrid:
    """Read an existing raster of D8 flow directions, to use in place of `route(dem)`.

    Args:
        path: A raster of ESRI D8 codes: 1 east, 2 south-east, 4 south, 8 south-west, 16 west, 32 north-west, 64 north
            and 128 north-east. Zero and negative codes end a flow path.
        dem: The DEM that the directions were made from. It must be on the same grid, and it supplies the slopes.

    Returns:
        The `FlowGrid`, ready for `delineate`.
    """
    with open_raster(str(existing_file(path))) as raster:
        codes, transform = north_up(raster.read(1, masked=True), raster.transform)
        if raster.nodata == 0:  # pysheds marks the rim so
            codes = np.ma.filled(codes, 0)
    if codes.shape != dem.grid.shape or not np.allclose(
        (~dem.grid.transform @ transform)[:6], (1, 0, 0, 0, 1, 0), atol=1e-3
    ):
        raise InputError(
            f"{path} is not on the DEM's grid ({dem.grid.describe_extent()}). Give the DEM that it was made from."
        )
    return FlowGrid.from_directions(codes, dem)


def dem_files(path: FilePath | Sequence[FilePath]) -> list[Path]:
    """The files that a path, folder, pattern or list stands for."""
    files: list[Path] = []
    for entry in map(Path, [path] if isinstance(path, str | PathLike) else path):
        if not entry.exists() and any(sign in entry.name for sign in "*?"):
            files += sorted(entry.parent.glob(entry.name))
        elif entry.is_dir() and not (entry / "hdr.adf").exists():
            files += sorted(file for file in entry.iterdir() if file.suffix.lower() in _SUFFIXES | {".zip"})
        else:
            files.append(existing_file(entry))
    if not files:
        raise InputError(f"{path}: there is no raster there. Name the DEM's file.")
    return files


@contextmanager
def open_raster(name: str) -> Iterator[Any]:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.Env(**GDAL_OPTIONS),
            rasterio.open(name) as raster,
        ):
            yield raster
    except RasterioError as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(
            f"{name} cannot be read as a raster ({cause}). Download it again, or save it as a GeoTIFF."
        ) from None


def _rasters_in(file: Path) -> list[str]:
    if file.suffix.lower() != ".zip":
        return [str(file)]
    try:
        with zipfile.ZipFile(file) as archive:
            members = [
                name for name in archive.namelist() if Path(name).suffix.lower() in _SUFFIXES and "__MACOSX" not in name
            ]
    except zipfile.BadZipFile:
        raise InputError(f"{file} is not a whole zip file. Download it again.") from None
    if not members:
        raise InputError(f"{file} holds no raster that is known by its ending. Unpack it and name the DEM's file.")
    return [f"/vsizip/{file.resolve().as_posix()}/{member}" for member in sorted(members)]


def _describe(name: str, crs: Any, height_unit: str | None) -> _Tile:
    with open_raster(name) as raster:
        if raster.count == 0:
            raise InputError(
                f"{name} holds several grids ({list_some(raster.subdatasets, 3)}). Save the heights as a GeoTIFF."
            )
        if raster.count > 1 and raster.dtypes[0] == "uint8":
            raise InputError(f"{name} is a colour picture, not a grid of heights. Use the DEM that it was drawn from.")
        if raster.count > 1:
            warn(f"{Path(name).name} has {raster.count} bands; the first was taken as the heights.")
        if raster.transform.is_identity:
            raise InputError(
                f"{name} does not say where it lies or how large its cells are. Georeference it, or add its world file."
            )
        if crs is None and not raster.crs:
            raise InputError(
                f"{name} states no coordinate system (CRS). Set crs (--crs) to a code such as EPSG:32633, "
                'or to "local" for a site grid in metres.'
            )
        stated = CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
        horizontal = parse_crs(stated if crs is None else crs)
        unit = height_unit or _UNIT_NAMES.get((raster.units[0] or "").strip().lower())
        if unit:
            metres = _METRES[unit]
        elif stated is not None and stated.is_compound:
            metres = unit_m(stated.sub_crs_list[-1])
        elif not horizontal.is_geographic and abs(unit_m(horizontal) - 0.3048) < 1e-3:
            metres = unit_m(horizontal)
            warn(
                "The DEM's map units are feet and it does not state its height unit, so heights were taken as feet too."
                " Set height_unit (--height-unit) to confirm or correct that."
            )
        else:
            metres = 1.0
        transform = north_up(np.broadcast_to(0, raster.shape), raster.transform)[1]
        wide = raster.dtypes[0] == "float64"
        path = name if name.startswith("/vsi") else str(Path(name).absolute())
        dtype: np.dtype[Any] = np.dtype(np.float64 if wide else np.float32)
        return _Tile(name, path, raster.shape, transform, horizontal, dtype, metres, tuple(raster.files))


def _mosaic(tiles: list[_Tile]) -> tuple[Grid, Array]:
    """The grid that holds all tiles, and the row and column of each one's top-left corner."""
    first, corners = tiles[0], []
    for tile in tiles:
        a, b, column, d, e, row = (~first.transform @ tile.transform)[:6]
        drift = max(abs(a - 1), abs(b), abs(d), abs(e - 1)) * max(tile.shape)
        if not tile.crs.equals(first.crs, ignore_axis_order=True):
            raise InputError(
                f"{tile.name} is in {crs_label(tile.crs)} and {first.name} in {crs_label(first.crs)}. Warp the tiles to"
                " one grid first."
            )
        if max(drift, abs(row - round(row)), abs(column - round(column))) > 0.05:
            raise InputError(
                f"The cells of {tile.name} do not line up with those of {first.name}. Warp the tiles to one grid first."
            )
        corners.append((round(row), round(column)))
    top, left = np.min(corners, axis=0).tolist()
    bottom, right = np.max(np.add(corners, [tile.shape for tile in tiles]), axis=0).tolist()
    grid = Grid((bottom - top, right - left), first.transform @ Affine.translation(left, top), first.crs)
    return grid, np.subtract(corners, (top, left))


@dataclass(frozen=True)
class _Piece:
    number: int
    tile: _Tile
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
            scale, offset = raster.scales[0] * tile.metres_per_unit, raster.offsets[0] * tile.metres_per_unit
            if (scale, offset) != (1, 0):
                heights *= scale
                heights += offset
            return north_up(heights, raster.transform)[0]
