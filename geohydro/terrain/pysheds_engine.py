"""Conditioning and directions by pysheds (GPL-3), as a second opinion. No other module imports it.

pysheds 0.5 calls `numpy.in1d`, gone in NumPy 2.4, but in none of the three methods used here.
"""

import numba
import numpy as np
from affine import Affine
from pysheds import _sgrid
from pysheds.grid import Grid as PyshedsGrid
from pysheds.sview import Raster, ViewFinder

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.grid import Grid

# numba cannot compile a caller of a generator that it loaded from its cache. Left so, a first run that is
# interrupted, or that races another, would break pysheds' filling until its cache is deleted.
if hasattr(_sgrid, "count"):
    _sgrid.count = numba.njit(_sgrid.count.py_func)


def condition_and_route(surface: Array, grid: Grid) -> tuple[Array, Array]:
    """The filled surface and its ESRI directions. All nodata in `surface` must connect to its edge."""
    heights = np.pad(surface.astype(np.float64), 1, constant_values=np.nan)
    outside = np.isnan(heights)
    # pysheds takes distances from the transform, so it gets the middle cell's size on the ground.
    width_m, height_m = grid.cell_size_m()
    view = ViewFinder(affine=Affine(width_m, 0, 0, 0, -height_m, 0), shape=heights.shape, nodata=np.float64(np.nan))
    engine = PyshedsGrid(viewfinder=view)

    def without_outside(values: Array) -> Raster:
        return Raster(np.where(outside, np.nan, values), view)

    # With the outside lowest of all, depressions and flats along any rim can drain to it.
    filled = np.asarray(engine.fill_depressions(Raster(np.where(outside, np.nanmin(heights) - 1, heights), view)))
    downhill = np.asarray(engine.flowdir(without_outside(filled)))
    # Flats are tilted on ranks, not heights, where no tilt can lift a long flat over its banks.
    ranks = np.unique(filled, return_inverse=True)[1].reshape(filled.shape).astype(np.float64)
    tilted = engine.resolve_flats(Raster(ranks, view), eps=0.25 / ranks.size, max_iter=ranks.size)
    across = np.asarray(engine.flowdir(without_outside(tilted)))

    directions = np.where(downhill > 0, downhill, np.maximum(across, d8.OUTLET)).astype(np.uint8)
    directions[outside] = d8.NODATA
    inner = np.s_[1:-1, 1:-1]
    return np.where(outside, np.nan, filled)[inner].astype(surface.dtype), directions[inner].copy()
