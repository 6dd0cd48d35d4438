"""The tables, saved parameters and report of the continuous water balance and of its scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geohydro.calibration.record_scores import RecordScores
from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.model.soil_routing import basin_lag_h
from geohydro.presenting.calibration import without_files
from geohydro.presenting.output import Output
from geohydro.presenting.records import at_the_gauge
from geohydro.presenting.report.canvas import figure, panels, plain_log_ticks, thinned
from geohydro.presenting.report.document import Answer, Block, Facts, Listing, Section, Stage, Text
from geohydro.presenting.report.runoff import MODEL_NAMES, hanging_bars
from geohydro.presenting.units import amount
from geohydro.results.river import SimulatedFlow
from geohydro.runoff import NashModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.models import MODELS
from geohydro.soil.stores import GAP_TIME_H, warm_up_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With the stores and the routing, these are all that a later study needs to repeat the calibrated flow.
_SAVED_WEATHER = ("latitude", "evaporation_mm_per_year", "melt_mm_per_day_c", "temperature_spread_c")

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


def soil_output(river: SimulatedFlow) -> Output:
    flow_m3s, series, scores = river.flow_m3s, river.series, river.record_scores
    flow = river.flow
    observed = flow.flow_m3s if flow and flow.gauges[0].is_outlet else None
    parameters = _parameter_table(river)
    baseflow_m3s = series["baseflow_mm"] * float(flow_per_mm(river.model.basin.layout.area_km2, river.rain.step_h))
    drawn = pd.DataFrame({"flow": flow_m3s, "baseflow": baseflow_m3s, "rain": river.rain.basin_mm}).join(series)
    is_calibrated = river.settings.calibrated_on is not None
    sections = [
        _soil_section(
            drawn,
            observed,
            river.water_balance,
            parameters,
            river.leading_model,
            _basis(river),
            is_calibrated=is_calibrated,
        )
    ]
    summary = {
        "leading_model": river.leading_model,
        "calibrated": is_calibrated,
        "evaporation": river.weather.source,
        "peak_m3s": flow_m3s.max(),
        "peak_time": flow_m3s.idxmax(),
        "water_balance": river.water_balance,
        "parameters": dict(zip(parameters["parameter"], parameters["value"], strict=True)),
    }
    tables = {"soil_parameters": parameters}
    if flow and river.scored_m3s is not None and scores is not None and len(scores.record):
        suspects = _suspect_table(river)
        scored_m3s = river.scored_m3s[river.leading_model]
        section = _scores_section(scores, scored_m3s, flow.fitted.flow_m3s, suspects, river.leading_model)
        sections.append(at_the_gauge(section, flow))
        summary |= {"gauge": flow.inner_gauge} if flow.inner_gauge else {}
        summary["scores"] = scores.record.to_dict("records")
        tables |= {
            "soil_scores": scores.record,
            "soil_storm_scores": scores.storms,
            "flow_duration": scores.duration,
            "annual_peaks": scores.annual_peaks,
            "suspect_storms": suspects,
        }
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        hydrographs=sections[0].pictures[:1],
        summary={"soil": summary},
        tables={name: table for name, table in tables.items() if len(table)},
        csv_tables={"simulated_flow": flow_m3s.to_frame().join(river.flows_m3s), "soil_daily": _daily(river)},
        parameters=_saved(river) if river.fit else {},
    )


def _parameter_table(river: SimulatedFlow) -> pd.DataFrame:
    start = river.start
    values = start.soil.parameters.values
    for owner in start.names:
        values |= {f"{owner}.{name}": value for name, value in start.setup.build(MODELS[owner]).values.items()}
    origins = [start.origins[name] for name in values]
    return pd.DataFrame({"parameter": list(values), "value": list(values.values()), "origin": origins})


def _suspect_table(river: SimulatedFlow) -> pd.DataFrame:
    if river.fit is None or river.flow is None:
        return pd.DataFrame()
    rain_mm = river.flow.fitted.basin_mm
    rows = []
    for suspect in river.fit.suspects:
        times = rain_mm.index[suspect.steps]
        peak_m3s = river.flow.fitted.flow_m3s.iloc[suspect.steps].max()
        figures = {"rain_mm": rain_mm.iloc[suspect.steps].sum(), "observed_peak_m3s": peak_m3s}
        rows.append({"start": times[0], "end": times[-1], **figures, "reason": suspect.reason})
    return pd.DataFrame(rows)


def _daily(river: SimulatedFlow) -> pd.DataFrame:
    """Each stamp ends its day. The stores are as they stand then."""
    series = river.series.join(river.wetness.astype(float).add_prefix("wetness_"))
    states = [name for name in series if name.startswith(("wetness", "snow"))]
    days = series.resample("D", closed="right", label="right")
    return days.sum(min_count=1).assign(**dict(days[states].last().items()))


def _saved(river: SimulatedFlow) -> dict[str, Any]:
    keys = river.settings.model_dump(exclude_unset=True, exclude_none=True)
    wanted = {*_SAVED_WEATHER, *river.start.soil.parameters.values, "routing", "leading_model", "calibrated_on"}
    # The runoff's own keys go with it, as the routing was fitted with their widths and roughness.
    runoff = without_files(river.model.settings.written_keys())
    return {"runoff": runoff, "soil": {key: value for key, value in keys.items() if key in wanted}}


def _basis(river: SimulatedFlow) -> list[str]:
    """How evaporation, snow, the start and the gaps were handled."""
    start, weather, rain = river.start, river.weather, river.rain
    place = "evenly" if weather.latitude is None else f"as the sunshine is at a latitude of {weather.latitude:.1f}°"
    total = f"{weather.yearly_mm or 0:,.0f} mm a year, spread over the seasons {place}"
    evaporation = {
        "series": "Potential evaporation is that of the given record.",
        "total": f"Potential evaporation is {total}.",
        "assumed": f"Potential evaporation is assumed to be {total}.",
        "oudin": "Potential evaporation follows from the temperature, by Oudin's formula.",
        "hargreaves": "Potential evaporation follows from the temperature, by Hargreaves' formula.",
    }
    sentences = [evaporation[weather.source]]
    if weather.temperature_c is None:
        sentences.append("There is no temperature, so all precipitation is taken as rain.")
    else:
        sentences.append(f"Snow melts by {river.settings.melt_mm_per_day_c:g} mm a day for each degree above 0 °C.")
    usual = f"{start.soil.parameters.usual_wetness:.0%}"
    if warm_up_steps(len(rain.basin_mm), rain.step_h):
        sentences.append("To warm the stores up, the first year was run once before the record.")
    else:
        sentences.append(f"The record is under a year long, so there is no warm-up, and the soil starts {usual} full.")
    if (missing := rain.basin_mm.isna().mean()) > 0:
        sentences.append(
            f"The rain is missing in {figures(100 * missing, 2)} % of the steps. No rain runs off there, and the soil"
            f" returns towards {usual} full over about {GAP_TIME_H / 24:g} days. Those steps are not scored."
        )
    if start.curve_number is not None and not river.settings.calibrated_on:
        sentences.append(f"The defaults of the stores were shifted for the curve number {start.curve_number:.3g}.")
    if not river.model.setup.allows(NashModel) and start.origins.get("nash.lag_h") == "assumed":
        sentences.append(
            f"The basin is known only by its area, so its lag is assumed to be 1.8 × area^0.3, or"
            f" {figures(basin_lag_h(start.setup))} h."
        )
    return sentences


def _soil_section(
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


def _scores_section(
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
