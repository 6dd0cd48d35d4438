"""The design storms of each runoff model, from curves that are given or fitted to the gauges."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from geohydro.analysis.design_floods import FloodDesign, storm_timing
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress
from geohydro.rainfall.design_curves import EVERYWHERE, Curves, check_curves, fit_curves, fitted_durations
from geohydro.rainfall.design_storms import DesignStorms, Horner
from geohydro.reading.design_curves import read_horner_curves
from geohydro.reading.time_steps import parse_step
from geohydro.runoff import RunoffModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.settings.design import DesignSettings
from geohydro.steps.rain import CellRain


@dataclass(frozen=True, eq=False)
class ModelDesign:
    """One model's design at every return period, and the curves that its storms are built from."""

    curves: Curves
    by_period: dict[float, FloodDesign]


@dataclass(frozen=True, eq=False)
class Designer:
    """Makes each model's design from its own lag, so that it is the same whichever other models are run."""

    options: DesignSettings
    setup: ModelSetup
    rain: CellRain | None
    given: Curves | None
    _fitted: dict[tuple[int, ...], Curves] = field(default_factory=dict)  # by the durations that they were fitted to

    @classmethod
    def of(cls, options: DesignSettings, setup: ModelSetup, rain: CellRain | None) -> "Designer":
        given: Curves | None = None
        if options.depth_mm:
            given = {EVERYWHERE: dict(options.depth_mm)}
        elif isinstance(options.horner, Path):
            given = read_horner_curves(options.horner, [] if rain is None else list(rain.gauges_mm))
        elif options.horner:
            given = {EVERYWHERE: {period: Horner(*values) for period, values in options.horner.items()}}
        return cls(options, setup, rain, given)

    def design(self, model: type[RunoffModel], progress: Progress) -> ModelDesign:
        options = self.options
        given_step_h = parse_step(options.step) / 3600 if options.step else None
        limits = options.given("duration_h", "max_duration_h")
        step_h, durations_h = storm_timing(self.setup, model, step_h=given_step_h, **limits)
        longest_h = options.pattern_depth_h or durations_h[-1]
        curves = self.given or self._fit(step_h, longest_h, progress)
        check_curves(curves, options.return_periods, longest_h)
        storms = DesignStorms(
            {period: [own[period] for own in curves.values()] for period in options.return_periods},
            self._weights(list(curves)),
            step_h,
            self.setup.layout.area_km2,
            options.pattern_pct,
            options.pattern_depth_h,
            options.areal_reduction,
        )
        designs = {period: FloodDesign(self.setup, model, storms, period, durations_h) for period in storms.curves}
        return ModelDesign(curves, designs)

    def _fit(self, storm_step_h: float, longest_h: float, progress: Progress) -> Curves:
        rain, options = self.rain, self.options
        if rain is None:
            raise InputError(
                "Design floods need rain. Give horner or depth_mm, or a long record to fit curves to ([rainfall] in a"
                " study file, rain in Python)."
            )
        counts = fitted_durations(rain.step_h, longest_h)
        if counts not in self._fitted:
            fitting = options.given("distribution", "year_start_month")
            self._fitted[counts] = fit_curves(
                rain.gauges_mm, rain.step_h, counts, options.return_periods, progress=progress, **fitting
            )
        if rain.step_h > max(storm_step_h, 1):
            warn(
                f"The rain record has steps of {rain.step_h:g} h, so the design storms' shorter bursts are"
                " extrapolated. Give curves from a recording gauge."
            )
        return self._fitted[counts]

    def _weights(self, gauge_ids: list[str]) -> Array:
        if self.rain is None or gauge_ids == [EVERYWHERE]:
            return np.ones((len(self.setup.layout.cell_ids), 1))
        return self.rain.gauge_weights(gauge_ids)
