"""The observed peaks of a study: those of its record of flow, or of a frequency analysis at its outlet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geohydro.analysis.evidence import Evidence
from geohydro.analysis.record_evidence import PeakSample, evidence_of_bulletin, evidence_of_sample
from geohydro.core.errors import InputError, warn
from geohydro.frequency.peaks import PeaksOver
from geohydro.reading.plausibility import within_the_basin
from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow
from geohydro.steps.flow import at_the_outlet


@dataclass(frozen=True, eq=False)
class ObservedEvidence:
    evidence: Evidence
    points: pd.DataFrame  # the peaks to plot, in m³/s
    years: float
    is_of_record: bool = True  # and so at its step; a list holds real peaks


def observed_evidence(
    flow: ObservedFlow | None,
    frequency: FrequencyAnalysis | None,
    periods: Sequence[float],
    area_km2: float,
    year_start_month: int,
) -> ObservedEvidence | None:
    """Of the two the longer, since they are likely to hold the same floods."""
    sample = None if flow is None else PeakSample.of_record(flow.record_m3s, year_start_month)
    analysed = None if frequency is None else _of_analysis(frequency, periods, area_km2)
    if sample and (analysed is None or analysed.years < sample.years - 1):
        return _of_sample(sample, periods)
    if flow is not None and analysed is None:
        warn(
            "The record of flow is too short, or has too many gaps or too few floods, to tell how often floods come. So"
            " the recommended floods rest on the models."
        )
    return analysed and replace(analysed, is_of_record=frequency is not None and frequency.source is not None)


def _of_sample(sample: PeakSample, periods: Sequence[float]) -> ObservedEvidence:
    return ObservedEvidence(evidence_of_sample(sample, periods), sample.positions(), sample.years)


def _of_analysis(frequency: FrequencyAnalysis, periods: Sequence[float], area_km2: float) -> ObservedEvidence | None:
    settings = frequency.settings
    fit, *others = frequency.by_series.values()
    unit = fit.sample.unit
    is_rain = isinstance(frequency.source, CellRain) or "rain" in (settings.quantity, unit and unit.quantity)
    if isinstance(frequency.source, ObservedFlow) and at_the_outlet(frequency.source) is None:
        if settings.at_outlet:
            raise InputError("The frequency analysis is of a flow gauge upstream of the outlet. Remove at_outlet.")
        return None
    if not settings.at_outlet:
        if frequency.source is None and not is_rain and "at_outlet" not in settings.model_fields_set:
            warn(
                f"The design floods do not use the frequency analysis of {fit.sample.name}. If that is the flow at this"
                " outlet, set at_outlet = true there; if not, set it to false."
            )
        if is_rain or frequency.source is None or fit.bulletin is None or settings.duration_h:
            return None
    elif others or is_rain or settings.duration_h:
        raise InputError("at_outlet is for the peaks of one series of flow, with no duration_h. Remove it, or those.")
    to_m3s = unit.factor if unit else 1.0
    points = fit.points.assign(value=to_m3s * fit.points["value"])
    within_the_basin(
        points["value"], area_km2, fit.sample.name, "Set the unit of its peaks, and check the basin's area."
    )
    if fit.bulletin:
        evidence = evidence_of_bulletin(fit.bulletin, to_m3s, periods, settings.seed)
        return ObservedEvidence(evidence, points, fit.bulletin.years)
    if over := fit.sample.over:
        return _of_sample(PeakSample(over=PeaksOver(to_m3s * over.peaks, to_m3s * over.threshold, over.years)), periods)
    return _of_sample(PeakSample(points["value"].to_numpy()), periods)
