"""How well a simulated record matches the observed one: its storms, its whole length, its flow duration, its years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.calibration.scores import hydrograph_scores
from geohydro.frequency import annual_maxima

_EXCEEDED_PCT = (0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 80, 90, 95, 99)
_FEWEST_STEPS = 4


@dataclass(frozen=True, eq=False)
class Period:
    """The steps of a record that have one role, and the storms that are scored in them."""

    steps: slice
    storms: Sequence[slice]


@dataclass(frozen=True, eq=False)
class RecordScores:
    record: pd.DataFrame  # a row for each role and model, with the medians of its storms
    storms: pd.DataFrame
    duration: pd.DataFrame
    annual_peaks: pd.DataFrame
    parts: Mapping[str, Period]  # by role


@dataclass(frozen=True, eq=False)
class GaugeScores:
    """Total flow is compared if there is a soil. Otherwise it is direct runoff, within the storms."""

    record: pd.DataFrame  # a row for each gauge and role
    storms: pd.DataFrame  # a row for each gauge and storm
    peaks: pd.DataFrame  # of the largest floods, at every cell's outlet
    exponents: pd.DataFrame  # θ of each of those floods, over the gauges
    observed_m3s: pd.DataFrame  # as it was compared, by gauge
    simulated_m3s: pd.DataFrame
    floods: list[slice]  # the largest


def score_record(
    observed_m3s: pd.Series, flows_m3s: pd.DataFrame, leader: str, parts: Mapping[str, Period], step_h: float
) -> RecordScores:
    """Total flow is compared, at the steps that have an observation. The curves and the years are the leader's."""
    whole, by_storm, curves = [], [], []
    for role, part in parts.items():
        observed = observed_m3s.iloc[part.steps].dropna()
        if len(observed) < _FEWEST_STEPS or not np.ptp(observed):
            continue
        simulated = flows_m3s.loc[observed.index]
        storms = sorted(part.storms, key=lambda storm: storm.start)
        for model in flows_m3s:
            own = [_of_storm(observed_m3s.iloc[storm], flows_m3s[model].iloc[storm], step_h) for storm in storms]
            by_storm += [{"model": model, "role": role, **scores} for scores in own]
            scores = hydrograph_scores(observed, simulated[model], step_h)
            period = {"start": observed.index[0], "end": observed.index[-1]}
            record = {"nse": scores["ce"], "kge": scores["kge"], "volume_error_pct": scores["volume_error_pct"]}
            whole.append({"model": model, "role": role, **period, **record, **_medians(own)})
        shares = np.array([share for share in _EXCEEDED_PCT if share * len(observed) >= 100])
        levels = {"observed_m3s": observed, "simulated_m3s": simulated[leader]}
        curve = {name: np.percentile(flow, 100 - shares) for name, flow in levels.items()}
        curves.append(pd.DataFrame({"role": role, "exceeded_pct": shares, **curve}))
    duration = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    annual_peaks = _annual_peaks(observed_m3s, flows_m3s[leader], parts)
    return RecordScores(pd.DataFrame(whole), pd.DataFrame(by_storm), duration, annual_peaks, parts)


def _of_storm(observed: pd.Series, simulated: pd.Series, step_h: float) -> dict[str, object]:
    known = observed.notna()
    scores = hydrograph_scores(observed[known], simulated[known], step_h)
    return {"start": observed.index[0], "end": observed.index[-1], "observed_peak_m3s": observed.max(), **scores}


def _medians(storms: Sequence[Mapping[str, object]]) -> dict[str, float]:
    table = pd.DataFrame(storms, columns=["ce", "peak_error_pct"], dtype=float)
    misses = np.abs(np.log(np.maximum(1 + table["peak_error_pct"] / 100, 1e-3)))
    return {
        "storms": len(table),
        "storm_ce": table["ce"].median(),
        "peak_error_pct": table["peak_error_pct"].median(),
        "peak_factor": float(np.exp(misses.median())),
    }


def _annual_peaks(observed_m3s: pd.Series, simulated_m3s: pd.Series, parts: Mapping[str, Period]) -> pd.DataFrame:
    """Each calendar year's largest flow, among the steps that were observed. A year has the role of that peak."""
    if observed_m3s.count() < _FEWEST_STEPS:
        return pd.DataFrame()
    observed = annual_maxima(observed_m3s, total=False)
    simulated = annual_maxima(simulated_m3s.where(observed_m3s.notna()), total=False)
    roles = pd.Series("", observed_m3s.index)
    for role, part in parts.items():
        roles.iloc[part.steps] = role
    columns = {
        "year": observed["year"],
        "role": roles[observed["time"]].to_numpy(),
        "coverage": observed["coverage"],
        "observed_m3s": observed["value"],
        "simulated_m3s": simulated["value"],
    }
    return pd.DataFrame(columns)
