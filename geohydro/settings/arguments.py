"""The arguments of a step, checked by the same rules as its section of a study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geohydro.settings.base import Section
from geohydro.settings.basin import BasinSettings
from geohydro.settings.calibration import CalibrationSettings, EventsSettings
from geohydro.settings.checking import validate
from geohydro.settings.cover import CoverSettings
from geohydro.settings.design import DesignSettings, LanduseSettings, ScalingSettings
from geohydro.settings.drainage import DrainageSettings
from geohydro.settings.frequency import FrequencySettings
from geohydro.settings.inspection import InspectionSettings
from geohydro.settings.records import FlowSettings, RainfallSettings
from geohydro.settings.runoff import RunoffSettings
from geohydro.settings.sediment import SedimentSettings
from geohydro.settings.soil import SoilSettings
from geohydro.settings.terrain import StreamMapSettings
from geohydro.settings.watershed import WatershedSettings

Settings = TypeVar("Settings", bound=Section)
STEP_OF: dict[type[Section], str] = {
    WatershedSettings: "watershed",
    StreamMapSettings: "stream_map",
    BasinSettings: "published_basin",
    CoverSettings: "land_cover",
    RunoffSettings: "basin_model",
    RainfallSettings: "cell_rain",
    FlowSettings: "observed_flow",
    EventsSettings: "storms",
    CalibrationSettings: "calibrate",
    SoilSettings: "simulate_flow",
    FrequencySettings: "frequency_analysis",
    DesignSettings: "design_floods",
    ScalingSettings: "stream_peaks",
    LanduseSettings: "land_use",
    SedimentSettings: "sediment_graphs",
    DrainageSettings: "lowland_drainage",
    InspectionSettings: "inspect_file",
}


def checked(kind: type[Settings], keywords: Mapping[str, Any], **named: Any) -> Settings:
    """A step's settings. An argument that is None counts as left out."""
    given = {name: _plain(value) for name, value in {**named, **keywords}.items() if value is not None}
    homes = {f"to geohydro.{step}": section for section, step in STEP_OF.items() if section is not InspectionSettings}
    return validate(kind, given, Path(), f"geohydro.{STEP_OF[kind]}", homes=homes)


def _plain(value: Any) -> Any:
    """Arrays and ranges as lists, and a series by cell as a dictionary."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, pd.Series) and pd.api.types.is_string_dtype(value.index):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index | range):
        return np.asarray(value).tolist()
    return value
