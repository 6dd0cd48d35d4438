"""A day of rain so heavy that it would set the design rain by itself."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.errors import list_some, warn
from geohydro.frequency import independent_peaks
from geohydro.frequency.estimators import FEWEST_YEARS
from geohydro.frequency.high_outliers import believable_largest
from geohydro.frequency.peaks import recorded_years

Spell = tuple[pd.Timestamp, pd.Timestamp]
_DAY = pd.Timedelta(days=1)
_LEAST_RATIO = 1.5  # to the next heaviest day
_NO_FLOOD = 0.5  # of the flood that comes once a year


def without_false_rain(
    gauges_mm: pd.DataFrame, flow_m3s: pd.Series | None, unseen: Sequence[Spell]
) -> tuple[pd.DataFrame, list[Spell]]:
    """The gauges' record without the rain that the river never saw, and the spells that were taken out.

    `unseen` spells are known to be such. A gauge's heaviest day is tested too, if it stands far above all others. If no
    flow tells against it, it is kept: real storms do that too, and to leave one out would be the worse mistake.
    """
    trusted_mm = gauges_mm.copy()
    spells = list(unseen)
    for start, end in unseen:
        trusted_mm.loc[start:end] = np.nan
    kept = []
    for gauge, series in trusted_mm.items():
        if (day := _freak_day(series)) is None:
            continue
        spell = day.index[0], day.index[-1]
        flooded = None if flow_m3s is None else _flooded(flow_m3s, spell)
        if flooded is None:
            kept.append(f"{day.sum():.0f} mm at {gauge} on {day.idxmax():%Y-%m-%d}")
        elif not flooded:
            trusted_mm.loc[spell[0] : spell[1], gauge] = np.nan
            spells.append(spell)
    if kept:
        warn(
            f"One day of rain stands far above all others, and lifts the design floods: {list_some(kept)}. No record of"
            " flow confirms it. It was kept; if it is false, leave that day blank in the rain record."
        )
    if spells:
        days = dict.fromkeys(f"{gauges_mm[start:end].sum(axis=1).idxmax():%Y-%m-%d}" for start, end in spells)
        warn(f"The river never saw the rain of {list_some(days)}, so that rain has no part in the design floods.")
    return trusted_mm, spells


def _freak_day(rain_mm: pd.Series) -> pd.Series | None:
    """The readings of the heaviest 24 hours, if those stand far above all others."""
    if recorded_years(rain_mm) < FEWEST_YEARS:
        return None
    days_mm = independent_peaks(rain_mm.fillna(0).rolling(_DAY).sum().round(6))
    if len(days_mm) < 2 or days_mm.max() <= _LEAST_RATIO * believable_largest(days_mm.to_numpy()):
        return None
    end = days_mm.idxmax()
    return rain_mm[end - _DAY + pd.Timedelta(seconds=1) : end]


def _flooded(flow_m3s: pd.Series, spell: Spell) -> bool | None:
    """None if the flow was not recorded then."""
    during = flow_m3s[spell[0] - _DAY : spell[1] + 3 * _DAY]
    if during.count() < max(3, 0.8 * len(during)) or during.index[-1] < spell[1] + _DAY:
        return None
    yearly_m3s = independent_peaks(flow_m3s).nlargest(max(round(recorded_years(flow_m3s)), 2)).min()
    return bool(during.max() > _NO_FLOOD * yearly_m3s)
