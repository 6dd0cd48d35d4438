"""Counting steps across flats that span tiles.

Each tile counts from its own exits and walls. Wherever a neighbour has found a shorter way to a seam cell,
the tile counts on from there, round after round, until all agree. Counts only fall, so the rounds end.
"""

from functools import partial
from itertools import count

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain.flats import FAR, steps_across_tile, steps_within_tile
from geohydro.terrain.windows import widened
from geohydro.tiles.layout import Tile
from geohydro.tiles.passes import PassRunner, TileJob
from geohydro.tiles.store import Outputs, TiledArray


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
