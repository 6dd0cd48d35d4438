"""Rain between gauges, and over areas. All coordinates here are ground metres."""

from geohydro.rainfall.areal import ArealRain, areal_rain
from geohydro.rainfall.cross_validation import cross_validate
from geohydro.rainfall.inverse_distance import InverseDistance
from geohydro.rainfall.kriging import Kriging
from geohydro.rainfall.thiessen import Thiessen
from geohydro.rainfall.variogram import Variogram
from geohydro.rainfall.variogram_fit import VariogramFit, fit_variogram

__all__ = [
    "ArealRain",
    "InverseDistance",
    "Kriging",
    "Thiessen",
    "Variogram",
    "VariogramFit",
    "areal_rain",
    "cross_validate",
    "fit_variogram",
]
