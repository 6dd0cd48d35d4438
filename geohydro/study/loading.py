"""Reading a study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geohydro.reading.text import read_text
from geohydro.reading.toml import parse_toml
from geohydro.registry import sections
from geohydro.settings.checking import validate
from geohydro.study.schema import Study


def load_study(path: Path) -> Study:
    text = read_text(path)
    return checked_study(parse_toml(text, path), path.parent, str(path), text)


def checked_study(keys: Mapping[str, Any], folder: Path, source: str, text: str = "") -> Study:
    """The study, with its paths starting from `folder`. An error names `source`, and the line of `text`."""
    homes = {f"under [{name}]": kind for name, kind in sections().items()}
    return validate(Study, keys, folder, source, text=text, homes=homes)
