"""What each class of a map of land cover means for runoff.

The makers of these maps publish no curve numbers. The row of TR-55 that each class takes is our choice. A map does not
show the condition of the cover, so "fair" is taken wherever TR-55 has it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from geohydro.cover.tr55 import PAVED_ROUGHNESS, ROWS

OUR_CHOICE = "geohydro's choice"
ON_GROUP_D = "always on group D"
_WET, _WATER = "wet", "water"  # marks of a class, beside its row


@dataclass(frozen=True, kw_only=True)
class LandClass:
    """A value that the legend does not give is NaN."""

    code: str
    name: str
    curve_numbers: tuple[float, ...]  # on the soil groups A to D
    imperviousness_pct: float
    overland_roughness: float
    tr55_row: str = ""

    @classmethod
    def of_row(cls, code: str, name: str, tr55_row: str) -> "LandClass":
        row = ROWS[tr55_row]
        paved = row.imperviousness_pct / 100
        return cls(
            code=code,
            name=name,
            curve_numbers=row.curve_numbers,
            imperviousness_pct=row.imperviousness_pct,
            overland_roughness=round(paved * PAVED_ROUGHNESS + (1 - paved) * row.roughness, 3),
            tr55_row=tr55_row,
        )

    def on_group_d(self) -> "LandClass":
        return replace(self, curve_numbers=(self.curve_numbers[-1],) * 4, tr55_row=f"{self.tr55_row}, {ON_GROUP_D}")


@dataclass(frozen=True, eq=False)
class Legend:
    title: str
    source: str  # who chose its values
    classes: Mapping[str, LandClass]  # by every label under which a map may hold them, in lower case


# Each class has its code, its name, its row, and perhaps a mark.
_WORLDCOVER = (
    (10, "Tree cover", "woods, fair"),
    (20, "Shrubland", "brush, fair"),
    (30, "Grassland", "pasture, fair"),
    (40, "Cropland", "row crops, good"),
    (50, "Built-up", "commercial"),  # at 10 m, most gardens and parks are classes of their own
    (60, "Bare or sparse vegetation", "bare"),
    (70, "Snow and ice", "paving", _WATER),
    (80, "Permanent water bodies", "paving", _WATER),
    (90, "Herbaceous wetland", "pasture, fair", _WET),
    (95, "Mangroves", "paving", _WATER),
    (100, "Moss and lichen", "pasture, poor"),
)
_NLCD = (
    (11, "Open water", "paving", _WATER),
    (12, "Perennial ice and snow", "paving", _WATER),
    (21, "Developed, open space", "lots of 2 acres"),  # NLCD's own imperviousness: under 20 %
    (22, "Developed, low intensity", "lots of 1/4 acre"),  # 20 to 49 %
    (23, "Developed, medium intensity", "lots of 1/8 acre"),  # 50 to 79 %
    (24, "Developed, high intensity", "commercial"),  # 80 to 100 %
    (31, "Barren land", "bare"),
    (41, "Deciduous forest", "woods, fair"),
    (42, "Evergreen forest", "woods, fair"),
    (43, "Mixed forest", "woods, fair"),
    (51, "Dwarf scrub", "brush, fair"),
    (52, "Shrub and scrub", "brush, fair"),
    (71, "Grassland and herbaceous", "pasture, fair"),
    (72, "Sedge and herbaceous", "pasture, fair"),
    (73, "Lichens", "pasture, poor"),
    (74, "Moss", "pasture, poor"),
    (81, "Pasture and hay", "pasture, fair"),
    (82, "Cultivated crops", "row crops, good"),
    (90, "Woody wetlands", "woods, fair", _WET),
    (95, "Emergent herbaceous wetlands", "pasture, fair", _WET),
)
_CORINE = (
    (111, "Continuous urban fabric", "commercial"),
    (112, "Discontinuous urban fabric", "lots of 1/4 acre"),
    (121, "Industrial or commercial units", "industrial"),
    (122, "Road and rail networks", "industrial"),
    (123, "Port areas", "commercial"),
    (124, "Airports", "lots of 1/4 acre"),
    (131, "Mineral extraction sites", "bare"),
    (132, "Dump sites", "bare"),
    (133, "Construction sites", "bare"),
    (141, "Green urban areas", "open space, fair"),
    (142, "Sport and leisure facilities", "lots of 2 acres"),
    (211, "Non-irrigated arable land", "small grain, good"),
    (212, "Permanently irrigated land", "row crops, good"),
    (213, "Rice fields", "small grain, good", _WET),
    (221, "Vineyards", "row crops, good"),
    (222, "Fruit trees and berry plantations", "orchard, fair"),
    (223, "Olive groves", "orchard, poor"),
    (231, "Pastures", "pasture, fair"),
    (241, "Annual crops with permanent crops", "small grain, good"),
    (242, "Complex cultivation patterns", "small grain, good"),
    (243, "Agriculture with natural vegetation", "pasture, fair"),
    (244, "Agro-forestry areas", "orchard, fair"),
    (311, "Broad-leaved forest", "woods, fair"),
    (312, "Coniferous forest", "woods, fair"),
    (313, "Mixed forest", "woods, fair"),
    (321, "Natural grasslands", "pasture, fair"),
    (322, "Moors and heathland", "brush, fair"),
    (323, "Sclerophyllous vegetation", "brush, fair"),
    (324, "Transitional woodland and shrub", "woods, poor"),
    (331, "Beaches, dunes and sands", "desert shrub, poor"),
    (332, "Bare rocks", "bare", _WET),
    (333, "Sparsely vegetated areas", "desert shrub, poor"),
    (334, "Burnt areas", "bare"),
    (335, "Glaciers and perpetual snow", "paving", _WATER),
    (411, "Inland marshes", "pasture, fair", _WET),
    (412, "Peat bogs", "pasture, fair", _WET),
    (421, "Salt marshes", "pasture, fair", _WET),
    (422, "Salines", "paving", _WATER),
    (423, "Intertidal flats", "paving", _WATER),
    (511, "Water courses", "paving", _WATER),
    (512, "Water bodies", "paving", _WATER),
    (521, "Coastal lagoons", "paving", _WATER),
    (522, "Estuaries", "paving", _WATER),
    (523, "Sea and ocean", "paving", _WATER),
)
LegendName = Literal["worldcover", "nlcd", "corine"]
_SHIPPED = {"worldcover": ("ESA WorldCover", _WORLDCOVER), "nlcd": ("NLCD", _NLCD), "corine": ("CORINE", _CORINE)}
LEGEND_NAMES = tuple(_SHIPPED)


@cache
def shipped_legend(name: str) -> Legend:
    title, entries = _SHIPPED[name]
    classes = [_land_class(*entry) for entry in entries]
    by_label = {label.casefold(): one for one in classes for label in (one.code, one.name)}
    if name == "corine":  # its rasters number the classes from 1 to 44
        by_label |= {str(number): one for number, one in enumerate(classes, 1)}
    return Legend(title, OUR_CHOICE, by_label)


def _land_class(code: int, name: str, tr55_row: str, mark: str | None = None) -> LandClass:
    plain = LandClass.of_row(str(code), name, tr55_row)
    if mark == _WET:  # wet ground and rock take in little, whatever the map of soils says
        return plain.on_group_d()
    if mark == _WATER:  # TR-55 has no row for water, which sheds its rain as paving does but is not built over
        return replace(plain, imperviousness_pct=0)
    return plain
