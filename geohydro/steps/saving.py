"""Writing results to the folder that a study writes."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from geohydro.core.errors import InputError
from geohydro.core.types import FilePath, Progress, Units, no_progress
from geohydro.preparing.inputs import shown_path, with_shown_paths
from geohydro.presenting.accounts import input_note
from geohydro.presenting.display import output_of
from geohydro.presenting.folder import Cover, write_folder
from geohydro.presenting.model import beside_the_soil
from geohydro.presenting.output import Output
from geohydro.presenting.report.drawing import matplotlib_loading
from geohydro.presenting.units import shown_in
from geohydro.presenting.watershed import watershed_output
from geohydro.reading.accounts import distinct
from geohydro.registry import STEPS
from geohydro.results.base import Result, require_result
from geohydro.results.basins import AnyBasin, Watershed
from geohydro.results.river import BasinModel, UnitHydrographs
from geohydro.settings.checking import validate
from geohydro.settings.report import ReportSettings
from geohydro.settings.terrain import TerrainSettings
from geohydro.steps.unit_hydrographs import unit_hydrographs
from geohydro.writing.folder import check_writable

if TYPE_CHECKING:
    from geohydro.results.records import CellRain

_STORM_ROUTERS = {name for name, step in STEPS.items() if step.routes_storms}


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

    The results that these were computed from are written too, with all their warnings. A basin that has stream orders
    also gets its unit hydrographs, and one with several cells gets the flow at their outlets. An earlier result in the
    folder is replaced only once the new one is complete, and whatever you added or changed there is kept.

    Args:
        results: One result or several, in any order. A folder holds one result of each kind.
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
    gathered = gather([results] if isinstance(results, Result | str) else results, progress)
    check_writable(Path(folder))
    keys = {"title": title, "note": note, "units": units, "report": report}
    settings = validate(ReportSettings, keys, Path(), "geohydro.save").model_dump(exclude_none=True)
    for result in gathered:
        if type(result.settings).model_fields:
            settings[result.section] = result.settings.model_dump(exclude_none=True)
    return write_results(gathered, Path(folder), settings, StudySource(), progress)


def gather(results: Iterable[Result], progress: Progress) -> list[Result]:
    """The results and all that they hold, each once, in the order of the report."""
    by_section: dict[str, Result] = {}
    waiting = list(results)
    if not waiting:
        raise InputError("There is nothing to save. Give the result of at least one step.")
    for result in waiting:
        require_result(result, Result, "Everything that is saved", "one of geohydro's steps")
        first = by_section.get(result.section)
        if first is None:
            by_section[result.section] = result
            waiting += result.sources()
        elif not first.same_as(result):
            raise _conflict(first, result)
    lands = [by_section[section] for section in ("streams", "watershed", "basin") if section in by_section]
    if len(lands) > 1:
        raise _conflict(*lands[:2])

    basin = by_section.get("watershed") or by_section.get("basin")
    model = by_section.get(BasinModel.section)
    if isinstance(basin, AnyBasin) and basin.geomorphology and UnitHydrographs.section not in by_section:
        by_section[UnitHydrographs.section] = unit_hydrographs(model if isinstance(model, BasinModel) else basin)
    if isinstance(basin, AnyBasin) and len(basin.layout.cell_ids) > 1 and "cell_flows" not in by_section:
        by_section |= _flows_inside(by_section, progress)
    return sorted(by_section.values(), key=lambda result: list(STEPS).index(result.section))


def _flows_inside(by_section: Mapping[str, Any], progress: Progress) -> dict[str, Result]:
    """The flow at the cells' outlets, from the best record and the design floods among the results."""
    record = by_section.get("soil") or by_section.get("calibration") or by_section.get("hydrographs")
    floods = by_section.get("design")
    if record is None and floods is None:
        return {}
    from geohydro.steps.cell_flows import cell_flows

    peak_map = by_section.get("scaling")
    is_mapped = peak_map is not None and peak_map.source.section == "design"
    return {"cell_flows": cell_flows(record, peak_map if is_mapped else floods, progress=progress)}


def _conflict(first: Result, second: Result) -> InputError:
    kinds = " and ".join(dict.fromkeys(type(result).__name__ for result in (first, second)))
    return InputError(
        f"These results, or those that they were computed from, hold two that differ where a folder has room for one"
        f" ({kinds}). Save them to different folders. If one is the model that a calibration started from, leave it"
        " out."
    )


def getting_ready(options: ReportSettings) -> AbstractContextManager[None]:
    """The context in which to compute results that will be written."""
    return matplotlib_loading() if options.report else nullcontext()


def write_results(
    results: Sequence[Result], folder: Path, settings: Mapping[str, Any], source: StudySource, progress: Progress
) -> dict[str, Any]:
    """Write results that were gathered. `settings` are kept in the GeoPackage."""
    with shown_in(settings["units"]):
        return write_folder(folder, _cover(results, folder, settings, source), _outputs(results), progress)


def _outputs(results: Sequence[Result]) -> list[Output]:
    basin = next((result for result in results if isinstance(result, Watershed)), None)
    rain = next((cast("CellRain", result) for result in results if result.section == "rainfall"), None)
    gauges = {} if rain is None else rain.gauge_points()
    outputs = [
        watershed_output(basin, gauges) if result is basin and basin else output_of(result) for result in results
    ]
    sections = [result.section for result in results]
    if "soil" in sections:
        place = sections.index(BasinModel.section)
        outputs[place] = beside_the_soil(outputs[place], routes_storms=not _STORM_ROUTERS.isdisjoint(sections))
    return outputs


def _cover(results: Sequence[Result], folder: Path, settings: Mapping[str, Any], source: StudySource) -> Cover:
    base = source.folder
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
        input_hashes=hashes,
        input_notes=[input_note(account, shown_path(account.path, base)) for account in accounts],
        warnings=[*source.warnings, *(text for result in results for text in result.warnings)],
        inputs=[*inputs, *source.own_files(), folder / "inputs"],  # those may be the only copies of memory layers
        attached=source.attached,
        has_report=settings["report"],
    )


def _usual_title(first: Result) -> str:
    if not isinstance(first.settings, TerrainSettings):
        return "Flood study"
    return f"{first.section.capitalize()} on {first.settings.dem[0].name}"
