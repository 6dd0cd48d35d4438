"""Strahler orders on a tree of stream cells, numbered as `terrain.tree` describes."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array


def subtree(downstream: Array, nodes: Array) -> Array:
    """`downstream` renumbered for sorted `nodes` that include everything below each of them."""
    links = np.searchsorted(nodes, downstream[nodes]).astype(np.int32)
    links[0] = -1
    return links


def strahler_streams(downstream: Array) -> tuple[Array, Array, Array]:
    """Each node's order; each node's stream; each stream's lowest node, the top-order stream first.

    A stream is the whole chain of nodes that keeps one order.
    """
    order, ties = np.zeros(downstream.size, np.uint8), np.zeros(downstream.size, np.uint8)
    stream = np.zeros(downstream.size, np.int32)
    _order(downstream, order, ties, stream)
    last = order != order[downstream]
    last[0] = True
    return order, stream, np.flatnonzero(last)


@kernel
def _order(downstream: Array, order: Array, ties: Array, stream: Array) -> None:
    # Until a node's turn, `order` holds its highest inflow's, and `ties` how many inflows share that.
    for node in range(downstream.size - 1, -1, -1):
        order[node] += ties[node] != 1
        below = downstream[node]
        if node and order[node] >= order[below]:
            ties[below] = ties[below] + 1 if order[node] == order[below] else 1
            order[below] = order[node]
    streams = 0
    for node in range(1, downstream.size):
        if order[node] == order[downstream[node]]:
            stream[node] = stream[downstream[node]]
        else:
            streams += 1
            stream[node] = streams
