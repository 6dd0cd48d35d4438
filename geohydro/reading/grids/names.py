"""The time in a file's name."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from geohydro.core.errors import InputError
from geohydro.reading.grids.files import Times

_DATE = r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])"
_CLOCK = r"(?:[-_.T ]{0,2}([01]\d|2[0-4])(?:[-_.:h]?([0-5]\d)(?!h)(?:[-_.:m]?([0-5]\d))?)?)?"
# "20200601_24h" and "202006011200_60min" name the length of a step. That is no part of the stamp.
_STAMP = re.compile(rf"{_DATE}{_CLOCK}(?!\d|km|min|hr|hour|m\b|m_|(?<=[-_.]24)h)")
_IMERG = re.compile(rf"{_DATE}-S(\d\d)(\d\d)(\d\d)-E(\d\d)(\d\d)(\d\d)")
_IMERG_SPAN = re.compile(r"\.(\d+)(hr|day)\.")
_IN_UTC = re.compile(r"\dZ(?![a-z])|UTC", re.I)
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "b": r"[A-Za-z]{3}"}
_EPOCH = datetime(1970, 1, 1)


def times_in_name(file: Path, stamp_format: str | None) -> Times:
    """A name holds one stamp, or the start and the end of its step."""
    name = file.name
    imerg = None if stamp_format else _IMERG.search(name)
    try:
        if stamp_format:
            found = [datetime.strptime(text, stamp_format) for text in _pattern(stamp_format).findall(name)]
        elif imerg:
            found = _imerg_bounds(imerg)
        else:
            found = [_time(fields) for fields in _STAMP.findall(name)]
    except (ValueError, re.error):
        found = []
    if not 1 <= len(found) <= 2 or found != sorted(found):
        raise InputError(
            f"The name of {file} shows no time, or none that is clear. Name the files as rain_202006011200.tif; or set"
            ' `stamp_format`, as in "%y%m%d%H%M"; or move that file away.'
        )
    seconds = np.array([(time - _EPOCH).total_seconds() for time in found], np.int64)
    zone = UTC if imerg or _IN_UTC.search(name) else None
    return Times(stamps=seconds[-1:], starts=seconds[:1] if seconds[0] < seconds[-1] else None, zone=zone)


def _imerg_bounds(stamps: re.Match[str]) -> list[datetime]:
    """A total over hours or days is named after its last half hour."""
    fields = stamps.groups()
    start, end = _time(fields[:6]), _time(fields[:3] + fields[6:]) + timedelta(seconds=1)
    if span := _IMERG_SPAN.search(stamps.string):
        start = end - int(span[1]) * (timedelta(hours=1) if span[2] == "hr" else timedelta(days=1))
    return [start, end]


def _time(fields: tuple[str, ...]) -> datetime:
    year, month, day, hours, minutes, seconds = (int(field or 0) for field in fields)
    return datetime(year, month, day) + timedelta(hours=hours, minutes=minutes, seconds=seconds)


@lru_cache
def _pattern(stamp_format: str) -> re.Pattern[str]:
    """What a stamp of that format looks like within a longer name."""
    parts = re.findall(r"%.|[^%]", stamp_format)
    texts = [_DIRECTIVES.get(part[1], r"\d\d") if part.startswith("%") else re.escape(part) for part in parts]
    return re.compile(rf"(?<!\d){''.join(texts)}(?!\d)")
