"""The basin as the runoff models see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.network import Cells, Geomorphology
from geohydro.network.main_stream import MainStream

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Terrain:
    """What only a DEM tells."""

    cells: Cells
    main_stream: MainStream
    min_slope: float
    stream_area_km2: float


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
    return float(1.8 * area_km2**0.3)
