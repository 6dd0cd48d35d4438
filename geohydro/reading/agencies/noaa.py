"""NOAA's records of rain, and the reports of airports."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geohydro.reading.agencies.description import Agency, spread_back, voided
from geohydro.reading.channels import Channel

_FAILED = "failed NOAA's checks of quality"
_GHCN_ELEMENTS = {"PRCP": "rain (0.1 mm)", "EVAP": "evaporation (0.1 mm)", "TMAX": "temperature", "SNOW": "snow"}
_HOUR = pd.Timedelta(hours=1)


def _dly_as_table(lines: list[str]) -> list[str]:
    """After the station, year, month and element, each day has five characters of value and three flags."""

    def cells(line: str) -> list[str]:
        days = [line.ljust(269)[start : start + 8] for start in range(21, 269, 8)]
        return [line[:11], line[11:15], line[15:17], line[17:21], *(day[:5] for day in days), *(day[6] for day in days)]

    return [",".join(cells(line)) if line.strip() else "" for line in lines]


def _checked_days(channel: Channel) -> Channel:
    # In the csv, the flag of quality is the second of a value's attributes.
    attributes = [text.split(",")[1] if "," in text else "" for text in channel.cells("PRCP_ATTRIBUTES")]
    flagged = (channel.cells("quality flag") != "") | (np.char.strip(attributes) != "")
    return voided(channel, flagged, _FAILED)


def _every_hour(channel: Channel) -> Channel:
    """The file lists only wet hours, the first hour of each month, and the two ends of each gap or total."""
    hours = pd.date_range(channel.times[0], channel.times[-1], freq=_HOUR, unit=channel.times.unit)
    if channel.times.has_duplicates or not channel.times.isin(hours).all():
        return channel
    channel = voided(channel, np.isin(channel.cells("Quality Flag"), ["Q", "R"]), _FAILED)
    places = hours.get_indexer(channel.times)
    months = (hours - _HOUR).tz_localize(None).to_period("M")
    values = np.where(months.isin(months[places]), 0.0, np.nan)
    values[places] = channel.values
    steps = np.ones(hours.size)
    opened = None
    for place, flag in zip(places, channel.cells("Measurement Flag"), strict=True):
        if flag in ("[", "{", "a", ",") and opened is None:
            opened = place
        elif flag in ("]", "}", "A") and opened is not None:
            values[opened:place] = np.nan
            steps[place] = place - opened + 1 if flag == "A" else 1
            opened = None
        elif flag == "A":  # a total whose start is not in the file
            values[place] = np.nan
    if opened is not None:
        values[opened:] = np.nan
    rows = channel.rows[np.searchsorted(places, np.arange(hours.size))]
    return spread_back(replace(channel, rows=rows, times=hours, values=values), steps)


def _without_suspect_marks(lines: list[str]) -> list[str]:
    return [re.sub(r'(?<=\d)s(?=[",;\t]|$)', "", line) for line in lines]


LAYOUTS = (
    Agency(
        name="GHCN-Daily (.dly)",
        signs=(r"^[A-Z]{2}\w{9}\d{6}[A-Z]\w{3}[ \d-]{4}\d",),
        rewrite=_dly_as_table,
        names=(
            *("station", "year", "month", "element"),
            *(f"value {day}" for day in range(1, 32)),
            *(f"quality flag {day}" for day in range(1, 32)),
        ),
        parameters=_GHCN_ELEMENTS,
        correct=_checked_days,
        note="Each day ends at the station's own hour of observation.",
    ),
    Agency(
        name="GHCN-Daily, by station",
        signs=(r"\A[A-Z]{2}\w{9}[,;\t]\d{8}[,;\t][A-Z]\w{3}[,;\t]",),
        names=("station", "date", "element", "value", "measurement flag", "quality flag", "source flag", "hour flag"),
        parameters=_GHCN_ELEMENTS,
        correct=_checked_days,
        note="Each day ends at the station's own hour of observation.",
    ),
    Agency(
        name="NOAA daily summaries",
        # In small letters, these are the names that anyone gives to a table in mm.
        signs=(r"(?-i:\bSTATION\b)", r"(?-i:\bDATE\b)", r"(?-i:\bPRCP)\"?([,;\t]|$)"),
        holds={"PRCP": "rain"},
        # No day at these stations has 30 inches.
        units_by_look={r"([3-9]|[1-8]\d)\d[.,]\d+": "mm", r"\d*[.,]\d\d": "in", r"\d+[.,]\d": "mm", r"\d+": "0.1mm"},
        correct=_checked_days,
        note="Each day ends at the station's own hour of observation.",
    ),
    Agency(
        name="NOAA hourly precipitation",
        signs=(r"\bHPCP\b",),
        holds={"HPCP": "rain"},
        missing=(999.99, 25399.75, 99999.0),
        units_by_look={r"25399[.,]75": "mm", r"999[.,]99|0?[.,](0[1-9]|1\d?)": "in"},
        correct=_every_hour,
        note="Hours with no row are dry, unless they lie in a flagged gap or in a month that has no row.",
    ),
    Agency(
        name="NOAA local climatological data",
        signs=(r"\bHourlyPrecipitation\b",),
        holds={"HourlyPrecipitation": "rain"},
        rewrite=_without_suspect_marks,
        units_by_look={r"0?[.,]\d[1-9]": "in", r"\d+[.,]\d": "mm"},
        kind="hour_so_far",
        note="Only the routine report of each hour is read. Values that are marked as suspect are kept.",
    ),
    Agency(
        name="Iowa Environmental Mesonet, airports",
        signs=(r"\bp01[im]\b",),
        holds={"p01i": "rain (in)", "p01m": "rain (mm)"},
        trace=(0.0001,),
        kind="hour_so_far",
        note="Only the routine report of each hour is read. The zone is that chosen for the download.",
    ),
)
