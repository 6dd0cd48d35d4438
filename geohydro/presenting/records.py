"""The tables and report of observed flow and of its storms."""

from dataclasses import replace

from geohydro.presenting.output import Output
from geohydro.presenting.report.document import Section, Text
from geohydro.presenting.report.records import events_section, record_plot
from geohydro.presenting.units import amount
from geohydro.results.records import ObservedFlow, Storms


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
        sections=[at_the_gauge(events_section(table, found=settings.file is None, baseflow=settings.baseflow), flow)],
        glance={"Used": str(len(spans)), "Set aside": str(set_aside)},
        summary={"events": {"used": len(spans), "set_aside": set_aside}},
        tables={"events": table},
    )
