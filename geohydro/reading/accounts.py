"""An account of how a file was understood, for `geohydro inspect` and for the report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.core.errors import list_some
from geohydro.reading.tables import Table
from geohydro.reading.text import GivenFrame

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
MOST_NAMES = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    path: Path
    role: str  # what it was read as, such as "a record of rain"
    facts: Mapping[str, str]
    series: pd.DataFrame | None = None  # a row for each series of a record
    section: str | None = None  # of a study file
    keys: Mapping[str, Any] = field(default_factory=dict)  # of that section; they pin this reading down


_collector: ContextVar[list[Account] | None] = ContextVar("geohydro_accounts", default=None)


def note_account(make: Callable[[], Account]) -> None:
    """Hand an account to the step that is running. If none is, the account is not even made."""
    collected = _collector.get()
    if collected is not None:
        collected.append(make())


@contextmanager
def collect_accounts() -> Iterator[list[Account]]:
    """Gather this thread's accounts. A step that called this one gets them too."""
    outer = _collector.get()
    collected: list[Account] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
        if outer is not None:
            outer += collected


def distinct(accounts: Iterable[Account]) -> tuple[Account, ...]:
    """One for each way in which a file was read."""
    return tuple({(one.path, one.role, tuple(one.facts.items())): one for one in accounts}.values())


def storage_facts(table: Table) -> str:
    storage = table.storage
    stored = "A frame" if isinstance(table.path, GivenFrame) else f"The sheet {storage.sheet} of a workbook"
    if storage.encoding is not None:
        parted = f", with {_DELIMITERS.get(storage.delimiter, storage.delimiter)} between the values"
        stored = f"Text in {storage.encoding}{parted if len(table.header) > 1 and not storage.is_rewritten else ''}"
    header = "There is no header" if storage.header_line is None else f"The header is on line {storage.header_line}"
    comma = " Numbers have a decimal comma." if table.decimal == "," else ""
    return f"{stored}. {header}, and the data are on lines {table.lines.min():,} to {table.lines.max():,}.{comma}"


def storage_keys(table: Table) -> dict[str, Any]:
    storage = table.storage
    keys = {
        "sheet": storage.sheet,
        "encoding": None if (storage.encoding or "utf").startswith("utf") else storage.encoding,
        "decimal": "," if table.decimal == "," else storage.decimal,
        "header_row": storage.header_line,
    }
    return {key: value for key, value in keys.items() if value is not None}


def filled(facts: Mapping[str, str]) -> dict[str, str]:
    """Those facts that have something to say."""
    return {label: text for label, text in facts.items() if text}


def table_account(table: Table, role: str, used: Iterable[int | None]) -> Account:
    """For a table that is no record. `used` are the columns that were read."""
    read = [table.header[column] for column in dict.fromkeys(used) if column is not None]
    others = [name for name in table.header if name and name not in read]
    facts = {
        "Layout": storage_facts(table),
        "Columns used": list_some(read, MOST_NAMES),
        "Columns left out" if read else "Columns": list_some(others, MOST_NAMES),
    }
    return Account(path=table.path, role=role, facts=filled(facts))


def note_table(table: Table, role: str, used: Iterable[int | None]) -> None:
    note_account(lambda: table_account(table, role, used))
