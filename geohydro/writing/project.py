"""The QGIS project, which finds its layers by relative path."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np
from pyproj import CRS

from geohydro.core.geodesy import metric_crs
from geohydro.core.types import Point
from geohydro.writing.products import Layer, Raster
from geohydro.writing.qml import QGIS_VERSION, has_labels, node

_GEOMETRIES = ("Point", "Line", "Polygon")


def write_project(
    path: Path,
    title: str,
    geopackage: str,
    layers: dict[str, Layer],
    tables: list[str],
    rasters: Mapping[str, Raster],
) -> None:
    """Points go over lines over polygons over rasters; within each, later layers go on top."""
    entries: list[Element] = []

    def add(
        name: str, label: str, source: str, kind: str, visible: bool, *children: Element, **attributes: object
    ) -> Element:
        provider, identifier = "gdal" if kind == "raster" else "ogr", f"geohydro_{kind}_{name}"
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
    listed = [
        add(name, name, f"./{geopackage}|layername={name}", "vector", True, geometry="No geometry") for name in tables
    ]
    tree.append(node("layer-tree-group", *listed, name="Tables", checked="Qt::Checked", expanded=0))

    view: list[Element] = []
    ellipsoid = "NONE"
    if layers:
        main = next(iter(layers.values())).frame
        bounds = main.total_bounds + 0.08 * np.max(main.total_bounds[2:] - main.total_bounds[:2]) * np.array(
            [-1, -1, 1, 1]
        )
        ellipsoid = _ellipsoid(main.crs, ((bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2))
        corners = dict(zip(("xmin", "ymin", "xmax", "ymax"), bounds.tolist(), strict=True))
        extent = node("extent", *(node(name, text=str(value)) for name, value in corners.items()))
        view = [
            node("projectCrs", _crs(main.crs)),
            node("mapcanvas", extent, node("destinationsrs", _crs(main.crs)), name="theMapCanvas"),
            node("ProjectViewSettings", node("DefaultViewExtent", _crs(main.crs), **corners)),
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


def _ellipsoid(crs: CRS, centre: Point) -> str:
    """QGIS must measure as we do: on the map where its metres are ground metres, and else on the ellipsoid."""
    if crs.ellipsoid is None or metric_crs(crs, centre) is crs:
        return "NONE"
    return f"PARAMETER:{crs.ellipsoid.semi_major_metre!r}:{crs.ellipsoid.semi_minor_metre!r}"


def _crs(crs: CRS) -> Element:
    authority = crs.to_authority(min_confidence=100)
    code = [node("authid", text=":".join(authority))] if authority else []
    return node("spatialrefsys", node("wkt", text=crs.to_wkt()), *code, node("description", text=crs.name))
