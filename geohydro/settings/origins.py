"""Whether each runoff parameter was given, calibrated, taken from a map or assumed."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from geohydro.settings.runoff import HYDRAULIC_KEYS, CalibratedOn, RunoffSettings

Origin = Literal["given", "calibrated", "mapped", "assumed"]
_NO_PARAMETERS = ("models", "parameters", "losses", "intensities_mm_h", "calibrated_on")
# What the first release's calibration found, besides the values in each model's own table.
_FIRST_CALIBRATED = ("curve_number", "abstraction_ratio", "loss_shape", "baseflow_m3s", "cascade_intensity_mm_h")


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
    record = complete_record(settings)
    origins: dict[str, Origin] = {}
    for name, value in flattened(settings.written_keys()).items():
        if record and record.calibrated and record.calibrated.get(name) == value:
            origins[name] = "calibrated"
        elif record and record.assumed.get(name) == value:
            origins[name] = "assumed"
        else:
            origins[name] = "given"
    return origins


def complete_record(settings: RunoffSettings) -> CalibratedOn | None:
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
