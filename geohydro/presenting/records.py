"""The tables and report of observed flow and of its storms."""

from typing import TYPE_CHECKING

from geohydro.core.numbers import figures
from geohydro.presenting.output import Output
from geohydro.presenting.report.records import events_section, record_plot

if TYPE_CHECKING:
    from geohydro.steps.flow import ObservedFlow
    from geohydro.steps.storms import Storms


def flow_output(flow: "ObservedFlow") -> Output:
    flow_m3s = flow.flow_m3s
    times = flow.record_m3s.index
    glance = {
        "Record": f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}",
        "Largest flow within the rain record": f"{figures(flow_m3s.max())} m³/s",
        "Runoff over the steps that have both": f"{figures(flow.runoff_mm)} mm of {figures(flow.rain_mm)} mm of rain",
    }
    summary = {
        "peak_m3s": flow_m3s.max(),
        "peak_time": flow_m3s.idxmax(),
        "missing_steps": flow_m3s.isna().sum(),
        "runoff_mm": flow.runoff_mm,
        "rain_mm": flow.rain_mm,
    }
    record = record_plot("Rain on the basin, and the observed flow.", flow.rain.basin_mm, flow_m3s)
    return Output(
        figure=record,
        hydrographs=[record],
        glance=glance,
        summary={"flow": summary},
        csv_tables={"observed_flow": flow_m3s.to_frame("flow_m3s")},
    )


def storms_output(events: "Storms") -> Output:
    table, flow, settings = events.table, events.flow, events.settings
    spans = [(storm.times[0], storm.times[-1]) for storm in events.storms]
    set_aside = len(table) - len(spans)
    return Output(
        figure=record_plot("The storms that are used are shaded.", flow.rain.basin_mm, flow.flow_m3s, spans),
        sections=[events_section(table, found=settings.file is None, baseflow=settings.baseflow)],
        glance={"Used": str(len(spans)), "Set aside": str(set_aside)},
        summary={"events": {"used": len(spans), "set_aside": set_aside}},
        tables={"events": table},
    )
