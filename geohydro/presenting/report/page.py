"""The one offline page that the sections of a report make, and what stands at its top."""

from collections.abc import Mapping, Sequence

from geohydro.core.numbers import counted
from geohydro.core.versions import VERSION
from geohydro.presenting.report.document import Answer, InputNote, Section, Stage, template
from geohydro.presenting.units import shows_us_units

_MOST_ANSWERS = 6
_LONGEST_OPEN_TABLE = 16  # rows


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
