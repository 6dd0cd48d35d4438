"""How much of each class of land lies on each class of soil, on the hillslopes of every stream cell.

The maps may have any coordinate system and any pixels. So each grid cell of the DEM is cut into small squares, and each
square counts, with its area on the ground, for the classes at its centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from affine import Affine

from geohydro.core.types import Array, Progress
from geohydro.network import StreamNetwork
from geohydro.terrain.grid import Grid
from geohydro.terrain.tree import first_marked

NO_CLASS = -1
_FEWEST_SQUARES, _MOST_SQUARES = 2e6, 4e7  # in the basin
_SQUARES_PER_PIXEL = 2  # along its side
_TILE_SQUARES, _TILE_PIXELS = 1024, 4096  # along the side of what is in memory at once


class ClassMap(Protocol):
    """A map of classes, as a raster or as polygons."""

    @property
    def labels(self) -> list[str]:
        """Those of the classes that have been met so far."""

    @property
    def pixel_m(self) -> float | None:
        """The side of its pixels on the ground. Polygons have none."""

    def classes_on(self, grid: Grid) -> Array:
        """The class at the centre of each cell of that grid, as a place in `labels`, or else NO_CLASS."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Classes are places in the lists of labels, and NO_CLASS where a map has none."""

    pieces: pd.DataFrame  # stream_cell, land, soil and area_m2
    land_labels: list[str]
    soil_labels: list[str]
    land_of_node: Array  # at the centre of each grid cell of the basin
    soil_of_node: Array


def survey_maps(network: StreamNetwork, land: ClassMap, soil: ClassMap | None, progress: Progress) -> Survey:
    basin = network.basin
    grid, node_count = basin.flow.grid, basin.grid_cells.size
    pixels_m = [one.pixel_m for one in (land, soil) if one is not None and one.pixel_m]
    cell_m = max(grid.cell_size_m())
    pixels_per_cell = cell_m / min(pixels_m, default=cell_m)
    cuts = _cuts_per_side(node_count, pixels_per_cell)
    side = max(1, int(min(_TILE_SQUARES / cuts, _TILE_PIXELS / pixels_per_cell)))

    stream_cell_of_node = first_marked(basin.downstream, network.nodes)
    square_m2 = basin.cell_area_m2() / cuts**2
    at_centres = np.full((2, node_count), NO_CLASS, np.int32)
    all_nodes = basin.paint(np.arange(node_count, dtype=np.int32), -1)
    top, left = (part.start for part in basin.window)
    pieces = []
    for rows, columns in _tiles(all_nodes.shape, side):
        progress("Reading the land cover", rows.start / len(all_nodes))
        tile = all_nodes[rows, columns]
        inside = tile >= 0
        if not inside.any():
            continue
        corner = Affine.translation(left + columns.start, top + rows.start)
        shape = cuts * tile.shape[0], cuts * tile.shape[1]
        squares = Grid(shape, grid.transform @ corner @ Affine.scale(1 / cuts), grid.crs)
        nodes = tile[inside]
        found = [_by_node(one, squares, inside, cuts) for one in (land, soil)]
        at_centres[:, nodes] = [classes[:, cuts // 2 * (cuts + 1)] for classes in found]
        pieces.append(_tally(stream_cell_of_node[nodes], square_m2[nodes], *found))
    summed = pd.concat(pieces).groupby(["stream_cell", "land", "soil"], as_index=False).sum()
    return Survey(summed, list(land.labels), [] if soil is None else list(soil.labels), *at_centres)


def _cuts_per_side(node_count: int, pixels_per_cell: float) -> int:
    """A multiple of the pixels in a grid cell, so that a map whose pixels nest in the grid is counted exactly."""
    nested = max(1, round(pixels_per_cell))
    wanted = max(_SQUARES_PER_PIXEL * pixels_per_cell, np.sqrt(_FEWEST_SQUARES / node_count))
    most = max(1, min(int(np.sqrt(_MOST_SQUARES / node_count)), _TILE_SQUARES))
    return int(nested * min(np.ceil(wanted / nested - 1e-6), most // nested)) or most


def _tiles(shape: tuple[int, ...], side: int) -> Iterator[tuple[slice, slice]]:
    for top in range(0, shape[0], side):
        for left in range(0, shape[1], side):
            yield slice(top, top + side), slice(left, left + side)


def _by_node(class_map: ClassMap | None, squares: Grid, inside: Array, cuts: int) -> Array:
    """A row for each grid cell that is `inside`, with the classes of its squares."""
    if class_map is None:
        return np.full((np.count_nonzero(inside), cuts**2), NO_CLASS)
    blocks = class_map.classes_on(squares).reshape(inside.shape[0], cuts, inside.shape[1], cuts)
    return np.asarray(blocks.swapaxes(1, 2)[inside].reshape(-1, cuts**2))


def _tally(stream_cells: Array, square_m2: Array, land: Array, soil: Array) -> pd.DataFrame:
    shifted = stream_cells[:, None], land - NO_CLASS, soil - NO_CLASS
    sizes = [int(part.max()) + 1 for part in shifted]
    places, kinds = pd.factorize(np.ravel_multi_index(shifted, sizes).ravel())
    stream_cell, land_class, soil_class = np.unravel_index(kinds, sizes)
    columns = {"stream_cell": stream_cell, "land": land_class + NO_CLASS, "soil": soil_class + NO_CLASS}
    return pd.DataFrame(columns).assign(area_m2=np.bincount(places, np.repeat(square_m2, land.shape[1])))
