"""The QGIS project, which finds its layers by relative path."""

import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import Ellipsoid  # type: ignore[attr-defined]
from pyproj.exceptions import CRSError

from geohydro.core.geodesy import crs_to_draw_in, metric_crs, transform_geometries
from geohydro.core.types import Point
from geohydro.writing.print_layout import Extent, print_layout
from geohydro.writing.products import Layer, Raster
from geohydro.writing.qml import QGIS_VERSION, has_labels, node

_GEOMETRIES = ("Point", "Line", "Polygon")
_WGS84_ELLIPSOID = "EPSG:7030"
_MARGIN = 0.08  # of the view's longer side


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
            node("Layouts", print_layout(shown, crs, legend)),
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
