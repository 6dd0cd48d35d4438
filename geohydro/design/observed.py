"""What was measured at a place: the curve through its peaks, the floods that it rules out, and a model's correction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from geohydro.core.fitted import COMMON_FLOOD_ALLOWANCE, GROWTH_ERROR, UNCALIBRATED_SOIL_ERROR, USUAL_SCATTER
from geohydro.core.recurrence import yearly_rate
from geohydro.core.types import Array
from geohydro.design.evidence import SHARES, UNLIKELY, YEARS_ERROR, Evidence, errors_of
from geohydro.frequency import annual_maxima, independent_peaks
from geohydro.frequency.distributions import FEWEST_YEARS
from geohydro.frequency.flood_curve import FloodCurve
from geohydro.frequency.outliers import believable_largest
from geohydro.frequency.peaks import FEWEST_PEAKS, SEPARATION_H, YEAR, PeaksOver, gringorten_positions, recorded_years
from geohydro.runoff.layout import lag_from_area_h

SHORTEST_YEARS = 0.9
_MAXIMA_FROM_YEARS = 20
_PEAKS_PER_YEAR, _USUAL_FEWEST = 2, 8
_LEAST_COVERED = 0.5
_SCATTER_FLOODS = 3  # the number of floods that the usual scatter is worth
_USUAL_FEWEST_MATCHED, _FEWEST_MATCHED = 5, 3
_LONGEST_STEP = 0.5  # of the lag that the area suggests


@dataclass(frozen=True, eq=False)
class PeakSample:
    """The peaks that a curve is fitted to, in m³/s: those `over` a threshold if there are any, or else `maxima`."""

    maxima: Array | None = None
    over: PeaksOver | None = None

    @classmethod
    def of_record(cls, flow_m3s: pd.Series, year_start_month: int) -> "PeakSample | None":
        maxima = _annual_peaks_m3s(flow_m3s, year_start_month)
        years_are_few = maxima is None or maxima.size < _MAXIMA_FROM_YEARS
        has_dry_years = maxima is not None and maxima.min() <= 0
        if years_are_few and not has_dry_years and (over := largest_peaks(flow_m3s)):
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
        dry_years = np.count_nonzero(np.asarray(self.maxima) <= 0)
        return f"the largest floods of {self.years} years" + f", of which {dry_years} had no flow" * bool(dry_years)

    def capped(self) -> "PeakSample":
        if self.over:
            return PeakSample(over=replace(self.over, peaks=capped(self.over.peaks)))
        return PeakSample(capped(pd.Series(self.maxima)).to_numpy())

    def evidence(self, periods: Sequence[float]) -> Evidence:
        curve = FloodCurve.of_peaks(self.over) if self.over else FloodCurve.of_maxima(np.asarray(self.maxima))
        quantiles_m3s = curve.quantiles(periods, SHARES)
        peaks_m3s, limits_m3s = quantiles_m3s[1], quantiles_m3s[::2]
        # No curve fits calm years and floods alike, so its errors are too small for common floods.
        allowance = 1 + COMMON_FLOOD_ALLOWANCE * np.minimum(2 / np.asarray(periods), 1)
        errors = {YEARS_ERROR: allowance * errors_of(peaks_m3s, limits_m3s)}
        dry_limits_m3s = None if curve.flood_shares is None else limits_m3s
        return Evidence("observed", peaks_m3s, errors, f"A curve was fitted to {self.describe()}.", dry_limits_m3s)


def _annual_peaks_m3s(flow_m3s: pd.Series, year_start_month: int) -> Array | None:
    """Of the whole record, if there are enough to fit a curve to."""
    if flow_m3s.count() < FEWEST_YEARS:
        return None
    peaks = annual_maxima(flow_m3s, total=False, year_start_month=year_start_month).query("used")["value"]
    return np.asarray(peaks) if peaks[peaks > 0].nunique() >= FEWEST_YEARS else None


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


@dataclass(frozen=True, eq=False)
class ObservedCurve:
    evidence: Evidence
    points: pd.DataFrame  # the peaks to plot, in m³/s
    years: float
    is_of_record: bool = True  # and so at its step; a list holds real peaks

    @classmethod
    def of_sample(cls, sample: PeakSample, periods: Sequence[float]) -> "ObservedCurve":
        return cls(sample.evidence(periods), sample.positions(), sample.years)


@dataclass(frozen=True, eq=False, kw_only=True)
class Gauge:
    """The flow that was measured at a place, in m³/s. It has a record, a curve through its peaks, or both."""

    name: str
    curve: ObservedCurve | None
    largest_m3s: float
    largest_date: str  # such as "on 2020-11-20" or "in 1995", if it is known
    record_m3s: pd.Series | None = None  # at its own step
    flow_m3s: pd.Series | None = None  # at each stamp of the rain

    @property
    def has_real_peaks(self) -> bool:
        return self.curve is not None and not self.curve.is_of_record

    @property
    def step_h(self) -> float | None:
        """The usual time between the record's own readings."""
        if self.record_m3s is None:
            return None
        return float(self.record_m3s.index.to_series().diff().median() / pd.Timedelta(hours=1))

    @property
    def years(self) -> float:
        """In which its floods were met. A record of storms alone stands for all the time between them."""
        if self.curve is not None:
            return self.curve.years
        assert self.record_m3s is not None
        return float((self.record_m3s.last_valid_index() - self.record_m3s.first_valid_index()) / YEAR)

    def possible_m3s(self, periods: Sequence[float]) -> Array:
        """A row of the least and one of the most that the floods of those return periods can be, whatever their curve.

        The measured floods would have passed a smaller one too often, and a larger one too seldom, by Poisson's law.
        """
        measured = independent_peaks(self.record_m3s) if self.curve is None else self.curve.points["value"]
        floods_m3s = np.sort(measured)[::-1, None]
        passed = np.arange(floods_m3s.size)[:, None]  # by how many each is
        too_often = special.pdtrc(passed, self.years * yearly_rate(periods)) < UNLIKELY
        fully_known_years = 0 if self.curve is None else min(self.years, floods_m3s.size)
        too_seldom = special.pdtr(passed, fully_known_years / np.asarray(periods)) < UNLIKELY
        least_m3s = np.where(too_often, floods_m3s, 0).max(axis=0, initial=0)
        return np.array([least_m3s, np.where(too_seldom, floods_m3s, np.inf).min(axis=0, initial=np.inf)])

    def correction_of(self, simulated_m3s: pd.Series) -> "Correction | None":
        """The observed peaks are taken at their own step, which may be shorter than that of the simulation."""
        if self.record_m3s is None or self.flow_m3s is None:
            return None
        in_both = simulated_m3s.notna() & self.flow_m3s.notna()
        step = simulated_m3s.index[1] - simulated_m3s.index[0]
        counts = in_both.reindex(self.record_m3s.index, method="bfill", tolerance=step, fill_value=False)
        return Correction.of(self.record_m3s.where(counts), simulated_m3s.where(in_both), simulated_m3s.max())


@dataclass(frozen=True)
class Correction:
    """One factor on a model's floods, and the error that is left. With no `floods` to match, it changes nothing."""

    error: float
    factor: float = 1.0
    floods: int = 0
    matched_m3s: float = np.nan  # the usual size of those floods

    @classmethod
    def of(cls, observed_m3s: pd.Series, simulated_m3s: pd.Series, largest_m3s: float) -> "Correction | None":
        """From two records of the same times. `largest_m3s` is the size of the floods that are to be corrected.

        The largest peaks of each are matched by rank and not by date, since only their sizes matter to a frequency. How
        well the floods of the same dates agree tells how sure that factor is.
        """
        observed, simulated = independent_peaks(observed_m3s), independent_peaks(simulated_m3s)
        wanted = max(round(_PEAKS_PER_YEAR * recorded_years(simulated_m3s)), _USUAL_FEWEST_MATCHED)
        count = min(wanted, len(observed), len(simulated))
        if count < _FEWEST_MATCHED:
            return None
        observed = observed.nlargest(count)
        factor = observed.sum() / capped(simulated).nlargest(count).sum()

        near = pd.Timedelta(hours=SEPARATION_H / 2)
        same_dates_m3s = np.array([simulated_m3s[time - near : time + near].max() for time in observed.index])
        misses = np.log(np.clip(np.nan_to_num(factor * same_dates_m3s / observed.to_numpy()), 0.1, 10))
        variance = (count * misses.var() + _SCATTER_FLOODS * USUAL_SCATTER**2) / (count - 1 + _SCATTER_FLOODS)
        found = cls(float(np.sqrt(variance / count)), float(factor), count, float(observed.mean()))
        # A few small floods say little about large ones, so the factor fades as its error nears that of no record.
        belief = 1 / (1 + (found._unbounded_error(np.array(largest_m3s)) / UNCALIBRATED_SOIL_ERROR) ** 4)
        return replace(found, factor=float(factor**belief))

    def error_at(self, peaks_m3s: Array) -> Array | float:
        return np.minimum(self._unbounded_error(peaks_m3s), UNCALIBRATED_SOIL_ERROR) if self.floods else self.error

    def describe(self) -> str:
        if not self.floods:
            return "No observed flood corrects these peaks."
        return f"These peaks were multiplied by {self.factor:.2f}, to match the {self.floods} largest observed floods."

    def _unbounded_error(self, peaks_m3s: Array) -> Array:
        beyond = np.log(np.maximum(peaks_m3s / self.matched_m3s, 1))
        return np.asarray(np.hypot(self.error, GROWTH_ERROR * beyond))


def capped(simulated_peaks: pd.Series) -> pd.Series:
    """One false reading of rain must not make the whole curve."""
    return simulated_peaks.clip(upper=believable_largest(simulated_peaks.to_numpy()))


def peak_over_reading(step_h: float, area_km2: float) -> float:
    """Fuller's (1914) ratio of a peak to its daily mean, less in proportion for shorter steps. 1 if they are short."""
    if step_h <= _LONGEST_STEP * lag_from_area_h(area_km2):
        return 1.0
    return float(1 + 2.66 * area_km2**-0.3 * min(step_h / 24, 1))
