"""Cutting a grid into square tiles, and numbering the cells along their seams.

A tile is worked on together with the ring of cells around it, so neighbours share the two rows or
columns along their border. Those are the seam cells, and all that tiles tell each other is about them.
"""

from dataclasses import dataclass

import numpy as np

from geohydro.core.types import Array
from geohydro.terrain.windows import Window, relative_to, whole_window, widened, window_shape


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, int]
    size: int

    @property
    def counts(self) -> tuple[int, int]:
        """Of tiles, down and across."""
        return -(-self.shape[0] // self.size), -(-self.shape[1] // self.size)

    def tiles(self, window: Window | None = None) -> list["Tile"]:
        """Those that hold part of the window; by default all."""
        rows, columns = (
            range(part.start // self.size, -(-part.stop // self.size)) for part in window or whole_window(self.shape)
        )
        return [Tile(self, row, column) for row in rows for column in columns]

    def tile_of(self, cell: int) -> "Tile":
        row, column = divmod(cell, self.shape[1])
        return Tile(self, row // self.size, column // self.size)

    def seam_lines(self, axis: int) -> Array:
        """The rows (axis 0) or columns on either side of a border between tiles."""
        borders = np.arange(self.size, self.shape[axis], self.size)
        return np.union1d(borders - 1, borders)

    @property
    def node_count(self) -> int:
        return self.seam_lines(0).size * self.shape[1] + self.seam_lines(1).size * self.shape[0]

    def nodes(self, rows: Array, columns: Array) -> Array:
        """The number, below `node_count`, that all tiles know a seam cell by."""
        seam_rows, seam_columns = self.seam_lines(0), self.seam_lines(1)
        in_row = np.searchsorted(seam_rows, rows) * self.shape[1] + columns
        in_column = seam_rows.size * self.shape[1] + np.searchsorted(seam_columns, columns) * self.shape[0] + rows
        return np.where(np.isin(rows, seam_rows), in_row, in_column)


@dataclass(frozen=True)
class Tile:
    tiling: Tiling
    row: int
    column: int

    @property
    def name(self) -> str:
        return f"{self.row}_{self.column}"

    @property
    def own(self) -> Window:
        size = self.tiling.size
        rows, columns = (
            slice(place * size, min((place + 1) * size, end))
            for place, end in zip((self.row, self.column), self.tiling.shape, strict=True)
        )
        return rows, columns

    @property
    def ringed(self) -> Window:
        """With the ring of cells around it, where the grid has them."""
        return widened(self.own, self.tiling.shape)

    @property
    def inner(self) -> Window:
        """Its own cells, in an array that covers `ringed`."""
        return relative_to(self.own, self.ringed)

    @property
    def open_sides(self) -> Array:
        """Whether the grid goes on beyond `ringed`: [[above, below], [left, right]]."""
        return np.array(
            [[part.start > 0, part.stop < end] for part, end in zip(self.ringed, self.tiling.shape, strict=True)]
        )

    def seam(self, window: Window | None = None) -> Array:
        """The seam cells in rising order, as cells of an array that covers the window; by default `ringed`."""
        window = window or self.ringed
        height, width = window_shape(window)
        rows, columns = (np.isin(np.r_[part], self.tiling.seam_lines(axis)) for axis, part in enumerate(window))
        along = np.add.outer(np.arange(height)[rows] * width, np.arange(width))
        across = np.add.outer(np.arange(height)[~rows] * width, np.arange(width)[columns])
        return np.sort(np.append(along, across))

    def seam_nodes(self, window: Window | None = None) -> Array:
        return self.tiling.nodes(*np.divmod(self.in_grid(self.seam(window), window), self.tiling.shape[1]))

    def in_grid(self, cells: Array, window: Window | None = None) -> Array:
        """The grid's numbers for cells of an array that covers the window; by default `ringed`."""
        rows, columns = window or self.ringed
        down, right = np.divmod(cells.astype(np.int64), columns.stop - columns.start)
        return np.asarray((down + rows.start) * self.tiling.shape[1] + right + columns.start)

    def from_grid(self, cells: Array) -> Array:
        """Those of the grid's cells that lie in `ringed`, as cells of an array that covers it."""
        height, width = window_shape(self.ringed)
        rows, columns = np.divmod(cells, self.tiling.shape[1])
        rows, columns = rows - self.ringed[0].start, columns - self.ringed[1].start
        return np.asarray((rows * width + columns)[(rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)])
