"""What one result adds to a folder and to its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geohydro.presenting.report.canvas import Picture
from geohydro.presenting.report.document import Section
from geohydro.writing.products import Layer, Raster


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    figure: Picture  # the one that `plot` draws
    sections: Sequence[Section] = ()
    hydrographs: Sequence[Picture] = ()  # those of its pictures that show flow at the outlet, the main one first
    glance: Mapping[str, str] = field(default_factory=dict)  # for a notebook, beside the answers of the sections
    summary: Mapping[str, Any] = field(default_factory=dict)
    layers: Mapping[str, Layer] = field(default_factory=dict)  # the very first sets the project's view
    layer_columns: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # to add to an earlier result's layer
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # in the GeoPackage, and as CSV
    csv_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # too long for the GeoPackage
    rasters: Callable[[], Mapping[str, Raster]] = dict  # made only when they are written
    text_files: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # sections of parameters.toml

    def plain_summary(self) -> dict[str, Any]:
        return dict(as_plain(self.summary))


def present(frames: Mapping[str, pd.DataFrame | None]) -> dict[str, pd.DataFrame]:
    """Those of the tables that exist."""
    return {name: frame for name, frame in frames.items() if frame is not None}


def as_plain(value: Any) -> Any:
    """A value as JSON holds it. What is missing or infinite becomes None."""
    if isinstance(value, Mapping):
        return {str(key): as_plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain(inner) for inner in value]
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) or value in (np.inf, -np.inf):
        return None
    return value if isinstance(value, str | int | float) else str(value)
