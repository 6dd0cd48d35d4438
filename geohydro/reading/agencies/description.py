"""What a description of an agency's layout and flags can say. The general reader finds out the rest."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.reading.channels import Channel
from geohydro.reading.record_keys import Kind
from geohydro.reading.stamps import DateOrder
from geohydro.reading.tables import plain_code


@dataclass(frozen=True, eq=False, kw_only=True)
class Agency:
    """One layout of one agency. The user's own settings count before anything that it says.

    Attributes:
        name: What the manual and the report call the layout.
        signs: Regular expressions that are all found in the file's first lines. Case does not count. They should hold
            for a copy that a spreadsheet has saved, too, with its columns in any order.
        holds: For each regular expression of a column's name, what the column holds, as "rain (0.1 mm)".
        parameters: The same for each code of a table that holds several variables under one another.
        parameter_column: A regular expression of the column of those codes, if it has no usual name such as
            "parameter".
        values: A regular expression of the columns that hold those variables, if they are not called "value".
        header: A regular expression that is found in the header's line, and in none above it.
        names: The names of the columns, for a file that has no header.
        rewrite: Turns the lines of a file that is no table into those of one. Each line keeps its place.
        time_columns: The columns of the time, if their names and content do not show them.
        date_order: The order of day and month, if the dates may not show it.
        timezone: The zone of times that state none. Dates with no time of day get none.
        missing: Marks of a gap.
        trace: Numbers that mark a trace of rain.
        kind: What each value of rain is, if it is not a depth.
        units_by_look: For a file that may be in several units and states none: the unit that a cell shows by matching
            a regular expression. The first that any cell matches counts.
        correct: Applies the agency's flags to a series.
        note: What users should know of these data, such as the hours that a day's rain covers.
    """

    name: str
    signs: tuple[str, ...]
    holds: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    parameter_column: str | None = None
    values: str | None = None
    header: str | None = None
    names: tuple[str, ...] = ()
    rewrite: Callable[[list[str]], list[str]] | None = None
    time_columns: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    timezone: str | None = None
    missing: tuple[str | float, ...] = ()
    trace: tuple[float, ...] = ()
    kind: Kind | None = None
    units_by_look: Mapping[str, str] = field(default_factory=dict)
    correct: Callable[[Channel], Channel] | None = None
    note: str = ""

    def meaning_of(self, column_name: str) -> str:
        """Empty for a column that is not described."""
        return next((text for name, text in self.holds.items() if re.fullmatch(name, column_name, re.I)), "")

    def meaning_of_code(self, code: str) -> str:
        """Empty for a code that is not described."""
        own = plain_code(code)
        return next((text for known, text in self.parameters.items() if re.fullmatch(known.lstrip("0"), own, re.I)), "")

    def has_values_in(self, column_name: str) -> bool:
        """Whether a column is one of `values`."""
        return self.values is not None and re.fullmatch(self.values, column_name) is not None


GENERAL = Agency(name="", signs=())


def voided(channel: Channel, flagged: Array, reason: str) -> Channel:
    """The series with its flagged readings made missing."""
    flagged = flagged & ~np.isnan(channel.values)
    if flagged.any():
        largest = np.flatnonzero(flagged)[channel.values[flagged].argmax()]
        warn(
            f"In {channel.table.path.name}, some readings of {channel.name} {reason}, and count as missing. Their"
            f" number is {flagged.sum():,}, and the largest is {channel.values[largest]:g} at {channel.times[largest]}."
        )
    return replace(channel, values=np.where(flagged, np.nan, channel.values))


def spread_back(channel: Channel, steps: Array) -> Channel:
    """Each total spread evenly over the blank readings before it. `steps` is the most that each reading covers."""
    values = channel.values.copy()
    totals = np.flatnonzero((steps > 1) & ~np.isnan(values))
    for last in totals:
        first = last
        while first > 0 and last - first + 1 < steps[last] and np.isnan(values[first - 1]):
            first -= 1
        is_whole = last - first + 1 == steps[last] or np.isinf(steps[last])
        values[first : last + 1] = values[last] / (last - first + 1) if is_whole else np.nan
    if totals.size:
        warn(
            f"In {channel.table.path.name}, some readings of {channel.name} are totals of several steps. Their number"
            f" is {totals.size:,}, and the first ends at {channel.times[totals[0]]}. Each was spread evenly over its"
            " steps, which flattens its peak; or counts as missing if those steps are not blank."
        )
    return replace(channel, values=values)
