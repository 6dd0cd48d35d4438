"""Running a study."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from geohydro.core.errors import collect_warnings
from geohydro.core.kernels import on_first_compile
from geohydro.core.types import COMPILING, FilePath, Progress, Units, no_progress
from geohydro.preparing.inputs import files_in
from geohydro.preparing.routing import in_memory_or_tiles, workers_for
from geohydro.settings.checking import validate
from geohydro.settings.report import ReportSettings
from geohydro.settings.terrain import TerrainSettings
from geohydro.steps.saving import StudySource, gather, getting_ready, write_results
from geohydro.study.schema import Study, load_study
from geohydro.study.wiring import run_steps
from geohydro.tiles.cluster import remove_scratch
from geohydro.writing.folder import check_writable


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
