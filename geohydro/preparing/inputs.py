"""The files that a step reads: frames that stand in for them, and the record of what was read."""

import hashlib
import os
from collections.abc import Container, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias, get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.core.errors import InputError
from geohydro.core.types import FilePath
from geohydro.reading.dem_files import dem_files
from geohydro.reading.grids.files import grid_files
from geohydro.reading.tables import simplify
from geohydro.reading.text import GivenFrame, existing_file
from geohydro.reading.vectors import is_vector_file
from geohydro.reading.vocabulary import ID_NAMES
from geohydro.settings.base import Section
from geohydro.writing.folder import file_hash

TableSource: TypeAlias = FilePath | pd.DataFrame | pd.Series
_TILED_KEYS = ("dem", "map", "soil_groups")  # which may name a folder or a pattern
_FILE_ONLY_KEYS = ("dem", "flow_directions", "grid", "network", "parameters")  # no single table or layer holds these
_MOST_LISTED_GRIDS = 20


def with_given_frames(kind: type[Section], arguments: Mapping[str, Any], step_name: str) -> dict[str, Any]:
    """The arguments, with a `GivenFrame` in place of each frame. So a frame passes every check that a file does."""
    file_keys = {key for key, field in kind.model_fields.items() if _takes_a_file(field.annotation)}
    frames = {key: value for key, value in arguments.items() if key in file_keys and _is_table(key, value)}
    if refused := [key for key in frames if key in _FILE_ONLY_KEYS]:
        raise InputError(f"geohydro.{step_name}: {refused[0]} cannot be a frame. Give the name of a file.")
    if "gauges" in frames:
        frames["gauges"] = _with_ids(frames["gauges"])
    given = {key: _snapshot(frame, f"the frame given as {key} to {step_name}") for key, frame in frames.items()}
    return {**arguments, **given}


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


def _snapshot(frame: Any, name: str) -> GivenFrame:
    given = GivenFrame(name)
    if isinstance(frame, gpd.GeoDataFrame | gpd.GeoSeries):
        given.features = _as_layer(frame.to_frame("geometry") if isinstance(frame, gpd.GeoSeries) else frame)
        content = repr((frame.crs and frame.crs.to_string(), given.features.to_wkb().to_dict("list"))).encode()
    else:
        content = given.content = _as_csv(frame)
    given.sha256 = hashlib.sha256(content).hexdigest()
    return given


def _as_layer(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A copy in two dimensions, whose attributes are plain numbers, times and texts, like those of a vector file."""
    only_counts_rows = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=only_counts_rows)
    attributes = pd.DataFrame({str(name): np.asarray(frame[name]) for name in frame if name != frame.geometry.name})
    for name in attributes.columns[attributes.dtypes == "object"]:
        attributes[name] = attributes[name].map(str, na_action="ignore")
    return gpd.GeoDataFrame(attributes, geometry=frame.geometry.force_2d().array)


def _as_csv(table: Any) -> bytes:
    if not isinstance(table, pd.DataFrame):
        series = pd.Series(table)
        table = series.to_frame("value" if series.name is None else series.name)
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis(table.index.name or "time")
    return str(table.to_csv(index=any(table.index.names), lineterminator="\n")).encode()


def files_in(value: Any, key: str = "", known: Container[Path] = ()) -> Iterator[Path]:
    """Every file that some settings name, unless it is `known`. A missing one is an error. Many grids count as one."""
    if isinstance(value, Section | Mapping):
        for name, inner in dict(value).items():
            yield from files_in(inner, name, known)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from files_in(inner, key, known)
    elif isinstance(value, GivenFrame):
        yield value
    elif isinstance(value, Path) and value not in known:
        without_layer = str(value).partition("|")[0]
        if key == "grid":
            files = grid_files([value])
            yield from files if len(files) <= _MOST_LISTED_GRIDS else [value]
        elif key in _TILED_KEYS and not is_vector_file(value):
            yield from dem_files(value)
        else:
            yield existing_file(without_layer)


def hashes_of(settings: Any, known: Container[Path] = ()) -> dict[Path, str]:
    """The SHA-256 of every file and frame that the settings name. A file that is `known` already may be gone."""
    grids = getattr(settings, "grid", None) or ()
    paths = dict.fromkeys(files_in(settings, known=known))
    return {path: _hash_of(path) for path in paths if isinstance(path, GivenFrame) or path.is_file() or path in grids}


def _hash_of(path: Path) -> str:
    """For many grids, it is that of a list with the hash and the name of each file, as `sha256sum` prints it."""
    if isinstance(path, GivenFrame):
        return path.sha256
    if path.is_file():
        return file_hash(path)
    lines = (f"{file_hash(file)}  {file.name}\n" for file in grid_files([path]))
    return hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()


def shown_path(path: Path, base: Path) -> str:
    """The path as a study in `base` would give it. One outside that folder keeps only its name."""
    return Path(os.path.relpath(path, base)).as_posix() if path.is_relative_to(base) else path.name


def with_shown_paths(value: Any, base: Path) -> Any:
    if isinstance(value, dict):
        return {name: with_shown_paths(inner, base) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [with_shown_paths(inner, base) for inner in value]
    return shown_path(value, base) if isinstance(value, Path) else value
