"""Tables that spread time over their columns: a column for each day of a month, each month, or each hour."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.reading.record_keys import RecordKeys, listed
from geohydro.reading.stamps import month_number, parse_stamp, to_days
from geohydro.reading.table_layout import is_mark
from geohydro.reading.tables import Table
from geohydro.reading.times import DAYS, MONTHS, YEARS, find_part, find_time_columns, read_times
from geohydro.reading.vocabulary import topic_of

_DAY_NUMBERS, _MONTH_NUMBERS = list(range(1, 32)), list(range(1, 13))
_HOUR_NUMBERS = (list(range(1, 25)), list(range(24)))
_NUMBERED = re.compile(r"(\D*?)(\d{1,2})(:00(?::00)?|\D*)")
_HOUR_WORD = re.compile(r"h|hr|hour|hora|heure|uhr|00|00 00|[時时]", re.I)
Families = Mapping[str, Mapping[int, int]]  # for each name that is numbered, the column of each number


@dataclass(frozen=True, eq=False)
class Unfolded:
    """A matrix as a table with a row for each value."""

    table: Table
    clock: int
    values: int
    layout: str  # in words


def unfolded(table: Table, keys: RecordKeys) -> Unfolded | None:
    """None if the table is no matrix, or if the user names one of its own columns."""
    if keys.layout == "plain" or any(table.find(name) is not None for name in listed(keys.columns or keys.choice)):
        return None
    families = _numbered(table)
    if days := {name: columns for name, columns in families.items() if sorted(columns) == _DAY_NUMBERS}:
        return _by_days(table, days, keys)
    if hours := {name: columns for name, columns in families.items() if sorted(columns) in _HOUR_NUMBERS}:
        return _by_hours(table, hours, keys)
    if keys.layout == "hour_columns":
        raise InputError(f"{table.path} has no columns for the hours 1 to 24, or 0 to 23. Leave out `layout`.")
    months = {month: column for column, name in enumerate(table.header) if (month := month_number(name))}
    if sorted(months) == _MONTH_NUMBERS:
        return _by_months(table, {"": months}, keys)
    return None


def _numbered(table: Table) -> Families:
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(table.header):
        if (hour := _hour_of(name)) is not None:
            families["hour"].setdefault(hour, column)
        elif found := _NUMBERED.fullmatch(re.sub(r"\.0$", "", unicodedata.normalize("NFKC", name))):
            family = " ".join(re.sub(r"[_:.-]|^(st|nd|rd|th)$", " ", part).strip() for part in (found[1], found[3]))
            families[family.strip()].setdefault(int(found[2]), column)
    return families


def _hour_of(name: str) -> int | None:
    """The hour that a name such as "0100", "1 AM" or "0-1" ends at."""
    if found := re.fullmatch(r"([01]\d|2[0-4])00|\d\d?(?::00)? ?[-–] ?(\d\d?)(?::00)?", name):
        return int(found[1]) if found[1] else int(found[2]) or 24
    found = re.fullmatch(r"(\d\d?)(?::00)? ?([ap])m", name, re.I)
    return None if found is None else int(found[1]) % 12 + 12 * (found[2].lower() == "p")


def _by_days(table: Table, families: Families, keys: RecordKeys) -> Unfolded | None:
    layout = "a row for each month and a column for each day"
    months = _month_of_each_row(table, keys)
    if months is None:
        try:
            find_time_columns(table, listed(keys.time_columns))
        except InputError:
            raise _without_years(table, layout) from None
        return None  # 31 gauges
    days = months.astype("datetime64[D]")[:, None] + np.arange(31)
    days[days.astype("datetime64[M]") != months[:, None]] = np.datetime64("NaT")
    return _unfold(table, families, days, layout)


def _without_years(table: Table, layout: str) -> InputError:
    return InputError(
        f"{table.path} has {layout}, but does not tell each row's date. Add a column that is called year."
    )


def _month_of_each_row(table: Table, keys: RecordKeys) -> Array | None:
    year, month = find_part(table, YEARS), find_part(table, MONTHS)
    if find_part(table, DAYS) is not None:
        return None
    if year is not None and month is not None:
        numbers = np.array(
            [month_number(text) or (int(text) if text.isdigit() else 0) for text in table.distinct[month]]
        )
        return _first_days(table, year, numbers[table.codes[month]], keys).astype("datetime64[M]")
    for column in [table.require(name) for name in listed(keys.time_columns)] or range(len(table.header)):
        if (months := _months_in(table.distinct[column], keys)) is not None:
            return np.asarray(months[table.codes[column]])
    return None


def _first_days(table: Table, year: int, months: Array, keys: RecordKeys) -> Array:
    years = table.numbers(year, required=True).astype(np.int64)
    is_roc = keys.date_order == "roc" or "民國" in table.header[year] or years.max() in range(100, 200)
    if years.max() < 100 and not is_roc and keys.date_order is None:
        raise table.error(0, f'the year {years[0]} has no century. Set date_order = "ymd", or "roc".')
    days = to_days(np.column_stack([years, months, np.ones_like(years)]), "roc" if is_roc else "ymd")
    if np.isnat(days).any():
        raise table.error(int(np.isnat(days).argmax()), "there is no such year and month. Correct or remove the row.")
    return days


def _months_in(texts: Array, keys: RecordKeys) -> Array | None:
    """The months that a column names, as "2001-07" or as the first day of each. None if it holds anything else."""
    whole_dates = [re.sub(r"^((?:18|19|20)\d\d)[-/.]?(\d\d)$", r"\1-\2-01", text) for text in texts]
    whole_dates = [re.sub(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1-01", text) for text in whole_dates]
    stamps = [stamp for text in whole_dates if (stamp := parse_stamp(text)) and not stamp.seconds]
    if len(stamps) < len(texts) or (len(texts) < 2 and keys.date_order is None and whole_dates == list(texts)):
        return None
    fields = np.array([stamp.fields for stamp in stamps])
    orders = frozenset.intersection(*(stamp.orders for stamp in stamps))
    for order in [keys.date_order] if keys.date_order in orders else sorted(orders - {"roc"} or orders):
        days = to_days(fields, str(order))
        if np.all(days == days.astype("datetime64[M]")):
            return np.asarray(days.astype("datetime64[M]"))
    return None


def _by_months(table: Table, families: Families, keys: RecordKeys) -> Unfolded | None:
    layout = "a row for each day of the month and a column for each month"
    year, day = find_part(table, YEARS), find_part(table, DAYS)
    if day is None:
        if keys.known_quantity == "rain" and not keys.columns:
            raise InputError(
                f"{table.path} has a column for each month, and floods cannot be told from monthly rain. Give the rain"
                " of each day or hour."
            )
        return None
    if year is None:
        raise _without_years(table, layout)
    years, days = (table.numbers(column, required=True).astype(np.int64) for column in (year, day))
    dates = [to_days(np.column_stack([years, np.full_like(years, month), days]), "ymd") for month in _MONTH_NUMBERS]
    return _unfold(table, families, np.column_stack(dates), layout)


def _by_hours(table: Table, families: Families, keys: RecordKeys) -> Unfolded | None:
    columns = find_time_columns(table, listed(keys.time_columns))
    days = read_times(table, columns, date_order=keys.date_order).tz_localize(None)
    if not days.is_normalized:
        return None
    name, hours = next(iter(families.items()))
    if not (keys.layout == "hour_columns" or _HOUR_WORD.fullmatch(name) or (0 in hours and not name)):
        warn(
            f"{table.path.name} has a row for each day and 24 numbered columns, which were read as 24 gauges. If they"
            ' are the hours of one gauge, set layout = "hour_columns"; if not, set it to "plain".'
        )
        return None
    times = days.to_numpy().astype("datetime64[h]")[:, None] + np.array(sorted(hours))
    return _unfold(table, families, times, "a row for each day and a column for each hour")


def _unfold(table: Table, families: Families, times: Array, layout: str) -> Unfolded:
    """`times` has a row for each of the table's and a column for each number, with NaT for no such day."""
    stamps = times.astype("datetime64[s]")
    real = ~np.isnat(stamps)
    rows = np.nonzero(real)[0]
    names = sorted(families, key=lambda name: topic_of(name) == "note")  # the values come before their flags
    numbered = {column for columns in families.values() for column in columns.values()}
    kept = [column for column in range(len(table.header)) if column not in numbered]

    stamp_codes, distinct_stamps = pd.factorize(stamps[real])
    codes = [*(table.codes[column][rows] for column in kept), stamp_codes]
    distinct = [*(table.distinct[column] for column in kept), np.asarray(distinct_stamps).astype(str).astype(object)]
    for name in names:
        cells = np.column_stack([table.texts(column) for _, column in sorted(families[name].items())])
        if name == names[0]:
            _refuse_values_without_a_day(table, cells, real, layout)
        cell_codes, texts = pd.factorize(cells[real])
        codes.append(cell_codes)
        distinct.append(texts)

    firsts = [next(iter(families[name].values())) for name in names]
    value_name = names[0] if topic_of(names[0]) or "(" in names[0] else "value"

    def of_new_columns(texts: list[str]) -> list[str]:
        return [*(texts[column] for column in kept), "", *(texts[column] for column in firsts)]

    long = replace(
        table,
        header=[*(table.header[column] for column in kept), "time of each value", value_name, *names[1:]],
        units=of_new_columns(table.units),
        captions=of_new_columns(table.captions),
        groups=of_new_columns(table.groups),
        lines=table.lines[rows],
        codes=codes,
        distinct=distinct,
    )
    return Unfolded(long, clock=len(kept), values=len(kept) + 1, layout=layout)


def _refuse_values_without_a_day(table: Table, cells: Array, real: Array, layout: str) -> None:
    for row, cell in zip(np.nonzero(~real)[0], cells[~real], strict=True):
        if not is_mark(cell) and not re.fullmatch(r"-.*|0[.,]?0*|[89]{3,}[.,]?\d*", cell):
            raise table.error(
                int(row),
                f"the table was read as {layout}, but {cell!r} stands on a day that does not exist. Remove it; or set"
                ' layout = "plain" if the columns are gauges.',
            )
