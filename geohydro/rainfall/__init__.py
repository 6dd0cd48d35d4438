"""Rain between gauges, over areas, and for design. All coordinates here are ground metres."""

from geohydro.rainfall.areal import ArealRain, areal_rain
from geohydro.rainfall.by_distance import InverseDistance, Thiessen
from geohydro.rainfall.cross_validation import cross_validate
from geohydro.rainfall.design_storms import Horner, alternating_blocks, fit_horner
from geohydro.rainfall.kriging import Kriging
from geohydro.rainfall.variogram import Variogram, VariogramFit, fit_variogram

__all__ = [
    "ArealRain",
    "Horner",
    "InverseDistance",
    "Kriging",
    "Thiessen",
    "Variogram",
    "VariogramFit",
    "alternating_blocks",
    "areal_rain",
    "cross_validate",
    "fit_horner",
    "fit_variogram",
]
