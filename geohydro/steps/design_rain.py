"""The design storms of each runoff model, from rain that is given or fitted to the gauges."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.analysis.design_floods import FloodDesign, lag_h, storm_timing
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress
from geohydro.frequency.peaks import recorded_years
from geohydro.rainfall.areal_reduction import ArealReduction, DepthArea, FixedReduction
from geohydro.rainfall.depth_table import DepthTable
from geohydro.rainfall.design_curves import EVERYWHERE, Curves, check_curves, fit_curves, fitted_durations
from geohydro.rainfall.design_storms import DesignStorms, Horner, Patterns
from geohydro.rainfall.false_rain import Spell, without_false_rain
from geohydro.rainfall.storm_patterns import NRCS_DURATION_H, NRCS_NAMES, RecordStorms, nrcs_pattern
from geohydro.reading.depth_tables import is_depth_table, read_depth_area, read_depth_table
from geohydro.reading.design_curves import read_horner_curves
from geohydro.reading.time_steps import parse_step
from geohydro.results.records import CellRain
from geohydro.runoff import RunoffModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.settings.design import DesignSettings

_LAGS_IN_LONGEST_STEP = 3  # rain with longer steps shows nothing of a basin's peaks
_FEWEST_PATTERN_YEARS = 2
_SHAPES = {
    "alternating_blocks": "storms of alternating blocks",
    "record_mean": "storms with the mean pattern of the record's largest",
    "record_ensemble": "storms with the patterns of the record's largest",
}


@dataclass(frozen=True, eq=False)
class ModelDesign:
    """One model's design at every return period, and the curves that its storms are built from."""

    curves: Curves
    by_period: dict[float, FloodDesign]

    @property
    def first(self) -> FloodDesign:
        """Any one of them, for what they all share."""
        return next(iter(self.by_period.values()))


@dataclass(frozen=True, eq=False)
class Designer:
    """Makes each model's design from its own lag, so that it is the same whichever other models are run."""

    options: DesignSettings  # with the return periods settled
    setup: ModelSetup
    rain: CellRain | None
    given: Curves | None
    table: DepthTable | None
    reduction: ArealReduction | None
    gauges_mm: pd.DataFrame | None  # without the false spells
    record: RecordStorms | None  # likewise
    false_spells: list[Spell]
    _fitted: dict[tuple[int, ...], Curves] = field(default_factory=dict)  # by the durations that they were fitted to

    @classmethod
    def of(
        cls,
        options: DesignSettings,
        setup: ModelSetup,
        rain: CellRain | None,
        flow_m3s: pd.Series | None,
        unseen: list[Spell] | None,
    ) -> "Designer":
        """`unseen` are the spells of rain that the soil's river never saw. It is None if there is no soil."""
        table = _depth_table(options)
        if table and "return_periods" not in options.model_fields_set:
            own = [period for period in table.periods.tolist() if period > 1]
            usable = all(map(table.reaches, options.return_periods))
            options = options if usable else options.model_copy(update={"return_periods": own})
        given = _given_curves(options, table, rain)
        uses_record = given is None or unseen is not None or options.pattern in ("record_mean", "record_ensemble")
        if rain is None or not uses_record:
            return cls(options, setup, rain, given, table, _reduction(options), None, None, [])
        gauges_mm, spells = without_false_rain(rain.design_series_mm(), flow_m3s, unseen or [])
        basin_mm = rain.basin_mm
        for start, end in spells:
            basin_mm[start:end] = np.nan
        record = RecordStorms(basin_mm.to_numpy(), rain.step_h)
        return cls(options, setup, rain, given, table, _reduction(options), gauges_mm, record, spells)

    @property
    def shape(self) -> str:
        """The pattern of each model's storms, in words."""
        if self.options.pattern_pct:
            return "storms with the given pattern"
        name = self.options.pattern or "alternating_blocks"
        return _SHAPES.get(name) or f"NRCS storms of type {name.removeprefix('nrcs_').replace('_', ' ').upper()}"

    def design(self, model: type[RunoffModel], progress: Progress) -> ModelDesign:
        options = self.options
        step_h, durations_h = storm_timing(
            self.setup,
            model,
            step_h=parse_step(options.step) / 3600 if options.step else None,
            duration_h=NRCS_DURATION_H if options.pattern in NRCS_NAMES else options.duration_h,
            max_duration_h=options.max_duration_h,
            reach_h=self.table.durations_h[-1] if self.table else np.inf,
        )
        longest_h = options.pattern_depth_h or durations_h[-1]
        if self.table:
            nests = options.pattern_pct is None and options.pattern in (None, "alternating_blocks")
            self.table.check_durations(step_h if nests else options.pattern_depth_h or durations_h[0], longest_h)
        curves = self.given or self._fit(step_h, longest_h, progress)
        check_curves(curves, options.return_periods, longest_h)
        storms = DesignStorms(
            {period: [own[period] for own in curves.values()] for period in options.return_periods},
            self._weights(list(curves)),
            step_h,
            self.setup.layout.area_km2,
            self._patterns(step_h),
            options.pattern_depth_h,
            self.reduction,
        )
        designs = {period: FloodDesign(self.setup, model, storms, period, durations_h) for period in storms.curves}
        return ModelDesign(curves, designs)

    def rain_shows_peaks(self, design: ModelDesign) -> bool:
        model = self.setup.build(design.first.model)
        return self.rain is not None and self.rain.step_h <= _LAGS_IN_LONGEST_STEP * lag_h(model.quick_path())

    def storms_for_the_soil(self, design: ModelDesign, *, record_shows_peaks: bool) -> tuple[DesignStorms, str]:
        """That model's storms, and their shape in words.

        Alternating blocks put the rare burst of every duration into one storm, which real storms seldom do. So unless a
        pattern was chosen, the record's own storms take their place where there are enough of them.
        """
        options, storms, record, rain = self.options, design.first.storms, self.record, self.rain
        if options.pattern or options.pattern_pct or rain is None or record is None:
            return storms, self.shape
        is_long = recorded_years(rain.basin_mm) >= _FEWEST_PATTERN_YEARS
        if is_long and record_shows_peaks and record.has_storms(design.first.durations_h):
            return replace(storms, patterns=record.ensemble), _SHAPES["record_ensemble"]
        return storms, self.shape

    def _patterns(self, step_h: float) -> Patterns | None:
        name, given = self.options.pattern, self.options.pattern_pct
        if given or name in NRCS_NAMES:
            patterns = [given or nrcs_pattern(str(name))]
            return lambda _: patterns
        if name in (None, "alternating_blocks"):
            return None
        if self.record is None:
            raise InputError(f'pattern = "{name}" needs a record of rain ([rainfall] in a study file, rain in Python).')
        self._warn_of_long_steps(step_h, "The patterns of its storms lack the shorter bursts")
        return self.record.mean if name == "record_mean" else self.record.ensemble

    def _fit(self, storm_step_h: float, longest_h: float, progress: Progress) -> Curves:
        rain, options = self.rain, self.options
        if rain is None:
            raise InputError(
                "Design floods need rain. Give depths, horner or depth_mm, or a long record to fit curves to"
                " ([rainfall] in a study file, rain in Python)."
            )
        if rain.gridded and self.reduction:
            warn(
                "The design rain was fitted to the grid's mean over the basin, which is reduced for its area already."
                " Remove areal_reduction or depth_area, or the floods are too small."
            )
        counts = fitted_durations(rain.step_h, longest_h)
        if counts not in self._fitted:
            fitting = options.given("distribution", "year_start_month")
            self._fitted[counts] = fit_curves(
                self.gauges_mm, rain.step_h, counts, options.return_periods, progress=progress, **fitting
            )
        self._warn_of_long_steps(storm_step_h, "The design storms' shorter bursts are extrapolated")
        return self._fitted[counts]

    def _warn_of_long_steps(self, storm_step_h: float, effect: str) -> None:
        if self.rain is not None and self.rain.step_h > max(storm_step_h, 1):
            warn(f"The rain record has steps of {self.rain.step_h:g} h. {effect}. Use the rain of a recording gauge.")

    def _weights(self, gauge_ids: list[str]) -> Array:
        if self.rain is None or gauge_ids == [EVERYWHERE]:
            return np.ones((len(self.setup.layout.cell_ids), 1))
        return self.rain.gauge_weights(gauge_ids)


def _depth_table(options: DesignSettings) -> DepthTable | None:
    file = options.depths
    if isinstance(options.horner, Path) and is_depth_table(options.horner):
        file = options.horner
    is_partial = None if options.depth_series is None else options.depth_series == "partial"
    return None if file is None else read_depth_table(file, options.depth_unit, is_partial)


def _given_curves(options: DesignSettings, table: DepthTable | None, rain: CellRain | None) -> Curves | None:
    if table:
        return {EVERYWHERE: {period: table.curve(period) for period in options.return_periods}}
    if options.depth_mm:
        return {EVERYWHERE: dict(options.depth_mm)}
    if isinstance(options.horner, Path):
        return read_horner_curves(options.horner, [] if rain is None else list(rain.gauges_mm))
    if options.horner:
        return {EVERYWHERE: {period: Horner(*values) for period, values in options.horner.items()}}
    return None


def _reduction(options: DesignSettings) -> ArealReduction | None:
    if isinstance(options.depth_area, Path):
        return read_depth_area(options.depth_area)
    if options.depth_area:
        areas_km2, factors = np.transpose(sorted(options.depth_area))
        return DepthArea(areas_km2, factors[:, None], np.ones(1))
    if options.areal_reduction == "leclerc":
        return ArealReduction()
    return None if options.areal_reduction == 1 else FixedReduction(options.areal_reduction)
