"""Finding the table in a file: its delimiter, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from geohydro.reading.marks import is_mark
from geohydro.reading.units import is_unit_row_cell

PREVIEW_LINES = 400
WHITESPACE = " "
_DATE = re.compile(
    r"\d{1,4}\s?[-/.年]\s?\w{1,9}\s?[-/.月]\s?\d|\d{1,2} [A-Za-z]{3,9},? \d{2}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
_NAME_OF_NAMES = re.compile(r"(cell|gau?ge|station|basin)?[_ ]?(id|name)?", re.I)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s°′″\"]*(?:[eE][-+]?\d+|[NSEW])?")


@dataclass(frozen=True)
class Layout:
    header: list[str]
    units: list[str]  # from a row of units under the header; empty where there is none
    header_row: int | None
    first_row: int


def split(line: str, delimiter: str) -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    ]


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_delimiter(lines: list[str]) -> str:
    """The first delimiter, rarest in ordinary text first, that cuts most lines alike."""
    for delimiter in ("\t", ";", "|", ",", WHITESPACE):
        widths = [len(split(line, delimiter)) for line in lines]
        if sum(width > 1 for width in widths) < 0.5 * len(widths) or max(widths[len(widths) // 2 :]) == 1:
            continue
        # One column of decimal commas, or of dates with times, has a header that is not cut.
        usual = Counter(widths).most_common(1)[0][0]
        only_data = all(
            re.fullmatch(r"[-+\d,\s]*", line) for line, width in zip(lines, widths, strict=True) if width > 1
        )
        if delimiter == "," and usual <= 2 and widths[0] == 1 and only_data:
            return ";"
        if delimiter != WHITESPACE or usual > 1:
            return delimiter
    return ";"


def _may_be_names(row: list[str]) -> bool:
    """False for a row of units, and for a first row of data whose date is mistyped."""
    if all(map(is_unit_row_cell, row)):
        return False
    names_a_time = any(re.search(r"time|date|year|[日時时年]", cell, re.I) for cell in row)
    return names_a_time or all(cell.isdigit() and len(cell) > 3 for cell in row if looks_numeric(cell))


def find_layout(rows: list[list[str]]) -> Layout:
    """The header is the last full row of names above the first row that looks like the rest."""
    body = rows[len(rows) // 2 :]
    width = Counter(len(row) for row in body).most_common(1)[0][0]
    padded = [row + [""] * (width - len(row)) for row in rows]

    def mostly(column: int, pattern: re.Pattern[str]) -> bool:
        cells = [row[column] for row in padded[len(rows) // 2 :] if not is_mark(row[column])]
        matches = pattern.match if pattern is _DATE else pattern.fullmatch
        return bool(cells) and sum(matches(cell) is not None for cell in cells) >= len(cells) / 2

    dates = [column for column in range(width) if mostly(column, _DATE)]
    numbers = [column for column in range(width) if mostly(column, _NUMBER)]

    def is_data(row: list[str]) -> bool:
        # Gauges may be numbered, so a number does not rule out a header; one in the leading column does.
        if dates:
            return any(_DATE.match(row[column]) or row[column][:4].isdigit() for column in dates)
        if any(_NAME_OF_NAMES.fullmatch(cell) for cell in row if cell):  # as in "cell_id, 1966, 1997"
            return False
        cells = [row[column] for column in numbers if not is_mark(row[column])]
        return looks_numeric(cells[0]) if cells else bool(numbers) and not all(map(is_unit_row_cell, row))

    def filled(row: list[str]) -> int:
        return sum(map(bool, row))

    least = max(min(2, width), Counter(filled(row[:width]) for row in body).most_common(1)[0][0] - 1)
    header_row = None
    for index, row in enumerate(padded):
        if is_data(row):
            if header_row is not None or (filled(row) >= least and all(map(is_data, padded[index : index + 5]))):
                break
        elif header_row is None:
            header_row = index if filled(row) >= min(least, 2) else None
        elif filled(row) >= min(least, filled(padded[header_row])) and _may_be_names(row):
            header_row = index
    else:
        # No row of numbers follows: the table is all text, or has a header alone.
        header_row = next((index for index, row in enumerate(padded) if filled(row) >= min(least, 2)), 0)
        index = header_row + 1
    if header_row is None:
        return Layout([f"column {number + 1}" for number in range(width)], [""] * width, None, index)

    header = padded[header_row]
    # Rows between the header and the data are skipped only if they are units or a one-cell note.
    first_row = header_row + 1
    units = [""] * len(header)
    while first_row < index and (all(map(is_unit_row_cell, padded[first_row])) or filled(padded[first_row]) == 1):
        if all(map(is_unit_row_cell, padded[first_row])):
            units = [old or new for old, new in zip(units, [*padded[first_row], *units], strict=False)]
        first_row += 1
    return Layout(header, units, header_row, first_row)


def layout_under_first_row(rows: list[list[str]]) -> Layout:
    """For a table whose first row is known to be its header."""
    header = rows[0]
    if len(rows) > 1 and all(map(is_unit_row_cell, rows[1])):
        return Layout(header, [*rows[1], *[""] * len(header)][: len(header)], 0, 2)
    return Layout(header, [""] * len(header), 0, 1)
