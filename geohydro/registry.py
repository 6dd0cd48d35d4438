"""The one list of the steps.

It holds only names, so that reading it imports nothing. Each layer loads its own part of a step when that is used.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Step:
    """Where the parts of one step are. Each is written as `module.name`, within the package of its layer."""

    function: str  # in steps
    settings: str | None = None  # in settings; a step with settings has a section in a study file
    result: str  # in results
    output: str  # in presenting


def load(package: str, place: str) -> Any:
    """What stands at `module.name` in one of geohydro's packages."""
    module, _, name = f"geohydro.{package}.{place}".rpartition(".")
    return getattr(import_module(module), name)


def name_of(place: str) -> str:
    return place.rpartition(".")[2]


# By section, in the order of the report.
STEPS = {
    "watershed": Step(
        function="watershed.watershed",
        settings="watershed.WatershedSettings",
        result="basins.Watershed",
        output="watershed.watershed_output",
    ),
    "streams": Step(
        function="stream_map.stream_map",
        settings="terrain.StreamMapSettings",
        result="basins.StreamMap",
        output="stream_map.stream_map_output",
    ),
    "basin": Step(
        function="basin.published_basin",
        settings="basin.BasinSettings",
        result="basins.PublishedBasin",
        output="watershed.published_basin_output",
    ),
    "cover": Step(
        function="cover.land_cover",
        settings="cover.CoverSettings",
        result="basins.LandCover",
        output="cover.cover_output",
    ),
    "rainfall": Step(
        function="rain.cell_rain",
        settings="records.RainfallSettings",
        result="records.CellRain",
        output="rain.rain_output",
    ),
    "flow": Step(
        function="flow.observed_flow",
        settings="records.FlowSettings",
        result="records.ObservedFlow",
        output="records.flow_output",
    ),
    "events": Step(
        function="storms.storms",
        settings="calibration.EventsSettings",
        result="records.Storms",
        output="records.storms_output",
    ),
    "calibration": Step(
        function="calibration.calibrate",
        settings="calibration.CalibrationSettings",
        result="river.Calibration",
        output="calibration.calibration_output",
    ),
    "runoff": Step(
        function="model.basin_model",
        settings="runoff.RunoffSettings",
        result="river.BasinModel",
        output="model.model_output",
    ),
    "iuh": Step(
        function="unit_hydrographs.unit_hydrographs",
        result="river.UnitHydrographs",
        output="model.unit_hydrographs_output",
    ),
    "hydrographs": Step(
        function="hydrographs.hydrographs",
        result="river.Hydrographs",
        output="model.hydrographs_output",
    ),
    "soil": Step(
        function="soil.simulate_flow",
        settings="soil.SoilSettings",
        result="river.SimulatedFlow",
        output="soil.soil_output",
    ),
    "calibrated_soil": Step(
        function="soil_calibration.calibrate_soil",
        result="river.SimulatedFlow",
        output="soil.soil_output",
    ),
    "frequency": Step(
        function="frequency.frequency_analysis",
        settings="frequency.FrequencySettings",
        result="records.FrequencyAnalysis",
        output="frequency.frequency_output",
    ),
    "design": Step(
        function="design.design_floods",
        settings="design.DesignSettings",
        result="floods.DesignFloods",
        output="design.design_output",
    ),
    "scaling": Step(
        function="stream_peaks.stream_peaks",
        settings="design.ScalingSettings",
        result="floods.StreamPeakMap",
        output="stream_peaks.stream_peaks_output",
    ),
    "cell_flows": Step(
        function="cell_flows.cell_flows",
        result="floods.CellFlows",
        output="cell_flows.cell_flows_output",
    ),
    "landuse": Step(
        function="landuse.land_use",
        settings="design.LanduseSettings",
        result="floods.LandUse",
        output="landuse.landuse_output",
    ),
    "sediment": Step(
        function="sediment.sediment_graphs",
        settings="sediment.SedimentSettings",
        result="sediment.SedimentGraphs",
        output="sediment.sediment_output",
    ),
    "drainage": Step(
        function="drainage.lowland_drainage",
        settings="drainage.DrainageSettings",
        result="drainage.LowlandDrainage",
        output="drainage.drainage_output",
    ),
}
