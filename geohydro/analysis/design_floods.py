"""The flood of a design storm, and the duration that makes it largest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.models import RunoffModel

AS_LARGE = 0.99  # a peak within this share of the largest counts as the largest


@dataclass(frozen=True, eq=False)
class Flood:
    forcing: Forcing
    direct_m3s: Array
    baseflow_m3s: float
    area_km2: float

    @property
    def duration_h(self) -> float:
        return self.forcing.rain_mm.size * self.forcing.step_h

    @property
    def peak_m3s(self) -> float:
        return float(self.direct_m3s.max()) + self.baseflow_m3s

    def figures(self) -> dict[str, float]:
        rain_mm, step_h = float(self.forcing.rain_mm.sum()), self.forcing.step_h
        excess_mm = float(self.direct_m3s.sum() / flow_per_mm(self.area_km2, step_h))
        return {
            "duration_h": self.duration_h,
            "peak_m3s": self.peak_m3s,
            "time_to_peak_h": step_h * (1 + int(self.direct_m3s.argmax())),
            "rain_mm": rain_mm,
            "excess_mm": excess_mm,
            "runoff_coefficient": excess_mm / rain_mm if rain_mm else np.nan,
            "volume_m3": excess_mm * self.area_km2 * 1e3,
            "baseflow_m3s": self.baseflow_m3s,
        }


def trial_durations_h(step_h: float, longest_h: float) -> list[float]:
    """Whole numbers of steps, each about a fifth longer than the last."""
    steps = max(1, round(longest_h / step_h))
    return [
        float(step_h * count)
        for count in np.unique(np.geomspace(1, steps, 2 + int(np.log(steps) / np.log(1.2))).round())
    ]


def critical_flood(
    model: RunoffModel, storms: Mapping[float, Forcing], baseflow_m3s: float, area_km2: float
) -> tuple[Flood, dict[float, float]]:
    """The flood of the shortest storm whose peak is within 1 % of the largest; and the peak of every duration."""
    floods = {
        duration: Flood(forcing, model.hydrograph(forcing), baseflow_m3s, area_km2)
        for duration, forcing in sorted(storms.items())
    }
    peaks = {duration: flood.peak_m3s for duration, flood in floods.items()}
    return next(flood for flood in floods.values() if flood.peak_m3s >= AS_LARGE * max(peaks.values())), peaks


def equivalent_return_period(flow_m3s: Array, periods: Array, peaks_m3s: Array) -> Array:
    """The return period of those flows on a curve of peaks, by straight lines on Gumbel paper, extended at the ends."""
    if periods.size < 2 or np.any(np.diff(peaks_m3s) <= 0):
        return np.full(flow_m3s.size, np.nan)
    reduced = -np.log(-np.log1p(-1 / periods))
    left = np.clip(np.searchsorted(peaks_m3s, flow_m3s) - 1, 0, periods.size - 2)
    found = reduced[left] + (flow_m3s - peaks_m3s[left]) * np.diff(reduced)[left] / np.diff(peaks_m3s)[left]
    return np.asarray(-1 / np.expm1(-np.exp(-np.clip(found, -5, 30))))
