"""Each section of a study becomes the arguments of one public step. Nothing is computed here."""

from typing import Any

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import FilePath, Progress, Spread
from geohydro.registry import STEPS, load
from geohydro.results.base import Result
from geohydro.settings.calibration import CalibrationSettings
from geohydro.settings.soil import STORE_KEYS
from geohydro.study.schema import Study

_SOIL_CALIBRATION_KEYS = {"validation_fraction", "bounds", "fixed"}


def run_steps(study: Study, spread: Spread, cache: FilePath | None, progress: Progress) -> list[Result]:
    """The result of every section. The schema has made sure that each has the sections that it needs."""

    def run(section: str, *earlier: Any, **more: Any) -> Any:
        """None if the study lacks the section. A step's module is imported only if it runs."""
        settings = getattr(study, section)
        return None if settings is None else _step(section)(*earlier, **more, **settings.as_written())

    routing = {"spread": spread, "cache": cache, "progress": progress}
    if study.streams:
        return [run("streams", **routing)]
    basin = run("watershed", **routing) or run("basin")
    cover = run("cover", basin, progress=progress)
    given_model = run("runoff", cover or basin)
    rain = run("rainfall", basin, progress=progress)
    flow = run("flow", rain, progress=progress)
    events = run("events", flow, progress=progress)
    fit = None
    if study.calibration and study.calibrates_on_storms:
        keys = _without_soil(study.calibration) if study.soil else study.calibration.as_written()
        fit = _step("calibration")(given_model, rain, events=events, spread=spread, progress=progress, **keys)
    model = fit or given_model or basin
    river = run("soil", model, rain, flow, progress=progress)
    if river and study.calibration:
        river = _step("calibrated_soil")(river, events=events, progress=progress, **_for_soil(study))
    runoff = fit and fit.hydrographs
    # Beside the soil, the losses of single storms are shown only where they were given.
    if given_model and rain and not fit and (river is None or given_model.can_route_given_losses()):
        runoff = _step("hydrographs")(model, rain, flow, progress=progress)

    frequency = run("frequency", *_record_for_frequency(study, rain, flow), progress=progress)
    design = run("design", model, rain=rain, flow=flow, soil=river, frequency=frequency, progress=progress)
    later = [
        run("scaling", design or model, rain, flow=flow, progress=progress),
        run("landuse", design, progress=progress),
        run("sediment", model, rain, flow, events=events, soil=river, progress=progress),
        run("drainage", design or river or runoff, basin=basin, progress=progress),
    ]
    return [result for result in (model, rain, flow, events, runoff, river, frequency, design, *later) if result]


def _for_soil(study: Study) -> dict[str, Any]:
    keys = study.calibration.as_written() if study.calibration else {}
    if not study.calibrates_on_storms and (idle := sorted(keys.keys() - _SOIL_CALIBRATION_KEYS)):
        warn(f"With [soil], the whole record is calibrated, so {list_some(idle)} under [calibration] had no effect.")
    return {key: value for key, value in keys.items() if key in _SOIL_CALIBRATION_KEYS}


def _without_soil(calibration: CalibrationSettings) -> dict[str, Any]:
    """The keys for a calibration on storms, which knows none of the soil's parameters."""
    keys = calibration.as_written()
    for key in keys.keys() & {"bounds", "fixed"}:
        keys[key] = {name: value for name, value in keys[key].items() if name not in STORE_KEYS}
    return keys


def _record_for_frequency(study: Study, rain: Result | None, flow: Result | None) -> list[Result]:
    """The study's own flow, or else its rain, for a [frequency] that names no series."""
    if study.frequency is None or study.frequency.series is not None:
        return []
    record = {"flow": flow, "rain": rain, None: flow or rain}[study.frequency.quantity]
    if record is None:
        raise InputError("[frequency] has nothing to analyse. Give it `series`, or add [flow] or [rainfall].")
    return [record]


def _step(section: str) -> Any:
    return load("steps", STEPS[section].function)
