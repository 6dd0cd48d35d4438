"""Lowering a DEM: cutting through what dams a depression, and making flow follow mapped streams.

A dam may be a road that a culvert passes under. Each pit, lowest first, takes the path of least excavation to lower or
freely draining ground (after Lindsay and Dhun 2015). Pits with no path within the length limit are left to be filled.
"""

import heapq
from collections.abc import Sequence

import numpy as np
from rasterio.features import rasterize
from shapely import Geometry

from geohydro.core.errors import InputError
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.terrain.d8 import FLAT, code_offsets, neighbour_offsets, steepest_descent
from geohydro.terrain.fill import fill_depressions
from geohydro.terrain.grid import Grid


def breach_depressions(surface: Array, grid: Grid, sinks: Array, max_length_m: float) -> None:
    """Lower `surface` in place along cuts no longer than `max_length_m`."""
    ponded = fill_depressions(surface, sinks) > surface
    pits = np.flatnonzero(ponded & (steepest_descent(surface, grid.spacing) == FLAT))
    heights = surface.ravel()
    pits = pits[np.argsort(heights[pits], kind="stable")]
    width, height = grid.cell_size_m()
    diagonal = float(np.hypot(width, height))
    steps = np.array([width, diagonal, height, diagonal] * 2)
    _cut(
        heights, ponded.ravel(), pits, *grid.shape, neighbour_offsets(grid.shape[1]), steps, max_length_m,
        np.zeros(heights.size, np.uint8),
    )  # fmt: skip


@kernel
def _cut(
    heights: Array, ponded: Array, pits: Array, rows: int, columns: int,
    offsets: Array, steps: Array, max_length_m: float, arrived_by: Array,
) -> None:  # fmt: skip
    # `arrived_by` is 0 where the search has not been, else the direction of arrival plus 1.
    # Its top bit marks a pit floor that has had its turn.
    done = 128
    for pit in pits:
        if arrived_by[pit] == done:
            continue
        level = heights[pit]
        frontier = [(0.0, 0.0, pit, 8)]  # excavation, length of the cut, cell, direction of arrival
        seen = [pit]
        end = -1
        while frontier and end < 0:
            cost, length, cell, direction = heapq.heappop(frontier)
            if arrived_by[cell] & ~done:
                continue
            arrived_by[cell] |= (direction + 1) | (done if length == 0 else 0)
            seen.append(cell)
            row, column = divmod(cell, columns)
            drains = heights[cell] < level or (heights[cell] == level and not ponded[cell])
            if drains or row == 0 or column == 0 or row == rows - 1 or column == columns - 1:
                end = cell
                break
            for k in range(8):
                other = cell + offsets[k]
                depth = heights[other] - level
                if depth != depth:
                    end = cell
                elif not arrived_by[other] & ~done:
                    cut = steps[k] if depth > 0 else 0.0
                    if length + cut <= max_length_m:
                        heapq.heappush(frontier, (cost + depth * cut, length + cut, other, k))
        while end >= 0 and end != pit:
            heights[end] = min(heights[end], level)
            end -= offsets[(arrived_by[end] & ~done) - 1]
        for cell in seen:
            arrived_by[cell] &= done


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
