"""The intensity–duration curves of a design study: given, or fitted to the gauges."""

from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.frequency import annual_maxima, fit_distribution
from geohydro.frequency.estimators import FEWEST_YEARS
from geohydro.frequency.maxima import warn_of_partial_years
from geohydro.frequency.return_levels import warn_of_reach
from geohydro.rainfall.design_storms import Horner, fit_horner
from geohydro.reading.tables import read_table
from geohydro.reading.vectors import match_ids
from geohydro.settings.design import DesignSettings
from geohydro.study.state import State

Curves = dict[str, dict[float, Horner | float]]  # by gauge, then by return period
EVERYWHERE = "basin"
_DURATIONS_H = (1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 96, 120)
_POOR_FIT = 0.3


def design_curves(section: DesignSettings, state: State, longest_h: float) -> tuple[Curves, Array]:
    """The curves, and the weights of their gauges on the cells."""
    curves: Curves
    if section.depth_mm:
        curves = {EVERYWHERE: dict(section.depth_mm)}
    elif isinstance(section.horner, Path):
        curves = _from_table(section.horner, state)
    elif section.horner:
        curves = {EVERYWHERE: {period: Horner(*values) for period, values in section.horner.items()}}
    else:
        curves = _fitted(section, state, longest_h)
    for name, own in curves.items():
        if absent := [period for period in section.return_periods if period not in own]:
            raise InputError(
                f"[design] has no rain for the {absent[0]:g}-year return period ({name}). Add it, or remove it from"
                " return_periods."
            )
        depths = [
            curve.depth_mm(longest_h) if isinstance(curve := own[period], Horner) else curve
            for period in section.return_periods
        ]
        if np.any(np.diff(np.array(depths, float)) <= 0):
            warn(f"The design rain ({name}) does not grow with the return period. Check the figures given.")
    return curves, (
        np.ones((len(state.layout.cell_ids), 1)) if list(curves) == [EVERYWHERE] else state.rain.weigh(list(curves))
    )


def _from_table(file: Path, state: State) -> Curves:
    table = read_table(file)
    periods, *values = (
        table.numbers(table.require(name), required=True).tolist() for name in ("return_period", "a", "b", "c")
    )
    gauge = table.find("gauge", "gauge_id", "id", "station")
    names = (
        [EVERYWHERE] * len(table) if gauge is None or table.distinct[gauge].size == 1 else table.texts(gauge).tolist()
    )
    known = match_ids(
        dict.fromkeys(names), [EVERYWHERE, *(state.rain.gauges_mm.columns if state.study.rainfall else [])]
    )
    curves: Curves = {}
    for row, (name, period, *abc) in enumerate(zip(names, periods, *values, strict=True)):
        if name not in known:
            raise table.error(row, f"{name!r} is not among the gauges of [rainfall] that have a record.")
        if period in curves.setdefault(known[name], {}):
            raise table.error(row, f"the {period:g}-year curve is given twice. Remove one.")
        curves[known[name]][period] = Horner(*abc)
    return curves


def _fitted(section: DesignSettings, state: State, longest_h: float) -> Curves:
    if state.study.rainfall is None:
        raise InputError(
            "[design] needs rain: give horner or depth_mm, or add a [rainfall] section with a long record."
        )
    rain, curves, years = state.rain, Curves(), []
    counts = np.unique(
        [max(1, round(hours / rain.step_h)) for hours in _DURATIONS_H if hours <= max(2 * longest_h, 3 * rain.step_h)]
    )
    counts = counts if counts.size >= 3 else np.array([1, 2, 3])
    for done, (name, series) in enumerate(rain.gauges_mm.items()):
        state.progress("Fitting intensity–duration curves", done / rain.gauges_mm.shape[1])
        tables = [
            annual_maxima(series, duration_h=count * rain.step_h, year_start_month=section.year_start_month)
            for count in counts
        ]
        kept = tables[0]["year"][tables[0]["used"]]
        samples = [table["value"][table["year"].isin(kept)] for table in tables]
        if min(sample.nunique() for sample in samples) < FEWEST_YEARS - 1 or min(map(len, samples)) < FEWEST_YEARS:
            continue
        warn_of_partial_years(tables[0], f"The rain at {name}")
        years.append(len(kept))
        # Fixed steps cut the true heaviest spell in two; this is Weiss's (1964) allowance.
        depths = np.column_stack(
            [fit_distribution(sample, section.distribution).return_level(section.return_periods) for sample in samples]
        ) / (1 - 0.125 / counts)
        if depths.min() <= 0:
            raise InputError(
                f"The {section.distribution} fit at {name} gives no rain at {section.return_periods[0]:g} years. Choose"
                " lognormal, or longer periods."
            )
        fitted = fit_horner(counts * rain.step_h, depths)
        if (
            misfit := np.abs([curve.depth_mm(counts * rain.step_h) for curve in fitted] / depths - 1).max()
        ) > _POOR_FIT:
            warn(
                f"Horner's formula misses the rain frequencies at {name} by up to {misfit:.0%}. Give curves of your own"
                " if you have any."
            )
        curves[name] = dict(zip(section.return_periods, fitted, strict=True))
    if not curves:
        raise InputError(
            f"[design]: no gauge has {FEWEST_YEARS} years of rain to fit curves to. Give horner, as in horner = {{ 100"
            " = [a, b, c] }."
        )
    if idle := [name for name in rain.gauges_mm if name not in curves]:
        warn(
            f"The gauges {list_some(idle)} have under {FEWEST_YEARS} usable years, and have no part in the design rain."
        )
    warn_of_reach(max(years), section.return_periods, "The rain record")
    return curves


def curve_table(curves: Curves) -> pd.DataFrame:
    rows = [
        {"gauge": name, "return_period": period}
        | (
            vars(curve) | {"depth_1h_mm": float(curve.depth_mm(1)), "depth_24h_mm": float(curve.depth_mm(24))}
            if isinstance(curve, Horner)
            else {"depth_mm": curve}
        )
        for name, own in curves.items()
        for period, curve in own.items()
    ]
    return pd.DataFrame(rows)
