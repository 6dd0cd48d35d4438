"""The QGIS project, which finds its layers by relative path.

Its print layout is a map with its title, legend, scale bar and north arrow, on landscape A4.
"""

import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import Ellipsoid  # type: ignore[attr-defined]
from pyproj.exceptions import CRSError

from geohydro.core.geodesy import crs_to_draw_in, metric_crs, transform_geometries, unit_m
from geohydro.core.types import Point
from geohydro.writing.products import Layer, Raster
from geohydro.writing.qml import QGIS_VERSION, fill, has_labels, node, stable_uuid

_GEOMETRIES = ("Point", "Line", "Polygon")
_WGS84_ELLIPSOID = "EPSG:7030"
_MARGIN = 0.08  # of the view's longer side

# QGIS's numbers for the kinds of item.
_PAGE, _MAP, _PICTURE, _LABEL, _LEGEND, _SCALE_BAR = 65638, 65639, 65640, 65641, 65642, 65646
_LEFT, _RIGHT, _MIDDLE = 1, 2, 128  # Qt's alignments
_GRID_NORTH, _TRUE_NORTH = 0, 1
_FIT_SEGMENTS_TO_WIDTH = 1
_METRES_FROM_WHICH_KM = 8000  # across the map


class Extent(NamedTuple):
    """In map units."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float


def write_project(
    path: Path, title: str, geopackage: str, layers: dict[str, Layer], tables: list[str], rasters: Mapping[str, Raster]
) -> None:
    """Points go over lines over polygons over rasters; within each, later layers go on top."""
    entries: list[Element] = []

    def add(
        name: str, label: str, source: str, kind: str, visible: bool, *children: Element, **attributes: object
    ) -> Element:
        provider = "gdal" if kind == "raster" else "ogr"
        # No id may be the start of another, as basin is of basins: QGIS would crash after the project is closed.
        identifier = f"geohydro_{name}_{kind}"
        about = (
            node("id", text=identifier),
            node("datasource", text=source),
            node("layername", text=label),
            node("provider", text=provider),
        )
        entries.append(node("maplayer", *about, *children, type=kind, **attributes))
        checked = "Qt::Checked" if visible else "Qt::Unchecked"
        return node(
            "layer-tree-layer",
            id=identifier,
            name=label,
            source=source,
            providerKey=provider,
            checked=checked,
            expanded=int(visible),
        )

    def dimension(layer: Layer) -> int:
        return next(
            place for place, word in enumerate(_GEOMETRIES) if word in str(layer.frame.geom_type.dropna().iloc[0])
        )

    bottom_up = sorted(layers.items(), key=lambda item: -dimension(item[1]))
    tree = [
        add(
            name,
            layer.title,
            f"./{geopackage}|layername={name}",
            "vector",
            layer.visible,
            node("srs", _crs(layer.frame.crs)),
            *layer.style,
            geometry=_GEOMETRIES[dimension(layer)],
            labelsEnabled=has_labels(layer.style),
        )
        for name, layer in reversed(bottom_up)
    ]
    tree += [
        add(
            name,
            raster.title,
            f"./rasters/{name}.tif",
            "raster",
            raster.visible,
            node("srs", _crs(raster.grid.crs)),
            *raster.style,
        )
        for name, raster in reversed(list(rasters.items()))
    ]
    styles = [layer.style for _, layer in reversed(bottom_up)] + [one.style for one in reversed(list(rasters.values()))]
    legend = list(zip(tree, styles, strict=True))
    listed = [
        add(name, name, f"./{geopackage}|layername={name}", "vector", True, geometry="No geometry") for name in tables
    ]
    tree.append(node("layer-tree-group", *listed, name="Tables", checked="Qt::Checked", expanded=0))

    view: list[Element] = []
    ellipsoid = "NONE"
    if layers:
        main = next(iter(layers.values())).frame
        west, south, east, north = main.total_bounds.tolist()
        crs = crs_to_draw_in(main.crs, (west, south), (east, north))
        ellipsoid = _ellipsoid(main.crs, ((west + east) / 2, (south + north) / 2))
        shown = _view(shapely.box(west, south, east, north), main.crs, crs)
        extent = node("extent", *(node(name, text=str(value)) for name, value in shown._asdict().items()))
        view = [
            node("projectCrs", _crs(crs)),
            node("mapcanvas", extent, node("destinationsrs", _crs(crs)), name="theMapCanvas"),
            node("ProjectViewSettings", node("DefaultViewExtent", _crs(crs), **shown._asdict())),
            node("Layouts", _print_layout(shown, crs, legend)),
        ]
    properties = node(
        "properties",
        node("Paths", node("Absolute", text="false", type="bool")),
        node("SpatialRefSys", node("ProjectionsEnabled", text="1", type="int")),
        node("Measure", node("Ellipsoid", text=ellipsoid, type="QString")),
        node(
            "Measurement",
            node("AreaUnits", text="m2", type="QString"),
            node("DistanceUnits", text="meters", type="QString"),
        ),
    )
    root = node(
        "qgis",
        node("title", text=title),
        *view,
        node("layer-tree-group", *tree),
        node("projectlayers", *entries),
        properties,
        version=QGIS_VERSION,
        projectname=title,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(path.with_suffix(".qgs").name, "<!DOCTYPE qgis>\n" + tostring(root, encoding="unicode"))


def _view(box: shapely.Polygon, own_crs: CRS, crs: CRS) -> Extent:
    """The box in the project's CRS, with a margin around it."""
    outline = shapely.segmentize(box, box.length / 32) if box.length else box  # its sides bend in another CRS
    bounds = shapely.bounds(transform_geometries(outline, own_crs, crs, roughly=True))
    margin = _MARGIN * np.max(bounds[2:] - bounds[:2])
    return Extent(*(bounds + margin * np.array([-1, -1, 1, 1])).tolist())


def _ellipsoid(crs: CRS, centre: Point) -> str:
    """QGIS must measure as we do: on the map where its metres are ground metres, and else on the ellipsoid."""
    if crs.ellipsoid is None or metric_crs(crs, centre) is crs:
        return "NONE"
    # It needs the ellipsoid's code. Given the axes, QGIS 3.22 measures nothing in a projected CRS.
    with suppress(CRSError, KeyError):
        known = Ellipsoid.from_name(crs.ellipsoid.name)
        if known == crs.ellipsoid:
            return "{authority}:{code}".format(**known.to_json_dict()["id"])
    return _WGS84_ELLIPSOID


def _crs(crs: CRS) -> Element:
    authority = crs.to_authority(min_confidence=100)
    code = [node("authid", text=":".join(authority))] if authority else []
    return node("spatialrefsys", node("wkt", text=crs.to_wkt()), *code, node("description", text=crs.name))


class Box(NamedTuple):
    """A place on the page, in mm from its top left."""

    left: float
    top: float
    width: float
    height: float


_MAP_BOX = Box(10, 24, 215, 165)


def _print_layout(view: Extent, crs: CRS, layers: Sequence[tuple[Element, Sequence[Element]]]) -> Element:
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
