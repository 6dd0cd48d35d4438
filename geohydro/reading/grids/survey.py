"""Reading a grid of rain with no basin, for the account that this leaves."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geohydro.core.errors import InputError
from geohydro.core.types import no_progress
from geohydro.reading.grids.files import GridKeys, grid_files, is_netcdf
from geohydro.reading.grids.netcdf import has_times
from geohydro.reading.grids.record import read_grid
from geohydro.reading.grids.sampling import Shapes, open_grid_file

GRID_KEYS = {"quantity", "crs", "unit", "kind", "stamp", "grid_step", "timezone", "missing", "variable", "stamp_format"}
_REACH = 5  # pixels from the middle


def holds_timed_grids(path: Path) -> bool:
    """Whether a file, or the first of a folder, is NetCDF with times. A DEM has none."""
    with suppress(InputError, OSError):
        first = grid_files([path])[0]
        return is_netcdf(first) and has_times(first)
    return False


def read_the_middle(path: Path, given: Mapping[str, Any]) -> None:
    """Read the pixels in the middle of the grid, as a study reads those of its basin."""
    keys = GridKeys(**{key: value for key, value in given.items() if key != "quantity"})
    with open_grid_file(grid_files([path])[0], keys) as grid:
        lattice = grid.lattice
    middle = tuple(slice(max(size // 2 - _REACH, 0), size // 2 + _REACH + 1) for size in lattice.shape)
    corners = np.stack([own[middle].ravel() for own in np.broadcast_arrays(lattice.x, lattice.y)], axis=-1)
    patch = shapely.convex_hull(shapely.multipoints(corners))
    read_grid([path], keys, Shapes(np.array([patch]), np.zeros(0, object), lattice.crs), no_progress)
