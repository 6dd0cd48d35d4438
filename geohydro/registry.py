"""The one list of the steps.

It holds only names, so that reading it imports nothing. Each layer loads its own part of a step when that is used.
"""

from dataclasses import dataclass, field
from importlib import import_module
from inspect import signature
from typing import Any

Choice = tuple[str, ...]  # names of steps, the preferred one first
BASIN = ("watershed", "basin")
SOIL = ("calibrated_soil", "soil")
_MODEL = ("calibration", "runoff", *BASIN)
_RECORDS = {"rain": ("rainfall",), "flow": ("flow",)}


@dataclass(frozen=True, kw_only=True)
class Step:
    """One step. Each of its parts is written as `module.name`, within the package of its layer."""

    function: str  # in steps
    settings: str | None = None  # in settings; a step with settings has a section in a study file
    result: str  # in results
    output: str  # in presenting
    takes: dict[str, Choice] = field(default_factory=dict)  # in a study, the results that become its arguments
    needs: tuple[Choice, ...] = ()  # a study must have one section of each choice
    replaces: str | None = None  # the step whose result it improves on, so that a study does not save that
    routes_storms: bool = False  # so it uses the parameters of single storms, even beside a soil
    implied: str | None = None  # in presenting; gives the arguments with which `save` runs the step unasked
    numbered_with: str | None = None  # the step whose results have tables or layers of the same names
    listed_before: str | None = None  # where the manual has its section, if not where the report has


def load(package: str, place: str) -> Any:
    """What stands at `module.name` in one of geohydro's packages."""
    module, _, name = f"geohydro.{package}.{place}".rpartition(".")
    return getattr(import_module(module), name)


def run_step(name: str, services: dict[str, Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Run a step. Of the `services`, such as `progress`, it gets those for which it has an argument."""
    function = load("steps", STEPS[name].function)
    wanted = {key: value for key, value in services.items() if key in signature(function).parameters}
    return function(*arguments, **wanted, **keywords)


def name_of(place: str) -> str:
    return place.rpartition(".")[2]


# By name, in the order of the report. The name is also that of the step's section in a study file.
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
        numbered_with="watershed",
    ),
    "basin": Step(
        function="basin.published_basin",
        settings="basin.BasinSettings",
        result="basins.PublishedBasin",
        output="watershed.published_basin_output",
        numbered_with="watershed",
    ),
    "cover": Step(
        function="cover.land_cover",
        settings="cover.CoverSettings",
        result="basins.LandCover",
        output="cover.cover_output",
        takes={"basin": BASIN},
        needs=(("watershed",),),
    ),
    "rainfall": Step(
        function="rain.cell_rain",
        settings="records.RainfallSettings",
        result="records.CellRain",
        output="rain.rain_output",
        takes={"basin": BASIN},
    ),
    "flow": Step(
        function="flow.observed_flow",
        settings="records.FlowSettings",
        result="records.ObservedFlow",
        output="records.flow_output",
        takes={"rain": ("rainfall",)},
        needs=(("rainfall",), BASIN),
    ),
    "events": Step(
        function="storms.storms",
        settings="calibration.EventsSettings",
        result="records.Storms",
        output="records.storms_output",
        takes={"flow": ("flow",)},
        needs=(("flow",),),
    ),
    "calibration": Step(
        function="calibration.calibrate",
        settings="calibration.CalibrationSettings",
        result="river.Calibration",
        output="calibration.calibration_output",
        takes={"model": ("runoff",), "rain": ("rainfall",), "events": ("events",)},
        needs=(("flow",),),
        replaces="runoff",
        routes_storms=True,
        listed_before="frequency",
    ),
    "runoff": Step(
        function="model.basin_model",
        settings="runoff.RunoffSettings",
        result="river.BasinModel",
        output="model.model_output",
        takes={"basin": ("cover", *BASIN)},
        needs=(BASIN,),
    ),
    "iuh": Step(
        function="unit_hydrographs.unit_hydrographs",
        result="river.UnitHydrographs",
        output="model.unit_hydrographs_output",
        routes_storms=True,
        implied="contents.lacking_unit_hydrographs",
    ),
    "hydrographs": Step(
        function="hydrographs.hydrographs",
        result="river.Hydrographs",
        output="model.hydrographs_output",
        takes={"model": _MODEL, **_RECORDS},
        routes_storms=True,
    ),
    "soil": Step(
        function="soil.simulate_flow",
        settings="soil.SoilSettings",
        result="river.SimulatedFlow",
        output="soil.soil_output",
        takes={"model": _MODEL, **_RECORDS},
        needs=(BASIN, ("rainfall",)),
    ),
    "calibrated_soil": Step(
        function="soil_calibration.calibrate_soil",
        result="river.SimulatedFlow",
        output="soil.soil_output",
        takes={"simulation": ("soil",), "events": ("events",)},
        replaces="soil",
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
        takes={"model": _MODEL, **_RECORDS, "soil": SOIL, "frequency": ("frequency",)},
        needs=(BASIN,),
        routes_storms=True,
    ),
    "scaling": Step(
        function="stream_peaks.stream_peaks",
        settings="design.ScalingSettings",
        result="floods.StreamPeakMap",
        output="stream_peaks.stream_peaks_output",
        takes={"floods": ("design", *_MODEL), **_RECORDS},
        needs=(("watershed",), ("design", "rainfall")),
        routes_storms=True,
    ),
    "cell_flows": Step(
        function="cell_flows.cell_flows",
        result="floods.CellFlows",
        output="cell_flows.cell_flows_output",
        implied="contents.lacking_cell_flows",
    ),
    "landuse": Step(
        function="landuse.land_use",
        settings="design.LanduseSettings",
        result="floods.LandUse",
        output="landuse.landuse_output",
        takes={"floods": ("design",)},
        needs=(("design",),),
    ),
    "sediment": Step(
        function="sediment.sediment_graphs",
        settings="sediment.SedimentSettings",
        result="sediment.SedimentGraphs",
        output="sediment.sediment_output",
        takes={"model": _MODEL, **_RECORDS, "events": ("events",), "soil": SOIL},
        needs=(BASIN,),
        routes_storms=True,
    ),
    "drainage": Step(
        function="drainage.lowland_drainage",
        settings="drainage.DrainageSettings",
        result="drainage.LowlandDrainage",
        output="drainage.drainage_output",
        takes={"floods": ("design", *SOIL, "hydrographs"), "basin": BASIN},
    ),
}


def sections() -> dict[str, Any]:
    """The class of settings of each section of a study file, in the order of the manual."""
    names = sorted(STEPS, key=lambda name: list(STEPS).index(STEPS[name].listed_before or name))
    return {name: load("settings", place) for name in names if (place := STEPS[name].settings)}
