"""Runs in QGIS's own Python: opens a result folder as a user would, and prints what QGIS made of it.

Usage: python3 qgis_probe.py FOLDER PICTURE.png [LAYER NAME ...]
"""

import json
import os
import sys
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from osgeo import gdal, ogr
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsLayoutExporter,
    QgsLayoutItem,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def render(layers, extent, crs, size):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setOutputSize(QSize(*size))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    messages.extend(error.message for error in job.errors())
    return job.renderedImage()


def describe(layer):
    facts = {"valid": layer.isValid(), "crs": layer.crs().isValid(), "source": layer.source()}
    if not layer.isValid() or not layer.isSpatial():
        return facts
    renderer = layer.renderer()
    facts["renderer"] = renderer.type()
    if isinstance(layer, QgsVectorLayer):
        context = QgsRenderContext()
        renderer.startRender(context, layer.fields())
        facts["undrawn"] = sum(not renderer.willRenderFeature(feature, context) for feature in layer.getFeatures())
        facts["labels"] = layer.labelsEnabled()
        renderer.stopRender(context)
        facts |= links(layer)
    extent = layer.extent().buffered(max(layer.extent().width(), layer.extent().height()) / 10 or 1)
    image = render([layer], extent, layer.crs(), (200, 200))
    facts["colours"] = len({image.pixel(x, y) for x in range(200) for y in range(200)})
    return facts


def links(layer):
    """The file that a click on a feature opens, and what its map tip shows."""
    context = layer.createExpressionContext()
    action = layer.actions().defaultAction("Canvas")
    texts = {"opens": action.command(), "tip": layer.mapTipTemplate()}
    return {name: QgsExpression.replaceExpressionText(text, context) for name, text in texts.items()}


def printed(layout):
    """Export the layout beside the picture, and describe its items."""
    page_picture = QgsLayoutExporter(layout).renderPageToImage(0, dpi=110)
    items = [item for item in layout.items() if isinstance(item, QgsLayoutItem)]
    page = layout.pageCollection().page(0).sceneBoundingRect()
    drawn, bar, legend = (layout.itemById(name) for name in ("Map", "Scale bar", "Legend"))
    return {
        "exported": page_picture.save(picture.replace(".png", "-layout.png")),
        "on_the_page": all(page.contains(item.sceneBoundingRect()) for item in items),
        "title": layout.itemById("Title").currentText(),
        "extent": drawn.extent().toRectF().getCoords(),
        "scale": drawn.scale(),
        "bar_segment": [bar.unitsPerSegment(), bar.unitLabel()],
        "legend": [entry.name() for entry in legend.model().rootGroup().findLayers() if entry.layer()],
    }


def measured(layer):
    """What the field calculator gives for the first feature."""
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    context.setFeature(next(layer.getFeatures()))
    return QgsExpression("coalesce($area, $length)").evaluate(context)


folder, picture, *shown = sys.argv[1:]
messages = []
application = QgsApplication([], False)
application.initQgis()
application.messageLog().messageReceived.connect(
    lambda text, tag, level: messages.append(text) if level in (1, 2) else None
)
gdal.PushErrorHandler(lambda level, number, text: messages.append(text) if level >= gdal.CE_Warning else None)

alone = {}
package = Path(folder) / "watershed.gpkg"
source = ogr.Open(str(package))
for name in [layer.GetName() for layer in source]:
    layer = QgsVectorLayer(f"{package}|layername={name}", name, "ogr")
    alone[name] = describe(layer) | {"styled": layer.isSpatial() and layer.loadDefaultStyle()[1]}
for file in sorted(Path(folder).glob("rasters/*.tif")):
    layer = QgsRasterLayer(str(file), file.stem)
    alone[file.name] = describe(layer) | {"styled": layer.loadDefaultStyle()[1]}

project = QgsProject.instance()
opened = project.read(str(Path(folder) / "watershed.qgz"))
root = project.layerTreeRoot()
drawn = [layer for layer in root.layerOrder() if layer.name() in shown] if shown else root.checkedLayers()
view = project.viewSettings().defaultViewExtent()
render([layer for layer in drawn if layer.isSpatial()], view, project.crs(), (1300, 1000)).save(picture)
in_project = {layer.name(): describe(layer) for layer in project.mapLayers().values()}
for layer in project.mapLayers().values():
    if layer.source().endswith(("=basin", "=main_stream")):
        in_project[layer.name()]["measured"] = measured(layer)
seen = {
    "opened": opened,
    "crs": project.crs().isValid(),
    "crs_name": project.crs().authid() or project.crs().toProj(),
    "ids": list(project.mapLayers()),
    "alone": alone,
    "project": in_project,
    "layouts": [printed(layout) for layout in project.layoutManager().printLayouts()],
    "messages": messages,
}
print(json.dumps(seen), flush=True)
os._exit(0)  # QGIS's own shutdown can crash when headless
