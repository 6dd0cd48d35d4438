"""Splitting a wide or long table into one series of readings per gauge."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.reading.tables import Table, simplify
from geohydro.reading.times import TIME_NAMES
from geohydro.reading.units import Quantity, Unit, parse_unit, split_unit

ID_NAMES = (
    "id", "gauge_id", "gage_id", "station_id", "site_id", "site_no", "station_no", "stno", "gauge", "gage", "station",
    "site", "code", "站號", "站号", "站碼", "測站", "测站", "name", "站名",
)  # fmt: skip
_VALUE_NAMES: dict[Quantity | None, set[str]] = {
    "rain": {"rain", "rainfall", "precp", "prcp", "precip", "precipitation", "雨量", "降雨量", "降水量"},
    "flow": {"flow", "discharge", "q", "peakva", "流量"},
    "concentration": {"ssc", "concentration", "sediment", "tss"},
}
_VALUE_NAMES[None] = set().union(*_VALUE_NAMES.values())
_NOT_A_READING = re.compile(
    r"^(#|no\.?|row|index|record|unnamed.*|lon(gitude)?|lat(itude)?|flags?|quality|qc|qcode|completeness|status|notes?|comments?|remarks?|units?)$|_(cd|flag|qc)$",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One gauge's readings, as the file has them."""

    name: str
    table: Table
    rows: Array
    times: pd.DatetimeIndex
    values: Array
    unit: Unit | None  # as the file states it

    def error(self, place: int, cause: str) -> InputError:
        return self.table.error(int(self.rows[place]), cause)


def find_id_column(table: Table, time_columns: Sequence[int], name: str | None) -> int | None:
    """The column that names each row's gauge, if the table is long."""
    if name is not None:
        return table.require(name)
    for alias in ID_NAMES:
        column = table.find(alias)
        if column is None or column in time_columns:
            continue
        texts = table.distinct[column]
        # A gauge may itself be called "site", and "id" may number the rows.
        readings = table.is_numeric(column) and not all(text.isdigit() and text != "0" for text in texts)
        if not readings and (texts.size < len(table) or not table.is_numeric(column)):
            return column
    return None


def find_value_columns(
    table: Table, taken: Sequence[int], names: Sequence[str] | None, quantity: Quantity | None, *, long: bool
) -> list[int]:
    stems = [simplify(split_unit(header)[0]) for header in table.header]
    if names:
        return [
            stems.index(simplify(name)) if table.find(name) is None and simplify(name) in stems else table.require(name)
            for name in names
        ]
    found = [
        column
        for column, header in enumerate(table.header)
        if column not in taken and header and not _NOT_A_READING.search(header)
        and simplify(header) not in TIME_NAMES and simplify(header) != "id" and table.is_numeric(column)
    ]  # fmt: skip
    if quantity is not None:
        found = [
            column for column in found if (unit := stated_unit(table, column)) is None or unit.quantity == quantity
        ] or found
    if long and len(found) > 1:
        likely = [column for column in found if stems[column] in _VALUE_NAMES[quantity] | {"value"}]
        if len(likely) != 1:
            headers = list_some((table.header[column] for column in found), 20)
            raise InputError(f"{table.path} has several columns of numbers ({headers}). Choose one with `columns`.")
        return likely
    return found


def stated_unit(table: Table, column: int) -> Unit | None:
    unit = split_unit(table.header[column])[1] or split_unit(f"({table.units[column].strip('()[]')})")[1]
    if unit is None and (listed := table.find("unit", "units")) is not None:
        if table.distinct[listed].size > 1:
            raise table.error_at(listed, 1, "is a second unit. Convert the values to one, or use a file for each.")
        return parse_unit(table.distinct[listed][0])
    return unit


def split_channels(
    table: Table,
    times: pd.DatetimeIndex,
    id_column: int | None,
    value_columns: Sequence[int],
    missing: Sequence[str | float],
) -> list[Channel]:
    """With no value column every row counts as 1, as in a bare list of tips."""
    order = np.argsort(times.asi8, kind="stable")
    if id_column is None or (len(value_columns) > 1 and table.distinct[id_column].size == 1):
        groups = [("", order)]
    else:
        if "" in table.distinct[id_column]:
            raise table.error_at(
                id_column, list(table.distinct[id_column]).index(""), "names no gauge. Fill it in or remove the row."
            )
        groups = [
            (name, order[table.codes[id_column][order] == code]) for code, name in enumerate(table.distinct[id_column])
        ]
    sorted_times = [times[rows] for _, rows in groups]
    channels = []
    columns: Sequence[int | None] = value_columns
    for column in columns or [None]:
        values = np.ones(len(table)) if column is None else table.numbers(column, missing=missing)
        stem, unit = (
            ("tips", None) if column is None else (split_unit(table.header[column])[0], stated_unit(table, column))
        )
        for (gauge, rows), own_times in zip(groups, sorted_times, strict=True):
            name = f"{gauge} {stem}" if gauge and len(value_columns) > 1 else gauge or stem
            channels.append(Channel(name, table, rows, own_times, values[rows], unit))
    return channels


def without_repeats(channel: Channel, *, average: bool) -> Channel:
    """One reading per stamp. Repeats that agree, or are blank, are dropped; ones that differ are an error."""
    seconds = channel.times.asi8
    if np.all(np.diff(seconds) > 0):
        return channel
    order = np.lexsort((np.isnan(channel.values), seconds))
    values, repeat = channel.values[order], np.diff(seconds[order], prepend=seconds[0] - 1) == 0
    clash = np.flatnonzero(repeat & (values != np.roll(values, 1)) & ~np.isnan(values))
    if average:
        channel = replace(channel, values=pd.Series(channel.values).groupby(seconds).transform("mean").to_numpy())
    elif clash.size:
        earlier, later = order[clash[0] - 1], order[clash[0]]
        raise channel.error(
            later,
            f"{channel.name} reads {channel.values[later]:g} at {channel.times[later]}, but {channel.values[earlier]:g}"
            f' on line {channel.table.lines[channel.rows[earlier]]}. Remove one, or set repeated = "mean"; or set'
            " `timezone` if the clocks went"
            ' back, id_column if these are different gauges, or kind = "tips" for a log of tips.',
        )
    kept = order[~repeat]
    return Channel(
        channel.name, channel.table, channel.rows[kept], channel.times[kept], channel.values[kept], channel.unit
    )
