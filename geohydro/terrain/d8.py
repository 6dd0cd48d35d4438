"""D8 directions in ESRI's codes, and steepest descent."""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.grid import Spacing
from geohydro.terrain.strips import strips, with_border

# Direction k has the code 2**k, clockwise from east. Its length is `Spacing.step_m[..., k % 4]`.
ROW_STEP = np.array([0, 1, 1, 1, 0, -1, -1, -1])
COLUMN_STEP = np.array([1, 1, 0, -1, -1, -1, 0, 1])
CODES = (1 << np.arange(8)).astype(np.uint8)
OUTLET = 0  # water leaves the grid, or enters the sea or a sink
NODATA = 255
FLAT = 3  # no lower neighbour; never left in a finished grid

DIRECTION_OF_CODE = np.zeros(256, np.uint8)
DIRECTION_OF_CODE[CODES] = np.arange(8)


def neighbour_offsets(columns: int) -> Array:
    """What each direction adds to a cell's number."""
    return np.asarray(ROW_STEP * columns + COLUMN_STEP)


def code_offsets(columns: int) -> Array:
    """The same by code; zero for outlets and nodata."""
    offsets = np.zeros(256, np.int64)
    offsets[CODES] = neighbour_offsets(columns)
    return offsets


def steepest_descent(surface: Array, spacing: Spacing) -> Array:
    """Point each cell at its steepest neighbour. Ties go to the first clockwise from east.

    With no lower neighbour, a cell beside nodata or the grid's edge is an `OUTLET`, any other `FLAT`.
    """
    directions = np.empty(surface.shape, np.uint8)

    def work(rows: slice) -> None:
        steps = spacing.step_m[rows]
        # Weights of at least 1 cannot round a tiny drop down to nothing.
        weights = (steps.max(axis=-1, keepdims=True) / steps).astype(np.float32)
        _descend(with_border(surface, rows), weights, spacing.band_width, spacing.band_offset, directions[rows])

    in_parallel(work, strips(surface.shape))
    return directions


@kernel
def _descend(padded: Array, weights: Array, band_width: int, band_offset: int, directions: Array) -> None:
    # The inner loop has no branch and no index that could be negative, so it is vectorised.
    for row in range(directions.shape[0]):
        for band in range(weights.shape[1]):
            left = max(band * band_width - band_offset, 0)
            above, here, below = padded[row, left:], padded[row + 1, left:], padded[row + 2, left:]
            out = directions[row, left : (band + 1) * band_width - band_offset]
            weight = weights[row, band]
            across, falling, along, rising = weight[0], weight[1], weight[2], weight[3]
            for j in range(out.size):
                z = here[j + 1]
                slopes = (
                    np.float32(z - here[j + 2]) * across,
                    np.float32(z - below[j + 2]) * falling,
                    np.float32(z - below[j + 1]) * along,
                    np.float32(z - below[j]) * rising,
                    np.float32(z - here[j]) * across,
                    np.float32(z - above[j]) * falling,
                    np.float32(z - above[j + 1]) * along,
                    np.float32(z - above[j + 2]) * rising,
                )
                steepest, total, code = np.float32(0), np.float32(0), FLAT
                for k in range(8):
                    total += slopes[k]
                    code = 1 << k if slopes[k] > steepest else code
                    steepest = slopes[k] if slopes[k] > steepest else steepest
                code = OUTLET if (total != total) & (code == FLAT) else code
                out[j] = NODATA if z != z else code
