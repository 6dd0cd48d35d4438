"""Going through the files of a grid in pieces, and keeping only the means over some shapes.

A raster holds one step of rain, with the stamp in its name.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from affine import Affine
from pyproj import CRS

from geohydro.core.errors import InputError, list_some
from geohydro.core.geodesy import crs_label, parse_crs
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, Progress
from geohydro.rainfall.pixels import Lattice, PixelWeights
from geohydro.reading.dem_files import open_raster
from geohydro.reading.grids.files import GridFile, GridKeys, Times, is_netcdf, times_in_name
from geohydro.reading.grids.netcdf import open_rain_netcdf
from geohydro.reading.units import Unit, find_unit, parse_unit

_VALUES_AT_ONCE = 2_000_000
_FILL_VALUE = 1e15
_ROUNDING_MM = 0.01  # a packed zero may come back a little below zero
_WIDEST_GAP = 64  # columns, past which the pixels on both sides are read apart


@dataclass(frozen=True, eq=False)
class Shapes:
    """Where the rain is wanted."""

    polygons: Array
    points: Array
    crs: CRS

    @property
    def count(self) -> int:
        return self.polygons.size + self.points.size


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """A row for each step in the order of the files, in mm or in mm/h. Columns are the polygons, then the points."""

    means: Array
    known: Array  # the share of each shape that had a value
    largest: Array  # of any pixel
    times: list[Times]  # of each file
    unit: Unit
    variable: Sequence[str]
    lattice: Lattice  # of the last file
    weights: PixelWeights  # on that lattice


def open_grid_file(file: Path, keys: GridKeys) -> AbstractContextManager[GridFile]:
    return open_rain_netcdf(file, keys) if is_netcdf(file) else _open_rain_raster(file, keys)


def sample_grid(files: Sequence[Path], keys: GridKeys, shapes: Shapes, progress: Progress) -> Samples:
    means, known, largest, times = [], [], [], []
    units: dict[Unit, Path] = {}
    marks = pd.to_numeric(pd.Series(keys.missing, dtype=object), errors="coerce").dropna().tolist()
    weights_key = None
    steps_so_far = 0
    for done, file in enumerate(files):
        with open_grid_file(file, keys) as grid:
            if grid.lattice.key != weights_key:
                weights, weights_key = _weights(grid, shapes), grid.lattice.key
            unit = _unit_of(grid, keys)
            units.setdefault(unit, file)
            times.append(grid.times)
            count = grid.times.stamps.size
            steps_so_far += count
            if count > 1:
                job = f"Rain for {steps_so_far:,} steps on {shapes.count:,} areas"
                require_memory(40 * steps_so_far * shapes.count, job, "Use a shorter record or fewer cells.")
            for steps, stored in _pieces(grid, weights.numbers):
                progress("Reading the grid of rain", (done + steps.start / count) / len(files))
                values = _screened(stored, unit.factor, marks)
                own_means, own_known = weights.means(values)
                means.append(own_means)
                known.append(own_known.astype(np.float32))
                largest.append(np.fmax.reduce(values, axis=1))
    if len({unit.rate for unit in units}) > 1:
        kinds = list_some(f"{file.name} is in {unit.name}" for unit, file in units.items())
        raise InputError(f"The grids mix rates and depths: {kinds}. Give files of one kind.")
    return Samples(
        means=np.concatenate(means),
        known=np.concatenate(known),
        largest=np.concatenate(largest),
        times=times,
        unit=unit,
        variable=grid.variable,
        lattice=grid.lattice,
        weights=weights,
    )


def _unit_of(grid: GridFile, keys: GridKeys) -> Unit:
    """A grid's unit is never assumed. Its numbers are as often tenths, metres or rates as they are millimetres."""
    text = (grid.unit or "").lower().replace("of water equivalent", "").replace("of water", "").strip()
    text = re.sub(r"\s(\d+ ?(?:h|hr|min))-1$", r"/\1", re.sub(r"[()]", "", text))  # "mm 3h-1", and GRIB's "kg/(m^2)"
    stated = find_unit(text) if text else None
    given = keys.unit or (None if text else keys.gauges_unit)
    unit = parse_unit(given) if given else stated
    if unit is None or unit.quantity != "rain":
        says = f"is in {given or grid.unit!r}, which is no known unit of rain" if given or text else "states no unit"
        raise InputError(f'{grid.path} {says}. Set {keys.key("unit")} to one such as "mm", "0.1mm", "m" or "mm/h".')
    if stated is not None and stated != unit:
        raise InputError(
            f"{grid.path} gives its unit as {grid.unit!r}, which differs from {keys.key('unit')}. Correct one of them."
        )
    if keys.kind in ("depth", "cumulative") and unit.rate:
        raise InputError(f"{grid.path} is in {unit.name}, which is a rate. Remove {keys.key('kind')}.")
    return parse_unit(f"{unit.name}/h") if keys.kind == "intensity" and not unit.rate else unit


def _weights(grid: GridFile, shapes: Shapes) -> PixelWeights:
    lattice = grid.lattice
    weights = PixelWeights.of(lattice, shapes.polygons, shapes.points, shapes.crs)
    if not weights.covered[: shapes.polygons.size].any():
        raise InputError(
            f"{grid.path} does not reach the basin. It covers {lattice.describe_extent()} in {crs_label(lattice.crs)}."
            " Check that, and set `grid_crs` if the coordinate system is wrong."
        )
    return weights


def _pieces(grid: GridFile, pixels: Array) -> Iterator[tuple[slice, Array]]:
    """The values of those pixels, as steps × pixels, for a few steps at a time."""
    rows, columns = np.divmod(pixels, grid.lattice.shape[1])
    # A basin on the seam of a global grid has pixels at both of its ends.
    distinct = np.unique(columns)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > _WIDEST_GAP) + 1)
    members = [np.flatnonzero((run[0] <= columns) & (columns <= run[-1])) for run in runs]
    windows = [tuple(slice(own.min(), own.max() + 1) for own in (rows[one], columns[one])) for one in members]
    size = sum((down.stop - down.start) * (across.stop - across.start) for down, across in windows)
    at_once = max(1, _VALUES_AT_ONCE // size)
    if at_once > grid.steps_stored_together:  # so that no block of the file is unpacked twice
        at_once -= at_once % grid.steps_stored_together
    count = grid.times.stamps.size
    for first in range(0, count, at_once):
        steps = slice(first, min(first + at_once, count))
        values = np.empty((pixels.size, steps.stop - first)).T
        for own, (down, across) in zip(members, windows, strict=True):
            values[:, own] = grid.read(steps, down, across)[:, rows[own] - down.start, columns[own] - across.start]
        yield steps, values


def _screened(values: Array, to_mm: float, marks: Sequence[float]) -> Array:
    """In mm or mm/h. Radars mark a place that they cannot see by a negative number."""
    for mark in marks:
        values[np.isclose(values, mark, rtol=1e-6, atol=0)] = np.nan
    values[(values < -_ROUNDING_MM / to_mm) | (values > _FILL_VALUE)] = np.nan
    values *= to_mm
    return np.asarray(np.maximum(values, 0, out=values))


@contextmanager
def _open_rain_raster(file: Path, keys: GridKeys) -> Iterator[GridFile]:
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
