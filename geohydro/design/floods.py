"""The flood of one design storm, and tables of such floods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.recurrence import reduced_variate
from geohydro.core.types import Array
from geohydro.model.generators import Runoff, mean_of
from geohydro.model.river import River, held
from geohydro.runoff.convolution import flow_per_mm

_NEGLIGIBLE_TAIL = 1e-6  # of a flood's volume


@dataclass(frozen=True, eq=False)
class Flood:
    """The flood of one storm at one place."""

    rain_mm: Array  # of each step of the storm, over the basin
    step_h: float
    direct_m3s: Array  # above the baseflow at the start
    baseflow_m3s: float
    area_km2: float
    start_m3s: float = 0.0  # the direct runoff of earlier rain, as the storm starts

    @classmethod
    def of(cls, river: River, runoff: Runoff, steps: int) -> "Flood":
        """At the river's outlet, from the runoff of a storm that lasts that many steps."""
        layout, flow = river.setup.layout, river.at_the_outlet(runoff)
        baseflow_m3s = float(flow.baseflow_m3s[0])
        direct_m3s = flow.direct_m3s + held(flow.baseflow_m3s - baseflow_m3s, flow.direct_m3s.size)
        if receded_m3s := river.generator.receded_share * direct_m3s.max():
            direct_m3s = direct_m3s[: 1 + np.flatnonzero(direct_m3s > receded_m3s).max(initial=0)]
        start_m3s = min(runoff.earlier_mm * float(flow_per_mm(layout.area_km2, runoff.step_h)), direct_m3s[0])
        rain_mm = mean_of(runoff.rain_mm, layout.shares)[:steps]
        return cls(rain_mm, runoff.step_h, direct_m3s, baseflow_m3s, layout.area_km2, start_m3s)

    @property
    def duration_h(self) -> float:
        return self.rain_mm.size * self.step_h

    @property
    def peak_m3s(self) -> float:
        return float(self.direct_m3s.max()) + self.baseflow_m3s

    def figures(self) -> dict[str, float]:
        rain_mm = float(self.rain_mm.sum())
        excess_mm = float(self.direct_m3s.sum() / flow_per_mm(self.area_km2, self.step_h))
        return {
            "duration_h": self.duration_h,
            "peak_m3s": self.peak_m3s,
            "time_to_peak_h": self.step_h * (1 + int(self.direct_m3s.argmax())),
            "rain_mm": rain_mm,
            "excess_mm": excess_mm,
            "runoff_coefficient": excess_mm / rain_mm if rain_mm else np.nan,
            "volume_m3": excess_mm * self.area_km2 * 1e3,
            "baseflow_m3s": self.baseflow_m3s,
        }


def peak_column(period: float, level: str = "peak") -> str:
    """The name of a design flood's peak in a layer, or that of its "lower" or "upper" limit."""
    return f"{level}_{period:g}y_m3s".replace(".", "_")


def shared_step_h(steps_h: Sequence[float]) -> float:
    """The longest step that divides them all."""
    return float(np.gcd.reduce([round(3600 * step_h) for step_h in steps_h])) / 3600


def hydrograph_table(floods: Mapping[str, Flood]) -> pd.DataFrame:
    """Total flow by hours from the start of the storm, with a column for each flood.

    A flood with a longer step than the table's is drawn as straight lines, which keeps its peak and its volume.
    """
    step_h = shared_step_h([flood.step_h for flood in floods.values()])
    columns = {}
    for name, flood in floods.items():
        rows_per_step = round(flood.step_h / step_h)
        own_m3s = np.concatenate([[flood.start_m3s], flood.direct_m3s, [0]])
        own_rows = rows_per_step * np.arange(own_m3s.size)
        columns[name] = pd.Series(np.interp(np.arange(own_rows[-1] + 1), own_rows, own_m3s))
    direct = pd.DataFrame(columns).fillna(0)
    still_to_come = direct[::-1].cumsum()[::-1]
    rows = 1 + int((still_to_come > _NEGLIGIBLE_TAIL * direct.sum()).any(axis=1).sum())
    total = direct[: max(2, rows)] + [flood.baseflow_m3s for flood in floods.values()]
    return total.set_axis(pd.Index(step_h * np.arange(len(total)), name="time_h"))


def equivalent_return_period(flow_m3s: Array, periods: Array, peaks_m3s: Array) -> Array:
    """The return period of those flows on a curve of peaks, by straight lines on Gumbel paper, extended at the ends."""
    if periods.size < 2 or np.any(np.diff(peaks_m3s) <= 0):
        return np.full(flow_m3s.size, np.nan)
    reduced = reduced_variate(periods)
    left = np.clip(np.searchsorted(peaks_m3s, flow_m3s) - 1, 0, periods.size - 2)
    found = reduced[left] + (flow_m3s - peaks_m3s[left]) * np.diff(reduced)[left] / np.diff(peaks_m3s)[left]
    return np.asarray(-1 / np.expm1(-np.exp(-np.clip(found, -5, 30))))
