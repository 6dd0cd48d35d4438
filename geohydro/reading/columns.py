"""What each column of a table holds: which have the readings, and why the others are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

from geohydro.core.errors import InputError, list_some, warn
from geohydro.reading.plausibility import idle_pattern
from geohydro.reading.record_keys import listed
from geohydro.reading.record_tables import RecordTable
from geohydro.reading.row_choice import fits
from geohydro.reading.stated_units import find_statement
from geohydro.reading.tables import Table, plain_code, simplify
from geohydro.reading.times import is_time_name, names_a_part_of_time
from geohydro.reading.units import RECORDED, split_unit
from geohydro.reading.vocabulary import (
    ID_NAMES,
    Topic,
    names_a_station,
    names_a_variable,
    names_values,
    topic_of,
    topics_of_symbols,
    words_of,
)

TOPIC_WORDS: dict[Topic | None, str] = {
    "rain": "rain", "flow": "flow", "concentration": "sediment", "evaporation": "evaporation",
    "temperature": "temperature", "level": "a water level", "other": "something else", "note": "a flag, code or note",
    None: "readings",
}  # fmt: skip

# The plainest names. Of several likely columns in a long table, one that is called so is taken.
_PLAINEST: dict[Topic | None, set[str]] = {
    "rain": {"rain", "rainfall", "precp", "prcp", "precip", "precipitation", "雨量", "降雨量", "降水量"},
    "flow": {"flow", "discharge", "q", "流量"},
    "concentration": {"ssc", "concentration", "sediment", "tss"},
}
_PLAINEST[None] = set().union(*_PLAINEST.values())


def find_id_column(record: RecordTable, time_columns: Sequence[int]) -> int | None:
    """The column that names each row's gauge, if the table is long."""
    table = record.table
    if record.keys.id_column is not None:
        return table.require(record.keys.id_column)
    is_one_time = bool(time_columns) and all(table.distinct[column].size == 1 for column in time_columns)
    usual = [column for name in ID_NAMES if (column := table.find(name)) is not None]
    others = [column for column, name in enumerate(table.header) if names_a_station(name)]
    for column in dict.fromkeys([*usual, *others]):
        texts = table.distinct[column]
        is_numeric = table.is_numeric(column)
        # A gauge may itself be called "site", and "id" may number the rows.
        holds_readings = is_numeric and not all(text.isdigit() and text != "0" for text in texts)
        names_each_row = texts.size == len(table) and (is_numeric or (bool(time_columns) and not is_one_time))
        # A series whose column the user names keeps that name, unless the stations must be told apart.
        is_needless = column not in usual and texts.size == 1 and bool(record.keys.columns)
        if column not in time_columns and not (holds_readings or names_each_row or is_needless):
            return column
    return None


def _named_topic(table: Table, column: int) -> Topic | None:
    """What a column holds, by its caption or else by its name."""
    return topic_of(table.captions[column]) or topic_of(table.header[column])


def column_topic(table: Table, column: int) -> Topic | None:
    """What a column holds, by its caption, its name or its unit."""
    topic = _named_topic(table, column)
    if topic not in (None, "rain", "flow"):
        return topic
    statement = find_statement(table, column, None, own_only=True)
    if statement is None or statement.verdict not in ("known", "other"):
        return topic
    if statement.unit is None:  # as "Rain (%)"
        return "other"
    return topic or ("other" if statement.is_everyday else statement.unit.quantity)


def find_column(table: Table, name: str) -> int | None:
    """The column with that name, which may leave out the unit."""
    if (column := table.find(name)) is not None:
        return column
    if name and table.groups.count(name) == 1:
        return table.groups.index(name)
    stems = [simplify(split_unit(header)[0]) for header in table.header]
    return stems.index(simplify(name)) if simplify(name) in stems else None


def is_wanted(table: Table, column: int, wanted: Topic | None) -> bool:
    """Whether a column's name or caption says that it holds what is wanted, or just calls it "Value"."""
    return names_values(table.header[column]) or fits(_named_topic(table, column), wanted)


def _holds_no_readings(record: RecordTable, column: int, *, has_variables: bool) -> str | None:
    """Why a column can hold no readings of anything, if that is so."""
    table = record.table
    name = table.header[column]
    if not name:
        return "no name"
    if is_time_name(name) or (names_a_part_of_time(name) and table.has_codes(column)):
        return "a time"
    if topic_of(table.captions[column]) == "note" or column in map(table.find, record.keys.where):
        return TOPIC_WORDS["note"]
    # Among gauges, "Red Flag" is one more if it holds readings. Flags and codes are whole numbers.
    if topic_of(name) == "note" and (has_variables or len(words_of(name)) < 2 or table.has_codes(column)):
        return TOPIC_WORDS["note"]
    return None if table.is_numeric(column) else "text"


def _is_variable(table: Table, column: int) -> bool:
    return names_a_variable(split_unit(table.header[column])[0])


@dataclass(frozen=True)
class Choice:
    used: list[int]
    left_out: dict[int, str]  # with the reason for each


def choose_columns(record: RecordTable, taken: Sequence[int], *, long: bool) -> Choice:
    """`taken` columns hold the time or the gauge."""
    table, keys = record.table, record.keys
    others = [column for column in range(len(table.header)) if column not in taken]
    if record.matrix or keys.columns:
        used = [record.matrix.values] if record.matrix else [_named(table, name) for name in listed(keys.columns)]
        _check_named(record, used)
        why = "not one of the numbered columns" if record.matrix else "not asked for"
        return Choice(used, {column: why for column in others if column not in used})

    ids = set(map(plain_code, keys.gauge_ids))
    placed = [column for column in others if plain_code(split_unit(table.header[column])[0]) in ids]
    if placed and not long and not record.agency.name:
        unplaced = {column: _holds_no_readings(record, column, has_variables=False) for column in others}
        left_out = {column: reason for column, reason in unplaced.items() if reason and column not in placed}
        return Choice([column for column in others if column not in left_out], left_out)
    return _by_names_and_content(record, others, long=long)


def _by_names_and_content(record: RecordTable, columns: Sequence[int], *, long: bool) -> Choice:
    table, wanted = record.table, record.keys.wanted
    has_variables = long or any(_is_variable(table, column) for column in columns if is_wanted(table, column, wanted))
    reasons = {column: _holds_no_readings(record, column, has_variables=has_variables) for column in columns}
    left_out = {column: reason for column, reason in reasons.items() if reason}
    if wanted and len(left_out) == len(columns):
        for column, reason in left_out.items():
            if reason == "text" and topic_of(table.header[column]) == wanted:
                table.numbers(column, missing=record.keys.missing)  # which names the first cell that is no number

    topics = {column: column_topic(table, column) for column in columns if column not in left_out}
    topics = {column: None if topic == "note" else topic for column, topic in topics.items()}
    symbols = topics_of_symbols([table.header[column] for column in topics]) if wanted else None
    unwanted = _not_wanted(record, dict(zip(topics, symbols, strict=True)) if symbols else topics)
    remaining = [column for column in topics if column not in unwanted]
    if topics and not remaining:
        held = list_some(f"{table.header[column]!r} holds {reason}" for column, reason in unwanted.items())
        raise InputError(
            f"{table.path} has no column of {TOPIC_WORDS[wanted]}: by the names and units in it, {held}. Give another"
            " file; or, if one of those is meant after all, name it with `columns` (`column` under [flow])."
        )
    left_out |= unwanted | _beside_a_named_variable(record, remaining, topics, long=long)
    left_out |= _idle(record, [column for column in remaining if column not in left_out])
    used = [column for column in remaining if column not in left_out]
    if long and len(used) > 1:
        chosen = _one_of(table, [column for column in used if not table.is_blank(column)] or used, wanted)
        left_out |= {column: "another column is likelier" for column in used if column not in chosen}
        used = chosen
    is_named = any(topics[column] == wanted or is_wanted(table, column, wanted) for column in used)
    _warn_of_doubts(record, used, [] if is_named else list(unwanted))
    return Choice(used, dict(sorted(left_out.items())))


def _warn_of_doubts(record: RecordTable, used: Sequence[int], other_variables: Sequence[int]) -> None:
    """Beside other variables, a column with an unknown name may hold any. And those may really be gauges."""
    table, wanted = record.table, record.keys.wanted
    names = list_some(table.header[column] for column in used)
    if wanted not in ("rain", "flow") or not used:
        return
    if other_variables:
        warn(
            f"In {table.path.name}, no column is named as {wanted}. So {names} was read as that, and"
            f" {list_some(table.header[column] for column in other_variables)} left out as something else. Set"
            " `columns` to confirm or change this."
        )
    forms = {table.header[column] for column in used if topic_of(table.header[column]) == "rain"}
    if len(forms) > 1 and any(_is_variable(table, column) for column in used):
        warn(f"In {table.path.name}, {names} may be one gauge's rain in several forms. Choose with `columns`.")


def _named(table: Table, name: str) -> int:
    column = find_column(table, name)
    return table.require(name) if column is None else column


def _check_named(record: RecordTable, used: Sequence[int]) -> None:
    table, wanted = record.table, record.keys.wanted
    for column in used:
        topic = _named_topic(table, column)
        if wanted in RECORDED and topic not in (None, "note", wanted):
            holds = f"By its name, {table.header[column]!r} in {table.path.name} holds {TOPIC_WORDS[topic]}"
            if record.matrix or table.captions[column] in record.agency.parameters.values():
                raise InputError(f"{holds}, where {TOPIC_WORDS[wanted]} is needed. Give another file, or other rows.")
            warn(f"{holds}. It was read as {TOPIC_WORDS[wanted]}, as was asked.")


def _not_wanted(record: RecordTable, topics: dict[int, Topic | None]) -> dict[int, str]:
    """The columns that hold another variable, and what that is."""
    wanted, header = record.keys.wanted, record.table.header
    agency = record.agency
    described = [
        column
        for column, topic in topics.items()
        if fits(topic, wanted)
        if agency.meaning_of(header[column]) or agency.has_values_in(header[column])
    ]
    if described:
        return {column: TOPIC_WORDS[topic or "other"] for column, topic in topics.items() if column not in described}
    if wanted is None:
        return {}
    fitting = {None, wanted}
    unnamed = [column for column in topics if not topic_of(header[column]) and not record.table.captions[column]]
    # A unit alone does not tell rain from evaporation or from a level, and "P1 (m)" may be rain.
    by_unit = {"evaporation": "rain", "level": "other", "temperature": "other"}.get(wanted, wanted)
    reasons = {
        column: TOPIC_WORDS[topic]
        for column, topic in topics.items()
        if topic not in fitting and not (column in unnamed and topic == by_unit)
    }
    if len(reasons) == len(topics) and wanted == "rain":
        # Evaporation and runoff are depths too, and are read as rain is.
        depths = [
            column for column, topic in topics.items() if topic == "evaporation" or _is_depth(record, column, topic)
        ]
        if len(depths) == len(topics):
            _check_named(record, depths)
            return {}
    # If only units speak against all the columns, the message about the unit is the clearer one.
    return {} if len(reasons) == len(topics) and set(reasons) <= set(unnamed) else reasons


def _is_depth(record: RecordTable, column: int, topic: Topic | None) -> bool:
    unit = split_unit(record.table.header[column])[1]
    return topic == "flow" and unit is not None and unit.quantity == "rain"


def _beside_a_named_variable(
    record: RecordTable, columns: Sequence[int], topics: dict[int, Topic | None], *, long: bool
) -> dict[int, str]:
    """A column that is called just "Rain" or "Value" shows that the others are other variables, and not gauges."""
    table, wanted = record.table, record.keys.wanted
    named = [
        column
        for column in columns
        if (wanted is not None and topics[column] == wanted and (table.captions[column] or _is_variable(table, column)))
        or names_values(table.header[column])
    ]
    unknown = [column for column in columns if column not in named and topics[column] is None]
    if not named or not unknown:
        return {}
    if not long and len(topics) == len(columns) and not all(map(table.is_blank, unknown)):
        warn(
            f"In {table.path.name}, {list_some(table.header[column] for column in named)} was read and"
            f" {list_some(table.header[column] for column in unknown)} left out. Set `columns` to confirm or change"
            " that."
        )
    return dict.fromkeys(unknown, f"not named as {TOPIC_WORDS[wanted]}")


def _idle(record: RecordTable, columns: Sequence[int]) -> dict[int, str]:
    """Columns that never change or that count the rows, beside one that does neither."""
    table = record.table
    if len(columns) < 2 or record.keys.is_boundary:
        return {}
    reasons = {}
    for column in columns:
        kinds = table.distinct[column].size
        if kinds == 1 or (kinds == len(table) and table.has_codes(column)):
            pattern = idle_pattern(table.numbers(column, missing=record.keys.missing))
            if pattern == "constant" or (pattern and record.keys.kind not in ("cumulative", "tips")):
                reasons[column] = "it never changes" if pattern == "constant" else "it counts the rows"
    if all(column in reasons or table.distinct[column].size == 1 for column in columns):
        return {}
    if reasons:
        columns_and_reasons = list_some(f"{table.header[column]!r} ({reason})" for column, reason in reasons.items())
        warn(
            f"Some columns of {table.path.name} look like codes, and were left out: {columns_and_reasons}. If they do"
            " hold readings, name them with the others in `columns`."
        )
    return reasons


def _one_of(table: Table, columns: list[int], wanted: Topic | None) -> list[int]:
    plainest = {"value", *_PLAINEST.get(wanted, ())}
    likely = [column for column in columns if simplify(split_unit(table.header[column])[0]) in plainest]
    if len(columns) > 1 and len(likely) != 1:
        headers = list_some((table.header[column] for column in columns), 20)
        raise InputError(f"{table.path} has several columns of numbers ({headers}). Choose one with `columns`.")
    return likely or columns
