"""The depth and the duration of flooding at every grid cell under the basins."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geohydro.core.types import Array
from geohydro.drainage.flooding import duration_curve
from geohydro.drainage.land import Land
from geohydro.drainage.results import Simulation
from geohydro.terrain.grid import Grid

_DURATION_LEVELS = 400


@dataclass(frozen=True, eq=False)
class FloodMaps:
    """They cover that window of the DEM's grid, and the flood is NaN where the land stays dry."""

    grid: Grid
    window: tuple[slice, slice]
    depth_m: Array
    duration_h: Array
    ground_m: Array
    wet_outline_pct: float  # of all outlines: where they hold water back from lower ground, as a dyke would


def flood_maps(run: Simulation, lands: Mapping[str, Land]) -> FloodMaps | None:
    """None unless some basins lie on a DEM."""
    if not lands:
        return None
    windows = [land.window for land in lands.values()]
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*windows, strict=True)
    )
    depth_m, duration_h = np.full((2, rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)
    for basin in run.network.basins:
        peak = run.peak_level_m(basin.name)
        if (land := lands.get(basin.name)) and peak > basin.harmless_level_m:
            wet, curve = land.heights_m < peak, duration_curve(run, basin, _DURATION_LEVELS)
            down, across = np.nonzero(wet)
            cells = down + land.window[0].start - rows.start, across + land.window[1].start - columns.start
            depth_m[cells] = peak - land.heights_m[wet]
            duration_h[cells] = np.interp(land.heights_m[wet], curve["level_m"], curve["duration_h"])
    dem = next(iter(lands.values())).dem
    edges_m = {name: land.edge_heights_m for name, land in lands.items()}
    is_wet = np.concatenate([heights_m < run.peak_level_m(name) for name, heights_m in edges_m.items()])
    ground_m = dem.elevation[rows, columns].astype(np.float32)
    return FloodMaps(dem.grid, (rows, columns), depth_m, duration_h, ground_m, float(100 * is_wet.mean()))
