"""Writing calibrated parameters as a piece of a study file."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from geohydro.core.versions import FORMAT_VERSION

_HEADING = "# Calibrated parameters. Name this file as `parameters` in a study, or paste it in.\n"


def parameters_toml(sections: Mapping[str, Mapping[str, Any]]) -> str:
    return _HEADING + tomli_w.dumps({"version": FORMAT_VERSION, **sections})
