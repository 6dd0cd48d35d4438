"""Stepping linear stores through many storms at once, for calibration."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array


@kernel
def step_stores(advance: Array, flow_of_mm: Array, excess: Array, lasting: Array, places: Array, flows: Array) -> None:
    """Fill a row of `flows` for each advance matrix. The storms are as `Forcing.side_by_side` lays them out."""
    steps, cells, lanes = excess.shape
    size = advance.shape[1] - 2
    # With two copies of the state, the compiler can update several storms in one instruction.
    held, after, arrived = np.zeros((size + 1, lanes)), np.zeros((size + 1, lanes)), np.empty(steps * lanes)
    for candidate in range(advance.shape[0]):
        stores, shares = _updates(advance[candidate])
        held[:] = 0
        for step in range(steps):
            live = np.uint64(lasting[step])
            for cell in range(cells):
                per_mm = flow_of_mm[cell]
                for lane in range(live):
                    held[cell, lane] += per_mm * excess[step, cell, lane]
            for row in range(stores.shape[0]):
                to, i, j, k, n = stores[row, 0], stores[row, 1], stores[row, 2], stores[row, 3], stores[row, 4]
                kept, a, b, c, d = shares[row, 0], shares[row, 1], shares[row, 2], shares[row, 3], shares[row, 4]
                for lane in range(live):
                    gain = a * held[i, lane] + b * held[j, lane] + (c * held[k, lane] + d * held[n, lane])
                    after[to, lane] = gain + after[to, lane] if kept else gain
            held, after = after, held
            for lane in range(live):
                arrived[np.uint64(step * lanes) + lane] = held[size, lane]
        for place in range(places.size):
            flows[candidate, place] = arrived[np.uint64(places[place])]


@kernel
def _updates(advance: Array) -> tuple[Array, Array]:
    """A step as rows of a store and four that feed it; and whether the row adds to the last, and the four shares."""
    size = advance.shape[0] - 2
    most = (size + 1) * (size // 4 + 1)
    stores, shares, row = np.zeros((most, 5), np.uint64), np.zeros((most, 5)), -1
    for to in range(size + 1):
        row, column = row + 1, 0
        stores[row, 0] = to
        for source in range(size):
            if advance[source, to]:
                if column == 4:
                    row, column = row + 1, 0
                    stores[row, 0], shares[row, 0] = to, 1.0
                column += 1
                stores[row, column], shares[row, column] = source, advance[source, to]
    return stores[: row + 1], shares[: row + 1]
