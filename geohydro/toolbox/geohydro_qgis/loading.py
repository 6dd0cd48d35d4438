"""Putting a result on the map: the layers of its project, styled, in one group."""

from __future__ import annotations

import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from qgis.core import (
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from .message_bar import announce

_PROJECT = "watershed.qgz"
_MANIFEST = ".geohydro-files.json"
_FOLDER_PROPERTY = "geohydro/folder"  # of the groups that show a result
_ID_PROPERTY = "geohydro/layer"  # of their layers; in a user's duplicate it no longer equals the layer's id
_waiting: list[_Placer] = []  # QGIS does not keep their Python side alive


@dataclass(frozen=True)
class Entry:
    """A layer of a result's project."""

    name: str  # in the GeoPackage, or that of the raster's file
    title: str
    source: str
    is_raster: bool
    is_table: bool
    is_visible: bool


def read_entries(folder: Path) -> list[Entry]:
    """From the top of the legend down. A result with no map has none."""
    if _PROJECT not in _files_written(folder):
        return []
    with zipfile.ZipFile(folder / _PROJECT) as archive:
        project = ElementTree.fromstring(archive.read(archive.namelist()[0]))
    tables = project.findall("layer-tree-group/layer-tree-group/layer-tree-layer")
    entries = []
    for node in [*project.findall("layer-tree-group/layer-tree-layer"), *tables]:
        file, bar, layer = node.attrib["source"].partition("|layername=")
        entries.append(
            Entry(
                name=layer or Path(file).stem,
                title=node.attrib["name"],
                source=f"{folder / file}{bar}{layer}",
                is_raster=node.get("providerKey") == "gdal",
                is_table=node in tables,
                is_visible=node.get("checked") == "Qt::Checked",
            )
        )
    return entries


def load_on_completion(
    folder: Path, title: str, warning_count: int, entries: list[Entry], context: QgsProcessingContext
) -> None:
    """Processing adds the layers when the whole job ends, and only if it was started to load its results."""
    arrangement = _Arrangement(str(folder), title, warning_count)
    for entry in entries:
        kind = QgsRasterLayer if entry.is_raster else QgsVectorLayer
        layer = kind(entry.source, entry.title)  # it loads its own style
        arrangement.entries[layer.id()] = entry
        context.temporaryLayerStore().addMapLayer(layer)
        details = QgsProcessingContext.LayerDetails(entry.title, context.project(), "")
        details.forceName = True
        _waiting.append(_Placer(arrangement))
        details.setPostProcessor(_waiting[-1])
        context.addLayerToLoadOnCompletion(layer.id(), details)


def is_result_raster(file: Path) -> bool:
    return file.parent.name == "rasters" and f"rasters/{file.name}" in _files_written(file.parent.parent)


def _files_written(folder: Path) -> list[str]:
    """geohydro keeps a list of its own files beside its results."""
    with suppress(OSError, ValueError):
        return list(json.loads((folder / _MANIFEST).read_bytes()))
    return []


def shown_layers(folder: Path, project: QgsProject) -> list[QgsMapLayer]:
    """The project's layers that read the folder's result, whoever loaded them."""
    files = {layer: Path(layer.source().partition("|")[0]) for layer in project.mapLayers().values()}
    return [
        layer for layer, file in files.items() if file == folder / "watershed.gpkg" or file.parent == folder / "rasters"
    ]


def is_ours(layer: QgsMapLayer) -> bool:
    """Whether a tool has loaded the layer, so that its next result may take the layer's place."""
    return bool(layer.customProperty(_ID_PROPERTY) == layer.id())


@dataclass
class _Arrangement:
    """The group of one result. Its layers arrive one by one, in any order."""

    folder: str
    title: str
    warning_count: int
    entries: dict[str, Entry] = field(default_factory=dict)  # by the layer's id, from the top down
    group: QgsLayerTreeGroup | None = None
    tables: QgsLayerTreeGroup | None = None

    def place(self, layer: QgsMapLayer, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        first_node = root.findLayer(layer.id())
        if self.group is None:
            self._remove_earlier_result(project)
            self.group = root.insertGroup(0, self.title)
            self.group.setCustomProperty(_FOLDER_PROPERTY, self.folder)
            announce(self.title, self.warning_count, Path(self.folder))
        entry = self.entries[layer.id()]
        if entry.is_table and self.tables is None:
            self.tables = self.group.addGroup("Tables")
            self.tables.setCustomProperty(_FOLDER_PROPERTY, self.folder)
            self.tables.setExpanded(False)
        parent = self.tables if self.tables is not None and entry.is_table else self.group
        node = QgsLayerTreeLayer(layer)
        node.setItemVisibilityChecked(entry.is_visible)
        parent.insertChildNode(self._row_for(layer.id(), parent), node)
        layer.setCustomProperty(_ID_PROPERTY, layer.id())
        if first_node is not None:  # last, as a layer that has no node is dropped from the project
            first_node.parent().removeChildNode(first_node)
        _expand(self.group, is_wanted=True)
        _expand(node, is_wanted=entry.is_visible and not entry.is_raster)

    def _row_for(self, layer_id: str, parent: QgsLayerTreeGroup) -> int:
        """Just below the last of those that belong above it."""
        ids = list(self.entries)
        above = ids[: ids.index(layer_id)]
        rows = [
            row for row, node in enumerate(parent.children()) if QgsLayerTree.isLayer(node) and node.layerId() in above
        ]
        return max(rows, default=-1) + 1

    def _remove_earlier_result(self, project: QgsProject) -> None:
        """Its files have been replaced, and its styles no longer fit them. The user's own layers stay."""
        for layer in filter(is_ours, shown_layers(Path(self.folder), project)):
            project.removeMapLayer(layer.id())
        _remove_empty_groups(project.layerTreeRoot(), self.folder)


def _expand(node: QgsLayerTreeNode, *, is_wanted: bool) -> None:
    node.setExpanded(not is_wanted)  # the Layers panel follows only a change
    node.setExpanded(is_wanted)


def _remove_empty_groups(parent: QgsLayerTreeGroup, folder: str) -> None:
    for group in parent.findGroups():
        _remove_empty_groups(group, folder)
        if group.customProperty(_FOLDER_PROPERTY) == folder and not any(node.layer() for node in group.findLayers()):
            parent.removeChildNode(group)


class _Placer(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, arrangement: _Arrangement) -> None:
        super().__init__()
        self._arrangement = arrangement

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, _: QgsProcessingFeedback) -> None:
        self._arrangement.place(layer, context.project())
