"""The curve number, imperviousness and roughness of each cell, as means by area."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.cover.legends import LandClass, Legend
from geohydro.cover.survey import Survey
from geohydro.cover.tr55 import GROUPS
from geohydro.network import Cells
from geohydro.runoff.losses import retention_mm, scs_runoff_mm

VALUES = ["curve_number", "imperviousness_pct", "overland_roughness"]
NOT_COVERED = "not on the map"
NOT_IN_LEGEND = "not in the legend"
NO_GROUP = "unknown"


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
