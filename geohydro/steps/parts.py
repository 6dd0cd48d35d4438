"""The parts of a basin above the outlets of some cells."""

from collections.abc import Sequence

import numpy as np

from geohydro.core.types import Array
from geohydro.network.upstream import geomorphologies_above
from geohydro.results.basins import Watershed
from geohydro.results.river import BasinModel
from geohydro.runoff.parts import Part

MOST_CELLS = 200  # past this, a model is not run for the part above every one of them


def cell_mouths(basin: Watershed) -> Array:
    """The stream cell at the outlet of each cell."""
    return np.unique(basin.terrain.cells.of_stream_cell, return_index=True)[1]


def parts_above(model: BasinModel, cells: Sequence[int]) -> list[Part]:
    basin, layout = model.basin, model.setup.layout
    if not isinstance(basin, Watershed) or list(cells) == [layout.outlet_cell]:
        return [Part(layout, cell, None) for cell in cells]
    measured = geomorphologies_above(basin.network, cell_mouths(basin)[list(cells)])
    return [Part(layout, cell, geomorphology) for cell, geomorphology in zip(cells, measured, strict=True)]


def part_above(model: BasinModel, cell: int) -> Part:
    return parts_above(model, [cell])[0]
