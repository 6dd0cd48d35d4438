"""What one result adds to a folder and to its report, and how it shows itself in a notebook and at a prompt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geohydro.presenting.report.canvas import Picture
from geohydro.presenting.report.document import Listing, Section, Text, template
from geohydro.presenting.units import with_us_columns
from geohydro.registry import STEPS, load
from geohydro.results.base import Result
from geohydro.writing.products import Layer, Raster

_MOST_ROWS = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    figure: Picture  # the one that `plot` draws
    sections: Sequence[Section] = ()
    hydrographs: Sequence[Picture] = ()  # those of its pictures that show flow at the outlet, the main one first
    glance: Mapping[str, str] = field(default_factory=dict)  # for a notebook, beside the answers of the sections
    summary: Mapping[str, Any] = field(default_factory=dict)
    layers: Mapping[str, Layer] = field(default_factory=dict)  # the very first sets the project's view
    layer_columns: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # to add to a layer of its basin
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # in the GeoPackage, and as CSV
    csv_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # too long for the GeoPackage
    rasters: Callable[[], Mapping[str, Raster]] = dict  # made only when they are written
    text_files: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # sections of parameters.toml
    # These are set when it goes into a folder.
    basin_suffix: str | None = None  # that of its basin's layers, if there are any
    parameters_file: str = ""

    def plain_summary(self) -> dict[str, Any]:
        return dict(as_plain(self.summary))

    def numbered(self, number: int) -> "Output":
        """As a folder holds it: with any columns in US units, and with its number in all its names and titles."""
        suffix, mark = suffix_of(number), f" ({number})" if number > 1 else ""

        def titled(products: Mapping[str, Any]) -> dict[str, Any]:
            return {name + suffix: replace(one, title=one.title + mark) for name, one in products.items()}

        layers = {name: replace(one, frame=with_us_columns(name, one.frame)) for name, one in self.layers.items()}
        columns = {name: with_us_columns(name, frame).add_suffix(suffix) for name, frame in self.layer_columns.items()}
        return replace(
            self,
            sections=[section.marked(mark) if mark else section for section in self.sections],
            hydrographs=[replace(one, caption=one.caption + mark) if mark else one for one in self.hydrographs],
            summary={key + suffix: value for key, value in self.summary.items()},
            layers=titled(layers),
            layer_columns=columns,
            tables={name + suffix: with_us_columns(name, frame) for name, frame in self.tables.items()},
            csv_tables={name + suffix: with_us_columns(name, frame) for name, frame in self.csv_tables.items()},
            rasters=lambda: titled(self.rasters()),
            text_files={name.replace(".", f"{suffix}.", 1): text for name, text in self.text_files.items()},
        )


def suffix_of(number: int) -> str:
    """The first result of a kind has none."""
    return f"_{number}" if number > 1 else ""


def present(frames: Mapping[str, pd.DataFrame | None]) -> dict[str, pd.DataFrame]:
    """Those of the tables that exist."""
    return {name: frame for name, frame in frames.items() if frame is not None}


def as_plain(value: Any) -> Any:
    """A value as JSON holds it. What is missing or infinite becomes None."""
    if isinstance(value, Mapping):
        return {str(key): as_plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain(inner) for inner in value]
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) or value in (np.inf, -np.inf):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def output_of(result: Result) -> Output:
    make: Callable[[Result], Output] = load("presenting", STEPS[result.section].output)
    return make(result)


def one_line(result: Result) -> str:
    parts = [f"{label}: {value}" for label, value in _answers(output_of(result)).items()]
    if result.warnings:
        parts.append(f"warnings: {len(result.warnings)}")
    return f"<{type(result).__name__} | {' | '.join(parts)}>"


def notebook_html(result: Result) -> str:
    """The result's answers and warnings, with the first text and the first table of its part of the report."""
    output = output_of(result)
    blocks = [block for section in output.sections for block in (section.opening, *section.blocks)]
    return template("card.html").render(
        kind=type(result).__name__,
        answers=_answers(output),
        warnings=result.warnings,
        text=next((block.text for block in blocks if isinstance(block, Text)), None),
        listing=next((block for block in blocks if isinstance(block, Listing)), None),
        most_rows=_MOST_ROWS,
        tables=[*output.tables, *output.csv_tables],
        layers=list(output.layers),
    )


def _answers(output: Output) -> dict[str, str]:
    answers = {answer.label: answer.value for section in output.sections for answer in section.answers}
    return answers | dict(output.glance)
