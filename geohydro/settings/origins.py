"""Whether each runoff parameter was given, calibrated, taken from a map or assumed.

The keys that a user gives are put over those that a calibration saved.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

from geohydro.core.errors import list_some, warn
from geohydro.runoff.loss_methods import LOSS_METHODS
from geohydro.runoff.models import MODELS
from geohydro.settings.runoff import HYDRAULIC_KEYS, LOSS_KEYS, CalibratedOn, RunoffSettings

Origin = Literal["given", "calibrated", "mapped", "assumed"]
_NO_PARAMETERS = ("models", "parameters", "losses", "intensities_mm_h", "calibrated_on")
# What the first release's calibration found, besides the values in each model's own table.
_FIRST_CALIBRATED = ("curve_number", "abstraction_ratio", "loss_shape", "baseflow_m3s", "cascade_intensity_mm_h")
_FREE_TO_CHANGE = {"leading_model", "baseflow_m3s"}  # no other parameter was fitted to these


def flattened(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The parameters among nested keys, under names such as "nash.lag_h" and "cascade.ko_h.C1"."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        if isinstance(value, Mapping) and prefix + key not in _NO_PARAMETERS:
            flat |= flattened(value, f"{prefix}{key}.")
        elif prefix + key not in _NO_PARAMETERS:
            flat[prefix + key] = value
    return flat


def origins_of(settings: RunoffSettings) -> dict[str, Origin]:
    """The origin of every parameter that was written out. All others are assumed."""
    record = _complete_record(settings)
    origins: dict[str, Origin] = {}
    for name, value in flattened(settings.written_keys()).items():
        if record and record.calibrated and record.calibrated.get(name) == value:
            origins[name] = "calibrated"
        elif record and record.assumed.get(name) == value:
            origins[name] = "assumed"
        else:
            origins[name] = "given"
    return origins


def _complete_record(settings: RunoffSettings) -> CalibratedOn | None:
    """The settings' `calibrated_on`. The first release did not list what it calibrated, so that is inferred."""
    record = settings.calibrated_on
    if record is None or record.calibrated is not None:
        return record
    values = flattened(settings.written_keys())
    calibrated = {name: value for name, value in values.items() if name in _FIRST_CALIBRATED or "." in name}
    calibrated.pop("synthetic.shape", None)
    if values.get("cascade.ko_multiplier", 1) != 1:  # the factors were fitted, so any Ko and Kc had been given
        calibrated = {name: value for name, value in calibrated.items() if name.count(".") < 2}
    defaults = RunoffSettings().given(*HYDRAULIC_KEYS)
    assumed = {name: value for name, value in defaults.items() if values.get(name) == value}
    if math.isclose(values.get("outlet_width_m", 0), 3 * math.sqrt(record.area_km2), rel_tol=1e-3):
        assumed["outlet_width_m"] = values["outlet_width_m"]
    return record.model_copy(update={"calibrated": calibrated, "assumed": assumed})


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
    if record := _complete_record(saved):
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
