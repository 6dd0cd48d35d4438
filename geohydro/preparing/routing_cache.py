"""Keeping the routing of a DEM on disk, so that a second outlet on it does not route it again.

An entry is named by all that the routing depends on: the heights themselves, their grid, the settings and our own
code. So it cannot be stale, whatever has happened to the DEM's file. Its files are checked before each use.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.core.errors import OutputError, warn
from geohydro.core.kernel_cache import sources_digest
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array, Progress
from geohydro.terrain import Dem, FlowGrid, route
from geohydro.terrain.indices import whole_rasters
from geohydro.terrain.windows import strips
from geohydro.tiles.store import Outputs, Store, fingerprint
from geohydro.writing.products import RasterFile
from geohydro.writing.rasters import write_geotiff

REUSING = "Reusing the routing of this DEM"
MOST_BYTES = 5e9  # of all entries together; the latest one is kept whatever its size
_PREFIX = "geohydro-routing-"
_ROOM_BYTES_PER_CELL = 40  # twice what an entry may take, so that the results still find room


def route_once(
    cache: Path, dem: Dem, keys: Mapping[str, Any], progress: Progress
) -> tuple[FlowGrid, dict[str, RasterFile]] | None:
    """What `route(dem, **keys)` gives, with its warnings and its rasters. None if the cache cannot be used."""
    entry = Store(cache.absolute() / f"{_PREFIX}{_identity(dem, keys)}")
    was_kept = True

    def route_and_keep(outputs: Outputs) -> None:
        nonlocal was_kept
        was_kept = False
        if shutil.disk_usage(entry.folder).free < _ROOM_BYTES_PER_CELL * dem.elevation.size:
            raise OutputError("the disk is nearly full")
        progress("Routing flow", 0)
        flow = route(dem, **keys)
        progress("Keeping the routing for the next run", 0)
        _keep(flow, entry.folder, outputs)

    try:
        entry.folder.mkdir(parents=True, exist_ok=True)
        entry.once("routing", route_and_keep)
        if was_kept:
            progress(REUSING, 0)
        flow = _load(dem, entry.folder)
        entry.folder.touch()
    except (OSError, OutputError):
        shutil.rmtree(entry.folder, ignore_errors=True)
        warn(
            f"The routing could not be kept in {cache}, so the next run will route the DEM again. The result is not"
            " affected. Free some space there, or choose another folder for the cache."
        )
        return None
    _remove_oldest(cache, entry.folder.name)
    return flow, {name: RasterFile(entry.folder / f"{name}.tif", is_shared=True) for name in whole_rasters(flow)}


def _identity(dem: Dem, keys: Mapping[str, Any]) -> str:
    heights = in_parallel(lambda rows: fingerprint(dem.elevation[rows]), strips(dem.grid.shape))
    exact = {**keys, "burn": [line.wkb for line in keys.get("burn", ())]}  # a line's repr is cut short
    return fingerprint(sources_digest(), heights, tuple(dem.grid.transform), dem.grid.crs.to_wkt(), exact)


def _keep(flow: FlowGrid, folder: Path, outputs: Outputs) -> None:
    arrays = {"directions": flow.directions, "elevation": flow.elevation, "counts": flow.accumulation()}
    if not flow.grid.spacing.uniform:
        arrays["areas"] = flow.drainage_area_km2()
    writers = {
        f"{name}.tif": partial(write_geotiff, grid=flow.grid, values_in=values, nodata=nodata)
        for name, (values, nodata) in whole_rasters(flow).items()
    }
    writers |= {f"{name}.npy": partial(_write_array, values=values) for name, values in arrays.items()}
    in_parallel(lambda name: outputs.write(folder / name, writers[name]), writers)


def _write_array(path: Path, values: Array) -> None:
    with path.open("wb") as file:  # given a name, numpy would change its ending
        np.save(file, values)


def _load(dem: Dem, folder: Path) -> FlowGrid:
    flow = FlowGrid(np.load(folder / "directions.npy"), np.load(folder / "elevation.npy"), dem)
    areas_km2 = None if dem.grid.spacing.uniform else np.load(folder / "areas.npy")
    return flow.with_sums(np.load(folder / "counts.npy"), areas_km2)


def _remove_oldest(cache: Path, latest: str) -> None:
    with suppress(OSError):  # another run may be doing the same
        held_bytes = 0
        for entry in sorted(cache.glob(f"{_PREFIX}*"), key=lambda entry: -entry.stat().st_mtime):
            held_bytes += sum(file.stat().st_size for file in entry.iterdir())
            if held_bytes > MOST_BYTES and entry.name != latest:
                shutil.rmtree(entry, ignore_errors=True)
