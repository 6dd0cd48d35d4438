"""Sweeps over a flow tree.

Nodes are numbered depth-first from the outlet, node 0. So `downstream[node] < node`, the outlet's is -1,
and all that drains through a node follows it in one unbroken run.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array


@kernel
def sum_upstream(downstream: Array, values: Array) -> Array:
    """Add to each value, in place, those of all nodes that drain through it."""
    for node in range(downstream.size - 1, 0, -1):
        values[downstream[node]] += values[node]
    return values


@kernel
def max_upstream(downstream: Array, values: Array) -> Array:
    """Raise each value, in place, to the largest of all nodes that drain through it."""
    for node in range(downstream.size - 1, 0, -1):
        values[downstream[node]] = max(values[downstream[node]], values[node])
    return values


@kernel
def sum_downstream(downstream: Array, values: Array) -> Array:
    """Add to each value, in place, those of all nodes on its way to the outlet."""
    for node in range(1, downstream.size):
        values[node] += values[downstream[node]]
    return values


def first_marked(downstream: Array, marked: Array) -> Array:
    """For every node, the index into `marked` of the first one met downstream. Node 0 must be marked."""
    labels = np.full(downstream.size, -1, np.int32)
    labels[marked] = np.arange(marked.size)
    _inherit(downstream, labels)
    return labels


@kernel
def _inherit(downstream: Array, labels: Array) -> None:
    for node in range(1, downstream.size):
        if labels[node] < 0:
            labels[node] = labels[downstream[node]]
