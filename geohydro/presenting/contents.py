"""Which results a folder holds, and the numbers that tell those of one kind apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from geohydro.presenting.frequency import beside_design_floods
from geohydro.presenting.model import beside_the_soil
from geohydro.presenting.output import Output, output_of, suffix_of
from geohydro.presenting.report.document import Text
from geohydro.presenting.watershed import watershed_output
from geohydro.registry import STEPS
from geohydro.results.base import Result
from geohydro.results.basins import AnyBasin, Watershed
from geohydro.results.floods import CellFlows, DesignFloods, StreamPeakMap
from geohydro.results.records import FrequencyAnalysis
from geohydro.results.river import BasinModel, Calibration, Hydrographs, SimulatedFlow, UnitHydrographs


def with_sources(results: Iterable[Result]) -> list[Result]:
    """The results and all that they were computed from, each once, in the order in which they first appear."""
    found: list[Result] = []
    waiting = list(results)
    while waiting:
        result = waiting.pop(0)
        if not any(map(result.same_as, found)):
            found.append(result)
            waiting[:0] = result.sources()
    return found


def _rests_on(result: Result, source: Result) -> bool:
    return any(map(source.same_as, with_sources([result])))


def lacking_unit_hydrographs(results: Sequence[Result]) -> Iterator[tuple[Result]]:
    """The arguments of `unit_hydrographs` for each model, and for each basin that has no model."""
    models = [one for one in results if isinstance(one, BasinModel)]
    given = [one.source for one in results if isinstance(one, UnitHydrographs)]
    for result in results:
        basin = result.basin if isinstance(result, BasinModel) else result
        has_orders = isinstance(basin, AnyBasin) and basin.geomorphology
        has_model = any(result.same_as(model.basin) for model in models)
        if has_orders and not has_model and not any(result.same_as(one) or basin.same_as(one) for one in given):
            yield (result,)


def lacking_cell_flows(results: Sequence[Any]) -> Iterator[tuple[Result | None, Result | None]]:
    """The arguments of `cell_flows` for each design, and for each record of flow that goes with no design."""
    best_first = (SimulatedFlow, Calibration, Hydrographs)
    records = [one for kind in best_first for one in results if isinstance(one, kind)]
    floods = [one for one in results if isinstance(one, DesignFloods)]
    designs = {one: one.soil or _best_record(one, records) or one.calibration for one in floods}
    best = [one for one in records if type(one) is type(_best_record(one, records))]
    alone = [one for one in best if not any(map(one.same_as, filter(None, designs.values())))]
    given = [one for one in results if isinstance(one, CellFlows)]
    for result in sorted([*designs, *alone], key=results.index):
        if len(result.model.basin.layout.cell_ids) > 1 and not any(_rests_on(one, result) for one in given):
            maps = (one for one in results if isinstance(one, StreamPeakMap) and one.source.same_as(result))
            yield (designs[result], next(maps, result)) if result in designs else (result, None)


def _best_record(result: Any, records: Sequence[Any]) -> Any:
    """The first that has the result's model, and its rain if it has any."""
    of_model = (one for one in records if one.model.same_as(result.model))
    return next((one for one in of_model if result.rain is None or one.rain.same_as(result.rain)), None)


class Contents:
    """Results in the order of the report. Those of one kind are numbered in the order in which they are given."""

    def __init__(self, results: Iterable[Result]) -> None:
        by_kind: dict[str, list[Result]] = {name: [] for name in STEPS}
        for result in results:
            by_kind[STEPS[result.section].numbered_with or result.section].append(result)
        self.numbers = {result: number for own in by_kind.values() for number, result in enumerate(own, 1)}
        self.results = list(self.numbers)
        self._alternatives = [result for own in by_kind.values() if len(own) > 1 for result in own]

    def name_of(self, result: Result) -> str:
        """Such as "design" or "design_2"."""
        return result.section + suffix_of(self.numbers[result])

    def computed_from(self, result: Result) -> list[str]:
        """The names of its sources, where the folder has several of their kind."""
        return [self.name_of(one) for one in self._alternatives if one is not result and _rests_on(result, one)]

    def warnings_of(self, result: Result) -> list[str]:
        name = f"{self.name_of(result)}: " if result in self._alternatives else ""
        return [name + text for text in result.warnings]

    def outputs(self) -> list[Output]:
        basins = {one: suffix_of(number) for one, number in self.numbers.items() if isinstance(one, Watershed)}
        parameter_files: dict[str, list[Any]] = {}
        outputs = []
        for result, number in self.numbers.items():
            output = self._among_the_others(result)
            file = _file_for_parameters(result, number, parameter_files) if output.parameters else ""
            basin_suffix = next((suffix for basin, suffix in basins.items() if _rests_on(result, basin)), None)
            output = replace(output, basin_suffix=basin_suffix, parameters_file=file)
            outputs.append(self._with_note(result, output).numbered(number))
        return outputs

    def _among_the_others(self, result: Result) -> Output:
        """A basin's map shows the gauges of its rain. A model gives way to its soil, and peaks to design floods."""
        later: Iterator[Any] = (one for one in self.results if _rests_on(one, result))
        if isinstance(result, Watershed):
            gauges = (one.gauge_points() for one in later if one.section == "rainfall")
            return watershed_output(result, next(gauges, None))
        if isinstance(result, BasinModel) and "soil" in (sections := {one.section for one in later}):
            return beside_the_soil(output_of(result), routes_storms=any(STEPS[name].routes_storms for name in sections))
        if isinstance(result, FrequencyAnalysis) and any(isinstance(one, DesignFloods) for one in later):
            return beside_design_floods(result)
        return output_of(result)

    def _with_note(self, result: Result, output: Output) -> Output:
        """Where a reader could take one result for another, its first section says which it is."""
        sources = self.computed_from(result)
        if not output.sections or not (sources or result in self._alternatives):
            return output
        note = f"In this folder, this result is called {self.name_of(result)}."
        if suffix := suffix_of(self.numbers[result]):
            note += f" The names of its tables and layers end in {suffix}."
        if sources:
            note += f" It was computed from {', '.join(sources)}."
        if output.parameters:
            note += f" Its parameters are saved in {output.parameters_file}."
        first, *others = output.sections
        return replace(output, sections=[replace(first, blocks=[Text(note), *first.blocks]), *others])


def _file_for_parameters(result: Any, number: int, files: dict[str, list[Any]]) -> str:
    """The first from its own number on that has room. A file holds one model, and one result of each kind."""
    file = f"parameters{suffix_of(number)}.toml"
    others = files.setdefault(file, [])
    if any(one.section == result.section or not one.model.same_as(result.model) for one in others):
        return _file_for_parameters(result, number + 1, files)
    others.append(result)
    return file
