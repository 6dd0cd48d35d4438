"""[events]: storms, listed or found, with their baseflow separated."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.presenting.report.calibration import events_section
from geohydro.reading.stamps import parse_stamp
from geohydro.reading.tables import read_table
from geohydro.reading.times import read_times
from geohydro.runoff.matched_losses import fit_curve_number, matching_curve_number, phi_index_mm
from geohydro.runoff.storms import Record, Storm, cut_storm, find_storms
from geohydro.settings.calibration import EventsSettings
from geohydro.study.stages.flow import on_rain_clock
from geohydro.study.state import State

_DEFAULT_COUNT = 40


def run(section: EventsSettings, state: State) -> None:
    state.progress("Finding storms", 0)
    rain = state.rain
    assert state.observed_m3s is not None  # the schema asks for [flow]
    record = Record(
        rain.basin_mm.index,
        rain.step_h,
        rain.cells_mm.to_numpy(),
        rain.basin_mm.to_numpy(),
        state.observed_m3s.to_numpy(),
        state.layout.areas_km2,
    )
    if section.file is None:
        found = find_storms(record, dry_gap_h=section.dry_gap_h, min_rain_mm=section.min_rain_mm)
        periods = [(record.times[steps.start], record.times[steps.stop - 1]) for steps in found]
    else:
        periods = _listed(section, state)
    cuts = [
        cut_storm(
            record,
            slice(*map(int, record.times.slice_locs(*period))),
            baseflow=section.baseflow,
            filter_time_h=section.filter_time_h,
        )
        for period in periods
    ]
    usable = sorted((cut for cut in cuts if isinstance(cut, Storm)), key=lambda storm: -storm.flow_m3s.max())
    usable = usable[: section.max_count or (_DEFAULT_COUNT if section.file is None else None)]
    if section.file is None and usable:  # smaller floods were never candidates
        periods, cuts = periods[: 1 + max(map(cuts.index, usable))], cuts[: 1 + max(map(cuts.index, usable))]
    aside = [(period, cut) for period, cut in zip(periods, cuts, strict=True) if isinstance(cut, str)]
    if not usable:
        cause = (
            f"The first was set aside: {aside[0][1]}. Check the units of rain and flow, the basin's area, and that the"
            f" storms lie within the record ({record.times[0]:%Y-%m-%d} to {record.times[-1]:%Y-%m-%d})."
            if aside
            else "Lower min_rain_mm, or list them in a file."
        )
        raise InputError(f"[events]: the record holds no usable storm. {cause}")
    if aside:
        warn(
            f"{len(aside)} storm(s) were set aside:"
            f" {list_some((f'{period[0]:%Y-%m-%d} ({reason})' for period, reason in aside), 3)}."
        )

    state.storms = sorted(usable, key=lambda storm: storm.steps.start)
    rows = [
        *map(_describe, state.storms),
        *({"start": start, "end": end, "set_aside": reason} for (start, end), reason in aside),
    ]
    table = pd.DataFrame(rows).astype({"set_aside": "string"}).sort_values("start", ignore_index=True)
    state.results.add_table("events", table)
    state.results.summary["events"] = {"used": len(usable), "set_aside": len(aside)}
    state.results.sections.append(lambda: events_section(table, found=section.file is None, baseflow=section.baseflow))


def _listed(section: EventsSettings, state: State) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    table = read_table(str(section.file), **section.given("encoding", "decimal", "sheet"))
    ends: list[pd.DatetimeIndex] = []
    for names in (("start", "start_time", "begin", "from"), ("end", "end_time", "stop", "to")):
        column = table.find(*names)
        columns = [column] if column is not None else [table.require(names[0], f"{names[0]}_date")]
        if (date := table.find(f"{names[0]}_date")) is not None and columns != [date]:
            columns.insert(0, date)
        times = read_times(table, columns, date_order=section.date_order, zone=section.timezone)
        if times.tz is not None:  # a list with no zone is simply on the rain's clock
            times = on_rain_clock(times, state.rain, table.path)
        whole_days = len(columns) == 1 and all(
            (stamp := parse_stamp(text)) and stamp.seconds is None for text in table.distinct[columns[0]]
        )
        ends.append(times + pd.Timedelta(days=1) if whole_days and ends else times)
    if np.any(backwards := ends[1] <= ends[0]):
        raise table.error(int(backwards.argmax()), "this storm ends before it starts. Correct it, or set date_order.")
    return list(dict.fromkeys(zip(*ends, strict=True)))


def _describe(storm: Storm) -> dict[str, object]:
    rain, depth = float(storm.rain_mm.sum()), float(storm.direct_mm.sum())
    return {
        "start": storm.times[0],
        "end": storm.times[-1],
        "rain_mm": rain,
        "direct_mm": depth,
        "runoff_coefficient": depth / rain,
        "peak_m3s": storm.flow_m3s.max(),
        "initial_flow_m3s": storm.flow_m3s[0],
        "antecedent_rain_mm": storm.antecedent_rain_mm,
        "phi_mm_h": phi_index_mm(storm.rain_mm, depth) / storm.record.step_h,
        "curve_number": matching_curve_number(rain, depth),
        "curve_number_fitted": fit_curve_number(storm.rain_mm, storm.direct_mm),
        "set_aside": None,
    }


def split_storms(count: int, validation_fraction: float) -> int:
    """How many of that many storms, the earliest, are for calibration."""
    return max(1, count - max(round(count * validation_fraction), int(validation_fraction > 0)))
