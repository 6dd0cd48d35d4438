"""The files of a grid of rain, and what each of them tells, as by the time in its name."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.reading.dem_files import RASTER_SUFFIXES
from geohydro.reading.text import existing_file

if TYPE_CHECKING:
    from geohydro.rainfall.pixels import Lattice  # a study with no rain lists its files too, and should not wait

_NETCDF_SUFFIXES = {".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5", ".he5"}
_SUFFIXES = RASTER_SUFFIXES | _NETCDF_SUFFIXES | {".grb", ".grb2", ".grib", ".grib2", ".vrt"}

_DATE = r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])"
_CLOCK = r"(?:[-_.T ]{0,2}([01]\d|2[0-4])(?:[-_.:h]?([0-5]\d)(?!h)(?:[-_.:m]?([0-5]\d))?)?)?"
# "20200601_24h" and "202006011200_60min" name the length of a step. That is no part of the stamp.
_STAMP = re.compile(rf"{_DATE}{_CLOCK}(?!\d|km|min|hr|hour|m\b|m_|(?<=[-_.]24)h)")
_IMERG = re.compile(rf"{_DATE}-S(\d\d)(\d\d)(\d\d)-E(\d\d)(\d\d)(\d\d)")
_IMERG_SPAN = re.compile(r"\.(\d+)(hr|day)\.")
_IN_UTC = re.compile(r"\dZ(?![a-z])|UTC", re.I)
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "b": r"[A-Za-z]{3}"}
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True, kw_only=True)
class GridKeys:
    """What the user says of the grid."""

    variable: Sequence[str] = ()
    crs: Any = None
    unit: str | None = None
    gauges_unit: str | None = None  # serves only if the files state none
    kind: Literal["depth", "intensity", "cumulative"] | None = None
    stamp: Literal["end", "start"] | None = None
    stamp_format: str | None = None
    timezone: str | None = None
    gauges_timezone: str | None = None  # serves only for the stamps in names
    step: str | None = None  # of the result
    grid_step: str | None = None
    absent_dry: bool = False
    missing: Sequence[str | float] = ()  # of which only numbers can stand in a grid
    key_prefix: str = ""  # beside gauges, the keys of the grid start with "grid_"

    def key(self, name: str) -> str:
        """A key as a message names it."""
        return f"`{self.key_prefix}{name}`"


@dataclass(frozen=True, eq=False, kw_only=True)
class Times:
    """In seconds since 1970, on the clock of `zone`."""

    stamps: Array
    starts: Array | None = None  # if the file tells them. The stamps then end their steps.
    zone: tzinfo | None = None  # if the file states one
    usual_zone: tzinfo | None = None  # that of its format
    stamp: Literal["end", "start"] | None = None  # if the file says in words what its stamps mark


@dataclass(frozen=True, eq=False, kw_only=True)
class GridFile:
    """One file, while it is open."""

    path: Path
    variable: Sequence[str]  # those that were added up
    lattice: "Lattice"
    unit: str | None
    times: Times
    read: Callable[[slice, slice, slice], Array]  # steps, rows and columns; NaN is missing
    steps_stored_together: int = 1


def is_netcdf(file: Path) -> bool:
    if file.suffix.lower() in _SUFFIXES:
        return file.suffix.lower() in _NETCDF_SUFFIXES
    with file.open("rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))


def grid_files(paths: Sequence[Path]) -> list[Path]:
    """The files that some paths, folders and patterns stand for. Folders within a folder count too."""
    files: dict[Path, None] = {}
    for path in paths:
        if not path.exists() and _is_pattern(path):
            fixed = next(parent for parent in path.parents if not _is_pattern(parent))
            found = [file for file in fixed.glob(path.relative_to(fixed).as_posix()) if file.is_file()]
        else:
            found = list(_files_under(path)) if path.is_dir() else [existing_file(path)]
        if not found:
            raise InputError(f"{path}: there is no NetCDF file or raster there. Check the name, and unpack archives.")
        files |= dict.fromkeys(sorted(found))
    return list(files)


def _is_pattern(path: Path) -> bool:
    return any(sign in str(path) for sign in "*?")


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files = (Path(parent, name) for name in names if not name.startswith("."))
        yield from (file for file in files if file.suffix.lower() in _SUFFIXES)


def times_in_name(file: Path, stamp_format: str | None) -> Times:
    """A name holds one stamp, or the start and the end of its step."""
    name = file.name
    imerg = None if stamp_format else _IMERG.search(name)
    try:
        if stamp_format:
            found = [datetime.strptime(text, stamp_format) for text in _pattern(stamp_format).findall(name)]
        elif imerg:
            found = _imerg_bounds(imerg)
        else:
            found = [_time(fields) for fields in _STAMP.findall(name)]
    except (ValueError, re.error):
        found = []
    if not 1 <= len(found) <= 2 or found != sorted(found):
        raise InputError(
            f"The name of {file} shows no time, or none that is clear. Name the files as rain_202006011200.tif; or set"
            ' `stamp_format`, as in "%y%m%d%H%M"; or move that file away.'
        )
    seconds = np.array([(time - _EPOCH).total_seconds() for time in found], np.int64)
    zone = UTC if imerg or _IN_UTC.search(name) else None
    return Times(stamps=seconds[-1:], starts=seconds[:1] if seconds[0] < seconds[-1] else None, zone=zone)


def _imerg_bounds(stamps: re.Match[str]) -> list[datetime]:
    """A total over hours or days is named after its last half hour."""
    fields = stamps.groups()
    start, end = _time(fields[:6]), _time(fields[:3] + fields[6:]) + timedelta(seconds=1)
    if span := _IMERG_SPAN.search(stamps.string):
        start = end - int(span[1]) * (timedelta(hours=1) if span[2] == "hr" else timedelta(days=1))
    return [start, end]


def _time(fields: tuple[str, ...]) -> datetime:
    year, month, day, hours, minutes, seconds = (int(field or 0) for field in fields)
    return datetime(year, month, day) + timedelta(hours=hours, minutes=minutes, seconds=seconds)


@lru_cache
def _pattern(stamp_format: str) -> re.Pattern[str]:
    """What a stamp of that format looks like within a longer name."""
    parts = re.findall(r"%.|[^%]", stamp_format)
    texts = [_DIRECTIVES.get(part[1], r"\d\d") if part.startswith("%") else re.escape(part) for part in parts]
    return re.compile(rf"(?<!\d){''.join(texts)}(?!\d)")
