"""Subbasins ("cells") that tile a basin and drain into one another as a tree."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, require_positive, warn
from geohydro.core.types import Array, Point
from geohydro.network.streams import StreamNetwork
from geohydro.terrain.outlets import snap_outlet
from geohydro.terrain.tree import first_marked

DEFAULT_COUNT = 8
MAX_CELLS = 1000
_OFF_CONFLUENCE = 0.25  # a cut at a confluence is worth this much misfit, in target areas


@dataclass(frozen=True, eq=False)
class Cells:
    """The subbasins, called cells, that together cover a basin.

    Make them with `divide_basin`. Cell 0, named C1, holds the basin's outlet. Every other cell comes after the one that
    it drains into.

    Attributes:
        table: A DataFrame with a row for each cell. Its columns are `cell_id`, `next_cell_id` (missing at the outlet),
            `point_id` (the name of the given point that ends the cell, if any), `area_km2` (its own area),
            `drained_area_km2` (with all cells above it), `stream_length_m` (of all its streams together),
            `stream_slope` (m/m), `overland_length_m`, `overland_slope` (m/m) and `mean_elevation_m`.
        polygons: The outline of each cell, in the DEM's coordinate system.
        downstream: The row of the cell that each cell drains into. It is -1 for cell 0.
        of_stream_cell: For each stream cell of the network, the row of the cell in which it lies.
        reaches: A DataFrame with a row for each stretch of one stream within one cell, between confluences. Its columns
            are `cell` (a row of `table`), `strahler`, `length_m`, `slope` (m/m) and `area_km2` (the mean area that
            drains through the stretch).
    """

    table: pd.DataFrame
    polygons: Array
    downstream: Array
    of_stream_cell: Array
    reaches: pd.DataFrame


def divide_basin(
    network: StreamNetwork,
    *,
    count: int | None = None,
    area_km2: float | None = None,
    points: Mapping[str, Point] | None = None,
    snap_distance_m: float | None = None,
    gauges: Mapping[int, str] | None = None,
) -> Cells:
    """Divide a basin into subbasins, called cells, of about equal area.

    The cuts are made on streams, and at confluences where that is possible. With no `count`, `area_km2` or `points`,
    there are 8 cells, or as many as there are streams if that is fewer. There can be at most 1,000.

    Args:
        network: The basin's streams, from `extract_streams`.
        count: The number of cells. Give this or `area_km2`, not both.
        area_km2: The area that each cell should roughly have, in km².
        points: Points that always end a cell, as a mapping from a name to (x, y) in the DEM's coordinate system.
            Without `count` or `area_km2`, they are the only cuts.
        snap_distance_m: How far a point may move to reach a stream, in metres. By default it is 5 grid cells or 100 m,
            whichever is more.
        gauges: More places that always end a cell, as a mapping from a stream cell (an index into `network.nodes`) to
            its name. Unlike `points`, they leave the usual number of cells as it is.

    Returns:
        The `Cells`.
    """
    require_positive(count=count, area_km2=area_km2)
    if count is not None and area_km2 is not None:
        raise InputError("Give the number of cells or their area, not both.")
    named = dict(gauges or {}) | snap_to_streams(network, points or {}, snap_distance_m)
    if area_km2 is not None:
        count = max(1, round(network.basin.area_km2 / area_km2))
    elif count is None:
        count = 1 if points else min(DEFAULT_COUNT, len(network.streams))
    if max(count, len(named)) > MAX_CELLS:
        raise SizeError(
            f"{max(count, len(named)):,} cells are past the limit of {MAX_CELLS:,}. Ask for fewer or larger ones."
        )
    mouths = _choose_mouths(network, np.unique([0, *named]), count)
    if mouths.size < count:
        warn(
            f"The streams are too short for {count} cells, so there are {mouths.size}. Lower stream_area_km2 for more."
        )
    return _describe(network, mouths, named, with_outlines=True)


def usual_cells(network: StreamNetwork) -> Cells:
    """Those that `divide_basin` gives by default, without their outlines, which take most of its time."""
    mouths = _choose_mouths(network, np.array([0]), min(DEFAULT_COUNT, len(network.streams)))
    return _describe(network, mouths, {}, with_outlines=False)


def snap_to_streams(
    network: StreamNetwork, points: Mapping[str, Point], snap_distance_m: float | None
) -> dict[int, str]:
    grid_cells = network.basin.grid_cells[network.nodes]
    named: dict[int, str] = {}
    for name, point in points.items():
        what = f"The point {name!r}"
        snapped = snap_outlet(
            network.basin.flow,
            point,
            stream_area_km2=network.stream_area_km2,
            snap_distance_m=snap_distance_m,
            what=what,
        )
        found = np.flatnonzero(grid_cells == snapped.cell)
        if not found.size:
            raise InputError(
                f"{what} is not on a stream of this basin. Move or remove it, or lower stream_area_km2 "
                "so that its stream is drawn."
            )
        if (twin := named.setdefault(int(found[0]), name)) != name:
            warn(f"The points {twin!r} and {name!r} fall on the same stream cell; only the first is used.")
    return named


def _choose_mouths(network: StreamNetwork, fixed: Array, count: int) -> Array:
    """Stream cells at which cells end: the fixed ones, and more until there are `count`."""
    downstream, local = network.downstream, network.local_area_m2
    run_end = network.run_ends()
    above_confluence = np.isin(np.arange(downstream.size), network.link_ends())

    owner = first_marked(downstream, fixed)
    areas, sizes, shares = np.bincount(owner, local), np.bincount(owner), np.ones(fixed.size, np.int64)
    for _ in range(min(count, downstream.size) - fixed.size):
        shares[np.argmax(np.where(shares < sizes, areas / shares, 0))] += 1
    pending = [(np.flatnonzero(owner == piece), int(shares[piece])) for piece in range(fixed.size)]
    mouths = []
    while pending:
        members, share = pending.pop()
        if share == 1:
            mouths.append(members[0])
            continue
        # Cut where the part above holds most nearly a whole number of this piece's shares.
        running = np.concatenate([[0], np.cumsum(local[members])])
        starts, stops = np.arange(members.size), np.searchsorted(members, run_end[members])
        above = (running[stops] - running[starts]) / running[-1] * share
        nodes_above = stops - starts
        whole = np.clip(
            above.round(), np.maximum(1, share - (members.size - nodes_above)), np.minimum(share - 1, nodes_above)
        )
        misfit = np.abs(above - whole) + _OFF_CONFLUENCE * ~above_confluence[members]
        cut = 1 + int(np.argmin(misfit[1:]))
        pending.append((members[cut : stops[cut]], int(whole[cut])))
        pending.append((np.delete(members, np.s_[cut : stops[cut]]), share - int(whole[cut])))
    return np.sort(mouths)


def _describe(network: StreamNetwork, mouths: Array, named: Mapping[int, str], *, with_outlines: bool) -> Cells:
    basin = network.basin
    owner = first_marked(network.downstream, mouths)
    downstream = owner[network.downstream[mouths]]
    downstream[0] = -1
    ids = [f"C{number}" for number in range(1, mouths.size + 1)]
    labels = first_marked(basin.downstream, network.nodes[mouths])
    area_m2 = np.bincount(owner, network.local_area_m2)
    drained_km2 = basin.drained_m2[network.nodes] / 1e6

    # The outlet has no step of its own, yet a cell may consist of it alone.
    step_m = network.step_m.copy()
    if np.count_nonzero(owner == 0) == 1:
        step_m[0] = basin.step_m[basin.main_inflow()] / 2
    slope = network.streams["slope"].to_numpy()[network.stream_index]
    length_m = np.bincount(owner, step_m)
    table = pd.DataFrame(
        {
            "cell_id": ids,
            "next_cell_id": [None, *(ids[below] for below in downstream[1:])],
            "point_id": pd.array([named.get(int(mouth)) for mouth in mouths], dtype="string"),
            "area_km2": area_m2 / 1e6,
            "drained_area_km2": drained_km2[mouths],
            "stream_length_m": length_m,
            "stream_slope": np.bincount(owner, slope * step_m) / length_m,
            "overland_length_m": np.minimum(
                area_m2 / (2 * length_m), pd.Series(network.overland_path_m).groupby(owner).max()
            ),
            "overland_slope": network.overland_slope(owner),
            "mean_elevation_m": np.bincount(labels, basin.elevation_m * basin.cell_area_m2()) / area_m2,
        }
    )

    ends = np.union1d(mouths, network.link_ends())
    reach = first_marked(network.downstream, ends)
    reaches = pd.DataFrame(
        {
            "cell": owner[ends],
            "strahler": network.strahler[ends].astype(np.int64),
            "length_m": np.bincount(reach, step_m),
            "slope": slope[ends],
            "area_km2": np.bincount(reach, drained_km2) / np.bincount(reach),
        }
    )
    return Cells(table, np.array(basin.polygons(labels) if with_outlines else []), downstream, owner, reaches)
