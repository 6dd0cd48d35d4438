"""From a DEM to flow directions: the order of the steps, for either engine."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from shapely import Geometry

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array, Point
from geohydro.terrain import d8
from geohydro.terrain.carving import breach_depressions, burn_streams, lift_trenches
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
    """Find the direction in which every cell of a DEM drains.

    Depressions are removed first. Each cell then drains to the steepest of its eight neighbours (D8), with distances
    measured on the ground. On flats, water runs towards the exit and away from higher ground. The DEM itself is not
    changed.

    Args:
        dem: The DEM, from `geohydro.read_dem` or `Dem.from_array`.
        engine: The code that fills depressions and finds directions: "native" is geohydro's own, and "pysheds" is the
            package of that name. The pysheds engine cannot drain into sinks or voids.
        depressions: "fill" raises each depression to the level at which it spills. "breach" first cuts through dams,
            such as roads, and then fills what is left.
        breach_length_m: The thickest dam that breaching cuts through, in metres.
        sea_level_m: The level of the sea, in metres. Ground at or below it that connects to the DEM's edge is sea,
            where rivers end. By default there is no sea.
        voids: What rivers do at nodata that land encloses: with "bridge" they cross it, and with "sink" they end in it.
        sinks: Points (x, y), in the DEM's coordinate system, to which closed basins really drain. By default there are
            none.
        burn: Mapped streams that the flow must follow, as Shapely lines in the DEM's coordinate system. By default
            there are none.
        burn_depth_m: How far the streams of `burn` are lowered while directions are found, in metres.

    Returns:
        The `FlowGrid`, with the directions and the conditioned surface.

    Example:
        >>> from affine import Affine
        >>> from geohydro.terrain import Dem, route
        >>> dem = Dem.from_array([[3, 2, 3], [2, 1, 2]], transform=Affine(100, 0, 0, 0, -100, 200))
        >>> flow = route(dem)
        >>> flow.directions.tolist()  # every cell drains to the lowest one
        [[2, 4, 8], [1, 0, 16]]
        >>> flow.accumulation().tolist()
        [[1, 1, 1], [1, 6, 1]]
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
