"""Handing a raster layer to geohydro as its DEM, with what the user has told QGIS about it."""

from __future__ import annotations

import glob
import hashlib
import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
)
from qgis.PyQt.QtCore import QFileInfo

from .draft import Draft
from .loading import is_result_raster


class DemLayer:
    """What is needed of a raster layer, taken while it is safe to ask the layer: on the thread that owns it."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        provider = layer.dataProvider()
        self.layer_id: str = layer.id()
        self.name: str = layer.name()
        self.crs: QgsCoordinateReferenceSystem = layer.crs()
        self._stated_crs: QgsCoordinateReferenceSystem = provider.crs()
        self._marks = [(gap.min(), gap.max()) for gap in provider.userNoDataValues(1)]
        is_file = layer.providerType() == "gdal" and QFileInfo(layer.source()).exists()
        self._file = Path(layer.source()).absolute() if is_file else None
        self._provider = None if is_file else provider.clone()
        # A DEM is large, so all runs on one layer share one copy.
        self._subfolder = "dem_" + hashlib.sha256(layer.source().encode()).hexdigest()[:8]

    def study_keys(self, draft: Draft, context: QgsProcessingContext, *, is_site_grid: bool) -> dict[str, Any]:
        if len(self._marks) > 1 or any(low != high for low, high in self._marks):
            raise QgsProcessingException(
                f'The layer "{self.name}" has several nodata values of your own, and geohydro takes one. Save the layer'
                " with Export > Save As, and use the saved one."
            )
        crs = self._crs_key(is_site_grid=is_site_grid)
        file = self._exported(draft, context) if self._file is None else self._lasting(self._file, draft)
        return {"dem": file, "crs": crs, "nodata": self._marks[0][0] if self._marks else None}

    def _crs_key(self, *, is_site_grid: bool) -> str | None:
        if is_site_grid and self._stated_crs.isValid():
            raise QgsProcessingException(
                f'The layer "{self.name}" has a coordinate system, so it is no site grid. Untick "Site grid" under'
                " Advanced Parameters."
            )
        if is_site_grid:
            return "local"
        if not self.crs.isValid() and not self._stated_crs.isValid():
            raise QgsProcessingException(
                f'The layer "{self.name}" has no coordinate system. Set one in the layer\'s properties, or tick "Site'
                ' grid" under Advanced Parameters if its coordinates are plain metres.'
            )
        if not self.crs.isValid() or self.crs == self._stated_crs:
            return None
        # QGIS's own USER: codes mean nothing outside one profile.
        return str(self.crs.authid() if self.crs.authid().startswith("EPSG:") else self.crs.toWkt())

    def _lasting(self, file: Path, draft: Draft) -> Path:
        """The file, or its copy if QGIS will delete it on closing."""
        if is_result_raster(file):
            self._check_our_own(file, draft)
        if not file.is_relative_to(QgsProcessingUtils.tempFolder()):
            return file
        if file.suffix.lower() == ".vrt":  # it names its parts by their place, so a copy would not find them
            draft.warnings.append(
                f'The DEM "{self.name}" is a temporary mosaic, so the saved study cannot be run once QGIS has closed.'
                " Save the mosaic if you will need that."
            )
            return file
        for part in file.parent.glob(f"{glob.escape(file.stem)}.*"):
            shutil.copyfile(part, draft.input_file(part.name, self.name, subfolder=self._subfolder))
        return draft.input_file(file.name, self.name, subfolder=self._subfolder)

    def _check_our_own(self, file: Path, draft: Draft) -> None:
        """The dialog lists the rasters of earlier results too. Each of them would route, and give a wrong basin."""
        if file.stem != "elevation":
            raise QgsProcessingException(
                f'The layer "{self.name}" is a result of geohydro, and holds no heights. Choose your DEM in its place.'
            )
        draft.warnings.append(
            f'The layer "{self.name}" is a DEM whose depressions geohydro has removed already, so the report cannot'
            " tell how large they were. Choose the original DEM if you have it."
        )

    def _exported(self, draft: Draft, context: QgsProcessingContext) -> Path:
        provider = self._provider
        assert provider is not None
        width, height, extent = provider.xSize(), provider.ySize(), provider.extent()
        file = draft.input_file("dem.tif", self.name, subfolder=self._subfolder)
        pipe = QgsRasterPipe()
        pipe.set(provider.clone())
        writer = QgsRasterFileWriter(str(file))
        if not width or int(
            writer.writeRaster(pipe, width, height, extent, provider.crs(), context.transformContext())
        ):
            raise QgsProcessingException(
                f'The layer "{self.name}" has no grid of heights that QGIS can copy. Save the part that you need as a'
                " GeoTIFF with Export > Save As, and use that."
            )
        draft.warnings.append(
            f'The layer "{self.name}" is not a plain file, so it was copied. The copy states no unit for its heights.'
            " If they are not in metres, set their unit under Advanced Parameters."
        )
        return file
