"""Routed flow that lies on disk in tiles: cutting basins out of it, measuring them, and writing its rasters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from geohydro.core.errors import GeohydroError
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, Progress, Spread
from geohydro.network.outlet_sets import BasinJob, MeasuredBasin
from geohydro.terrain import Dem, FlowGrid
from geohydro.terrain.crossings import climb
from geohydro.terrain.dem import check_shape
from geohydro.terrain.grid import Grid, GridPart
from geohydro.terrain.indices import Values
from geohydro.terrain.windows import Window, cell_window, widened, window_shape
from geohydro.tiles.cluster import Workers
from geohydro.tiles.layout import Tile
from geohydro.tiles.store import Outputs, Store, TiledArray, fingerprint
from geohydro.writing.products import RasterFile
from geohydro.writing.rasters import write_geotiff

_BYTES_PER_BASIN_CELL = 70  # while its network is measured
_BYTES_PER_WINDOW_CELL = 20
_GENEROUS_MARGIN_CELLS = 512


@dataclass(frozen=True, eq=False)
class TiledFlow:
    """A `RoutedGrid` of which only windows are ever in memory."""

    store: Store
    grid: Grid
    heights: TiledArray  # as read
    elevation: TiledArray
    directions: TiledArray
    counts: TiledArray
    areas_km2: TiledArray | None  # unless all cells are of one size
    mouth: int
    most_cells: int
    with_surroundings: bool = True  # whether a basin comes with the land that a map shows around it

    def accumulation(self) -> TiledArray:
        return self.counts

    def drainage_area_km2(self, rows: slice, columns: slice) -> Array:
        if self.areas_km2 is not None:
            return self.areas_km2[rows, columns]
        return np.asarray(self.counts[rows, columns] * (self.grid.spacing.area_m2[0, 0] / 1e6))

    def largest_mouth(self) -> int:
        return self.mouth

    def largest_count(self) -> int:
        return self.most_cells

    def holding_basin(self, cell: int) -> tuple[FlowGrid, int]:
        cells = self.counts[cell_window(cell, self.grid.shape)].item()
        job = f"A basin of {cells:,} cells"
        remedy = "Each basin is analysed in memory: choose an outlet further upstream, or use larger cells."
        require_memory(cells * _BYTES_PER_BASIN_CELL, job, remedy)
        window = self._basin_window(cell)
        window = widened(window, self.grid.shape, _margins(window) if self.with_surroundings else (1, 1))
        grid = GridPart.of(self.grid, *window)
        check_shape(grid.shape, remedy)
        require_memory(
            cells * _BYTES_PER_BASIN_CELL + grid.shape[0] * grid.shape[1] * _BYTES_PER_WINDOW_CELL, job, remedy
        )
        flow = FlowGrid(
            self.directions[window], self.elevation[window], Dem(self.heights[window], grid, self.heights), self
        )
        areas_km2 = None if self.areas_km2 is None else self.areas_km2[window]
        return flow.with_sums(self.counts[window], areas_km2), int(grid.own_cells(cell))

    def _basin_window(self, mouth: int) -> Window:
        """The rows and columns of all that drains to a cell, found with one tile in memory at a time."""
        tiling, corners = self.directions.tiling, []
        pending: defaultdict[Tile, list[int]] = defaultdict(list, {tiling.tile_of(mouth): [mouth]})
        while pending:
            tile = next(iter(pending))
            box, beyond = climb(self.directions[tile.ringed], tile.inner, tile.from_grid(np.array(pending.pop(tile))))
            corners.append(box + [part.start for part in tile.ringed])
            for cell in tile.in_grid(beyond).tolist():
                pending[tiling.tile_of(cell)].append(cell)
        (top, left), (bottom, right) = np.min(corners, axis=(0, 1)).tolist(), np.max(corners, axis=(0, 1)).tolist()
        return slice(top, bottom + 1), slice(left, right + 1)


def _margins(window: Window) -> tuple[int, int]:
    """Enough to fill the frame of the report's map; and for a small basin, its own length again."""
    height, width = window_shape(window)
    length = max(height, width)
    rows, columns = (
        max(max(length // 2 - size, 0) // 2 + length // 12, min(length + 8, _GENEROUS_MARGIN_CELLS))
        for size in (height, width)
    )
    return rows, columns


def measure_on_workers(workers: Workers, flow: TiledFlow, jobs: Sequence[BasinJob]) -> Iterator[MeasuredBasin | str]:
    """Each basin's measures, or why there are none. A basin that an earlier run finished is not done again."""
    bare = replace(flow, with_surroundings=False)
    names = [f"basin-{fingerprint(*vars(job).values())}" for job in jobs]
    tasks = [
        partial(flow.store.once, name, partial(_measure, job, bare)) for name, job in zip(names, jobs, strict=True)
    ]
    for outcome in workers.attempt(tasks):
        if isinstance(outcome, Exception):
            yield str(outcome) if isinstance(outcome, GeohydroError) else f"It failed with {outcome!r}."
        else:
            yield outcome


def _measure(job: BasinJob, flow: TiledFlow, _: Outputs) -> MeasuredBasin | str:
    return job.measure(flow)


def write_on_workers(
    flow: TiledFlow, rasters: Mapping[str, tuple[Values, float]], spread: Spread, progress: Progress
) -> dict[str, RasterFile]:
    """A GeoTIFF in the store for each name, from its values and its nodata."""
    files = {name: flow.store.folder / "rasters" / f"{name}.tif" for name in rasters}
    jobs = [
        partial(flow.store.once, f"raster-{name}", partial(_write, files[name], flow, *rasters[name])) for name in files
    ]
    progress("Writing rasters", 0)
    for done, _ in enumerate(spread(jobs), 1):
        progress("Writing rasters", done / len(jobs))
    return {name: RasterFile(path) for name, path in files.items()}


def _write(path: Path, flow: TiledFlow, values: Values, nodata: float, outputs: Outputs) -> None:
    outputs.write(path, lambda draft: write_geotiff(draft, flow.grid, values, nodata))
