"""Putting flow gauges on the streams of a basin."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import InputError, collect_warnings, list_some, warn
from geohydro.network.outlet_sets import NamedPoint
from geohydro.network.streams import StreamNetwork
from geohydro.terrain import d8
from geohydro.terrain.outlets import snap_outlet
from geohydro.terrain.windows import cell_window

AT_THE_OUTLET = 0.02  # a gauge whose basin differs from the whole by no more than this share measures the whole
_STEPS_BELOW = 200  # grid cells for which the river is followed past the outlet


@dataclass(frozen=True)
class PlacedGauge:
    name: str
    stream_cell: int  # 0 at the outlet
    snap_distance_m: float


def place_gauges(
    network: StreamNetwork, points: Sequence[NamedPoint], snap_distance_m: float | None
) -> list[PlacedGauge]:
    """Those that lie in the basin, each on a stream cell of its own. An agency's list may hold many others."""
    placed: dict[int, PlacedGauge] = {}
    outside = []
    for point in points:
        with collect_warnings() as doubts:
            gauge = _placed(network, point, snap_distance_m)
        if gauge is None:
            outside.append(point.name)
            continue
        for text in doubts:
            warn(text.replace("expected_area_km2 (--expected-area)", "a column area_km2"))
        if (twin := placed.setdefault(gauge.stream_cell, gauge)) is not gauge:
            warn(f"The flow gauges {twin.name!r} and {gauge.name!r} measure the same place; only the first is used.")
    if not placed:
        raise InputError(
            f"None of the flow gauges ({list_some(outside)}) is on a stream of this basin. Check their coordinates, and"
            " set outlet_crs if they are not in the DEM's coordinate system."
        )
    if outside:
        warn(
            f"The flow gauges {list_some(outside)} are not on a stream of this basin, and were not used. If one should"
            " be, check its coordinates, raise snap_distance_m, or lower stream_area_km2."
        )
    return list(placed.values())


def _placed(network: StreamNetwork, point: NamedPoint, snap_distance_m: float | None) -> PlacedGauge | None:
    basin = network.basin
    try:
        snapped = snap_outlet(
            basin.flow,
            point.point,
            expected_area_km2=point.expected_area_km2,
            snap_distance_m=snap_distance_m,
            stream_area_km2=network.stream_area_km2,
            what=f"The flow gauge {point.name!r}",
        )
    except InputError:  # it is off the DEM
        return None
    found = np.flatnonzero(basin.grid_cells[network.nodes] == snapped.cell)
    area_km2 = basin.flow.drainage_area_km2(*cell_window(snapped.cell, basin.flow.grid.shape)).item()
    if abs(area_km2 / basin.area_km2 - 1) <= AT_THE_OUTLET and (
        found.size or snapped.cell in _below_the_outlet(network)
    ):
        return PlacedGauge(point.name, 0, snapped.snap_distance_m)
    return PlacedGauge(point.name, int(found[0]), snapped.snap_distance_m) if found.size else None


def _below_the_outlet(network: StreamNetwork) -> list[int]:
    """The grid cells through which the basin's river flows on."""
    flow = network.basin.flow
    offsets, codes = d8.code_offsets(flow.grid.shape[1]), flow.directions.ravel()
    cells = [network.basin.outlet.cell]
    while len(cells) < _STEPS_BELOW and 0 <= cells[-1] < codes.size:
        cells.append(cells[-1] + int(offsets[codes[cells[-1]]]))
    return cells
