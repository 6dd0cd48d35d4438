"""Having the workers write rasters of the whole grid."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from geohydro.core.types import Progress, Spread
from geohydro.terrain.raster_values import Values
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.store import Outputs
from geohydro.writing.products import RasterFile
from geohydro.writing.rasters import write_geotiff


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
