"""Stepping linear stores through many storms at once, for calibration."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array

_SOURCES_PER_UPDATE = 4


@kernel
def step_stores(advance: Array, flow_of_mm: Array, excess: Array, lasting: Array, places: Array, flows: Array) -> None:
    """Fill a row of `flows` for each advance matrix. The storms are as `Forcing.side_by_side` lays them out."""
    steps, cells, lanes = excess.shape
    outlet = advance.shape[1] - 2  # the state that follows the last store
    # With two copies of the state, the compiler can update several storms in one instruction.
    held = np.zeros((outlet + 1, lanes))
    after = np.zeros((outlet + 1, lanes))
    arrived = np.empty(steps * lanes)
    for candidate in range(advance.shape[0]):
        targets, sources, shares, adds_to_last = _updates(advance[candidate])
        held[:] = 0
        for step in range(steps):
            live = np.uint64(lasting[step])
            for cell in range(cells):
                per_mm = flow_of_mm[cell]
                for lane in range(live):
                    held[cell, lane] += per_mm * excess[step, cell, lane]
            for row in range(targets.size):
                target = targets[row]
                adds = adds_to_last[row]
                a, b, c, d = sources[row, 0], sources[row, 1], sources[row, 2], sources[row, 3]
                of_a, of_b, of_c, of_d = shares[row, 0], shares[row, 1], shares[row, 2], shares[row, 3]
                for lane in range(live):
                    gain = of_a * held[a, lane] + of_b * held[b, lane] + (of_c * held[c, lane] + of_d * held[d, lane])
                    after[target, lane] = gain + after[target, lane] if adds else gain
            held, after = after, held
            for lane in range(live):
                arrived[np.uint64(step * lanes) + lane] = held[outlet, lane]
        for place in range(places.size):
            flows[candidate, place] = arrived[np.uint64(places[place])]


@kernel
def _updates(advance: Array) -> tuple[Array, Array, Array, Array]:
    """One step as a list of updates, each of which fills a target store with shares of four source stores.

    A store with more sources takes several updates. All but its first add to the one before.
    """
    size = advance.shape[0] - 2
    most = (size + 1) * (size // _SOURCES_PER_UPDATE + 1)
    targets = np.zeros(most, np.uint64)
    sources = np.zeros((most, _SOURCES_PER_UPDATE), np.uint64)
    shares = np.zeros((most, _SOURCES_PER_UPDATE))
    adds_to_last = np.zeros(most, np.bool_)
    row = -1
    for target in range(size + 1):
        row += 1
        column = 0
        targets[row] = target
        for source in range(size):
            if not advance[source, target]:
                continue
            if column == _SOURCES_PER_UPDATE:
                row += 1
                column = 0
                targets[row] = target
                adds_to_last[row] = True
            sources[row, column] = source
            shares[row, column] = advance[source, target]
            column += 1
    count = row + 1
    return targets[:count], sources[:count], shares[:count], adds_to_last[:count]
