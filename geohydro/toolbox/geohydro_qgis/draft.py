"""The study file that a tool writes, in a folder that geohydro then saves with the results."""

from __future__ import annotations

import json
import time
from itertools import takewhile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

_HEADING = (
    '# Written by the tool "{tool}" in QGIS.\n'
    '# To repeat or extend it, edit it and use "Run a study file", or the command: geohydro run study.toml -o out\n'
    "version = 1\n"
)


class Draft:
    def __init__(self, folder: Path, tool: str, title: str) -> None:
        self.file = folder / "study.toml"
        self.warnings: list[str] = []  # the plugin's own
        self._folder = folder
        self._text = f"{_HEADING.format(tool=tool)}title = {self._as_toml(title)}\n"
        self._started = time.strftime("%Y-%m-%d_%H%M%S")
        self._layer_names: dict[Path, str] = {}

    def input_file(self, name: str, layer_name: str, *, subfolder: str | None = None) -> Path:
        """Where to write the copy of a layer. Each run has its own place, so it never replaces an earlier copy."""
        file = self._folder / "inputs" / (subfolder or self._started) / name
        file.parent.mkdir(parents=True, exist_ok=True)
        self._layer_names[file] = layer_name
        return file

    def add_section(self, name: str, keys: dict[str, Any], more_lines: str = "") -> None:
        """Keys that are None are left to geohydro's defaults. `more_lines` are the user's own."""
        given = {key: value for key, value in keys.items() if value is not None}
        for line in takewhile(lambda line: not line.lstrip().startswith("["), more_lines.splitlines()):
            if (key := line.partition("=")[0].strip()) in given:
                raise QgsProcessingException(f'{key} is set by a field or a layer already. Remove it from "More keys".')
        lines = [f"{key} = {self._as_toml(value)}" for key, value in given.items()]
        self._text += "\n".join([f"\n[{name}]", *lines, *more_lines.splitlines()]) + "\n"

    def write(self) -> Path:
        self.file.write_text(self._text, encoding="utf-8")
        return self.file

    def with_layer_names(self, message: str) -> str:
        """A message in which the copies, which the user has never seen, go by the names of their layers."""
        for file, name in self._layer_names.items():
            message = message.replace(
                str(file), f'The layer "{name}"' if message.startswith(str(file)) else f'"{name}"'
            )
        return message.replace(str(self.file), "The study that this tool wrote")

    def _as_toml(self, value: Any) -> str:
        if isinstance(value, Path):
            value = (value.relative_to(self._folder) if value.is_relative_to(self._folder) else value).as_posix()
        # For texts, numbers and lists, JSON is also TOML; save that TOML allows no bare "delete" character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
