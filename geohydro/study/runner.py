"""Running a study."""

import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from geohydro.core.errors import collect_warnings, warn
from geohydro.core.kernels import on_first_compile
from geohydro.core.types import COMPILING, FilePath, Progress, no_progress
from geohydro.reading.dem import dem_files
from geohydro.reading.text import existing_file
from geohydro.study.loading import load_study
from geohydro.study.results import Results
from geohydro.study.schema import Study
from geohydro.study.state import State
from geohydro.tiles.cluster import open_workers, remove_scratch
from geohydro.writing.folder import check_writable

# Each stage's module, and the section that switches it on. A module is imported only if it runs.
_STAGES = (
    ("watershed", "watershed"),
    ("layout", "watershed"),
    ("layout", "basin"),
    ("rainfall", "rainfall"),
    ("flow", "flow"),
    ("events", "events"),
    ("calibration", "calibration"),
    ("unit_hydrographs", "watershed"),
    ("unit_hydrographs", "basin"),
    ("runoff", "runoff"),
    ("frequency", "frequency"),
    ("design", "design"),
    ("scaling", "scaling"),
    ("landuse", "landuse"),
    ("sediment", "sediment"),
    ("drainage", "drainage"),
)


def run(study: FilePath, output: FilePath, *, progress: Progress = no_progress) -> dict[str, Any]:
    """Run a study file and write its results to the folder `output`. Returns what summary.json holds.

    `progress` is called with the task in hand and the share of it that is done.
    """
    with collect_warnings() as early:
        settings = load_study(Path(study))
    return run_study(settings, Path(study).parent, Path(output), progress, early)


def run_study(
    study: Study, base: Path, output: Path, progress: Progress, early_warnings: list[str] | None = None
) -> dict[str, Any]:
    """`base` is the folder from which the study's paths start."""
    check_writable(output)
    with collect_warnings() as warnings, on_first_compile(lambda: progress(COMPILING, 0)), ExitStack() as until_the_end:
        for text in early_warnings or ():
            warn(text)
        inputs: dict[str, Path] = {}
        settings = _relative(study.model_dump(exclude_none=True), base, inputs)
        title = study.title or (f"Watershed on {study.watershed.dem[0].name}" if study.watershed else "Flood study")
        state = State(study, Results(title, study.note, settings, inputs), progress)
        if study.watershed is not None and study.watershed.wants_workers():
            progress("Starting the workers", 0)
            options = study.watershed.given("scheduler", "workers", "worker_memory_gb")
            state.spread = until_the_end.enter_context(open_workers(output, **options))
        for module, section in _STAGES:
            if (settings_of_stage := getattr(study, section)) is not None:
                import_module(f"geohydro.study.stages.{module}").run(settings_of_stage, state)
        summary = state.results.write(output, warnings, progress)
    remove_scratch(output)
    return summary


def _relative(value: Any, base: Path, inputs: dict[str, Path], key: str = "") -> Any:
    """Settings with their paths as the study gave them. Fills `inputs`, and so finds a missing file before any work."""
    if isinstance(value, dict):
        return {name: _relative(inner, base, inputs, name) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_relative(inner, base, inputs, key) for inner in value]
    if not isinstance(value, Path):
        return value

    def shown(path: Path) -> str:
        return Path(os.path.relpath(path, base)).as_posix() if path.is_relative_to(base) else path.name

    for file in dem_files(value) if key == "dem" else [existing_file(str(value).partition("|")[0])]:
        inputs[shown(file) if inputs.get(shown(file), file) == file else str(file)] = file
    return shown(value)
