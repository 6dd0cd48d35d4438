"""From a DEM's files to routed flow in tiles: the order of the passes."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from geohydro.core.errors import OutputError, SizeError
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, Point, Progress, Spread, no_progress, one_by_one
from geohydro.reading.dem import DemSource
from geohydro.reading.dem_files import open_raster
from geohydro.terrain import FlowGrid
from geohydro.terrain.dem import MAX_CELLS, check_shape, require_rows_and_columns
from geohydro.terrain.grid import Grid
from geohydro.terrain.outlets import locate
from geohydro.terrain.routing import Voids, require_dry_sinks
from geohydro.terrain.windows import cell_window, whole_window
from geohydro.tiles.draining import count_seam_steps, drain_and_sum, fill_and_descend
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.land import land_surface, read_heights
from geohydro.tiles.layout import Tiling
from geohydro.tiles.store import Outputs, PassRunner, Store, TiledArray

_MOST_TILES = 250_000
_MOST_NODES = 2**30  # with the pits that hold them, they are numbered in uint32
_BYTES_PER_NODE = 80  # in the process that joins the tiles
_SHARING_TILE_SIZE = 2048


def route_in_tiles(
    source: DemSource,
    scratch: Path,
    *,
    tile_size: int,
    sea_level_m: float | None = None,
    voids: Voids = "bridge",
    sinks: Sequence[Point] = (),
    spread: Spread = one_by_one,
    progress: Progress = no_progress,
) -> TiledFlow:
    """What `route(read_dem(…))` gives, cell for cell. Finished work of the same kind in `scratch` is reused."""
    grid = source.grid
    with source.named_in_errors():
        require_rows_and_columns(grid.shape)
        spacing = grid.spacing
    tiling = _checked_tiling(grid, tile_size)
    sink_cells = np.array([locate(grid, point, "The sink") for point in sinks], np.int64)
    store = Store.open(scratch, *_identity(source), tile_size, sea_level_m, voids, sink_cells)
    runner = PassRunner(tiling, store, spread, progress)
    directions, sums = runner.array("directions", np.uint8), _sum_arrays(runner, grid)
    _require_room(store, grid, 3 * source.dtype.itemsize + 2 + sum(array.dtype.itemsize for array in sums))

    heights = read_heights(runner, source)
    surface = land_surface(runner, grid, heights, sea_level_m=sea_level_m, bridge_voids=voids == "bridge")
    require_dry_sinks(np.array([surface[cell_window(cell, grid.shape)] for cell in sink_cells]))
    filled, descent = fill_and_descend(runner, grid, surface, heights.dtype, sink_cells)
    seam_steps = count_seam_steps(runner, filled, descent)
    mouth, most_cells = drain_and_sum(runner, spacing, filled, descent, seam_steps, directions, sums)
    areas = None if spacing.uniform else sums[1]
    return TiledFlow(store, grid, heights.array, filled, directions, sums[0], areas, mouth, most_cells)


def save_in_tiles(flow: FlowGrid, scratch: Path) -> TiledFlow:
    """Put flow that was routed in memory where workers can read it."""
    grid = flow.grid
    layers = {
        "dem": flow.original[whole_window(grid.shape)],
        "elevation": flow.elevation,
        "directions": flow.directions,
    }
    store = Store.open(scratch, tuple(grid.transform), grid.crs.to_wkt(), *layers.values())
    tiling = Tiling(grid.shape, _SHARING_TILE_SIZE)

    def saved(name: str, values: Array) -> TiledArray:
        array = TiledArray(store.folder / name, tiling, values.dtype)
        for tile in tiling.tiles():
            Outputs().save(array, tile, values[tile.own])
        return array

    heights, elevation, directions = (saved(name, values) for name, values in layers.items())
    counts = saved("counts", flow.accumulation())
    areas = None if grid.spacing.uniform else saved("areas", flow.drainage_area_km2())
    return TiledFlow(
        store, grid, heights, elevation, directions, counts, areas, flow.largest_mouth(), flow.largest_count()
    )


def _checked_tiling(grid: Grid, tile_size: int) -> Tiling:
    tiling = Tiling(grid.shape, tile_size)
    check_shape(tuple(min(tile_size + 4, size) for size in grid.shape), "Lower tile_size (--tile-size).")
    tiles, remedy = tiling.counts[0] * tiling.counts[1], "Raise tile_size (--tile-size); 2048 suits most DEMs."
    if tiles > _MOST_TILES or tiling.node_count > _MOST_NODES:
        raise SizeError(f"tile_size = {tile_size} cuts the DEM into {tiles:,} tiles, too many to join. {remedy}")
    require_memory(tiling.node_count * _BYTES_PER_NODE, f"Joining {tiles:,} tiles", remedy)
    return tiling


def _sum_arrays(runner: PassRunner, grid: Grid) -> list[TiledArray]:
    counts = runner.array("counts", np.int32 if grid.shape[0] * grid.shape[1] <= MAX_CELLS else np.int64)
    return [counts] if grid.spacing.uniform else [counts, runner.array("areas", np.float64)]


def _require_room(store: Store, grid: Grid, bytes_per_cell: int) -> None:
    needed, room = grid.shape[0] * grid.shape[1] * bytes_per_cell, store.room_bytes()
    if needed > room:
        raise OutputError(
            f"The tiles need about {needed / 1e9:,.1f} GB in {store.folder.parent.parent}, and {room / 1e9:,.1f} GB "
            "is free. Choose an output folder on a larger disk."
        )


def _identity(source: DemSource) -> Iterator[object]:
    """All that the heights depend on."""
    yield from (tuple(source.grid.transform), source.grid.shape, source.grid.crs.to_wkt(), source.nodata)
    for raster, place in source.rasters:
        yield from (raster.path, raster.height_unit.metres, place, *_file_stamps(raster.stored_in))


def _file_stamps(names: Iterable[str], seen: frozenset[str] = frozenset()) -> Iterator[object]:
    # Hashing a terabyte would take longer than reading it. A change that keeps the size and the time of
    # modification still moves the time of change.
    for name in sorted(set(names) - seen):
        path = Path(name.removeprefix("/vsizip/"))
        file = next((place for place in (path, *path.parents) if place.is_file()), None)  # the member's zip
        if file is None:
            yield uuid.uuid4()  # nothing shows whether such a source has changed, so it never resumes
            continue
        status = file.stat()
        yield status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if path.suffix.lower() == ".vrt":
            with open_raster(name) as raster:
                inner = raster.files
            yield from _file_stamps(inner, seen | {name})
