"""The project's print layout: a map with its title, legend, scale bar and north arrow, on landscape A4."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pyproj import CRS

from geohydro.core.geodesy import unit_m
from geohydro.writing.qml import fill, node, stable_uuid

# QGIS's numbers for the kinds of item.
_PAGE, _MAP, _PICTURE, _LABEL, _LEGEND, _SCALE_BAR = 65638, 65639, 65640, 65641, 65642, 65646
_LEFT, _RIGHT, _MIDDLE = 1, 2, 128  # Qt's alignments
_GRID_NORTH, _TRUE_NORTH = 0, 1
_FIT_SEGMENTS_TO_WIDTH = 1
_METRES_FROM_WHICH_KM = 8000  # across the map


class Box(NamedTuple):
    """A place on the page, in mm from its top left."""

    left: float
    top: float
    width: float
    height: float


class Extent(NamedTuple):
    """In map units."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float


_MAP_BOX = Box(10, 24, 215, 165)


def print_layout(view: Extent, crs: CRS, layers: Sequence[tuple[Element, Sequence[Element]]]) -> Element:
    """The map holds `view`. `layers` are nodes of the layer tree, each with its style."""
    extent = _filling(view, _MAP_BOX)
    in_km = (extent.xmax - extent.xmin) * unit_m(crs) >= _METRES_FROM_WHICH_KM
    paper = fill("#ffffff", dash="no")
    return node(
        "Layout",
        node("PageCollection", paper, _item(_PAGE, "Page", Box(0, 0, 297, 210), paper)),
        _item(_MAP, "Map", _MAP_BOX, node("Extent", **extent._asdict()), frame="true", zValue=1),
        # The title is looked up, not written here: QGIS would run any [% … %] in a user's own text.
        _label("Title", "[% @project_title %]", Box(10, 8, 277, 14), size_pt=16, bold=True, halign=_LEFT),
        _label("Coordinate system", "[% @project_crs_description %]", Box(90, 191, 135, 11), size_pt=8, halign=_RIGHT),
        _legend(Box(229, 22, 60, 165), [entry for layer in layers for entry in _legend_entries(*layer)]),
        _scale_bar(Box(8, 191, 60, 11), in_km=in_km),
        _item(
            _PICTURE,
            "North arrow",
            Box(214, 28, 8, 12),
            file=":/images/north_arrows/layout_default_north_arrow.svg",
            northMode=_TRUE_NORTH if crs.is_projected else _GRID_NORTH,
            mapUuid=stable_uuid("Map"),
        ),
        name="Map",
        units="mm",
        printResolution=300,
        worldFileMap=stable_uuid("Map"),
    )


def _filling(view: Extent, box: Box) -> Extent:
    """The view, widened to the shape of the box."""
    units_per_mm = max((view.xmax - view.xmin) / box.width, (view.ymax - view.ymin) / box.height)
    x, y = (view.xmin + view.xmax) / 2, (view.ymin + view.ymax) / 2
    half_width, half_height = units_per_mm * box.width / 2, units_per_mm * box.height / 2
    return Extent(x - half_width, y - half_height, x + half_width, y + half_height)


def _item(kind: int, name: str, box: Box, *children: Element, **attributes: object) -> Element:
    place = f"{box.left},{box.top},mm"
    common = {
        "type": kind,
        "id": name,
        "uuid": stable_uuid(name),
        "position": place,
        "positionOnPage": place,
        "size": f"{box.width},{box.height},mm",
        "zValue": 0 if kind == _PAGE else 2,
        "outlineWidthM": "0.3,mm",
    }
    return node("LayoutItem", *children, **common | attributes)


def _font(tag: str, size_pt: int, *, bold: bool = False) -> Element:
    return node(tag, description=f"Arial,{size_pt},-1,5,{75 if bold else 50},0,0,0,0,0", style="")


def _label(name: str, text: str, box: Box, *, size_pt: int, halign: int, bold: bool = False) -> Element:
    font = _font("LabelFont", size_pt, bold=bold)
    return _item(_LABEL, name, box, font, labelText=text, halign=halign, valign=_MIDDLE)


def _legend_entries(layer: Element, style: Sequence[Element]) -> list[Element]:
    """A raster is listed by its colours alone, and not at all if it is only shading."""
    pipe = next((element for element in style if element.tag == "pipe"), None)
    if pipe is None:
        return [layer]
    colours = len(pipe.findall(".//item") + pipe.findall(".//paletteEntry"))
    shown = ",".join(str(row + 1) for row in range(colours))  # row 0 would read "Band 1 (Gray)"
    options = node("Option", node("Option", type="QString", name="legend/node-order", value=shown), type="Map")
    return [node(layer.tag, node("customproperties", options), **layer.attrib)] if colours else []


def _legend(box: Box, entries: Sequence[Element]) -> Element:
    styles = node(
        "styles",
        node("style", _font("styleFont", 11, bold=True), name="title", marginBottom=1),
        node("style", _font("styleFont", 9, bold=True), name="subgroup", marginTop=2.5),
        node("style", _font("styleFont", 9), name="symbol", marginTop=1.2),
        node("style", _font("styleFont", 9), name="symbolLabel", marginLeft=2),
    )
    return _item(
        _LEGEND,
        "Legend",
        box,
        styles,
        node("layer-tree-group", *entries),
        title="Legend",
        map_uuid=stable_uuid("Map"),
        legendFilterByMap=1,  # so it follows the layers that are switched on
        symbolWidth=7,
        symbolHeight=3.5,
        rasterBorder=0,
    )


def _scale_bar(box: Box, *, in_km: bool) -> Element:
    return _item(
        _SCALE_BAR,
        "Scale bar",
        box,
        node("text-style", fontFamily="Arial", fontSize=9, fontSizeUnit="Point", textColor="0,0,0,255", textOpacity=1),
        background="false",
        mapUuid=stable_uuid("Map"),
        style="Single Box",
        unitType="km" if in_km else "meters",
        unitLabel="km" if in_km else "m",
        segmentSizeMode=_FIT_SEGMENTS_TO_WIDTH,
        minBarWidth=30,
        maxBarWidth=60,
        numSegments=2,
        numSegmentsLeft=0,
        height=2,
        labelBarSpace=1.5,
    )
