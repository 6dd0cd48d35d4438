"""The study file that a tool writes, in a folder that geohydro then saves with the results."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

_HEADING = (
    '# Written by the tool "{tool}" in QGIS.\n'
    '# To repeat or extend it, edit it and use "Run a study file", or the command: geohydro run study.toml -o out\n'
    "version = 1\n"
)


class Draft:
    def __init__(self, folder: Path, tool: str) -> None:
        self._folder = folder
        self._text = _HEADING.format(tool=tool)
        self._layer_names: dict[Path, str] = {}

    def input_file(self, name: str, layer_name: str) -> Path:
        """Where to write the copy of a layer."""
        file = self._folder / "inputs" / name
        file.parent.mkdir(exist_ok=True)
        self._layer_names[file] = layer_name
        return file

    def add_section(self, name: str, keys: dict[str, Any], more_lines: str = "") -> None:
        """Keys that are None are left to geohydro's defaults. `more_lines` are the user's own."""
        lines = [f"{key} = {self._as_toml(value)}" for key, value in keys.items() if value is not None]
        self._text += "\n".join([f"\n[{name}]", *lines, *more_lines.splitlines()]) + "\n"

    def write(self) -> Path:
        file = self._folder / "study.toml"
        file.write_text(self._text, encoding="utf-8")
        return file

    def with_layer_names(self, message: str) -> str:
        """A message in which the copies, which the user has never seen, go by the names of their layers."""
        for file, name in self._layer_names.items():
            message = message.replace(
                str(file), f'The layer "{name}"' if message.startswith(str(file)) else f'"{name}"'
            )
        return message.replace(str(self._folder / "study.toml"), "The study that this tool wrote")

    def _as_toml(self, value: Any) -> str:
        if isinstance(value, Path):
            value = (value.relative_to(self._folder) if value.is_relative_to(self._folder) else value).as_posix()
        # For texts, numbers and lists, JSON is also TOML; save that TOML allows no bare "delete" character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
