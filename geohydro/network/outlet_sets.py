"""Many basins from one routing of the DEM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Point, Progress, no_progress
from geohydro.network.geomorphology import measure_geomorphology
from geohydro.network.main_stream import find_main_stream
from geohydro.network.streams import MIN_SLOPE, extract_streams
from geohydro.terrain import FlowGrid
from geohydro.terrain.basin import basin_above
from geohydro.terrain.outlets import Outlet, snap_outlet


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


def delineate_all(
    flow: FlowGrid,
    points: Sequence[NamedPoint],
    *,
    stream_area_km2: float | None = None,
    snap_distance_m: float | None = None,
    min_slope: float = MIN_SLOPE,
    progress: Progress = no_progress,
) -> BasinSet:
    """Delineate and measure each point's basin. A point that fails gets its reason, and the rest go on."""
    outlets: list[Outlet | None] = []
    rows: list[dict[str, object]] = []

    def set_aside(index: int, error: InputError) -> None:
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
    sizes = np.where(cells < 0, 0, flow.accumulation().ravel()[cells])
    polygons: list[shapely.MultiPolygon | None] = [None] * len(points)
    orders = []
    # Largest first, so that the last basin to claim a point is the next one downstream.
    for done, index in enumerate(np.argsort(-sizes, kind="stable")):
        progress("Delineating basins", done / len(points))
        if (outlet := outlets[index]) is None:
            continue
        name = points[index].name
        try:
            basin = basin_above(flow, outlet, f"The basin of {name!r}")
            network = extract_streams(basin, stream_area_km2=stream_area_km2, min_slope=min_slope)
        except InputError as error:
            set_aside(index, error)
            continue
        for inner in np.flatnonzero(np.isin(cells, basin.grid_cells[1:])):
            rows[inner]["next_id"] = name
        main = find_main_stream(basin)
        polygons[index] = basin.polygon
        rows[index] |= {
            "area_km2": basin.area_km2, "order": network.order, "stream_area_km2": network.stream_area_km2,
            "main_length_m": main.length_m, "centroid_length_m": main.centroid_length_m, "main_slope": main.slope,
            "x": outlet.x, "y": outlet.y, "snap_distance_m": outlet.snap_distance_m,
        }  # fmt: skip
        orders.append(measure_geomorphology(network).order_table().assign(id=name))
    if not orders:
        raise InputError(f"None of the {len(points)} outlets gave a basin. {rows[0]['problem']}")
    columns = [
        "id", "next_id", "area_km2", "order", "stream_area_km2", "main_length_m", "centroid_length_m", "main_slope",
        "x", "y", "snap_distance_m", "problem",
    ]  # fmt: skip
    table = pd.DataFrame(rows, columns=columns).astype({"next_id": "string", "order": "Int64", "problem": "string"})
    return BasinSet(table, polygons, outlets, pd.concat(orders).set_index("id").reset_index())
