"""The geomorphology above every stream cell, from one sweep of the network.

Above a stream cell, orders are what they are in the whole basin. Every stream there is complete, except the
cell's own, which is cut short. So each stream's figures are booked at its confluence and summed downstream.
"""

from dataclasses import fields

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.network.geomorphology import Geomorphology
from geohydro.network.streams import StreamNetwork
from geohydro.terrain.tree import sum_downstream


def upstream_geomorphologies(network: StreamNetwork) -> dict[int, tuple[Array, Geomorphology]]:
    """By order: the stream cells of that order, and their geomorphologies as one with a row for each."""
    size, top, level = network.nodes.size, network.order, network.strahler.astype(np.int64) - 1
    streams = network.streams.iloc[1:]
    mouths = np.unique(network.stream_index, return_index=True)[1][1:]
    joins = network.downstream[mouths]

    def summed(places: Array, columns: Array, values: Array | float, width: int = top) -> Array:
        booked = np.zeros((size, width))
        np.add.at(booked, (places, columns), values)
        return network.upstream_sums(booked)

    count, length, slope, area = (
        summed(joins, level[mouths], values)
        for values in (1.0, *(streams[name].to_numpy() for name in ("length_m", "slope", "area_km2")))
    )
    moves = summed(joins, level[mouths] * top + level[joins], 1.0, top * top).reshape(size, top, top)
    everywhere = np.arange(size)
    first_met, overland, overland_slope = (
        summed(everywhere, level, values)
        for values in (network.local_area_m2, network.overland_area_m2, network.overland_slope_m2)
    )
    drained_km2 = network.basin.drained_m2[network.nodes] / 1e6
    own_length, own_slope = _own_streams(network)
    for totals, own in ((count, 1), (length, own_length), (slope, own_slope), (area, drained_km2)):
        totals[everywhere, level] = own

    all_overland = overland.sum(axis=1, keepdims=True)
    usual = np.where(
        all_overland > 0,
        overland_slope.sum(axis=1, keepdims=True) / np.maximum(all_overland, 1e-30),
        (slope.sum(axis=1) / count.sum(axis=1))[:, None],
    )
    overland_slope = np.maximum(
        np.where(overland > 0, overland_slope / np.maximum(overland, 1e-30), usual), network.min_slope
    )
    longest_m = _max_upstream(network.downstream, network.overland_path_m.copy())
    found = {}
    for order in range(1, top + 1):
        cells = np.flatnonzero(level == order - 1)
        part = np.s_[cells, :order]
        found[order] = cells, Geomorphology(
            drained_km2[cells, None],  # type: ignore[arg-type]
            count[part], length[part] / count[part], slope[part] / count[part], area[part] / count[part],
            first_met[part] / first_met[part].sum(axis=1, keepdims=True), overland_slope[part],
            moves[cells, :order, :order] / count[part][..., None],
            longest_m[cells, None],  # type: ignore[arg-type]
        )  # fmt: skip
    return found


def geomorphologies_above(network: StreamNetwork, stream_cells: Array) -> list[Geomorphology]:
    """That of the basin above each of those stream cells."""
    by_order = upstream_geomorphologies(network)
    found = []
    for cell in stream_cells:
        members, table = by_order[int(network.strahler[cell])]
        row = np.searchsorted(members, cell)
        values = {field.name: getattr(table, field.name)[row] for field in fields(table)}
        found.append(
            Geomorphology(**values | {name: values[name].item() for name in ("area_km2", "longest_overland_m")})
        )
    return found


def _own_streams(network: StreamNetwork) -> tuple[Array, Array]:
    """The length and slope of each stream cell's own stream, from its head down to that cell."""
    basin, nodes = network.basin, network.nodes
    slope, step_m = basin.slope(), basin.step_m[nodes]
    heads = nodes.size - 1 - np.unique(network.stream_index[::-1], return_index=True)[1]
    along, fall = (sum_downstream(network.downstream, values) for values in (step_m.copy(), slope[nodes] * step_m))
    length, drop = (values[heads][network.stream_index] - values for values in (along, fall))
    # At its head a stream is one cell long, and takes half the step and the slope of its main inflow.
    inflows = np.flatnonzero(np.isin(basin.downstream, nodes[heads]))
    inflows = inflows[np.lexsort((-basin.drained_m2[inflows], basin.downstream[inflows]))]
    fed, first = np.unique(basin.downstream[inflows], return_index=True)
    feeder = nodes.copy()  # a head that nothing drains to has only its own step
    feeder[np.searchsorted(nodes, fed)] = inflows[first]
    length[heads] = basin.step_m[feeder[heads]] / 2
    drop[heads] = slope[feeder[heads]] * length[heads]
    return length, np.maximum(drop / length, network.min_slope)


@kernel
def _max_upstream(downstream: Array, values: Array) -> Array:
    for node in range(downstream.size - 1, 0, -1):
        values[downstream[node]] = max(values[downstream[node]], values[node])
    return values
