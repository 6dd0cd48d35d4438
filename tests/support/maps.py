"""A small synthetic basin, and synthetic maps and grids of rain to lay over it."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

import geohydro
from geohydro.core.errors import collect_warnings
from tests.support.terrain import NORTH, UTM, WEST, hills, write_dem

SHAPE = (90, 110)  # of the DEM, whose cells are 10 m wide
MIDDLE_X = WEST + 550
HORNER = {10: (1270, 10, 0.79), 100: (1900, 10, 0.79)}


def small_basin(folder, **keys):
    with collect_warnings():
        return geohydro.watershed(write_dem(folder / "dem.tif", hills(1).astype("float32")), **keys)


def halves(file, west, east, **profile):
    """A map on the DEM's grid, with one class west of the middle and another east of it."""
    classes = np.where(np.indices(SHAPE)[1] < SHAPE[1] // 2, west, east).astype("uint8")
    return write_dem(file, classes, **profile)


def western_shares(polygons):
    """The share of each polygon that lies west of the middle."""
    west = shapely.box(WEST - 1e4, NORTH - 1e4, MIDDLE_X, NORTH + 1e4)
    return (polygons.intersection(west).area / polygons.area).to_numpy()


def rain_grid(values, *, pixel_m=200, step="h", units="mm"):
    """Values of time × rows × columns, north first, in UTM and with room around the DEM. Stamps end their steps."""
    steps, rows, columns = values.shape
    coordinates = {
        "time": pd.date_range("2020-06-01 01:00", periods=steps, freq=step),
        "y": NORTH + 250 - pixel_m * (np.arange(rows) + 0.5),
        "x": WEST - 250 + pixel_m * (np.arange(columns) + 0.5),
    }
    rain = (("time", "y", "x"), values, {"units": units, "grid_mapping": "crs"})
    return xr.Dataset({"rain": rain, "crs": ((), 0, CRS(UTM).to_cf())}, coordinates)


def showers(steps=6, seed=0):
    return np.random.default_rng(seed).gamma(1, 3, (steps, 8, 9)).round(1)
