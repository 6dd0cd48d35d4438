"""Potential evaporation from the sun's height and the temperature."""

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array

DAYS_IN_YEAR = 365.25
_LATENT_HEAT_MJ_KG = 2.45
_SOLAR_CONSTANT_MJ_M2_MIN = 0.082
_AT_THE_EQUATOR_MM = 1500.0
_LEAST_YEARLY_MM = 200.0
_ANYWHERE_MM = 800.0


def extraterrestrial_radiation(latitude: float, day_of_year: ArrayLike) -> Array:
    """Compute the sunshine that reaches the top of the atmosphere, as in FAO-56.

    Args:
        latitude: In degrees. It is negative south of the equator.
        day_of_year: 1 is the first of January.

    Returns:
        The radiation in MJ/m² a day. It is zero in a polar night.

    Example:
        >>> from geohydro.soil import extraterrestrial_radiation
        >>> round(float(extraterrestrial_radiation(-20, day_of_year=246)), 1)
        32.2
    """
    if not -90 <= latitude <= 90:
        raise InputError(f"latitude must be from -90 to 90 degrees, not {latitude}.")
    place = np.radians(latitude)
    season = 2 * np.pi * np.asarray(day_of_year, float) / 365
    nearness = 1 + 0.033 * np.cos(season)
    declination = 0.409 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(place) * np.tan(declination), -1, 1))
    height = sunset * np.sin(place) * np.sin(declination) + np.cos(place) * np.cos(declination) * np.sin(sunset)
    return np.asarray(np.maximum(24 * 60 / np.pi * _SOLAR_CONSTANT_MJ_M2_MIN * nearness * height, 0))


def oudin_evaporation(latitude: float, day_of_year: ArrayLike, mean_c: ArrayLike) -> Array:
    """Compute potential evaporation by Oudin's formula, Ra (T + 5) / (100 λ). It is zero below −5 °C.

    Args:
        latitude: In degrees. It is negative south of the equator.
        day_of_year: 1 is the first of January.
        mean_c: The day's mean air temperature, in °C.

    Returns:
        The evaporation in mm a day.

    Example:
        >>> from geohydro.soil import oudin_evaporation
        >>> round(float(oudin_evaporation(45.72, day_of_year=196, mean_c=20.7)), 2)
        4.25
    """
    radiation_mm = extraterrestrial_radiation(latitude, day_of_year) / _LATENT_HEAT_MJ_KG
    return np.asarray(radiation_mm * np.maximum(np.asarray(mean_c, float) + 5, 0) / 100)


def hargreaves_evaporation(latitude: float, day_of_year: ArrayLike, lowest_c: ArrayLike, highest_c: ArrayLike) -> Array:
    """Compute potential evaporation by Hargreaves' formula, 0.0023 (T + 17.8) √(Tmax − Tmin) Ra / λ.

    Args:
        latitude: In degrees. It is negative south of the equator.
        day_of_year: 1 is the first of January.
        lowest_c: The day's lowest air temperature, in °C.
        highest_c: The day's highest air temperature, in °C.

    Returns:
        The evaporation in mm a day.

    Example:
        >>> from geohydro.soil import hargreaves_evaporation
        >>> round(float(hargreaves_evaporation(45.72, day_of_year=196, lowest_c=14.8, highest_c=26.6)), 1)
        5.0
    """
    lowest, highest = np.asarray(lowest_c, float), np.asarray(highest_c, float)
    if np.any(highest < lowest):
        raise InputError("A day's highest temperature is below its lowest. Check that the lowest is given first.")
    radiation_mm = extraterrestrial_radiation(latitude, day_of_year) / _LATENT_HEAT_MJ_KG
    warmth = np.maximum((lowest + highest) / 2 + 17.8, 0)
    return np.asarray(0.0023 * warmth * np.sqrt(highest - lowest) * radiation_mm)


def seasonal_factors(latitude: float | None, day_of_year: Array) -> Array:
    """Each day's evaporation over the year's mean, if it follows the sunshine. With no latitude there is no season."""
    if latitude is None:
        return np.ones(day_of_year.size)
    sunshine = extraterrestrial_radiation(latitude, np.arange(1, 367))
    return np.asarray(sunshine[day_of_year - 1] / sunshine[:365].mean())


def assumed_yearly_mm(latitude: float | None) -> float:
    """A rough total for lowland, from the latitude alone."""
    if latitude is None:
        return _ANYWHERE_MM
    return float(max(round(_AT_THE_EQUATOR_MM * np.cos(np.radians(latitude)) ** 2, -1), _LEAST_YEARLY_MM))
