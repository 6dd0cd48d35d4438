"""The tables and report of a frequency analysis."""

import pandas as pd

from geohydro.presenting.output import Output, present
from geohydro.presenting.report.frequency import frequency_section, joint_section, unit_of_series
from geohydro.presenting.units import as_shown, shows_us_units
from geohydro.results.records import FrequencyAnalysis


def frequency_output(analysis: FrequencyAnalysis) -> Output:
    settings, flood = analysis.settings, analysis.given_flood
    sections = [
        frequency_section(fit, None if flood is None else flood[flood["series"] == name], settings)
        for name, fit in analysis.by_series.items()
    ]
    if analysis.joint is not None:
        sections.append(joint_section(analysis.joint, analysis.correlation))
    summary = {
        "estimator": settings.estimator,
        "years": {name: fit.years for name, fit in analysis.by_series.items()},
        "closest_fit": analysis.closest_fit,
    }
    tables = {
        "return_levels": _with_us_levels(analysis) if shows_us_units() else analysis.levels,
        "frequency_fits": analysis.fits,
        "annual_maxima": analysis.maxima,
        "peaks_over_threshold": analysis.peaks,
        "flood_return_period": flood,
        "joint_exceedance": analysis.joint,
    }
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        summary={"frequency": summary | ({} if flood is None else {"flood": flood.to_dict("records")})},
        csv_tables=present(tables),
    )


def _with_us_levels(analysis: FrequencyAnalysis) -> pd.DataFrame:
    """Each series has its own unit, so a column says which."""
    levels = analysis.levels
    shown = {name: as_shown(1.0, unit_of_series(fit)) for name, fit in analysis.by_series.items()}
    factors, units = zip(*levels["series"].map(shown), strict=True)
    converted = {f"{name}_us": levels[name] * list(factors) for name in ("value", "lower", "upper")}
    return levels.assign(**converted, us_unit=units)
