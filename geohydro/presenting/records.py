"""The tables and report of observed flow and of its storms, and the figure of a whole record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from geohydro.core import palette
from geohydro.presenting.output import Output
from geohydro.presenting.report.canvas import figure, thinned
from geohydro.presenting.report.document import Listing, Section, Text
from geohydro.presenting.report.runoff import hanging_bars, rain_above_flow
from geohydro.presenting.units import amount
from geohydro.results.records import ObservedFlow, Storms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BASEFLOWS = {
    "line": "a straight line from the low before the flood to its end",
    "filter": "from Lyne and Hollick's recursive filter",
}


def flow_output(flow: ObservedFlow) -> Output:
    lowest = flow.gauges[0]
    flow_m3s, times = lowest.flow_m3s, lowest.record_m3s.index
    runoff_mm, rain_mm = lowest.totals_mm(flow.rain.step_h)
    glance = {
        "Record": f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}",
        "Largest flow within the rain record": amount(flow_m3s.max(), "m³/s"),
        "Runoff over the steps that have both": f"{amount(runoff_mm, 'mm')} of {amount(rain_mm, 'mm')} of rain",
    }
    summary = {
        "peak_m3s": flow_m3s.max(),
        "peak_time": flow_m3s.idxmax(),
        "missing_steps": flow_m3s.isna().sum(),
        "runoff_mm": runoff_mm,
        "rain_mm": rain_mm,
    }
    where = "" if lowest.is_outlet else f" at {lowest.name}"
    record = record_plot(f"Rain on the basin, and the observed flow{where}.", lowest.basin_mm, flow_m3s)
    csv_tables = {"observed_flow": flow_m3s.to_frame("flow_m3s")} if lowest.is_outlet else {}
    if not flow.gauges[-1].is_outlet:
        summary |= {"gauge": lowest.name, "gauges": [gauge.name for gauge in flow.gauges]}
        csv_tables["observed_gauge_flows"] = flow.gauges_m3s
    return Output(
        figure=record,
        hydrographs=[record] if lowest.is_outlet else [],
        glance=glance,
        summary={"flow": summary},
        csv_tables=csv_tables,
    )


def at_the_gauge(section: Section, flow: ObservedFlow) -> Section:
    """A reader must not take the flows of a gauge upstream for those of the outlet."""
    if flow.inner_gauge is None:
        return section
    note = Text(
        f"This section is about the gauge {flow.inner_gauge} and its basin of {amount(flow.fitted.area_km2, 'km²')},"
        " and not about the outlet."
    )
    answers = [answer._replace(label=f"{answer.label}, at {flow.inner_gauge}") for answer in section.answers]
    summary = section.summary and f"The flow was measured upstream, at {flow.inner_gauge}. {section.summary}"
    return replace(section, blocks=[note, *section.blocks], answers=answers, summary=summary)


def storms_output(events: Storms) -> Output:
    table, flow, settings = events.table, events.flow, events.settings
    spans = [(storm.times[0], storm.times[-1]) for storm in events.storms]
    set_aside = len(table) - len(spans)
    return Output(
        figure=record_plot("The storms that are used are shaded.", flow.fitted.basin_mm, flow.fitted.flow_m3s, spans),
        sections=[at_the_gauge(_events_section(table, found=settings.file is None, baseflow=settings.baseflow), flow)],
        glance={"Used": str(len(spans)), "Set aside": str(set_aside)},
        summary={"events": {"used": len(spans), "set_aside": set_aside}},
        tables={"events": table},
    )


def _events_section(table: pd.DataFrame, *, found: bool, baseflow: str) -> Section:
    headers = {
        "start": "Start",
        "rain_mm": "Rain, mm",
        "direct_mm": "Direct runoff, mm",
        "runoff_coefficient": "Runoff coefficient",
        "peak_m3s": "Peak, m³/s",
        "phi_mm_h": "Φ, mm/h",
        "curve_number": "Curve number",
        "set_aside": "Set aside because",
    }
    method = (
        f"Storms were {'found as floods that stand clear of their neighbours' if found else 'listed'}. Baseflow is "
        f"{_BASEFLOWS[baseflow]}."
    )
    text = "Each storm is one flood with the rain that caused it. Its direct runoff is the flow above the baseflow."
    listing = Listing.of("The storms.", table.dropna(axis=1, how="all"), headers)
    return Section("Storms", [Text(text), listing], methods=[method])


@figure
def record_plot(
    sheet: Figure,
    rain_mm: pd.Series,
    flow_m3s: pd.Series | None,
    shaded: Sequence[tuple[pd.Timestamp, pd.Timestamp]] = (),
) -> None:
    times = rain_mm.index.to_numpy()
    if flow_m3s is None:
        axes = sheet.subplots()
        hanging_bars(axes, times, rain_mm.to_numpy(), palette.WATER[2])
        axes.set(ylabel="Rain, mm per step", ylim=(0, None))
        return
    above, below = rain_above_flow(sheet)
    hanging_bars(above, times, rain_mm.to_numpy(), palette.WATER[2])
    above.set(ylabel="mm per step", ylim=(above.get_ylim()[1], 0))
    kept = thinned(flow_m3s.to_numpy())
    below.plot(times[kept], flow_m3s.to_numpy()[kept], color=palette.INK, lw=0.9)
    for start, end in shaded:
        below.axvspan(start, end, color=palette.RAIN, alpha=0.35, lw=0)
    below.set(ylabel="Flow, m³/s", ylim=(0, None))
    below.margins(x=0)
