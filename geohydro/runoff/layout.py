"""The basin as the runoff models see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from geohydro.core.errors import InputError, list_some
from geohydro.core.fitted import LAG_AT_1_KM2_H, LAG_EXPONENT
from geohydro.core.types import Array
from geohydro.network import Cells, Geomorphology, StreamNetwork, measure_geomorphology
from geohydro.network.geomorphology import MainStream, find_main_stream
from geohydro.runoff.losses import with_retention
from geohydro.terrain.tree import first_marked, sum_upstream

Value = TypeVar("Value")

MOST_SHOWN_CELLS = 200


@dataclass(frozen=True, eq=False)
class Terrain:
    """What only a DEM tells."""

    network: StreamNetwork
    cells: Cells

    @cached_property
    def main_stream(self) -> MainStream:
        return find_main_stream(self.network.basin)

    @cached_property
    def mouths(self) -> Array:
        """The stream cell at the outlet of each cell."""
        return np.unique(self.cells.of_stream_cell, return_index=True)[1]

    @cached_property
    def cell_of_node(self) -> Array:
        """The cell in which each grid cell of the basin lies."""
        return first_marked(self.network.basin.downstream, self.network.nodes[self.mouths])

    @cached_property
    def node_counts(self) -> Array:
        """For each stream cell, the number of grid cells that drain through it."""
        downstream, nodes = self.network.basin.downstream, self.network.nodes
        return np.asarray(sum_upstream(downstream, np.ones(downstream.size, np.int32))[nodes])


@dataclass(frozen=True, eq=False)
class MappedLand:
    """The values that a map gives each grid cell of the basin. They are None where the map does not set them."""

    curve_numbers: Array | None = None
    retention_factor: float = 1.0  # on the map's, after a calibration
    roughness_ratios: Array | None = None  # against the basin's mean

    def calibrated_numbers(self, means: Array) -> Array:
        """The model's curve numbers for pieces of land, from their means on the map. A mean may round to over 100."""
        return with_retention(np.minimum(means, 100), self.retention_factor)


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells of a basin, whether they came from a DEM or from published tables."""

    cell_ids: tuple[str, ...]
    areas_km2: Array
    downstream: Array  # the position of each cell's next cell, and -1 at the outlet
    geomorphology: Geomorphology | None = None
    terrain: Terrain | None = None
    roughness_ratios: Array | None = None  # of each cell's hillslopes against the basin's, if a map tells them

    @classmethod
    def of_area(cls, area_km2: float, geomorphology: Geomorphology | None = None) -> "Layout":
        """A basin of one cell."""
        return cls(("C1",), np.array([area_km2]), np.array([-1]), geomorphology)

    @classmethod
    def of_terrain(cls, terrain: Terrain) -> "Layout":
        table, downstream = terrain.cells.table, terrain.cells.downstream
        geomorphology = measure_geomorphology(terrain.network)
        return cls(tuple(table["cell_id"]), table["area_km2"].to_numpy(), downstream, geomorphology, terrain)

    @property
    def area_km2(self) -> float:
        return float(self.areas_km2.sum())

    @property
    def shares(self) -> Array:
        """Each cell's share of the basin's area."""
        return np.asarray(self.areas_km2 / self.area_km2)

    @property
    def outlet_cell(self) -> int:
        return int(self.downstream.argmin())

    def shown_cells(self) -> list[int]:
        """The cells whose outlets get a flow, the basin's first. Of very many, only those that end at a named point."""
        cells = list(range(len(self.cell_ids)))
        if self.terrain and len(cells) > MOST_SHOWN_CELLS:
            cells = np.flatnonzero(self.terrain.cells.table["point_id"].notna()).tolist()
        return list(dict.fromkeys([self.outlet_cell, *cells]))

    def cells_above(self, cell: int) -> Array:
        """The positions of that cell and of all that drain through it, in order."""
        inside = np.arange(self.downstream.size) == cell
        while (joining := ~inside & (self.downstream >= 0) & inside[self.downstream]).any():
            inside |= joining
        return np.flatnonzero(inside)

    def in_cell_order(self, by_cell: Mapping[str, Value], what: str) -> list[Value]:
        """The values of a mapping that must name every cell. `what` names the mapping in an error."""
        if set(by_cell) != set(self.cell_ids):
            raise InputError(f"{what} must name every cell and no other: {list_some(self.cell_ids, 12)}.")
        return [by_cell[cell] for cell in self.cell_ids]


def lag_from_area_h(area_km2: float) -> float:
    """A stand-in for the lag of KW-GIUH, for a basin that is known only by its area."""
    return float(LAG_AT_1_KM2_H * area_km2**LAG_EXPONENT)
