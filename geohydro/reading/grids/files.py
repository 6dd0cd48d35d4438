"""The files of a grid of rain, and what each of them tells."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.reading.dem_files import RASTER_SUFFIXES
from geohydro.reading.text import existing_file

if TYPE_CHECKING:
    from geohydro.rainfall.pixels import Lattice  # a study with no rain lists its files too, and should not wait

_NETCDF_SUFFIXES = {".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5", ".he5"}
_SUFFIXES = RASTER_SUFFIXES | _NETCDF_SUFFIXES | {".grb", ".grb2", ".grib", ".grib2", ".vrt"}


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
