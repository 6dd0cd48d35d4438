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
    """Strahler streams. `streams` has a row for each; the arrays have an entry for each stream cell."""

    basin: Basin
    stream_area_km2: float
    min_slope: float
    streams: pd.DataFrame  # stream_id, strahler, length_m, slope, area_km2, next_stream_id, slope_floored
    nodes: Array  # the stream cells, as nodes of the basin
    downstream: Array  # as an index into `nodes`
    strahler: Array
    stream_index: Array  # as a row of `streams`
    step_m: Array
    # What reaches the network first at each stream cell, that cell included:
    local_area_m2: Array
    overland_area_m2: Array  # the part of that which is not stream
    overland_slope_m2: Array  # the sum of slope × area over that part
    overland_path_m: Array  # the longest path across that part

    @property
    def order(self) -> int:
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
        """A line for each row of `streams`, drawn downhill through cell centres to its confluence.

        With `ends`, a line for each stretch that ends at one of those stream cells.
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
        """Mean slope of the land that drains to each group of stream cells; the floor where there is none."""
        area = np.bincount(groups, self.overland_area_m2)
        slope = np.bincount(groups, self.overland_slope_m2) / np.maximum(area, 1e-30)
        basin_mean = self.overland_slope_m2.sum() / area.sum() if area.any() else self.streams["slope"].mean()
        return np.asarray(np.maximum(np.where(area > 0, slope, basin_mean), self.min_slope))


def extract_streams(
    basin: Basin, *, stream_area_km2: float | None = None, min_slope: float = MIN_SLOPE
) -> StreamNetwork:
    """The cells that drain at least `stream_area_km2`, as streams of one Strahler order each.

    Streams flatter than `min_slope` are given that slope, with a warning.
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
