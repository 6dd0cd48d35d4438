"""Storms, listed or found, with their baseflow separated."""

from functools import partial
from typing import Any

from geohydro.assembling.step import step
from geohydro.core.errors import InputError
from geohydro.core.types import Progress, no_progress
from geohydro.preparing.inputs import TableSource
from geohydro.reading.clocked import read_storm_list
from geohydro.reading.table_files import FILE_KEYS, read_table
from geohydro.results.base import require_result, require_same
from geohydro.results.records import CellRain, ObservedFlow, Storms
from geohydro.runoff import Record, cut_storm, find_storms
from geohydro.runoff.storms import select_storms, storm_table
from geohydro.settings.arguments import checked
from geohydro.settings.calibration import EventsSettings
from geohydro.steps.flow import flow_with

_DEFAULT_COUNT = 40


@step(EventsSettings)
def storms(flow: ObservedFlow, *, progress: Progress = no_progress, **settings: Any) -> Storms:
    """Find the storms in a record of rain and flow, or cut out those that you list, and separate their baseflow.

    A storm that has a gap, or more runoff than rain, is set aside with a warning. Of several flow gauges, the storms
    are those of the one in `calibrate_at`.

    Args:
        flow: The result of `observed_flow`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `Storms`. Pass them to `calibrate` or `sediment_graphs` as `events`.

    Example:
        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=106)
        >>> rain = geohydro.cell_rain(basin, series="data/jacksboro/record_rain_synthetic.csv", columns="SYN-1")
        >>> flow = geohydro.observed_flow(rain, "data/jacksboro/record_flow_synthetic.csv")
        >>> events = geohydro.storms(flow, max_count=5)
        >>> len(events.storms), bool((events.table["runoff_coefficient"] < 1).all())
        (5, True)
    """
    require_result(flow, ObservedFlow, "flow", "geohydro.observed_flow")
    options = checked(EventsSettings, settings)
    progress("Finding storms", 0)
    rain, gauge = flow.rain, flow.fitted
    cells = slice(None) if gauge.is_outlet else gauge.cells  # a slice copies nothing
    times = rain.basin_mm.index
    record = Record(
        times,
        rain.step_h,
        rain.cells_mm.to_numpy()[:, cells],
        gauge.basin_mm.to_numpy(),
        gauge.flow_m3s.to_numpy(),
        flow.basin.layout.areas_km2[cells],
    )
    cut = partial(cut_storm, record, baseflow=options.baseflow, filter_time_h=options.filter_time_h)
    if options.file is None:
        found = find_storms(record, dry_gap_h=options.dry_gap_h, min_rain_mm=options.min_rain_mm)
        periods = [(times[steps.start], times[steps.stop - 1]) for steps in found]
        most = options.max_count or _DEFAULT_COUNT
        usable, aside = select_storms(record, periods, cut, max_count=most, largest_first=True)
    else:
        listed = read_table(options.file, **options.given(*FILE_KEYS))
        periods = read_storm_list(listed, rain.reading.zone, options.date_order, options.timezone)
        usable, aside = select_storms(record, periods, cut, max_count=options.max_count, largest_first=False)
    return Storms(settings=options, flow=flow, storms=tuple(usable), table=storm_table(usable, aside), cut=cut)


def storms_with(rain: CellRain, flow: TableSource | ObservedFlow | None, events: Storms | None) -> Storms:
    """The storms that a step was given, or else those that are found in the flow that it was given."""
    if events is None:
        if flow is None:
            raise InputError("This step needs observed flow. Give it flow, or the events of geohydro.storms.")
        return storms(flow_with(rain, flow))
    require_result(events, Storms, "events", "geohydro.storms")
    require_same(rain, events.flow.rain, "The storms were cut from other rain than this.")
    if flow is not None:
        require_same(flow_with(rain, flow), events.flow, "The storms were cut from other flow than this.")
    return events
