"""The tables and report of a frequency analysis."""

from typing import TYPE_CHECKING

from geohydro.presenting.output import Output, present
from geohydro.presenting.report.frequency import frequency_section, joint_section

if TYPE_CHECKING:
    from geohydro.steps.frequency import FrequencyAnalysis


def frequency_output(analysis: "FrequencyAnalysis") -> Output:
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
        "return_levels": analysis.levels,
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
