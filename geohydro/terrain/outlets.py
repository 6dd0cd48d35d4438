"""Putting a user's point on the right river."""

from dataclasses import dataclass, replace

import numpy as np

from geohydro.core.errors import InputError, require_positive, warn
from geohydro.core.geodesy import LONGITUDE_LATITUDE, ground_distance_m, parse_crs, transform_points
from geohydro.core.types import Array, Point
from geohydro.terrain.flow_grid import FlowGrid, RoutedGrid
from geohydro.terrain.grid import Grid, GridPart
from geohydro.terrain.windows import cell_window, widened

USUAL_STREAM_AREA_KM2 = 0.48  # the threshold of Lee's scaling report
_SNAP_CELLS, _SNAP_M = 5, 100.0
_DISTINCT = 1.5  # drainage areas further apart than this ratio belong to different rivers
_AREA_TOLERANCE = 0.1


@dataclass(frozen=True)
class Outlet:
    cell: int
    x: float
    y: float
    snap_distance_m: float


def locate(grid: Grid, point: Point, what: str) -> int:
    """The cell under a point, or an error that guesses why there is none."""
    xy = np.array(point, float)
    if (cell := int(grid.cell_at(xy))) >= 0:
        return cell
    remedy = "Check the point and its coordinate system, or use a DEM that covers it."
    degrees = parse_crs(LONGITUDE_LATITUDE)
    if grid.cell_at(xy[::-1]) >= 0:
        remedy = "Its coordinates look swapped: give x (easting or longitude) first."
    elif grid.crs.is_projected and np.all(np.abs(xy) <= 180):
        swapped = grid.cell_at(transform_points(xy[::-1], degrees, grid.crs, roughly=True)) >= 0
        remedy = (
            f"If these are degrees, {'swap them to put longitude first and ' if swapped else ''}"
            "name their coordinate system, as in --outlet-crs EPSG:4326 (outlet_crs in a study file)."
        )
    elif grid.crs.is_geographic and np.any(np.abs(xy) > 360):
        remedy = "The DEM is in degrees and the point is not: name its coordinate system with --outlet-crs."
    raise InputError(
        f"{what} ({xy[0]:.9g}, {xy[1]:.9g}) is outside the DEM, which covers {grid.describe_extent()}. {remedy}"
    )


def largest_outlet(flow: RoutedGrid) -> Outlet:
    """The mouth of the largest basin."""
    cell = flow.largest_mouth()
    x, y = flow.grid.centres(cell).tolist()
    return Outlet(cell, x, y, 0.0)


def snap_outlet(
    flow: RoutedGrid,
    point: Point,
    *,
    expected_area_km2: float | None = None,
    snap_distance_m: float | None = None,
    stream_area_km2: float | None = None,
    what: str = "The outlet",
) -> Outlet:
    """The nearest stream cell in reach of the point, or the one that best fits the expected area."""
    require_positive(expected_area_km2=expected_area_km2, stream_area_km2=stream_area_km2)
    if isinstance(flow, FlowGrid) and isinstance(flow.grid, GridPart) and flow.whole is not None:
        # The point's surroundings may reach beyond the part that is in memory.
        snapped = snap_outlet(
            flow.whole, point, expected_area_km2=expected_area_km2, snap_distance_m=snap_distance_m,
            stream_area_km2=stream_area_km2, what=what,
        )  # fmt: skip
        if (cell := int(flow.grid.own_cells(snapped.cell))) < 0:
            raise InputError(f"{what} ({point[0]:.9g}, {point[1]:.9g}) is far outside the basin. Move or remove it.")
        return replace(snapped, cell=cell)
    origin = locate(flow.grid, point, what)
    cell_m = max(flow.grid.cell_size_m(origin))
    reach_m = max(_SNAP_CELLS * cell_m, _SNAP_M) if snap_distance_m is None else snap_distance_m
    cells, areas, distances = _within_reach(flow, point, origin, reach_m)
    if not cells.size:
        raise InputError(
            f"{what} ({point[0]:.9g}, {point[1]:.9g}) has only nodata or sea within {reach_m:.0f} m. "
            "Move it onto the river, or raise snap_distance_m (--snap-distance)."
        )
    if expected_area_km2 is not None:
        # Distance decides only among cells whose areas fit about equally well.
        misfit = np.abs(np.log(areas / expected_area_km2))
        choice = int(np.argmin(misfit + 0.05 * distances / max(reach_m, cell_m)))
        if abs(areas[choice] / expected_area_km2 - 1) > _AREA_TOLERANCE:
            warn(
                f"{what} drains {areas[choice]:.4g} km², not the expected {expected_area_km2:.4g} km², and no "
                f"cell within {reach_m:.0f} m fits better. Check the point, or raise snap_distance_m."
            )
    else:
        stream_km2 = stream_area_km2 or USUAL_STREAM_AREA_KM2
        choice = int(np.argmax(areas >= min(stream_km2, areas.max() / 2)))
        _warn_of_rivals(areas, distances, choice, stream_km2, cell_m, what)
        if areas[choice] < stream_km2 and areas[choice] < 0.01 * flow.largest_count() * cell_m**2 / 1e6:
            warn(
                f"{what} drains only {areas[choice]:.3g} km² and has no stream within {reach_m:.0f} m. Check the "
                "point against rasters/drainage_area.tif, or raise snap_distance_m (--snap-distance)."
            )
    x, y = flow.grid.centres(cells[choice]).tolist()
    return Outlet(int(cells[choice]), x, y, float(distances[choice]))


def _within_reach(flow: RoutedGrid, point: Point, origin: int, reach_m: float) -> tuple[Array, Array, Array]:
    """Land cells around the point, nearest first, with their drainage areas and distances."""
    grid = flow.grid
    radius = int(reach_m / min(grid.cell_size_m(origin))) + 1
    rows, columns = widened(cell_window(origin, grid.shape), grid.shape, (radius, radius))
    cells = np.add.outer(np.r_[rows] * grid.shape[1], np.r_[columns]).ravel()
    areas = flow.drainage_area_km2(rows, columns).ravel()
    distances = ground_distance_m(grid.crs, np.array(point), grid.centres(cells))
    kept = np.flatnonzero((areas > 0) & ((distances <= reach_m) | (cells == origin)))
    kept = kept[np.lexsort((-areas[kept], distances[kept].round(3)))]
    return cells[kept], areas[kept], distances[kept]


def _warn_of_rivals(areas: Array, distances: Array, choice: int, stream_km2: float, cell_m: float, what: str) -> None:
    larger = (areas > _DISTINCT * areas[choice]) & (areas >= stream_km2)
    smaller = (areas < areas[choice] / _DISTINCT) & (
        ((areas >= stream_km2) & (distances <= distances[choice] + 1.5 * cell_m))
        | ((areas >= stream_km2 / 10) & (distances < distances[choice]))
    )
    for rivals in (larger, smaller):
        if rivals.any():
            rival = int(np.argmax(rivals))
            warn(
                f"{what} was put on a stream that drains {areas[choice]:.4g} km², {distances[choice]:.0f} m from "
                f"the point, but one that drains {areas[rival]:.4g} km² is {distances[rival]:.0f} m from it. "
                "Say which you mean with expected_area_km2 (--expected-area)."
            )
            return
