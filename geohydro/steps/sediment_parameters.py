"""Between the keys of [sediment] and the models that they describe."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.reading.toml import read_saved_section
from geohydro.runoff import KwGiuh
from geohydro.sediment import ErosionLaw, Gius
from geohydro.sediment.drift import Drift, days_of
from geohydro.sediment.drivers import FlowDriver, SedimentModel
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin
from geohydro.settings.sediment import ErosionSettings, SedimentSettings

_LAW_KEYS = tuple(field.name for field in fields(ErosionLaw))
RATE_KEYS = ("erosion_kg_m2_s", "erosion_exponent")
TERM_KEYS = (*(key for key in _LAW_KEYS if key not in RATE_KEYS), "drift")
SPEED_KEYS = ("a_overland", "a_channel")
_SHARED_KEYS = ("b_overland", "b_channel", "overland_delivery", "channel_delivery")  # samples cannot tell these


def with_saved(given: SedimentSettings) -> tuple[SedimentSettings, dict[str, Origin]]:
    """The settings over any saved parameters, and the origin of each parameter."""
    written = given.model_fields_set
    origins: dict[str, Origin] = {
        key: "given" if key in written else "assumed" for key in (*RATE_KEYS, *TERM_KEYS, *SPEED_KEYS, *_SHARED_KEYS)
    }
    if (file := given.parameters) is None:
        return given, origins
    saved = validate(SedimentSettings, read_saved_section(file, "sediment"), Path(), str(file))
    options = validate(SedimentSettings, saved.as_written() | given.as_written(), Path(), str(file))
    for key in origins.keys() & saved.model_fields_set:
        value = getattr(saved, key)
        if getattr(options, key) != value:
            continue
        if key in _SHARED_KEYS:
            origins[key] = "assumed" if set(value) == set(SedimentSettings.model_fields[key].default) else "given"
        else:
            origins[key] = "calibrated"
    return options, origins


def model_of_keys(keys: ErosionSettings, options: SedimentSettings, water: KwGiuh) -> SedimentModel:
    gius = Gius(water, keys.erosion_kg_m2_s, **keys.given(*SPEED_KEYS), **options.given(*_SHARED_KEYS))
    times = pd.DatetimeIndex([time for time, _ in keys.drift])
    drift = Drift(days_of(times), np.array([factor for _, factor in keys.drift]))
    return SedimentModel(gius, ErosionLaw(**keys.given(*_LAW_KEYS)), drift)


def flow_model(options: SedimentSettings, from_rain: SedimentModel, flow: FlowDriver) -> SedimentModel:
    """That of the graph from the observed flow, where there are no samples."""
    if options.from_flow is not None:
        return model_of_keys(options.from_flow, options, from_rain.gius.water)
    threshold_mm_h = max(from_rain.law.threshold_mm_h, flow.clear_flow_mm_h)
    return replace(from_rain, law=replace(from_rain.law, threshold_mm_h=threshold_mm_h))


def erosion_keys(model: SedimentModel) -> dict[str, Any]:
    """The keys that give that model again. Those of a term that it lacks are left out."""
    plain, law = asdict(ErosionLaw()), asdict(model.law)
    if law["supply_kg_m2"] is None:
        del law["supply_recovery_days"]
    keys: dict[str, Any] = {key: float(value) for key, value in law.items() if key in RATE_KEYS or value != plain[key]}
    if model.drift.exists:
        keys["drift"] = [
            list(pair) for pair in zip(model.drift.times.to_pydatetime(), model.drift.factors.tolist(), strict=True)
        ]
    return keys | {name: model.gius.by_order(name).tolist() for name in SPEED_KEYS}


def shared_keys(gius: Gius) -> dict[str, Any]:
    return {name: gius.by_order(name).tolist() for name in _SHARED_KEYS}
