"""The parts of a report, and the one offline page that they make."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from geohydro.core.numbers import counted, figures
from geohydro.core.versions import VERSION
from geohydro.presenting.report.canvas import Picture
from geohydro.presenting.units import column_conversion, shows_us_units

MAX_ROWS = 120
_MOST_ANSWERS = 6
_LONGEST_OPEN_TABLE = 16  # rows
PANELS_PER_FIGURE = 12  # so that a figure fits a printed page


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Facts:
    items: Mapping[str, str]


@dataclass(frozen=True)
class Listing:
    caption: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]

    @classmethod
    def of(
        cls,
        caption: str,
        frame: pd.DataFrame,
        headers: Mapping[str, str] | None = None,
        *,
        digits: int = 3,
        formats: Mapping[str, str] | None = None,
    ) -> "Listing":
        """The columns that `headers` names and the frame has, under those headings.

        Numbers have that many significant `digits`, except in the columns for which `formats` has one, such as ".2f".
        """
        if headers:
            shown = {name: text for name, text in headers.items() if name in frame}
        else:
            shown = {name: str(name) for name in frame}
        if len(frame) > MAX_ROWS:
            caption += f" The first {MAX_ROWS} of {len(frame):,} rows are shown. The result files hold them all."
        part = frame[list(shown)].head(MAX_ROWS).copy()
        for name, text in shown.items():
            if (conversion := column_conversion(name)) and f", {conversion.si}" in text:
                part[name] = part[name] * conversion.factor
                words, _, rest = text.rpartition(f", {conversion.si}")
                shown[name] = f"{words}, {conversion.us}{rest}"
        numeric = [dtype.kind in "fiu" for dtype in part.dtypes]
        own_formats = [(formats or {}).get(name) for name in shown]
        rows = [
            [_cell(value, digits, own) for value, own in zip(row, own_formats, strict=True)]
            for row in part.itertuples(index=False)
        ]
        return cls(caption, list(shown.values()), numeric, rows)


@dataclass(frozen=True)
class Gallery:
    """Figures of many storms, which are folded away on a screen."""

    title: str
    pictures: Sequence[Picture]


Block = Text | Facts | Picture | Listing | Gallery


class Answer(NamedTuple):
    """A headline figure. Its `value` includes its unit, and its `doubt` says in a sentence how far to trust it."""

    label: str
    value: str
    doubt: str


class Stage(IntEnum):
    """How far along a study a section is. The report opens with the answers of the last stage that it reaches."""

    BASIN = 0
    INPUT = 1
    MODEL = 2
    GOAL = 3


@dataclass(frozen=True)
class Section:
    """`summary` goes to the top of the report, and `methods` to its end. A section with an `opening` comes first."""

    title: str
    blocks: Sequence[Block]
    answers: Sequence[Answer] = ()
    methods: Sequence[str] = ()
    opening: Listing | None = None  # stands above everything else
    stage: Stage = Stage.INPUT
    summary: str = ""  # a plain sentence or two for a reader who is no hydrologist

    @property
    def pictures(self) -> list[Picture]:
        groups = [block.pictures if isinstance(block, Gallery) else [block] for block in self.blocks]
        return [block for group in groups for block in group if isinstance(block, Picture)]

    def marked(self, mark: str) -> "Section":
        """With a mark such as " (2)" on its title, and on all of it that is shown at the top of the report."""
        title = self.title + mark
        return replace(
            self,
            title=title,
            answers=[answer._replace(label=answer.label + mark) for answer in self.answers],
            opening=self.opening and replace(self.opening, caption=f"{self.opening.caption.rstrip('.')}{mark}."),
            summary=self.summary and f"{title}: {self.summary}",
        )


@dataclass(frozen=True)
class InputNote:
    """How one input file was understood."""

    title: str
    facts: Mapping[str, str]
    series: Listing | None


def with_years(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(return_period=table["return_period"].map("{:g}".format))


def _cell(value: object, digits: int, own_format: str | None) -> str:
    if pd.isna(value):
        return "–"
    if own_format is not None:
        return format(value, own_format)
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    return figures(float(value), digits) if isinstance(value, Real) else str(value)


def template(name: str) -> Template:
    """A page in which users' text stays text."""
    pages = Environment(
        loader=PackageLoader("geohydro.presenting.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template(name)


def report_page(
    title: str,
    note: str | None,
    sections: Sequence[Section],
    warnings: Sequence[str],
    inputs: Mapping[str, str],
    input_notes: Sequence[InputNote],
) -> str:
    """`sections` are in the order of the work. The page puts those first that the study was run for."""
    sentences = _summary(sections)
    if warnings:
        sentences.append(f"Please read the {counted(len(warnings), 'warning').removeprefix('1 ')} below.")
    ordered = sorted(sections, key=lambda section: (section.opening is None, section.stage != Stage.GOAL))
    return template("page.html").render(
        title=title,
        note=note,
        answers=_opening_answers(sections),
        summary=" ".join(sentences),
        shows_us_units=shows_us_units(),
        sections=ordered,
        longest_open_table=_LONGEST_OPEN_TABLE,
        warnings=warnings,
        inputs=inputs,
        input_notes=input_notes,
        version=VERSION,
    )


def _last_stage(sections: Sequence[Section]) -> Stage:
    return max((section.stage for section in sections if section.answers or section.opening), default=Stage.BASIN)


def _summary(sections: Sequence[Section]) -> list[str]:
    """The basin and its rain, and then what the study was run for. The steps between are left out."""
    shown = Stage.BASIN, Stage.INPUT, _last_stage(sections)
    return [section.summary for section in sections if section.summary and section.stage in shown]


def _opening_answers(sections: Sequence[Section]) -> list[Answer]:
    """What the study was run for, and then the basin's area. Every other answer stands in its own section."""
    answering = [section for section in sections if section.answers]
    last_stage = _last_stage(sections)
    asked = [section.answers for section in answering if section.stage == last_stage]
    earlier = [section for section in answering if section.stage != last_stage]
    area = [section.answers[0] for section in earlier if section.stage == Stage.BASIN][: _MOST_ANSWERS // 2]
    # Where there is no room for all, every section keeps its first answers.
    places = [(place, answer) for answers in asked for place, answer in enumerate(answers)]
    kept = [answer for _, answer in sorted(places, key=lambda pair: pair[0])[: _MOST_ANSWERS - len(area)]]
    return [answer for _, answer in places if answer in kept] + area


def storm_gallery(
    storms: Sequence[pd.DataFrame],
    flow_column: str,
    draw: Callable[[Sequence[pd.DataFrame]], list[Picture]],
    *,
    noun: str = "storm",
    most: int = 60,
) -> Gallery:
    """`draw` gives the figures of a few storms. Of more than `most`, those with the highest flows are shown."""
    title = f"The figures of {counted(len(storms), noun)}"
    if len(storms) > most:
        title = f"The figures of the {most} largest of {counted(len(storms), noun)}"
        largest = np.argsort([-storm[flow_column].max() for storm in storms], kind="stable")[:most]
        storms = [storms[place] for place in sorted(largest)]
    firsts = range(0, len(storms), PANELS_PER_FIGURE)
    return Gallery(title, [one for first in firsts for one in draw(storms[first : first + PANELS_PER_FIGURE])])
