"""Handing QGIS's layers to geohydro, which reads only files.

Vector layers are always copied. So memory layers, selections, filters and unsaved edits count as the user sees them,
and the study can be repeated when the layer has changed or gone.
"""

from __future__ import annotations

import csv
import glob
import shutil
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
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from .draft import Draft
from .loading import is_result_raster

_ROW_NUMBERS = {"fid", "ogc_fid"}  # a database's own keys, which are not the user's data


class DemLayer:
    """What is needed of a raster layer, taken while it is safe to ask the layer: on the thread that owns it."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        provider = layer.dataProvider()
        self.layer_id: str = layer.id()
        self.name: str = layer.name()
        self.crs: QgsCoordinateReferenceSystem = layer.crs()
        self._is_crs_overridden = self.crs.isValid() and self.crs != provider.crs()
        self._marks = [(gap.min(), gap.max()) for gap in provider.userNoDataValues(1)]
        is_file = layer.providerType() == "gdal" and Path(layer.source()).exists()
        self._file = Path(layer.source()).absolute() if is_file else None
        self._provider = None if is_file else provider.clone()

    def study_keys(
        self, draft: Draft, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """With the CRS and the nodata value that the user has given the layer in QGIS."""
        if len(self._marks) > 1 or any(low != high for low, high in self._marks):
            raise QgsProcessingException(
                f'The layer "{self.name}" has several nodata values of your own, and geohydro takes one. Save the layer'
                " with Export > Save As, and use the saved one."
            )
        self._refuse_our_own(feedback)
        if self._file is None:
            file = self._exported(draft, context, feedback)
        elif self._file.is_relative_to(QgsProcessingUtils.tempFolder()):
            file = self._copied(self._file, draft)
        else:
            file = self._file
        return {
            "dem": file,
            "crs": crs_text(self.crs) if self._is_crs_overridden else None,
            "nodata": self._marks[0][0] if self._marks else None,
        }

    def _refuse_our_own(self, feedback: QgsProcessingFeedback) -> None:
        """The dialog lists the rasters of earlier results too. Each of them would route, and give a wrong basin."""
        file = self._file
        if file is None or not is_result_raster(file):
            return
        if file.stem != "elevation":
            raise QgsProcessingException(
                f'The layer "{self.name}" is a result of geohydro, and holds no heights. Choose your DEM in its place.'
            )
        feedback.pushWarning(
            f'The layer "{self.name}" is a DEM whose depressions geohydro has removed already, so the report cannot'
            " tell how large they were. Choose the original DEM if you have it."
        )

    def _copied(self, file: Path, draft: Draft) -> Path:
        """A temporary layer is gone when QGIS closes. A mosaic names its parts by their place, so it stays."""
        if file.suffix.lower() == ".vrt":
            return file
        for part in file.parent.glob(f"{glob.escape(file.stem)}.*"):
            shutil.copyfile(part, draft.input_file(f"dem{part.name[len(file.stem) :]}", self.name))
        return draft.input_file(f"dem{file.suffix}", self.name)

    def _exported(self, draft: Draft, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Path:
        provider = self._provider
        assert provider is not None
        width, height, extent = provider.xSize(), provider.ySize(), provider.extent()
        file = draft.input_file("dem.tif", self.name)
        pipe = QgsRasterPipe()
        pipe.set(provider.clone())
        writer = QgsRasterFileWriter(str(file))
        if not width or int(writer.writeRaster(pipe, width, height, extent, self.crs, context.transformContext())):
            raise QgsProcessingException(
                f'The layer "{self.name}" has no grid of heights that QGIS can copy. Save the part that you need as a'
                " GeoTIFF with Export > Save As, and use that."
            )
        feedback.pushWarning(
            f'The layer "{self.name}" is not a plain file, so it was copied. The copy states no unit for its heights.'
            " If they are not in metres, set their unit under Advanced Parameters."
        )
        return file


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """A code if others know it too; QGIS's USER: codes mean nothing outside one profile."""
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt())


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
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    writer = QgsVectorFileWriter.create(str(file), fields, source.wkbType(), crs, context.transformContext(), options)
    count = 0
    # geohydro repairs the polygons that Processing would refuse.
    for feature in source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks):
        copy = QgsFeature(fields)
        copy.setGeometry(feature.geometry())
        copy.setAttributes([*([_as_text(feature[id_field])] if id_field else []), *(feature[name] for name in kept)])
        if not writer.addFeature(copy):
            raise QgsProcessingException(
                f'The layer "{source.sourceName()}" could not be copied ({writer.errorMessage()}). Save it as a'
                " GeoPackage with Export > Save Features As, and use that."
            )
        count += 1
    del writer  # which closes the file
    _require_rows(count, source)
    return file


def copy_table(source: QgsProcessingFeatureSource, file: Path) -> Path:
    """Write a layer's attributes as a CSV file."""
    names = [name for name in source.fields().names() if name.lower() not in _ROW_NUMBERS]
    count = 0
    with file.open("w", newline="", encoding="utf-8") as text:
        table = csv.writer(text)
        table.writerow(names)
        for feature in source.getFeatures(
            QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        ):
            table.writerow([_as_text(feature[name]) for name in names])
            count += 1
    _require_rows(count, source)
    return file


def _require_rows(count: int, source: QgsProcessingFeatureSource) -> None:
    if not count:
        raise QgsProcessingException(
            f'The layer "{source.sourceName()}" gives no features. Add or select some, or untick "Selected features'
            ' only".'
        )


def _as_text(value: Any) -> str:
    if value is None or (hasattr(value, "isNull") and value.isNull()):
        return ""
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
