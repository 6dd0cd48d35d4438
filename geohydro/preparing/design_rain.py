"""The design storms of each runoff model, from rain that is given or fitted to the gauges."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.design.ensemble import Ensemble, Timing
from geohydro.frequency.peaks import recorded_years
from geohydro.model.generators import Soil
from geohydro.model.river import River
from geohydro.preparing.gauges import RainOnCells
from geohydro.rainfall.areal_reduction import ArealReduction, DepthArea, FixedReduction
from geohydro.rainfall.depth_table import DepthTable
from geohydro.rainfall.design_curves import EVERYWHERE, Curves, check_curves, fit_curves, fitted_durations
from geohydro.rainfall.design_storms import (
    NRCS_DURATION_H,
    NRCS_NAMES,
    DesignStorms,
    Horner,
    Patterns,
    RecordStorms,
    nrcs_pattern,
)
from geohydro.rainfall.quality import Spell, without_false_rain
from geohydro.reading.depth_tables import is_depth_table, read_depth_area, read_depth_table, read_horner_curves
from geohydro.reading.time_steps import parse_step
from geohydro.runoff.parts import Part
from geohydro.settings.design import DesignSettings

_FEWEST_PATTERN_YEARS = 2
_SHAPES = {
    "alternating_blocks": "storms of alternating blocks",
    "record_mean": "storms with the mean pattern of the record's largest",
    "record_ensemble": "storms with the patterns of the record's largest",
}


class RainRecord(RainOnCells, Protocol):
    """The rain to which design rain can be fitted."""

    @property
    def gauges_mm(self) -> pd.DataFrame: ...
    @property
    def gridded(self) -> object: ...
    def gauge_weights(self, gauge_ids: list[str]) -> Array: ...
    def design_series_mm(self) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class ModelDesign:
    ensemble: Ensemble
    curves: Curves  # that its storms are built from
    shape: str  # their pattern, in words


@dataclass(frozen=True, eq=False)
class Designer:
    """Makes each model's design from its own lag, so that it is the same whichever other models are run."""

    options: DesignSettings  # with the return periods settled
    rain: RainRecord | None
    given: Curves | None
    table: DepthTable | None
    reduction: ArealReduction | None
    gauges_mm: pd.DataFrame | None  # without the false spells
    record: RecordStorms | None  # likewise
    false_spells: list[Spell]
    _fitted: dict[tuple[int, ...], Curves] = field(default_factory=dict)  # by the durations that they were fitted to
    _weights: dict[tuple[str, ...], Array] = field(default_factory=dict)  # by the gauges that have curves

    @classmethod
    def of(
        cls,
        options: DesignSettings,
        rain: RainRecord | None,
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
            return cls(options, rain, given, table, _reduction(options), None, None, [])
        gauges_mm, spells = without_false_rain(rain.design_series_mm(), flow_m3s, unseen or [])
        basin_mm = rain.basin_mm
        for start, end in spells:
            basin_mm[start:end] = np.nan
        record = RecordStorms(basin_mm.to_numpy(), rain.step_h)
        return cls(options, rain, given, table, _reduction(options), gauges_mm, record, spells)

    @property
    def shape(self) -> str:
        """The pattern of each model's storms, in words."""
        if self.options.pattern_pct:
            return "storms with the given pattern"
        name = self.options.pattern or "alternating_blocks"
        return _SHAPES.get(name) or f"NRCS storms of type {name.removeprefix('nrcs_').replace('_', ' ').upper()}"

    @property
    def recommended_reduction(self) -> ArealReduction | None:
        """Point rain is reduced for the area, unless the user says how. The mean of a grid needs no reduction."""
        is_areal = self.given is None and self.rain is not None and self.rain.gridded is not None
        if self.reduction or is_areal or "areal_reduction" in self.options.model_fields_set:
            return self.reduction
        return ArealReduction()

    def own(self, river: River, part: Part, progress: Progress = no_progress) -> ModelDesign:
        """For a model's own flood. The river is that of the part."""
        step_h, durations_h = self._timing.of_model(river.setup.build(river.model))
        return self._design(river, part, step_h, durations_h, self.reduction, progress)

    def recommended(self, river: River, part: Part, *, may_use_the_record: bool) -> ModelDesign:
        """For the recommended flood.

        Alternating blocks put the rare burst of every duration into one storm, which real storms seldom do. So unless a
        pattern was chosen, the record's own storms take their place where there are enough of them.
        """
        step_h, durations_h = self._timing.recommended(
            river.setup.build(river.model), is_linear=isinstance(river.generator, Soil)
        )
        design = self._design(river, part, step_h, durations_h, self.recommended_reduction, no_progress)
        ensemble, record = design.ensemble, self.record
        if ensemble.storms.patterns is not None:
            return design
        if (
            may_use_the_record
            and not self.options.pattern
            and record
            and self._is_long
            and record.has_storms(durations_h)
        ):
            storms = replace(ensemble.storms, patterns=record.ensemble)
            return replace(design, ensemble=replace(ensemble, storms=storms), shape=_SHAPES["record_ensemble"])
        # The longest storm of alternating blocks holds all the shorter ones.
        return replace(design, ensemble=replace(ensemble, durations_h=durations_h[-1:]))

    @cached_property
    def _is_long(self) -> bool:
        return self.rain is not None and recorded_years(self.rain.basin_mm) >= _FEWEST_PATTERN_YEARS

    @property
    def _timing(self) -> Timing:
        options = self.options
        return Timing(
            step_h=parse_step(options.step) / 3600 if options.step else None,
            duration_h=NRCS_DURATION_H if options.pattern in NRCS_NAMES else options.duration_h,
            max_duration_h=options.max_duration_h,
            reach_h=self.table.durations_h[-1] if self.table else np.inf,
        )

    def _design(
        self,
        river: River,
        part: Part,
        step_h: float,
        durations_h: list[float],
        reduction: ArealReduction | None,
        progress: Progress,
    ) -> ModelDesign:
        options, area_km2 = self.options, part.layout.area_km2
        longest_h = options.pattern_depth_h or durations_h[-1]
        if self.table:
            nests = options.pattern_pct is None and options.pattern in (None, "alternating_blocks")
            self.table.check_durations(step_h if nests else options.pattern_depth_h or durations_h[0], longest_h)
        curves = self.given or self._fit(step_h, longest_h, progress)
        check_curves(curves, options.return_periods, longest_h)
        storms = DesignStorms(
            {period: [own[period] for own in curves.values()] for period in options.return_periods},
            part.of_cells(self._gauge_weights(tuple(curves), len(part.whole.cell_ids)).T).T,
            step_h,
            area_km2,
            self._patterns(step_h),
            options.pattern_depth_h,
            reduction and reduction.upstream(area_km2, part.whole.area_km2),
        )
        return ModelDesign(Ensemble(river, storms, durations_h), curves, self.shape)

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

    def _gauge_weights(self, gauge_ids: tuple[str, ...], cell_count: int) -> Array:
        if self.rain is None or gauge_ids == (EVERYWHERE,):
            return np.ones((cell_count, 1))
        if gauge_ids not in self._weights:
            self._weights[gauge_ids] = self.rain.gauge_weights(list(gauge_ids))
        return self._weights[gauge_ids]


def _depth_table(options: DesignSettings) -> DepthTable | None:
    file = options.depths
    if isinstance(options.horner, Path) and is_depth_table(options.horner):
        file = options.horner
    is_partial = None if options.depth_series is None else options.depth_series == "partial"
    return None if file is None else read_depth_table(file, options.depth_unit, is_partial)


def _given_curves(options: DesignSettings, table: DepthTable | None, rain: RainRecord | None) -> Curves | None:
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
