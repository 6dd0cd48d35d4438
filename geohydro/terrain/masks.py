"""Telling the outside (sea, and nodata that reaches the edge) from voids within the land."""

import numpy as np

from geohydro.core.errors import warn
from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.numbers import counted
from geohydro.core.types import Array
from geohydro.terrain.d8 import neighbour_offsets
from geohydro.terrain.dem import Dem
from geohydro.terrain.windows import strips

_CANDIDATE, _OUTSIDE = 1, 2
SEA_SHARE = 0.02  # of the grid, lying at exactly 0 and open to the outside


def land_surface(dem: Dem, *, sea_level_m: float | None, bridge_voids: bool) -> Array:
    """The DEM with the sea as nodata and voids bridged. It is the DEM's own array if nothing changes."""
    surface = dem.elevation
    if sea_level_m is None:
        gaps, zeros = np.sum(in_parallel(lambda rows: tally(surface[rows]), strips(surface.shape)), axis=0)
        if zeros >= SEA_SHARE * surface.size:
            warn_of_sea(_open_zeros(surface) / surface.size)
        if not (gaps and bridge_voids):
            return surface
    outside = _outside(surface, -np.inf, -np.inf if sea_level_m is None else sea_level_m)
    if sea_level_m is not None:
        surface = np.where(outside, surface.dtype.type(np.nan), surface)
    if not bridge_voids:
        return surface
    voids = np.flatnonzero(np.greater(np.isnan(surface), outside, out=outside))
    if voids.size:
        surface = surface.copy() if surface is dem.elevation else surface
        count = _level_voids(surface.ravel(), voids, neighbour_offsets(surface.shape[1]), np.empty_like(voids))
        warn_of_voids(count, voids.size, dem.grid.cell_area_m2(voids).sum())
    return surface


def tally(heights: Array) -> tuple[int, int]:
    """How many cells are nodata, and how many are at exactly 0."""
    return int(np.count_nonzero(np.isnan(heights))), int(np.count_nonzero(heights == 0))


def warn_of_voids(count: int, cells: int, area_m2: float) -> None:
    warn(
        f"The DEM has {counted(count, 'void')} inside it, {cells:,} nodata cells or "
        f"{area_m2 / 1e6:.3g} km² in all. Each was set level with its lowest "
        'rim cell so that rivers cross it; set voids = "sink" (--voids sink) if water ends there.'
    )


def _open_zeros(surface: Array) -> int:
    outside = _outside(surface, 0, 0)
    return int(
        sum(in_parallel(lambda rows: np.count_nonzero(outside[rows] & (surface[rows] == 0)), strips(surface.shape)))
    )


def warn_of_sea(share: float) -> None:
    if share >= SEA_SHARE:
        warn(
            f"{share:.0%} of the DEM is a flat at exactly 0 m that reaches its edge, and was routed as land. "
            "If that is sea, set sea_level_m = 0 (--sea-level 0) so that rivers end at the coast."
        )


def gap_or_between(heights: Array, low: float, high: float, out: Array | None = None) -> Array:
    return np.asarray(np.logical_not((heights < low) | (heights > high), out=out))


def _outside(surface: Array, low: float, high: float) -> Array:
    """Cells that are nodata or between those heights, and connect through such cells to the grid's edge."""
    candidates = np.empty(surface.shape, bool)
    in_parallel(lambda rows: gap_or_between(surface[rows], low, high, candidates[rows]), strips(surface.shape))
    state = candidates.view(np.uint8)
    rows, columns = surface.shape
    top, left = np.arange(columns), np.arange(rows) * columns
    edge = np.concatenate([top, top + (rows - 1) * columns, left, left + columns - 1])
    _flood(state, edge[candidates.ravel()[edge]])
    state >>= 1
    return candidates


@kernel
def _flood(state: Array, stack: Array) -> None:
    # Fills whole runs along rows, and stacks one cell of each run that touches them.
    rows, columns = state.shape
    size = stack.size
    while size:
        size -= 1
        row, left = divmod(stack[size], columns)
        line = state[row]
        if line[left] != _CANDIDATE:
            continue
        right = left
        while left > 0 and line[left - 1] == _CANDIDATE:
            left -= 1
        while right < columns - 1 and line[right + 1] == _CANDIDATE:
            right += 1
        for column in range(left, right + 1):
            line[column] = _OUTSIDE
        if size + columns + 2 > stack.size:
            larger = np.empty(2 * (size + columns + 2), np.int64)
            for kept in range(size):
                larger[kept] = stack[kept]
            stack = larger
        for other in (row - 1, row + 1):
            if 0 <= other < rows:
                in_run = False
                for column in range(max(left - 1, 0), min(right + 2, columns)):
                    open_cell = state[other, column] == _CANDIDATE
                    if open_cell and not in_run:
                        stack[size] = other * columns + column
                        size += 1
                    in_run = open_cell


@kernel
def _level_voids(heights: Array, voids: Array, offsets: Array, members: Array) -> int:
    # The lowest rim height, unlike an interpolated one, can never dam the river that crosses a void.
    count = 0
    for start in voids:
        if heights[start] == heights[start]:
            continue
        count += 1
        heights[start], members[0] = np.inf, start
        head, tail, rim = 0, 1, np.inf
        while head < tail:
            for k in range(8):
                other = members[head] + offsets[k]
                if heights[other] != heights[other]:
                    heights[other], members[tail] = np.inf, other
                    tail += 1
                rim = min(rim, heights[other])
            head += 1
        for index in range(tail):
            heights[members[index]] = rim
    return count
