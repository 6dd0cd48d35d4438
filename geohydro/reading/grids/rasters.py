"""A raster that holds one step of rain, with the stamp in its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from geohydro.core.errors import InputError
from geohydro.core.geodesy import parse_crs
from geohydro.core.types import Array
from geohydro.rainfall.pixels import Lattice
from geohydro.reading.dem_files import open_raster
from geohydro.reading.grids.files import GridFile, GridKeys
from geohydro.reading.grids.names import times_in_name


@contextmanager
def open_rain_raster(file: Path, keys: GridKeys) -> Iterator[GridFile]:
    times = times_in_name(file, keys.stamp_format)
    # GDAL would list the whole folder for each of its files, and start threads for a few pixels.
    with open_raster(str(file), GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_NUM_THREADS="1") as raster:
        if raster.count != 1:
            raise InputError(f"{file} has {raster.count} bands. Give a raster for each step, or a NetCDF file.")
        if raster.transform.is_identity:
            raise InputError(f"{file} does not say where it lies. Georeference it, or add its world file.")
        if keys.crs is None and not raster.crs:
            raise InputError(f"{file} states no coordinate system. Set `grid_crs` to a code such as EPSG:4326.")

        def read(_: slice, rows: slice, columns: slice) -> Array:
            stored = raster.read(window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            return np.asarray(stored.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0])

        lattice = _lattice(raster.shape, raster.transform, keys.crs or raster.crs.to_wkt(version="WKT2_2019"))
        unit = raster.units[0] or raster.tags(1).get("units") or raster.tags().get("units")
        yield GridFile(path=file, variable=(), lattice=lattice, unit=unit, times=times, read=read)


@lru_cache(maxsize=4)
def _lattice(shape: tuple[int, int], transform: Affine, crs: Any) -> Lattice:
    rows, columns = np.arange(shape[0] + 1.0)[:, None], np.arange(shape[1] + 1.0)[None, :]
    x, y = transform.c + transform.a * columns, transform.f + transform.e * rows
    if transform.b or transform.d:  # a grid that is turned
        x, y = x + transform.b * rows, y + transform.d * columns
    return Lattice(x, y, parse_crs(crs))
