"""What the soil says of the design floods: its simulated record, and design storms on the states of real floods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.analysis.correction import CALIBRATED_SOIL_ERROR, UNCALIBRATED_SOIL_ERROR, Correction
from geohydro.analysis.design_floods import Flood, trial_durations_h
from geohydro.analysis.evidence import MODEL_ERROR, YEARS_ERROR, Evidence
from geohydro.analysis.record_evidence import SHORTEST_YEARS, PeakSample, evidence_of_simulation, largest_peaks
from geohydro.core.types import Array
from geohydro.frequency import independent_peaks
from geohydro.frequency.peaks import SEPARATION_H, recorded_years
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.rainfall.storm_patterns import ENSEMBLE_SIZE
from geohydro.results.records import ObservedFlow
from geohydro.results.river import SimulatedFlow
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.soil.design_runs import flood_states, run_design_storm
from geohydro.steps.design_rain import Designer, ModelDesign
from geohydro.steps.model_evidence import ModelEvidence

# Standard errors of the logarithm of a peak.
_METHOD_ERROR = 0.25  # of taking a flood to be as rare as its storm; `benchmarks/design_errors.py` measures it
_GIVEN_RAIN_ERROR = 0.15  # assumed
_DURATION_GROWTH = 1.5
_FLOOD_SHARE = 0.2  # of a short record's largest peak


def knows_floods(soil: SimulatedFlow, flow: ObservedFlow | None) -> bool:
    """A soil that has seen neither flow nor a year of rain has only an assumed wetness to offer."""
    has_seen_flow = flow is not None or soil.settings.calibrated_on is not None
    return has_seen_flow or recorded_years(soil.rain.basin_mm) >= SHORTEST_YEARS


def soil_evidence(
    soil: SimulatedFlow, flow: ObservedFlow | None, designer: Designer, design: ModelDesign, step_error: float
) -> ModelEvidence:
    """`design` gives the storms their rain and their step. `step_error` is that of correcting by too coarse a flow."""
    simulated_m3s = soil.flow_m3s.where(soil.rain.basin_mm.notna())
    for start, end in designer.false_spells:
        simulated_m3s[start : end + pd.Timedelta(hours=SEPARATION_H)] = np.nan
    record = soil.settings.calibrated_on
    is_calibrated = record is not None
    is_calibrated_here = record is not None and record.gauge is None  # no error was measured for a gauge upstream
    matched = None if flow is None else _correction(simulated_m3s, flow)
    correction = matched or Correction(CALIBRATED_SOIL_ERROR if is_calibrated_here else UNCALIBRATED_SOIL_ERROR)
    correction = replace(correction, error=float(np.hypot(correction.error, step_error)))

    # Observed floods make up for a step of the rain that is too long to show the basin's peaks.
    shows_peaks = matched is not None or designer.rain_shows_peaks(design)
    periods = designer.options.return_periods
    sample = PeakSample.of_record(simulated_m3s, designer.options.year_start_month) if shows_peaks else None
    lines = [] if sample is None else [evidence_of_simulation(sample, correction, periods)]

    storms, shape = designer.storms_for_the_soil(design, record_shows_peaks=shows_peaks)
    real_m3s = flow.flow_m3s.where(simulated_m3s.notna()) if flow and matched else simulated_m3s
    ensemble = _Ensemble.of(soil, real_m3s, storms, design)
    means_m3s, floods = zip(*map(ensemble.critical, periods), strict=True)
    peaks_m3s = correction.factor * np.array(means_m3s)
    errors = {MODEL_ERROR: correction.error_at(peaks_m3s), "method": _METHOD_ERROR}
    if lines and designer.given is None:  # the curves of rain were fitted to the years that were simulated
        errors[YEARS_ERROR] = lines[0].error_from(YEARS_ERROR)
    else:
        errors["rain"] = _GIVEN_RAIN_ERROR
    starts = f"{ensemble.flood_count} floods of the record" if ensemble.flood_count > 1 else "the record's one flood"
    note = f"The peaks are the mean of {shape}, on the soil as it was when {starts} began. {correction.describe()}"
    lines.append(Evidence("design_storms", peaks_m3s, errors, note))
    by_period = dict(zip(periods, floods, strict=True))
    return ModelEvidence(lines, by_period, is_calibrated=is_calibrated, is_corrected=matched is not None)


def _correction(simulated_m3s: pd.Series, flow: ObservedFlow) -> Correction | None:
    """The observed peaks are taken at their own step, which may be shorter than the rain's."""
    in_both = simulated_m3s.notna() & flow.flow_m3s.notna()
    record_m3s = flow.record_m3s
    counts = in_both.reindex(record_m3s.index, method="bfill", tolerance=flow.rain.reading.step, fill_value=False)
    return Correction.of(record_m3s.where(counts), simulated_m3s.where(in_both), simulated_m3s.max())


@dataclass(frozen=True, eq=False)
class _Ensemble:
    """Every pattern of a design storm, and every state from which a real flood began, each with one of the other."""

    soil: SimulatedFlow
    storms: DesignStorms
    states: dict[float, list[Array]]  # by the storm's duration in hours
    response: Array

    @classmethod
    def of(cls, soil: SimulatedFlow, real_m3s: pd.Series, storms: DesignStorms, design: ModelDesign) -> "_Ensemble":
        durations_h = design.first.durations_h
        if storms.patterns is None:  # alternating blocks hold the rain before their own bursts
            durations_h = durations_h[-1:]
        elif len(durations_h) > 1:
            durations_h = trial_durations_h(storms.step_h, durations_h[-1], _DURATION_GROWTH)
        peak_steps = flood_steps(real_m3s)
        states = flood_states(soil.catchment, soil.start.soil, peak_steps, durations_h)
        at_this_step = replace(soil.catchment, step_h=storms.step_h)
        response = at_this_step.mean_response(soil.start.models[soil.leading_model])
        return cls(soil, storms, states, response)

    @property
    def flood_count(self) -> int:
        """Every duration has one state for each real flood."""
        return len(next(iter(self.states.values())))

    def critical(self, period: float) -> tuple[float, Flood]:
        """The largest mean peak of any duration, and a flood that is usual in its peak and in its volume.

        That flood has the duration that raises the river most. A shorter storm may only add a crest to a flood that
        the rain before it had made, and so lack its volume.
        """
        by_duration = [self._floods(period, duration_h) for duration_h in self.states]
        mean_m3s = max(float(np.mean([flood.peak_m3s for flood in floods])) for floods in by_duration)
        floods = max(
            by_duration, key=lambda floods: sum(flood.direct_m3s.max() - flood.direct_m3s[0] for flood in floods)
        )
        sizes = np.array([(flood.peak_m3s, flood.direct_m3s.sum()) for flood in floods])
        misses = np.abs(sizes - sizes.mean(axis=0)) / np.maximum(sizes.mean(axis=0), 1e-12)
        return mean_m3s, floods[int(misses.sum(axis=1).argmin())]

    def _floods(self, period: float, duration_h: float) -> list[Flood]:
        layout, step_h = self.soil.start.setup.layout, self.storms.step_h
        per_mm = float(flow_per_mm(layout.area_km2, step_h))
        storms_mm, states = self.storms.storms_mm(period, duration_h), self.states[duration_h]
        as_one = self.soil.catchment.lumped(self.soil.start.soil)
        floods = []
        for member in range(max(len(storms_mm), len(states))):
            rain_mm = storms_mm[member % len(storms_mm)] @ layout.shares
            run = run_design_storm(rain_mm, step_h, as_one, states[member % len(states)], self.response)
            forcing = Forcing.single(step_h, rain_mm, run.quick_mm[:, None], np.ones(1))
            floods.append(Flood(forcing, per_mm * run.direct_mm, per_mm * run.baseflow_mm, layout.area_km2))
        return floods


def flood_steps(flow_m3s: pd.Series) -> list[int]:
    """The peaks of up to 12 floods, spread evenly over the sizes of the largest. With none, the record's first step."""
    if sample := largest_peaks(flow_m3s):
        peaks = sample.peaks
    else:
        peaks = independent_peaks(flow_m3s)
        peaks = peaks[peaks >= _FLOOD_SHARE * peaks.max()]
    steps = flow_m3s.index.searchsorted(peaks.sort_values().index)
    ranks = np.linspace(0, steps.size - 1, min(ENSEMBLE_SIZE, steps.size)).round().astype(int)
    return steps[ranks].tolist() or [0]
