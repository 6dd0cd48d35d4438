"""How a result shows itself in a notebook and at a prompt."""

from collections.abc import Callable

from geohydro.presenting.output import Output
from geohydro.presenting.report.document import Listing, Text, template
from geohydro.registry import STEPS, load
from geohydro.results.base import Result

_MOST_ROWS = 30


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
