"""What the stages produce, and writing it all to a folder."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import geohydro
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Progress
from geohydro.presenting.report.document import Section, render
from geohydro.study.schema import FORMAT_VERSION
from geohydro.writing.csv_tables import write_csv
from geohydro.writing.folder import file_hash, staging
from geohydro.writing.geopackage import write_geopackage
from geohydro.writing.products import Layer, Raster
from geohydro.writing.project import write_project
from geohydro.writing.rasters import write_raster

GEOPACKAGE = "watershed.gpkg"


@dataclass
class Results:
    title: str
    note: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: dict[str, Path] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)  # the first sets the project's view
    attribute_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    csv_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    rasters: dict[str, Raster] = field(default_factory=dict)
    text_files: dict[str, str] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    # Drawn once all stages have run, so that an early section can show what a later one found.
    sections: list[Callable[[], Section]] = field(default_factory=list)

    def add_table(self, name: str, frame: pd.DataFrame) -> None:
        """To the GeoPackage, and as CSV."""
        self.attribute_tables[name] = self.csv_tables[name] = frame

    def write(self, folder: Path, warnings: list[str], progress: Progress) -> dict[str, Any]:
        """Write everything, and return the summary. `warnings` may still grow meanwhile."""
        hashes = {name: file_hash(path) for name, path in self.inputs.items() if path.is_file()}
        sections: list[Section] = []
        with staging(folder) as new:

            def write_vectors_and_draw() -> None:
                if self.layers or self.attribute_tables:
                    metadata = {
                        "format_version": str(FORMAT_VERSION), "geohydro_version": geohydro.__version__,
                        "settings": _json(self.settings), "input_sha256": _json(hashes),
                    }  # fmt: skip
                    write_geopackage(new.path(GEOPACKAGE), self.layers, self.attribute_tables, metadata)
                if self.layers:
                    write_project(
                        new.path("watershed.qgz"),
                        self.title,
                        GEOPACKAGE,
                        self.layers,
                        list(self.attribute_tables),
                        self.rasters,
                    )
                for name, frame in self.csv_tables.items():
                    write_csv(new.path(f"tables/{name}.csv"), frame)
                for name, text in self.text_files.items():
                    new.path(name).write_text(text, encoding="utf-8")
                sections.extend(draw() for draw in self.sections)

            # GDAL compresses without the GIL, so the rasters cost little beside the figures.
            jobs: list[Callable[[], None]] = [
                write_vectors_and_draw,
                *(
                    partial(write_raster, new.path(f"rasters/{name}.tif"), raster)
                    for name, raster in self.rasters.items()
                ),
            ]
            finished: list[None] = []

            def work(job: Callable[[], None]) -> None:
                progress("Writing results", len(finished) / len(jobs))
                job()
                finished.append(None)

            in_parallel(work, jobs)
            new.protect_users_work(["report.html", "summary.json"])
            summary = _json(
                {
                    "format_version": FORMAT_VERSION,
                    "geohydro_version": geohydro.__version__,
                    **self.summary,
                    "warnings": warnings,
                }
            )
            new.path("summary.json").write_text(summary + "\n", encoding="utf-8")
            new.path("report.html").write_text(
                render(self.title, self.note, sections, warnings, hashes, geohydro.__version__), encoding="utf-8"
            )
            new.publish()
        return dict(json.loads(summary)) | {"warnings": list(warnings)}


def _json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {str(key): plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple | np.ndarray):
            return [plain(inner) for inner in item]
        item = item.item() if isinstance(item, np.generic) else item
        return None if pd.isna(item) or item in (np.inf, -np.inf) else item

    return json.dumps(plain(value), indent=2, default=str)
