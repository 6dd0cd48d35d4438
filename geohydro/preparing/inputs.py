"""The files that a step reads: frames that stand in for them, and the record of what was read."""

import hashlib
import os
from collections.abc import Container, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias, get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.core.types import FilePath
from geohydro.reading.dem_files import dem_files
from geohydro.reading.grids.files import grid_files
from geohydro.reading.tables import simplify
from geohydro.reading.text import existing_file
from geohydro.reading.vectors import is_vector_file
from geohydro.reading.vocabulary import ID_NAMES
from geohydro.settings.base import Section
from geohydro.writing.folder import file_hash

TableSource: TypeAlias = FilePath | pd.DataFrame | pd.Series
_TILED_KEYS = ("dem", "map", "soil_groups")  # which may name a folder or a pattern
_MOST_LISTED_GRIDS = 20


@contextmanager
def frames_as_files(kind: type[Section], arguments: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments, with a temporary file in place of each frame. So a frame passes every check that a file does."""
    file_keys = {key for key, field in kind.model_fields.items() if _takes_a_file(field.annotation)}
    frames = {key: value for key, value in arguments.items() if key in file_keys and _is_table(key, value)}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="geohydro-"))) if frames else Path()
        if "gauges" in frames:
            frames["gauges"] = _with_ids(frames["gauges"])
        files = {key: _written(frame, folder / f"{key}_given_in_python") for key, frame in frames.items()}
        yield {**arguments, **files}


def _takes_a_file(annotation: Any) -> bool:
    return annotation is Path or any(map(_takes_a_file, get_args(annotation)))


def _is_table(key: str, value: Any) -> bool:
    if key == "series" and isinstance(value, list | tuple | np.ndarray):
        return len(value) > 0 and all(isinstance(item, Real) for item in value)
    return isinstance(value, pd.DataFrame | pd.Series)


def _with_ids(gauges: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Gauges that have no column of ids are named by their index. Numbering them would pair them with wrong series."""
    table = gauges.to_frame("geometry") if isinstance(gauges, pd.Series) else gauges
    names = {simplify(str(name)) for name in table.columns}
    return table if names & set(map(simplify, ID_NAMES)) else table.rename_axis("id").reset_index()


def _written(table: Any, stem: Path) -> Path:
    if isinstance(table, gpd.GeoDataFrame | gpd.GeoSeries):
        file = stem.with_suffix(".gpkg")
        table.to_file(file)
        return file
    if not isinstance(table, pd.DataFrame):
        series = pd.Series(table)
        table = series.to_frame("value" if series.name is None else series.name)
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis(table.index.name or "time")
    file = stem.with_suffix(".csv")
    table.to_csv(file, index=any(table.index.names), encoding="utf-8")
    return file


def files_in(value: Any, key: str = "") -> Iterator[Path]:
    """Every file that some settings name. One that does not exist is an error. Many grids count as one."""
    if isinstance(value, Section | Mapping):
        for name, inner in dict(value).items():
            yield from files_in(inner, name)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from files_in(inner, key)
    elif isinstance(value, Path):
        without_layer = str(value).partition("|")[0]
        if key == "grid":
            files = grid_files([value])
            yield from files if len(files) <= _MOST_LISTED_GRIDS else [value]
        elif key in _TILED_KEYS and not is_vector_file(value):
            yield from dem_files(value)
        else:
            yield existing_file(without_layer)


def hashes_of(settings: Any, known: Container[Path] = ()) -> dict[Path, str]:
    """The SHA-256 of every file that the settings name. One that is `known` already may be gone, like a frame's."""
    grids = getattr(settings, "grid", None) or ()
    if isinstance(settings, Section):
        settings = {key: value for key, value in settings if not _is_known(value, known)}
    paths = [path for path in dict.fromkeys(files_in(settings)) if path.is_file() or path in grids]
    return {path: file_hash(path) if path.is_file() else _hash_of_all(path) for path in paths}


def _hash_of_all(grids: Path) -> str:
    """That of a list with the hash and the name of each file, as `sha256sum` prints it."""
    lines = (f"{file_hash(file)}  {file.name}\n" for file in grid_files([grids]))
    return hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()


def _is_known(value: Any, known: Container[Path]) -> bool:
    files = value if isinstance(value, list) else [value]
    return all(isinstance(file, Path) and file in known for file in files)


def shown_path(path: Path, base: Path) -> str:
    """The path as a study in `base` would give it. One outside that folder keeps only its name."""
    return Path(os.path.relpath(path, base)).as_posix() if path.is_relative_to(base) else path.name


def with_shown_paths(value: Any, base: Path) -> Any:
    if isinstance(value, dict):
        return {name: with_shown_paths(inner, base) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [with_shown_paths(inner, base) for inner in value]
    return shown_path(value, base) if isinstance(value, Path) else value
