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
from geohydro.terrain.tree import max_upstream, sum_downstream, sum_upstream

_MOST_OWN_ORDERS = 6  # which needs 32 sources, and a place has at most 50
_COUNT, _LENGTH, _SLOPE, _AREA, _FIRST_MET, _OVERLAND, _OVERLAND_SLOPE = range(7)


def upstream_geomorphologies(
    network: StreamNetwork, stream_areas_km2: Array | None = None
) -> dict[int, tuple[Array, Geomorphology]]:
    """By order: the stream cells of that order, and their geomorphologies as one with a row for each.

    With `stream_areas_km2`, the streams above each stream cell begin at its own area, which is at least 2 % of its
    basin.
    """
    size, level = network.nodes.size, network.strahler.astype(np.int64) - 1
    top = network.order if stream_areas_km2 is None else max(network.order, _MOST_OWN_ORDERS)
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
    longest_m = max_upstream(network.downstream, network.overland_path_m.copy())
    if stream_areas_km2 is not None:
        sums = count, length, slope, area, first_met, overland, overland_slope
        _with_own_streams(network, stream_areas_km2, sums, moves, level, longest_m)

    all_overland = overland.sum(axis=1, keepdims=True)
    usual = np.where(
        all_overland > 0,
        overland_slope.sum(axis=1, keepdims=True) / np.maximum(all_overland, 1e-30),
        (slope.sum(axis=1) / count.sum(axis=1))[:, None],
    )
    overland_slope = np.maximum(
        np.where(overland > 0, overland_slope / np.maximum(overland, 1e-30), usual), network.min_slope
    )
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


def _with_own_streams(
    network: StreamNetwork,
    stream_areas_km2: Array,
    sums: tuple[Array, ...],
    moves: Array,
    level: Array,
    longest_m: Array,
) -> None:
    """Measure again, in place, the rows of the stream cells that have a denser network of their own."""
    basin = network.basin
    below, slope, along_m = basin.downstream, basin.slope(), basin.flow_length_m()
    sizes = sum_upstream(below, np.ones(below.size, np.int32))
    slopes_m2 = sum_upstream(below, slope * basin.cell_area_m2())
    beyond_m = max_upstream(below, along_m.copy()) - along_m + basin.step_m  # from the divide to the next node
    grid = below, sizes, basin.drained_m2, basin.step_m, slope, slopes_m2, beyond_m
    for cell in np.flatnonzero(stream_areas_km2 < network.stream_area_km2):
        own = np.zeros((len(sums), moves.shape[1]))
        moves[cell] = 0
        least_m2 = 1e6 * stream_areas_km2[cell] * (1 - 1e-9)
        level[cell], longest_m[cell] = _measure(
            network.nodes[cell], least_m2, network.min_slope, grid, own, moves[cell]
        )
        for totals, row in zip(sums, own, strict=True):
            totals[cell] = row


@kernel
def _measure(
    outlet: int, least_m2: float, min_slope: float, grid: tuple[Array, ...], sums: Array, moves: Array
) -> tuple[int, float]:
    """Add up the streams above one node by order. It gives their highest level, and the longest overland path.

    Only streams and their banks are visited, since all that drains through a node follows it in one run.
    """
    downstream, sizes, drained, step, slope, slopes_m2, beyond = grid
    visited, node = [outlet], outlet + 1
    while node < outlet + sizes[outlet]:
        visited.append(node)
        node += 1 if drained[node] >= least_m2 else sizes[node]
    nodes = np.array(visited)
    below = np.searchsorted(nodes, downstream[nodes])
    levels, highest_inflows = np.zeros(nodes.size, np.int64), np.zeros(nodes.size, np.int64)
    for place in range(nodes.size - 1, -1, -1):
        levels[place] += highest_inflows[place] > 1
        if place and drained[nodes[place]] >= least_m2 and levels[place] >= levels[below[place]]:
            is_higher = levels[place] > levels[below[place]]
            highest_inflows[below[place]] = 1 if is_higher else highest_inflows[below[place]] + 1
            levels[below[place]] = levels[place]

    cell_m2, longest = drained[outlet] / sizes[outlet], 0.0
    lengths, drops = np.zeros(nodes.size), np.zeros(nodes.size)  # of each stream, from its head
    for place in range(nodes.size - 1, -1, -1):
        node, level, next_level = nodes[place], levels[place], levels[below[place]]
        if drained[node] < least_m2:
            sums[_FIRST_MET, next_level] += drained[node]
            sums[_OVERLAND, next_level] += drained[node]
            sums[_OVERLAND_SLOPE, next_level] += slopes_m2[node]
            longest = max(longest, beyond[node])
            continue
        sums[_FIRST_MET, level] += cell_m2
        own_step = step[node] if place else np.sqrt(cell_m2) / 2 * (lengths[0] == 0)  # as at an outlet on a confluence
        length, drop = lengths[place] + own_step, drops[place] + own_step * slope[node]
        if place and level == next_level:
            lengths[below[place]], drops[below[place]] = length, drop
            continue
        sums[_COUNT, level] += 1
        sums[_LENGTH, level] += length
        sums[_SLOPE, level] += max(drop / length, min_slope)
        sums[_AREA, level] += drained[node] / 1e6
        moves[level, next_level] += place > 0
    return levels[0], longest + np.sqrt(cell_m2)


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
