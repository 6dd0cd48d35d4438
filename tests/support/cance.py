"""The Cance has flow directions and no DEM. Its heights here are assumed, from a usual law of slope and area."""

import numpy as np
import pandas as pd
import rasterio

import geohydro
from tests.support.needs import shared

STEPS = {1: (-1, 0), 2: (-1, 1), 3: (0, 1), 4: (1, 1), 5: (1, 0), 6: (1, -1), 7: (0, -1), 8: (-1, -1)}


def write_assumed_dem(file):
    """Each grid cell of 1 km falls towards the next by 0.1 × (drained km²)^-0.4, or by 0.9 % at the outlet."""
    with rasterio.open(shared("cance") / "flow_direction.tif") as raster:
        codes, profile = raster.read(1), raster.profile
    cells = {(row, column) for row, column in np.argwhere(codes > 0).tolist()}
    below = {cell: tuple(np.add(cell, STEPS[codes[cell]]).tolist()) for cell in cells}

    def path(cell):
        return [cell, *path(below[cell])] if cell in cells else []

    drained_km2 = pd.Series([passed for cell in cells for passed in path(cell)]).value_counts().to_dict()
    heights = np.full(codes.shape, profile["nodata"], "float32")
    for cell in cells:
        falls = (100 * np.hypot(*STEPS[codes[passed]]) * drained_km2[passed] ** -0.4 for passed in path(cell))
        heights[cell] = 140 + sum(falls)
    with rasterio.open(file, "w", **profile) as raster:
        raster.write(heights, 1)
    return file


def watershed_keys(folder):
    data = shared("cance")
    outlet = pd.read_csv(data / "stations.csv").iloc[0]
    return {
        "dem": write_assumed_dem(folder / "assumed_dem.tif"),
        "flow_directions": data / "flow_direction.tif",
        "direction_codes": "north_clockwise",
        "outlet": (float(outlet.x), float(outlet.y)),
        "expected_area_km2": float(outlet.area_km2),
        "stream_area_km2": 3,
        "flow_gauges": data / "stations.csv",
    }


def cance(folder):
    return geohydro.watershed(**watershed_keys(folder))
