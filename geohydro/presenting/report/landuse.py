"""The report's section on land-use change."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.recurrence import reduced_variate
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.design import with_years
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Stage, Text
from geohydro.presenting.report.frequency import gumbel_paper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLOODS = {
    "scenario": "Land use",
    "imperviousness_pct": "Impervious, %",
    "return_period": "Years",
    "peak_m3s": "Peak, m³/s",
    "peak_change_pct": "Change, %",
    "time_to_peak_change_h": "Time to peak, change in h",
    "volume_change_pct": "Volume, change in %",
    "runoff_coefficient": "Runoff coefficient",
    "new_return_period": "The old flood now comes every, years",
}
_CELLS = {
    "scenario": "Land use",
    "cell_id": "Cell",
    "imperviousness_pct": "Impervious, %",
    "curve_number": "Curve number",
    "ko_h": "Ko, h",
    "iuh_time_to_peak_h": "IUH time to peak, h",
    "iuh_peak_per_h": "IUH peak, per hour",
}
_LAWS = {
    "parameter": "Parameter",
    "cell_id": "Cell",
    "factor": "Factor",
    "exponent": "Exponent",
    "r_squared": "r²",
    "from_pct": "Fitted from, %",
    "to_pct": "To, %",
}
_SCORES = {
    "start": "Storm",
    "role": "Storms",
    "losses": "Losses",
    "parameters": "Parameters",
    "storms": "Count",
    "ce": "CE",
    "peak_error_pct": "Peak error, %",
    "peak_time_error_h": "Time error, h",
    "volume_error_pct": "Volume error, %",
}


def landuse_section(
    floods: pd.DataFrame, cells: pd.DataFrame, laws: pd.DataFrame, samples: pd.DataFrame, baseline: str, basis: str
) -> Section:
    last = floods.iloc[-1]
    blocks: list[Block] = [
        Text(basis),
        change_plot("Design peaks under each land use.", floods),
        Listing.of(
            "Design floods and their changes. Return periods outside those computed are extrapolated.",
            with_years(floods),
            _FLOODS,
        ),
        Listing.of("The cells, and the response at the outlet to excess on each.", cells, _CELLS),
    ]
    if len(laws):
        blocks.append(Listing.of("Power laws: factor × imperviousness^exponent.", laws, _LAWS))
    if len(samples):
        blocks.append(law_plot("The fitted laws.", samples, laws))
    flood, change = f"{last['return_period']:g}-year peak", f"{last['peak_change_pct']:+.0f} %"
    answer = Answer(
        f"{flood}, {last['scenario']} against {baseline}",
        change,
        "The change comes from the model and has no interval. The rain is the same under both land uses.",
    )
    method = "Ko and the curve number follow the land (after Wang, Cheng and Hung). A given Kc stays fixed."
    summary = f'From the land use "{baseline}" to "{last["scenario"]}", the {flood} changes by {change}.'
    return Section("Land-use change", blocks, [answer], [method], stage=Stage.GOAL, summary=summary)


def law_scores_section(scores: pd.DataFrame, medians: pd.DataFrame) -> Section:
    text = (
        "Each observed storm was routed with the values that the laws give for the land of its date. The validation"
        " storms are later than all that were fitted. Beside the laws stand the calibrated values, which ignore the"
        " land. Matched and NLP losses have seen the storm's volume, and test Ko alone. Predicted losses test the curve"
        " number too."
    )
    blocks: list[Block] = [Text(text), Listing.of("Medians over the storms.", medians.round(3), _SCORES, digits=2)]
    later = scores.query("role == 'validation' and parameters == 'laws' and losses != 'predicted'")
    if len(later):
        own = later.drop(columns=["role", "losses", "parameters", "volume_error_pct"])
        blocks.append(Listing.of("The later storms under the laws, with matched losses.", own, _SCORES, digits=2))
    return Section("The laws of land use on observed storms", blocks, stage=Stage.GOAL)


@figure
def change_plot(sheet: Figure, floods: pd.DataFrame) -> None:
    axes, groups = sheet.subplots(), floods.groupby("scenario", sort=False)
    gumbel_paper(axes, None, floods["return_period"].max(), "Peak, m³/s")
    for (name, own), colour in zip(
        groups, palette.blend((palette.WATER[1], *palette.HEAT[2:]), groups.ngroups), strict=True
    ):
        paved_pct = own["imperviousness_pct"].iloc[0]
        axes.plot(
            reduced_variate(own["return_period"]),
            own["peak_m3s"],
            "o-",
            color=colour,
            ms=4,
            label=str(name) if np.isnan(paved_pct) else f"{name}: {paved_pct:.1f} % impervious",
        )
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")


@figure
def law_plot(sheet: Figure, samples: pd.DataFrame, laws: pd.DataFrame) -> None:
    groups = samples.groupby("parameter", sort=False)
    for axes, (parameter, own) in zip(sheet.subplots(1, groups.ngroups, squeeze=False)[0], groups, strict=True):
        for law in laws[laws["parameter"] == parameter].head(len(palette.SERIES)).itertuples():
            share, points = np.linspace(law.from_pct, law.to_pct, 30), own[own["cell_id"] == law.cell_id]
            (line,) = axes.plot(share, law.factor * share**law.exponent, lw=1, label=law.cell_id)
            axes.plot(points["imperviousness_pct"], points["value"], "o", ms=4, color=line.get_color())
        axes.set(xlabel="Imperviousness, %", ylabel=_CELLS[parameter])
        axes.legend(loc="upper right", fontsize=8)
