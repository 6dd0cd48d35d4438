"""Agencies of the Americas, other than NOAA."""

import re

import numpy as np
import pandas as pd

from geohydro.reading.agencies.description import Agency, spread_back
from geohydro.reading.channels import Channel

_USGS_PARAMETERS = {
    "00060": "flow (cfs)",
    "00045": "rain (in)",
    "80154": "concentration (mg/L)",
    "00065": "water level (ft)",
    "00010": "temperature",
}


def _with_whole_dates(lines: list[str]) -> list[str]:
    """An unknown day or month of a peak is written 00."""
    unknown = re.compile(r"(?<=\d{4}-)00(?=-\d\d)|(?<=\d{4}-\d\d-)00")
    return [unknown.sub("01", line) for line in lines]


def _hidroweb_flags(channel: Channel) -> Channel:
    """A month may stand twice, raw (1) and checked (2). Status 4 marks the rain of several days."""
    levels = pd.Series(channel.cells("NivelConsistencia") == "2") & ~np.isnan(channel.values)
    channel = channel.only((levels == levels.groupby(channel.times.asi8).transform("max")).to_numpy())
    return spread_back(channel, np.where(channel.cells("Chuva Status") == "4", np.inf, 1))


def _idf_maxima(lines: list[str]) -> list[str]:
    """The first of the file's tables, whose rows each have a year and nine depths."""
    rows = [re.fullmatch(r"\s*\d{4}(\s+-?\d+\.\d){9}\s*", line) for line in lines]
    return [",".join(row[0].split()) if row else "" for row in rows]


LAYOUTS = (
    Agency(
        name="USGS annual peaks",
        signs=(r"\bpeak_va\b",),
        holds={"peak_va": "flow (cfs)"},
        rewrite=_with_whole_dates,
        note="A day or month that is not known is taken as the first.",
    ),
    Agency(
        name="USGS Water Data API",
        signs=(r"\bmonitoring_location_id\b", r"\bparameter_code\b"),
        parameters={code: meaning.partition(" (")[0] for code, meaning in _USGS_PARAMETERS.items()},
    ),
    Agency(
        name="USGS records (RDB)",
        signs=(r"[_,;\t\"](00060|00045|80154|00065)(?!\d)|(00060|00045|80154|00065)_",),
        holds={rf"(.*_)?{code}(_(?!.*cd$).*)?": meaning for code, meaning in _USGS_PARAMETERS.items()},
    ),
    Agency(
        name="Water Survey of Canada",
        signs=(r"\bPARAM\b", r"\bSYM\b"),
        parameters={"1": "flow (m3/s)", "2": "water level (m)"},
        values="Flow|Level|MAX",
    ),
    Agency(
        name="Water Survey of Canada, real time",
        signs=("Parameter/Param", "Value/Valeur"),
        parameters={"47|6": "flow (m3/s)", "46|3": "water level (m)"},
    ),
    Agency(
        name="Environment Canada, annual maxima of rain",
        signs=("Short Duration Rainfall Intensity-Duration-Frequency", r"Annual Maximum \(mm\)"),
        rewrite=_idf_maxima,
        names=("year", "5 min", "10 min", "15 min", "30 min", "1 h", "2 h", "6 h", "12 h", "24 h"),
        holds={r"\d+ (min|h)": "rain (mm)"},
    ),
    Agency(
        name="ANA Hidroweb (Brazil)",
        signs=(r"\bEstacaoCodigo\b",),
        header=r"EstacaoCodigo\W+NivelConsistencia",
        holds={"Chuva": "rain (mm)", "Vazao": "flow (m3/s)", "Cota": "water level (cm)"},
        time_columns=("Data",),
        date_order="dmy",
        correct=_hidroweb_flags,
        note="Checked values count before raw ones.",
    ),
)
