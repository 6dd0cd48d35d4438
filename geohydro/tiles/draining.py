"""The passes that drain the tiles: filling depressions, crossing flats, and summing down the final directions.

To fill (Barnes 2016), each tile tells by which passes its seam cells are linked. From that graph comes every seam
cell's final level. With its seam raised to those levels, a tile is then filled like a DEM of its own.

Across flats, each tile counts steps from its own exits and walls. Wherever a neighbour has found a shorter way to a
seam cell, the tile counts on from there, round after round, until all agree. Counts only fall, so the rounds end.

To sum (Barnes 2017), a tile tells what it sends over its border by itself, and where water that enters it leaves again.
From that graph comes what enters at every seam cell, and with that added a tile's sums are the whole grid's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.accumulation import accumulate
from geohydro.terrain.crossings import close_exits, pass_inflows_on, path_ends
from geohydro.terrain.fill import Passes, fill_depressions, passes_between, spill_levels
from geohydro.terrain.flats import FAR, drain_tile_flats, steps_across_tile, steps_within_tile
from geohydro.terrain.flow_grid import own_shares
from geohydro.terrain.grid import Grid, Spacing
from geohydro.terrain.windows import widened
from geohydro.tiles.layout import Tile
from geohydro.tiles.store import Outputs, PassRunner, TiledArray, TileJob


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


def count_seam_steps(runner: PassRunner, filled: TiledArray, descent: TiledArray) -> dict[Tile, Array]:
    """For each tile, the final counts of its seam cells."""
    known = runner.run("Measuring flats", lambda _: partial(_within, filled, descent))
    nodes = {tile: tile.seam_nodes() for tile in known}
    least = np.full((2, runner.tiling.node_count), FAR, np.int32)

    def count_on(tile: Tile) -> TileJob[Array]:
        best = least[:, nodes[tile]]
        return partial(_across, descent, np.where(best < known[tile], best, np.int32(FAR)))

    found = known
    for number in count(1):
        for tile, counts in found.items():
            known[tile] = np.minimum(known[tile], counts)
            least[:, nodes[tile]] = np.minimum(least[:, nodes[tile]], counts)
        near = {other for tile in found for other in runner.tiling.tiles(widened(tile.own, tile.tiling.shape, (2, 2)))}
        behind = [tile for tile in known if tile in near and (least[:, nodes[tile]] < known[tile]).any()]
        if not behind:
            break
        found = runner.run(f"Joining flats in round {number}", count_on, behind)
    return known


def _within(filled: TiledArray, descent: TiledArray, tile: Tile, _: Outputs) -> Array:
    return steps_within_tile(filled[tile.ringed], descent[tile.ringed], tile.seam())


def _across(descent: TiledArray, counts: Array, tile: Tile, _: Outputs) -> Array:
    return steps_across_tile(descent[tile.ringed], tile.seam(), counts)


@dataclass(frozen=True)
class _Crossings:
    next_entries: Array  # for each of the tile's own seam cells
    entries: Array  # the nodes in other tiles that this one drains to
    sent: list[Array]  # to each of those, for each kind of sum


@dataclass(frozen=True)
class _Totals:
    unaccounted_cells: int  # the tile's land, less the cells that drain to its outlets
    largest_count: int
    largest_sum: float
    its_cell: int


def drain_and_sum(
    runner: PassRunner, spacing: Spacing, filled: TiledArray, descent: TiledArray, seam_steps: Mapping[Tile, Array],
    directions: TiledArray, sums: list[TiledArray],
) -> tuple[int, int]:  # fmt: skip
    """Fill `directions` and `sums` (counts, then any areas). Returns the largest basin's mouth and the largest
    count."""
    next_entry = np.full(runner.tiling.node_count, -1, np.int64)
    inflows = [np.zeros(next_entry.size, array.dtype) for array in sums]
    for tile, crossings in runner.stream(
        "Draining flats",
        lambda tile: partial(_drain, filled, descent, seam_steps[tile], spacing.part(*tile.own), directions, sums),
    ):
        next_entry[tile.seam_nodes(tile.own)] = crossings.next_entries
        for inflow, sent in zip(inflows, crossings.sent, strict=True):
            np.add.at(inflow, crossings.entries, sent)
    for inflow in inflows:
        pass_inflows_on(next_entry, inflow)

    totals = runner.run(
        "Accumulating flow",
        lambda tile: partial(
            _sum, directions, [inflow[tile.seam_nodes(tile.own)] for inflow in inflows], spacing.part(*tile.own), sums
        ),
    ).values()
    if unaccounted := sum(part.unaccounted_cells for part in totals):
        raise RuntimeError(f"The tiles do not join: {unaccounted:,} cells reach no outlet.")
    largest = min(totals, key=lambda part: (-part.largest_sum, part.its_cell))
    return largest.its_cell, max(part.largest_count for part in totals)


def _drain(
    filled: TiledArray, descent: TiledArray, seam_steps: Array, spacing: Spacing, directions: TiledArray,
    sums: list[TiledArray], tile: Tile, outputs: Outputs,
) -> _Crossings:  # fmt: skip
    codes = descent[tile.ringed]
    drain_tile_flats(filled[tile.ringed], codes, tile.seam(), seam_steps)
    codes = codes[tile.inner].copy()
    outputs.save(directions, tile, codes)

    exits, rows, columns = close_exits(codes)
    entries = tile.tiling.nodes(rows + tile.own[0].start, columns + tile.own[1].start)
    ends = path_ends(codes, tile.seam(tile.own))
    next_entries = np.where(np.isin(ends, exits), np.append(entries, -1)[np.searchsorted(exits, ends)], -1)
    sent = []
    for array in sums:
        totals = own_shares(codes, spacing, array.dtype.type)
        accumulate(codes, totals)
        sent.append(totals.ravel()[exits])
    return _Crossings(next_entries, entries, sent)


def _sum(
    directions: TiledArray, inflows: list[Array], spacing: Spacing, sums: list[TiledArray], tile: Tile, outputs: Outputs
) -> _Totals:
    codes = directions[tile.own]
    outlets = np.flatnonzero(codes == d8.OUTLET)
    close_exits(codes)
    results = []
    for array, inflow in zip(sums, inflows, strict=True):
        totals = own_shares(codes, spacing, array.dtype.type)
        totals.ravel()[tile.seam(tile.own)] += inflow
        accumulate(codes, totals)
        outputs.save(array, tile, totals)
        results.append(totals.ravel())
    counts, best = results[0], results[-1].argmax(axis=0, keepdims=True)
    unaccounted = np.count_nonzero(codes != d8.NODATA) - counts[outlets].sum(dtype=np.int64)
    return _Totals(int(unaccounted), int(counts.max()), results[-1][best].item(), tile.in_grid(best, tile.own).item())
