"""One place as its model knows it, and the lines of evidence on its design floods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geohydro.core.fitted import CURVE_ERROR, METHOD_ERROR
from geohydro.core.types import Array
from geohydro.design.correction import Storm
from geohydro.design.ensemble import Ensemble, critical_place
from geohydro.design.evidence import MODEL_ERROR, YEARS_ERROR, Evidence, Kind
from geohydro.design.observed import Correction, Gauge, PeakSample, largest_peaks
from geohydro.frequency import independent_peaks
from geohydro.rainfall.design_storms import ENSEMBLE_SIZE

RAIN_ERROR = 0.15  # of the logarithm of design rain; it is assumed
_FLOOD_SHARE = 0.2  # of a short record's largest peak


@dataclass(frozen=True, eq=False)
class CriticalStorms:
    peaks_m3s: Array  # for each return period, the mean of the storms of its critical duration
    shown: dict[float, Storm]  # by return period; they share their duration, their pattern and their state


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    ensemble: Ensemble
    periods: Sequence[float]
    note: str  # on how its design storms are run
    year_start_month: int
    rain_is_fitted: bool  # to the years that are simulated
    simulated_m3s: pd.Series | None = None  # the soil's record, which is NaN where its rain is missing or false
    shows_peaks: bool = False  # whether the steps of that record are short enough, or observed floods make up for them

    @property
    def area_km2(self) -> float:
        return self.ensemble.river.setup.layout.area_km2

    @cached_property
    def simulated(self) -> Evidence | None:
        """The curve through the simulated peaks, before any correction."""
        if self.simulated_m3s is None or not self.shows_peaks:
            return None
        sample = PeakSample.of_record(self.simulated_m3s, self.year_start_month)
        if sample is None:
            return None
        note = f"A curve was fitted to {sample.describe()} of the soil's flow."
        return replace(sample.capped().evidence(self.periods), kind="simulated", note=note, dry_limits_m3s=None)

    @cached_property
    def storms(self) -> CriticalStorms:
        """A storm is judged without the flow of earlier rain, to which a short one may only add a crest."""
        ensemble = self.ensemble
        floods = [list(ensemble.floods(period).values()) for period in self.periods]
        # Return periods × durations: the sizes of each of their storms.
        sizes = [
            [np.array([(one.peak_m3s, one.direct_m3s.sum(), one.start_m3s) for one in own]) for own in by_duration]
            for by_duration in floods
        ]
        peaks_m3s, _, starts_m3s = np.array([[own.mean(axis=0) for own in row] for row in sizes]).transpose(2, 0, 1)
        rises_m3s = np.maximum(peaks_m3s - starts_m3s, 1e-300)
        critical_m3s = [peaks[critical_place(rises)] for peaks, rises in zip(peaks_m3s, rises_m3s, strict=True)]
        # All return periods are shown with the duration that suits the worst served of them best.
        duration = critical_place(np.min(rises_m3s / rises_m3s.max(axis=1, keepdims=True), axis=0))
        of_members = np.array([row[duration][:, :2] for row in sizes])
        means = np.maximum(of_members.mean(axis=1, keepdims=True), 1e-300)
        usual = int(np.abs(of_members / means - 1).sum(axis=(0, 2)).argmin())  # in its peak and its volume
        shown = {}
        for period, by_duration in zip(self.periods, floods, strict=True):
            rain, state = ensemble.members(period, ensemble.durations_h[duration])[usual]
            shown[period] = Storm(ensemble.river_for(period), rain, state, by_duration[duration][usual])
        return CriticalStorms(np.array(critical_m3s), shown)


def _observed(site: Site, gauge: Gauge | None, correction: Correction) -> Evidence | None:
    return None if gauge is None or gauge.curve is None else gauge.curve.evidence


def _simulated(site: Site, gauge: Gauge | None, correction: Correction) -> Evidence | None:
    if (own := site.simulated) is None:
        return None
    peaks_m3s = correction.factor * own.peaks_m3s
    errors = {**own.errors, MODEL_ERROR: correction.error_at(peaks_m3s), "curve": CURVE_ERROR}
    return Evidence("simulated", peaks_m3s, errors, f"{own.note} {correction.describe()}")


def _design_storms(site: Site, gauge: Gauge | None, correction: Correction) -> Evidence:
    peaks_m3s = correction.factor * site.storms.peaks_m3s
    errors = {MODEL_ERROR: correction.error_at(peaks_m3s)}
    if site.simulated_m3s is None:  # the error of a loss method was measured with all the others in it
        return Evidence("design_storms", peaks_m3s, errors, site.note)
    errors["method"] = METHOD_ERROR
    if site.simulated and site.rain_is_fitted:
        errors[YEARS_ERROR] = site.simulated.error_from(YEARS_ERROR)
    else:
        errors["rain"] = RAIN_ERROR
    return Evidence("design_storms", peaks_m3s, errors, f"{site.note} {correction.describe()}")


# Each gives its line, or None if the study lacks what that needs.
PROVIDERS: dict[Kind, Callable[[Site, Gauge | None, Correction], Evidence | None]] = {
    "observed": _observed,
    "simulated": _simulated,
    "design_storms": _design_storms,
}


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
