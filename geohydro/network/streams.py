"""A basin's stream network: the drainage area at which a stream begins, and the Strahler orders.

A tree of stream cells is numbered as `terrain.tree` describes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, require_positive, warn
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.terrain import Basin
from geohydro.terrain.outlets import USUAL_STREAM_AREA_KM2
from geohydro.terrain.tree import first_marked, sum_upstream

MIN_SLOPE = 1e-4
USUAL_SHARE = 0.02  # of a small basin, at which its streams begin
_FEWEST_CELLS = 10
_TRIALS_PER_DECADE = 8
_FEWEST_STREAMS = 3  # of order 1 and of higher orders, for a t-test to mean anything


@dataclass(frozen=True, eq=False)
class StreamNetwork:
    """The streams of a basin, by Strahler order.

    Make one with `extract_streams`. A stream is the whole chain of grid cells that keeps one order. A stream cell is a
    grid cell on a stream. The arrays have one entry for each stream cell, the outlet first.

    Attributes:
        basin: The basin that the streams drain.
        stream_area_km2: The drainage area at which a stream begins, in km².
        min_slope: The smallest slope that is used, in m/m.
        streams: A DataFrame with a row for each stream, the one at the outlet first. Its columns are `stream_id` (from
            1), `strahler` (the order), `length_m`, `slope` (m/m), `area_km2` (the area drained at the lower end),
            `next_stream_id` (missing at the outlet) and `slope_floored` (whether the slope was raised to `min_slope`).
        nodes: The stream cells, as nodes of `basin`.
        downstream: The next stream cell downstream, as an index into `nodes`. It is -1 at the outlet.
        strahler: The Strahler order of each stream cell.
        stream_index: The stream of each stream cell, as a row of `streams`.
        step_m: The distance from each stream cell to the next, in metres.
        local_area_m2: The area whose water first reaches the network at each stream cell, that cell included, in m².
        overland_area_m2: The part of `local_area_m2` that is not stream, in m².
        overland_slope_m2: The sum of slope × area over that overland part, in m².
        overland_path_m: The longest flow path across that overland part, in metres.
    """

    basin: Basin
    stream_area_km2: float
    min_slope: float
    streams: pd.DataFrame
    nodes: Array
    downstream: Array
    strahler: Array
    stream_index: Array
    step_m: Array
    local_area_m2: Array
    overland_area_m2: Array
    overland_slope_m2: Array
    overland_path_m: Array

    @property
    def order(self) -> int:
        """The Strahler order of the basin, which is that of the stream at its outlet."""
        return int(self.strahler[0])

    def run_ends(self) -> Array:
        """For each stream cell, the end of the run of those that drain through it."""
        return np.asarray(
            np.arange(self.nodes.size) + sum_upstream(self.downstream, np.ones(self.nodes.size)).astype(np.int64)
        )

    def upstream_sums(self, values: Array) -> Array:
        """For each stream cell, the sum of the rows of all that drain through it, its own included."""
        running = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        return np.asarray(running[self.run_ends()] - running[:-1])

    def link_ends(self) -> Array:
        """The lowest stream cell of every stretch between confluences."""
        ends = (np.bincount(self.downstream[1:], minlength=self.nodes.size) > 1)[self.downstream]
        ends[0] = True
        return np.flatnonzero(ends)

    def lines(self, ends: Array | None = None) -> Array:
        """Draw the streams as lines, downhill through the centres of their cells to their confluences.

        Args:
            ends: The stream cells at which lines end, as indices into `nodes`. The first must be the outlet, 0. By
                default each stream is one line.

        Returns:
            An array of Shapely lines in the DEM's coordinate system: one for each row of `streams`, or one for the
            stretch that ends at each of `ends`.
        """
        groups = self.stream_index if ends is None else first_marked(self.downstream, ends)
        downhill = np.lexsort((-np.arange(self.nodes.size), groups))
        points, owners = self.basin.centres(self.nodes[downhill]), groups[downhill]
        last = np.flatnonzero(np.diff(owners, append=-1))
        tips = self.basin.centres(self.nodes[self.downstream[downhill[last]]])
        if last[0] == 0:
            outlet = points[0]
            tips[0] = outlet + (outlet - self.basin.centres(self.basin.main_inflow())) / 2
        else:
            last, tips = last[1:], tips[1:]
        return np.asarray(
            shapely.linestrings(
                np.insert(points, last + 1, tips, axis=0), indices=np.insert(owners, last + 1, owners[last])
            )
        )

    def overland_slope(self, groups: Array) -> Array:
        """Compute the mean slope of the land that drains directly to each group of stream cells.

        A group with no such land takes the mean of the whole basin. No slope is less than `min_slope`.

        Args:
            groups: The group of each stream cell. Groups are numbered from 0 up.

        Returns:
            The slope of each group, weighted by area, in m/m.
        """
        area = np.bincount(groups, self.overland_area_m2)
        slope = np.bincount(groups, self.overland_slope_m2) / np.maximum(area, 1e-30)
        basin_mean = self.overland_slope_m2.sum() / area.sum() if area.any() else self.streams["slope"].mean()
        return np.asarray(np.maximum(np.where(area > 0, slope, basin_mean), self.min_slope))


def extract_streams(
    basin: Basin, *, stream_area_km2: float | None = None, min_slope: float = MIN_SLOPE
) -> StreamNetwork:
    """Find a basin's streams and their Strahler orders.

    Every grid cell that drains at least `stream_area_km2` is a stream cell. A stream is the whole chain of such cells
    that keeps one order. Travel times depend on this threshold, so keep it the same after a calibration.

    Args:
        basin: The basin, from `delineate`.
        stream_area_km2: The drainage area at which a stream begins, in km². By default it is 0.48 km², or 2 % of the
            basin if that is less, but no fewer than ten grid cells and no more than half of the basin.
        min_slope: The smallest slope of a stream, in m/m. Flatter streams are given this slope, with a warning.

    Returns:
        The `StreamNetwork`.
    """
    require_positive(stream_area_km2=stream_area_km2, min_slope=min_slope)
    threshold = _default_stream_area_km2(basin) if stream_area_km2 is None else stream_area_km2
    nodes = stream_nodes(basin, threshold)
    if not nodes.size:
        raise InputError(
            f"The basin covers {basin.area_km2:.4g} km², less than the {threshold:g} km² at which a stream "
            "begins. Check the outlet, or lower stream_area_km2 (--stream-area)."
        )
    downstream = _subtree(basin.downstream, nodes)
    order, stream_index, ends = strahler_streams(downstream)

    slope, step_m = basin.slope(), basin.step_m[nodes]
    if np.count_nonzero(stream_index == 0) == 1:
        # An outlet on a confluence: its stream runs from that cell's centre to its edge.
        step_m[0] = basin.step_m[basin.main_inflow()] / 2
    length_m = np.bincount(stream_index, step_m)
    stream_slope = np.bincount(stream_index, slope[nodes] * step_m) / length_m
    floored = stream_slope < min_slope
    if floored.any():
        warn(
            f"{floored.sum():,} of {ends.size:,} streams ({length_m[floored].sum() / 1e3:.3g} km) cross lakes or flats"
            f" and were given the floor slope of {min_slope:g} (min_slope). Their travel times are assumed, not"
            " measured."
        )
    next_id = pd.array(stream_index[downstream[ends]] + 1, dtype="Int64")
    next_id[0] = pd.NA
    streams = pd.DataFrame(
        {
            "stream_id": np.arange(1, ends.size + 1),
            "strahler": order[ends].astype(np.int64),
            "length_m": length_m,
            "slope": np.maximum(stream_slope, min_slope),
            "area_km2": basin.drained_m2[nodes[ends]] / 1e6,
            "next_stream_id": next_id,
            "slope_floored": floored,
        }
    )

    entry, area = first_marked(basin.downstream, nodes), basin.cell_area_m2()
    own_area = area[nodes]
    along_m = basin.flow_length_m()
    farthest_m = along_m[nodes]
    np.maximum.at(farthest_m, entry, along_m)
    path_m = farthest_m - along_m[nodes] + np.sqrt(own_area)
    del along_m  # a basin may have many millions of cells
    area[nodes] = 0
    overland_area = np.bincount(entry, area)
    slope *= area
    return StreamNetwork(
        basin, threshold, min_slope, streams, nodes, downstream, order, stream_index, step_m,
        overland_area + own_area, overland_area, np.bincount(entry, slope), path_m,
    )  # fmt: skip


def stream_nodes(basin: Basin, stream_area_km2: float) -> Array:
    return np.flatnonzero(is_stream(basin.drained_m2, stream_area_km2 * 1e6))


def is_stream(drained: Array, threshold: float) -> Array:
    """Both areas are in one unit."""
    # The margin keeps a threshold of exactly so many cells from falling to rounding.
    return drained >= threshold * (1 - 1e-9)


def _default_stream_area_km2(basin: Basin) -> float:
    return usual_stream_area_km2(basin.area_km2, basin.grid_cells.size)


def usual_stream_area_km2(basin_km2: float, cell_count: int) -> float:
    """0.48 km², or 2 % of a small basin, but no fewer than ten of its cells."""
    chosen = max(min(USUAL_STREAM_AREA_KM2, USUAL_SHARE * basin_km2), _FEWEST_CELLS * (basin_km2 / cell_count))
    return float(f"{min(chosen, basin_km2 / 2):.3g}")


def own_stream_areas_km2(stream_area_km2: float, areas_km2: Array, cell_counts: Array, share: float) -> Array:
    """Where the streams of some places in a basin begin: as in the whole, or at that share of a place's own area.

    A small place would else have a single stream, with hillslopes that are far too long and slow.
    """
    denser_km2 = np.minimum(np.maximum(share, _FEWEST_CELLS / cell_counts) * areas_km2, areas_km2 / 2)
    last_digits = 10 ** (np.floor(np.log10(denser_km2)) - 2)  # the default has three
    return np.asarray(np.minimum(np.round(denser_km2 / last_digits) * last_digits * (1 + 1e-12), stream_area_km2))


def constant_drop_test(basin: Basin) -> tuple[float, pd.DataFrame]:
    """The smallest threshold at which first-order streams drop as far as higher ones, and all trials.

    That is where Student's t between the two groups' drops is within ±2 (Tarboton, Bras and
    Rodriguez-Iturbe 1991).
    """
    trials = []
    smallest = _FEWEST_CELLS * _mean_cell_km2(basin)
    decades = np.log10(basin.area_km2 / smallest)
    for power in np.arange(0, decades, 1 / _TRIALS_PER_DECADE):
        threshold = float(f"{smallest * 10**power:.3g}")
        nodes = stream_nodes(basin, threshold)
        if not nodes.size:
            break
        downstream = _subtree(basin.downstream, nodes)
        order, stream, ends = strahler_streams(downstream)
        heights = basin.elevation_m[nodes].astype(np.float64)
        drops = np.bincount(stream[1:], heights[1:] - heights[downstream[1:]], ends.size)
        first, higher = drops[order[ends] == 1], drops[order[ends] > 1]
        if min(first.size, higher.size) < _FEWEST_STREAMS:
            break
        trials.append((threshold, first.size, higher.size, first.mean(), higher.mean(), _t_statistic(first, higher)))
    table = pd.DataFrame(
        trials,
        columns=[
            "stream_area_km2",
            "first_order_streams",
            "higher_streams",
            "first_order_drop_m",
            "higher_drop_m",
            "t",
        ],
    )
    passed = [trial[0] for trial in trials if abs(trial[-1]) < 2]
    if passed:
        return passed[0], table
    fallback = _default_stream_area_km2(basin)
    warn(
        f"No stream threshold passed the constant-drop test, so the default of {fallback:g} km² was used. "
        "Set stream_area_km2 (--stream-area) to match a map."
    )
    return fallback, table


def _t_statistic(first: Array, second: Array) -> float:
    pooled = (first.var() * first.size + second.var() * second.size) / (first.size + second.size - 2)
    spread = np.sqrt(pooled * (1 / first.size + 1 / second.size))
    return float((first.mean() - second.mean()) / spread) if spread else np.nan


def _mean_cell_km2(basin: Basin) -> float:
    return basin.area_km2 / basin.grid_cells.size


def _subtree(downstream: Array, nodes: Array) -> Array:
    """`downstream` renumbered for sorted `nodes` that include everything below each of them."""
    links = np.searchsorted(nodes, downstream[nodes]).astype(np.int32)
    links[0] = -1
    return links


def strahler_streams(downstream: Array) -> tuple[Array, Array, Array]:
    """Each node's order; each node's stream; each stream's lowest node, the top-order stream first.

    A stream is the whole chain of nodes that keeps one order.
    """
    order, ties = np.zeros(downstream.size, np.uint8), np.zeros(downstream.size, np.uint8)
    stream = np.zeros(downstream.size, np.int32)
    _order(downstream, order, ties, stream)
    last = order != order[downstream]
    last[0] = True
    return order, stream, np.flatnonzero(last)


@kernel
def _order(downstream: Array, order: Array, ties: Array, stream: Array) -> None:
    # Until a node's turn, `order` holds its highest inflow's, and `ties` how many inflows share that.
    for node in range(downstream.size - 1, -1, -1):
        order[node] += ties[node] != 1
        below = downstream[node]
        if node and order[node] >= order[below]:
            ties[below] = ties[below] + 1 if order[node] == order[below] else 1
            order[below] = order[node]
    streams = 0
    for node in range(1, downstream.size):
        if order[node] == order[downstream[node]]:
            stream[node] = stream[downstream[node]]
        else:
            streams += 1
            stream[node] = streams
