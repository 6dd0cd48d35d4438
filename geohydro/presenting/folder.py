"""Writing the outputs of all results to one folder."""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import geohydro
from geohydro.core.errors import note_warnings
from geohydro.core.format_version import FORMAT_VERSION
from geohydro.core.kernels import in_parallel
from geohydro.core.types import REPLACING, Progress
from geohydro.presenting.outlet_hydrographs import (
    HYDROGRAPH_PAGE,
    hydrograph_page,
    outlet_hydrographs,
    with_hydrographs,
)
from geohydro.presenting.output import Output, as_plain
from geohydro.presenting.report.document import InputNote, draw_pictures, render
from geohydro.writing.csv_tables import write_csv
from geohydro.writing.folder import Staging, staging
from geohydro.writing.geopackage import write_geopackage
from geohydro.writing.products import Layer, Raster
from geohydro.writing.project import write_project
from geohydro.writing.rasters import write_raster
from geohydro.writing.toml import parameters_toml

GEOPACKAGE = "watershed.gpkg"
Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What a folder says of itself."""

    title: str
    note: str | None
    settings: Mapping[str, Any]
    input_hashes: Mapping[str, str]
    input_notes: Sequence[InputNote]
    warnings: Sequence[str]
    inputs: Sequence[Path]  # files and folders that the result needs if it is to be made again
    attached: Mapping[str, Path]  # files to copy into the folder, by their names there


def write_folder(folder: Path, cover: Cover, outputs: Sequence[Output], progress: Progress) -> dict[str, Any]:
    """Write everything, and return the summary."""
    rasters = _joined([output.rasters() for output in outputs])
    sections = [section for output in outputs for section in output.sections]
    versions = {"format_version": FORMAT_VERSION, "geohydro_version": geohydro.__version__}
    summary: dict[str, Any] = as_plain(versions | _joined([output.summary for output in outputs]))
    with note_warnings() as late_warnings, staging(folder, cover.inputs) as new:

        def all_warnings() -> list[str]:
            return list(dict.fromkeys([*cover.warnings, *late_warnings]))

        # GDAL and SQLite work without the GIL, so the files cost little beside the figures.
        jobs: list[Callable[[], object]] = [
            partial(draw_pictures, sections),
            *(partial(write_raster, new.path(f"rasters/{name}.tif"), raster) for name, raster in rasters.items()),
            partial(_write_vectors, new, cover, outputs, rasters),
            partial(_write_texts, new, cover, outputs),
        ]
        _run(jobs, progress)
        for name, file in cover.attached.items():
            shutil.copyfile(file, new.path(name))
        progress(REPLACING, 0)
        new.protect_users_work(["report.html", "summary.json"])
        new.path("summary.json").write_text(_json(summary | {"warnings": all_warnings()}) + "\n", encoding="utf-8")
        page = render(
            cover.title,
            cover.note,
            sections,
            all_warnings(),
            cover.input_hashes,
            cover.input_notes,
            geohydro.__version__,
        )
        new.path("report.html").write_text(page, encoding="utf-8")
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


def _layers(outputs: Sequence[Output]) -> dict[str, Layer]:
    layers = _joined([output.layers for output in outputs])
    for output in outputs:
        for name, columns in output.layer_columns.items():
            layers[name] = replace(layers[name], frame=layers[name].frame.join(columns))
    if pictures := outlet_hydrographs(outputs):
        layers["outlet"] = with_hydrographs(layers["outlet"], pictures[0])
    return layers


def _write_vectors(new: Staging, cover: Cover, outputs: Sequence[Output], rasters: Mapping[str, Raster]) -> None:
    layers = _layers(outputs)
    tables = _joined([output.tables for output in outputs])
    if layers or tables:
        metadata = {
            "format_version": str(FORMAT_VERSION),
            "geohydro_version": geohydro.__version__,
            "settings": _json(cover.settings),
            "input_sha256": _json(cover.input_hashes),
        }
        write_geopackage(new.path(GEOPACKAGE), layers, tables, metadata)
    if layers:
        write_project(new.path("watershed.qgz"), cover.title, GEOPACKAGE, layers, list(tables), rasters)


def _write_texts(new: Staging, cover: Cover, outputs: Sequence[Output]) -> None:
    if pictures := outlet_hydrographs(outputs):
        new.path(HYDROGRAPH_PAGE).write_text(hydrograph_page(cover.title, pictures), encoding="utf-8")
    for output in outputs:
        for name, frame in {**output.tables, **output.csv_tables}.items():
            write_csv(new.path(f"tables/{name}.csv"), frame)
        for name, text in output.text_files.items():
            new.path(name).write_text(text, encoding="utf-8")
    # A calibration on storms comes first, and its section is the fuller one.
    parameters: dict[str, Any] = {}
    for output in outputs:
        parameters |= {name: keys for name, keys in output.parameters.items() if name not in parameters}
    if parameters:
        new.path("parameters.toml").write_text(parameters_toml(as_plain(parameters)), encoding="utf-8")


def _json(value: Any) -> str:
    return json.dumps(as_plain(value), indent=2)
