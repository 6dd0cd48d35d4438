"""Handing QGIS's vector layers to geohydro, which reads only files.

They are always copied. So memory layers, selections, filters and unsaved edits count as the user sees them,
and the study can be repeated when the layer has changed or gone.
"""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

_ROW_NUMBERS = {"fid", "ogc_fid"}  # a database's own keys, which are not the user's data


def copy_features(
    source: QgsProcessingFeatureSource,
    file: Path,
    context: QgsProcessingContext,
    *,
    id_field: str = "",
    dem_crs: QgsCoordinateReferenceSystem | None = None,
) -> Path:
    """Write a GeoPackage in which `id_field`, if there is one, is called id."""
    names = source.fields().names()
    if id_field and id_field not in names:
        raise QgsProcessingException(
            f'The layer "{source.sourceName()}" has no field "{id_field}". Choose the field that holds the names. It'
            f" has {', '.join(names) or 'none'}."
        )
    left_out = _ROW_NUMBERS | {"geom", "geometry"} | ({"id", id_field.lower()} if id_field else set())
    kept = [name for name in names if name.lower() not in left_out]
    fields = QgsFields()
    if id_field:
        # Made by a layer, as the way to name a field's type differs between QGIS 3 and 4.
        fields.extend(QgsVectorLayer("None?field=id:string(0)", "", "memory").fields())
    for name in kept:
        fields.append(source.fields().field(name))

    # geohydro converts the coordinates, as on the command line, unless the project has chosen how that is done.
    crs, request = source.sourceCrs(), QgsFeatureRequest()
    if dem_crs is not None and context.transformContext().hasTransform(crs, dem_crs):
        crs = dem_crs
        request.setDestinationCrs(crs, context.transformContext())
    features = _in_order(source, request)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    writer = QgsVectorFileWriter.create(str(file), fields, source.wkbType(), crs, context.transformContext(), options)
    for feature in features:
        copy = QgsFeature(fields)
        copy.setGeometry(feature.geometry())
        copy.setAttributes([*([_as_text(feature[id_field])] if id_field else []), *(feature[name] for name in kept)])
        if not writer.addFeature(copy):
            raise QgsProcessingException(
                f'The layer "{source.sourceName()}" could not be copied ({writer.errorMessage()}). Save it as a'
                " GeoPackage with Export > Save Features As, and use that."
            )
    del writer  # which closes the file
    return file


def copy_table(source: QgsProcessingFeatureSource, file: Path) -> Path:
    """Write a layer's attributes as a CSV file."""
    names = [name for name in source.fields().names() if name.lower() not in _ROW_NUMBERS]
    with file.open("w", newline="", encoding="utf-8") as text:
        table = csv.writer(text)
        table.writerow(names)
        for feature in _in_order(source, QgsFeatureRequest()):
            table.writerow([_as_text(feature[name]) for name in names])
    return file


def _in_order(source: QgsProcessingFeatureSource, request: QgsFeatureRequest) -> list[QgsFeature]:
    """QGIS gives a selection in a random order. Invalid polygons pass, as geohydro repairs them."""
    found = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    features = sorted(found, key=QgsFeature.id)
    if not features:
        raise QgsProcessingException(
            f'The layer "{source.sourceName()}" gives no features. Add or select some, or untick "Selected features'
            ' only".'
        )
    return features


def _as_text(value: Any) -> str:
    if value is None or (hasattr(value, "isNull") and value.isNull()):
        return ""
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
