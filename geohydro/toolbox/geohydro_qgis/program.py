"""Finding the geohydro program, and running a study with it. `geohydro.toolbox.serving` describes what it says."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue
from typing import IO, Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsSettings
from qgis.PyQt.QtCore import QCoreApplication, QStandardPaths

from .draft import Draft

PROGRAM_SETTING, CACHE_SETTING = "GEOHYDRO_PROGRAM", "GEOHYDRO_CACHE"
HOW_TO_INSTALL = (
    "The geohydro program was not found. Install it with pip in a Python 3.11 or later that is not QGIS's own, as its"
    " README shows. Then run the command: geohydro qgis-plugin. Or name the program under Settings > Options >"
    " Processing > Providers > geohydro."
)
# QGIS sets these for its own Python, PROJ and GDAL. With them, geohydro's would load QGIS's files and fail.
_QGIS_VARIABLES = ("PYTHON", "__PYVENV_", "PROJ_", "GDAL_", "GEOTIFF_")
_POLL_S = 0.1
_SHARE_OF_A_TASK = 0.25  # of what is left of the progress bar, since the number of tasks is not known


def find_command() -> list[str] | None:
    """The program that the user has set, or else the one that installed the plugin, or else one on the PATH."""
    if chosen := _setting(PROGRAM_SETTING):
        return [chosen] if Path(chosen).is_file() else None
    with suppress(OSError, ValueError, LookupError):
        remembered = json.loads(Path(__file__).with_name("program.json").read_bytes())["command"]
        if Path(remembered[0]).is_file():
            return list(remembered)
    on_path = shutil.which("geohydro")
    return [on_path] if on_path else None


def run_study(study: Path, output: Path, draft: Draft, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    """Return the program's last message, with its `summary` or its `error`. It is empty if the user has cancelled."""
    arguments = ["qgis-run", str(study), "--output", str(output), "--cache", str(_cache_folder())]
    arguments += [f"--warning={text}" for text in draft.warnings]
    if study == draft.file:
        arguments.append("--draft")
    with _start(arguments, feedback) as process:
        run = _Run(process, feedback)
        try:
            run.follow()
        finally:
            if not run.is_replacing:
                process.kill()
    if run.leftovers:
        for folder in output.glob(run.leftovers):
            shutil.rmtree(folder, ignore_errors=True)
    if run.outcome or (feedback.isCanceled() and not run.is_replacing):
        return run.outcome
    if any("No module named geohydro" in line for line in run.other_lines):
        raise QgsProcessingException(HOW_TO_INSTALL)
    last_words = f' Its last words were "{run.other_lines[-1]}".' if run.other_lines else ""
    raise QgsProcessingException(
        f"geohydro stopped without a result (exit code {process.returncode}).{last_words} Check that there is free"
        " memory, and that the command geohydro works outside QGIS."
    )


def _start(arguments: list[str], feedback: QgsProcessingFeedback) -> subprocess.Popen[bytes]:
    command = find_command()
    if command is None:
        raise QgsProcessingException(HOW_TO_INSTALL)
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith(_QGIS_VARIABLES)}
    without_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # only Windows would open one
    try:
        return subprocess.Popen(
            [*command, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            env=environment,
            creationflags=without_console,
        )
    except OSError as error:
        feedback.pushInfo(f"{command[0]} could not be started ({error.strerror}).")
        raise QgsProcessingException(HOW_TO_INSTALL) from None


class _Run:
    """One run, as far as its messages have told of it."""

    def __init__(self, process: subprocess.Popen[bytes], feedback: QgsProcessingFeedback) -> None:
        self._process, self._feedback = process, feedback
        self._task = ""
        self._bar_left = 1 / (1 - _SHARE_OF_A_TASK)  # so that the first task starts at 0
        self.is_replacing = False
        self.leftovers = ""
        self.outcome: dict[str, Any] = {}
        self.other_lines: deque[str] = deque(maxlen=5)

    def follow(self) -> None:
        """Until the program ends or the user cancels. Once it replaces the earlier result, it must be let finish."""
        lines: Queue[bytes] = Queue()
        threading.Thread(target=_pass_lines, args=(self._process.stdout, lines), daemon=True).start()
        while self.is_replacing or not self._feedback.isCanceled():
            if threading.current_thread() is threading.main_thread():
                QCoreApplication.processEvents()  # a batch runs here, and its Cancel button must still work
            with suppress(Empty):
                line = lines.get(timeout=_POLL_S)
                if not line:
                    self._process.wait()
                    return
                self._take(line.decode(errors="replace").strip())

    def _take(self, line: str) -> None:
        message = None
        with suppress(ValueError):
            message = json.loads(line)
        if not isinstance(message, dict):
            if line:
                self.other_lines.append(line)
                self._feedback.pushConsoleInfo(line)
        elif "task" in message:
            self._advance(message["task"], message["share"])
        elif "leftovers" in message:
            self.leftovers = message["leftovers"]
        elif "waiting" in message and not self._feedback.isCanceled():
            self.is_replacing = True
            assert self._process.stdin is not None
            with suppress(OSError):  # it has died, which the end of its output will show
                self._process.stdin.write(b"\n")
        elif "summary" in message or "error" in message:
            self.outcome = message

    def _advance(self, task: str, share: float) -> None:
        if task != self._task:
            self._task = task
            self._bar_left *= 1 - _SHARE_OF_A_TASK
            self._feedback.setProgressText(task)
        self._feedback.setProgress(100 * (1 - self._bar_left * (1 - _SHARE_OF_A_TASK * share)))


def _pass_lines(stream: IO[bytes], lines: Queue[bytes]) -> None:
    """Reading blocks, so it has a thread of its own. An empty line marks the end."""
    with suppress(OSError, ValueError):  # the stream is closed after a cancel
        for line in stream:
            lines.put(line)
    lines.put(b"")


def _setting(name: str) -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{name}") or "").strip()


def _cache_folder() -> Path:
    of_qgis = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.CacheLocation)
    return Path(_setting(CACHE_SETTING) or of_qgis) / "geohydro"
