"""Opening the table of a record: as its agency lays it out, with a row for each reading of one variable."""

import re
from dataclasses import dataclass, replace

from geohydro.core.types import FilePath
from geohydro.reading.agencies import recognise
from geohydro.reading.agencies.description import GENERAL, Agency
from geohydro.reading.matrices import Unfolded, unfolded
from geohydro.reading.record_keys import RecordKeys, listed
from geohydro.reading.row_choice import one_variable, rows_where
from geohydro.reading.table_files import NO_HEADER, FileLines, read_lines
from geohydro.reading.tables import Table
from geohydro.reading.times import find_time_columns
from geohydro.reading.titles import legend_entry, stated_marks, stated_parameter
from geohydro.reading.vocabulary import names_values, topic_of


@dataclass(frozen=True, eq=False)
class RecordTable:
    """A table with what is known of it. Its `keys` are the user's, filled in from its agency's description."""

    table: Table
    agency: Agency
    keys: RecordKeys
    matrix: Unfolded | None = None

    def clock(self) -> list[int]:
        """The columns that hold the time."""
        if self.matrix:
            return [self.matrix.clock]
        keys = self.keys
        has_steps = keys.known_quantity == "rain" or keys.kind == "mean"
        return find_time_columns(self.table, listed(keys.time_columns), keys.stamp if has_steps else None)

    def is_described(self, column: int | None) -> bool:
        """Whether a column's caption comes from its agency's description."""
        meanings = (*self.agency.holds.values(), *self.agency.parameters.values())
        return column is not None and self.table.captions[column] in meanings


def open_record(path: FilePath, keys: RecordKeys) -> RecordTable:
    file = read_lines(path, encoding=keys.encoding, decimal=keys.decimal, sheet=keys.sheet)
    agency = GENERAL if keys.layout == "plain" else recognise(file.lines)
    table = _table_of(file, agency, keys.header_row)
    has_own_times = all(table.find(name) is not None for name in agency.time_columns)
    keys = replace(
        keys,
        time_columns=keys.time_columns or (agency.time_columns if has_own_times else None),
        date_order=keys.date_order or agency.date_order,
        missing=[*keys.missing, *agency.missing, *stated_marks(table.titles)],
    )
    table = rows_where(table, keys.where)
    table, where, variable = one_variable(table, keys.wanted, agency, keys.id_column)
    keys = replace(keys, where={**keys.where, **where})
    matrix = unfolded(table, keys)
    table = _with_captions(matrix.table if matrix else table, agency, variable)
    return RecordTable(table, agency, keys, matrix)


def _table_of(file: FileLines, agency: Agency, header_row: int | None) -> Table:
    if agency.rewrite:
        file = replace(
            file,
            lines=agency.rewrite(file.lines),
            storage=replace(file.storage, delimiter="", is_rewritten=bool(agency.names)),
        )
    if agency.names and header_row is None:
        table = file.table(NO_HEADER)
        return replace(table, header=[*agency.names, *table.header[len(agency.names) :]][: len(table.header)])
    if agency.header and header_row is None:
        lines = (number for number, line in enumerate(file.lines, 1) if re.search(agency.header, line, re.I))
        header_row = next(lines, None)
    return file.table(header_row)


def _with_captions(table: Table, agency: Agency, variable: str) -> Table:
    """An agency's description of a column counts before the file's own words."""
    variable = variable or stated_parameter(table.titles)
    captions = []
    for name, caption in zip(table.header, table.captions, strict=True):
        is_unnamed = names_values(name) or re.fullmatch(r"column \d+", name) or agency.has_values_in(name)
        own = caption or legend_entry(table.titles, name)
        general = variable if is_unnamed and topic_of(variable) not in (None, "note") else ""
        is_flag = topic_of(own) == "note"  # it may share its name with the values beside it
        captions.append(own if is_flag else agency.meaning_of(name) or general or own)
    return replace(table, captions=captions)
