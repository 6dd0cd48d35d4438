"""The last two passes: final directions, and sums down them from tile to tile (Barnes 2017).

A tile tells what it sends over its border by itself, and where water that enters it leaves again. From
that graph comes what enters at every seam cell, and with that added a tile's sums are the whole grid's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain import d8
from geohydro.terrain.accumulation import accumulate
from geohydro.terrain.crossings import close_exits, pass_inflows_on, path_ends
from geohydro.terrain.flats import drain_tile_flats
from geohydro.terrain.flow_grid import own_shares
from geohydro.terrain.grid import Spacing
from geohydro.tiles.layout import Tile
from geohydro.tiles.passes import PassRunner
from geohydro.tiles.store import Outputs, TiledArray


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
