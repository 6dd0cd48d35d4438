"""A table's time columns as one index."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from typing import get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.reading.stamps import NO_OFFSET, DateOrder, parse_clock, parse_offset, parse_stamp, to_days
from geohydro.reading.tables import Table, simplify

_STAMPS = ("datetime", "timestamp", "date_time", "日期時間", "日期时间", "觀測時間", "观测时间", "datatime")
_DATES = ("date", "日期", "datum", "fecha", "peak_dt")
_CLOCKS = ("time", "obstime", "hour", "hr", "時間", "时间", "時", "时", "zeit", "uhrzeit", "hora", "heure")
_PARTS = (
    ("year", "yr", "yyyy", "年", "民國年"), ("month", "mon", "mo", "月"), ("day", "dd", "dy", "日"),
    ("hour", "hr", "hh", "時", "时"), ("minute", "min", "分"), ("second", "sec", "秒"),
)  # fmt: skip
_ZONES = ("tz_cd", "tz", "timezone")
TIME_NAMES = frozenset(
    simplify(name) for names in (_STAMPS, _DATES, _CLOCKS, *_PARTS, _ZONES, ("peak_tm",)) for name in names
)
_US_ZONE_HOURS = {
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
}
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_WORDS = {"ymd": "year first", "dmy": "day first", "mdy": "month first", "roc": "in Republic-of-China years"}


def find_time_columns(table: Table, names: Sequence[str] | None) -> list[int]:
    """One column of stamps; or a date and a time of day; or year, month, day and so on."""
    if names:
        return [table.require(name) for name in names]
    first_cells = [next((text for text in texts if text), "") for texts in table.distinct]
    written = {column: parse_stamp(text) for column, text in enumerate(first_cells)}
    named = [column for name in (*_STAMPS, *_DATES, *_CLOCKS) if (column := table.find(name)) is not None]
    # A bare number counts as a date only under a name that says so.
    dated = [
        column
        for column in dict.fromkeys([*named, *written])
        if written[column] and (column in named or not table.is_numeric(column))
    ]
    clock = next(
        (column for column in named if column not in dated or first_cells[column].startswith(("1899-", "1900-"))), None
    )
    dated = [column for column in dated if column != clock]
    for column in dated:
        if any((stamp := parse_stamp(text)) and stamp.seconds for text in table.distinct[column][:50]):
            return [column]
    if dated:
        if clock is None or table.find("peak_tm") is not None:
            return dated[:1]
        minute = table.find(*_PARTS[4])
        return [dated[0], clock] + ([] if minute is None else [minute])
    parts = [table.find(*aliases) for aliases in _PARTS]
    if parts[3] is None:
        parts[3] = clock
    if None not in parts[:3]:
        return [column for column in parts[: [*parts, None].index(None)] if column is not None]
    if named:
        return named[:1]  # reading it will name the line at fault
    raise InputError(
        f"{table.path} has no column of dates among {list_some(table.header, 12)}. Name it with time_columns."
    )


def read_times(
    table: Table,
    columns: Sequence[int],
    *,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    groups: Array | None = None,
) -> pd.DatetimeIndex:
    """Each row's time. If a zone is known, the index is in that zone's standard time, with no clock changes.

    `groups` tells apart the gauges of a long table, each of which passes the repeated hour of autumn.
    """
    if date_order not in (None, *get_args(DateOrder)):
        raise InputError(f"date_order must be one of {', '.join(get_args(DateOrder))}, not {date_order!r}.")
    if any("民國" in table.header[column] for column in columns):
        date_order = date_order or "roc"
    in_parts = len(columns) >= 3 and all(table.is_numeric(column) for column in columns[:3])
    clock_columns = columns[3 if in_parts else 1 :]
    seconds, offsets = _time_of_day(table, clock_columns)
    if in_parts:
        fields = np.column_stack([table.numbers(column, required=True) for column in columns[:3]]).astype(np.int64)
        if date_order is None and fields[:, 0].max() < 100:
            raise table.error(
                0,
                f'the year {fields[0, 0]} has no century. Set date_order = "ymd", or "roc" for Republic-of-China'
                " years.",
            )
        days = to_days(fields, "roc" if date_order == "roc" or fields[:, 0].max() >= 100 else "ymd")
        if np.isnat(days).any():
            row = int(np.isnat(days).argmax())
            raise table.error(
                row, f"there is no such date as {'-'.join(map(str, fields[row]))}. Correct or remove the row."
            )
        local = days + seconds.astype("timedelta64[s]")
    else:
        local, own_offsets = _stamps(table, columns[0], seconds, date_order)
        offsets = np.minimum(offsets, own_offsets)
    return _place_on_clock(
        table, columns, pd.DatetimeIndex(local.astype("datetime64[s]"), name="time"), offsets, zone, groups
    )


def _time_of_day(table: Table, columns: Sequence[int]) -> tuple[Array, Array]:
    seconds, offsets = np.zeros(len(table), np.int64), np.full(len(table), NO_OFFSET)
    if not columns:
        return seconds, offsets
    texts = [re.sub(r"[.,]0$", "", text) if ":" not in text else text for text in table.distinct[columns[0]]]
    packed = any(text.isdigit() and len(text) > 2 for text in texts)  # 0930 for half past nine
    clocks = []
    for code, text in enumerate(texts):
        if text.isdigit():
            text = f"{int(text) // 100}:{int(text) % 100:02}" if packed else f"{text}:00"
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


def parse_zone(name: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT|Z)?\s*([-+]\d{1,2}(?::?\d\d)?)?", name.strip(), re.I):
        with suppress(ValueError):
            return timezone(timedelta(seconds=parse_offset(fixed[1]) if fixed[1] else 0))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. Give one such as UTC, +08:00 or Asia/Taipei.") from None


def _place_on_clock(
    table: Table,
    columns: Sequence[int],
    local: pd.DatetimeIndex,
    offsets: Array,
    zone: str | None,
    groups: Array | None,
) -> pd.DatetimeIndex:
    if (zone_column := table.find(*_ZONES)) is not None:
        names = table.distinct[zone_column]
        if all(name in _US_ZONE_HOURS for name in names) and table.header[zone_column] == "tz_cd":
            offsets = np.array([3600 * _US_ZONE_HOURS[name] for name in names])[table.codes[zone_column]]
        elif names.size > 1 and zone is None:
            raise table.error_at(zone_column, 1, "is a second time zone. Put offsets on the stamps, or set `timezone`.")
        else:
            zone = zone or names[0] or None
    for column in columns:
        if stated := re.search(
            r"(?<![A-Za-z])(UTC|GMT)\s*([-+]\d{1,2}(:?\d\d)?)?(?![A-Za-z/])",
            f"{table.header[column]} {table.units[column]}",
            re.I,
        ):
            zone = zone or stated[0]
    bare = offsets == NO_OFFSET
    if bare.all() and zone is None:
        return local
    if bare.any():
        if zone is None:
            raise table.error(
                int(bare.argmax()), "this time has no UTC offset though others do. Add it, or set `timezone`."
            )
        summer = ~pd.DataFrame({"time": local, "group": 0 if groups is None else groups}).duplicated().to_numpy()
        aware = local.tz_localize(parse_zone(zone), ambiguous=summer, nonexistent="NaT")
        if np.any(skipped := aware.isna() & bare):
            raise table.error(
                int(skipped.argmax()),
                f"{local[skipped.argmax()]} never showed on clocks in {zone}. If the logger kept standard time, "
                "set `timezone` to its fixed offset, such as -06:00.",
            )
        offsets = np.where(bare, (local - aware.tz_convert(None)).total_seconds(), offsets).astype(np.int64)
    standard = timedelta(seconds=int(offsets.min()))
    if zone is not None:
        midwinters = (pd.Timestamp(local[0].year, month, 1, tz=parse_zone(zone)) for month in (1, 7))
        standard = min(time.utcoffset() for time in midwinters)
    return (local - offsets.astype("timedelta64[s]")).tz_localize("UTC").tz_convert(timezone(standard))
