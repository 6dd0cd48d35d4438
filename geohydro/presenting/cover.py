"""The layer, rasters, tables and report of a basin's land cover and soils."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core import palette
from geohydro.core.errors import list_some
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.cover.land import Land
from geohydro.cover.legends import OUR_CHOICE, LandClass, Legend
from geohydro.cover.tr55 import GROUPS
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Text
from geohydro.presenting.report.maps import PIXELS, draw_pixels, label_cells, map_axes, rings, value_map
from geohydro.presenting.terrain_rasters import basin_raster
from geohydro.results.basins import LandCover
from geohydro.terrain import Basin
from geohydro.writing import qml
from geohydro.writing.products import Layer, Raster

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALUES = {
    "curve_number": "Curve number",
    "imperviousness_pct": "Impervious, %",
    "overland_roughness": "Overland n",
}
_CLASSES = {
    "class": "Class",
    "name": "Name",
    "tr55_row": "Row of TR-55",
    "soil_group": "Soil group",
    "area_km2": "Area, km²",
    "share_pct": "Share, %",
    **_VALUES,
}
_CELLS = {
    "cell_id": "Cell",
    "area_km2": "Area, km²",
    **_VALUES,
    "unknown_cover_pct": "Unknown cover, %",
    "unknown_soil_pct": "Unknown soil, %",
}
_LONGEST_LABEL = 34
_MOST_IN_LEGEND = 30
_METHOD = (
    "Each cell's curve number, imperviousness and overland roughness are means by area over its classes of land and"
    " soil (USDA 1986, TR-55). Land of an unknown class takes the mean of the rest of its cell. Soil of an unknown"
    " group counts as the basin's mixture of groups."
)


class MapClass(NamedTuple):
    label: str
    colour: str


_UNKNOWN = MapClass("Unknown", "#ff00ff")
_OFF_THE_BASIN = 0
# A class gets the colours of the first line whose words are in its name.
_COLOURS = (
    ("snow|ice\\b(?<!rice)|glacier", ("#e3f1f7", "#c5e3ef")),
    ("wetland|marsh|bog|mangrove|tidal|saline", ("#8fd3c7", "#2b8c8c")),
    ("water|lake|river|sea\\b|lagoon|estuar", ("#7db8e8", "#2a6fc0")),
    ("urban|built|develop|resid|indust|commerc|road|port\\b|ports|pav|town|sport", ("#f2a6a0", "#b2182b")),
    ("orchard|fruit|vine|olive", ("#e6a457", "#c77620")),
    ("crop|arable|rice|cultiv|irrig|agri|agro|farm|paddy", ("#f7eaa0", "#e3c63c")),
    ("shrub|scrub|brush|heath|sclero", ("#c2c27a", "#8f9140")),
    ("forest|tree|wood", ("#6fb56a", "#1d6b33")),
    ("grass|pasture|meadow|moss|lichen|herb", ("#d9efa6", "#a9d66c")),
    ("bare|barren|rock|sand|spars|site|burnt", ("#d9cfc1", "#96887a")),
    ("", (*palette.SERIES, "#000000")),
)


def cover_output(cover: LandCover) -> Output:
    land, cells, legend = cover.land, cover.cells, cover.maps.legend
    shown, number_of_node = _map_classes(land)
    basin = cover.basin.network.basin
    section = _cover_section(
        cells, land.classes, _sources(cover), basin, shown, number_of_node, is_our_choice=legend.source == OUR_CHOICE
    )
    summary = {
        "legend": legend.title,
        **{name: land.mean(name) for name in cells.columns.drop(["cell_id", "area_km2", "geometry"])},
    }
    by_number = styles.choropleth("curve_number", cells["curve_number"], palette.HEAT, "")
    return Output(
        figure=section.pictures[0],
        sections=[section],
        summary={"cover": summary},
        layers={"cell_cover": Layer(cells, "Curve number of the cells", by_number, visible=False)},
        tables={"cover_classes": land.classes, "cover_legend": _legend_table(legend)},
        csv_tables={"cell_cover": land.cells, "cell_cover_classes": land.classes_by_cell},
        rasters=partial(_rasters, cover, shown, number_of_node),
    )


def _map_classes(land: Land) -> tuple[list[MapClass], Array]:
    """The classes in the basin, and the number of each grid cell's class among them, counted from 1."""
    present = {land.land_classes[label] for label in land.survey.pieces["land"].unique() if label >= 0} - {None}
    classes = sorted((one for one in present if one is not None), key=lambda one: (len(one.code), one.code))
    families = pd.Series([_family(one) for one in classes])
    colours: dict[int, str] = {}
    for family, places in families.groupby(families).groups.items():
        ramp = _COLOURS[family][1]
        own = ramp if len(ramp) > max(2, len(places)) else palette.blend(ramp, len(places))
        colours |= dict(zip(places, own, strict=False))
    shown = [MapClass(_label(one), colours[place]) for place, one in enumerate(classes)]
    if land.cells["unknown_cover_pct"].any():
        shown.append(_UNKNOWN)
    numbers = [1 + classes.index(one) if one in classes else len(shown) for one in (*land.land_classes, None)]
    return shown, np.array(numbers, np.uint16)[land.survey.land_of_node]


def _family(land_class: LandClass) -> int:
    words = f"{land_class.name} {land_class.tr55_row if land_class.name == land_class.code else ''}".lower()
    return next(place for place, (pattern, _) in enumerate(_COLOURS) if re.search(pattern, words))


def _label(land_class: LandClass) -> str:
    return land_class.code if land_class.name == land_class.code else f"{land_class.code} {land_class.name}"


def _legend_table(legend: Legend) -> pd.DataFrame:
    """In the form of a user's own legend, so that it can be changed and given back."""
    rows = [
        {
            "class": one.code,
            "name": one.name,
            "tr55_row": one.tr55_row,
            **{f"cn_{group.lower()}": float(number) for group, number in zip(GROUPS, one.curve_numbers, strict=True)},
            "imperviousness_pct": float(one.imperviousness_pct),
            "overland_roughness": one.overland_roughness,
            "source": legend.source,
        }
        for one in dict.fromkeys(legend.classes.values())
    ]
    return pd.DataFrame(rows)


def _rasters(cover: LandCover, shown: list[MapClass], number_of_node: Array) -> dict[str, Raster]:
    basin, numbers = cover.basin.network.basin, cover.land.curve_number_of_node
    painted = basin.paint(number_of_node, _OFF_THE_BASIN)
    by_class = [qml.paletted_raster((number, *one) for number, one in enumerate(shown, 1))]
    listed = cover.land.classes["curve_number"]
    by_number = styles.gradient(listed.min(), listed.max(), palette.HEAT, "")
    return {
        "land_cover": Raster(
            basin.flow.grid, lambda rows: painted[rows], _OFF_THE_BASIN, "Land cover", by_class, window=basin.window
        ),
        "curve_number": basin_raster(basin, numbers, "Curve number", by_number),
    }


def _sources(cover: LandCover) -> str:
    settings = cover.settings
    land = f"The land cover is that of {list_some(file.name for file in settings.map)}"
    groups = settings.soil_groups
    if isinstance(groups, list):
        dual = "the first letter, as drained" if settings.drained else "D"
        soil = (
            f"The soil is that of {list_some(file.name for file in groups)}. A dual group such as B/D counts as {dual}."
        )
    else:
        group = cover.land.classes["soil_group"].iloc[0]
        soil = f"All soil is of hydrologic group {group}, as {'given' if groups else 'assumed'}."
    return f"{land}, with the legend {cover.maps.legend.title}. {soil}"


def _cover_section(
    cells: gpd.GeoDataFrame,
    classes: pd.DataFrame,
    sources: str,
    basin: Basin,
    shown: Sequence[MapClass],
    number_of_node: Array,
    *,
    is_our_choice: bool,
) -> Section:
    means = {name: float(np.average(cells[name], weights=cells["area_km2"])) for name in _VALUES}
    sentences = [sources, f"The basin's curve number is {means['curve_number']:.1f}."]
    if is_our_choice:
        sentences.append(
            "The row of TR-55 that each class takes, and its roughness, are geohydro's choice and not that of the map's"
            " makers. Check them against what you know of the land."
        )
    for name, words in (("imperviousness_pct", "imperviousness"), ("overland_roughness", "roughness")):
        if np.isnan(means[name]):
            sentences.append(f"The legend gives no {words}.")
    total = pd.DataFrame([{"name": "Whole basin", "area_km2": cells["area_km2"].sum(), "share_pct": 100.0, **means}])
    listed = pd.concat([classes, total], ignore_index=True).replace("", None).dropna(axis=1, how="all")
    gaps = [name for name in ("unknown_cover_pct", "unknown_soil_pct") if not cells[name].any()]
    polygons = cells.geometry.to_numpy()
    blocks: list[Block] = [
        Text(" ".join(sentences)),
        cover_map("The land cover, and the cells.", basin, shown, number_of_node, cells),
        Listing.of("Each class of land on each soil group.", listed, _CLASSES),
        value_map(
            "The cells' curve numbers.", polygons, cells["curve_number"].to_numpy(), "Curve number", cells.crs, {}
        ),
        Listing.of("The cells.", cells.drop(columns=gaps).dropna(axis=1, how="all"), _CELLS),
    ]
    answer = Answer(
        "Curve number of the map",
        figures(means["curve_number"]),
        "It has no unit. It comes from tables for each kind of land and soil, and was not fitted to any flow.",
    )
    return Section("Land cover and soil", blocks, [answer], [_METHOD])


@figure
def cover_map(
    sheet: Figure, basin: Basin, shown: Sequence[MapClass], number_of_node: Array, cells: gpd.GeoDataFrame
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    axes, pixel = map_axes(sheet, basin.polygon, cells.crs, {}, width_in=5.0)
    numbers = basin.paint(number_of_node, 0)
    stride = max(1, max(numbers.shape) // PIXELS)
    colours = to_rgba_array(["#ffffff00", *(one.colour for one in shown)])
    draw_pixels(axes, colours[numbers[::stride, ::stride]], basin.flow.grid, basin.window, stride, "nearest")
    polygons = cells.geometry.to_numpy()
    axes.add_collection(LineCollection(rings(shapely.simplify(polygons, pixel)), colors=palette.INK, linewidths=0.7))
    label_cells(axes, cells["cell_id"], polygons, pixel, palette.INK)
    largest = np.sort(np.argsort(-np.bincount(number_of_node, minlength=len(shown) + 1)[1:])[:_MOST_IN_LEGEND])
    handles = [Patch(color=shown[place].colour) for place in largest]
    labels = [shown[place].label[:_LONGEST_LABEL] for place in largest]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
