"""Sediment graphs, rating curves and hysteresis."""

from geohydro.sediment.erosion import ErosionLaw
from geohydro.sediment.gius import Gius
from geohydro.sediment.graphs import yearly_yields
from geohydro.sediment.hysteresis import Hysteresis, classify_hysteresis, find_loop
from geohydro.sediment.rating import RatingCurve

__all__ = ["ErosionLaw", "Gius", "Hysteresis", "RatingCurve", "classify_hysteresis", "find_loop", "yearly_yields"]
