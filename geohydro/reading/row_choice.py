"""Choosing the rows of one variable, in a table that holds several under one another."""

import re
from collections.abc import Mapping

import numpy as np

from geohydro.core.errors import InputError, list_some
from geohydro.reading.agencies.description import Agency
from geohydro.reading.stated_units import UNIT_COLUMNS
from geohydro.reading.tables import Table, plain_code
from geohydro.reading.times import find_part
from geohydro.reading.units import RECORDED, find_unit
from geohydro.reading.vocabulary import Topic, names_a_variable, topic_of

_PARAMETER_COLUMNS = (
    "parameter", "param", "parameter_code", "parameter_name", "parametre", "paramètre", "variable", "element",
    "datatype", "grandeur", "statistic_id", "statistic",
)  # fmt: skip
_MOST_SENSORS = 100


def fits(topic: Topic | None, wanted: Topic | None) -> bool:
    """With nothing wanted, rain, flow and concentration all fit."""
    return topic == wanted if wanted else topic in RECORDED


def _same_code(first: str | float, second: str | float) -> bool:
    return plain_code(str(first)) == plain_code(str(second))


def rows_where(table: Table, where: Mapping[str, str | float]) -> Table:
    for name, value in where.items():
        column = table.require(name)
        matches = np.array([_same_code(text, value) for text in table.distinct[column]])
        if not matches.any():
            raise InputError(
                f"{table.path} has no row with {value!r} under {name!r}, only {list_some(table.distinct[column], 12)}."
                " Correct `where`."
            )
        table = table.only_rows(matches[table.codes[column]])
    return table


def one_variable(
    table: Table, wanted: Topic | None, agency: Agency, id_column: str | None
) -> tuple[Table, dict[str, str], str]:
    """The rows that hold what is wanted, the `where` that chooses them, and what the table calls that variable."""
    where: dict[str, str] = {}
    caption = ""
    gauge = None if id_column is None else table.find(id_column)
    named = [find_part(table, [name]) for name in _PARAMETER_COLUMNS]
    if pattern := agency.parameter_column:
        named += [column for column, name in enumerate(table.header) if re.fullmatch(pattern, name)]
    columns = [column for column in (*named, _column_of_sensors(table)) if column not in (None, gauge)]
    for column in dict.fromkeys([*columns, table.find(*UNIT_COLUMNS)]):
        if column is None or not table.has_codes(column):  # a gauge may be called "variable"
            continue
        codes = list({plain_code(text): text for text in table.distinct[column] if text}.values())
        told = {code: agency.meaning_of_code(code) or code for code in codes}
        if len(codes) > 1:
            fitting = [code for code in codes if fits(_topic(table, column, code, told[code]), wanted)]
            if len(fitting) != 1:
                raise _several_variables(table, column, fitting or codes, wanted)
            if column in columns and "" in table.distinct[column]:
                raise table.error_at(
                    column, list(table.distinct[column]).index(""), "names no variable. Fill it in or remove the row."
                )
            where[table.header[column]] = fitting[0]
            table = rows_where(table, {table.header[column]: fitting[0]})
            codes = fitting
        if codes and column in columns and topic_of(told[codes[0]]) not in (None, "note"):
            caption = caption or told[codes[0]]
    return table, where, caption


def _column_of_sensors(table: Table) -> int | None:
    """A column such as "name", if it lists variables and not gauges."""
    column = table.find("name", "sensor", "series", "type", "channel")
    if column is None or not 1 < table.distinct[column].size < _MOST_SENSORS:
        return None
    return column if len({topic_of(text) for text in table.distinct[column] if names_a_variable(text)}) > 1 else None


def _topic(table: Table, column: int, code: str, meaning: str) -> Topic | None:
    """What the rows with that code hold, by its meaning or else by their unit."""
    if topic := topic_of(meaning):
        return topic
    if (units := table.find(*UNIT_COLUMNS)) is None:
        return None
    unit = find_unit(table.texts(units)[np.argmax(table.texts(column) == code)])
    return None if unit is None or unit.name in ("m", "ft", "cm") else unit.quantity


def _several_variables(table: Table, column: int, codes: list[str], wanted: Topic | None) -> InputError:
    name = table.header[column]
    if column == table.find(*UNIT_COLUMNS):
        remedy = "Convert the values to one unit, or choose the rows of one"
    else:
        remedy = (
            f"If these are gauges, set id_column = {name!r}. If not, choose the rows that hold the {wanted or 'record'}"
        )
    return InputError(
        f"{table.path} holds several kinds of rows, which its column {name!r} tells apart: {list_some(codes, 12)}."
        f' {remedy}, by giving their code in where = {{ "{name}" = "…" }}.'
    )
