"""From the numbers that a file holds to checked readings in mm, m³/s or g/L, one for each time stamp."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.limits import largest_credible_mm
from geohydro.core.types import Array
from geohydro.reading.channels import Channel
from geohydro.reading.columns import column_topic
from geohydro.reading.meanings import is_monthly, routine_reports, warn_if_running_total
from geohydro.reading.plausibility import (
    Faults,
    Readings,
    beyond_any_river,
    impossible_readings,
    undeclared_marks,
    warn_if_idle,
)
from geohydro.reading.record_files import RecordFile
from geohydro.reading.record_keys import KINDS, Kind, RecordKeys
from geohydro.reading.record_tables import RecordTable
from geohydro.reading.stated_units import find_statement, unit_to_use
from geohydro.reading.time_steps import DAY_S, REGULAR, spans, usual_step
from geohydro.reading.units import RECORDED, Quantity, Unit, parse_unit
from geohydro.reading.vocabulary import Topic

PLAIN_UNITS = {"rain": "mm", "flow": "m³/s", "concentration": "g/L", None: "the file's own unit"}
_UNSTEPPED = ("tips", "cumulative")
_MOST_KINDS = 200  # of rows that a column can tell apart; with more it is a reading or a row's number
_FEW = 0.2  # of the stamps


@dataclass(frozen=True, eq=False)
class Converted:
    channel: Channel
    quantity: Quantity | None
    topic: Topic | None
    kind: Kind
    read_as: str
    faults: Faults


def with_units(file: RecordFile) -> list[Channel]:
    """The file's series, each with the unit that it is written in. That is None if nothing tells."""
    units = {column: column_unit(file.record, column) for column in file.choice.used}
    declared = file.record.keys.declared_unit
    return [replace(one, unit=declared if one.column is None else units[one.column]) for one in file.channels]


def column_unit(record: RecordTable, column: int) -> Unit | None:
    """None if nothing tells, or if the column holds something that is not converted."""
    table, keys = record.table, record.keys
    own_topic = column_topic(table, column)
    statement = find_statement(table, column, keys.wanted or own_topic)
    what = f"{table.path.name}: {table.header[column]}"
    if keys.tip_mm:
        stated = keys.declared_unit or (statement and statement.unit)
        if stated and (stated.scale == 1 or not np.isclose(stated.factor, keys.tip_mm)):
            raise InputError(f"{what} already has a unit, so it does not count tips. Leave out tip_mm.")
        return None
    if keys.known_quantity is None:
        if keys.topic or own_topic not in (None, *RECORDED, "evaporation"):
            return None  # a level in cm is no rain
        if statement and statement.unit is None and own_topic in ("rain", "flow") and statement.verdict != "unclear":
            warn(f"{what} states {statement.text!r}, which is no known unit. Its values are given as they are written.")
        if statement is None or statement.unit is None or (statement.is_everyday and own_topic is None):
            return _unit_by_look(record, column)
    unit = unit_to_use(statement, keys.declared_unit, what) or _unit_by_look(record, column)
    if unit and unit.scale < 1 and keys.unit is None and np.any(table.numbers(column, missing=keys.missing) % 1 > 0):
        warn(
            f"{what} is stated to be in {unit.name}, and was read so. But it has decimals. Set `unit` to confirm this."
        )
    return unit


def _unit_by_look(record: RecordTable, column: int) -> Unit | None:
    """For an agency that writes one of several units, and does not say which."""
    table, agency = record.table, record.agency
    if not agency.units_by_look or not record.is_described(column):
        return None
    doubt = f"{table.path.name} does not state its unit, and its agency offers several"
    for pattern, name in agency.units_by_look.items():
        if any(re.fullmatch(pattern, text) for text in table.distinct[column]):
            warn(f'{doubt}. By the look of its numbers its unit was taken as "{name}". Set `unit` to confirm this.')
            return parse_unit(name)
    raise InputError(
        f'{doubt}. Set `unit` to the one that you chose for the download: "mm", "in", "0.1mm" or "0.01in".'
    )


def converted(channel: Channel, file: RecordFile, quantity: Quantity | None) -> Converted:
    """`quantity` is that of the whole record, if it is known."""
    keys, unit = file.record.keys, channel.unit
    if unit and quantity and unit.quantity != quantity:
        measured = "depth or height" if unit.quantity == "rain" else unit.quantity
        raise InputError(
            f"{channel.table.path}: {channel.name} is in {unit.name}, a unit of {measured}, where {quantity} is"
            " needed. Check `unit` and `columns`."
        )
    own_topic = None if channel.column is None else column_topic(channel.table, channel.column)
    topic = keys.topic or (own_topic if own_topic == "evaporation" else quantity or own_topic)
    kind = _kind_of(channel, file, quantity)
    marks = undeclared_marks(_readings(channel, topic))
    channel = _one_per_stamp(replace(channel, values=np.where(marks, np.nan, channel.values)), file, kind)
    if kind == "depth" or (quantity is None and keys.kind is None):
        warn_if_running_total(channel)
    if quantity == topic == "rain" and kind not in _UNSTEPPED and is_monthly(channel.seconds()):
        raise InputError(
            f"{channel.table.path}: {channel.name} has one value a month, and floods cannot be told from monthly rain."
            " Give the rain of each day or hour. If the file has a column for each day, leave out `columns`."
        )
    channel, faults = _in_our_units(channel, topic, kind, keys)
    faults = replace(faults, impossible=faults.impossible + int(marks.sum()))
    plain = "mm/h" if kind == "intensity" else PLAIN_UNITS[quantity]
    unit_name = unit.name if unit else f"counts of {keys.tip_mm:g} mm" if keys.tip_mm else plain
    return Converted(channel, quantity, topic, kind, f"{kind.replace('_', ' ')} in {unit_name}", faults)


def _one_per_stamp(channel: Channel, file: RecordFile, kind: Kind) -> Channel:
    if kind == "tips":  # several may share a stamp
        return channel
    if kind == "hour_so_far":
        channel = routine_reports(channel)
    return _without_repeats(channel, [*file.clock, *file.choice.used], average=file.record.keys.repeated == "mean")


def _in_our_units(channel: Channel, topic: Topic | None, kind: Kind, keys: RecordKeys) -> tuple[Channel, Faults]:
    """The limits hold in our units, and the messages quote the numbers as they are written."""
    written = _readings(channel, topic)
    channel = replace(channel, values=channel.values * _factor(channel, keys.tip_mm))
    if topic not in RECORDED or keys.is_boundary:
        return channel, Faults()
    too_large, beyond = _too_large(channel, topic, kind, keys)
    wrong, faults = impossible_readings(written, too_large, beyond, drop=keys.implausible == "missing")
    if kind not in _UNSTEPPED:
        is_one_storm = topic == "rain" and (channel.times[-1] - channel.times[0]).total_seconds() <= DAY_S
        warn_if_idle(written, may_be_steady=is_one_storm)
    return replace(channel, values=np.where(wrong, np.nan, channel.values)) if wrong.any() else channel, faults


def _readings(channel: Channel, topic: Topic | None) -> Readings:
    def place(reading: int) -> str:
        return f"on line {channel.table.lines[channel.rows[reading]]} ({channel.times[reading]:%Y-%m-%d %H:%M})"

    return Readings(channel.name, channel.table.path.name, topic, channel.values, place)


def _kind_of(channel: Channel, file: RecordFile, quantity: Quantity | None) -> Kind:
    unit, agency, kind = channel.unit, file.record.agency, file.record.keys.kind
    is_rate = quantity == "rain" and unit is not None and unit.rate
    if is_rate and unit and kind == "depth" and channel.rows.size > 1:
        is_per_step = unit.period_s == usual_step(channel.seconds())[0]
        kind = "intensity" if is_per_step else kind  # in mm per 15 min, on that step, the two are the same
    usual = agency.kind if file.record.is_described(channel.column) and agency.kind in KINDS[quantity] else None
    chosen = kind or usual or ("intensity" if is_rate else KINDS[quantity][0])
    if chosen not in KINDS[quantity] or (is_rate and chosen != "intensity"):
        allowed = "intensity, since its unit is a rate" if is_rate else " or ".join(KINDS[quantity])
        raise InputError(f"{channel.table.path}: the kind of {channel.name} must be {allowed}, not {chosen}.")
    return chosen


def _factor(channel: Channel, tip_mm: float | None) -> float | Array:
    unit = channel.unit
    if unit is None:
        return tip_mm or 1.0
    if not unit.volume:
        return unit.factor
    times = channel.seconds()
    step, share = usual_step(times)
    if share <= REGULAR or is_monthly(times):
        raise InputError(
            f"{channel.table.path}: {channel.name} is a volume in {unit.name}, and its times keep no steady step that"
            f' would make it a flow. Convert it to a rate, and state that in its header, as "({unit.name}/d)".'
        )
    return unit.factor / spans(times, step)


def _too_large(channel: Channel, topic: Topic | None, kind: Kind, keys: RecordKeys) -> tuple[Array, str]:
    values = channel.values
    if topic == "flow":
        return beyond_any_river(values if channel.unit or keys.known_quantity else np.zeros(values.size))
    beyond = f"that, in {channel.unit.name if channel.unit else 'mm'}, would be more rain than was ever measured"
    too_large = np.zeros(values.size, bool)
    if topic != "rain" or not np.any(values > largest_credible_mm(1 / 60)):
        return too_large, beyond
    known = np.flatnonzero(~np.isnan(values))
    times, amounts = channel.seconds()[known], values[known]
    hours = np.full(known.size, 24.0)
    if known.size > 1 and kind != "tips":
        step = int(np.gcd.reduce(np.diff(times))) if keys.absent == "dry" else usual_step(times)[0]
        hours = np.maximum(spans(times, step), step) / 3600
    if kind == "cumulative":  # a spike stands above the totals on both sides of it
        amounts = np.minimum(np.diff(amounts, prepend=amounts[0]), -np.diff(amounts, append=amounts[-1]))
    depths_mm = amounts * hours if kind == "intensity" else amounts
    too_large[known] = depths_mm > largest_credible_mm(1) * np.sqrt(hours)
    return too_large, beyond


def _without_repeats(channel: Channel, readings: Sequence[int], *, average: bool) -> Channel:
    """One reading per stamp. Repeats that agree, or are blank, are dropped; ones that differ are an error.

    `readings` are the columns that hold times and values.
    """
    seconds = channel.times.asi8
    if np.all(np.diff(seconds) > 0):
        return channel
    order = np.lexsort((np.isnan(channel.values), seconds))
    values, repeat = channel.values[order], np.diff(seconds[order], prepend=seconds[0] - 1) == 0
    clashes = np.flatnonzero(repeat & (values != np.roll(values, 1)) & ~np.isnan(values))
    if clashes.size:
        earlier, later = order[clashes - 1], order[clashes]
        column = _telling_apart(channel, earlier, later, readings)
        if not average:
            raise channel.error(
                later[0],
                f"{channel.name} reads {channel.values[later[0]]:g} at {channel.times[later[0]]}, but"
                f" {channel.values[earlier[0]]:g} on line {channel.table.lines[channel.rows[earlier[0]]]}. "
                + _remedy(channel, column, later, int(np.count_nonzero(~repeat))),
            )
        if column is not None:
            warn(
                f"The readings of {channel.name} that were averaged differ in {channel.table.header[column]!r}. If that"
                " tells gauges or variables apart, set id_column or `where` in place of `repeated`."
            )
        channel = replace(channel, values=pd.Series(channel.values).groupby(seconds).transform("mean").to_numpy())
    return channel.only(order[~repeat])


def _telling_apart(channel: Channel, earlier: Array, later: Array, readings: Sequence[int]) -> int | None:
    """A column of labels that differs within every pair of clashing rows."""
    table = channel.table
    labels = [
        column
        for column, texts in enumerate(table.distinct)
        if column not in readings and texts.size <= min(_MOST_KINDS, len(table) / 2)
        if table.has_codes(column)
        if np.all(table.codes[column][channel.rows[earlier]] != table.codes[column][channel.rows[later]])
    ]
    return min(labels, key=lambda column: table.distinct[column].size, default=None)


def _remedy(channel: Channel, column: int | None, clashing: Array, stamp_count: int) -> str:
    table, times = channel.table, channel.times[clashing]
    if column is not None:
        name, kinds = table.header[column], table.distinct[column]
        return (
            f"The column {name!r} tells such rows apart ({list_some(kinds)}). If those are gauges, set id_column ="
            f' "{name}". If not, choose the rows of one, by giving its code in where = {{ "{name}" = "…" }}.'
        )
    if clashing.size > max(1, _FEW * stamp_count):
        return (
            "Many stamps repeat so. If the time of day is in another column, name both with time_columns. If this is a"
            ' log of tips, set kind = "tips". If the file holds several series, give each its own column or file.'
        )
    is_night_of_autumn = np.all(times.month.isin([3, 4, 9, 10, 11]) & (times.hour <= 3)) and not times.is_normalized
    if channel.times.tz is None and is_night_of_autumn:
        return "If the clocks went back that night, set `timezone`, as Europe/Berlin. If not, remove one of the rows."
    return 'Remove one; or set repeated = "mean" if both measure the same, or kind = "tips" for a log of tips.'
