"""What records of flow say of the design floods: the observed peaks, and a simulated record that they correct."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.analysis.correction import Correction, capped
from geohydro.analysis.evidence import MODEL_ERROR, SHARES, YEARS_ERROR, Evidence, errors_of
from geohydro.core.types import Array
from geohydro.frequency import Bulletin17c, annual_maxima, independent_peaks
from geohydro.frequency.estimators import FEWEST_YEARS
from geohydro.frequency.flood_curve import FloodCurve
from geohydro.frequency.peaks import FEWEST_PEAKS, YEAR, PeaksOver, recorded_years
from geohydro.frequency.positions import gringorten_positions

SHORTEST_YEARS = 0.9
_MAXIMA_FROM_YEARS = 20
_TRUSTED_FROM_YEARS = 4
_PEAKS_PER_YEAR, _USUAL_FEWEST = 2, 8
_LEAST_COVERED = 0.5
_CURVE_ERROR = 0.06  # by which two fits to the same years differ
# No curve fits dry years and floods alike, so on synthetic basins its errors were this much too small at 2 years.
_COMMON_FLOOD_ALLOWANCE = 0.3


@dataclass(frozen=True, eq=False)
class PeakSample:
    """The peaks that a curve is fitted to, in m³/s: those `over` a threshold if there are any, or else `maxima`."""

    maxima: Array | None = None
    over: PeaksOver | None = None

    @classmethod
    def of_record(cls, flow_m3s: pd.Series, year_start_month: int) -> "PeakSample | None":
        maxima = _annual_peaks_m3s(flow_m3s, year_start_month)
        years_are_few = maxima is None or maxima.size < _MAXIMA_FROM_YEARS
        if years_are_few and (over := largest_peaks(flow_m3s)):
            return cls(over=over)
        return None if maxima is None else cls(maxima)

    @property
    def years(self) -> float:
        return self.over.years if self.over else np.asarray(self.maxima).size

    def positions(self) -> pd.DataFrame:
        return self.over.positions() if self.over else gringorten_positions(np.asarray(self.maxima))

    def describe(self) -> str:
        if self.over:
            return f"{len(self.over.peaks)} independent peaks over a threshold in {self.years:.3g} years"
        return f"the largest floods of {self.years} years"

    def floods(self, periods: Sequence[float]) -> tuple[Array, Array]:
        """The peak of each return period, and its errors."""
        curve = FloodCurve.of_peaks(self.over) if self.over else FloodCurve.of_maxima(np.asarray(self.maxima))
        quantiles_m3s = curve.quantiles(periods, SHARES)
        allowance = 1 + _COMMON_FLOOD_ALLOWANCE * np.minimum(2 / np.asarray(periods), 1)
        return quantiles_m3s[1], allowance * errors_of(quantiles_m3s[1], quantiles_m3s[::2])


def _annual_peaks_m3s(flow_m3s: pd.Series, year_start_month: int) -> Array | None:
    """Of the whole record, if there are enough to fit a curve to."""
    if flow_m3s.count() < FEWEST_YEARS:
        return None
    peaks = annual_maxima(flow_m3s, total=False, year_start_month=year_start_month).query("used")["value"]
    return np.asarray(peaks) if peaks.nunique() >= FEWEST_YEARS else None


def largest_peaks(flow_m3s: pd.Series) -> PeaksOver | None:
    """About two a year. None for under a year, or for storms alone, which cannot tell how often they come."""
    years = recorded_years(flow_m3s)
    if years < SHORTEST_YEARS:
        return None
    times = flow_m3s.dropna().index
    whole_years_lost = np.sum((times[1:] - times[:-1]) // YEAR)
    peaks = independent_peaks(flow_m3s)
    count = max(round(_PEAKS_PER_YEAR * years), _USUAL_FEWEST)
    is_sparse = years < _LEAST_COVERED * ((times[-1] - times[0]) / YEAR - whole_years_lost)
    if is_sparse or len(peaks) < FEWEST_PEAKS or peaks.nlargest(count).nunique() < 2:
        return None
    return PeaksOver.largest(peaks, years, count)


def evidence_of_sample(sample: PeakSample, periods: Sequence[float]) -> Evidence:
    peaks_m3s, errors = sample.floods(periods)
    return Evidence("observed", peaks_m3s, {YEARS_ERROR: errors}, f"A curve was fitted to {sample.describe()}.")


def beside_a_simulation(observed: Evidence, years: float) -> Evidence:
    """A few calm years give a curve that is both low and seemingly sure. That must not earn it weight."""
    factor = np.sqrt(max(_TRUSTED_FROM_YEARS / years, 1))
    return replace(observed, errors={YEARS_ERROR: factor * observed.error_from(YEARS_ERROR)})


def evidence_of_bulletin(fit: Bulletin17c, to_m3s: float, periods: Sequence[float], seed: int) -> Evidence:
    levels_m3s = to_m3s * fit.levels(periods, seed=seed)[["lower", "value", "upper"]].to_numpy().T
    errors = {YEARS_ERROR: errors_of(levels_m3s[1], levels_m3s[::2])}
    return Evidence("observed", levels_m3s[1], errors, f"Bulletin 17C was fitted to {fit.years:,} years.")


def evidence_of_simulation(sample: PeakSample, correction: Correction, periods: Sequence[float]) -> Evidence:
    if sample.over:
        sample = PeakSample(over=replace(sample.over, peaks=capped(sample.over.peaks)))
    else:
        sample = PeakSample(capped(pd.Series(sample.maxima)).to_numpy())
    own_m3s, years_errors = sample.floods(periods)
    peaks_m3s = correction.factor * own_m3s
    errors = {YEARS_ERROR: years_errors, MODEL_ERROR: correction.error_at(peaks_m3s), "curve": _CURVE_ERROR}
    note = f"A curve was fitted to {sample.describe()} of the soil's flow. {correction.describe()}"
    return Evidence("simulated", peaks_m3s, errors, note)
