"""Flood hydrology from a DEM and rain gauges."""

from importlib import import_module
from typing import TYPE_CHECKING

from geohydro.core.errors import GeohydroError, GeohydroWarning, InputError, OutputError, SizeError

if TYPE_CHECKING:
    from geohydro.reading.dem import read_dem, read_flow_directions
    from geohydro.reading.series import read_series
    from geohydro.study.runner import run
    from geohydro.terrain import delineate, route

__version__ = "0.1.0"

__all__ = [
    "GeohydroError",
    "GeohydroWarning",
    "InputError",
    "OutputError",
    "SizeError",
    "delineate",
    "read_dem",
    "read_flow_directions",
    "read_series",
    "route",
    "run",
]

# Loaded on first use, so that `geohydro --help` does not wait for numba and GDAL.
_HOMES = {
    "delineate": "geohydro.terrain",
    "read_dem": "geohydro.reading.dem",
    "read_flow_directions": "geohydro.reading.dem",
    "read_series": "geohydro.reading.series",
    "route": "geohydro.terrain",
    "run": "geohydro.study.runner",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'geohydro' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
