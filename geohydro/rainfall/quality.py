"""Finding readings that cannot be right, and a day of rain so heavy that it would set the design rain by itself."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.errors import list_some, warn
from geohydro.core.limits import largest_credible_mm
from geohydro.core.numbers import counted
from geohydro.core.types import Array
from geohydro.frequency import independent_peaks
from geohydro.frequency.distributions import FEWEST_YEARS
from geohydro.frequency.outliers import believable_largest
from geohydro.frequency.peaks import recorded_years
from geohydro.rainfall.sites import distances

STUCK_MM = 25.0
_NEIGHBOURS = 3
_NEIGHBOUR_REACH_M = 30_000.0
Spell = tuple[pd.Timestamp, pd.Timestamp]
_DAY = pd.Timedelta(days=1)
_LEAST_RATIO = 1.5  # to the next heaviest day
_NO_FLOOD = 0.5  # of the flood that comes once a year


def screen_rain(
    rain_mm: pd.DataFrame, gauges: pd.DataFrame, step_h: float, *, drop_stuck: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The record with negative and impossible readings made missing, and a table of faults by gauge.

    A gauge is stuck while it reads an unbroken run of zeros during which most of its three nearest
    neighbours, within 30 km, catch 25 mm or more.
    """
    values = rain_mm.to_numpy(float, copy=True)
    missing, negative, impossible = np.isnan(values), values < 0, values > largest_credible_mm(step_h)
    values[negative | impossible] = np.nan
    points = gauges.loc[rain_mm.columns, ["x", "y"]].to_numpy(float)
    apart = distances(points, points)
    np.fill_diagonal(apart, np.inf)
    stuck = np.zeros_like(missing)
    for gauge, row in enumerate(apart):
        near = row.argsort()[:_NEIGHBOURS]
        stuck[:, gauge] = _stuck_steps(values[:, gauge], values[:, near[row[near] < _NEIGHBOUR_REACH_M]])
    table = pd.DataFrame(
        {
            "id": rain_mm.columns,
            "total_mm": np.nansum(values, axis=0),
            "missing_pct": 100 * missing.mean(axis=0),
            "longest_gap_h": [step_h * np.diff(_runs(column)).max(initial=0) for column in missing.T],
            "negative_steps": negative.sum(axis=0),
            "impossible_steps": impossible.sum(axis=0),
            "stuck_h": step_h * stuck.sum(axis=0),
        }
    )

    def culprits(faults: Array) -> str:
        return list_some(
            f"{name} (from {rain_mm.index[column.argmax()]})"
            for name, column in zip(rain_mm.columns, faults.T, strict=True)
            if column.any()
        )

    if negative.any():
        readings = counted(negative.sum(), "negative rain reading", ("was", "were"))
        warn(f"{readings} taken as missing, at {culprits(negative)}.")
    if impossible.any():
        warn(
            f"{counted(impossible.sum(), 'rain reading', ('was', 'were'))} above {largest_credible_mm(step_h):.0f} mm a"
            f" step, more than any on record, at {culprits(impossible)}. Such readings were taken as missing."
            " Check the unit and kind of the series."
        )
    if stuck.any():
        warn(
            f"Some gauges read zero while their neighbours caught {STUCK_MM:g} mm or more: {culprits(stuck)}. "
            + (
                "Those spells were taken as missing."
                if drop_stuck
                else 'The zeros were kept; set stuck_gauges = "drop" to take them as missing.'
            )
        )
    if drop_stuck:
        values[stuck] = np.nan
    return pd.DataFrame(values, rain_mm.index, rain_mm.columns, copy=False), table


def _runs(flags: Array) -> Array:
    """A row of start and stop for each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _stuck_steps(own: Array, neighbours: Array) -> Array:
    stuck = np.zeros(own.size, bool)
    runs = _runs(own == 0)

    def over_runs(values: Array) -> Array:
        running = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return np.asarray(running[runs[:, 1]] - running[runs[:, 0]])

    wet = np.sum(over_runs(np.nan_to_num(neighbours)) >= STUCK_MM, axis=1)
    working = np.sum(over_runs(~np.isnan(neighbours)) > 0, axis=1)
    for start, stop in runs[2 * wet > working]:
        stuck[start:stop] = True
    return stuck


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
