"""D8 directions: ESRI's codes, steepest descent, and other programs' codes with a check of them against the slopes."""

from typing import Literal

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.dem import Dem
from geohydro.terrain.grid import Spacing
from geohydro.terrain.windows import strips, with_border

# Direction k has the code 2**k, clockwise from east. Its length is `Spacing.step_m[..., k % 4]`.
ROW_STEP = np.array([0, 1, 1, 1, 0, -1, -1, -1])
COLUMN_STEP = np.array([1, 1, 0, -1, -1, -1, 0, 1])
CODES = (1 << np.arange(8)).astype(np.uint8)
OUTLET = 0  # water leaves the grid, or enters the sea or a sink
NODATA = 255
FLAT = 3  # no lower neighbour; never left in a finished grid

DIRECTION_OF_CODE = np.zeros(256, np.uint8)
DIRECTION_OF_CODE[CODES] = np.arange(8)

Coding = Literal["esri", "whitebox", "taudem", "grass", "pcraster", "saga", "north_clockwise"]
# Each program's codes, clockwise from east.
_CODES: dict[Coding, tuple[int, ...]] = {
    "esri": (1, 2, 4, 8, 16, 32, 64, 128),
    "whitebox": (2, 4, 8, 16, 32, 64, 128, 1),
    "taudem": (1, 8, 7, 6, 5, 4, 3, 2),
    "grass": (8, 7, 6, 5, 4, 3, 2, 1),
    "pcraster": (6, 3, 2, 1, 4, 7, 8, 9),
    "saga": (2, 3, 4, 5, 6, 7, 0, 1),
    "north_clockwise": (3, 4, 5, 6, 7, 8, 1, 2),
}
_PCRASTER_PIT = 5
_MOST_TESTED, _FEWEST_TESTED = 50_000, 30  # cells
_MUCH_BETTER = 0.15  # more of the cells take the steepest way
_OFTEN_UPHILL, _MOSTLY_UPHILL = 0.25, 0.45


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


def as_esri(codes: Array, coding: Coding, dem: Dem, name: str) -> Array:
    """ESRI's codes for a masked array of another program's. A code that ends a path becomes 0."""
    if coding not in _CODES:
        raise InputError(f"The coding of flow directions must be one of {list_some(_CODES, 9)}, not {coding!r}.")
    values = np.ma.getdata(codes)
    is_known = ~(np.ma.getmaskarray(codes) | np.isnan(values) | (values == NODATA))
    _check_slopes(values, is_known, coding, dem, name)
    esri = np.where(is_known, OUTLET, NODATA).astype(np.uint8)
    for own, code in zip(_CODES[coding], CODES, strict=True):
        esri[is_known & (values == own)] = code
    foreign = is_known & (esri == OUTLET) & (values > 0) & ((values != _PCRASTER_PIT) | (coding != "pcraster"))
    if foreign.any():
        raise InputError(
            f"{name} holds {list_some(np.unique(values[foreign]))}, which are not {coding.upper()} D8 codes. Set"
            f" direction_codes to the program that made it: {list_some(_CODES, 9)}."
        )
    return esri


def _check_slopes(values: Array, is_known: Array, coding: Coding, dem: Dem, name: str) -> None:
    """Codings share their numbers, so only the ground can tell them apart."""
    rows, columns = dem.grid.shape
    if min(rows, columns) < 3:
        return
    rng = np.random.default_rng(0)
    count = (rows - 2) * (columns - 2)
    inner = np.arange(count) if count <= _MOST_TESTED else rng.integers(count, size=_MOST_TESTED)
    row, column = (part + 1 for part in np.divmod(inner, columns - 2))
    neighbours = dem.elevation[row[:, None] + ROW_STEP, column[:, None] + COLUMN_STEP]
    steps_m = np.tile(dem.grid.spacing.step_m[row, dem.grid.spacing.band(column)], 2)
    slopes = (dem.elevation[row, column][:, None] - neighbours) / steps_m
    tested = is_known[row, column] & (slopes.max(axis=1) > 0)  # no flat, no pit, and no gap beside it
    if tested.sum() < _FEWEST_TESTED:
        return
    slopes, found = slopes[tested], values[row, column][tested]
    chosen = {own: found[:, None] == np.array(codes) for own, codes in _CODES.items()}
    is_steepest = slopes >= 0.99 * slopes.max(axis=1, keepdims=True)
    steepest = {own: float(np.mean(np.any(chosen[own] & is_steepest, axis=1))) for own in _CODES}
    best = max(steepest, key=lambda own: steepest[own])
    if steepest[best] > steepest[coding] + _MUCH_BETTER:
        raise InputError(
            f"The directions in {name} disagree with the DEM's slopes. As {coding} codes, {steepest[coding]:.0%} of"
            " them"
            f' take the steepest way, and as {best} codes {steepest[best]:.0%}. Set direction_codes = "{best}".'
        )
    uphill = float(np.mean(np.any(chosen[coding] & (slopes < 0), axis=1)))
    text = f"{uphill:.0%} of the directions in {name} run uphill on the DEM. Check that they were made from this DEM"
    if uphill > _MOSTLY_UPHILL:
        raise InputError(f"{text}, and that direction_codes names their program.")
    if uphill > _OFTEN_UPHILL:
        warn(f"{text}, as the slopes are taken from it.")
