"""The inflows and outfall levels of a drainage network, brought to hours from the start of the run."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.design.ensemble import Ensemble
from geohydro.drainage import Inflow, Outfall, Series
from geohydro.model.river import River
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.reading.drainage import read_boundary
from geohydro.results.floods import DesignFloods, Floods
from geohydro.results.river import SimulatedFlow
from geohydro.runoff import SyntheticModel, formula_lag_h
from geohydro.runoff.layout import Layout
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.model_setup import ModelSetup
from geohydro.settings.base import TimedTableOptions
from geohydro.settings.drainage import DrainageSettings, InflowKeys, OutfallKeys, Storm

RECOMMENDED = "recommended"
_STEPS_PER_LAG = 5  # the unit hydrograph holds for steps up to about a fifth of the lag
_NEGLIGIBLE_SHARE = 0.05
_LONG_GAP = 5


class Boundaries:
    """`periods` are the return periods to run, or just None where the inflows have none."""

    def __init__(self, section: DrainageSettings, floods: Floods | None) -> None:
        self._section = section
        self._floods = floods
        self.table_options = section.given(*TimedTableOptions.model_fields)
        self.periods = self._periods()
        if section.storm and not any(inflow.area_km2 for inflow in section.inflows):
            raise InputError("[drainage.storm] falls on no catchment. Give an inflow an area_km2, or remove the storm.")
        raw = {period: [self._hydrograph(inflow, period) for inflow in section.inflows] for period in self.periods}
        self._set_clock([flow for flows in raw.values() for flow in flows])
        self._flows = {period: [self._by_hours(flow, "An inflow") for flow in flows] for period, flows in raw.items()}
        ends = [flow.hours[-1] for flows in self._flows.values() for flow in flows]
        self.duration_h = section.duration_h or float(max(ends, default=0))
        if self.duration_h <= 0:
            raise InputError(
                "No inflow runs on after the start, so the run has no length. Set duration_h for the drainage."
            )
        for flows in self._flows.values():
            for inflow, flow in zip(section.inflows, flows, strict=True):
                self._check_cover(inflow, flow)

    def _set_clock(self, inflows: list[pd.Series]) -> None:
        """The run starts at `start_time`, or else with the earliest inflow that has dates."""
        firsts = [flow.index[0] for flow in inflows if isinstance(flow.index, pd.DatetimeIndex)]
        given = self._section.start_time
        starts = [pd.Timestamp(given)] if given else firsts
        self._zone = next((stamp.tz for stamp in starts + firsts if stamp.tz), None)
        self._zoneless = any(stamp.tz is None for stamp in starts)
        on_one_clock = [stamp.tz_convert(self._zone).tz_localize(None) if stamp.tz else stamp for stamp in starts]
        self.start = min(on_one_clock, default=None)

    def inflows(self, scheme: str, period: float | None) -> list[Inflow]:
        return [
            Inflow(inflow.to, Series(flow.hours, inflow.flow_m3s + inflow.share * np.asarray(flow.values)))
            for inflow, flow in zip(self._section.inflows, self._flows[period], strict=True)
            if scheme in (inflow.schemes or [scheme])
        ]

    def outfall(self, keys: OutfallKeys) -> Outfall:
        if keys.level_m is not None:
            return Outfall(keys.name, Series.tide(keys.level_m, keys.harmonics, self.duration_h))
        if keys.series is None:
            return Outfall(keys.name, rating=keys.rating)
        levels = self._by_hours(
            read_boundary(keys.series, keys.column, self.table_options, flow=False), keys.series.name
        )
        if levels.hours[0] > 1e-6 or levels.hours[-1] < self.duration_h - 1e-6:
            raise InputError(
                f"{keys.series} covers hours {levels.hours[0]:g} to {levels.hours[-1]:g} of a run of"
                f" {self.duration_h:g} h. Extend it, or set start_time and duration_h to fit."
            )
        gaps = np.diff(levels.within(self.duration_h)[0])
        if gaps.max() > _LONG_GAP * np.median(np.diff(levels.hours)):
            warn(
                f"{keys.series.name} has no level for {gaps.max():.3g} h on end. A straight line there may miss a high"
                " tide."
            )
        return Outfall(keys.name, levels)

    def _periods(self) -> list[float | None]:
        section, offered = self._section, []
        for inflow in section.inflows:
            if inflow.area_km2:
                if section.storm is None:
                    raise InputError(f"The catchment of {inflow.to!r} has no rain. Add [drainage.storm].")
                offered.append(set(section.storm.depth_mm))
            elif isinstance(inflow.column, dict):
                offered.append(set(inflow.column))
            elif inflow.model and isinstance(self._floods, DesignFloods):
                offered.append(set(self._floods.settings.return_periods))
        if not offered:
            if section.return_periods or section.shown_return_period:
                raise InputError("No inflow of [drainage] depends on a return period. Leave the return periods out.")
            return [None]
        common = set.intersection(*offered)
        periods = set(section.return_periods or common)
        if not periods or periods - common:
            raise InputError(
                f"The drainage's inflows have these return periods in common: {_years(common) or 'none'}. Ask for no"
                " other, or give every inflow a flood for it."
            )
        if section.shown_return_period not in (None, *periods):
            raise InputError(f"The drainage's shown_return_period must be one of {_years(periods)}.")
        return [*sorted(periods)]

    def _hydrograph(self, inflow: InflowKeys, period: float | None) -> pd.Series:
        """By hours or by date, before its share and baseflow."""
        if inflow.series:
            column = inflow.column[period or 0] if isinstance(inflow.column, dict) else inflow.column
            return read_boundary(inflow.series, column, self.table_options, flow=True, unit=inflow.unit)
        if inflow.model:
            return self._of_model(inflow.model, inflow.to, period)
        if inflow.area_km2 and self._section.storm and period:
            return _of_catchment(inflow, self._section.storm, period)
        return pd.Series([0.0], [0.0])

    def _of_model(self, model: str, place: str, period: float | None) -> pd.Series:
        floods = self._floods
        missing = f"The inflow to {place!r} needs the model {model!r}, which was not run."
        if floods is None:
            raise InputError(f"{missing} Add [rainfall] and [runoff] to the study, or give floods in Python.")
        if model == RECOMMENDED:
            if not isinstance(floods, DesignFloods):
                raise InputError(f"The inflow to {place!r} needs design floods ([design] in a study file).")
            return floods.recommended_hydrographs.loc[period]["flow_m3s"]
        if isinstance(floods, DesignFloods):
            flows = floods.hydrographs.loc[period]
        else:
            flows = floods.flows_m3s if isinstance(floods, SimulatedFlow) else floods.direct_m3s
        if model not in flows:
            raise InputError(f"{missing} Those that were run are {list_some(flows.columns)}.")
        if isinstance(floods, DesignFloods):
            return flows[model]
        return flows[model].tz_localize(floods.rain.reading.zone, ambiguous=False, nonexistent="shift_forward")

    def _by_hours(self, series: pd.Series, what: str) -> Series:
        times = series.index
        if isinstance(times, pd.DatetimeIndex):
            if self.start is None:
                raise InputError(f"{what} has dates, and the inflows have none. Set the drainage's start_time.")
            if self._zoneless if times.tz else self._zone:
                warn(
                    "Only some of the drainage's times state a zone, so all were taken as on one clock. Set `timezone`."
                )
            start = self.start.tz_localize(self._zone or times.tz, ambiguous=False) if times.tz else self.start
            times = (times - start).total_seconds() / 3600
        return Series(times.to_numpy(float), series.to_numpy(float))

    def _check_cover(self, inflow: InflowKeys, flow: Series) -> None:
        if len(flow.hours) > 1 and (flow.hours[-1] <= 0 or flow.hours[0] >= self.duration_h):
            raise InputError(
                f"The inflow to {inflow.to!r} lies wholly outside the run. Check start_time and date_order."
            )
        small = _NEGLIGIBLE_SHARE * np.abs(flow.values).max()
        for end, short, side in (
            (0, flow.hours[0] > 1e-6, "starts after"),
            (-1, flow.hours[-1] < self.duration_h - 1e-6, "ends before"),
        ):
            if short and abs(flow.values[end]) > small:
                warn(
                    f"The inflow to {inflow.to!r} {side} the run does, and its flow there was held. Extend the series."
                )
        if np.min(flow.values) < 0:
            warn(f"The inflow to {inflow.to!r} is negative at times, and so draws water off. Check that this is meant.")


def _of_catchment(inflow: InflowKeys, storm: Storm, period: float) -> pd.Series:
    """The design flood of a catchment that is known by its area, its lag and its curve number."""
    assert inflow.area_km2 and inflow.curve_number  # the settings ask for both, and for a lag or a stream
    lag_h = formula_lag_h(*inflow.stream) if inflow.stream else inflow.lag_h or 0
    setup = ModelSetup(Layout.of_area(inflow.area_km2), CurveNumberLosses(curve_number=inflow.curve_number))
    parts = int(np.clip(np.ceil(_STEPS_PER_LAG * storm.step_h / lag_h), 1, 60))
    step_h = storm.step_h / parts
    duration_h = storm.step_h * len(storm.pattern_pct)
    depths_mm = {period: [storm.depth_mm[period]]}
    rain = DesignStorms(depths_mm, np.ones((1, 1)), step_h, inflow.area_km2, lambda _: [storm.pattern_pct])
    river = River(setup.with_values(SyntheticModel, lag_h=lag_h), SyntheticModel)
    flows_m3s = np.r_[0, Ensemble(river, rain, [duration_h]).typical_floods(period)[duration_h].direct_m3s, 0]
    return pd.Series(flows_m3s, step_h * np.arange(flows_m3s.size))


def _years(periods: set[float]) -> str:
    return list_some((f"{period:g}" for period in sorted(periods)), 12)
