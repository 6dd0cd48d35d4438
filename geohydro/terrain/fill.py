"""Filling depressions to their spill level.

The result equals a priority flood's, without its queue. Every cell joins the pit that it descends to;
neighbouring pits are linked by their lowest pass; and Borůvka's rounds find the level at which each pit
spills to the outside (after Cordonnier, Bovy and Braun 2019). The answer does not depend on the strips.
"""

import numpy as np

from geohydro.core.kernels import in_parallel, kernel
from geohydro.core.types import Array
from geohydro.terrain.windows import strips, with_border

_RECENT_PASSES = 1 << 15
# Pits are never neighbours, so a strip holds at most a quarter as many as it has cells: under 2¹⁶.
_STRIP_CELLS = 250_000

Passes = tuple[Array, Array, Array]  # one pit, the other pit, the height between them


def fill_depressions(surface: Array, sinks: Array, *, overwrite: bool = False) -> Array:
    """The lowest surface above `surface` from which all cells drain to the edge, nodata or a sink."""
    labels, offsets, passes, pits = _find_pits(surface, sinks)
    levels = spill_levels(passes, pits, surface.dtype)
    filled = surface if overwrite else np.empty_like(surface)

    def flood(rows: slice) -> None:
        own = levels[offsets[rows.start] :][: 1 << 16].copy()
        own[0] = -np.inf
        _raise_to_level(surface[rows].ravel(), labels[rows].ravel(), own, filled[rows].ravel())

    in_parallel(flood, strips(surface.shape, _STRIP_CELLS))
    return filled


def passes_between(surface: Array, sinks: Array, cells: Array) -> tuple[Array, Passes, int]:
    """All that the rest of a grid needs to know of this tile, which it meets at `cells` (Barnes 2016).

    Returns the pit of each of those cells, the lowest passes between these pits, and how many they are.
    Pit 0 is the outside. Every other pit is merged into them, which alters no spill level.
    """
    labels, offsets, passes, pits = _find_pits(surface, sinks)
    own = labels.ravel()[cells]
    owners = np.append(np.where(own > 0, own + offsets[cells // surface.shape[1]], 0), 0)
    kept = np.unique(owners)
    while pits > kept.size:
        _, group, pits = _merge_round(passes, pits, surface.dtype, kept)
        owners, kept = group[owners], group[kept]
    none = np.empty(0, np.uint32)
    first, second, height = map(np.concatenate, zip((none, none, np.empty(0, surface.dtype)), *passes, strict=True))
    pairs = np.minimum(first, second).astype(np.int64) * pits + np.maximum(first, second)
    rising = np.argsort(height)
    lowest = rising[np.unique(pairs[rising], return_index=True)[1]]
    return owners[:-1].astype(np.uint32), (first[lowest], second[lowest], height[lowest]), pits


def _find_pits(surface: Array, sinks: Array) -> tuple[Array, Array, list[Passes], int]:
    """Each cell's label, each row's offset to its labels, the passes between pits, and the number of pits."""
    columns = surface.shape[1]
    parts = strips(surface.shape, _STRIP_CELLS)
    labels = np.empty(surface.shape, np.uint16)

    def label(rows: slice) -> int:
        padded = with_border(surface, rows)
        padded[0] += np.inf  # paths stay within the strip, yet still see nodata beyond it
        padded[-1] += np.inf
        parent = np.zeros(padded.shape, np.uint32)
        _point_downhill(padded, parent)
        own = sinks[(sinks >= rows.start * columns) & (sinks < rows.stop * columns)]
        parent[own // columns - rows.start + 1, own % columns + 1] = 0
        return _label_pits(parent.ravel(), labels[rows])

    counts = in_parallel(label, parts)
    # Pit 0 is the outside. Any other label plus its row's offset is the pit's number in the whole grid.
    offsets = np.repeat(np.cumsum([0, *counts[:-1]]), [rows.stop - rows.start for rows in parts])

    def find_passes(rows: slice) -> Passes:
        room = 4 * (rows.stop - rows.start) * columns
        first, second, height = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, surface.dtype)
        recent, pending = np.zeros(_RECENT_PASSES, np.uint32), np.empty(columns + 1, np.uint32)
        found = _find_passes(surface, labels, offsets, rows.start, rows.stop, first, second, height, recent, pending)
        return first[:found].copy(), second[:found].copy(), height[:found].copy()

    return labels, offsets, in_parallel(find_passes, parts), sum(counts) + 1


def _merge_round(
    passes: list[Passes], pits: int, dtype: np.dtype[np.floating], kept: Array
) -> tuple[Array, Array, int]:
    """Merge every pit but those `kept` over its lowest pass. Returns that pass's height, the groups and their count."""
    lowest, beyond = np.full(pits, np.inf, dtype), np.zeros(pits, np.uint32)
    for part in passes:
        _lowest_passes(*part, lowest, beyond)
    beyond[kept] = kept
    group = np.arange(pits, dtype=np.uint32)
    groups = _merge_pits(beyond, group)
    left = [_drop_inner_passes(*part, group) for part in passes]
    passes[:] = [(a[:n], b[:n], z[:n]) for (a, b, z), n in zip(passes, left, strict=True) if n]
    return lowest, group, groups


def spill_levels(passes: list[Passes], pits: int, dtype: np.dtype[np.floating]) -> Array:
    """The level at which each pit spills to pit 0. Uses up `passes`."""
    # Each round merges every pit over its lowest pass. A pit then spills at that pass or at the level
    # of the merged group, whichever is higher.
    rounds = []
    while pits > 1:
        lowest, group, pits = _merge_round(passes, pits, dtype, np.zeros(1, np.uint32))
        rounds.append((lowest, group))
    levels = np.full(1, -np.inf, dtype)
    for lowest, group in reversed(rounds):
        levels = np.maximum(lowest, levels[group])
        levels[0] = -np.inf
    return levels


@kernel
def _point_downhill(padded: Array, parent: Array) -> None:
    # Equal heights are ordered by cell number, so a flat makes few pits and no cycle.
    # Cell 0 of the border stands for the outside.
    width = padded.shape[1]
    for row in range(1, padded.shape[0] - 1):
        above, here, below, out = padded[row - 1], padded[row], padded[row + 1], parent[row]
        for j in range(width - 2):
            heights = (
                below[j + 2], below[j + 1], below[j], here[j + 2], here[j + 1],
                here[j], above[j + 2], above[j + 1], above[j],
            )  # fmt: skip
            steps = (width + 1, width, width - 1, 1, 0, -1, 1 - width, -width, -1 - width)
            lowest, total, step = heights[0], heights[0], steps[0]
            for k in range(1, 9):
                total += heights[k]
                step = steps[k] if heights[k] <= lowest else step
                lowest = heights[k] if heights[k] <= lowest else lowest
            out[j + 1] = 0 if total != total else row * width + j + 1 + step


@kernel
def _label_pits(parent: Array, labels: Array) -> int:
    # Pointer jumping, in both directions by turns, brings every cell to its pit in a few sweeps.
    moved = 1
    while moved:
        for cell in range(parent.size):
            parent[cell] = parent[parent[cell]]
        moved = 0
        for back in range(parent.size):
            place = np.uint32(parent.size - 1 - back)
            near = parent[parent[place]]
            far = parent[near]
            moved |= near ^ far
            parent[place] = far
    number = np.empty(parent.size, np.uint16)
    pits = 0
    for cell in range(parent.size):
        number[cell] = pits
        pits += parent[cell] == cell
    rows, columns = labels.shape
    for row in range(rows):
        source, out = parent[(row + 1) * (columns + 2) + 1 :], labels[row]
        for j in range(columns):
            out[j] = number[source[j]]
    return pits - 1


@kernel
def _find_passes(
    surface: Array, labels: Array, offsets: Array, top: int, bottom: int,
    first: Array, second: Array, height: Array, recent: Array, pending: Array,
) -> int:  # fmt: skip
    # `recent` remembers where a pair of pits was last written. A miss only repeats a pass, which is harmless.
    rows = surface.shape[0]
    found = 1
    first[0], second[0], height[0] = 0, 0, 0
    for row in range(top, bottom):
        for side in range(4 if row + 1 < rows else 1):
            other = row + (side > 0)
            start, other_start = int(side == 3), int(side < 2)
            mine, theirs = labels[row, start:], labels[other, other_start:]
            my_height, their_height = surface[row, start:], surface[other, other_start:]
            my_offset, their_offset = offsets[row], offsets[other]
            seam = my_offset != their_offset
            count = 0
            for j in range(min(mine.size, theirs.size)):
                pending[np.uint32(count)] = j
                count += (mine[j] != theirs[j]) | (seam & (mine[j] != 0))
            for index in range(count):
                j = pending[index]
                a = mine[j] + my_offset if mine[j] else 0
                b = theirs[j] + their_offset if theirs[j] else 0
                a, b = min(a, b), max(a, b)
                z = max(my_height[j], their_height[j])
                slot = np.uint32((a * 40503 + b) & (_RECENT_PASSES - 1))
                known = recent[slot]
                new = (first[known] != a) | (second[known] != b)
                place = np.uint32(found if new else known)
                height[place] = z if new else min(z, height[known])
                first[place], second[place], recent[slot] = a, b, place
                found += new
    return found


@kernel
def _lowest_passes(first: Array, second: Array, height: Array, lowest: Array, beyond: Array) -> None:
    for index in range(first.size):
        a, b, z = first[index], second[index], height[index]
        beyond[a] = b if z < lowest[a] else beyond[a]
        lowest[a] = min(z, lowest[a])
        beyond[b] = a if z < lowest[b] else beyond[b]
        lowest[b] = min(z, lowest[b])


@kernel
def _merge_pits(beyond: Array, group: Array) -> int:
    # Union-find in which the smaller number is the root, so that the outside stays group 0.
    for pit in range(1, group.size):
        a, b = group[pit], beyond[pit]
        while group[a] != a:
            group[a] = group[group[a]]
            a = group[a]
        while group[b] != b:
            group[b] = group[group[b]]
            b = group[b]
        group[max(a, b)] = min(a, b)
    groups = 0
    for pit in range(group.size):
        root = group[pit] == pit
        group[pit] = groups if root else group[group[pit]]
        groups += root
    return groups


@kernel
def _drop_inner_passes(first: Array, second: Array, height: Array, group: Array) -> int:
    kept = 0
    for index in range(first.size):
        a, b = group[first[index]], group[second[index]]
        first[kept], second[kept], height[kept] = a, b, height[index]
        kept += a != b
    return kept


@kernel
def _raise_to_level(surface: Array, labels: Array, levels: Array, filled: Array) -> None:
    for cell in range(surface.size):
        level = levels[labels[cell]]
        filled[cell] = level if level > surface[cell] else surface[cell]
