"""Finding the columns of a table that hold the time, by their names and contents, and making one index of them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import get_args

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.reading.stamps import (
    NO_OFFSET,
    ZONE_COLUMNS,
    DateOrder,
    parse_clock,
    parse_stamp,
    place_on_clock,
    to_days,
)
from geohydro.reading.tables import Table, simplify
from geohydro.reading.vocabulary import names_a_time, words_of

_STAMPS = ("datetime", "timestamp", "date_time", "日期時間", "日期时间", "觀測時間", "观测时间", "datatime")
_DATES = ("date", "日期", "datum", "fecha", "peak_dt", "yyyymmdd")
_CLOCKS = (
    "time", "obstime", "hour", "hr", "時間", "时间", "時", "时", "zeit", "uhrzeit", "hora", "heure", "hh", "hhmm",
    "hrmn", "stunde", "uur", "tid",
)  # fmt: skip
# A column with one of these names is never a gauge. One with the further names below may be.
_YEARS = ("year", "yr", "yyyy", "年", "民國年")
_MONTHS = ("month", "mon", "mo", "月")
_DAYS = ("day", "dd", "dy", "日")
YEARS = (*_YEARS, "jahr", "jaar", "año", "ano", "anio", "année", "annee", "anno", "rok", "anos")
MONTHS = (*_MONTHS, "monat", "maand", "mes", "mês", "mois", "mese", "meses")
DAYS = (*_DAYS, "tag", "dag", "día", "dia", "jour", "giorno")
_DAYS_OF_YEAR = ("doy", "julianday", "jday", "dayofyear")
_HOURS = ("hour", "hr", "hh", "時", "时")
_MINUTES = ("minute", "min", "分")
_SECONDS = ("second", "sec", "秒")
_TIME_NAMES = frozenset(
    map(simplify, (*_STAMPS, *_DATES, *_CLOCKS, *_YEARS, *_MONTHS, *_DAYS, *_MINUTES, *_SECONDS, *ZONE_COLUMNS))
) | {"peaktm", *_DAYS_OF_YEAR}
# Times of the bookkeeping, and not of the readings.
_BOOKKEEPING = re.compile(r"modif|updat|creat|retriev|download|publi|insert|receiv|approv|export|issued", re.I)
_ENDS = {
    "end": {"end", "to", "till", "until", "bis", "ende", "fin"},
    "start": {"start", "from", "begin", "fran", "von"},
}
_SAMPLE = 50
_MOST = 0.8  # of a sample; reading the column will name the line of any other cell

_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_WORDS = {"ymd": "year first", "dmy": "day first", "mdy": "month first", "roc": "in Republic-of-China years"}


def is_time_name(name: str) -> bool:
    return simplify(name) in _TIME_NAMES


def names_a_part_of_time(name: str) -> bool:
    return simplify(name) in (*YEARS, *MONTHS, *DAYS, "wateryear", "wy", "week", "season")


def find_part(table: Table, names: Sequence[str]) -> int | None:
    """A column of years, months or days. Its name may stand in two languages, as "年/Year"."""
    halves = (column for column, name in enumerate(table.header) if set(map(simplify, name.split("/"))) & set(names))
    found = table.find(*names)
    return next(halves, None) if found is None else found


def _counts_days_of_years(table: Table, columns: Sequence[int]) -> bool:
    """Whether those columns start with a year and the number of a day in it."""
    names = [simplify(table.header[column]) for column in columns[:2]]
    return len(names) == 2 and names[0] in YEARS and names[1] in (*_DAYS_OF_YEAR, "dd")


def find_time_columns(table: Table, names: Sequence[str] | None, stamp: str | None = None) -> list[int]:
    """One column of stamps; or a date and a time of day; or year, month, day and so on.

    Of two columns that give the start and the end of each step, `stamp` chooses. Without it the first is taken.
    """
    if names:
        return [table.require(name) for name in names]
    every_column = range(len(table.header))
    named = [column for name in (*_STAMPS, *_DATES, *_CLOCKS) if (column := table.find(name)) is not None]
    dated = [column for column in dict.fromkeys([*named, *every_column]) if _has_dates(table, column, named)]
    clock = _clock_column(table, [column for column in named if column not in dated])
    dated = _without_bookkeeping(table, dated, stamp)
    for column in dated:
        if _has_times_of_day(table, column) and _is_same_month(table, column, dated[0]):
            return [column]
    if not dated and (parts := _in_parts(table, clock)):
        return parts
    dated = dated or [column for column in every_column if _has_packed_dates(table, column)]
    if dated:
        if clock is None or table.find("peak_tm") is not None or _has_times_of_day(table, dated[0]):
            return dated[:1]
        minute = table.find(*_MINUTES)
        return [dated[0], clock] + ([] if minute is None else [minute])
    if named:
        return named[:1]  # reading it will name the line at fault
    raise InputError(
        f"{table.path} has no column of dates among {list_some(table.header, 12)}. Name it with time_columns; or, if"
        " those are not the names of its columns, set header_row."
    )


def _first_cell(table: Table, column: int) -> str:
    return str(next((text for text in table.distinct[column] if text), ""))


def _has_dates(table: Table, column: int, named: Sequence[int]) -> bool:
    """A bare number counts as a date here only under a name that says so."""
    first = _first_cell(table, column)
    # A spreadsheet stores a time of day as a stamp on its own first day.
    is_clock = simplify(table.header[column]) in _CLOCKS and len(named) > 1 and re.match(r"(1899|1900)-.*:", first)
    return parse_stamp(first) is not None and not is_clock and (column in named or not table.is_numeric(column))


def _has_times_of_day(table: Table, column: int) -> bool:
    return any((written := parse_stamp(text)) and written.seconds for text in table.distinct[column][:_SAMPLE])


def _is_same_month(table: Table, column: int, other: int) -> bool:
    """Whether two columns may tell of the same readings. If not, one holds some other time."""
    first, second = (parse_stamp(_first_cell(table, one)) for one in (column, other))
    return not (first and second) or (Counter(first.fields) & Counter(second.fields)).total() >= 2


def _has_packed_dates(table: Table, column: int) -> bool:
    """Dates such as 2021071301, under any name. A station's number may look like one, but does not change."""
    texts = table.distinct[column]
    sample = texts[:: max(1, texts.size // _SAMPLE)]
    packed = r"(18|19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(T?([01]\d|2[0-4])([0-5]\d){0,2})?"
    is_likely = texts.size > 1 or len(table) == 1 or names_a_time(table.header[column])
    return is_likely and sum(re.fullmatch(packed, text) is not None for text in sample) > _MOST * len(sample)


def _clock_column(table: Table, named: Sequence[int]) -> int | None:
    """The time of day: under its name, or else the one column that holds nothing but such times."""
    has_a_digit = (
        column for column in named if any(re.search(r"\d", text) for text in table.distinct[column][:_SAMPLE])
    )
    if (column := next(has_a_digit, None)) is not None:
        return column
    clocks = [
        column
        for column, texts in enumerate(table.distinct)
        if all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?|\d{4} ?(UTC|Z)", text) for text in texts[:_SAMPLE])
    ]
    # Beside dates that never repeat, it may be the time of each day's peak.
    repeats = any(texts.size < len(table) and parse_stamp(texts[0]) for texts in table.distinct)
    return clocks[0] if len(clocks) == 1 and repeats else None


def _without_bookkeeping(table: Table, dated: list[int], stamp: str | None) -> list[int]:
    """Those that may be the times of the readings, the likeliest first."""
    dated = [column for column in dated if not _BOOKKEEPING.search(table.header[column])] or dated
    changing = [column for column in dated if table.distinct[column].size > 1] or dated
    if any(table.distinct[column].size == 1 and is_time_name(table.header[column]) for column in dated):
        changing = dated  # one day's readings, with the hours in another column
    edges = {
        edge: [column for column in changing if words & set(words_of(table.header[column]))]
        for edge, words in _ENDS.items()
    }
    return edges[stamp] if stamp and all(edges.values()) else changing


def _in_parts(table: Table, clock: int | None) -> list[int]:
    year, month, day = (find_part(table, names) for names in (YEARS, MONTHS, DAYS))
    if month is None and year is not None and day == year + 2 and table.header[year + 1].casefold() == "mm":
        month = year + 1
    hour = table.find(*_HOURS)
    parts = [year, month, day, clock if hour is None else hour, table.find(*_MINUTES), table.find(*_SECONDS)]
    if year is not None and month is None and (number := find_part(table, (*_DAYS_OF_YEAR, "dd"))) is not None:
        has_late_days = any(text.isdigit() and int(text) > 31 for text in table.distinct[number])
        if has_late_days or simplify(table.header[number]) != "dd":
            return [year, number] + ([] if parts[3] is None else [parts[3]])
    if None in parts[:3]:
        return []
    return [column for column in parts[: [*parts, None].index(None)] if column is not None]


def read_times(
    table: Table,
    columns: Sequence[int],
    *,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    groups: Array | None = None,
    usual_zone: str | None = None,
) -> pd.DatetimeIndex:
    """Each row's time. If a zone is known, the index is in that zone's standard time, with no clock changes.

    `groups` tells apart the gauges of a long table, each of which passes the repeated hour of autumn.
    """
    if date_order not in (None, *get_args(DateOrder)):
        raise InputError(f"date_order must be one of {', '.join(get_args(DateOrder))}, not {date_order!r}.")
    if any("民國" in table.header[column] for column in columns):
        date_order = date_order or "roc"
    if _counts_days_of_years(table, columns):
        seconds, offsets = _time_of_day(table, columns[2:])
        local = _numbered_days(table, *columns[:2]) + seconds.astype("timedelta64[s]")
    elif len(columns) >= 3 and all(table.is_numeric(column) for column in columns[:3]):
        seconds, offsets = _time_of_day(table, columns[3:])
        local = _days_in_parts(table, columns[:3], date_order) + seconds.astype("timedelta64[s]")
    else:
        seconds, offsets = _time_of_day(table, columns[1:])
        local, own_offsets = _stamps(table, columns[0], seconds, date_order)
        offsets = np.minimum(offsets, own_offsets)
    index = pd.DatetimeIndex(local.astype("datetime64[s]"), name="time")
    return place_on_clock(table, columns, index, offsets, zone, groups, usual_zone)


def _days_in_parts(table: Table, columns: Sequence[int], date_order: str | None) -> Array:
    fields = np.column_stack([table.numbers(column, required=True) for column in columns]).astype(np.int64)
    if date_order is None and fields[:, 0].max() < 100:
        raise table.error(
            0, f'the year {fields[0, 0]} has no century. Set date_order = "ymd", or "roc" for Republic-of-China years.'
        )
    days = to_days(fields, "roc" if date_order == "roc" or fields[:, 0].max() >= 100 else "ymd")
    if np.isnat(days).any():
        row = int(np.isnat(days).argmax())
        raise table.error(
            row, f"there is no such date as {'-'.join(map(str, fields[row]))}. Correct or remove the row."
        )
    return days


def _numbered_days(table: Table, year_column: int, day_column: int) -> Array:
    years, numbers = (table.numbers(column, required=True).astype(np.int64) for column in (year_column, day_column))
    starts = (years - 1970).astype("datetime64[Y]")
    days = starts.astype("datetime64[D]") + (numbers - 1).astype("timedelta64[D]")
    if np.any(wrong := (days.astype("datetime64[Y]") != starts) | (years < 1700)):
        row = int(wrong.argmax())
        raise table.error(row, f"there is no day {numbers[row]} in the year {years[row]}. Correct or remove the row.")
    return np.asarray(days)


def _time_of_day(table: Table, columns: Sequence[int]) -> tuple[Array, Array]:
    seconds, offsets = np.zeros(len(table), np.int64), np.full(len(table), NO_OFFSET)
    if not columns:
        return seconds, offsets
    texts = [re.sub(r"[.,]0$", "", text) if ":" not in text else text for text in table.distinct[columns[0]]]
    bare = [re.fullmatch(r"(\d+)\s*(UTC|GMT|Z)?", text, re.I) for text in texts]
    is_packed = any(found and len(found[1]) > 2 for found in bare)  # 0930 for half past nine
    clocks = []
    for code, (text, found) in enumerate(zip(texts, bare, strict=True)):
        if found:
            hour, minute = divmod(int(found[1]), 100) if is_packed else (int(found[1]), 0)
            text = f"{hour}:{minute:02} {found[2] or ''}".strip()
        # A spreadsheet stores 24:00 as midnight on its first day.
        clock = parse_clock(re.sub(r"^1899-\S+ ", "", text.replace("1900-01-01 00:", "24:")))
        if clock is None or clock[1] is None or clock[0].strip():
            raise table.error_at(
                columns[0], code, "is not a time of day. Write it as 14:30, or as an hour from 0 to 24."
            )
        clocks.append(clock[1:])
    seconds, offsets = np.array(clocks, np.int64)[table.codes[columns[0]]].T
    for column, unit_s in zip(columns[1:], (60, 1), strict=False):
        part = table.numbers(column, required=True)
        if np.any(wrong := (part < 0) | (part > 60)):
            raise table.error(
                int(wrong.argmax()),
                f"{table.header[column]!r} must be from 0 to 60. Name the right columns with time_columns.",
            )
        seconds = seconds + (unit_s * part).round().astype(np.int64)
    return seconds, offsets


def _stamps(table: Table, column: int, extra_s: Array, date_order: str | None) -> tuple[Array, Array]:
    texts, codes = table.distinct[column], table.codes[column]
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # 24:00, or a mistake that the long way will place
            return texts.astype("datetime64[s]")[codes] + extra_s.astype("timedelta64[s]"), np.full(
                codes.size, NO_OFFSET
            )
    stamps = []
    for code, text in enumerate(texts):
        if (stamp := parse_stamp(text)) is None:
            raise table.error_at(
                column, code, "is not a date and time. Write it as 2024-07-31 14:30, or remove the row."
            )
        stamps.append(stamp)
    fields = np.array([stamp.fields for stamp in stamps])
    seconds = (np.array([stamp.seconds or 0 for stamp in stamps])[codes] + extra_s).astype("timedelta64[s]")
    # A stamp whose form allows one order only is read that way, whatever the others are.
    fixed = np.array([next(iter(stamp.orders)) if len(stamp.orders) == 1 else "" for stamp in stamps])
    open_orders = [stamp.orders for stamp in stamps if len(stamp.orders) > 1]
    orders = [date_order] if date_order else sorted(frozenset.intersection(*open_orders)) if open_orders else ["ymd"]
    readings = {}
    for order in orders or ["ymd"]:
        readings[order] = to_days(fields, order)
        for own in set(fixed) - {""}:
            readings[order][fixed == own] = to_days(fields[fixed == own], own)
    possible = {order: days[codes] + seconds for order, days in readings.items() if not np.isnat(days).any()}
    if not possible:
        order = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        code = int(np.isnat(readings[order]).argmax())
        raise table.error_at(
            column, code, f"is no real date, read {_WORDS[fixed[code] or order]}. Correct it, or set date_order."
        )
    return _only_reading(table, column, possible), np.array([stamp.offset_s for stamp in stamps])[codes]


def _only_reading(table: Table, column: int, possible: dict[str, Array]) -> Array:
    def gaps(times: Array) -> Array:
        return np.diff(np.unique(times)).astype(np.int64)

    # Within a day both orders agree. Only the right one carries such a record over midnight without a leap.
    if all(gaps(times).size and gaps(times).min() < 86400 for times in possible.values()):
        unbroken = {order: times for order, times in possible.items() if gaps(times).max() < 20 * 86400}
        possible = unbroken or possible
    first, *others = possible.values()
    for other in others:
        if np.any(other != first):
            row = int(np.argmax(other != first))
            choices = " or ".join(
                f'"{order}" ({times[row].astype("datetime64[D]")})' for order, times in possible.items()
            )
            raise table.error(row, f"the date {table.texts(column)[row]!r} is ambiguous. Set date_order = {choices}.")
    return first
