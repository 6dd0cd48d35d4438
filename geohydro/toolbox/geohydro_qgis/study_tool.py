"""The tool that runs a study file as it stands."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingParameterFile
from qgis.core import QgsProcessingParameterDefinition as Field

from . import form
from .draft import Draft
from .form import Answers
from .tool import Tool


class RunStudyTool(Tool):
    identifier = "runstudy"
    label = "Run a study file"
    group_title = "Study"
    help_paragraphs = (
        "This tool runs a study file, which can ask for all that geohydro does: calibration, soil moisture, flood"
        " frequency, land use, sediment and lowland drainage.",
        "To get a file to start from, run one of the other tools. Each saves study.toml among its results. The manual's"
        " page on the study file lists every key.",
    )
    loads_rasters = True

    def fields(self) -> list[Field]:
        field = QgsProcessingParameterFile("STUDY", "Study file", fileFilter="Study files (*.toml);;All files (*.*)")
        return [form.described(field, "The paths in it start from its own folder.")]

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        file = answers.file("STUDY")
        if file is None:
            raise QgsProcessingException("No study file was given. Choose one that ends in .toml.")
        return file
