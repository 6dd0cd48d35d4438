"""The one calculation of a design flood. The outlet, the streams, land use and drainage all take theirs from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.types import Array
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.runoff import RunoffModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.model_setup import USUAL_INTENSITY_MM_H, ModelSetup

AS_LARGE = 0.99  # a peak within this share of the largest counts as the largest
MAX_STEPS = 3000
_STEPS_MIN = (5, 10, 15, 20, 30, 60)
_STEPS_PER_LAG = 8
_LAGS_IN_LONGEST_STORM = 3
_MOST_DAYS = 7
_NEGLIGIBLE_TAIL = 1e-6  # of a flood's volume


@dataclass(frozen=True, eq=False)
class Flood:
    """The flood of one storm at the outlet."""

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
        step_h = self.forcing.step_h
        rain_mm = float(self.forcing.rain_mm.sum())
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


@dataclass(frozen=True, eq=False)
class FloodDesign:
    """One model of a basin under the design storms of one return period. No other model has a say in it."""

    setup: ModelSetup
    model: type[RunoffModel]
    storms: DesignStorms
    period: float
    durations_h: Sequence[float]  # shortest first

    def forcing(self, duration_h: float) -> Forcing:
        cells_mm = self.storms.storm_mm(self.period, duration_h)
        return self.setup.forcing(cells_mm, self.storms.step_h, one_storm=True)

    def settled(self) -> "FloodDesign":
        """With a linear model's travel times fixed at the longest storm's intensity, whatever changes afterwards."""
        return replace(self, setup=self.setup.settled_for(self.forcing(self.durations_h[-1])))

    def floods(self) -> dict[float, Flood]:
        """The flood of every duration that is tried."""
        setup = self.settled().setup
        model = setup.build(self.model)
        forcings = {duration_h: self.forcing(duration_h) for duration_h in self.durations_h}
        return {
            duration_h: Flood(forcing, model.route(forcing), setup.baseflow_m3s, setup.layout.area_km2)
            for duration_h, forcing in forcings.items()
        }


def critical_duration_h(floods: Mapping[float, Flood]) -> float:
    """That of the shortest storm whose peak is within 1 % of the largest."""
    largest_m3s = max(flood.peak_m3s for flood in floods.values())
    return min(duration_h for duration_h, flood in floods.items() if flood.peak_m3s >= AS_LARGE * largest_m3s)


def storm_timing(
    setup: ModelSetup,
    model: type[RunoffModel],
    *,
    step_h: float | None = None,
    duration_h: float | None = None,
    max_duration_h: float | None = None,
) -> tuple[float, list[float]]:
    """The step of a model's design storms, and the durations to try. What is not given follows from its own lag."""
    built = setup.build(model)
    days = min(float(np.ceil(_LAGS_IN_LONGEST_STORM * _lag_h(built) / 24)), _MOST_DAYS)
    longest_h = duration_h or max_duration_h or 24 * days
    step_h = step_h or _usual_step_h(built, longest_h, must_divide_h=duration_h or 1)
    steps = longest_h / step_h
    if steps > MAX_STEPS:
        raise SizeError(
            f"A design storm of {longest_h:g} h has more than the limit of {MAX_STEPS:,} steps. Set a longer step for"
            " the design floods."
        )
    if duration_h and abs(steps - round(steps)) > 1e-3:
        raise InputError(
            f"The design storm's duration_h of {longest_h:g} is not a whole number of {60 * step_h:g} min steps. Set a"
            " step that divides it."
        )
    return step_h, [duration_h] if duration_h else _trial_durations_h(step_h, longest_h)


def _usual_step_h(model: RunoffModel, longest_h: float, must_divide_h: float) -> float:
    """The longest usual step that resolves the model's peak, unless the storm would then have too many steps."""
    dividing = [minutes for minutes in _STEPS_MIN if not round(60 * must_divide_h, 6) % minutes]
    resolving_min = 60 * _lag_h(model.quick_path()) / _STEPS_PER_LAG
    wanted = max((minutes for minutes in dividing if minutes <= resolving_min), default=_STEPS_MIN[0])
    shortest = min((minutes for minutes in dividing if 60 * longest_h / minutes <= MAX_STEPS), default=wanted)
    if shortest > wanted:
        warn(
            f"A storm of {longest_h:g} h needs steps of {shortest} min, where the lag of {model.label} asks for"
            f" {wanted} min. Its peaks may be too low. Use a shorter storm for that model."
        )
    return max(wanted, shortest) / 60


def _lag_h(model: RunoffModel) -> float:
    """From the middle of a short, heavy burst to the centroid of its runoff."""
    step_h = 0.25
    burst_mm = np.full(4, USUAL_INTENSITY_MM_H / 2)
    flow_m3s = model.hydrograph(burst_mm, step_h)
    centroid_h = float(np.average(step_h * np.arange(1, flow_m3s.size + 1), weights=flow_m3s))
    return max(centroid_h - step_h * burst_mm.size / 2, 0.1)


def _trial_durations_h(step_h: float, longest_h: float) -> list[float]:
    """Whole numbers of steps, each about a fifth longer than the last."""
    most_steps = max(1, round(longest_h / step_h))
    trials = 2 + int(np.log(most_steps) / np.log(1.2))
    return [float(step_h * steps) for steps in np.unique(np.geomspace(1, most_steps, trials).round())]


def shared_step_h(steps_h: Sequence[float]) -> float:
    """The longest step that divides them all."""
    return float(np.gcd.reduce([round(3600 * step_h) for step_h in steps_h])) / 3600


def hydrograph_table(floods: Mapping[str, Flood]) -> pd.DataFrame:
    """Total flow by hours from the start of the storm, with a column for each flood.

    A flood with a longer step than the table's is drawn as straight lines, which keeps its peak and its volume.
    """
    step_h = shared_step_h([flood.forcing.step_h for flood in floods.values()])
    columns = {}
    for name, flood in floods.items():
        rows_per_step = round(flood.forcing.step_h / step_h)
        own_m3s = np.concatenate([[0], flood.direct_m3s, [0]])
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
    reduced = -np.log(-np.log1p(-1 / periods))
    left = np.clip(np.searchsorted(peaks_m3s, flow_m3s) - 1, 0, periods.size - 2)
    found = reduced[left] + (flow_m3s - peaks_m3s[left]) * np.diff(reduced)[left] / np.diff(peaks_m3s)[left]
    return np.asarray(-1 / np.expm1(-np.exp(-np.clip(found, -5, 30))))
