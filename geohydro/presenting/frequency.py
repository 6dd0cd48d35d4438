"""The tables and report of a frequency analysis."""

from typing import TYPE_CHECKING

import pandas as pd

from geohydro.presenting.output import Output, present
from geohydro.presenting.report.frequency import frequency_section, joint_section

if TYPE_CHECKING:
    from geohydro.steps.frequency import FrequencyAnalysis


def frequency_output(analysis: "FrequencyAnalysis") -> Output:
    settings, flood = analysis.settings, analysis.given_flood
    used = analysis.maxima.query("used")
    sections = [
        frequency_section(
            str(name),
            _of(used, name)["value"].to_numpy(),
            _of(analysis.levels, name),
            _of(analysis.fits, name),
            None if flood is None else _of(flood, name),
            settings.estimator,
            settings.confidence,
        )
        for name in analysis.closest_fit
    ]
    if analysis.joint is not None:
        sections.append(joint_section(analysis.joint, analysis.correlation))
    summary = {
        "estimator": settings.estimator,
        "years": used.groupby("series").size().to_dict(),
        "closest_fit": analysis.closest_fit,
    }
    tables = {
        "return_levels": analysis.levels,
        "frequency_fits": analysis.fits,
        "annual_maxima": analysis.maxima,
        "flood_return_period": flood,
        "joint_exceedance": analysis.joint,
    }
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        summary={"frequency": summary | ({} if flood is None else {"flood": flood.to_dict("records")})},
        csv_tables=present(tables),
    )


def _of(table: pd.DataFrame, series: str) -> pd.DataFrame:
    return table[table["series"] == series].reset_index(drop=True)
