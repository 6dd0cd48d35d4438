"""The design storms of a place on the states of its ground, and the one rule for the critical duration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.types import Array
from geohydro.design.floods import Flood
from geohydro.model.generators import DRY_GROUND, Rain
from geohydro.model.river import River
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.runoff import RunoffModel
from geohydro.runoff.models.base import USUAL_BURST_MM, burst_lag_h

AS_LARGE = 0.99  # a peak within this share of the largest counts as the largest
MAX_STEPS = 3000
_STEPS_MIN = (1, 2, 3, 5, 10, 15, 20, 30, 60)
_CLOSE_STEPS_MIN = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
_STEPS_PER_LAG = 8
_LONGEST_STEP = 0.3  # of the lag, past which a peak is blunted
_LAGS_IN_LONGEST_STORM = 3
_MOST_DAYS = 7
_DURATION_GROWTH = 1.2
_HEAVY_BURST_MM = 100.0
_USUAL_DURATIONS_MIN = (5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360, 540, 720, 1080, 1440, 2160, 2880, 4320, 7200)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A river under design storms. Each pattern and each state is tried, with one of the other."""

    river: River
    storms: DesignStorms
    durations_h: Sequence[float]  # shortest first
    states: Mapping[float, Sequence[Array]] | None = None  # by duration; a loss method needs none

    def members(self, period: float, duration_h: float) -> list[tuple[Rain, Array]]:
        """The rain and the state of each storm."""
        shares = self.river.setup.layout.shares
        rains = [Rain(cells_mm, shares, self.storms.step_h) for cells_mm in self.storms.storms_mm(period, duration_h)]
        states = [DRY_GROUND] if self.states is None else self.states[duration_h]
        return [(rains[one % len(rains)], states[one % len(states)]) for one in range(max(len(rains), len(states)))]

    def river_for(self, period: float) -> River:
        """With a linear model's travel times fixed at the intensity of the longest storm."""
        if self.river.setup.intensity_mm_h is not None:
            return self.river
        runoffs = (self.river.runoff(*member) for member in self.members(period, self.durations_h[-1]))
        rivers = sorted(map(self.river.settled_for, runoffs), key=lambda river: river.setup.intensity_mm_h or 0)
        return rivers[len(rivers) // 2]

    def floods(self, period: float) -> dict[float, list[Flood]]:
        """The flood of every storm, by its duration."""
        river = self.river_for(period)
        return {
            duration_h: [
                Flood.of(river, river.runoff(rain, state), len(rain.cells_mm))
                for rain, state in self.members(period, duration_h)
            ]
            for duration_h in self.durations_h
        }

    def typical_floods(self, period: float) -> dict[float, Flood]:
        """For each duration, the flood whose peak is the nearest above the mean of all."""
        typical = {}
        for duration_h, floods in self.floods(period).items():
            peaks_m3s = np.array([flood.peak_m3s for flood in floods])
            above_m3s = peaks_m3s - peaks_m3s.mean()
            typical[duration_h] = floods[np.lexsort((np.abs(above_m3s), above_m3s < 0))[0]]
        return typical


def critical_place(sizes: Sequence[float] | Array) -> int:
    """Of the floods of ever longer storms, the first that is within 1 % of the largest."""
    return int(np.argmax(np.asarray(sizes) >= AS_LARGE * np.max(sizes)))


def critical_flood(by_duration: Mapping[float, Flood]) -> Flood:
    floods = list(by_duration.values())
    return floods[critical_place([flood.peak_m3s for flood in floods])]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The step and the durations of design storms. What is not given follows from the lag of each model."""

    step_h: float | None = None
    duration_h: float | None = None
    max_duration_h: float | None = None
    reach_h: float = np.inf  # the longest duration for which the design rain is known

    def of_model(self, model: RunoffModel) -> tuple[float, list[float]]:
        """For a model's own flood: the step, and the durations to try."""
        days = np.ceil(_LAGS_IN_LONGEST_STORM * burst_lag_h(model) / 24)
        quick_h = burst_lag_h(model.quick_path())
        step_h, steps = self._steps(quick_h, 24 * float(days), _STEPS_MIN)
        if step_h > _LONGEST_STEP * quick_h:
            warn(
                f"The design storms' step of {60 * step_h:g} min is long for {model.label}, whose lag is"
                f" {60 * quick_h:.3g} min. Its peaks may be too low. Use a shorter step, or else a shorter storm."
            )
        if self.duration_h:
            return step_h, [self.duration_h]
        trials = 2 + int(np.log(steps) / np.log(_DURATION_GROWTH))
        return step_h, [float(step_h * count) for count in np.unique(np.geomspace(1, steps, trials).round())]

    def recommended(self, model: RunoffModel, *, is_linear: bool) -> tuple[float, list[float]]:
        """For the recommended flood, which must not leap when the lag changes a little.

        So the step suits the lag under heavy rain, the longest storm grows by hours, and the others are the same for
        all.
        """
        hours = max(np.ceil(_LAGS_IN_LONGEST_STORM * burst_lag_h(model)), 24)
        quick_h = burst_lag_h(model.quick_path(), USUAL_BURST_MM if is_linear else _HEAVY_BURST_MM)
        step_h, steps = self._steps(quick_h, float(hours), _CLOSE_STEPS_MIN)
        if self.duration_h:
            return step_h, [self.duration_h]
        counts = np.round(np.array(_USUAL_DURATIONS_MIN) / 60 / step_h)
        counts = np.unique([*counts[(counts >= 1) & (counts < steps)], steps])
        return step_h, [float(step_h * count) for count in counts]

    def _steps(self, quick_lag_h: float, usual_longest_h: float, steps_min: Sequence[int]) -> tuple[float, int]:
        """The step, and how many of them the longest storm has."""
        longest_h = self.duration_h or self.max_duration_h or min(usual_longest_h, 24 * _MOST_DAYS, self.reach_h)
        step_h = self.step_h or _usual_step_h(quick_lag_h, longest_h, steps_min, must_divide_h=self.duration_h or 1)
        steps = longest_h / step_h
        if steps > MAX_STEPS:
            raise SizeError(
                f"A design storm of {longest_h:g} h has more than the limit of {MAX_STEPS:,} steps. Set a longer step"
                " for the design floods."
            )
        if self.duration_h and abs(steps - round(steps)) > 1e-3:
            raise InputError(
                f"The design storm's duration_h of {longest_h:g} is not a whole number of {60 * step_h:g} min steps."
                " Set a step that divides it."
            )
        return step_h, max(1, int(steps + 1e-9) if longest_h == self.reach_h else round(steps))


def _usual_step_h(quick_lag_h: float, longest_h: float, steps_min: Sequence[int], must_divide_h: float) -> float:
    """The longest usual step that resolves a peak with that lag, unless the storm would then have too many steps."""
    dividing = [minutes for minutes in steps_min if not round(60 * must_divide_h, 6) % minutes]
    resolving_min = 60 * quick_lag_h / _STEPS_PER_LAG
    wanted = max((minutes for minutes in dividing if minutes <= resolving_min), default=steps_min[0])
    shortest = min((minutes for minutes in dividing if 60 * longest_h / minutes <= MAX_STEPS), default=wanted)
    return max(wanted, shortest) / 60
