"""The sediment that each year of a long record carries."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError
from geohydro.sediment.samples import T_PER_H_IN_KG_PER_S

COMPLETE_PCT = 95.0
FEWEST_YEARS = 3


def yearly_yields(load_kg_s: pd.Series, *, year_start_month: int = 1) -> pd.DataFrame:
    """Add a sediment graph up, year by year.

    Gaps are not filled, since one missed flood can carry most of a year's sediment. A year counts as complete if at
    least 95 % of it is known.

    Args:
        load_kg_s: The load in kg/s at one steady step, with a time index. A stamp ends its step, and NaN is missing.
        year_start_month: The month in which each year starts, from 1 to 12.

    Returns:
        A row for each `year`, which is named after the calendar year in which it ends. It has the `yield_t` in tonnes,
        the share of the year that is known as `known_pct`, and whether it is `complete`.

    Example:
        >>> import pandas as pd
        >>> from geohydro.sediment import yearly_yields
        >>> load = pd.Series(1.0, pd.date_range("2021-01-02", "2022-01-01"))  # 1 kg/s on each day of 2021
        >>> yearly_yields(load)[["year", "yield_t"]].round().to_dict("records")
        [{'year': 2021, 'yield_t': 31536.0}]
    """
    times = load_kg_s.index
    if not isinstance(times, pd.DatetimeIndex) or np.unique(np.diff(times.asi8)).size != 1 or times[1] <= times[0]:
        raise InputError("The load needs a time index at one steady step, with NaN where it is missing.")
    if year_start_month not in range(1, 13):
        raise InputError(f"year_start_month must be from 1 to 12, not {year_start_month}.")
    step = times[1] - times[0]
    step_h = step / pd.Timedelta(hours=1)
    last_month = pd.Timestamp(2000, (year_start_month - 2) % 12 + 1, 1).month_name()[:3].upper()
    by_year = load_kg_s.groupby((times.tz_localize(None) - step / 2).to_period(f"Y-{last_month}"))
    known_h = step_h * by_year.count()
    years = known_h.index
    known_pct = np.minimum(100 * known_h / (((years + 1).start_time - years.start_time) / pd.Timedelta(hours=1)), 100)
    columns = {
        "year": years.year,
        "yield_t": T_PER_H_IN_KG_PER_S * step_h * by_year.sum(min_count=1),
        "known_pct": known_pct,
        "complete": known_pct >= COMPLETE_PCT,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def yearly_spread(years: pd.DataFrame) -> dict[str, float] | None:
    """The mean yield of the complete years, and how they differ. None if they are too few."""
    yields_t = years.loc[years["complete"], "yield_t"]
    if len(yields_t) < FEWEST_YEARS:
        return None
    return {
        "years": len(yields_t),
        "mean_t": yields_t.mean(),
        "standard_error_t": yields_t.sem(),
        "standard_deviation_t": yields_t.std(),
        "least_t": yields_t.min(),
        "median_t": yields_t.median(),
        "greatest_t": yields_t.max(),
    }
