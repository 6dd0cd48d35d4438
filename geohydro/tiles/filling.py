"""Filling depressions that span tiles (Barnes 2016), and steepest descent on the filled surface.

Each tile tells by which passes its seam cells are linked. From that graph comes every seam cell's final
level. With its seam raised to those levels, a tile is then filled like a DEM of its own.
"""

from functools import partial

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.fill import Passes, fill_depressions, passes_between, spill_levels
from geohydro.terrain.grid import Grid, Spacing
from geohydro.tiles.layout import Tile
from geohydro.tiles.passes import PassRunner
from geohydro.tiles.store import Outputs, TiledArray


def fill_and_descend(
    runner: PassRunner, grid: Grid, surface: TiledArray, dtype: np.dtype[np.floating], sinks: Array
) -> tuple[TiledArray, TiledArray]:
    """The filled surface, and its directions with the flats still open."""
    levels = _seam_levels(runner, surface, dtype, sinks)
    filled, descent = runner.array("elevation", dtype), runner.array("descent", np.uint8)
    runner.run(
        "Filling depressions",
        lambda tile: partial(
            _fill, surface, levels[tile.seam_nodes()], sinks, grid.spacing.part(*tile.ringed), filled, descent
        ),
    )
    return filled, descent


def _seam_levels(runner: PassRunner, surface: TiledArray, dtype: np.dtype[np.floating], sinks: Array) -> Array:
    # The graph's points are the outside, the seam's nodes, and then each tile's pits.
    graph: list[Passes] = []
    points = 1 + runner.tiling.node_count
    for tile, found in runner.stream("Finding spill points", lambda _: partial(_find_passes, surface, sinks)):
        heights, seam_pits, (first, second, height), pits = found
        point = np.append(0, np.arange(points, points + pits - 1)).astype(np.uint32)
        land = ~np.isnan(heights)
        graph.append((point[first], point[second], height.copy()))
        graph.append(((1 + tile.seam_nodes()[land]).astype(np.uint32), point[seam_pits[land]], heights[land]))
        points += pits - 1
    return spill_levels(graph, points, dtype)[1:]


def _find_passes(surface: TiledArray, sinks: Array, tile: Tile, _: Outputs) -> tuple[Array, Array, Passes, int]:
    heights, walls = surface[tile.ringed], tile.open_sides.astype(int)
    walled = np.pad(heights, walls, constant_values=np.inf)  # water leaves only where the grid really ends

    def in_walled(cells: Array) -> Array:
        rows, columns = np.divmod(cells, heights.shape[1])
        return np.asarray((rows + walls[0, 0]) * walled.shape[1] + columns + walls[1, 0])

    seam = tile.seam()
    return heights.ravel()[seam], *passes_between(walled, in_walled(tile.from_grid(sinks)), in_walled(seam))


def _fill(
    surface: TiledArray, levels: Array, sinks: Array, spacing: Spacing, filled: TiledArray, descent: TiledArray,
    tile: Tile, outputs: Outputs,
) -> None:  # fmt: skip
    heights, seam, own_sinks = surface[tile.ringed], tile.seam(), tile.from_grid(sinks)
    lying = heights.ravel()[seam]
    heights.ravel()[seam] = np.where(levels > lying, levels, lying)
    fill_depressions(heights, own_sinks, overwrite=True)
    directions = d8.steepest_descent(heights, spacing)
    directions.ravel()[own_sinks] = d8.OUTLET
    outputs.save(filled, tile, heights[tile.inner])
    outputs.save(descent, tile, directions[tile.inner])
