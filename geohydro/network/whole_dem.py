"""The streams of all basins of a DEM at once. Only the cells of the streams are held, so the DEM may lie in tiles."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError
from geohydro.core.kernels import in_parallel
from geohydro.core.memory import require_memory
from geohydro.core.types import Array
from geohydro.network.streams import is_stream, strahler_streams, usual_stream_area_km2
from geohydro.terrain import d8
from geohydro.terrain.edges import edge_cells, first_met
from geohydro.terrain.flow_grid import RoutedGrid
from geohydro.terrain.grid import Grid
from geohydro.terrain.tree import first_marked, sum_upstream
from geohydro.terrain.windows import Windowed, cell_window, strips

_STRIP_CELLS = 4_000_000
_BYTES_PER_STREAM_CELL = 300  # with its share of the lines


@dataclass(frozen=True, eq=False)
class DemStreams:
    """A row of `table` and one of `lines` for each Strahler stream, the one that drains most first."""

    table: pd.DataFrame
    lines: Array
    stream_area_km2: float


@dataclass(frozen=True, eq=False)
class _Forest:
    """The stream cells as one tree, numbered as `terrain.tree` needs. Node 0 is no cell: all mouths drain to it."""

    cells: Array
    downstream: Array
    area_km2: Array
    step_m: Array
    drop_m: Array

    @property
    def is_mouth(self) -> Array:
        return np.asarray(self.downstream == 0)


def find_all_streams(
    flow: RoutedGrid, heights: Windowed, *, stream_area_km2: float | None, min_slope: float
) -> DemStreams:
    """Every stream is as `extract_streams` gives it for its basin. `heights` are the DEM's, as they were read."""
    grid = flow.grid
    mouth = cell_window(flow.largest_mouth(), grid.shape)
    largest_km2 = flow.drainage_area_km2(*mouth).item()
    threshold_km2 = stream_area_km2 or usual_stream_area_km2(largest_km2, flow.accumulation()[mouth].item())
    parts = strips(grid.shape, _STRIP_CELLS)
    forest = _stream_cells(flow, parts, threshold_km2)
    if forest.cells.size == 1:
        raise InputError(
            f"The DEM has no stream: its largest basin covers {largest_km2:.4g} km², and a stream begins at"
            f" {threshold_km2:g} km². Lower stream_area_km2 (--stream-area), and check that the DEM is not level."
        )

    order, _, _ = strahler_streams(forest.downstream)
    is_end = (order != order[forest.downstream]) | forest.is_mouth
    is_end[0] = True
    ends_and_root = np.flatnonzero(is_end)
    stream_id, ends = first_marked(forest.downstream, ends_and_root), ends_and_root[1:]
    basin_id = first_marked(forest.downstream, np.flatnonzero(forest.downstream <= 0))

    # A mouth on a confluence is a stream of one cell, which runs from that cell's centre to its edge.
    stubs = ends[np.bincount(stream_id)[1:] == 1]
    stubs = stubs[forest.is_mouth[stubs]]
    fed, first_inflows = np.unique(forest.downstream, return_index=True)
    main_inflows = first_inflows[np.searchsorted(fed, stubs)]
    step_m, drop_m = forest.step_m.copy(), forest.drop_m.copy()
    step_m[stubs], drop_m[stubs] = step_m[main_inflows] / 2, drop_m[main_inflows] / 2
    length_m = np.bincount(stream_id, step_m)[1:]
    slope = np.bincount(stream_id, drop_m)[1:] / length_m

    on_edge = np.concatenate(in_parallel(partial(edge_cells, flow, heights), parts))
    entries = first_met(flow, on_edge, parts, partial(is_stream, threshold=threshold_km2))
    entries_above = sum_upstream(forest.downstream, np.isin(forest.cells, entries).astype(np.float64))
    table = pd.DataFrame(
        {
            "stream_id": stream_id[ends].astype(np.int64),
            "strahler": order[ends].astype(np.int64),
            "length_m": length_m,
            "slope": np.maximum(slope, min_slope),
            "area_km2": forest.area_km2[ends],
            "next_stream_id": pd.Series(stream_id[forest.downstream[ends]], dtype="Int64").mask(forest.is_mouth[ends]),
            "slope_floored": slope < min_slope,
            "basin_id": basin_id[ends].astype(np.int64),
            "touches_edge": entries_above[ends] > 0,
        }
    )
    return DemStreams(table, _lines(grid, forest, stream_id, ends, stubs, main_inflows), threshold_km2)


def _stream_cells(flow: RoutedGrid, parts: list[slice], threshold_km2: float) -> _Forest:
    grid = flow.grid
    width = grid.shape[1]
    all_columns = slice(0, width)

    def count(rows: slice) -> int:
        return int(np.count_nonzero(is_stream(flow.drainage_area_km2(rows, all_columns), threshold_km2)))

    def gather(rows: slice) -> tuple[Array, ...]:
        areas_km2 = flow.drainage_area_km2(rows, all_columns).ravel()
        found = np.flatnonzero(is_stream(areas_km2, threshold_km2))
        codes, heights_m = (values[rows, all_columns].ravel()[found] for values in (flow.directions, flow.elevation))
        return found + rows.start * width, areas_km2[found], codes, heights_m.astype(np.float64)

    total = sum(in_parallel(count, parts))
    require_memory(
        total * _BYTES_PER_STREAM_CELL, f"A network of {total:,} cells", "Raise stream_area_km2 (--stream-area)."
    )
    cells, areas_km2, codes, heights_m = map(np.concatenate, zip(*in_parallel(gather, parts), strict=True))
    below = np.searchsorted(cells, cells + d8.code_offsets(width)[codes])
    flows_on = codes != d8.OUTLET
    rows, columns = np.divmod(cells, width)
    step_m = grid.spacing.step_m[rows, grid.spacing.band(columns), d8.DIRECTION_OF_CODE[codes] % 4] * flows_on
    drop_m = np.maximum(heights_m - heights_m[below], 0)

    # A mouth that no other stream cell drains into has no line. Areas grow downstream, so they give the nodes' order.
    kept = np.flatnonzero(flows_on | np.isin(np.arange(cells.size), below[flows_on]))
    kept = kept[np.argsort(-areas_km2[kept], kind="stable")]
    node_of = np.zeros(cells.size, np.int32)
    node_of[kept] = np.arange(1, kept.size + 1)
    return _Forest(
        cells=np.insert(cells[kept], 0, -1),
        downstream=np.insert((node_of[below] * flows_on)[kept], 0, -1),
        area_km2=np.insert(areas_km2[kept], 0, 0),
        step_m=np.insert(step_m[kept], 0, 0),
        drop_m=np.insert(drop_m[kept], 0, 0),
    )


def _lines(grid: Grid, forest: _Forest, stream_id: Array, ends: Array, stubs: Array, main_inflows: Array) -> Array:
    """Downhill through the centres of each stream's cells, and on to its confluence."""
    centres = grid.centres(forest.cells)
    joining = ends[~forest.is_mouth[ends]]
    beyond_stubs = centres[stubs] + (centres[stubs] - centres[main_inflows]) / 2
    points = np.concatenate([centres[:0:-1], centres[forest.downstream[joining]], beyond_stubs])
    owners = np.concatenate([stream_id[:0:-1], stream_id[joining], stream_id[stubs]])
    by_stream = np.argsort(owners, kind="stable")
    return np.asarray(shapely.linestrings(points[by_stream], indices=owners[by_stream] - 1))
