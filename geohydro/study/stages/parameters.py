"""Calibrated parameters as a piece of a study file, written and taken back."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError
from geohydro.reading.text import read_text
from geohydro.settings.runoff import RunoffSettings
from geohydro.study.loading import parse_toml, validate
from geohydro.study.schema import FORMAT_VERSION

_LOSS_KEYS = {"losses", "curve_number", "abstraction_ratio", "loss_shape", "loss_mm_h"}
_ROUGHNESS_KEYS = {"overland_roughness", "channel_roughness"}


def saved_section(file: Path, name: str) -> dict[str, Any]:
    saved = parse_toml(read_text(file), file).get(name)
    if not isinstance(saved, dict):
        raise InputError(f"{file} has no [{name}] section. Name the parameters.toml that such a calibration wrote.")
    return saved


def merge_parameters(under: Mapping[str, Any], over: Mapping[str, Any], source: str) -> RunoffSettings:
    """The keys of both, those of `over` winning. Keys that only make sense together are replaced together."""
    replaced = _LOSS_KEYS if over.keys() & {"losses", "loss_mm_h"} else set()
    merged = {key: value for key, value in under.items() if key not in replaced}
    for key, value in merged.items():
        if isinstance(value, dict):  # a roughness given for all models beats one saved for a single model
            merged[key] = {name: inner for name, inner in value.items() if name not in over.keys() & _ROUGHNESS_KEYS}
    for key, value in over.items():
        merged[key] = merged[key] | value if isinstance(value, dict) and isinstance(merged.get(key), dict) else value
    return validate(RunoffSettings, merged, Path(), source)


def nested(values: Mapping[str, float]) -> dict[str, Any]:
    """Parameter values as keys: "ko_h.C1" becomes an entry of the table ko_h."""
    table: dict[str, Any] = {}
    for name, value in values.items():
        key, _, cell = name.partition(".")
        (table.setdefault(key, {}) if cell else table)[cell or key] = value
    return table


def parameters_toml(sections: Mapping[str, Mapping[str, Any]]) -> str:
    def written(value: Any) -> str:
        if isinstance(value, Mapping):
            return (
                "{ "
                + ", ".join(f"{json.dumps(key, ensure_ascii=False)} = {written(inner)}" for key, inner in value.items())
                + " }"
            )
        return json.dumps(value, ensure_ascii=False)

    lines = [
        "# Calibrated parameters. Name this file as `parameters` in a study, or paste it in.",
        f"version = {FORMAT_VERSION}",
    ]
    for name, keys in sections.items():
        lines += [
            "",
            f"[{name}]",
            *(f"{key} = {written(value)}" for key, value in keys.items() if not isinstance(value, Mapping)),
        ]
        for key, table in keys.items():
            if isinstance(table, Mapping):
                lines += ["", f"[{name}.{key}]", *(f"{inner} = {written(value)}" for inner, value in table.items())]
    return "\n".join(lines) + "\n"
