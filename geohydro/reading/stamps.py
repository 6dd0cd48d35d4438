"""Dates and times as people write them, and putting them on one clock by the zone that the user or the file names."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.reading.tables import Table
from geohydro.reading.titles import stated_zone

DateOrder = Literal["ymd", "dmy", "mdy", "roc"]  # "roc" is year, month, day in Republic-of-China years
ROC_EPOCH = 1911
NO_OFFSET = 10**6

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[\sT_,]+|(?<=日))(?P<before>上午|下午|[ap]m)?\s*(?P<hour>\d{1,2})"
    r"(?:(?:[:h時时]|(?<=[\sT]\d\d)\.|(?<=\s\d)\.)(?P<minute>\d\d)?分?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?)秒?)?|(?=\s*[ap]\.?m))"
    r"\s*(?P<after>[ap]\.?\s?m\.?)?\s*(?P<zone>z|utc|gmt)?\s*(?P<offset>[-+]\d{1,2}(?::?\d\d)?)?$",
    re.I,
)
_DATE = re.compile(
    r"(?:民國|民国)?\s*(\d{1,4}|[a-z]{3,9})[-/.年,\s]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.月,\s]+(\d{1,4})[日.]?",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_COMPACT = re.compile(r"(\d{4}|[01]\d\d)(\d\d)(\d\d)(?:[T\s_:]?(\d\d)(\d\d)?(\d\d)?)?\s*(Z|UTC|GMT)?")
_SPREADSHEET_DAY_0 = pd.Timestamp("1899-12-30")

ZONE_COLUMNS = ("tz_cd", "tz", "timezone")
# As the USGS uses them in its column tz_cd. Elsewhere, CST or AST may be another zone.
_US_ZONE_HOURS = {
    "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9, "GST": 10, "ZP-11": -11, "SST": -11, "ZP11": 11,
    "NST": -3.5, "NDT": -2.5, "HAST": -10, "HADT": -9, "UTC": 0, "GMT": 0,
}  # fmt: skip
_OTHER_NAMES = {"UTC0": "UTC", "MEZ": "+01:00", "MESZ": "+02:00", "MEZ/MESZ": "Europe/Berlin"}
_UTC_OFFSET = re.compile(r"(?<![A-Za-z])(UTC|GMT)\s*([-+]\d{1,2}(:?\d\d)?)?(?![A-Za-z/])", re.I)


@dataclass(frozen=True)
class Written:
    """A stamp taken apart, before the order of its day, month and year is known."""

    fields: tuple[int, int, int]
    orders: frozenset[str]  # those that its form allows
    seconds: int | None
    offset_s: int


def month_number(name: str) -> int | None:
    """1 for "Jan" or "January"."""
    text = name.casefold().rstrip(".")
    return next((number for number, month in enumerate(_MONTHS, 1) if len(text) > 2 and month.startswith(text)), None)


def _parse_offset(text: str) -> int:
    hours, minutes = re.fullmatch(r"[-+](\d{1,2}):?(\d\d)?", text).groups()  # type: ignore[union-attr]
    return (-1 if text[0] == "-" else 1) * (int(hours) * 3600 + int(minutes or 0) * 60)


def parse_clock(text: str) -> tuple[str, int | None, int] | None:
    """What stands before a time of day, that time in seconds if there is one, and its offset from UTC."""
    match = _CLOCK.search(text)
    if match is None:
        return text, None, NO_OFFSET
    hour, minute, second = (
        int(match["hour"]),
        int(match["minute"] or 0),
        float((match["second"] or "0").replace(",", ".")),
    )
    if half := (match["before"] or match["after"] or "").lower():
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "p下" else 0)
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second > 60 or seconds > 86400:
        return None
    offset = _parse_offset(match["offset"]) if match["offset"] else 0 if match["zone"] else NO_OFFSET
    return text[: match.start()], seconds, offset


def parse_stamp(cell: str) -> Written | None:
    text = _WEEKDAY.sub("", cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    if re.fullmatch(r"1[0-7]\d{8}(000)?", text):  # seconds since 1970, as loggers count them
        stamp = pd.Timestamp(int(text[:10]), unit="s")
        seconds_of_day = int(text[:10]) % 86400
        return Written((stamp.year, stamp.month, stamp.day), frozenset(["ymd"]), seconds_of_day, 0)
    if clock_first := re.fullmatch(r"(\d\d?:\d\d(?::\d\d)?)[ _](\d\S{5,})", text):
        text = f"{clock_first[2]} {clock_first[1]}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[:6])
        if hour > 24 or minute > 59 or second > 59:
            return None
        seconds = None if compact[4] is None else hour * 3600 + minute * 60 + second
        return Written(
            (year, month, day),
            frozenset(["ymd" if len(compact[1]) == 4 else "roc"]),
            seconds,
            0 if compact[7] else NO_OFFSET,
        )
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        stamp = _SPREADSHEET_DAY_0 + pd.Timedelta(days=float(text.replace(",", "."))).round("min")
        return Written(
            (stamp.year, stamp.month, stamp.day), frozenset(["ymd"]), stamp.hour * 3600 + stamp.minute * 60, NO_OFFSET
        )
    if bare_hour := re.fullmatch(r"(\S{6,})[T\s]+(\d{1,2})(\d\d)?\s*(UTC|GMT|Z)?", text):
        text = f"{bare_hour[1]} {bare_hour[2]}:{bare_hour[3] or '00'}{bare_hour[4] or ''}"
    clock = parse_clock(text)
    date = clock and _parse_date(clock[0].strip())
    return Written(*date, clock[1], clock[2]) if clock and date else None


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> tuple[tuple[int, int, int], frozenset[str]] | None:
    match = (
        _DATE.fullmatch(text)
        or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
        or re.fullmatch(r"(\d\d?)([a-zA-Z]{3})(\d{2,4})", text)
    )
    if match is None:
        return None
    parts = match.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = {"ymd"}
    elif (len(parts[0]) == 3 and parts[0].isdigit()) or text.startswith("民"):
        orders = {"roc"}
    elif len(parts[2]) == 4:
        orders = {"dmy", "mdy"}
    else:
        orders = {"ymd", "roc"} if "年" in text else {"dmy", "mdy", "ymd", "roc"}
    fields = []
    for place, part in enumerate(parts):
        number = int(part) if part.isdigit() else month_number(part[:3])
        if number is None:
            return None
        if not part.isdigit():
            orders &= {"mdy"} if place == 0 else {"ymd"} if len(parts[0]) == 4 else {"dmy"}
        fields.append(number)
    return (fields[0], fields[1], fields[2]), frozenset(orders)


def to_days(fields: Array, order: str) -> Array:
    """Dates from rows of three numbers in that order; NaT where there is no such day."""
    year, month, day = (fields[:, ("ymd" if order == "roc" else order).index(part)] for part in "ymd")
    if order == "roc":
        year = np.where(year < 200, year + ROC_EPOCH, year)
    else:
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = first.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (
        (month >= 1)
        & (month <= 12)
        & (day >= 1)
        & (days.astype("datetime64[M]") == first)
        & (year > 1700)
        & (year < 2250)
    )
    return np.where(real, days, np.datetime64("NaT", "D"))


def _zone_in_titles(table: Table) -> str | None:
    text = stated_zone(table.titles)
    if found := _UTC_OFFSET.search(text):
        return found[0]
    if not text:
        return None
    try:
        parse_zone(text)
    except InputError:
        warn(f"{table.path.name} names its time zone as {text!r}, which was not understood. Set `timezone`.")
        return None
    return text


def parse_zone(name: str) -> tzinfo:
    name = _OTHER_NAMES.get(name, name)
    if fixed := re.fullmatch(r"(?:UTC|GMT|Z)?\s*([-+]\d{1,2}(?::?\d\d)?)?", name.strip(), re.I):
        with suppress(ValueError):
            return timezone(timedelta(seconds=_parse_offset(fixed[1]) if fixed[1] else 0))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. Give one such as UTC, +08:00 or Asia/Taipei.") from None


def place_on_clock(
    table: Table,
    columns: Sequence[int],
    local: pd.DatetimeIndex,
    offsets: Array,
    zone: str | None,
    groups: Array | None,
    usual_zone: str | None,
) -> pd.DatetimeIndex:
    """`zone` is the user's, and `usual_zone` that of the file's agency. What the file states comes between the two."""
    if (zone_column := table.find(*ZONE_COLUMNS)) is not None:
        names = table.distinct[zone_column]
        if all(name in _US_ZONE_HOURS for name in names) and table.header[zone_column] == "tz_cd":
            offsets = np.array([round(3600 * _US_ZONE_HOURS[name]) for name in names])[table.codes[zone_column]]
        elif names.size > 1 and zone is None:
            raise table.error_at(zone_column, 1, "is a second time zone. Put offsets on the stamps, or set `timezone`.")
        else:
            zone = zone or names[0] or None
    for column in columns:
        if stated := _UTC_OFFSET.search(f"{table.header[column]} {table.units[column]}"):
            zone = zone or stated[0]
    bare = offsets == NO_OFFSET
    # Whole days are in no zone.
    if zone is None and bare.all() and (usual_zone or table.titles) and not local.is_normalized:
        zone = _zone_in_titles(table) or usual_zone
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
