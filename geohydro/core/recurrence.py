"""A return period in other terms."""

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.types import Array


def yearly_rate(years: ArrayLike) -> Array:
    """How many events in a year, on average, pass the level of that return period."""
    return np.asarray(-np.log1p(-1 / np.asarray(years, float)))


def reduced_variate(years: ArrayLike) -> Array:
    """The place of that return period on Gumbel paper. It has no unit."""
    return np.asarray(-np.log(yearly_rate(years)))
