"""Flood hydrology from a DEM and rain gauges.

Each job is one function, which takes the results of earlier ones and returns a frozen result:

    basin = geohydro.watershed("dem.tif", outlet=(304475, 307375))
    rain = geohydro.cell_rain(basin, gauges="gauges.csv", series="rain.csv")
    fit = geohydro.calibrate(basin, rain, flow="flow.csv")
    floods = geohydro.design_floods(fit, return_periods=[10, 100])
    geohydro.save([floods], "out")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geohydro.core.errors import GeohydroError, GeohydroWarning, InputError, OutputError, SizeError

if TYPE_CHECKING:
    from geohydro.reading.dem import read_dem, read_flow_directions
    from geohydro.reading.series import read_series
    from geohydro.steps.basin import PublishedBasin, published_basin
    from geohydro.steps.calibration import Calibration, calibrate
    from geohydro.steps.cell_flows import CellFlows, cell_flows
    from geohydro.steps.cover import LandCover, land_cover
    from geohydro.steps.design import DesignFloods, design_floods
    from geohydro.steps.drainage import LowlandDrainage, lowland_drainage
    from geohydro.steps.flow import ObservedFlow, observed_flow
    from geohydro.steps.frequency import FrequencyAnalysis, frequency_analysis
    from geohydro.steps.hydrographs import Hydrographs, hydrographs
    from geohydro.steps.inspection import Inspection, inspect_file
    from geohydro.steps.landuse import LandUse, land_use
    from geohydro.steps.model import BasinModel, basin_model
    from geohydro.steps.rain import CellRain, cell_rain
    from geohydro.steps.result import Result
    from geohydro.steps.saving import save
    from geohydro.steps.sediment import SedimentGraphs, sediment_graphs
    from geohydro.steps.soil import SimulatedFlow, simulate_flow
    from geohydro.steps.soil_calibration import calibrate_soil
    from geohydro.steps.storms import Storms, storms
    from geohydro.steps.stream_map import StreamMap, stream_map
    from geohydro.steps.stream_peaks import StreamPeakMap, stream_peaks
    from geohydro.steps.unit_hydrographs import UnitHydrographs, unit_hydrographs
    from geohydro.steps.watershed import Watershed, watershed
    from geohydro.study.runner import run
    from geohydro.terrain import delineate, route

__version__ = "0.1.0"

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
_NAMES_IN = {
    "reading.dem": ("read_dem", "read_flow_directions"),
    "reading.series": ("read_series",),
    "steps.basin": ("PublishedBasin", "published_basin"),
    "steps.calibration": ("Calibration", "calibrate"),
    "steps.cell_flows": ("CellFlows", "cell_flows"),
    "steps.cover": ("LandCover", "land_cover"),
    "steps.design": ("DesignFloods", "design_floods"),
    "steps.drainage": ("LowlandDrainage", "lowland_drainage"),
    "steps.flow": ("ObservedFlow", "observed_flow"),
    "steps.frequency": ("FrequencyAnalysis", "frequency_analysis"),
    "steps.hydrographs": ("Hydrographs", "hydrographs"),
    "steps.inspection": ("Inspection", "inspect_file"),
    "steps.landuse": ("LandUse", "land_use"),
    "steps.model": ("BasinModel", "basin_model"),
    "steps.rain": ("CellRain", "cell_rain"),
    "steps.result": ("Result",),
    "steps.saving": ("save",),
    "steps.sediment": ("SedimentGraphs", "sediment_graphs"),
    "steps.soil": ("SimulatedFlow", "simulate_flow"),
    "steps.soil_calibration": ("calibrate_soil",),
    "steps.storms": ("Storms", "storms"),
    "steps.stream_map": ("StreamMap", "stream_map"),
    "steps.stream_peaks": ("StreamPeakMap", "stream_peaks"),
    "steps.unit_hydrographs": ("UnitHydrographs", "unit_hydrographs"),
    "steps.watershed": ("Watershed", "watershed"),
    "study.runner": ("run",),
    "terrain": ("delineate", "route"),
}


def __getattr__(name: str) -> object:
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(import_module(f"geohydro.{module}"), name)
    raise AttributeError(f"module 'geohydro' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
