"""Running a study: each section becomes the arguments of one public step. Nothing is computed here."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError, collect_warnings, list_some, warn
from geohydro.core.kernels import on_first_compile
from geohydro.core.types import COMPILING, FilePath, Progress, Spread, Units, no_progress
from geohydro.preparing.inputs import files_in
from geohydro.preparing.routing import in_memory_or_tiles, workers_for
from geohydro.registry import SOIL, STEPS, Choice, run_step
from geohydro.results.base import Result
from geohydro.settings.calibration import CalibrationSettings
from geohydro.settings.checking import validate
from geohydro.settings.report import ReportSettings
from geohydro.settings.soil import STORE_KEYS
from geohydro.settings.terrain import TerrainSettings
from geohydro.steps.saving import StudySource, gather, getting_ready, write_results
from geohydro.study.schema import Study, load_study
from geohydro.tiles.cluster import remove_scratch
from geohydro.writing.folder import check_writable

_SOIL_CALIBRATION_KEYS = {"validation_fraction", "bounds", "fixed"}


def run(
    study: FilePath,
    output: FilePath,
    *,
    cache: FilePath | None = None,
    units: Units | None = None,
    report: bool | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Run a study file, and write its results to a folder.

    Each section of the file becomes the arguments of one step, such as `watershed` or `calibrate`. Doubts are not
    raised as Python warnings; they are in the summary and in the report.

    Args:
        study: The study file, in TOML. The paths in it start from its own folder.
        output: The folder for the report, the GeoPackage, the rasters and the tables.
        cache: A folder in which the routing is kept, so that a later run on the same DEM does not route it again.
            By default nothing is kept.
        units: "si" or "us", in place of the study's own key `units`.
        report: Whether to make the report and its figures, in place of the study's own key `report`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        What summary.json holds: the `warnings`, and each section's headline figures.

    Example:
        >>> import geohydro
        >>> geohydro.run("data/goodwin/study.toml", "out/goodwin")["basin"]["area_km2"]
        21.44
    """
    with collect_warnings() as early:
        settings = load_study(Path(study))
    asked = {key: value for key, value in {"units": units, "report": report}.items() if value is not None}
    settings = settings.model_copy(update=validate(ReportSettings, asked, Path(), "The options").as_written())
    return run_study(settings, StudySource(file=Path(study), warnings=early), Path(output), cache, progress)


def run_study(
    study: Study, source: StudySource, output: Path, cache: FilePath | None, progress: Progress
) -> dict[str, Any]:
    check_writable(output)
    list(files_in(study))  # finds a missing file before any work is done
    with collect_warnings() as warnings, on_first_compile(lambda: progress(COMPILING, 0)):

        def run_with(terrain: TerrainSettings | None) -> dict[str, Any]:
            own = study.with_terrain(terrain)
            with workers_for(terrain, None, output, progress) as (spread, _):
                with getting_ready(own):
                    contents = gather(run_steps(own, spread, cache, progress), progress)
                warned = replace(source, warnings=[*source.warnings, *warnings])
                return write_results(contents, output, own.model_dump(exclude_none=True), warned, progress)

        summary = run_with(None) if study.terrain is None else in_memory_or_tiles(run_with, study.terrain)
    remove_scratch(output)
    return summary


def run_steps(study: Study, spread: Spread, cache: FilePath | None, progress: Progress) -> list[Result]:
    """The result of every section. The schema has made sure that each has the sections that it needs."""
    run = _Run(study, {"spread": spread, "cache": cache, "progress": progress})
    run.result_of("runoff")  # so that a mistake in the model shows before a long record is read
    results = {name: result for name in STEPS if (result := run.result_of(name))}
    replaced = {STEPS[name].replaces for name in results}
    return [result for name, result in results.items() if name not in replaced]


@dataclass(frozen=True)
class _Run:
    study: Study
    services: dict[str, Any]
    done: dict[str, Any] = field(default_factory=dict)

    def result_of(self, name: str) -> Any:
        """None if the study does not ask for the step. Each step runs once, after those whose results it takes."""
        if name == "hydrographs" and (fit := self.result_of("calibration")):
            return fit.hydrographs
        if name not in self.done and (keys := self._keys_of(name)) is not None:
            earlier = {argument: self._first_of(choice) for argument, choice in STEPS[name].takes.items()}
            self.done[name] = run_step(name, self.services, **earlier, **keys)
        return self.done.get(name)

    def _first_of(self, choice: Choice) -> Any:
        return next(filter(None, map(self.result_of, choice)), None)

    def _keys_of(self, name: str) -> dict[str, Any] | None:
        """Those of the step's own section, but for the few steps that depend on other sections. None to skip it."""
        study, section = self.study, getattr(self.study, name, None)
        if name == "calibration" and section and study.soil:
            return _without_soil(section) if study.calibrates_on_storms else None
        if name == "calibrated_soil" and study.calibration and self.result_of("soil"):
            return _for_soil(study)
        if name == "hydrographs" and study.runoff and study.rainfall:
            # Beside the soil, the losses of single storms are shown only where they were given.
            return {} if not self._first_of(SOIL) or self.result_of("runoff").can_route_given_losses() else None
        if name == "frequency" and section and section.series is None:
            choice = {"flow": ("flow",), "rain": ("rainfall",), None: ("flow", "rainfall")}[section.quantity]
            if (record := self._first_of(choice)) is None:
                raise InputError("[frequency] has nothing to analyse. Give it `series`, or add [flow] or [rainfall].")
            return {**section.as_written(), "series": record}
        return None if section is None else section.as_written()


def _for_soil(study: Study) -> dict[str, Any]:
    keys = study.calibration.as_written()
    if not study.calibrates_on_storms and (idle := sorted(keys.keys() - _SOIL_CALIBRATION_KEYS)):
        warn(f"With [soil], the whole record is calibrated, so {list_some(idle)} under [calibration] had no effect.")
    return {key: value for key, value in keys.items() if key in _SOIL_CALIBRATION_KEYS}


def _without_soil(calibration: CalibrationSettings) -> dict[str, Any]:
    """The keys for a calibration on storms, which knows none of the soil's parameters."""
    keys = calibration.as_written()
    for key in keys.keys() & {"bounds", "fixed"}:
        keys[key] = {name: value for name, value in keys[key].items() if name not in STORE_KEYS}
    return keys
