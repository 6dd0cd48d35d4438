"""Writing results to the folder that a study writes."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError
from geohydro.core.types import FilePath, Progress, Units, no_progress
from geohydro.preparing.inputs import shown_path, with_shown_paths
from geohydro.presenting.accounts import input_note
from geohydro.presenting.contents import Contents, with_sources
from geohydro.presenting.folder import Cover, write_folder
from geohydro.presenting.report.drawing import matplotlib_loading
from geohydro.presenting.units import shown_in
from geohydro.reading.accounts import distinct
from geohydro.registry import STEPS, load, run_step
from geohydro.results.base import Result, require_result
from geohydro.settings.checking import validate
from geohydro.settings.report import ReportSettings
from geohydro.settings.terrain import TerrainSettings
from geohydro.writing.folder import check_writable


@dataclass(frozen=True, kw_only=True)
class StudySource:
    """Where a study came from. Without a `file`, it was given on the command line or in Python."""

    file: Path | None = None
    warnings: Sequence[str] = ()
    attached: Mapping[str, Path] = field(default_factory=dict)  # files to save with the result, by their names there

    @property
    def folder(self) -> Path:
        """The study's paths start here."""
        return Path() if self.file is None else self.file.parent

    def own_files(self) -> list[Path]:
        """A study that the toolbox saved lies among its results. Running it, or a variant beside it, keeps it."""
        return [] if self.file is None else [self.file, self.folder / "study.toml"]


def save(
    results: Result | Iterable[Result],
    folder: FilePath,
    *,
    title: str | None = None,
    note: str | None = None,
    units: Units = "si",
    report: bool = True,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write results as a study does: a report, a styled GeoPackage, a QGIS project, rasters and tables.

    The results that these were computed from are written too, each once, with all their warnings. Each model of a basin
    with stream orders also gets its unit hydrographs. A basin with several cells gets the flow at their outlets.

    A folder can hold several results of one kind. The first has the usual names. The names of the second end in `_2`,
    as in `tables/design_floods_2.csv`, and its titles end in "(2)". An earlier result in the folder is replaced only
    once the new one is complete, and whatever you added or changed there is kept.

    Args:
        results: One result or several. Those of one kind are numbered in this order. A result that another was
            computed from counts where it first appears.
        folder: The folder to write to. It is made if it does not exist.
        title: The title of the report and of the QGIS project.
        note: A text for the top of the report, such as where the data come from.
        units: "us" for a report in US customary units, and for columns in those units beside the SI ones.
        report: Whether to make the report and its figures.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        What summary.json holds.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> summary = geohydro.save([basin], "out/basin", title="My river")
        >>> summary["watershed"]["area_km2"] == basin.area_km2
        True
    """
    contents = gather([results] if isinstance(results, Result | str) else results, progress)
    check_writable(Path(folder))
    keys = {"title": title, "note": note, "units": units, "report": report}
    settings = validate(ReportSettings, keys, Path(), "geohydro.save").model_dump(exclude_none=True)
    for result in contents.results:
        if type(result.settings).model_fields:
            settings[contents.name_of(result)] = result.settings.model_dump(exclude_none=True)
    return write_results(contents, Path(folder), settings, StudySource(), progress)


def gather(results: Iterable[Result], progress: Progress) -> Contents:
    """The results, all that they were computed from, and those that they imply."""
    given = list(results)
    if not given:
        raise InputError("There is nothing to save. Give the result of at least one step.")
    for result in given:
        require_result(result, Result, "Everything that is saved", "one of geohydro's steps")
    found = with_sources(given)
    for name, step in STEPS.items():
        calls = list(load("presenting", step.implied)(found)) if step.implied else []
        found += [run_step(name, {"progress": progress}, *arguments) for arguments in calls]
    return Contents(found)


def getting_ready(options: ReportSettings) -> AbstractContextManager[None]:
    """The context in which to compute results that will be written."""
    return matplotlib_loading() if options.report else nullcontext()


def write_results(
    contents: Contents, folder: Path, settings: Mapping[str, Any], source: StudySource, progress: Progress
) -> dict[str, Any]:
    """Write results that were gathered. `settings` are kept in the GeoPackage."""
    with shown_in(settings["units"]):
        return write_folder(folder, _cover(contents, folder, settings, source), contents.outputs(), progress)


def _cover(contents: Contents, folder: Path, settings: Mapping[str, Any], source: StudySource) -> Cover:
    results, base = contents.results, source.folder
    hashes: dict[str, str] = {}
    inputs = {file: digest for result in results for file, digest in result.inputs.items()}
    for file, digest in inputs.items():
        name = shown_path(file, base)
        hashes[str(file) if name in hashes else name] = digest
    accounts = distinct(account for result in results for account in result.accounts)
    return Cover(
        title=settings.get("title") or _usual_title(results[0]),
        note=settings.get("note"),
        settings=with_shown_paths(dict(settings), base),
        computed_from={contents.name_of(one): names for one in results if (names := contents.computed_from(one))},
        input_hashes=hashes,
        input_notes=[input_note(account, shown_path(account.path, base)) for account in accounts],
        warnings=[*source.warnings, *(text for result in results for text in contents.warnings_of(result))],
        inputs=[*inputs, *source.own_files(), folder / "inputs"],  # those may be the only copies of memory layers
        attached=source.attached,
        has_report=settings["report"],
    )


def _usual_title(first: Result) -> str:
    if not isinstance(first.settings, TerrainSettings):
        return "Flood study"
    return f"{first.section.capitalize()} on {first.settings.dem[0].name}"
