"""From a DEM to flow directions: the order of the steps, for either engine."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from shapely import Geometry

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array, Point
from geohydro.terrain import d8
from geohydro.terrain.breach import breach_depressions
from geohydro.terrain.burn import burn_streams, lift_trenches
from geohydro.terrain.dem import Dem, height_range
from geohydro.terrain.fill import fill_depressions
from geohydro.terrain.flats import drain_flats
from geohydro.terrain.flow_grid import FlowGrid
from geohydro.terrain.masks import land_surface
from geohydro.terrain.outlets import locate

Engine = Literal["native", "pysheds"]
Depressions = Literal["fill", "breach"]
Voids = Literal["bridge", "sink"]


def route(
    dem: Dem,
    *,
    engine: Engine = "native",
    depressions: Depressions = "fill",
    breach_length_m: float = 200.0,
    sea_level_m: float | None = None,
    voids: Voids = "bridge",
    sinks: Sequence[Point] = (),
    burn: Sequence[Geometry] | None = None,
    burn_depth_m: float = 10.0,
) -> FlowGrid:
    """Resolve depressions and flats, and give every cell its steepest D8 direction on the ground.

    depressions: "breach" first cuts through dams up to `breach_length_m` thick, then fills what is left.
    sea_level_m: ground at or below it that connects to the DEM's edge is sea, where rivers end.
    voids: nodata enclosed by land is crossed ("bridge") or swallows water ("sink").
    sinks: points, in the DEM's CRS, to which closed basins really drain.
    burn: mapped streams, in the DEM's CRS, sunk by `burn_depth_m` while directions are found.
    """
    for name, value, choices in (
        ("engine", engine, Engine),
        ("depressions", depressions, Depressions),
        ("voids", voids, Voids),
    ):
        if value not in get_args(choices):
            raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}.")
    require_positive(breach_length_m=breach_length_m, burn_depth_m=burn_depth_m)
    if engine == "pysheds" and (len(sinks) or voids == "sink"):
        raise InputError('The pysheds engine cannot drain into sinks or voids. Use engine = "native" for that.')
    grid = dem.grid
    sink_cells = np.array([locate(grid, point, "The sink") for point in sinks], np.int64)

    surface = land_surface(dem, sea_level_m=sea_level_m, bridge_voids=voids == "bridge")
    if sea_level_m is not None:
        require_land(height_range(surface)[0], sea_level_m)
    require_dry_sinks(surface.ravel()[sink_cells])
    if surface is dem.elevation and (burn is not None or depressions == "breach"):
        surface = surface.copy()
    burnt = None if burn is None else burn_streams(surface, grid, burn, burn_depth_m)
    if depressions == "breach":
        breach_depressions(surface, grid, sink_cells, breach_length_m)

    if engine == "pysheds":
        from geohydro.terrain.pysheds_engine import condition_and_route  # slow to import

        surface, directions = condition_and_route(surface, grid)
    else:
        surface = fill_depressions(surface, sink_cells, overwrite=surface is not dem.elevation)
        directions = d8.steepest_descent(surface, grid.spacing)
        directions.ravel()[sink_cells] = d8.OUTLET
        drain_flats(surface, directions)

    if burnt is not None:
        lift_trenches(surface, directions, *burnt)
    return FlowGrid(directions, surface, dem)


def require_land(lowest_m: float, sea_level_m: float) -> None:
    if np.isnan(lowest_m):
        raise InputError(f"The whole DEM lies at or below sea_level_m = {sea_level_m:g}. Lower it or leave it out.")


def require_dry_sinks(heights: Array) -> None:
    if np.isnan(heights).any():
        raise InputError("A sink lies on nodata or in the sea. Move it onto the floor of its basin.")
