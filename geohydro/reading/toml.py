"""Reading TOML as people type it: study files and saved parameters."""

import re
import tomllib
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError
from geohydro.core.versions import FORMAT_VERSION
from geohydro.reading.text import read_text

_QUOTED = re.compile(r"""'[^'\n]*'|"([^"\n]*)"|#.*""")


def read_saved_section(file: Path, name: str) -> dict[str, Any]:
    """One section of the parameters that a calibration saved."""
    saved = parse_toml(read_text(file), file).get(name)
    if not isinstance(saved, dict):
        raise InputError(f"{file} has no [{name}] section. Name the parameters.toml that such a calibration wrote.")
    return saved


def saved_sections(file: Path) -> list[str]:
    return [name for name, keys in parse_toml(read_text(file), file).items() if isinstance(keys, dict)]


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(_QUOTED.sub(_windows_path, text))
    except tomllib.TOMLDecodeError as error:
        remedy = (
            "Give each section and key once."
            if re.search("twice|overwrite|Duplicate", str(error))
            else 'Put text in straight quotes, as in dem = "dem.tif", and write decimals with a point.'
        )
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    version = settings.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is in format version {version}, and this geohydro reads up to {FORMAT_VERSION}. Upgrade geohydro."
        )
    return settings


def _windows_path(match: re.Match[str]) -> str:
    # In "data\new\rain.csv" TOML would see a line break and a carriage return.
    inner = match[1] or ""
    is_path = re.search(r"\.[A-Za-z][A-Za-z0-9]{1,7}(\|.*)?$|^[A-Za-z]:\\|^\.{1,2}\\", inner)
    if not is_path or not re.search(r"\\(?!u[0-9a-fA-F]{4})", inner.replace("\\\\", "")):
        return match[0]
    return '"' + inner.replace("\\", "\\\\") + '"'
