"""Flood hydrology from a DEM and rain gauges.

Each job is one function, which takes the results of earlier ones and returns a frozen result:

    basin = geohydro.watershed("dem.tif", outlet=(304475, 307375))
    rain = geohydro.cell_rain(basin, gauges="gauges.csv", series="rain.csv")
    fit = geohydro.calibrate(basin, rain, flow="flow.csv")
    floods = geohydro.design_floods(fit, return_periods=[10, 100])
    geohydro.save([floods], "out")
"""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from geohydro import registry, results
from geohydro.core import versions
from geohydro.core.errors import GeohydroError, GeohydroWarning, InputError, OutputError, SizeError

if TYPE_CHECKING:
    from geohydro.reading.dem import read_dem, read_flow_directions
    from geohydro.reading.series import read_series
    from geohydro.results.base import Result
    from geohydro.results.basins import LandCover, PublishedBasin, StreamMap, Watershed
    from geohydro.results.drainage import LowlandDrainage
    from geohydro.results.floods import CellFlows, DesignFloods, LandUse, StreamPeakMap
    from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow, Storms
    from geohydro.results.river import BasinModel, Calibration, Hydrographs, SimulatedFlow, UnitHydrographs
    from geohydro.results.sediment import SedimentGraphs
    from geohydro.steps.basin import published_basin
    from geohydro.steps.calibration import calibrate
    from geohydro.steps.cell_flows import cell_flows
    from geohydro.steps.cover import land_cover
    from geohydro.steps.design import design_floods
    from geohydro.steps.drainage import lowland_drainage
    from geohydro.steps.flow import observed_flow
    from geohydro.steps.frequency import frequency_analysis
    from geohydro.steps.hydrographs import hydrographs
    from geohydro.steps.inspection import Inspection, inspect_file
    from geohydro.steps.landuse import land_use
    from geohydro.steps.model import basin_model
    from geohydro.steps.rain import cell_rain
    from geohydro.steps.saving import save
    from geohydro.steps.sediment import sediment_graphs
    from geohydro.steps.soil import simulate_flow
    from geohydro.steps.soil_calibration import calibrate_soil
    from geohydro.steps.storms import storms
    from geohydro.steps.stream_map import stream_map
    from geohydro.steps.stream_peaks import stream_peaks
    from geohydro.steps.unit_hydrographs import unit_hydrographs
    from geohydro.steps.watershed import watershed
    from geohydro.study.runner import run
    from geohydro.terrain import delineate, route

__version__ = versions.VERSION

__all__ = [
    "BasinModel",
    "Calibration",
    "CellFlows",
    "CellRain",
    "DesignFloods",
    "FrequencyAnalysis",
    "GeohydroError",
    "GeohydroWarning",
    "Hydrographs",
    "InputError",
    "Inspection",
    "LandCover",
    "LandUse",
    "LowlandDrainage",
    "ObservedFlow",
    "OutputError",
    "PublishedBasin",
    "Result",
    "SedimentGraphs",
    "SimulatedFlow",
    "SizeError",
    "Storms",
    "StreamMap",
    "StreamPeakMap",
    "UnitHydrographs",
    "Watershed",
    "basin_model",
    "calibrate",
    "calibrate_soil",
    "cell_flows",
    "cell_rain",
    "delineate",
    "design_floods",
    "frequency_analysis",
    "hydrographs",
    "inspect_file",
    "land_cover",
    "land_use",
    "lowland_drainage",
    "observed_flow",
    "published_basin",
    "read_dem",
    "read_flow_directions",
    "read_series",
    "route",
    "run",
    "save",
    "sediment_graphs",
    "simulate_flow",
    "storms",
    "stream_map",
    "stream_peaks",
    "unit_hydrographs",
    "watershed",
]

# Loaded on first use, so that `geohydro --help` does not wait for numba and GDAL.
_PLACES = [
    *(("steps", step.function) for step in registry.STEPS.values()),
    *(("results", step.result) for step in registry.STEPS.values()),
    ("reading", "dem.read_dem"),
    ("reading", "dem.read_flow_directions"),
    ("reading", "series.read_series"),
    ("results", "base.Result"),
    ("steps", "inspection.Inspection"),
    ("steps", "inspection.inspect_file"),
    ("steps", "saving.save"),
    ("study", "runner.run"),
    ("terrain", "delineate"),
    ("terrain", "route"),
]


def __getattr__(name: str) -> object:
    for package, place in _PLACES:
        if registry.name_of(place) == name:
            return registry.load(package, place)
    raise AttributeError(f"module 'geohydro' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


results.load_display = partial(import_module, "geohydro.presenting.output")
results.load_save = partial(registry.load, "steps", "saving.save")
