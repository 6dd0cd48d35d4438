"""What all the tools share: each runs one study, logs its warnings and loads its results."""

from __future__ import annotations

import threading
from dataclasses import replace
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingParameterDefinition as Field
from qgis.PyQt.QtGui import QIcon

from . import form, loading, program
from .dem_layer import DemLayer
from .draft import Draft
from .form import Answers
from .headlines import headlines, numbers, rounded
from .message_bar import announce
from .terrain import remember_dem


def plugin_icon() -> QIcon:
    return QIcon(str(Path(__file__).with_name("icon.svg")))


class Tool(QgsProcessingAlgorithm):
    """A subclass sets the class's values, and writes `fields` and `write_study`."""

    identifier: ClassVar[str]
    label: ClassVar[str]
    group_title: ClassVar[str]  # of its results in the Layers panel
    help_paragraphs: ClassVar[tuple[str, ...]]
    # Beside the DEM that the user has open, a basin's own relief would only hide the earlier results.
    loads_rasters: ClassVar[bool] = False
    switches_on: ClassVar[tuple[str, ...]] = ()  # layers that a whole study's project starts with switched off
    layer_outputs: ClassVar[dict[str, str]] = {}  # for models: the layer's name in the GeoPackage, and its label
    number_outputs: ClassVar[dict[str, str]] = {}

    def __init__(self) -> None:
        super().__init__()
        self.dem: DemLayer | None = None
        self._folder = Path()
        self._loads = True
        self._edited: list[str] = []  # the names of layers that show the folder's earlier result
        self._left_behind: list[str] = []
        self._summary: dict[str, Any] = {}
        self._entries: list[loading.Entry] = []

    def fields(self) -> list[Field]:
        raise NotImplementedError

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        """Return the study file to run."""
        raise NotImplementedError

    def required_dem(self) -> DemLayer:
        if self.dem is None:
            raise QgsProcessingException("No DEM was given. Choose a raster layer of heights.")
        return self.dem

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return self.label

    def icon(self) -> QIcon:
        return plugin_icon()

    def tags(self) -> list[str]:
        return ["hydrology", "basin", "catchment", "river", "drainage", "runoff"]

    def shortHelpString(self) -> str:
        missing = [] if program.find_command() else [f"<b>{escape(program.HOW_TO_INSTALL)}</b>"]
        ending = "Read the warnings in the Log before you use the figures. The report opens from the Results Viewer."
        return "".join(f"<p>{text}</p>" for text in [*missing, *self.help_paragraphs, ending])

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, _: dict[str, Any] | None = None) -> None:
        load = QgsProcessingParameterBoolean("LOAD", "Add the results to the map", defaultValue=True)
        folder = QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results")
        replaces = "An earlier result in it is replaced only when the new one is complete. Your own files are kept."
        for field in (*self.fields(), load, form.described(folder, replaces)):
            self.addParameter(field)
        self.addOutput(QgsProcessingOutputHtml("REPORT", f"Report: {self.group_title.lower()}"))
        self.addOutput(QgsProcessingOutputFile("STUDY_FILE", "Study file"))
        for name, label in self.layer_outputs.items():
            self.addOutput(QgsProcessingOutputVectorLayer(f"{name.upper()}_LAYER", label))
        for name, label in self.number_outputs.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """This runs on the thread of the project, which `processAlgorithm` may not."""
        self._folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        shown = loading.shown_layers(self._folder, context.project()) if context.project() else []
        self._edited = [layer.name() for layer in shown if isinstance(layer, QgsVectorLayer) and layer.isModified()]
        self._loads = self.parameterAsBoolean(parameters, "LOAD", context)
        self._left_behind = [layer.name() for layer in shown if not (self._loads and loading.is_ours(layer))]
        raster = self.parameterAsRasterLayer(parameters, "DEM", context) if parameters.get("DEM") else None
        self.dem = None if raster is None else DemLayer(raster)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if parameters.get("DEM") and self.dem is None:
            raise QgsProcessingException(self.invalidRasterError(parameters, "DEM"))
        if self._edited:
            raise QgsProcessingException(
                f'The layer "{self._edited[0]}" has edits that are not saved, and this run would replace it. Save or'
                " discard the edits, or choose another folder for the results."
            )
        title = self.group_title if self.dem is None else f"{self.group_title}: {self.dem.name}"
        with TemporaryDirectory(prefix="geohydro-") as folder:
            draft = Draft(Path(folder), self.label, title)
            study = self.write_study(Answers(self, parameters, context), draft)
            outcome = program.run_study(study, self._folder, draft, feedback)
        if not outcome:
            feedback.pushInfo("The run was cancelled. Any earlier result in the folder is unchanged.")
            return {}
        if "error" in outcome:
            raise QgsProcessingException(draft.with_layer_names(outcome["error"]))
        self._summary = outcome["summary"]
        self._entries = loading.read_entries(self._folder)
        self._log(draft, feedback)

        # QGIS's batch dialog fails at its end if a tool has returned a page. The message bar still opens the report.
        is_batch = "Batch" in feedback.metaObject().className()
        offered = [entry for entry in self._entries if entry.name in self.layer_outputs]
        return {
            "OUTPUT": str(self._folder),
            "REPORT": "" if is_batch else str(self._folder / "report.html"),
            "STUDY_FILE": outcome["study"],
            **{f"{entry.name.upper()}_LAYER": entry.source for entry in offered},
            **{name: value for name, value in numbers(self._summary).items() if name in self.number_outputs},
        }

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """An empty answer leaves that of `processAlgorithm` standing."""
        if not self._summary:
            return {}
        if self.dem is not None:
            remember_dem(self.dem)
        warning_count = len(self._summary["warnings"])
        entries = [
            replace(entry, is_visible=entry.is_visible or entry.name in self.switches_on)
            for entry in self._entries
            if self.loads_rasters or not entry.is_raster
        ]
        if self._loads and entries and context.project() is not None:
            loading.load_on_completion(self._folder, self._result_title(), warning_count, entries, context)
        elif self._loads and threading.current_thread() is threading.main_thread():
            announce(self._result_title(), warning_count, self._folder)
        return {}

    def _log(self, draft: Draft, feedback: QgsProcessingFeedback) -> None:
        for warning in self._summary["warnings"]:
            feedback.pushWarning(draft.with_layer_names(warning))
        if self._left_behind:
            feedback.pushWarning(
                f'Layers on your map, such as "{self._left_behind[0]}", were made for the result that has just been'
                " replaced. Their titles and styles may no longer fit. Remove them, or open the project again."
            )
        for sentence in headlines(self._summary):
            feedback.pushInfo(sentence)

    def _result_title(self) -> str:
        """With the basin's area and the folder's name, to tell several results apart."""
        title = self.group_title
        if area_km2 := numbers(self._summary).get("AREA_KM2"):
            title += f", {rounded(area_km2)} km²"
        is_temporary = self._folder.is_relative_to(QgsProcessingUtils.tempFolder())
        return title if is_temporary else f"{title} ({self._folder.name})"
