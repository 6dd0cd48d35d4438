"""The sediment model that a step's keys describe, and its calibration on samples."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress
from geohydro.reading.clocked import read_one_series
from geohydro.reading.toml import read_saved_section
from geohydro.runoff import KwGiuh, Storm
from geohydro.runoff.storms import Cutter, hold_out
from geohydro.sediment import ErosionLaw, Gius
from geohydro.sediment.calibration import FROM_FLOW, FittedGraphs, SedimentCalibration
from geohydro.sediment.drivers import FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.erosion import FEWEST_STORMS, Drift, days_of
from geohydro.sediment.samples import SampledStorm, SampleRecord, Samples
from geohydro.sediment.validation import SedimentValidation, leave_each_out, validate_graphs
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin
from geohydro.settings.sediment import ErosionSettings, SedimentSettings

_LAW_KEYS = tuple(field.name for field in fields(ErosionLaw))
RATE_KEYS = ("erosion_kg_m2_s", "erosion_exponent")
TERM_KEYS = (*(key for key in _LAW_KEYS if key not in RATE_KEYS), "drift")
SPEED_KEYS = ("a_overland", "a_channel")
_SHARED_KEYS = ("b_overland", "b_channel", "overland_delivery", "channel_delivery")  # samples cannot tell these
_KG_S = {"kg/s": 1.0, "t/h": 1 / 3.6, "t/d": 1 / 86.4}
_NOTABLE_DRIFT = 2.0
_NOTABLE_BIAS_PCT = 25
_NOTABLE_SHARE = 0.25  # of the yield
_UNSAMPLED = 1.25  # times the largest flow that was sampled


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


@dataclass(frozen=True, eq=False)
class SampledSediment:
    graphs: FittedGraphs
    loads_kg_s: dict[str, Array]  # by graph, over the whole record
    validation: SedimentValidation


def calibrate_on_samples(
    options: SedimentSettings,
    storms: Sequence[Storm],
    cut: Cutter,
    zone: tzinfo | None,
    given: SedimentModel,
    rain: RainDriver,
    flow: FlowDriver,
    progress: Progress,
) -> SampledSediment:
    record = _read_samples(options, zone)

    def sampled(storms: list[Storm]) -> list[SampledStorm]:
        return [own for storm in storms if (own := record.within(storm))]

    listed = [storm for storm in storms if record.within(storm)]
    earlier, later = map(sampled, hold_out(listed, options.validation_fraction, cut))
    if not earlier:
        raise InputError(
            f"No storm has {options.min_samples} sediment samples that differ. Lower min_samples, or list the sampled"
            " storms ([events] in a study file)."
        )
    fitted = Samples(earlier, rain.times.size, rain.weather.step_h)
    everything = replace(fitted, storms=[*earlier, *later])
    _check_terms(options, rain, len(earlier))

    progress("Calibrating sediment", 0)
    law = ErosionLaw(**options.given("erosion_kg_m2_s", "erosion_exponent"))
    calibration = SedimentCalibration.of(
        rain, flow, SedimentModel(given.gius, law), fitted, options.erosion_terms, options.seed
    )
    loads_kg_s = calibration.loads_kg_s(calibration.fitted)
    left_out = leave_each_out(calibration, everything, progress) if options.leave_one_out else None
    if not later and left_out is None:
        warn("No sampled storm was held out, so the sediment scores say nothing about other storms.")
    roles = ["calibration"] * len(earlier) + ["validation"] * len(later)
    found = SampledSediment(calibration.fitted, loads_kg_s, validate_graphs(loads_kg_s, everything, roles, left_out))
    _warn_of_the_fit(found.graphs, has_later_storms=bool(later))
    _warn_of_bias(found.validation)
    _warn_if_extrapolated(loads_kg_s[FROM_FLOW], flow, fitted)
    return found


def _check_terms(options: SedimentSettings, rain: RainDriver, storm_count: int) -> None:
    terms = options.erosion_terms or ()
    if "wetness" in terms and rain.weather.wetness is None:
        raise InputError(
            "The erosion term wetness needs [soil] (simulate_flow in Python). Add that, or remove the term."
        )
    if "drift" in terms and storm_count < FEWEST_STORMS:
        warn(f"A drift of the sediment needs {FEWEST_STORMS} sampled storms to calibrate on, so none was fitted.")


def _warn_of_the_fit(graphs: FittedGraphs, *, has_later_storms: bool) -> None:
    for source, fit in (("the observed flow", graphs.from_flow), ("the rain", graphs.from_rain)):
        if fit.doubtful:
            names = list_some(name.replace("_", " ") for name in fit.doubtful)
            warn(f"In GIUS from {source}, the samples do not pin down these values: {names}.")
    drift = graphs.from_flow.model.drift
    if drift.exists and (span := drift.factors.max() / drift.factors.min()) > _NOTABLE_DRIFT:
        remedy = " Set validation_fraction = 0 to let the latest samples count too." if has_later_storms else ""
        warn(
            f"The same flow carried {figures(span, 2)} times as much sediment around"
            f" {drift.times[drift.factors.argmax()]:%Y-%m} as around {drift.times[drift.factors.argmin()]:%Y-%m}. The"
            " graphs follow that drift near the sampled storms, but no model can foresee it. Check for works in the"
            f" basin, or for a change in the sampling.{remedy}"
        )


def _warn_of_bias(validation: SedimentValidation) -> None:
    own = validation.medians[validation.medians["model"] == validation.ranking[0]]
    for row in own[own["total_yield_error_pct"].abs() > _NOTABLE_BIAS_PCT].itertuples():
        warn(
            f"Even the best sediment graph misses the summed yield of the {row.role.replace('_', '-')} storms by"
            f" {row.total_yield_error_pct:+.0f} %. Allow for that in long-term yields."
        )


def _warn_if_extrapolated(load_kg_s: Array, flow: FlowDriver, samples: Samples) -> None:
    largest_m3s = samples.flow_m3s.max()
    share = np.sum(load_kg_s[flow.flow_m3s > _UNSAMPLED * largest_m3s]) / np.nansum(load_kg_s)
    if share > _NOTABLE_SHARE:
        warn(
            f"Floods well above the largest that was fitted ({figures(largest_m3s)} m³/s) carry {100 * share:.0f} % of"
            " the sediment. Their loads are extrapolated, and may be far out."
        )


def _read_samples(options: SedimentSettings, rain_zone: tzinfo | None) -> SampleRecord:
    file = options.series
    assert file is not None
    reading = options.reading_options()
    if options.load_column and options.load_unit:
        loads = read_one_series(file, options.load_column, rain_zone, kind="instant", topic="concentration", **reading)
        return SampleRecord(loads.dropna() * _KG_S[options.load_unit], are_loads=True, fewest=options.min_samples)
    meaning = {"quantity": "concentration", "unit": options.concentration_unit}
    concentrations = read_one_series(file, options.concentration_column, rain_zone, **meaning, **reading)
    if concentrations.attrs["unit_assumed"]:  # g/L and mg/L are equally common, and a thousand times apart
        raise InputError(
            f'{file} does not state the unit of its concentrations. Set concentration_unit, as "g/L" or "mg/L".'
        )
    return SampleRecord(concentrations.dropna(), are_loads=False, fewest=options.min_samples)
