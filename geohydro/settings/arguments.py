"""The arguments of a step, checked by the same rules as its section of a study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geohydro.registry import STEPS, name_of, sections
from geohydro.settings.base import Section
from geohydro.settings.checking import validate
from geohydro.settings.inspection import InspectionSettings

Settings = TypeVar("Settings", bound=Section)
STEP_OF: dict[type[Section], str] = {kind: name_of(STEPS[name].function) for name, kind in sections().items()}
_HOMES = {f"to geohydro.{step}": kind for kind, step in STEP_OF.items()}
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
