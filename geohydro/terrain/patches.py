"""Patches of sea or nodata within one tile, to be joined to those of its neighbours."""

import numpy as np
from scipy import ndimage

from geohydro.core.kernels import kernel
from geohydro.core.types import Array


def label_patches(mask: Array) -> tuple[Array, int]:
    """Number from 1 the groups of marked cells that touch, even at a corner; other cells get 0."""
    if mask.all() or not mask.any():
        return mask.astype(np.int32), int(mask[0, 0])
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    return labels, count


def rims_and_first_cells(labels: Array, count: int, heights: Array) -> tuple[Array, Array]:
    """By label: the lowest height beside a patch of nodata, and its first cell."""
    lowest, first = np.full(count + 1, np.inf), np.zeros(count + 1, np.int64)
    _survey(labels, heights, lowest, first)
    return lowest, first


@kernel
def _survey(labels: Array, heights: Array, lowest: Array, first: Array) -> None:
    rows, columns = labels.shape
    for row in range(rows - 1, -1, -1):
        for column in range(columns - 1, -1, -1):
            label = labels[row, column]
            if label:
                first[label] = row * columns + column
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(column - 1, 0), min(column + 2, columns)):
                        if heights[r, c] < lowest[label]:
                            lowest[label] = heights[r, c]
