"""Runs inside the QGIS desktop (`qgis --code`): uses each tool as a person would, and writes down what happened.

The folder in GEOHYDRO_TEST_DATA holds the inputs, and gets the results and seen.json.
"""

import json
import os
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import processing
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.gui.ResultsDock import resultsList
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterRasterLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, QEventLoop, QObject, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton, QTextEdit
from qgis.utils import iface, loadPlugin, startPlugin, unloadPlugin

DATA = Path(os.environ["GEOHYDRO_TEST_DATA"])
GIVEN = json.loads((DATA / "given.json").read_bytes())
CLICK = "{},{} [EPSG:4326]".format(*GIVEN["outlet_degrees"])
project = QgsProject.instance()
dem = project.addMapLayer(QgsRasterLayer(str(DATA / "dem.tif"), "地形 DEM"))
steps = []


def step(function):
    """What it returns is written down under its name. The steps run in order."""
    steps.append(function)
    return function


class Log(QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.cancel_at, self.tasks, self.bar = cancel_at, [], []
        self.progressChanged.connect(self.bar.append)

    def setProgressText(self, text):
        self.tasks.append(text)
        if text == self.cancel_at:
            self.cancel()


class Browser(QObject):
    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


def in_dialog(tool, output, **parameters):
    """Fill in the tool's real dialog, press Run, and wait. QGIS then runs the tool on another thread."""
    dialog = processing.createAlgorithmDialog(tool, parameters | {"OUTPUT": str(DATA / output)})
    waiting = QEventLoop()
    dialog.algorithmFinished.connect(waiting.quit)
    QTimer.singleShot(0, dialog.runButton().click)
    waiting.exec()
    seen = {"results": dialog.results(), "log": dialog.findChild(QTextEdit, "txtLog").toPlainText(), "tree": tree()}
    dialog.close()
    return seen


def run(tool, output, log=None, **parameters):
    return processing.run(f"geohydro:{tool}", parameters | {"OUTPUT": str(DATA / output)}, feedback=log or Log())


def refusal(tool, output="refused", **parameters):
    try:
        run(tool, output, **parameters)
    except QgsProcessingException as error:
        return str(error)
    return None


def tree(node=None):
    """The Layers panel, from the top down."""
    node = node or project.layerTreeRoot()
    if not hasattr(node, "layer"):
        return {"name": node.name(), "children": [tree(child) for child in node.children()]}
    layer = node.layer()
    style = layer.renderer().type() if layer.isSpatial() else None
    return {"name": node.name(), "valid": layer.isValid(), "style": style, "on": node.itemVisibilityChecked()}


def memory_layer(uri, name, rows):
    """Each row has its x and y, or None, and then its attributes."""
    layer = QgsVectorLayer(uri, name, "memory")
    for place, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(attributes)
        if place:
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*place)))
        layer.dataProvider().addFeature(feature)
    return project.addMapLayer(layer)


def gauge_layer(name="雨量站", more=()):
    rows = [(place, 7, gauge) for gauge, place in GIVEN["gauges_degrees"].items()]
    return memory_layer("Point?crs=EPSG:4326&field=id:integer&field=名稱:string", name, [*rows, *more])


def contents(folder):
    """Another process reads the files: closing one here would release QGIS's own locks on it."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.name.endswith(("-shm", "-wal"))]
    return set(subprocess.run(["sha256sum", *files], capture_output=True, text=True).stdout.splitlines())


@step
def listing():
    tools = QgsApplication.processingRegistry().providerById("geohydro").algorithms()
    return {
        tool.id(): {
            "help": tool.shortHelpString(),
            "takes": [field.name() for field in tool.parameterDefinitions()],
            "gives": [output.name() for output in tool.outputDefinitions()],
            "unexplained": [field.name() for field in tool.parameterDefinitions() if not field.help()],
        }
        for tool in tools
    }


@step
def streams():
    return in_dialog("geohydro:streams", "河網 streams", DEM=dem)


@step
def watershed():
    seen = in_dialog("geohydro:watershed", "集水區 basin", OUTLET=CLICK)  # the dialog must offer the DEM by itself
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    # After a slow task, QGIS puts a message of its own on top.
    (message,) = (item for item in iface.messageBar().items() if item.title().startswith("Watershed"))
    message.findChild(QPushButton).click()
    (outlet,) = project.mapLayersByName("Outlet")
    outlet.actions().doActionFeature(outlet.actions().defaultAction("Canvas").id(), next(outlet.getFeatures()))
    QDesktopServices.unsetUrlHandler("file")
    return seen | {"reports": [one.filename for one in resultsList.getResults()], "opened": browser.opened}


@step
def again():
    in_dialog("geohydro:watershed", "again", DEM=dem, OUTLET=CLICK, CELL_COUNT=2)
    (mine,) = (layer.clone() for layer in project.mapLayersByName("Outlet") if "again" in layer.source())
    mine.setName("my culvert")
    project.addMapLayer(mine, False)
    project.layerTreeRoot().children()[0].addLayer(mine)
    (DATA / "again" / "study.toml").open("a", encoding="utf-8").write("# my own note\n")
    return in_dialog("geohydro:watershed", "again", DEM=dem, OUTLET=CLICK, CELL_COUNT=3)


@step
def unsaved_edits():
    (cells,) = (layer for layer in project.mapLayersByName("Cells") if "again" in layer.source())
    cells.startEditing()
    cells.deleteFeature(1)
    message = refusal("watershed", "again", DEM=dem)
    cells.rollBack()
    return message


@step
def cancelled():
    before = contents(DATA / "again")
    seen = {}
    for task in ("Reading the DEM", "Writing results", "Putting the result in place"):
        log = Log(cancel_at=task)
        results = run("watershed", "again", log, DEM=dem, CELL_COUNT=5)
        seen[task] = {"results": results, "changed": sorted(contents(DATA / "again") ^ before), "last": log.tasks[-1]}
    return seen


@step
def outlets():
    rows = [(place, name) for name, place in GIVEN["outlets_mercator"].items()]
    points = memory_layer("Point?crs=EPSG:3857&field=橋:string", "bridges", [((0, 0), "far away"), *rows])
    points.selectByExpression("\"橋\" != 'far away'")
    selected = QgsProcessingFeatureSourceDefinition(points.id(), selectedFeaturesOnly=True)
    return in_dialog("geohydro:watershed", "outlets", DEM=dem, OUTLETS=selected, OUTLETS_ID="橋")


@step
def from_its_own_copy():
    """The copy of a memory layer is all that is left of it. One of its points is run into the same folder."""
    shutil.copytree(DATA / "outlets", DATA / "own copy")
    (file,) = DATA.glob("own copy/inputs/*/outlets.gpkg")
    points = project.addMapLayer(QgsVectorLayer(str(file), "saved bridges"))
    points.select(1)
    project.addMapLayer(QgsVectorLayer(f"{DATA}/own copy/watershed.gpkg|layername=basin", "loaded by hand"))
    log = Log()
    run("watershed", "own copy", log, DEM=dem, OUTLETS=QgsProcessingFeatureSourceDefinition(points.id(), True))
    return {"file": str(file), "log": log.textLog()}


@step
def no_flood():
    log = Log()
    depths = str(DATA / "設計 depths.csv")
    run("designflood", "no flood", log, DEM=dem, OUTLET=CLICK, DEPTHS=depths, CURVE_NUMBER=40, STREAM_PEAKS=False)
    return log.textLog()


@step
def rain():
    fields = {"DEM": dem, "OUTLET": CLICK, "GAUGES": gauge_layer(), "GAUGES_ID": "名稱", "RAIN": str(DATA / "rain.csv")}
    return in_dialog("geohydro:rainfall", "雨 rain", **fields)


@step
def flood():
    fields = {
        "OUTLET": CLICK,
        "DEPTHS": str(DATA / "設計 depths.csv"),
        "CURVE_NUMBER": 82.5,
        "RETURN_PERIODS": "10, 100",
    }
    return in_dialog("geohydro:designflood", "洪水 flood", DEM=dem, RUNOFF_KEYS="overland_roughness = 0.8", **fields)


@step
def study():
    return in_dialog("geohydro:runstudy", "study", STUDY=str(DATA / "研究 study.toml"))


@step
def model():
    """A watershed whose cells go on to the rain tool, with the rain in a layer."""
    header, *lines = (line.split(",") for line in (DATA / "rain.csv").read_text(encoding="utf-8").splitlines())
    rows = [(None, QDateTime.fromString(time, Qt.ISODate), *map(float, depths)) for time, *depths in lines]
    table = memory_layer(
        "None?field=time:datetime" + "".join(f"&field={name}:double" for name in header[1:]), "t", rows
    )
    source = QgsProcessingModelChildParameterSource
    chain = QgsProcessingModelAlgorithm("chain")
    chain.addModelParameter(QgsProcessingParameterRasterLayer("DEM"), QgsProcessingModelParameter("DEM"))

    def add(tool, **sources):
        child = QgsProcessingModelChildAlgorithm(f"geohydro:{tool}")
        child.setChildId(tool)
        for name, value in sources.items():
            child.addParameterSources(name, [value if isinstance(value, source) else source.fromStaticValue(value)])
        output = QgsProcessingModelOutput(tool)
        output.setChildId(tool)
        output.setChildOutputName("OUTPUT")
        child.setModelOutputs({tool: output})
        chain.addChildAlgorithm(child)

    add("watershed", DEM=source.fromModelParameter("DEM"), OUTLET=CLICK, LOAD=False)
    cells = source.fromChildOutput("watershed", "CELLS_LAYER")
    add("rainfall", SUBBASINS=cells, GAUGES=gauge_layer().id(), GAUGES_ID="名稱", RAIN_LAYER=table.id())
    chain.updateDestinationParameters()
    chain.toFile(str(DATA / "chain.model3"))
    saved = QgsProcessingModelAlgorithm()
    saved.fromFile(str(DATA / "chain.model3"))
    saved.setProvider(QgsApplication.processingRegistry().providerById("model"))
    folders = {
        field.name(): str(DATA / "model" / field.name().partition(":")[0])
        for field in saved.destinationParameterDefinitions()
    }
    seen = in_dialog(saved, "unused", DEM=dem, **folders)
    return {"log": seen["log"], "tree": seen["tree"]}


@step
def batch():
    tool = QgsApplication.processingRegistry().createAlgorithmById("geohydro:watershed")
    dialog = BatchAlgorithmDialog(tool, parent=iface.mainWindow())
    panel = dialog.mainWidget()
    panel.addRow()
    for row, place in enumerate(GIVEN["outlets_mercator"].values()):
        values = {"DEM": dem.id(), "OUTLET": "{},{} [EPSG:3857]".format(*place), "OUTPUT": str(DATA / f"batch {row}")}
        for wrapper in panel.wrappers[row]:
            if wrapper and (name := wrapper.parameterDefinition().name()) in values:
                wrapper.setParameterValue(values[name], QgsProcessingContext())
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"]).setValue(values["OUTPUT"])
    dialog.runAlgorithm()
    dialog.close()
    return tree()


@step
def unusual_dems():
    """What the user has told QGIS of a raster counts, and a raster that is no plain file is copied."""
    bare = QgsRasterLayer(str(DATA / "bare.tif"), "bare")
    seen = {"no_crs": refusal("streams", DEM=bare)}
    bare.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    bare.dataProvider().setUserNoDataValue(1, [QgsRasterRange(777, 777)])
    zipped = QgsRasterLayer(f"/vsizip/{DATA}/dems.zip/dem.tif", "zipped")
    for layer in (bare, zipped):
        seen[layer.name()] = run("watershed", layer.name(), DEM=layer, OUTLET=CLICK)["AREA_KM2"]
    return seen


@step
def poisoned_environment():
    poison = dict.fromkeys(["PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DRIVER_PATH"], str(DATA))
    poison["GDAL_SKIP"] = "GTiff"
    os.environ.update(poison)
    log = Log()
    try:
        return {"area_km2": run("watershed", "poisoned", log, DEM=dem, OUTLET=CLICK)["AREA_KM2"], "bar": log.bar}
    finally:
        for name in poison:
            del os.environ[name]


@step
def mistakes():
    twice = gauge_layer("twice", [(GIVEN["outlet_degrees"], 7, next(iter(GIVEN["gauges_degrees"])))])
    rain_file = str(DATA / "rain.csv")
    return {
        "dialog": in_dialog("geohydro:watershed", "refused", DEM=dem, OUTLET="0,0 [EPSG:32633]")["log"],
        "hillshade": refusal("watershed", DEM=project.mapLayersByName("Hillshade")[0]),
        "gauge_twice": refusal("rainfall", DEM=dem, GAUGES=twice, GAUGES_ID="名稱", RAIN=rain_file),
        "no_table": refusal("rainfall", DEM=dem, GAUGES=twice, GAUGES_ID="名稱"),
        "no_layer": refusal("watershed", DEM=dem, OUTLETS=str(DATA / "absent.gpkg")),
        "site_grid": refusal("streams", DEM=dem, SITE_GRID=True),
        "decimal_comma": refusal("streams", DEM=dem, SEA_LEVEL_M="300,5"),
        "key_twice": refusal("streams", DEM=dem, SEA_LEVEL_M=0, STREAMS_KEYS="sea_level_m = 1"),
        "wrong_key": refusal("streams", DEM=dem, STREAMS_KEYS="sea_levl_m = 0"),
    }


@step
def missing_program():
    QgsSettings().setValue("Processing/Configuration/GEOHYDRO_PROGRAM", str(DATA / "absent"))
    try:
        restarted = unloadPlugin("geohydro_qgis") and loadPlugin("geohydro_qgis") and startPlugin("geohydro_qgis")
        return {"restarted": restarted, "tools": listing(), "message": refusal("watershed", DEM=dem)}
    finally:
        QgsSettings().remove("Processing/Configuration/GEOHYDRO_PROGRAM")
        QgsSettings().sync()


def main():
    seen = {"failures": []}
    for function in steps:
        try:
            seen[function.__name__] = function()
        except Exception:
            seen["failures"].append(traceback.format_exc())
    seen["modules"] = sorted({name.partition(".")[0] for name in sys.modules})
    (DATA / "seen.json").write_text(json.dumps(seen, default=str))
    os._exit(0)  # or QGIS would ask whether to save the project


QTimer.singleShot(0, main)
