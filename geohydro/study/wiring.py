"""Each section of a study becomes the arguments of one public step. Nothing is computed here."""

from typing import Any

import geohydro
from geohydro.core.errors import InputError
from geohydro.core.types import Progress, Spread
from geohydro.steps.result import Result
from geohydro.study.schema import Study


def run_steps(study: Study, spread: Spread, progress: Progress) -> list[Result]:
    """The result of every section. The schema has made sure that each has the sections that it needs."""

    def run(step: str, section: str, *earlier: Any, **more: Any) -> Any:
        """None if the study lacks the section. A step's module is imported only if it runs."""
        settings = getattr(study, section)
        return None if settings is None else getattr(geohydro, step)(*earlier, **more, **settings.as_written())

    basin = run("watershed", "watershed", spread=spread, progress=progress) or run("published_basin", "basin")
    given_model = run("basin_model", "runoff", basin)
    rain = run("cell_rain", "rainfall", basin, progress=progress)
    flow = run("observed_flow", "flow", rain, progress=progress)
    events = run("storms", "events", flow, progress=progress)
    fit = run("calibrate", "calibration", given_model, rain, events=events, spread=spread, progress=progress)
    model = fit or given_model or basin
    runoff = fit and fit.hydrographs
    if given_model and rain and not fit:
        runoff = geohydro.hydrographs(model, rain, flow, progress=progress)

    frequency = run("frequency_analysis", "frequency", *_record_for_frequency(study, rain, flow), progress=progress)
    design = run("design_floods", "design", model, rain=rain, flow=flow, progress=progress)
    later = [
        run("stream_peaks", "scaling", design or model, rain, progress=progress),
        run("land_use", "landuse", design, progress=progress),
        run("sediment_graphs", "sediment", model, rain, events=events, progress=progress),
        run("lowland_drainage", "drainage", design or runoff, basin=basin, progress=progress),
    ]
    return [result for result in (model, rain, flow, events, runoff, frequency, design, *later) if result]


def _record_for_frequency(study: Study, rain: Result | None, flow: Result | None) -> list[Result]:
    """The study's own flow, or else its rain, for a [frequency] that names no series."""
    if study.frequency is None or study.frequency.series is not None:
        return []
    record = {"flow": flow, "rain": rain, None: flow or rain}[study.frequency.quantity]
    if record is None:
        raise InputError("[frequency] has nothing to analyse. Give it `series`, or add [flow] or [rainfall].")
    return [record]
