"""Writing the outputs of all results to one folder."""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from geohydro.core.errors import note_warnings
from geohydro.core.kernels import in_parallel
from geohydro.core.types import REPLACING, Progress
from geohydro.core.versions import FORMAT_VERSION, VERSION
from geohydro.presenting.output import Output, as_plain
from geohydro.presenting.report.canvas import Picture
from geohydro.presenting.report.document import InputNote, report_page, template
from geohydro.presenting.report.drawing import drawing
from geohydro.writing import qml
from geohydro.writing.csv_tables import write_csv
from geohydro.writing.folder import Staging, staging
from geohydro.writing.geopackage import write_geopackage
from geohydro.writing.products import Layer, Raster
from geohydro.writing.project import write_project
from geohydro.writing.rasters import write_raster
from geohydro.writing.toml import parameters_toml

GEOPACKAGE = "watershed.gpkg"
REPORT = "report.html"
Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What a folder says of itself."""

    title: str
    note: str | None
    settings: Mapping[str, Any]
    computed_from: Mapping[str, Sequence[str]]  # by result, where there are several of a kind to choose from
    input_hashes: Mapping[str, str]
    input_notes: Sequence[InputNote]
    warnings: Sequence[str]
    inputs: Sequence[Path]  # files and folders that the result needs if it is to be made again
    attached: Mapping[str, Path]  # files to copy into the folder, by their names there
    has_report: bool


def write_folder(folder: Path, cover: Cover, outputs: Sequence[Output], progress: Progress) -> dict[str, Any]:
    """Write everything, and return the summary."""
    rasters = _joined([output.rasters() for output in outputs])
    tables = _joined([output.tables for output in outputs])
    sections = [section for output in outputs for section in output.sections]
    at_outlets = _outlet_hydrographs(outputs) if cover.has_report else {}
    in_report = [picture for section in sections for picture in section.pictures if cover.has_report]
    versions = {"format_version": FORMAT_VERSION, "geohydro_version": VERSION}
    sources = {"computed_from": cover.computed_from} if cover.computed_from else {}
    summary: dict[str, Any] = as_plain(versions | _joined([output.summary for output in outputs]) | sources)
    with note_warnings() as late_warnings, staging(folder, cover.inputs) as new:

        def all_warnings() -> list[str]:
            return list(dict.fromkeys([*cover.warnings, *late_warnings]))

        with drawing(list(dict.fromkeys(chain(in_report, *at_outlets.values())))) as finish_drawing:
            # GDAL, SQLite and the writer of numbers work without the GIL, so they cost little beside each other.
            jobs: list[Callable[[], object]] = [
                lambda: _write_vectors(new, cover, _layers(outputs, at_outlets), tables, rasters),
                partial(_write_texts, new, outputs),
                *(partial(write_raster, new.path(f"rasters/{name}.tif"), raster) for name, raster in rasters.items()),
                finish_drawing,
            ]
            _run(jobs, progress)
        for suffix, pictures in at_outlets.items():
            page = template("hydrographs.html").render(title=cover.title, pictures=pictures)
            new.path(f"hydrographs{suffix}.html").write_text(page, encoding="utf-8")
        for name, file in cover.attached.items():
            shutil.copyfile(file, new.path(name))
        progress(REPLACING, 0)
        new.protect_users_work([REPORT, "summary.json"] if cover.has_report else ["summary.json"])
        new.path("summary.json").write_text(_json(summary | {"warnings": all_warnings()}) + "\n", encoding="utf-8")
        if cover.has_report:
            page = report_page(cover.title, cover.note, sections, all_warnings(), cover.input_hashes, cover.input_notes)
            new.path(REPORT).write_text(page, encoding="utf-8")
        new.publish()
    return summary | {"warnings": all_warnings()}


def _joined(parts: Sequence[Mapping[str, Value]]) -> dict[str, Value]:
    return {name: value for part in parts for name, value in part.items()}


def _run(jobs: Sequence[Callable[[], object]], progress: Progress) -> None:
    finished: list[Callable[[], object]] = []

    def work(job: Callable[[], object]) -> None:
        progress("Writing results", len(finished) / len(jobs))
        job()
        finished.append(job)

    in_parallel(work, jobs)


def _outlet_hydrographs(outputs: Sequence[Output]) -> dict[str, list[Picture]]:
    """For each outlet on the map, by its suffix. The last step's come first, as the study was run for them."""
    pictures: dict[str, list[Picture]] = {}
    for output in reversed(outputs):
        if output.hydrographs and output.basin_suffix is not None:
            pictures.setdefault(output.basin_suffix, []).extend(output.hydrographs)
    return pictures


def _layers(outputs: Sequence[Output], at_outlets: Mapping[str, Sequence[Picture]]) -> dict[str, Layer]:
    layers = _joined([output.layers for output in outputs])
    for output in outputs:
        for name, columns in output.layer_columns.items():
            own = layers[f"{name}{output.basin_suffix}"]
            layers[f"{name}{output.basin_suffix}"] = replace(own, frame=own.frame.join(columns))
    for suffix, (first, *_) in at_outlets.items():
        # QGIS gives a tip at most half of the map's width, so the picture must be able to shrink.
        picture = f'<img src="{first.thumbnail_source()}" style="max-width: 100%">'
        tip = f'<div style="min-width: 380px; font: 12px sans-serif">{picture}<br>{escape(first.caption)}</div>'
        actions = qml.file_actions({"Show the hydrographs": f"hydrographs{suffix}.html", "Open the report": REPORT})
        outlet = layers[f"outlet{suffix}"]
        layers[f"outlet{suffix}"] = replace(outlet, style=[*outlet.style, actions, qml.map_tip(tip)])
    return layers


def _write_vectors(
    new: Staging, cover: Cover, layers: dict[str, Layer], tables: Mapping[str, Any], rasters: Mapping[str, Raster]
) -> None:
    if layers or tables:
        metadata = {
            "format_version": str(FORMAT_VERSION),
            "geohydro_version": VERSION,
            "settings": _json(cover.settings),
            "input_sha256": _json(cover.input_hashes),
        }
        write_geopackage(new.path(GEOPACKAGE), layers, tables, metadata)
    if layers:
        write_project(new.path("watershed.qgz"), cover.title, GEOPACKAGE, layers, list(tables), rasters)


def _write_texts(new: Staging, outputs: Sequence[Output]) -> None:
    parameters: dict[str, dict[str, Any]] = {}
    for output in outputs:
        for name, frame in {**output.tables, **output.csv_tables}.items():
            write_csv(new.path(f"tables/{name}.csv"), frame)
        for name, text in output.text_files.items():
            new.path(name).write_text(text, encoding="utf-8")
        for name, keys in output.parameters.items():
            # A calibration on storms comes first, and its section is the fuller one.
            parameters.setdefault(output.parameters_file, {}).setdefault(name, keys)
    for file, sections in parameters.items():
        new.path(file).write_text(parameters_toml(as_plain(sections)), encoding="utf-8")


def _json(value: Any) -> str:
    return json.dumps(as_plain(value), indent=2)
