"""Sediment graphs, rating curves and hysteresis."""

from geohydro.sediment.gius import Gius
from geohydro.sediment.hysteresis import Hysteresis, classify_hysteresis
from geohydro.sediment.rating import RatingCurve

__all__ = ["Gius", "Hysteresis", "RatingCurve", "classify_hysteresis"]
