"""The layer, rasters, tables and report of a basin's land cover."""

import re
from functools import partial

import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.errors import list_some
from geohydro.core.types import Array
from geohydro.cover.land import Land
from geohydro.cover.legends import OUR_CHOICE, LandClass, Legend
from geohydro.cover.tr55 import GROUPS
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.cover import MapClass, cover_section
from geohydro.presenting.terrain_rasters import basin_raster
from geohydro.results.basins import LandCover
from geohydro.writing import qml
from geohydro.writing.products import Layer, Raster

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
    section = cover_section(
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
