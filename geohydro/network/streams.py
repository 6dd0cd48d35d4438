"""A basin's stream network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, require_positive, warn
from geohydro.core.types import Array
from geohydro.network.strahler import strahler_streams, subtree
from geohydro.network.threshold import default_stream_area_km2, stream_nodes
from geohydro.terrain import Basin
from geohydro.terrain.tree import first_marked, sum_upstream

MIN_SLOPE = 1e-4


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
    threshold = default_stream_area_km2(basin) if stream_area_km2 is None else stream_area_km2
    nodes = stream_nodes(basin, threshold)
    if not nodes.size:
        raise InputError(
            f"The basin covers {basin.area_km2:.4g} km², less than the {threshold:g} km² at which a stream "
            "begins. Check the outlet, or lower stream_area_km2 (--stream-area)."
        )
    downstream = subtree(basin.downstream, nodes)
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
