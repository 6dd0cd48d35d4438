"""The fields of a tool's dialog, and the answers that the user gave in them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Field

from .draft import Draft
from .layers import copy_features, copy_table

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
# A choice's label, and its value in the study file. Models store a choice by its place, so add new ones at the end.
Choices = dict[str, Any]
RAIN_UNITS = {"As the table states, or else mm": None, "mm": "mm", "in": "in", "mm/h": "mm/h", "in/h": "in/h"}


def described(field: Field, help_text: str) -> Field:
    field.setHelp(help_text)
    return field


def advanced(*fields: Field) -> list[Field]:
    for field in fields:
        field.setFlags(field.flags() | Field.Flag.FlagAdvanced)
    return list(fields)


def number(name: str, label: str, help_text: str, *, is_count: bool = False, is_signed: bool = False) -> Field:
    """Left empty, it takes geohydro's default."""
    kind = QgsProcessingParameterNumber.Type.Integer if is_count else QgsProcessingParameterNumber.Type.Double
    field = QgsProcessingParameterNumber(name, label, kind, optional=True)
    if not is_signed:
        field.setMinimum(0)
    return described(field, help_text)


def choice(name: str, label: str, choices: Choices, help_text: str) -> Field:
    return described(QgsProcessingParameterEnum(name, label, list(choices), defaultValue=0), help_text)


def layer(name: str, label: str, kind: Any, help_text: str, *, optional: bool = True) -> Field:
    return described(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional), help_text)


def id_field(of_layer: str, label: str, help_text: str, *, default: str | None = None) -> Field:
    field = QgsProcessingParameterField(f"{of_layer}_ID", label, default, of_layer, optional=default is None)
    return described(field, help_text)


def table(name: str, label: str, help_text: str) -> list[Field]:
    """A file is read by geohydro itself, which knows the layouts of many agencies. A layer may be given instead."""
    file = QgsProcessingParameterFile(name, label, optional=True)
    instead = "Give the table as a file or as a layer. A file is better, because QGIS drops its notes and units."
    in_qgis = layer(f"{name}_LAYER", "Or that table as a layer", QgsProcessing.SourceType.TypeVector, instead)
    return [described(file, help_text), in_qgis]


def more_keys(section: str, example: str) -> Field:
    field = QgsProcessingParameterString(
        f"{section.upper()}_KEYS", f"More keys for [{section}]", multiLine=True, optional=True
    )
    return described(
        field,
        f"Lines for the study file, such as a key that a message names. For example: {example}",
    )


class Answers:
    """The values of one run of a tool. Whatever was left empty is None."""

    def __init__(self, tool: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self._tool, self._parameters, self.context = tool, parameters, context

    def text(self, name: str) -> str:
        return str(self._tool.parameterAsString(self._parameters, name, self.context)).strip()

    def number(self, name: str) -> float | None:
        text = self.text(name)
        if not text:
            return None
        try:
            value = float(text)  # QGIS itself would take a text that is no number as 0
        except ValueError:
            raise QgsProcessingException(f'{name} is "{text}", which is no number. Write it as in 82.5.') from None
        return int(value) if value.is_integer() else value

    def is_ticked(self, name: str) -> bool:
        return bool(self._tool.parameterAsBoolean(self._parameters, name, self.context))

    def choice(self, name: str, choices: Choices) -> Any:
        return list(choices.values())[self._tool.parameterAsEnum(self._parameters, name, self.context)]

    def point(self, name: str, crs: QgsCoordinateReferenceSystem) -> list[float] | None:
        """The place that lies under the click on the map. A point that names no CRS is in `crs` already."""
        if not self._parameters.get(name):
            return None
        point = self._tool.parameterAsPoint(self._parameters, name, self.context, crs)
        return [point.x(), point.y()]

    def features(self, name: str, draft: Draft, dem_crs: QgsCoordinateReferenceSystem | None) -> Path | None:
        source = self._source(name)
        if source is None:
            return None
        named_by = self.text(f"{name}_ID") if self._tool.parameterDefinition(f"{name}_ID") else ""
        file = draft.input_file(f"{name.lower()}.gpkg", source.sourceName())
        return copy_features(source, file, self.context, id_field=named_by, dem_crs=dem_crs)

    def table(self, name: str, draft: Draft, unit: str | None) -> Path:
        file, source = self.file(name), self._source(f"{name}_LAYER")
        if file is not None and source is None:
            return file
        if file is None and source is not None:
            if unit is None:
                draft.warnings.append(
                    f'The table "{source.sourceName()}" was given as a layer, which lacks any notes of its file. So its'
                    " values were taken as mm, unless its columns name a unit. Choose the unit under Advanced"
                    " Parameters, or give the file itself."
                )
            return copy_table(source, draft.input_file(f"{name.lower()}.csv", source.sourceName()))
        label = self._tool.parameterDefinition(name).description()
        raise QgsProcessingException(f'Give "{label}" either as a file or as a layer, and leave the other one empty.')

    def file(self, name: str) -> Path | None:
        path = self._tool.parameterAsFile(self._parameters, name, self.context)
        return Path(path).absolute() if path else None

    def more_keys(self, section: str) -> str:
        return self.text(f"{section.upper()}_KEYS")

    def _source(self, name: str) -> Any:
        source = self._tool.parameterAsSource(self._parameters, name, self.context)
        if source is None and self._parameters.get(name):  # or a layer that cannot be opened would count as left out
            raise QgsProcessingException(self._tool.invalidSourceError(self._parameters, name))
        return source
