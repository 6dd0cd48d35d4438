"""The curve number, imperviousness and roughness of each cell, as means over a survey of its land and soil.

The survey tells how much of each class of land lies on each class of soil, on the hillslopes of every stream cell.
The maps may have any coordinate system and any pixels. So each grid cell of the DEM is cut into small squares, and each
square counts, with its area on the ground, for the classes at its centre.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from affine import Affine

from geohydro.core.types import Array, Progress
from geohydro.cover.legends import LandClass, Legend
from geohydro.cover.tr55 import GROUPS
from geohydro.network import Cells, StreamNetwork
from geohydro.runoff.losses import retention_mm, scs_runoff_mm
from geohydro.terrain.grid import Grid
from geohydro.terrain.tree import first_marked

NO_CLASS = -1
_FEWEST_SQUARES, _MOST_SQUARES = 2e6, 4e7  # in the basin
_SQUARES_PER_PIXEL = 2  # along its side
_TILE_SQUARES, _TILE_PIXELS = 1024, 4096  # along the side of what is in memory at once
VALUES = ["curve_number", "imperviousness_pct", "overland_roughness"]
NOT_COVERED = "not on the map"
NOT_IN_LEGEND = "not in the legend"
NO_GROUP = "unknown"


class ClassMap(Protocol):
    """A map of classes, as a raster or as polygons."""

    @property
    def labels(self) -> list[str]:
        """Those of the classes that have been met so far."""

    @property
    def pixel_m(self) -> float | None:
        """The side of its pixels on the ground. Polygons have none."""

    def classes_on(self, grid: Grid) -> Array:
        """The class at the centre of each cell of that grid, as a place in `labels`, or else NO_CLASS."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Classes are places in the lists of labels, and NO_CLASS where a map has none."""

    pieces: pd.DataFrame  # stream_cell, land, soil and area_m2
    land_labels: list[str]
    soil_labels: list[str]
    land_of_node: Array  # at the centre of each grid cell of the basin
    soil_of_node: Array


def survey_maps(network: StreamNetwork, land: ClassMap, soil: ClassMap | None, progress: Progress) -> Survey:
    basin = network.basin
    grid, node_count = basin.flow.grid, basin.grid_cells.size
    pixels_m = [one.pixel_m for one in (land, soil) if one is not None and one.pixel_m]
    cell_m = max(grid.cell_size_m())
    pixels_per_cell = cell_m / min(pixels_m, default=cell_m)
    cuts = _cuts_per_side(node_count, pixels_per_cell)
    side = max(1, int(min(_TILE_SQUARES / cuts, _TILE_PIXELS / pixels_per_cell)))

    stream_cell_of_node = first_marked(basin.downstream, network.nodes)
    square_m2 = basin.cell_area_m2() / cuts**2
    at_centres = np.full((2, node_count), NO_CLASS, np.int32)
    all_nodes = basin.paint(np.arange(node_count, dtype=np.int32), -1)
    top, left = (part.start for part in basin.window)
    pieces = []
    for rows, columns in _tiles(all_nodes.shape, side):
        progress("Reading the land cover", rows.start / len(all_nodes))
        tile = all_nodes[rows, columns]
        inside = tile >= 0
        if not inside.any():
            continue
        corner = Affine.translation(left + columns.start, top + rows.start)
        shape = cuts * tile.shape[0], cuts * tile.shape[1]
        squares = Grid(shape, grid.transform @ corner @ Affine.scale(1 / cuts), grid.crs)
        nodes = tile[inside]
        found = [_by_node(one, squares, inside, cuts) for one in (land, soil)]
        at_centres[:, nodes] = [classes[:, cuts // 2 * (cuts + 1)] for classes in found]
        pieces.append(_tally(stream_cell_of_node[nodes], square_m2[nodes], *found))
    summed = pd.concat(pieces).groupby(["stream_cell", "land", "soil"], as_index=False).sum()
    return Survey(summed, list(land.labels), [] if soil is None else list(soil.labels), *at_centres)


def _cuts_per_side(node_count: int, pixels_per_cell: float) -> int:
    """A multiple of the pixels in a grid cell, so that a map whose pixels nest in the grid is counted exactly."""
    nested = max(1, round(pixels_per_cell))
    wanted = max(_SQUARES_PER_PIXEL * pixels_per_cell, np.sqrt(_FEWEST_SQUARES / node_count))
    most = max(1, min(int(np.sqrt(_MOST_SQUARES / node_count)), _TILE_SQUARES))
    return int(nested * min(np.ceil(wanted / nested - 1e-6), most // nested)) or most


def _tiles(shape: tuple[int, ...], side: int) -> Iterator[tuple[slice, slice]]:
    for top in range(0, shape[0], side):
        for left in range(0, shape[1], side):
            yield slice(top, top + side), slice(left, left + side)


def _by_node(class_map: ClassMap | None, squares: Grid, inside: Array, cuts: int) -> Array:
    """A row for each grid cell that is `inside`, with the classes of its squares."""
    if class_map is None:
        return np.full((np.count_nonzero(inside), cuts**2), NO_CLASS)
    blocks = class_map.classes_on(squares).reshape(inside.shape[0], cuts, inside.shape[1], cuts)
    return np.asarray(blocks.swapaxes(1, 2)[inside].reshape(-1, cuts**2))


def _tally(stream_cells: Array, square_m2: Array, land: Array, soil: Array) -> pd.DataFrame:
    shifted = stream_cells[:, None], land - NO_CLASS, soil - NO_CLASS
    sizes = [int(part.max()) + 1 for part in shifted]
    places, kinds = pd.factorize(np.ravel_multi_index(shifted, sizes).ravel())
    stream_cell, land_class, soil_class = np.unravel_index(kinds, sizes)
    columns = {"stream_cell": stream_cell, "land": land_class + NO_CLASS, "soil": soil_class + NO_CLASS}
    return pd.DataFrame(columns).assign(area_m2=np.bincount(places, np.repeat(square_m2, land.shape[1])))


@dataclass(frozen=True, eq=False)
class Land:
    """Land whose class is not known has the values of the rest of its cell, or else of the basin."""

    cells: pd.DataFrame  # cell_id, area_km2, the values, and the shares with no class and with no soil group
    classes: pd.DataFrame  # a row for each class on each soil group in the basin
    classes_by_cell: pd.DataFrame
    survey: Survey
    land_classes: list[LandClass | None]  # for each of the survey's labels
    curve_number_of_node: Array  # at the centre of each grid cell; NaN where the class is not known

    def mean(self, name: str) -> float:
        """Of one of the values, over the basin."""
        return float(np.average(self.cells[name], weights=self.cells["area_km2"]))

    def of_nodes(self, name: str) -> Array:
        """The curve number or the roughness of each grid cell. One whose class is not known has the basin's mean."""
        values = self.curve_number_of_node
        if name != "curve_number":
            by_class = [getattr(one, name) if one else np.nan for one in (*self.land_classes, None)]
            values = np.array(by_class, np.float32)[self.survey.land_of_node]
        return np.nan_to_num(values, nan=self.mean(name))

    def runoffs_mm(self, rain_mm: float) -> tuple[float, float]:
        """What runs off the basin in a storm by the cells' mean curve numbers, and by each class's own."""
        by_class = self.classes_by_cell.merge(
            self.cells[["cell_id", "curve_number"]], on="cell_id", suffixes=("", "_mean")
        )
        by_class = by_class.dropna(subset="curve_number")
        by_means, by_classes = (
            np.average(scs_runoff_mm(rain_mm, retention_mm(by_class[name]), 0.2), weights=by_class["area_km2"])
            for name in ("curve_number_mean", "curve_number")
        )
        return float(by_means), float(by_classes)


def weigh_land(survey: Survey, cells: Cells, legend: Legend, groups: Mapping[str, str] | str) -> Land:
    """`groups` is the one soil group of the basin, or that of each class of soil. Some land must have a class."""
    land_classes = [legend.classes.get(label) for label in survey.land_labels]
    # Both lists end with the entry for NO_CLASS, which is -1.
    kinds = pd.DataFrame([*map(_described, survey.land_labels, land_classes), _described("", None)])
    by_label = [groups.get(label, NO_GROUP) for label in survey.soil_labels] if isinstance(groups, Mapping) else []
    group_of_soil = np.array([*by_label, groups if isinstance(groups, str) else NO_GROUP])

    found = survey.pieces
    numbers = _curve_numbers(kinds, group_of_soil, found)
    pieces = kinds.iloc[found["land"]].reset_index(drop=True)
    pieces = pieces.assign(
        cell=cells.of_stream_cell[found["stream_cell"]],
        soil_group=group_of_soil[found["soil"]],
        curve_number=numbers[found["land"], found["soil"]],
        area_km2=found["area_m2"] / 1e6,
    )
    known = pieces["curve_number"].notna()
    of_basin = _means(pieces[known].assign(basin=0), "basin").iloc[0]
    of_cells = _means(pieces[known], "cell").reindex(range(len(cells.table))).fillna(of_basin)
    cell_ids = cells.table["cell_id"].to_numpy()
    gaps = {
        "unknown_cover_pct": _share_by_cell_pct(pieces, ~known),
        "unknown_soil_pct": _share_by_cell_pct(pieces, pieces["soil_group"] == NO_GROUP),
    }
    return Land(
        cells=cells.table[["cell_id", "area_km2"]].join(of_cells).assign(**gaps),
        classes=_class_table(pieces.assign(cell_id="basin")).drop(columns="cell_id"),
        classes_by_cell=_class_table(pieces.sort_values("cell").assign(cell_id=lambda rows: cell_ids[rows["cell"]])),
        survey=survey,
        land_classes=land_classes,
        curve_number_of_node=numbers.astype(np.float32)[survey.land_of_node, survey.soil_of_node],
    )


def _described(label: str, land_class: LandClass | None) -> dict[str, object]:
    if land_class is None:
        return {"class": label, "name": NOT_IN_LEGEND if label else NOT_COVERED, "tr55_row": ""}
    return {
        "class": land_class.code,
        "name": land_class.name,
        "tr55_row": land_class.tr55_row,
        **dict(zip(GROUPS, land_class.curve_numbers, strict=True)),
        "imperviousness_pct": land_class.imperviousness_pct,
        "overland_roughness": land_class.overland_roughness,
    }


def _curve_numbers(kinds: pd.DataFrame, group_of_soil: Array, pieces: pd.DataFrame) -> Array:
    """Classes of land × classes of soil. Soil with no group counts as the basin's mixture of groups."""
    mixtures = (group_of_soil[:, None] == np.array(GROUPS)).astype(float)
    areas_m2 = pieces["area_m2"].to_numpy() @ mixtures[pieces["soil"]]
    mixtures[group_of_soil == NO_GROUP] = areas_m2 / areas_m2.sum()
    return np.asarray(kinds[list(GROUPS)].to_numpy(float) @ mixtures.T)


def _means(pieces: pd.DataFrame, by: str) -> pd.DataFrame:
    weighted = pieces[VALUES].mul(pieces["area_km2"], axis=0).groupby(pieces[by]).sum(min_count=1)
    means = weighted.div(pieces["area_km2"].groupby(pieces[by]).sum(), axis=0)
    return means.round(10).rename_axis(None)  # or land that is all alike would differ from cell to cell by rounding


def _share_by_cell_pct(pieces: pd.DataFrame, chosen: pd.Series) -> Array:
    cell, area_km2 = pieces["cell"], pieces["area_km2"]
    return np.asarray(100 * np.bincount(cell, area_km2 * chosen) / np.bincount(cell, area_km2))


def _class_table(pieces: pd.DataFrame) -> pd.DataFrame:
    """For each `cell_id` in the order given, its classes from the largest to the smallest."""
    names = ["cell_id", "class", "name", "tr55_row", "soil_group"]
    rules = {"area_km2": "sum", **dict.fromkeys(VALUES, "first")}
    table = pieces.groupby(names, sort=False, as_index=False).agg(rules)
    by_cell = table.groupby("cell_id", sort=False)
    table.insert(len(names) + 1, "share_pct", 100 * table["area_km2"] / by_cell["area_km2"].transform("sum"))
    return table.iloc[np.lexsort((-table["area_km2"], by_cell.ngroup()))].reset_index(drop=True)
