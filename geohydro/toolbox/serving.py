"""Running a study for the QGIS plugin, which starts `geohydro qgis-run` and listens to it.

Each line of output is one JSON object, in ASCII, so no console's encoding can harm it. A reader ignores keys that it
does not know.

| Keys | Meaning |
|---|---|
| `leftovers` | The pattern of what a killed run leaves in the output folder |
| `task`, `share` | Progress |
| `waiting` | The result is ready. It replaces the earlier one once a line arrives on standard input |
| `summary` | The run has succeeded. It holds the warnings, and `study` is the study file that repeats it |
| `error` | The run was refused |

So the plugin may kill the run at any time before it answers, and the earlier result stays whole.
"""

import json
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

from geohydro.core.errors import GeohydroError, OutputError, collect_warnings, in_one_line
from geohydro.core.types import REPLACING
from geohydro.steps.saving import StudySource
from geohydro.study.runner import run_study
from geohydro.study.schema import Study, load_study
from geohydro.writing.folder import STAGING

_COPY_HEADING = "# A copy of the study that gave the results in this folder, with its paths written in full.\n"
_one_at_a_time = threading.Lock()  # several threads report progress


def serve(file: Path, output: Path, cache: Path | None, warnings: Sequence[str], *, is_draft: bool) -> int:
    """Run the study, save it with its results, and return the exit code.

    A draft is a study that the plugin has just written, in a folder that holds nothing but it and its layers.
    `warnings` are the plugin's own doubts, for the report.
    """
    _say(leftovers=f"{STAGING}{os.getpid()}-*")
    file, output = file.absolute(), output.absolute()
    try:
        with collect_warnings() as early:
            study = load_study(file)
        with _files_to_attach(study, file, output, is_draft=is_draft) as attached:
            source = StudySource(file=file, warnings=[*warnings, *early], attached=attached)
            summary = run_study(study, source, output, cache, _progress)
    except (GeohydroError, MemoryError) as error:
        _say(error=in_one_line(error))
        return 2
    _say(summary=summary, study=str(output / file.name if attached else file))
    return 0


def portable_text(study: Study) -> str:
    """The study as a file that can lie in any folder, provided that its paths are absolute."""
    return _COPY_HEADING + tomli_w.dumps(study.model_dump(mode="json", exclude_unset=True, exclude_none=True))


@contextmanager
def _files_to_attach(study: Study, file: Path, output: Path, *, is_draft: bool) -> Iterator[dict[str, Path]]:
    if is_draft:
        yield {path.relative_to(file.parent).as_posix(): path for path in file.parent.rglob("*") if path.is_file()}
    elif file.parent.resolve() == output.resolve():
        yield {}
    else:
        with TemporaryDirectory(prefix="geohydro-") as folder:
            copy = Path(folder) / file.name
            copy.write_text(portable_text(study), encoding="utf-8")
            yield {file.name: copy}


def _progress(task: str, share: float) -> None:
    _say(task=task, share=share)
    if task == REPLACING:
        _say(waiting=True)
        if not sys.stdin.readline():
            raise OutputError("QGIS no longer waits for this run. Any earlier result is unchanged.")


def _say(**message: Any) -> None:
    with _one_at_a_time:
        print(json.dumps(message), flush=True)
