"""The report's sections on the continuous water balance and on its scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.calibration.record_scores import RecordScores
from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.presenting.report.canvas import figure, panels, plain_log_ticks, thinned
from geohydro.presenting.report.document import Answer, Block, Facts, Listing, Section, Stage, Text
from geohydro.presenting.report.runoff import MODEL_NAMES, hanging_bars
from geohydro.presenting.units import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIMULATED = palette.SERIES[1]
_MOST_POINTS = 1200
_SHOWN_STORMS = 6
_BALANCE = {
    "rain_mm": "Rain, with its factor",
    "gap_supply_mm": "Gained in gaps of the rain",
    "evaporation_mm": "Evaporation",
    "quick_runoff_mm": "Quick runoff",
    "baseflow_mm": "Baseflow",
    "deep_loss_mm": "Deep loss",
    "storage_change_mm": "Change in store",
    "error_mm": "Left unexplained",
}
_SCORES = {
    "role": "Part",
    "model": "Model",
    "nse": "NSE",
    "kge": "KGE",
    "volume_error_pct": "Volume error, %",
    "storms": "Floods",
    "storm_ce": "Their median CE",
    "peak_error_pct": "Median peak error, %",
    "peak_factor": "Peaks miss by a factor of",
}
_PARTS = {
    "all": ("Observed record", "the whole observed record"),
    "calibration": ("Calibration", "the record to which the model was fitted"),
    "validation": ("Validation", "the part of the record to which nothing was fitted"),
}
_SUSPECTS = {"start": "Start", "rain_mm": "Rain, mm", "observed_peak_m3s": "Peak, m³/s", "reason": "Kept out because"}
_YEARS = {
    "year": "Year",
    "role": "Part",
    "coverage": "Share observed",
    "observed_m3s": "Observed, m³/s",
    "simulated_m3s": "Simulated, m³/s",
}


def soil_section(
    series: pd.DataFrame,
    observed: pd.Series | None,
    balance: Mapping[str, float],
    parameters: pd.DataFrame,
    leader: str,
    basis: Sequence[str],
    *,
    is_calibrated: bool,
) -> Section:
    text = (
        "Each cell keeps a water balance through the record. Its quick runoff goes through the runoff models, and its"
        f" drainage becomes baseflow. The recommended flow is that of {MODEL_NAMES[leader]}. {' '.join(basis)}"
    )
    blocks: list[Block] = [
        Text(text),
        flow_plot("Rain on the basin, the soil's wetness, and the total flow at the outlet.", series, observed),
        Facts({label: amount(balance[name], "mm") for name, label in _BALANCE.items()}),
        Listing.of(
            "The parameters of the soil, and of the routing of its quick runoff.",
            parameters,
            {"parameter": "Parameter", "value": "Value", "origin": "Origin"},
        ),
    ]
    method = (
        "The soil's equations are geohydro's own, on the outline of Gartsman's flood cycle model. The share of the rain"
        " that runs off is the wetness to a power, and grows with the rain of the last hours. Runoff goes straight to"
        " the streams, through an upper store that drains as the square of its content, or through the ground."
    )
    peak = amount(series["flow"].max(), "m³/s")
    doubt = "The soil was not calibrated, so peaks typically miss by a factor of 1.4, and sometimes by far more."
    if is_calibrated:
        doubt = "The soil was calibrated on observed flow. A single peak may still miss by a quarter or more."
    answer = Answer(f"Largest simulated flow, {MODEL_NAMES[leader]}", peak, doubt)
    summary = f"The largest simulated flow is {peak}, on {series['flow'].idxmax():%Y-%m-%d}."
    return Section("Soil moisture and flow", blocks, [answer], [method], stage=Stage.MODEL, summary=summary)


def scores_section(
    scores: RecordScores, simulated: pd.Series, observed: pd.Series, suspects: pd.DataFrame, leader: str
) -> Section:
    record = scores.record
    last = record[record["model"] == leader].iloc[-1]  # the part that was held out, if there is one
    role = last["role"]
    periods = record.drop_duplicates("role")
    text = " ".join(
        f"The {'observed' if part.role == 'all' else part.role} part runs from {part.start:%Y-%m-%d} to"
        f" {part.end:%Y-%m-%d}."
        for part in periods.itertuples()
    )
    blocks: list[Block] = [
        Text(f"{text} All scores are on total flow, and the simulation is never corrected by an observation."),
        Listing.of("Scores.", record.assign(model=record["model"].map(MODEL_NAMES)), _SCORES, digits=2),
    ]
    if last["storms"]:
        own = scores.storms.query("model == @leader and role == @role")
        largest = own.nlargest(_SHOWN_STORMS, "observed_peak_m3s").sort_values("start")
        caption = f"The largest floods of the {'record' if role == 'all' else f'{role} part'}."
        blocks.append(flood_plots(caption, largest, simulated, observed))
    blocks += [
        duration_plot("How often each flow is exceeded, and each year's largest flow.", scores, role),
        Listing.of("Each year's largest flow, among the steps that were observed.", scores.annual_peaks, _YEARS),
    ]
    if len(suspects):
        caption = "Storms that were kept out of the calibration. The simulated flow still has their rain."
        blocks.append(Listing.of(caption, suspects, _SUSPECTS))
    name, part = _PARTS[role]
    doubt = f"An NSE of 1 is perfect, and 0 is no better than the mean flow. It was measured on {part}."
    answers = [Answer(f"{name}, NSE of the flow", figures(last["nse"], 2), doubt)]
    summary = ""
    if last["storms"]:
        floods, factor = counted(last["storms"], "flood"), figures(last["peak_factor"])
        doubt = f"This is the median of {floods}. Their median CE is {figures(last['storm_ce'], 2)}."
        answers.append(Answer(f"{name}, usual miss of a peak", f"a factor of {factor}", doubt))
        summary = f"In {floods} of {part}, the simulated peak usually misses by a factor of {factor}."
    return Section("Scores of the simulated flow", blocks, answers, stage=Stage.MODEL, summary=summary)


def _line(axes: Axes, series: pd.Series, colour: str, label: str | None = None) -> None:
    kept = thinned(series.to_numpy(), _MOST_POINTS)
    width = 1.4 if kept.size == series.size else 0.7
    axes.plot(series.index.to_numpy()[kept], series.to_numpy()[kept], color=colour, lw=width, label=label)


@figure
def flow_plot(sheet: Figure, series: pd.DataFrame, observed: pd.Series | None) -> None:
    sheet.set_figheight(5.4)
    sheet.subplots_adjust(bottom=0.09, top=0.98, hspace=0.09)
    above, middle, below = sheet.subplots(3, sharex=True, height_ratios=[1, 1.1, 2.6])
    hanging_bars(above, series.index.to_numpy(), series["rain"].to_numpy(), palette.WATER[2])
    above.set(ylabel="mm per step", ylim=(above.get_ylim()[1], 0))
    _line(middle, series["wetness"], palette.CELL)
    middle.set(ylabel="Wetness", ylim=(0, 1.04))
    if observed is not None:
        _line(below, observed, palette.INK, "Observed")
    _line(below, series["flow"], _SIMULATED, "Simulated")
    _line(below, series["baseflow"], palette.SERIES[0], "Its baseflow")
    below.set(ylabel="Flow, m³/s", ylim=(0, 1.12 * below.get_ylim()[1]))
    below.margins(x=0)
    below.legend(loc="upper right", ncols=3)


@figure
def flood_plots(sheet: Figure, storms: pd.DataFrame, simulated: pd.Series, observed: pd.Series) -> None:
    all_axes = panels(sheet, len(storms), "Hours from the start", "Flow, m³/s")
    for axes, storm in zip(all_axes, storms.itertuples(), strict=True):
        for flow, colour, label in ((observed, palette.INK, "Observed"), (simulated, _SIMULATED, "Simulated")):
            own = flow[storm.start : storm.end]
            _line(axes, own.set_axis((own.index - storm.start) / pd.Timedelta(hours=1)), colour, label)
        axes.set_ylim(bottom=0)
        axes.set_title(f"{storm.start:%Y-%m-%d}, CE {storm.ce:.2f}", y=1, size=8.5)
    sheet.legend(*sheet.axes[0].get_legend_handles_labels(), loc="upper center", ncols=2, fontsize=8)


@figure
def duration_plot(sheet: Figure, scores: RecordScores, role: str) -> None:
    left, right = sheet.subplots(1, 2)
    curve = scores.duration[scores.duration["role"] == role]
    for column, colour, label in (
        ("observed_m3s", palette.INK, "Observed"),
        ("simulated_m3s", _SIMULATED, "Simulated"),
    ):
        left.plot(curve["exceeded_pct"], curve[column].replace(0, np.nan), ".-", color=colour, label=label)
    part = "record" if role == "all" else f"{role} part"
    left.set(yscale="log", xlabel=f"Exceeded, % of the {part}", ylabel="Flow, m³/s")
    plain_log_ticks(left.yaxis)
    left.legend(loc="upper right")
    years = scores.annual_peaks
    top = 1.1 * years[["observed_m3s", "simulated_m3s"]].to_numpy().max()
    right.plot([0, top], [0, top], color="#9aa7b1", lw=1)
    for own_role, own in years.groupby("role"):
        right.plot(own["observed_m3s"], own["simulated_m3s"], "o", ms=5, label=own_role.capitalize())
    right.set(xlabel="Observed annual peak, m³/s", ylabel="Simulated, m³/s", xlim=(0, top), ylim=(0, top))
    right.legend(loc="upper left")
