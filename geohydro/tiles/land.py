"""The first passes: from the DEM's files to tiles of heights, with the checks of `read_dem`, and to their land.

The sea and the voids are those of `terrain.masks`, found from patches that may span many tiles. Each patch has two
figures, of which the least over all its parts holds for the whole: its level, which is -inf if it reaches the grid's
edge and else the lowest height on its rim; and its first cell.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geohydro.core.types import Array
from geohydro.reading.accounts import note_account
from geohydro.reading.dem import DemSource, WindowReader
from geohydro.reading.raster_accounts import HeightSurvey
from geohydro.terrain.dem import extreme_values, fits_float32, height_range, in_precision, require_heights
from geohydro.terrain.grid import Grid, Spacing
from geohydro.terrain.masks import SEA_SHARE, gap_or_between, tally, warn_of_sea, warn_of_voids
from geohydro.terrain.patches import label_patches, rims_and_first_cells
from geohydro.terrain.routing import require_land
from geohydro.tiles.layout import Tile, Tiling
from geohydro.tiles.store import Outputs, PassRunner, TiledArray

_LEVEL, _FIRST_CELL = 0, 1


@dataclass(frozen=True)
class Heights:
    array: TiledArray
    dtype: np.dtype[np.floating]  # of what `array` gives
    gaps: int
    zeros: int  # at most


@dataclass(frozen=True)
class _Survey:
    extremes: dict[int, Counter[float]]  # by raster
    height_range: tuple[float, float]
    narrow: bool
    tally: tuple[int, int]


def read_heights(runner: PassRunner, source: DemSource) -> Heights:
    def read(title: str, array: TiledArray, marks: Mapping[int, Sequence[float]]) -> list[_Survey]:
        return list(runner.run(title, lambda tile: partial(_read, source.reader(tile.own), marks, array)).values())

    array = runner.array("dem", source.dtype)
    surveys = read("Reading the DEM", array, {})
    # Only a whole raster shows whether a value is a mark. Few have any, so the first reading assumed none.
    extremes: defaultdict[int, Counter[float]] = defaultdict(Counter)
    for survey in surveys:
        for number, found in survey.extremes.items():
            extremes[number].update(found)
    marks = {number: own for number in sorted(extremes) if (own := source.marks_in(number, extremes[number]))}
    if marks:
        array = runner.array("dem-without-marks", source.dtype)
        surveys = read("Masking undeclared nodata", array, marks)

    lowest, highest = height_range(np.array([survey.height_range for survey in surveys]))
    source.check_heights(lowest, highest)
    with source.named_in_errors():
        require_heights(lowest)
    narrow = all(survey.narrow for survey in surveys)
    gaps, zeros = np.sum([survey.tally for survey in surveys], axis=0).tolist()
    found_marks = [mark for own in marks.values() for mark in own]
    note_account(partial(source.account, HeightSurvey(lowest, highest, gaps, found_marks)))
    dtype: np.dtype[Any] = np.dtype(np.float32 if narrow else np.float64)
    return Heights(replace(array, convert=partial(in_precision, narrow=narrow)), dtype, gaps, zeros)


def _read(
    reader: WindowReader, marks: Mapping[int, Sequence[float]], array: TiledArray, tile: Tile, outputs: Outputs
) -> _Survey:
    extremes = {}

    def note_extremes(number: int, stored: Array) -> Sequence[float]:
        extremes[number] = extreme_values(stored)
        return marks.get(number, ())

    heights = reader.read(note_extremes)
    outputs.save(array, tile, heights)
    routed = in_precision(heights, narrow=heights.dtype == np.float32)
    return _Survey(extremes, height_range(heights), fits_float32(heights), tally(routed))


@dataclass(frozen=True)
class _Search:
    heights: TiledArray
    water_m: tuple[float, float] | None  # the heights that may be sea
    mask_sea: bool  # or only measure it, for the warning
    bridge_voids: bool

    @property
    def kinds(self) -> list[str]:
        return ["water"] * (self.water_m is not None) + ["gaps"] * self.bridge_voids


@dataclass(frozen=True)
class _Found:
    open_zeros: int
    voids: tuple[int, int, float]  # patches, cells and m²
    lowest_m: float


def land_surface(
    runner: PassRunner, grid: Grid, heights: Heights, *, sea_level_m: float | None, bridge_voids: bool
) -> TiledArray:
    """The heights with the sea as nodata and voids bridged."""
    cells = grid.shape[0] * grid.shape[1]
    suspected = (0.0, 0.0) if heights.zeros >= SEA_SHARE * cells else None
    water_m = suspected if sea_level_m is None else (-np.inf, sea_level_m)
    search = _Search(heights.array, water_m, sea_level_m is not None, bridge_voids and heights.gaps > 0)
    if not search.kinds:
        return heights.array
    on_seams = runner.run("Finding sea and voids", lambda _: partial(_patches_on_seam, search))
    joined = {
        kind: _join(runner.tiling, {tile: patches[kind] for tile, patches in on_seams.items()}) for kind in search.kinds
    }
    surface = runner.array("land", heights.dtype) if search.mask_sea or search.bridge_voids else None
    found = runner.run(
        "Masking sea and voids",
        lambda tile: partial(
            _mask, search, {kind: joined[kind][tile] for kind in joined}, grid.spacing.part(*tile.own), surface
        ),
    ).values()
    warn_of_sea(sum(part.open_zeros for part in found) / cells)
    voids, void_cells, void_m2 = map(sum, zip(*(part.voids for part in found), strict=True))
    if voids:
        warn_of_voids(voids, void_cells, void_m2)
    if sea_level_m is not None:
        require_land(height_range(np.array([part.lowest_m for part in found]))[0], sea_level_m)
    return surface or heights.array


def _patches(search: _Search, kind: str, heights: Array, tile: Tile) -> tuple[Array, Array]:
    """Each cell's label, and each label's figures as far as this tile shows them."""
    water_m = search.water_m if kind == "water" else None
    labels, count = label_patches(np.isnan(heights) if water_m is None else gap_or_between(heights, *water_m))
    figures = np.full((count + 1, 2), np.inf)
    if water_m is None:
        figures[:, _LEVEL], first = rims_and_first_cells(labels, count, heights)
        figures[:, _FIRST_CELL] = tile.in_grid(first)
    for side, is_open in zip((labels[0], labels[-1], labels[:, 0], labels[:, -1]), tile.open_sides.flat, strict=True):
        if not is_open:
            figures[side[side > 0], _LEVEL] = -np.inf
    return labels, figures


def _patches_on_seam(search: _Search, tile: Tile, _: Outputs) -> dict[str, tuple[Array, Array]]:
    """By kind: each seam cell's patch, counted from 1 among those on the seam; and their figures."""
    heights, found = search.heights[tile.ringed], {}
    for kind in search.kinds:
        labels, figures = _patches(search, kind, heights, tile)
        present, numbers = np.unique(np.append(0, labels.ravel()[tile.seam()]), return_inverse=True)
        found[kind] = numbers[1:].astype(np.int32), figures[present[1:]]
    return found


def _join(tiling: Tiling, on_seams: Mapping[Tile, tuple[Array, Array]]) -> dict[Tile, Array]:
    """The figures of each tile's patches on its seam, now for those patches as a whole."""
    starts = np.cumsum([0, *(len(figures) for _, figures in on_seams.values())])
    # A seam cell keeps one of the patches that hold it, and each of the others is linked to that.
    holder = np.full(tiling.node_count, -1, np.int64)
    links = []
    for (tile, (numbers, _)), start in zip(on_seams.items(), starts, strict=False):
        nodes, patches = tile.seam_nodes()[numbers > 0], numbers[numbers > 0] + (start - 1)
        holder[nodes] = np.where(holder[nodes] < 0, patches, holder[nodes])
        links.append(np.unique(patches * starts[-1] + holder[nodes]))
    pairs = np.divmod(np.concatenate(links), max(starts[-1], 1))
    graph = coo_array((np.ones(pairs[0].size, bool), pairs), shape=(starts[-1] + 1,) * 2)
    count, wholes = connected_components(graph, directed=False)
    least = np.full((count, 2), np.inf)
    np.minimum.at(least, wholes[:-1], np.concatenate([figures for _, figures in on_seams.values()]))
    return dict(zip(on_seams, np.split(least[wholes[:-1]], starts[1:-1]), strict=True))


def _mask(
    search: _Search,
    joined: Mapping[str, Array],
    spacing: Spacing,
    surface: TiledArray | None,
    tile: Tile,
    outputs: Outputs,
) -> _Found:
    ringed = search.heights[tile.ringed]
    heights = ringed[tile.inner].copy()

    def whole_patches(kind: str) -> tuple[Array, Array]:
        labels, figures = _patches(search, kind, ringed, tile)
        present = np.unique(labels.ravel()[tile.seam()])
        figures[present[present > 0]] = joined[kind]
        return labels[tile.inner], figures

    outside, open_zeros, voids = None, 0, (0, 0, 0.0)
    if search.water_m is not None:
        labels, figures = whole_patches("water")
        sea = (figures[:, _LEVEL] == -np.inf)[labels]
        if search.mask_sea:
            heights[sea], outside = np.nan, sea
        else:
            open_zeros = int(np.count_nonzero(sea & (heights == 0)))
    if search.bridge_voids and np.isnan(ringed).any():
        labels, figures = whole_patches("gaps")
        outside = (figures[:, _LEVEL] == -np.inf)[labels] if outside is None else outside
        cells = np.flatnonzero(np.isnan(heights) & ~outside)
        rows, columns = np.divmod(cells, heights.shape[1])
        levels, first_cells = figures[labels[rows, columns]].T
        heights[rows, columns] = levels
        begun_here = int(np.count_nonzero(first_cells == tile.in_grid(cells, tile.own)))
        voids = begun_here, cells.size, float(spacing.area_m2[rows, spacing.band(columns)].sum())
    if surface is not None:
        outputs.save(surface, tile, heights)
    return _Found(open_zeros, voids, height_range(heights)[0])
