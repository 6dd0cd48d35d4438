"""Where water from beyond a DEM may enter it, and which streams that water would reach.

The grid is read a strip at a time, so it may lie in tiles on disk.
"""

from collections.abc import Callable

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.windows import Windowed, relative_to, widened, with_border


def edge_cells(flow: RoutedGrid, heights: Windowed, rows: slice) -> Array:
    """The cells of those rows that border on unknown ground: on nodata of `heights`, or on the end of the grid.

    As for a single basin, the sea is known ground, and the corner at which a river leaves does not count.
    """
    width = flow.grid.shape[1]
    own = rows, slice(0, width)
    ringed = widened(own, flow.grid.shape)
    inner_rows, _ = relative_to(own, ringed)
    directions = flow.directions[ringed]
    unknown = with_border((directions == d8.NODATA) & np.isnan(heights[ringed]), inner_rows, True)
    beside = unknown[:, :-2] | unknown[:, 1:-1] | unknown[:, 2:]
    around = beside[:-2] | beside[1:-1] | beside[2:]
    cells = np.flatnonzero(around & (directions[inner_rows] != d8.NODATA)) + inner_rows.start * width
    codes = directions.ravel()
    next_codes = codes[cells + d8.code_offsets(width)[codes[cells]]]  # a mouth is its own next cell
    return np.asarray(cells[next_codes != d8.OUTLET] + ringed[0].start * width)


def first_met(flow: RoutedGrid, starts: Array, parts: list[slice], is_goal: Callable[[Array], Array]) -> Array:
    """The first cells at or below `starts` whose drainage area in km² `is_goal`. `parts` are the grid's strips."""
    width = flow.grid.shape[1]
    offsets = d8.code_offsets(width)
    met = [starts[:0]]
    waiting = starts
    while waiting.size:
        rows = next(part for part in parts if waiting[0] < part.stop * width)
        codes = flow.directions[rows, slice(0, width)].ravel()
        areas_km2 = flow.drainage_area_km2(rows, slice(0, width)).ravel()
        first = rows.start * width
        walking, elsewhere = waiting - first, []
        while walking.size:
            inside = (walking >= 0) & (walking < codes.size)
            elsewhere.append(walking[~inside] + first)
            walking = walking[inside]
            arrived = is_goal(areas_km2[walking])
            met.append(walking[arrived] + first)
            walking = walking[~arrived & (codes[walking] != d8.OUTLET)]
            walking = np.unique(walking + offsets[codes[walking]])
        waiting = np.concatenate(elsewhere)
    return np.unique(np.concatenate(met))
