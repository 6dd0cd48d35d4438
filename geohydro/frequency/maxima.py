"""The largest value of each year."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.frequency.estimators import FEWEST_YEARS

COMPLETE = 0.8  # of a year's steps
_BETTER_THAN_NOTHING = 0.25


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
