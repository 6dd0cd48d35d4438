"""Routed flow that lies on disk in tiles, and cutting a basin out of it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from geohydro.core.memory import require_memory
from geohydro.core.types import Array
from geohydro.terrain import Dem, FlowGrid
from geohydro.terrain.crossings import climb
from geohydro.terrain.dem import check_shape
from geohydro.terrain.grid import Grid, GridPart
from geohydro.terrain.windows import Window, cell_window, widened, window_shape
from geohydro.tiles.layout import Tile
from geohydro.tiles.store import Store, TiledArray

_BYTES_PER_BASIN_CELL = 70  # while its network is measured
_BYTES_PER_WINDOW_CELL = 20
_GENEROUS_MARGIN_CELLS = 512


@dataclass(frozen=True, eq=False)
class TiledFlow:
    """A `RoutedGrid` of which only windows are ever in memory."""

    store: Store
    grid: Grid
    heights: TiledArray  # as read
    elevation: TiledArray
    directions: TiledArray
    counts: TiledArray
    areas_km2: TiledArray | None  # unless all cells are of one size
    mouth: int
    most_cells: int
    with_surroundings: bool = True  # whether a basin comes with the land that a map shows around it

    def accumulation(self) -> TiledArray:
        return self.counts

    def drainage_area_km2(self, rows: slice, columns: slice) -> Array:
        if self.areas_km2 is not None:
            return self.areas_km2[rows, columns]
        return np.asarray(self.counts[rows, columns] * (self.grid.spacing.area_m2[0, 0] / 1e6))

    def largest_mouth(self) -> int:
        return self.mouth

    def largest_count(self) -> int:
        return self.most_cells

    def holding_basin(self, cell: int) -> tuple[FlowGrid, int]:
        cells = self.counts[cell_window(cell, self.grid.shape)].item()
        job = f"A basin of {cells:,} cells"
        remedy = "Each basin is analysed in memory: choose an outlet further upstream, or use larger cells."
        require_memory(cells * _BYTES_PER_BASIN_CELL, job, remedy)
        window = self._basin_window(cell)
        window = widened(window, self.grid.shape, _margins(window) if self.with_surroundings else (1, 1))
        grid = GridPart.of(self.grid, *window)
        check_shape(grid.shape, remedy)
        require_memory(
            cells * _BYTES_PER_BASIN_CELL + grid.shape[0] * grid.shape[1] * _BYTES_PER_WINDOW_CELL, job, remedy
        )
        flow = FlowGrid(
            self.directions[window], self.elevation[window], Dem(self.heights[window], grid, self.heights), self
        )
        areas_km2 = None if self.areas_km2 is None else self.areas_km2[window]
        return flow.with_sums(self.counts[window], areas_km2), int(grid.own_cells(cell))

    def _basin_window(self, mouth: int) -> Window:
        """The rows and columns of all that drains to a cell, found with one tile in memory at a time."""
        tiling, corners = self.directions.tiling, []
        pending: defaultdict[Tile, list[int]] = defaultdict(list, {tiling.tile_of(mouth): [mouth]})
        while pending:
            tile = next(iter(pending))
            box, beyond = climb(self.directions[tile.ringed], tile.inner, tile.from_grid(np.array(pending.pop(tile))))
            corners.append(box + [part.start for part in tile.ringed])
            for cell in tile.in_grid(beyond).tolist():
                pending[tiling.tile_of(cell)].append(cell)
        (top, left), (bottom, right) = np.min(corners, axis=(0, 1)).tolist(), np.max(corners, axis=(0, 1)).tolist()
        return slice(top, bottom + 1), slice(left, right + 1)


def _margins(window: Window) -> tuple[int, int]:
    """Enough to fill the frame of the report's map; and for a small basin, its own length again."""
    height, width = window_shape(window)
    length = max(height, width)
    rows, columns = (
        max(max(length // 2 - size, 0) // 2 + length // 12, min(length + 8, _GENEROUS_MARGIN_CELLS))
        for size in (height, width)
    )
    return rows, columns
