"""Making flow follow mapped streams."""

from collections.abc import Sequence

import numpy as np
from rasterio.features import rasterize
from shapely import Geometry

from geohydro.core.errors import InputError
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import code_offsets
from geohydro.terrain.grid import Grid


def burn_streams(surface: Array, grid: Grid, streams: Sequence[Geometry], depth_m: float) -> tuple[Array, Array]:
    """Lower `surface` in place under the streams. Returns those cells and their heights before."""
    shapes = [line for line in streams if line is not None and not line.is_empty]
    cells = np.flatnonzero(rasterize(shapes, grid.shape, transform=grid.transform, dtype="uint8") if shapes else [])
    cells = cells[~np.isnan(surface.ravel()[cells])]
    if not cells.size:
        raise InputError(
            f"None of the streams to burn in crosses the DEM ({grid.describe_extent()}). Check their coordinate system."
        )
    before = surface.ravel()[cells]
    surface.ravel()[cells] -= depth_m
    return cells, before


def lift_trenches(surface: Array, directions: Array, cells: Array, before: Array) -> None:
    """Bring burnt cells back up as far as flow stays downhill, so that the trench adds no false slope."""
    heights = surface.ravel()
    heights[cells] = np.maximum(heights[cells], before)
    carve(surface, directions)


def carve(surface: Array, directions: Array) -> None:
    """Lower, in place, every cell that stands above one that drains into it."""
    _carve(surface.ravel(), directions.ravel(), code_offsets(surface.shape[1]))


@kernel
def _carve(heights: Array, codes: Array, offsets: Array) -> None:
    for start in range(heights.size):
        cell = start + offsets[codes[start]]
        while heights[cell] > heights[start]:
            heights[cell] = heights[start]
            cell += offsets[codes[cell]]
