"""The arguments of a step, checked by the same rules as its section of a study file. `inspect_file` has no section."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd

from geohydro.registry import STEPS, name_of, sections
from geohydro.settings.base import Crs, Number, OneOrMore, Positive, Section, SeriesOptions
from geohydro.settings.checking import validate

Settings = TypeVar("Settings", bound=Section)
STEP_OF: dict[type[Section], str] = {kind: name_of(STEPS[name].function) for name, kind in sections().items()}
_HOMES = {f"to geohydro.{step}": kind for kind, step in STEP_OF.items()}


class InspectionSettings(SeriesOptions):
    """Those of `read_series` for a table, and those of `read_dem` for a DEM."""

    quantity: Literal["rain", "flow", "concentration"] | None = None
    columns: Annotated[list[str], OneOrMore] | None = None
    kind: str | None = None
    unit: str | None = None
    stamp: Literal["end", "start"] = "end"
    step: str | None = None
    tip_mm: Positive | None = None
    absent: Literal["missing", "dry"] = "missing"
    crs: Crs | None = None
    height_unit: str | None = None
    nodata: Number | None = None
    variable: Annotated[list[str], OneOrMore] | None = None
    grid_step: str | None = None
    stamp_format: str | None = None


STEP_OF[InspectionSettings] = "inspect_file"  # it is no part of a study, so no stray key is sent there


def checked(kind: type[Settings], keywords: Mapping[str, Any], **named: Any) -> Settings:
    """A step's settings. An argument that is None counts as left out."""
    given = {name: _plain(value) for name, value in {**named, **keywords}.items() if value is not None}
    return validate(kind, given, Path(), f"geohydro.{STEP_OF[kind]}", homes=_HOMES)


def _plain(value: Any) -> Any:
    """Arrays and ranges as lists, and a series by cell as a dictionary."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, pd.Series) and pd.api.types.is_string_dtype(value.index):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index | range):
        return np.asarray(value).tolist()
    return value
