"""Running a study."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from geohydro.core.errors import collect_warnings
from geohydro.core.kernels import on_first_compile
from geohydro.core.types import COMPILING, FilePath, Progress, no_progress
from geohydro.steps.inputs import files_in
from geohydro.steps.routing import workers_for
from geohydro.steps.saving import StudySource, gather, write_results
from geohydro.study.loading import load_study
from geohydro.study.schema import Study
from geohydro.study.wiring import run_steps
from geohydro.tiles.cluster import remove_scratch
from geohydro.writing.folder import check_writable


def run(
    study: FilePath, output: FilePath, *, cache: FilePath | None = None, progress: Progress = no_progress
) -> dict[str, Any]:
    """Run a study file, and write its results to a folder.

    Each section of the file becomes the arguments of one step, such as `watershed` or `calibrate`. Doubts are not
    raised as Python warnings; they are in the summary and in the report.

    Args:
        study: The study file, in TOML. The paths in it start from its own folder.
        output: The folder for the report, the GeoPackage, the rasters and the tables.
        cache: A folder in which the routing is kept, so that a later run on the same DEM does not route it again.
            By default nothing is kept.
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
    return run_study(settings, StudySource(file=Path(study), warnings=early), Path(output), cache, progress)


def run_study(
    study: Study, source: StudySource, output: Path, cache: FilePath | None, progress: Progress
) -> dict[str, Any]:
    check_writable(output)
    list(files_in(study))  # finds a missing file before any work is done
    with (
        collect_warnings() as warnings,
        on_first_compile(lambda: progress(COMPILING, 0)),
        workers_for(study.terrain, None, output, progress) as (spread, _),
    ):
        results = gather(run_steps(study, spread, cache, progress), progress)
        settings = study.model_dump(exclude_none=True)
        source = replace(source, warnings=[*source.warnings, *warnings])
        summary = write_results(results, output, settings, source, progress)
    remove_scratch(output)
    return summary
