"""Splitting a wide or long table into one series of readings per gauge."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.reading.tables import Table
from geohydro.reading.units import Unit, split_unit


@dataclass(frozen=True, eq=False)
class Channel:
    """One gauge's readings, in the order of time."""

    name: str
    table: Table
    column: int | None  # None for a bare list of tips
    rows: Array
    times: pd.DatetimeIndex
    values: Array
    unit: Unit | None = None  # that the values were written in, once it is known

    def error(self, place: int, cause: str) -> InputError:
        return self.table.error(int(self.rows[place]), cause)

    def only(self, kept: Array) -> "Channel":
        """Those readings, given by their places or by a mask."""
        return replace(self, rows=self.rows[kept], times=self.times[kept], values=self.values[kept])

    def cells(self, name: str) -> Array:
        """For each reading, the text in another column of its row. It is blank if there is no such column."""
        column = self.table.find(name)
        return np.full(self.rows.size, "", object) if column is None else self.table.texts(column)[self.rows]

    def label(self) -> str:
        """The column's caption, its unit in brackets, and its header."""
        table, column = self.table, self.column
        return "" if column is None else f"{table.captions[column]} ({table.units[column]}) {table.header[column]}"

    def seconds(self) -> Array:
        """Times on the record's own clock. Loggers that stamp a second or two off the minute are put right."""
        seconds = np.asarray(self.times.tz_localize(None).as_unit("s").asi8)
        if not np.any(seconds % 60):
            return seconds
        minutes = (seconds + 30) // 60 * 60
        return minutes if np.all(np.abs(minutes - seconds) <= 2) and np.all(np.diff(minutes) > 0) else seconds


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
    stems: dict[int | None, str] = {column: split_unit(table.header[column])[0] for column in value_columns}
    repeats = Counter(stems.values())
    channels = []
    for column, stem in (stems or {None: "tips"}).items():
        values = np.ones(len(table)) if column is None else table.numbers(column, missing=missing)
        # Where several stations each have a column called "Rain", their names stand in the row above.
        own_name = table.groups[column] or stem if column is not None and repeats[stem] > 1 else stem
        for (gauge, rows), own_times in zip(groups, sorted_times, strict=True):
            name = f"{gauge} {own_name}" if gauge and len(value_columns) > 1 else gauge or own_name
            channels.append(Channel(name, table, column, rows, own_times, values[rows]))
    return channels
