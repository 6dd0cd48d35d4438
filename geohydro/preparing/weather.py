"""Evaporation and temperature at the steps of the rain."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.geodesy import LONGITUDE_LATITUDE, parse_crs, transform_points
from geohydro.core.types import Array
from geohydro.preparing.gauges import RainOnCells
from geohydro.reading.clocked import means_over, read_evaporation, read_temperature
from geohydro.settings.soil import SoilSettings
from geohydro.soil.evaporation import (
    DAYS_IN_YEAR,
    assumed_yearly_mm,
    hargreaves_evaporation,
    oudin_evaporation,
    seasonal_factors,
)
from geohydro.terrain import Basin

Source = Literal["series", "total", "oudin", "hargreaves", "assumed"]
_DAY = pd.Timedelta(days=1)
_NOTABLE_GAPS = 0.02  # of the steps
_LEAST_COVER = 0.25
_FEWEST_READINGS_A_DAY = 4


@dataclass(frozen=True, eq=False)
class Weather:
    evaporation_mm: Array  # potential, in each step
    temperature_c: Array | None
    source: Source
    latitude: float | None
    yearly_mm: float | None  # the total that was given or assumed


def read_weather(options: SoilSettings, rain: RainOnCells, basin: Basin | None) -> Weather:
    middles = rain.basin_mm.index - rain.reading.step / 2
    latitude = _latitude(basin) if options.latitude is None else options.latitude
    season = seasonal_factors(latitude, middles.day_of_year.to_numpy())
    reading = options.reading_options() | {"stamp": options.stamp}
    record = temperature_c = None
    if file := options.temperature:
        record = read_temperature(
            file, options.temperature_columns, options.temperature_unit, rain.reading.zone, **reading
        )
        temperature_c = _filled(_on_steps(record.mean(axis=1, skipna=False), rain, file.name), middles)

    if file := options.evaporation:
        column, unit = options.evaporation_column, options.evaporation_unit
        rates = read_evaporation(file, column, rain.reading.zone, unit=unit, **reading)
        rate_mm_h = _filled(_on_steps(rates, rain, file.name), middles)
        return Weather(rate_mm_h * rain.step_h, temperature_c, "series", latitude, None)
    if record is not None and temperature_c is not None and options.evaporation_mm_per_year is None:
        daily_mm = _by_formula(options, latitude, record, temperature_c, middles)
        return Weather(daily_mm * rain.step_h / 24, temperature_c, options.evaporation_formula, latitude, None)

    given_mm = options.evaporation_mm_per_year
    yearly_mm = assumed_yearly_mm(latitude) if given_mm is None else given_mm
    if given_mm is None:
        warn(
            f"No evaporation was given, so {yearly_mm:,.0f} mm a year was assumed. Give the soil its"
            " evaporation_mm_per_year, or a record of evaporation or temperature: the runoff depends on it."
        )
    if latitude is None:
        warn("The basin has no latitude, so evaporation is the same in all seasons. Give the soil its latitude.")
    evaporation_mm = season * yearly_mm / DAYS_IN_YEAR * rain.step_h / 24
    return Weather(evaporation_mm, temperature_c, "assumed" if given_mm is None else "total", latitude, yearly_mm)


def _latitude(basin: Basin | None) -> float | None:
    """None for a published basin, or for a site grid."""
    if basin is None:
        return None
    crs = basin.flow.grid.crs
    if crs.geodetic_crs is None:
        return None
    centre = np.array(basin.polygon.centroid.coords)
    return float(transform_points(centre, crs, parse_crs(LONGITUDE_LATITUDE), roughly=True)[0, 1])


def _on_steps(series: pd.Series, rain: RainOnCells, file_name: str) -> Array:
    times = rain.basin_mm.index
    values = means_over(series, times, rain.reading.step)
    missing = float(np.isnan(values)[rain.basin_mm.notna()].mean())
    if not missing <= 1 - _LEAST_COVER:
        raise InputError(
            f"{file_name} ({series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}) covers under a quarter of the"
            f" rain record ({times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}). Check date_order, or leave the file out."
        )
    if missing > _NOTABLE_GAPS:
        warn(f"{file_name} lacks {missing:.0%} of the rain's steps. They were given the usual value for their month.")
    return values


def _filled(values: Array, times: pd.DatetimeIndex) -> Array:
    """A gap gets the mean of its calendar month, or else that of the whole record."""
    series = pd.Series(values, times)
    return np.asarray(series.fillna(series.groupby(times.month).transform("mean")).fillna(series.mean()))


def _by_formula(
    options: SoilSettings, latitude: float | None, record: pd.DataFrame, temperature_c: Array, middles: pd.DatetimeIndex
) -> Array:
    """Each step's evaporation in mm a day, from the temperatures of its day."""
    if latitude is None:
        raise InputError("Evaporation from temperature needs the basin's latitude. Give the soil its latitude.")
    days = middles.normalize()
    day_of_year = middles.day_of_year.to_numpy()
    if options.evaporation_formula == "oudin":
        return oudin_evaporation(latitude, day_of_year, pd.Series(temperature_c).groupby(days).transform("mean"))
    own_step = record.index[1] - record.index[0]
    if record.shape[1] == 1 and own_step > _DAY / _FEWEST_READINGS_A_DAY:
        raise InputError(
            "Hargreaves' formula needs each day's lowest and highest temperature. Name both in temperature_columns, or"
            ' use evaporation_formula = "oudin".'
        )
    own_days = (record.index - own_step / 2).normalize()
    lowest_c = record.min(axis=1, skipna=False).groupby(own_days).min().reindex(days).to_numpy()
    highest_c = record.max(axis=1, skipna=False).groupby(own_days).max().reindex(days).to_numpy()
    return hargreaves_evaporation(latitude, day_of_year, _filled(lowest_c, middles), _filled(highest_c, middles))
