"""Many basins from one routing of the DEM."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Point, Progress, no_progress
from geohydro.network.geomorphology import find_main_stream, measure_geomorphology
from geohydro.network.streams import MIN_SLOPE, extract_streams
from geohydro.terrain.basin import basin_above
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.grid import GridPart
from geohydro.terrain.outlets import Outlet, snap_outlet
from geohydro.terrain.windows import cell_window


@dataclass(frozen=True)
class NamedPoint:
    name: str
    point: Point
    expected_area_km2: float | None = None


@dataclass(frozen=True, eq=False)
class BasinSet:
    """A row per point. Basins are whole, so nested ones overlap; `next_id` names the one each lies in."""

    table: pd.DataFrame
    polygons: list[shapely.MultiPolygon | None]
    outlets: list[Outlet | None]
    orders: pd.DataFrame
    largest: Outlet  # even if it could not be measured, so that no other basin is studied in its place


@dataclass(frozen=True, eq=False)
class MeasuredBasin:
    facts: dict[str, object]
    polygon: shapely.MultiPolygon
    orders: pd.DataFrame
    inner_points: Array  # the other outlets that lie in it


@dataclass(frozen=True, eq=False)
class BasinJob:
    name: str
    outlet: Outlet
    all_outlets: Array  # the cell of every point; -1 if it has none
    stream_area_km2: float | None
    min_slope: float

    def measure(self, flow: RoutedGrid) -> MeasuredBasin | str:
        """The basin's measures, or why it has none."""
        try:
            basin = basin_above(flow, self.outlet, f"The basin of {self.name!r}")
            network = extract_streams(basin, stream_area_km2=self.stream_area_km2, min_slope=self.min_slope)
        except InputError as error:
            return str(error)
        grid, outlet, main = basin.flow.grid, self.outlet, find_main_stream(basin)
        cells = (
            grid.own_cells(self.all_outlets)
            if grid is not flow.grid and isinstance(grid, GridPart)
            else self.all_outlets
        )
        facts: dict[str, object] = {
            "area_km2": basin.area_km2, "order": network.order, "stream_area_km2": network.stream_area_km2,
            "main_length_m": main.length_m, "centroid_length_m": main.centroid_length_m, "main_slope": main.slope,
            "x": outlet.x, "y": outlet.y, "snap_distance_m": outlet.snap_distance_m,
        }  # fmt: skip
        orders = measure_geomorphology(network).order_table().assign(id=self.name)
        return MeasuredBasin(facts, basin.polygon, orders, np.flatnonzero(np.isin(cells, basin.grid_cells[1:])))


def delineate_all(
    flow: RoutedGrid,
    points: Sequence[NamedPoint],
    *,
    stream_area_km2: float | None = None,
    snap_distance_m: float | None = None,
    min_slope: float = MIN_SLOPE,
    progress: Progress = no_progress,
    measure_all: Callable[[list[BasinJob]], Iterable[MeasuredBasin | str]] | None = None,
) -> BasinSet:
    """Delineate and measure each point's basin. A point that fails gets its reason, and the rest go on.

    `measure_all` does the jobs elsewhere, and gives their results in order.
    """
    outlets: list[Outlet | None] = []
    rows: list[dict[str, object]] = []

    def set_aside(index: int, error: InputError | str) -> None:
        outlets[index], rows[index]["problem"] = None, str(error)
        warn(f"No basin for {points[index].name!r}: {error}")

    for index, entry in enumerate(points):
        outlets.append(None)
        rows.append({"id": entry.name})
        try:
            outlets[index] = snap_outlet(
                flow, entry.point, expected_area_km2=entry.expected_area_km2, snap_distance_m=snap_distance_m,
                stream_area_km2=stream_area_km2, what=f"The outlet {entry.name!r}",
            )  # fmt: skip
        except InputError as error:
            set_aside(index, error)

    cells = np.array([-1 if outlet is None else outlet.cell for outlet in outlets])
    counts = flow.accumulation()
    # Largest first, so that the last basin to claim a point is the next one downstream.
    found = [(index, outlet) for index, outlet in enumerate(outlets) if outlet is not None]
    found.sort(key=lambda entry: -counts[cell_window(entry[1].cell, flow.grid.shape)].item())
    jobs = [BasinJob(points[index].name, outlet, cells, stream_area_km2, min_slope) for index, outlet in found]
    results = (job.measure(flow) for job in jobs) if measure_all is None else measure_all(jobs)
    polygons: list[shapely.MultiPolygon | None] = [None] * len(points)
    orders = []
    progress("Delineating basins", 0)
    for done, ((index, _), measured) in enumerate(zip(found, results, strict=True), 1):
        progress("Delineating basins", done / len(jobs))
        if isinstance(measured, str):
            set_aside(index, measured)
            continue
        for inner in measured.inner_points:
            rows[inner]["next_id"] = points[index].name
        polygons[index] = measured.polygon
        rows[index] |= measured.facts
        orders.append(measured.orders)
    if not orders:
        raise InputError(f"None of the {len(points)} outlets gave a basin. {rows[0]['problem']}")
    columns = [
        "id", "next_id", "area_km2", "order", "stream_area_km2", "main_length_m", "centroid_length_m", "main_slope",
        "x", "y", "snap_distance_m", "problem",
    ]  # fmt: skip
    table = pd.DataFrame(rows, columns=columns).astype({"next_id": "string", "order": "Int64", "problem": "string"})
    areas = {outlet: flow.drainage_area_km2(*cell_window(outlet.cell, flow.grid.shape)).item() for _, outlet in found}
    return BasinSet(
        table, polygons, outlets, pd.concat(orders).set_index("id").reset_index(), max(areas, key=areas.__getitem__)
    )
