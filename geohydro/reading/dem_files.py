"""Finding the rasters of heights among the files that a user names, and the unit of those heights."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.gdal import GDAL_OPTIONS
from geohydro.core.geodesy import unit_m
from geohydro.core.types import FilePath
from geohydro.reading.text import existing_file

RASTER_SUFFIXES = {
    ".tif", ".tiff", ".asc", ".hgt", ".img", ".bil", ".flt", ".dem", ".dt0", ".dt1", ".dt2", ".grd", ".sdat", ".xyz",
}  # fmt: skip
# How the names of masks, errors and previews end in downloads of Copernicus, TanDEM-X, ASTER, ALOS and ArcticDEM.
_SIDE_FILE = re.compile(
    r"[_\W](edm|flm|hem|wbm|wam|amp|am2|cov|com|lsm|num|msk|stk|ql|browse|matchtag|count|mad|\w*mask|hillshade)$", re.I
)

HeightUnit = Literal["m", "dm", "cm", "mm", "ft", "us-ft"]
METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
_METRE, _FOOT = r"(?:m|met(?:er|re)s?)", r"(?:ft|foot|feet)"
_SPELLINGS = {
    "us-ft": rf"(?:us|u s|survey|us survey) ?{_FOOT}|{_FOOT} ?(?:us|survey)",
    "ft": rf"(?:int\w* )?{_FOOT}",
    "dm": rf"dm|deci{_METRE}",
    "cm": rf"cm|centi{_METRE}",
    "mm": rf"mm|milli{_METRE}",
    "m": rf"{_METRE}|masl|mamsl|maod",
}
_UNSTATED = ("", "unknown", "unspecified", "undefined", "none")


def dem_files(path: FilePath | Sequence[FilePath]) -> list[Path]:
    """The files that a path, folder, pattern or list stands for."""
    files: list[Path] = []
    for entry in map(Path, [path] if isinstance(path, str | PathLike) else path):
        if not entry.exists() and any(sign in entry.name for sign in "*?"):
            files += sorted(entry.parent.glob(entry.name))
        elif entry.is_dir() and not (entry / "hdr.adf").exists():
            files += sorted(file for file in entry.iterdir() if file.suffix.lower() in RASTER_SUFFIXES | {".zip"})
        else:
            files.append(existing_file(entry))
    if not files:
        raise InputError(f"{path}: there is no raster there. Name the raster's own file.")
    return files


def raster_names(path: FilePath | Sequence[FilePath]) -> list[str]:
    """GDAL's names for the rasters in those files."""
    return [name for file in dem_files(path) for name in _rasters_in(file)]


def height_rasters(path: FilePath | Sequence[FilePath]) -> list[str]:
    """Those without the side files that come with a download."""
    names = raster_names(path)
    heights = [name for name in names if not _SIDE_FILE.search(Path(name).stem)]
    if not heights or len(heights) == len(names):
        return names
    others = list_some(Path(name).name for name in names if name not in heights)
    warn(f"By their names, {others} hold masks, errors or previews and not heights. They were left out.")
    return heights


def listed_paths(path: FilePath | Sequence[FilePath]) -> set[Path]:
    """What the user named. A raster that was only found in a folder, a pattern or a zip is not among these."""
    return set(map(Path, [path] if isinstance(path, str | PathLike) else path))


@contextmanager
def open_raster(name: str, **gdal_options: str) -> Iterator[Any]:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.Env(**GDAL_OPTIONS | gdal_options),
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
                name
                for name in archive.namelist()
                if Path(name).suffix.lower() in RASTER_SUFFIXES and "__MACOSX" not in name
            ]
    except zipfile.BadZipFile:
        raise InputError(f"{file} is not a whole zip file. Download it again.") from None
    if not members:
        raise InputError(f"{file} holds no raster that is known by its ending. Unpack it and name the raster.")
    return [f"/vsizip/{file.resolve().as_posix()}/{member}" for member in sorted(members)]


@dataclass(frozen=True)
class StoredUnit:
    metres: float
    origin: str  # how it is known


def stored_unit(name: str, given: str | None, band_unit: str | None, systems: list[CRS], horizontal: CRS) -> StoredUnit:
    """The first to tell decides: the setting, the band, the `systems` in their order, and last the map's own unit."""
    if given:
        return StoredUnit(METRES[given], "as set")
    words = " ".join(re.split(r"[\W_]+", (band_unit or "").casefold())).strip()
    if words not in _UNSTATED:
        # A datum may follow, as in "m above sea level".
        unit = next(
            (unit for unit, spelling in _SPELLINGS.items() if re.match(rf"(?:{spelling})\b(?! s\b)", words)), None
        )
        if unit is None:
            raise InputError(
                f"{name} states its values in {band_unit!r}, which is no known unit of height. If they are heights, set"
                f" height_unit (--height-unit) to one of {list_some(METRES)}."
            )
        return StoredUnit(METRES[unit], "as its band states")
    for system in systems:
        if upward := [axis for axis in system.axis_info if axis.direction == "up"]:
            return StoredUnit(float(upward[0].unit_conversion_factor), "as its coordinate system states")
    if not horizontal.is_geographic and abs(unit_m(horizontal) - METRES["ft"]) < 1e-3:
        warn(
            "The DEM's map units are feet and it does not state its height unit, so heights were taken as feet too."
            " Set height_unit (--height-unit) to confirm or correct that."
        )
        return StoredUnit(unit_m(horizontal), "assumed from the unit of the map")
    return StoredUnit(1.0, "assumed, as none is stated")
