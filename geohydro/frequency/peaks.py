"""The peaks of a record, and the return periods at which they are plotted.

They are the largest of each year, the independent ones, or those that pass a threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.clear_peaks import clear_peaks
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import FEWEST_YEARS

COMPLETE = 0.8  # of a year's steps
_BETTER_THAN_NOTHING = 0.25
SEPARATION_H = 120.0
FEWEST_PEAKS = 5
YEAR = pd.Timedelta(days=365.25)
_LEAST_FALL = 1 / 3  # of a peak, between it and any higher one


def annual_maxima(
    series: pd.Series, *, duration_h: float | None = None, total: bool = True, year_start_month: int = 1
) -> pd.DataFrame:
    """Find the largest value of each year in a record.

    A year with under 80 % of its steps is partial. Complete years are marked as `used`. So are partial years whose
    maximum beats the median of the complete years, since leaving those out would hide real floods. If that gives fewer
    than three years, every year with at least a quarter of its steps is used too.

    Args:
        series: The record, with a time index on a steady step, and NaN for gaps.
        duration_h: The length of the moving window, in hours. It must be a whole number of steps. A window with a gap
            is not counted. By default it is one step.
        total: Whether the values in a window are summed, as for rain. If not, they are averaged, as for flow. A total
            that is stamped at midnight belongs to the day before.
        year_start_month: The month in which each year starts, from 1 to 12. A year that starts after January is named
            for the year in which it ends.

    Returns:
        A DataFrame with a row for each year that has a maximum. Its columns are `year`, `value` (in the unit of
        `series`), `time` (the stamp that ends the window), `coverage` (the recorded share of the year, from 0 to 1),
        `partial` and `used`.
    """
    values = in_windows(series, duration_h, total=total)
    step = pd.Timedelta(seconds=float(np.median(np.diff(series.index.as_unit("s").asi8))))
    times = series.index - pd.Timedelta(seconds=int(total))  # a total stamped at midnight fell the day before
    years = water_years(times, year_start_month)
    known = values.notna().to_numpy()
    by_year = values[known].groupby(years[known])
    table = pd.DataFrame({"value": by_year.max(), "time": by_year.idxmax()}).rename_axis("year")
    table["coverage"] = (series.notna().groupby(years).sum() * (step / pd.Timedelta(days=365))).clip(upper=1)
    table["partial"] = table["coverage"] < COMPLETE
    table["used"] = ~table["partial"] | (table["value"] > table["value"][~table["partial"]].median())
    if table["used"].sum() < FEWEST_YEARS:
        table["used"] |= table["coverage"] >= _BETTER_THAN_NOTHING
    return table.reset_index()


def in_windows(series: pd.Series, duration_h: float | None, *, total: bool) -> pd.Series:
    """The sum or the mean over the duration that each stamp ends."""
    steps = np.diff(series.index.as_unit("s").asi8)
    if not steps.size or (duration_h is not None and np.ptp(steps)):
        raise InputError("Maxima over a duration need a record on a steady step. Set `step`.")
    step_h = float(np.median(steps)) / 3600
    count = 1 if duration_h is None else duration_h / step_h
    if count < 1 - 1e-6 or abs(count - round(count)) > 1e-6:
        raise InputError(f"A duration of {duration_h:g} h is not a whole number of the record's {step_h:g} h steps.")
    return series if round(count) == 1 else series.rolling(round(count)).sum() / (1 if total else count)


def water_years(times: pd.DatetimeIndex, start_month: int) -> pd.Index:
    """A year that starts after January is named for the year in which it ends."""
    return times.year + ((times.month >= start_month) & (start_month > 1))


def warn_of_partial_years(table: pd.DataFrame, what: str) -> None:
    for used, fate in ((False, "were left out"), (True, "were kept, so their maxima may be too low")):
        if len(years := table["year"][table["partial"] & (table["used"] == used)]):
            warn(f"{what}: the partial years {list_some(years)} (under {COMPLETE:.0%} recorded) {fate}.")


@dataclass(frozen=True, eq=False)
class PeaksOver:
    """The independent peaks above a threshold, in the order of time, and the years in which they were counted."""

    peaks: pd.Series
    threshold: float
    years: float

    @classmethod
    def of(cls, peaks: pd.Series, years: float, threshold: float) -> "PeaksOver":
        over = peaks[peaks >= threshold]
        if len(over) < FEWEST_PEAKS or over.nunique() < 2:
            raise InputError(
                f"A fit needs {FEWEST_PEAKS} or more independent peaks over the threshold, not all equal; there are"
                f" {len(over)}. Lower peak_threshold, raise peaks_per_year, or use a longer record."
            )
        return cls(over, threshold, years)

    @classmethod
    def largest(cls, peaks: pd.Series, years: float, count: int) -> "PeaksOver":
        """With a threshold just under the last of that many peaks, or under all of them if there are no more."""
        ordered = np.sort(peaks.to_numpy())[::-1]
        if count < ordered.size:
            return cls.of(peaks, years, float(ordered[max(count, 1) - 1] + ordered[count]) / 2)
        if ordered.size < FEWEST_PEAKS:
            return cls.of(peaks, years, 0)
        # The least of n exponential excesses is, on average, 1 / n of their mean.
        return cls.of(peaks, years, float(ordered[-1] - (ordered.mean() - ordered[-1]) / (ordered.size - 1)))

    @property
    def excesses(self) -> Array:
        """Smallest first."""
        return np.sort(self.peaks.to_numpy() - self.threshold)

    def positions(self) -> pd.DataFrame:
        """Where the peaks are plotted: at Gringorten's positions, turned from a rate into a yearly chance."""
        rates = (np.arange(len(self.peaks), 0, -1) - 0.44) / self.years
        return pd.DataFrame({"return_period": -1 / np.expm1(-rates), "value": np.sort(self.peaks), "kind": "peak"})


def independent_peaks(series: pd.Series, separation_h: float = SEPARATION_H) -> pd.Series:
    """Find the peaks of a record that belong to different floods.

    A peak is independent if the record falls by a third of it before rising higher on either side, and if no higher
    peak lies within `separation_h`.

    Args:
        series: The record, with a time index, and NaN for gaps. It is in any unit that has a true zero.
        separation_h: The least time between two peaks, in hours.

    Returns:
        The peaks by their times, in the unit of `series`.

    Example:
        >>> import pandas as pd
        >>> from geohydro.frequency import independent_peaks
        >>> flow = pd.Series([1, 9, 7, 8, 2, 1, 1, 5, 1], pd.date_range("2024-01-01", periods=9))
        >>> independent_peaks(flow, separation_h=24).tolist()
        [9, 5]
    """
    known = series.dropna()
    places = clear_peaks(np.pad(known.to_numpy(float), 1), _LEAST_FALL) - 1
    return separated(known.iloc[places], separation_h)


def separated(peaks: pd.Series, separation_h: float) -> pd.Series:
    """Of peaks in the order of time, those that have no larger one kept within that many hours."""
    seconds = peaks.index.as_unit("s").asi8
    firsts = np.searchsorted(seconds, seconds - 3600 * separation_h, "right")
    stops = np.searchsorted(seconds, seconds + 3600 * separation_h, "left")
    kept = np.zeros(seconds.size, bool)
    for place in np.argsort(-peaks.to_numpy(), kind="stable"):
        kept[place] = not kept[firsts[place] : stops[place]].any()
    return peaks[kept]


def recorded_years(series: pd.Series) -> float:
    """The time that a record covers. A gap of up to a day hides no whole flood, and counts as covered."""
    if len(series) < 2:
        return 0.0
    step_s = float(np.median(np.diff(series.index.as_unit("s").asi8)))
    apart_s = np.diff(series.dropna().index.as_unit("s").asi8)
    covered_s = np.where(apart_s <= max(1.5 * step_s, 86_400), apart_s, step_s).sum()
    return float(covered_s / YEAR.total_seconds())


def gringorten_positions(maxima: Array) -> pd.DataFrame:
    """Floods are ranked among themselves, and then made as much rarer as the years with a flood are."""
    ranks = np.arange(maxima.size, 0, -1)
    floods = np.count_nonzero(maxima) if np.all(maxima >= 0) else maxima.size
    rivals = np.where(ranks <= floods, floods, maxima.size)
    periods = (rivals + 0.12) / (ranks - 0.44) * (maxima.size / rivals)
    return pd.DataFrame({"return_period": periods, "value": np.sort(maxima), "kind": "annual"})


def censored_positions(
    gauged: Array, between: Sequence[tuple[float, float]], below: Sequence[tuple[int, float]], low_threshold: float
) -> pd.DataFrame:
    """Each flood is ranked only among the years of which it is known whether they passed it.

    A flood that is known as a range stands at the middle of it, or at its only known end.
    """
    middles = [(least + most) / 2 if least and np.isfinite(most) else least or most for least, most in between]
    kinds = [*np.where(gauged < low_threshold, "low", "annual"), *["historical"] * len(middles)]
    points = pd.DataFrame({"value": [*gauged, *middles], "kind": kinds}).sort_values("value", ascending=False)
    quiet_years = sum(count * (points["value"].to_numpy() >= bound) for count, bound in below)
    rivals = np.arange(len(points), 0, -1) + quiet_years
    stays_below = np.cumprod(np.append(1, 1 - 1 / rivals))
    return points.assign(return_period=1 / (1 - (stays_below[:-1] + stays_below[1:]) / 2))
