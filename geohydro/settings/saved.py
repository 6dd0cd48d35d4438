"""Putting the keys that a user gives over those that a calibration saved."""

from collections.abc import Mapping
from typing import Any

from geohydro.core.errors import list_some, warn
from geohydro.runoff.loss_methods import LOSS_METHODS
from geohydro.runoff.models import MODELS
from geohydro.settings.origins import complete_record, flattened
from geohydro.settings.runoff import HYDRAULIC_KEYS, LOSS_KEYS, RunoffSettings

_FREE_TO_CHANGE = {"leading_model", "baseflow_m3s"}  # no other parameter was fitted to these


def merged_keys(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of both, those of `over` winning. A model's own table is merged key by key."""
    return {**under, **over} | {name: under[name] | over[name] for name in MODELS if name in under and name in over}


def without_losses(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in {"losses", *LOSS_KEYS}}


def given_over_saved(given: RunoffSettings, saved: RunoffSettings, file_name: str) -> dict[str, Any]:
    """The keys of both. A repeated value changes nothing. A new one also drops the saved values that go with it."""
    own = given.written_keys()
    stored = saved.written_keys()
    changed = {key for key, value in own.items() if value != stored.get(key)}
    kept = dict(stored)
    if record := complete_record(saved):
        kept["calibrated_on"] = record.model_dump(exclude_none=True)

    # A curve number from a handbook does not go with the initial abstraction that was fitted to another.
    other_method = own.keys() & {"losses", *LOSS_KEYS} and given.losses != saved.losses
    if other_method or LOSS_METHODS[saved.losses].main_parameter() in changed:
        kept = without_losses(kept)
    # A new roughness for all models beats one that was saved for a single model.
    new_hydraulics = changed.intersection(HYDRAULIC_KEYS)
    for model in MODELS.keys() & kept.keys():
        kept[model] = {key: value for key, value in kept[model].items() if key not in new_hydraulics}
    if "models" in own and saved.leading_model not in given.models:
        kept.pop("leading_model", None)
    elif "models" in stored and given.leading_model not in (None, *saved.models):
        kept["models"] = [*saved.models, given.leading_model]

    keys = merged_keys(kept, own)
    if saved.calibrated_on:
        _warn_of_changes(flattened(stored), flattened(keys), file_name)
    return keys


def _warn_of_changes(saved: Mapping[str, Any], used: Mapping[str, Any], file_name: str) -> None:
    if unused := [name for name, value in saved.items() if used.get(name) != value and name not in _FREE_TO_CHANGE]:
        warn(
            f"Because of the values that were given, these of {file_name} are not used: {list_some(unused)}. The"
            " parameters were calibrated together, so the calibration's scores no longer hold."
        )
