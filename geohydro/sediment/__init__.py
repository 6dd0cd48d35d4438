"""Sediment graphs, rating curves and hysteresis."""

from geohydro.sediment.erosion import ErosionLaw
from geohydro.sediment.gius import Gius
from geohydro.sediment.hysteresis import Hysteresis, classify_hysteresis
from geohydro.sediment.loop_search import find_loop
from geohydro.sediment.rating import RatingCurve
from geohydro.sediment.yearly import yearly_yields

__all__ = ["ErosionLaw", "Gius", "Hysteresis", "RatingCurve", "classify_hysteresis", "find_loop", "yearly_yields"]
