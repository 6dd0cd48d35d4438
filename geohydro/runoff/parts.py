"""A part of a basin, described as a small basin of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geohydro.core.errors import collect_warnings
from geohydro.core.types import Array
from geohydro.network import extract_streams
from geohydro.network.cells import usual_cells
from geohydro.network.upstream import geomorphologies_above
from geohydro.runoff.layout import Layout, Terrain
from geohydro.terrain.tree import first_marked


@dataclass(frozen=True, eq=False)
class Part:
    """It has the cells of the whole that lie in it; or, if it was delineated, streams and cells of its own."""

    whole: Layout
    layout: Layout
    cells: Array  # the positions in the whole of the cells that it covers or touches, rising
    mixing: Array | None = None  # its own cells × those: the shares of their land
    nodes: slice | None = None  # its grid cells, among those of the whole
    cell_of_node: Array | None = None

    @classmethod
    def all_of(cls, layout: Layout) -> "Part":
        return cls(layout, layout, np.arange(len(layout.cell_ids)))

    @classmethod
    def delineated(cls, whole: Layout, stream_cell: int, stream_area_km2: float) -> "Part":
        """The basin above a stream cell, as a study with its outlet there would have it."""
        assert whole.terrain is not None
        network, basin = whole.terrain.network, whole.terrain.network.basin
        first = int(network.nodes[stream_cell])
        nodes = slice(first, first + int(whole.terrain.node_counts[stream_cell]))
        downstream, step_m = basin.downstream[nodes] - first, basin.step_m[nodes].copy()
        downstream[0], step_m[0] = -1, 0
        above = replace(basin, grid_cells=basin.grid_cells[nodes], downstream=downstream, step_m=step_m)
        with collect_warnings():  # the whole basin's flats were named already
            streams = extract_streams(above, stream_area_km2=stream_area_km2, min_slope=network.min_slope)
        terrain = Terrain(streams, usual_cells(streams))
        own = first_marked(downstream, streams.nodes[terrain.mouths])
        count = len(whole.cell_ids)
        overlap = np.bincount(own * count + whole.terrain.cell_of_node[nodes], minlength=terrain.mouths.size * count)
        overlap = overlap.reshape(-1, count)
        cells = np.flatnonzero(overlap.any(axis=0))
        mixing = overlap[:, cells] / overlap.sum(axis=1, keepdims=True)
        return cls(whole, Layout.of_terrain(terrain), cells, mixing, nodes, own)

    @property
    def is_whole(self) -> bool:
        return self.layout is self.whole

    @property
    def outlet_cell(self) -> int:
        """The position in the whole of the cell that ends with it. It must not have been delineated."""
        return int(self.cells[self.layout.outlet_cell])

    def of_cells(self, values: Array) -> Array:
        """Values for its own cells, from those of the whole along the last axis. One value may stand for all."""
        if self.is_whole or values.shape[-1] < len(self.whole.cell_ids):
            return values
        return values[..., self.cells] if self.mixing is None else values[..., self.cells] @ self.mixing.T

    def of_map(self, by_node: Array | None) -> Array | None:
        """The mean of a map in each of its own cells. None if there is no map, or if it has the cells of the whole."""
        if by_node is None or self.cell_of_node is None:
            return None
        return np.asarray(np.bincount(self.cell_of_node, by_node[self.nodes]) / np.bincount(self.cell_of_node))


def parts_above(whole: Layout, outlet_cells: Sequence[int]) -> list[Part]:
    """The part above the outlet of each of those cells."""
    parts = {whole.outlet_cell: Part.all_of(whole)}
    inner = [cell for cell in outlet_cells if cell != whole.outlet_cell]
    terrain = whole.terrain
    measured = geomorphologies_above(terrain.network, terrain.mouths[inner]) if terrain and inner else []
    for place, outlet in enumerate(inner):
        cells = whole.cells_above(outlet)
        downstream = np.where(cells == outlet, -1, np.searchsorted(cells, whole.downstream[cells]))
        ids = tuple(whole.cell_ids[cell] for cell in cells)
        layout = Layout(ids, whole.areas_km2[cells], downstream, measured[place] if measured else None)
        parts[outlet] = Part(whole, layout, cells)
    return [parts[cell] for cell in outlet_cells]
