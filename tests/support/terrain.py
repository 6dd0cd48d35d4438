"""Synthetic DEMs, and plain reference algorithms to hold the fast ones against."""

import heapq

import numpy as np
import rasterio
from affine import Affine

from geohydro.terrain import Dem

STEPS = {1: (0, 1), 2: (1, 1), 4: (1, 0), 8: (1, -1), 16: (0, -1), 32: (-1, -1), 64: (-1, 0), 128: (-1, 1)}
UTM = "EPSG:32633"
WEST, NORTH = 500_000, 5_000_000


def utm_transform(cell_m=10):
    return Affine(cell_m, 0, WEST, 0, -cell_m, NORTH)


def centre(row, column, cell_m=10):
    return WEST + (column + 0.5) * cell_m, NORTH - (row + 0.5) * cell_m


def make_dem(heights, cell_m=10):
    return Dem.from_array(heights, transform=utm_transform(cell_m), crs=UTM)


def write_dem(path, heights, *, transform=None, crs=UTM, **profile):
    shape = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": heights.dtype}
    with rasterio.open(path, "w", transform=transform or utm_transform(), crs=crs, **shape | profile) as file:
        file.write(heights, 1)
    return path


def valley(rows=60, columns=41):
    """A V that falls to the south, inside a rim that falls outward, so that the basin touches no edge."""
    row, column = np.indices((rows, columns))
    heights = 100.0 + 0.25 * (rows - row) + 2.0 * np.abs(column - columns // 2)
    heights[0] = heights[:, 0] = heights[:, -1] = 1
    return heights


def hills(seed, shape=(90, 110)):
    """Rough ground that falls to the south."""
    rng = np.random.default_rng(seed)
    row, column = np.indices(shape)
    waves = sum(
        rng.normal(0, 2) * np.sin(rng.normal(0, 0.25) * row + rng.normal(0, 0.25) * column + rng.uniform(0, 6))
        for _ in range(12)
    )
    return 200 + waves + 0.8 * (shape[0] - row) + 0.5 * np.abs(column - shape[1] / 2)


def neighbours(row, column, shape):
    for code, (down, right) in STEPS.items():
        if 0 <= row + down < shape[0] and 0 <= column + right < shape[1]:
            yield code, (row + down, column + right)


def on_rim(heights):
    padded = np.isnan(np.pad(heights.astype(float), 1, constant_values=np.nan))
    return np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).any(axis=(2, 3)) & ~np.isnan(heights)


def priority_flood(heights):
    filled, seen = heights.astype(float), np.isnan(heights) | on_rim(heights)
    queue = [(filled[cell], cell) for cell in map(tuple, np.argwhere(on_rim(heights)).tolist())]
    heapq.heapify(queue)
    while queue:
        level, cell = heapq.heappop(queue)
        for _, other in neighbours(*cell, heights.shape):
            if not seen[other]:
                seen[other], filled[other] = True, max(filled[other], level)
                heapq.heappush(queue, (filled[other], other))
    return filled


def path_from(directions, cell):
    path = [cell]
    while directions[path[-1]]:
        down, right = STEPS[directions[path[-1]]]
        path.append((path[-1][0] + down, path[-1][1] + right))
        assert len(path) <= directions.size, "a cycle"
    return path


def assert_sound(flow):
    """Flow never climbs, ends only on the rim, and every valid cell is counted once."""
    valid = flow.directions != 255
    assert set(np.unique(flow.directions[valid])) <= {0, *STEPS}
    assert on_rim(flow.elevation)[flow.directions == 0].all()
    assert flow.accumulation()[flow.directions == 0].sum() == valid.sum()
    for code, (down, right) in STEPS.items():
        rows, columns = np.nonzero(flow.directions == code)
        assert np.all(flow.elevation[rows + down, columns + right] <= flow.elevation[rows, columns])
