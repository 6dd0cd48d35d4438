"""The tables, saved parameters and report of the continuous water balance."""

from typing import Any

import pandas as pd

from geohydro.core.numbers import figures
from geohydro.model.soil_routing import basin_lag_h
from geohydro.presenting.calibration import without_files
from geohydro.presenting.output import Output
from geohydro.presenting.records import at_the_gauge
from geohydro.presenting.report.soil import scores_section, soil_section
from geohydro.results.river import SimulatedFlow
from geohydro.runoff import NashModel
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.models import MODELS
from geohydro.soil.stores import GAP_TIME_H, warm_up_steps

# With the stores and the routing, these are all that a later study needs to repeat the calibrated flow.
_SAVED_WEATHER = ("latitude", "evaporation_mm_per_year", "melt_mm_per_day_c", "temperature_spread_c")


def soil_output(river: SimulatedFlow) -> Output:
    flow_m3s, series, scores = river.flow_m3s, river.series, river.record_scores
    flow = river.flow
    observed = flow.flow_m3s if flow and flow.gauges[0].is_outlet else None
    parameters = _parameter_table(river)
    baseflow_m3s = series["baseflow_mm"] * float(flow_per_mm(river.model.basin.layout.area_km2, river.rain.step_h))
    drawn = pd.DataFrame({"flow": flow_m3s, "baseflow": baseflow_m3s, "rain": river.rain.basin_mm}).join(series)
    is_calibrated = river.settings.calibrated_on is not None
    sections = [
        soil_section(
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
        section = scores_section(scores, scored_m3s, flow.fitted.flow_m3s, suspects, river.leading_model)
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
