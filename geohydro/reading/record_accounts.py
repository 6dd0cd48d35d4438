"""The account of a record or of a list of peaks: what was read, and the study keys that pin that down."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import list_some
from geohydro.core.numbers import figures
from geohydro.reading.accounts import MOST_NAMES, Account, filled, storage_facts, storage_keys
from geohydro.reading.columns import TOPIC_WORDS, Choice
from geohydro.reading.conversion import PLAIN_UNITS, Converted
from geohydro.reading.record_files import RecordFile
from geohydro.reading.record_tables import RecordTable
from geohydro.reading.stamps import parse_stamp, to_days
from geohydro.reading.stated_units import find_statement
from geohydro.reading.time_steps import REGULAR, describe_step, usual_step
from geohydro.reading.units import Unit

_SECTIONS = {"rain": "rainfall", "flow": "flow"}
_KINDS = {
    "depth": "Each value is the depth of one step",
    "intensity": "Each value is the mean intensity of one step",
    "cumulative": "The values are a running total",
    "tips": "Each row is a tip of the bucket",
    "hour_so_far": "Each value is the rain of its hour so far, and only the report that ends each hour counts",
    "instant": "Each value holds at its stamp",
    "mean": "Each value is the mean of one step",
}


def record_account(file: RecordFile, series: Sequence[Converted], frame: pd.DataFrame) -> Account:
    record, first = file.record, series[0]
    table, keys = record.table, record.keys
    units = {one.channel.column: one.channel.unit for one in series}
    stamped = (
        f", and its stamp is the {keys.stamp} of that step" if first.kind in ("depth", "intensity", "mean") else ""
    )
    zone = frame.index.tz
    facts = _table_facts(record, file.choice) | {
        "Time": "From the numbered columns" if record.matrix else list_some(table.header[one] for one in file.clock),
        "Gauges": "" if file.gauge is None else f"Named in {table.header[file.gauge]}",
        "Unit": " ".join(dict.fromkeys(_unit_fact(record, column, unit, first) for column, unit in units.items())),
        "Meaning": f"{_KINDS[first.kind]}{stamped}.",
        "Time zone": "None is stated, so the times stand as they are written." if zone is None else str(zone),
        "Note": record.agency.note,
    }
    return Account(
        path=table.path,
        role="a record" if first.topic in (None, "other", "note") else f"a record of {TOPIC_WORDS[first.topic]}",
        facts=filled(facts),
        series=pd.DataFrame([_series_facts(one, frame[one.channel.name]) for one in series]),
        section=_SECTIONS.get(first.topic or ""),
        keys=_record_keys(file, series),
    )


def _table_facts(record: RecordTable, choice: Choice) -> dict[str, str]:
    table = record.table
    names_by_reason = defaultdict(list)
    for column, reason in choice.left_out.items():
        if table.header[column]:
            names_by_reason[reason].append(table.header[column])
    left_out = [
        f"{list_some(dict.fromkeys(names), MOST_NAMES)} ({reason})" for reason, names in names_by_reason.items()
    ]
    matrix = f" It has {record.matrix.layout}." if record.matrix else ""
    return {
        "Known as": record.agency.name,
        "Layout": storage_facts(table) + matrix,
        "Rows used": list_some(f"Those with {value} under {name}" for name, value in record.keys.where.items()),
        "Columns used": list_some((table.header[column] for column in choice.used), MOST_NAMES),
        "Columns left out": "; ".join(left_out),
    }


def _unit_fact(record: RecordTable, column: int | None, unit: Unit | None, series: Converted | None) -> str:
    """`series` is None for a list of peaks."""
    if record.keys.tip_mm:
        return f"Tips of {record.keys.tip_mm:g} mm, as set."
    if unit is None or column is None:
        if series is None or series.quantity is None:
            return "None is known, so the values stand as they are written."
        return (
            f"None is stated, so {'mm/h' if series.kind == 'intensity' else PLAIN_UNITS[series.quantity]} is assumed."
        )
    statement = find_statement(record.table, column, unit.quantity)
    source = "by the look of its numbers"
    if record.keys.unit is not None:
        source = "as set"
    elif statement and statement.unit:
        is_known = statement.place == "its description" and record.is_described(column)
        source = "as its agency gives it" if is_known else f"as stated in {statement.place}"
    return f"{unit.name}, {source}."


def _series_facts(series: Converted, values: pd.Series) -> dict[str, str]:
    known = values.dropna()
    if known.empty:
        return {"Series": series.channel.name, "Gaps": "no reading at all"}
    step, share = usual_step(series.channel.seconds())
    gaps = values[known.index[0] : known.index[-1]].isna()
    gap_count = np.count_nonzero(np.diff(gaps.to_numpy(int)) == 1)
    quantity = series.quantity or (series.channel.unit and series.channel.unit.quantity)
    unit = f" {PLAIN_UNITS[quantity]}" if quantity else ""
    is_rain = series.topic in ("rain", "evaporation") and (series.kind != "instant" or not unit)
    stamp = "%Y-%m-%d" if values.index.is_normalized else "%Y-%m-%d %H:%M"
    return {
        "Series": series.channel.name,
        "Step": describe_step(step) if share > REGULAR else "uneven",
        "From": known.index[0].strftime(stamp),
        "To": known.index[-1].strftime(stamp),
        "Gaps": f"{gap_count:,} ({figures(100 * gaps.mean(), 2)} %)" if gap_count else "none",
        "Total" if is_rain else "Mean": figures(known.sum() if is_rain else known.mean(), 4) + unit,
        "Largest": f"{figures(known.max(), 4)}{unit} at {known.idxmax().strftime(stamp)}",
    }


def _table_keys(record: RecordTable) -> dict[str, Any]:
    keys = {"series": record.table.path, **storage_keys(record.table)}
    if record.keys.where:
        keys["where"] = dict(record.keys.where)
    if record.keys.layout:
        keys["layout"] = record.keys.layout
    if marks := [mark for mark in record.keys.missing if mark not in record.agency.missing]:
        keys["missing"] = marks
    return keys


def _record_keys(file: RecordFile, series: Sequence[Converted]) -> dict[str, Any]:
    record, first = file.record, series[0]
    table, given = record.table, record.keys
    keys = _table_keys(record)
    if not record.matrix:
        keys["time_columns"] = [_name_of(record, column) for column in file.clock]
        names = [_name_of(record, column) for column in file.choice.used]
        if first.topic == "flow" and names:
            keys["column"] = names[0]
        elif names:
            keys["columns"] = names
    units = {one.channel.unit.name if one.channel.unit else None for one in series}
    plain = {"rain": "mm/h" if first.kind == "intensity" else "mm", "flow": "m3/s"}.get(first.topic or "")
    optional = {
        "id_column": None if file.gauge is None else table.header[file.gauge],
        "date_order": given.date_order or _date_order(file),
        "timezone": given.timezone or (None if file.times.tz is None else record.agency.timezone),
        "unit": None if len(units) > 1 or given.tip_mm else units.pop() or plain,
        "kind": first.kind if first.quantity else None,
        "tip_mm": given.tip_mm,
        "stamp": given.stamp if first.kind in ("depth", "intensity", "mean") else None,
        "absent": "dry" if given.absent == "dry" else None,
        "step": given.step,
        "repeated": "mean" if given.repeated == "mean" else None,
    }
    return keys | {key: value for key, value in optional.items() if value is not None}


def _name_of(record: RecordTable, column: int) -> str:
    name = record.table.header[column]
    return name if name and record.table.header.count(name) == 1 else f"column {column + 1}"


def _date_order(file: RecordFile) -> str | None:
    """The order that was found for dates whose form allows several."""
    texts = file.record.table.texts(file.clock[0])
    rows = np.linspace(0, len(texts) - 1, 50).astype(int)
    stamps = [stamp for text in texts[rows] if (stamp := parse_stamp(text)) and len(stamp.orders) > 1]
    if len(stamps) < len(rows):
        return None
    fields, days = np.array([stamp.fields for stamp in stamps]), file.times[rows].tz_localize(None).to_numpy()
    fitting = (
        order
        for order in sorted(stamps[0].orders)
        if np.all(abs(to_days(fields, order) - days) <= np.timedelta64(1, "D"))
    )
    return next(fitting, None)


def list_account(
    record: RecordTable, choice: Choice, peaks: Mapping[int, pd.DataFrame], units: Mapping[int, Unit | None]
) -> Account:
    """`peaks` has the `year` and `value` of each row, for each column that was read."""
    table = record.table
    rows = []
    for column, listed in peaks.items():
        known = listed.dropna(subset="value")
        unit = f" {own.name}" if (own := units[column]) else ""
        rows.append(
            {"Series": table.header[column], "Peaks": f"{len(known):,}", "Missing": f"{len(listed) - len(known)}"}
        )
        if len(known):
            rows[-1] |= {
                "From": str(min(known["year"])),
                "To": str(max(known["year"])),
                "Median": figures(known["value"].median(), 4) + unit,
                "Largest": figures(known["value"].max(), 4) + unit,
            }
    facts = _table_facts(record, choice) | {
        "Unit": " ".join(dict.fromkeys(_unit_fact(record, column, unit, None) for column, unit in units.items())),
        "Note": record.agency.note,
    }
    keys = _table_keys(record) | {"columns": [_name_of(record, column) for column in choice.used]}
    if len(set(units.values())) == 1 and (stated := next(iter(units.values()))):
        keys["unit"] = stated.name
    return Account(
        path=table.path,
        role="a list of peaks",
        facts=filled(facts),
        series=pd.DataFrame(rows),
        section="frequency",
        keys=keys,
    )
