"""Writing GeoTIFFs."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

from geohydro.io.dem import GDAL_OPTIONS
from geohydro.io.products import Raster
from geohydro.io.qml import style_document

_BLOCK = 256


def write_raster(path: Path, raster: Raster) -> None:
    """A tiled, compressed GeoTIFF, and beside it the style that QGIS loads with it."""
    height, width = raster.grid.shape
    rows, columns = raster.window or (slice(0, height), slice(0, width))
    dtype = raster.rows(slice(0, 1)).dtype
    profile = {
        "driver": "GTiff", "height": height, "width": width, "count": 1, "dtype": dtype, "nodata": raster.nodata,
        "crs": raster.grid.crs.to_wkt(), "transform": raster.grid.transform, "tiled": True, "blockxsize": _BLOCK,
        "blockysize": _BLOCK, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "num_threads": 1,
    }  # fmt: skip
    with rasterio.Env(**GDAL_OPTIONS), rasterio.open(path, "w", **profile) as file:
        for block_top in range(rows.start // _BLOCK * _BLOCK, rows.stop, _BLOCK):
            top, bottom = max(block_top, rows.start), min(block_top + _BLOCK, rows.stop)
            values = raster.rows(slice(top - rows.start, bottom - rows.start))
            if dtype.kind == "f":
                values = np.where(np.isnan(values), dtype.type(raster.nodata), values)
            file.write(values[None], window=Window(columns.start, top, values.shape[1], bottom - top))
    path.with_suffix(".qml").write_text(style_document(raster.style), encoding="utf-8")
