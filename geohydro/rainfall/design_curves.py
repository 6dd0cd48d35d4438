"""The intensity–duration curves of a design study: fitting them to gauges, and checking them."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress
from geohydro.frequency import annual_maxima, fit_distribution
from geohydro.frequency.distributions import FEWEST_YEARS, Name
from geohydro.frequency.peaks import warn_of_partial_years
from geohydro.frequency.return_levels import warn_of_reach
from geohydro.rainfall.depth_table import DepthCurve
from geohydro.rainfall.design_storms import Curve, Horner, depths_of, fit_horner

Curves = dict[str, dict[float, Curve]]  # by gauge, then by return period
EVERYWHERE = "basin"  # stands for the gauge of curves that hold on the whole basin
_DURATIONS_H = (1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 96, 120)
_POOR_FIT = 0.3


def fitted_durations(step_h: float, longest_storm_h: float) -> tuple[int, ...]:
    """The durations, in steps of the record, whose maxima shape the curves for storms up to that long."""
    reach_h = max(2 * longest_storm_h, 3 * step_h)
    counts = sorted({max(1, round(hours / step_h)) for hours in _DURATIONS_H if hours <= reach_h})
    return tuple(counts) if len(counts) >= 3 else (1, 2, 3)


def fit_curves(
    gauges_mm: pd.DataFrame,
    step_h: float,
    step_counts: Sequence[int],
    periods: Sequence[float],
    *,
    distribution: Name,
    year_start_month: int,
    progress: Progress,
) -> Curves:
    """Horner's curves for every gauge that has enough years."""
    counts = np.array(step_counts)
    durations_h = counts * step_h
    curves: Curves = {}
    most_years = 0
    for done, (gauge, series) in enumerate(gauges_mm.items()):
        progress("Fitting intensity–duration curves", done / gauges_mm.shape[1])
        tables = [annual_maxima(series, duration_h=hours, year_start_month=year_start_month) for hours in durations_h]
        years = tables[0]["year"][tables[0]["used"]]
        samples = [table["value"][table["year"].isin(years)] for table in tables]
        if any(len(sample) < FEWEST_YEARS or sample.nunique() < FEWEST_YEARS - 1 for sample in samples):
            continue
        warn_of_partial_years(tables[0], f"The rain at {gauge}")
        most_years = max(most_years, len(years))
        levels_mm = [fit_distribution(sample, distribution).return_level(periods) for sample in samples]
        # Fixed steps cut the true heaviest spell in two; this is Weiss's (1964) allowance.
        depths_mm = np.column_stack(levels_mm) / (1 - 0.125 / counts)
        if depths_mm.min() <= 0:
            raise InputError(
                f"The {distribution} fit at {gauge} gives no rain at {periods[0]:g} years. Choose lognormal, or longer"
                " periods."
            )
        curves[gauge] = dict(zip(periods, _checked_fit(durations_h, depths_mm, gauge), strict=True))
    if not curves:
        raise InputError(
            f"No gauge has {FEWEST_YEARS} years of rain to fit design curves to. Give horner, as in horner = {{ 100 ="
            " [a, b, c] }, or a table of design rain as depths."
        )
    if idle := [gauge for gauge in gauges_mm if gauge not in curves]:
        warn(
            f"The gauges {list_some(idle)} have under {FEWEST_YEARS} usable years, and have no part in the design rain."
        )
    warn_of_reach(most_years, periods, "The rain record")
    return curves


def _checked_fit(durations_h: Array, depths_mm: Array, gauge: str) -> list[Horner]:
    fitted = fit_horner(durations_h, depths_mm)
    misfit = np.abs([curve.depth_mm(durations_h) for curve in fitted] / depths_mm - 1).max()
    if misfit > _POOR_FIT:
        warn(
            f"Horner's formula misses the rain frequencies at {gauge} by up to {misfit:.0%}. Give curves of your own if"
            " you have any."
        )
    return fitted


def check_curves(curves: Curves, periods: Sequence[float], duration_h: float) -> None:
    """Every gauge needs every return period, and rarer storms of that duration should be larger."""
    for gauge, by_period in curves.items():
        if absent := [period for period in periods if period not in by_period]:
            raise InputError(
                f"There is no design rain for the {absent[0]:g}-year return period ({gauge}). Add it, or remove it"
                " from return_periods."
            )
        depths_mm = [depths_of(by_period[period], duration_h) for period in periods]
        if np.any(np.diff(depths_mm) <= 0):
            warn(f"The design rain ({gauge}) does not grow with the return period. Check the figures given.")


def curve_table(curves: Curves) -> pd.DataFrame:
    rows = [
        {"gauge": gauge, "return_period": period, **_figures(curve)}
        for gauge, by_period in curves.items()
        for period, curve in by_period.items()
    ]
    return pd.DataFrame(rows)


def _figures(curve: Curve) -> dict[str, float]:
    if isinstance(curve, Horner):
        return asdict(curve) | {"depth_1h_mm": float(curve.depth_mm(1)), "depth_24h_mm": float(curve.depth_mm(24))}
    if isinstance(curve, DepthCurve):
        tabled = [hours for hours in (1, 24) if curve.durations_h[0] <= hours <= curve.durations_h[-1]]
        return {f"depth_{hours:g}h_mm": float(curve.depth_mm(hours)) for hours in tabled or curve.durations_h[-1:]}
    return {"depth_mm": curve}
