"""[flow]: observed flow, brought to the rain's stamps."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.reading.series import longest_interval, read_series
from geohydro.reading.tables import read_table
from geohydro.reading.time_steps import sample_levels
from geohydro.settings.records import FlowSettings
from geohydro.study.state import Rain, State

_MOST_RUNOFF_RATIO, _LEAST_RUNOFF_RATIO = 1.5, 0.01


def run(section: FlowSettings, state: State) -> None:
    state.progress("Reading flow", 0)
    rain = state.rain
    options = section.given("kind", "unit", "stamp") | section.reading_options()
    flow = read_one_series(section.series, section.column, rain, quantity="flow", **options)
    if section.kind == "mean" and len(flow) > 1:  # a mean stands for the middle of its step
        flow.index -= (flow.index[1] - flow.index[0]) / 2
    observed = at_stamps(flow, rain.basin_mm.index, rain.step)
    both = observed.notna() & rain.basin_mm.notna()
    if not both.any():
        raise InputError(
            f"{section.series} ({flow.index[0]} to {flow.index[-1]}) has no reading within the rain record "
            f"({observed.index[0]} to {observed.index[-1]}). Check date_order and the files."
        )
    runoff_mm = observed[both].sum() * 3.6 * rain.step_h / state.layout.area_km2
    rain_mm = rain.basin_mm[both].sum()
    if not _LEAST_RUNOFF_RATIO * rain_mm <= runoff_mm <= _MOST_RUNOFF_RATIO * rain_mm:
        warn(
            f"The observed flow amounts to {runoff_mm:,.3g} mm while {rain_mm:,.3g} mm of rain fell. Check the units of"
            " both, and the basin's area."
        )
    state.observed_m3s = observed
    state.results.csv_tables["observed_flow"] = observed.to_frame("flow_m3s")
    state.results.summary["flow"] = {
        "peak_m3s": observed.max(),
        "peak_time": observed.idxmax(),
        "missing_steps": observed.isna().sum(),
        "runoff_mm": runoff_mm,
        "rain_mm": rain_mm,
    }


def read_one_series(file: Path, column: str | None, rain: Rain, **options: Any) -> pd.Series:
    """One column or station of a record, on the rain's clock, with negative readings made missing."""
    names_a_column = (
        column is not None
        and read_table(file, **{key: options.get(key) for key in ("encoding", "decimal", "sheet")}).find(column)
        is not None
    )
    frame = read_series(file, columns=column if names_a_column else None, **options)
    if column is not None and not names_a_column:
        if column not in frame:
            raise InputError(f"{file} has no column or station {column!r}. It holds {list_some(frame.columns)}.")
        frame = frame[[column]]
    if frame.shape[1] > 1:
        raise InputError(f"{file} holds several series ({list_some(frame.columns)}). Name the one to use.")
    series = frame.iloc[:, 0]
    series.index = on_rain_clock(series.index, rain, file)
    if (negative := series < 0).any():
        warn(
            f"{negative.sum():,} negative reading(s) in {file.name} were taken as missing, the first at"
            f" {series.index[negative][0]}."
        )
    series = series.mask(negative)
    series.attrs = frame.attrs
    return series


def on_rain_clock(times: pd.DatetimeIndex, rain: Rain, file: Path) -> pd.DatetimeIndex:
    if times.tz is not None and rain.zone is not None:
        times = times.tz_convert(rain.zone)
    elif zone := times.tz or rain.zone:
        warn(
            f"Of {file.name} and the rain record only one states a time zone, so both were taken to be in {zone}. Set"
            " `timezone` on the other."
        )
    return times.tz_localize(None)


def at_stamps(series: pd.Series, stamps: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Series:
    times, values = series.index.as_unit("s").asi8, series.to_numpy()
    gap = longest_interval(times[~np.isnan(values)])
    return pd.Series(sample_levels(times, values, stamps.as_unit("s").asi8, int(step.total_seconds()), gap), stamps)
