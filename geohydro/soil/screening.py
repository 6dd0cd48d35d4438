"""The floods of a record, and those of its readings that cannot be right."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.runoff import Record, find_storms
from geohydro.runoff.losses import spell_starts

UNSEEN_RAIN = "the river never saw its rain"
ABOVE_THE_RAIN = "its peak runoff passes its peak rain"
_FEWEST_STEPS = 4
_LEAST_KNOWN = 0.8  # of a storm's steps
_SPELL_GAP_H = 12.0
_UNSEEN_SHARE = 0.1  # of the simulated rise
_LAGS_AFTER_RAIN = 4
RAIN_LEAD_H = 72.0  # within which a flood's rain must have fallen


@dataclass(frozen=True)
class Suspect:
    steps: slice
    reason: str

    @property
    def doubts_the_rain(self) -> bool:
        return self.reason == UNSEEN_RAIN


def find_floods(times: pd.DatetimeIndex, step_h: float, water_mm: Array, flow_mm: Array) -> list[slice]:
    """The floods that stand clear of their neighbours and were well recorded, the largest first."""
    if np.count_nonzero(~np.isnan(flow_mm)) < _FEWEST_STEPS:
        return []
    found = find_storms(Record(times, step_h, water_mm[:, None], water_mm, flow_mm, np.ones(1)))
    return well_recorded(found, flow_mm)


def well_recorded(storms: Sequence[slice], flow_mm: Array) -> list[slice]:
    """Those storms, without any missing steps at their ends, that have few gaps and a flow that varies."""
    kept = []
    for storm in storms:
        known = storm.start + np.flatnonzero(~np.isnan(flow_mm[storm]))
        if known.size < _FEWEST_STEPS or not np.ptp(flow_mm[known]):
            continue
        if known.size >= _LEAST_KNOWN * (known[-1] + 1 - known[0]):
            kept.append(slice(int(known[0]), int(known[-1]) + 1))
    return kept


def above_the_rain(storms: Sequence[slice], water_mm: Array, flow_mm: Array) -> list[Suspect]:
    """Floods that rise faster than the heaviest rain could make them. A bad rating or a missed shower does that."""
    suspects = []
    for storm in storms:
        flow = flow_mm[storm]
        rise_mm = np.nanmax(flow) - np.nanmin(flow[: np.nanargmax(flow) + 1])
        if rise_mm > np.nanmax(water_mm[max(storm.start - 1, 0) : storm.stop], initial=0):
            suspects.append(Suspect(storm, ABOVE_THE_RAIN))
    return suspects


def rainless_floods(floods: Sequence[slice], flow_mm: Array, step_h: float, flood_mm: float) -> list[slice]:
    """The flow over `flood_mm` a step that belongs to none of the floods, each time with the days before it."""
    high = flow_mm > flood_mm
    for flood in floods:
        high[flood] = False
    edges = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2)
    before = int(np.ceil(RAIN_LEAD_H / step_h))
    return [slice(max(int(start) - before, 0), int(stop) + 1) for start, stop in edges]


def unseen_rain(
    water_mm: Array, flow_mm: Array, simulated_mm: Array, step_h: float, lag_h: float, flood_mm: float
) -> list[Suspect]:
    """Spells of rain that should have raised the river by over `flood_mm` a step, and left it almost as it was.

    Dry ground can take a large storm, so only a model that knows the wetness can tell. A gauge that was emptied or
    mistyped does this, and so does snow.
    """
    rain_mm = np.nan_to_num(water_mm[: simulated_mm.size])
    edges = [0, *spell_starts(rain_mm, step_h, _SPELL_GAP_H).tolist(), rain_mm.size]
    after = int(np.ceil(max(_LAGS_AFTER_RAIN * lag_h, _SPELL_GAP_H) / step_h))
    suspects = []
    for start, stop in pairwise(edges):
        if stop <= start or simulated_mm[start:stop].max() < flood_mm:
            continue
        top = start + int(simulated_mm[start:stop].argmax())
        rise_mm = simulated_mm[top] - simulated_mm[max(start - 1, 0) : top + 1].min()
        # In a long wet spell, only the burst that made the simulated peak is in doubt.
        steps = slice(max(start, top - after), min(top + after + 1, rain_mm.size))
        seen = flow_mm[max(steps.start - 1, 0) : steps.stop]
        if rise_mm < flood_mm or np.mean(~np.isnan(seen)) < _LEAST_KNOWN:
            continue
        if np.nanmax(seen - np.fmin.accumulate(seen)) < _UNSEEN_SHARE * rise_mm:
            suspects.append(Suspect(steps, UNSEEN_RAIN))
    return suspects
