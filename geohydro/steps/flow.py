"""Observed flow at the outlet, and at the gauges above it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geohydro.assembling.step import step
from geohydro.core.errors import InputError, list_some
from geohydro.core.types import FilePath, Progress, no_progress
from geohydro.preparing.flow_records import GaugeFlow, read_gauge_flows
from geohydro.preparing.inputs import TableSource
from geohydro.reading.vectors import match_ids
from geohydro.results.base import Result, require_result, require_same
from geohydro.results.basins import Watershed
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.settings.arguments import checked
from geohydro.settings.records import FlowSettings


@step(FlowSettings)
def observed_flow(
    rain: CellRain,
    series: TableSource | Sequence[FilePath] | Mapping[str, FilePath],
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> ObservedFlow:
    """Read the flow that was observed at the outlet, and pair it with the rain.

    Flow that the basin's area cannot give is refused. A volume of flow that the rain cannot explain gets a warning, as
    it often points to a wrong unit or area.

    If the watershed has `flow_gauges`, each is given the series with its id. The models are then scored at all of them,
    and calibrated at one. The outlet itself needs no gauge.

    Args:
        rain: The result of `cell_rain` on a basin.
        series: The flow, as a file or as a series with a time index. By default it is taken as m³/s. For several
            gauges it is a table or a frame with a column for each, a list of files, or a dictionary of files by gauge.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `ObservedFlow`.

    Example:
        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=106)
        >>> rain = geohydro.cell_rain(basin, series="data/jacksboro/record_rain_synthetic.csv", columns="SYN-1")
        >>> flow = geohydro.observed_flow(rain, "data/jacksboro/record_flow_synthetic.csv")
        >>> flow.runoff_mm < flow.rain_mm
        True
    """
    require_result(rain, CellRain, "rain", "geohydro.cell_rain")
    if rain.basin is None:
        raise InputError("Observed flow needs rain on a basin, and this rain is on polygons alone. Give it a basin.")
    options = checked(FlowSettings, settings, series=series)
    progress("Reading flow", 0)
    places = rain.basin.flow_gauges if isinstance(rain.basin, Watershed) else None
    gauges = read_gauge_flows(options, rain.basin.layout, places, rain)
    outlet = gauges[0]
    if not outlet.is_outlet:
        unknown_m3s = pd.Series(float("nan"), outlet.flow_m3s.index)
        outlet = replace(outlet, record_m3s=unknown_m3s, flow_m3s=unknown_m3s)
    runoff_mm, rain_mm = outlet.totals_mm(rain.step_h)
    return ObservedFlow(
        settings=options,
        basin=rain.basin,
        rain=rain,
        record_m3s=outlet.record_m3s,
        flow_m3s=outlet.flow_m3s,
        runoff_mm=runoff_mm,
        rain_mm=rain_mm,
        gauges=tuple(gauges),
        fitted=_chosen(gauges, options.calibrate_at),
    )


def _chosen(gauges: list[GaugeFlow], wanted: str | None) -> GaugeFlow:
    if wanted is None:
        return gauges[0]
    by_name = {gauge.name: gauge for gauge in gauges}
    if (name := match_ids([wanted], by_name).get(wanted)) is None:
        raise InputError(
            f"calibrate_at must be a flow gauge that has a record ({list_some(by_name, 12)}), not {wanted!r}."
            " The watershed's flow_gauges give their places."
        )
    return by_name[name]


def flow_with(rain: CellRain, flow: TableSource | ObservedFlow) -> ObservedFlow:
    """The observed flow that an argument stands for."""
    if not isinstance(flow, Result):
        return observed_flow(rain, flow)
    require_result(flow, ObservedFlow, "flow", "geohydro.observed_flow, or a file")
    assert isinstance(flow, ObservedFlow)
    require_same(rain, flow.rain, "The flow was paired with other rain than this.")
    return flow
