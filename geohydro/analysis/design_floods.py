"""The one calculation of a design flood. The outlet, the streams, land use and drainage all take theirs from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.recurrence import reduced_variate
from geohydro.core.types import Array
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.runoff import RunoffModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.model_setup import USUAL_INTENSITY_MM_H, ModelSetup

AS_LARGE = 0.99  # a peak within this share of the largest counts as the largest
MAX_STEPS = 3000
_STEPS_MIN = (1, 2, 3, 5, 10, 15, 20, 30, 60)
_STEPS_PER_LAG = 8
_LONGEST_STEP = 0.3  # of the lag, past which a peak is blunted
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
    member: int = 0  # which storm of an ensemble it had

    @property
    def duration_h(self) -> float:
        return self.forcing.rain_mm.size * self.forcing.step_h

    @property
    def peak_m3s(self) -> float:
        return float(self.direct_m3s.max()) + self.baseflow_m3s

    def scaled_to(self, peak_m3s: float) -> "Flood":
        """With all its flows multiplied by one factor. A flood with no flow at all becomes a steady one."""
        if not self.peak_m3s > 0:
            return replace(self, baseflow_m3s=peak_m3s)
        factor = peak_m3s / self.peak_m3s
        return replace(self, direct_m3s=factor * self.direct_m3s, baseflow_m3s=factor * self.baseflow_m3s)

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

    def forcings(self, duration_h: float) -> list[Forcing]:
        """One for each pattern."""
        storms_mm = self.storms.storms_mm(self.period, duration_h)
        return [self.setup.forcing(cells_mm, self.storms.step_h, one_storm=True) for cells_mm in storms_mm]

    def settled(self) -> "FloodDesign":
        """With a linear model's travel times fixed at the longest storm's intensity, whatever changes afterwards."""
        if self.setup.intensity_mm_h is not None:
            return self
        setups = [self.setup.settled_for(forcing) for forcing in self.forcings(self.durations_h[-1])]
        return replace(self, setup=sorted(setups, key=lambda setup: setup.intensity_mm_h or 0)[len(setups) // 2])

    def floods(self) -> dict[float, Flood]:
        """The flood of every duration that is tried."""
        setup = self.settled().setup
        model = setup.build(self.model)

        def flood(member: int, forcing: Forcing) -> Flood:
            return Flood(forcing, model.route(forcing), setup.baseflow_m3s, setup.layout.area_km2, member)

        return {
            duration_h: typical_flood([flood(*one) for one in enumerate(self.forcings(duration_h))])
            for duration_h in self.durations_h
        }


def typical_flood(ensemble: Sequence[Flood]) -> Flood:
    """The flood whose peak is the nearest above the mean of all."""
    mean_m3s = np.mean([flood.peak_m3s for flood in ensemble])
    return min(ensemble, key=lambda flood: (flood.peak_m3s < mean_m3s, abs(flood.peak_m3s - mean_m3s)))


def critical_flood(floods: Mapping[float, Flood]) -> Flood:
    return floods[critical_duration_h(floods)]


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
    reach_h: float = np.inf,
) -> tuple[float, list[float]]:
    """The step of a model's design storms, and the durations to try. What is not given follows from its own lag.

    `reach_h` is the longest duration for which the design rain is known.
    """
    built = setup.build(model)
    days = min(float(np.ceil(_LAGS_IN_LONGEST_STORM * lag_h(built) / 24)), _MOST_DAYS)
    longest_h = duration_h or max_duration_h or min(24 * days, reach_h)
    quick_h = lag_h(built.quick_path())
    step_h = step_h or _usual_step_h(quick_h, longest_h, must_divide_h=duration_h or 1)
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
    if step_h > _LONGEST_STEP * quick_h:
        warn(
            f"The design storms' step of {60 * step_h:g} min is long for {built.label}, whose lag is"
            f" {60 * quick_h:.3g} min. Its peaks may be too low. Use a shorter step, or else a shorter storm."
        )
    if duration_h:
        return step_h, [duration_h]
    if longest_h == reach_h:
        longest_h = step_h * np.floor(steps + 1e-9)
    return step_h, trial_durations_h(step_h, longest_h)


def _usual_step_h(quick_lag_h: float, longest_h: float, must_divide_h: float) -> float:
    """The longest usual step that resolves a peak with that lag, unless the storm would then have too many steps."""
    dividing = [minutes for minutes in _STEPS_MIN if not round(60 * must_divide_h, 6) % minutes]
    resolving_min = 60 * quick_lag_h / _STEPS_PER_LAG
    wanted = max((minutes for minutes in dividing if minutes <= resolving_min), default=_STEPS_MIN[0])
    shortest = min((minutes for minutes in dividing if 60 * longest_h / minutes <= MAX_STEPS), default=wanted)
    return max(wanted, shortest) / 60


def lag_h(model: RunoffModel) -> float:
    """From the middle of a short, heavy burst to the centroid of its runoff."""

    def measured_h(steps: int) -> float:
        flow_m3s = model.hydrograph(np.full(steps, 2 * USUAL_INTENSITY_MM_H / steps), 1 / steps)
        return float(np.average(np.arange(1, flow_m3s.size + 1), weights=flow_m3s)) / steps - 0.5

    rough_h = measured_h(4)
    return rough_h if rough_h > 1 else max(measured_h(120), 1 / 120)


def trial_durations_h(step_h: float, longest_h: float, growth: float = 1.2) -> list[float]:
    """Whole numbers of steps, each about `growth` times the last."""
    most_steps = max(1, round(longest_h / step_h))
    trials = 2 + int(np.log(most_steps) / np.log(growth))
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
    reduced = reduced_variate(periods)
    left = np.clip(np.searchsorted(peaks_m3s, flow_m3s) - 1, 0, periods.size - 2)
    found = reduced[left] + (flow_m3s - peaks_m3s[left]) * np.diff(reduced)[left] / np.diff(peaks_m3s)[left]
    return np.asarray(-1 / np.expm1(-np.exp(-np.clip(found, -5, 30))))
