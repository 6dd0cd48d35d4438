"""Writing GeoTIFFs."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import rasterio

from geohydro.core.gdal import GDAL_OPTIONS
from geohydro.core.types import Array
from geohydro.terrain.grid import Grid, GridPart
from geohydro.terrain.windows import Window, relative_to, shifted, whole_window
from geohydro.writing.products import Raster, RasterFile
from geohydro.writing.qml import style_document

_BLOCK = 256
_COLUMNS_AT_ONCE = 64 * _BLOCK


def write_raster(path: Path, raster: Raster) -> None:
    """A tiled, compressed GeoTIFF, and beside it the style that QGIS loads with it."""
    if raster.file is None or not _take_over(raster.file, path):
        grid, window = raster.grid, raster.window or whole_window(raster.grid.shape)
        if isinstance(grid, GridPart):
            window, grid = shifted(window, grid.top, grid.left), grid.whole
        write_geotiff(path, grid, lambda rows, _: raster.rows(rows), raster.nodata, window, grid.shape[1])
    path.with_suffix(".qml").write_text(style_document(raster.style), encoding="utf-8")


def _take_over(file: RasterFile, path: Path) -> bool:
    """False if the file is gone."""
    if not file.is_shared:
        with suppress(OSError):  # a file system without links
            os.link(file.path, path)
            return True
    try:
        shutil.copyfile(file.path, path)
    except FileNotFoundError:
        return False
    return True


def write_geotiff(
    path: Path,
    grid: Grid,
    values_in: Callable[[slice, slice], Array],
    nodata: float,
    window: Window | None = None,
    columns_at_once: int = _COLUMNS_AT_ONCE,
) -> None:
    """`values_in` gives the values of some rows and columns, counted from the corner of the window."""
    rows, columns = window = window or whole_window(grid.shape)
    dtype = values_in(slice(0, 1), slice(0, 1)).dtype
    profile = {
        "driver": "GTiff", "height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": dtype,
        "nodata": nodata, "crs": grid.crs.to_wkt(), "transform": grid.transform, "tiled": True, "blockxsize": _BLOCK,
        "blockysize": _BLOCK, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "num_threads": 1,
    }  # fmt: skip
    with rasterio.Env(**GDAL_OPTIONS), rasterio.open(path, "w", **profile) as file:
        for top in range(rows.start // _BLOCK * _BLOCK, rows.stop, _BLOCK):
            for left in range(columns.start, columns.stop, columns_at_once):
                part = (
                    slice(max(top, rows.start), min(top + _BLOCK, rows.stop)),
                    slice(left, min(left + columns_at_once, columns.stop)),
                )
                values = values_in(*relative_to(part, window))
                if dtype.kind == "f":
                    values = np.where(np.isnan(values), dtype.type(nodata), values)
                file.write(values[None], window=tuple((axis.start, axis.stop) for axis in part))
