"""Finding the table in a file: its delimiter, its header, where its rows begin, and its marks for "no reading"."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from geohydro.reading.units import find_unit, is_format, is_unit_row_cell
from geohydro.reading.vocabulary import names_a_statistic, names_a_time, topic_of

MISSING_MARKS = frozenset({
    "", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "m", "x", "?", "/", "&", "*", "**", "***", "-", "--",
    "---", "–", "—", ".", "...", "…", "missing", "no data", "nodata", "ice", "eqp", "ssn", "dis", "缺測", "缺测", "缺",
    "欠測", "lücke", "nulo", "s/d",
})  # fmt: skip
TRACE_MARKS = frozenset({"t", "tr", "trace", "ip", "微量", "雨跡"})
MISSING_NUMBERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0, -32768.0)

PREVIEW_LINES = 400
WHITESPACE = " "
_DATE = re.compile(
    r"(18|19|20)\d\d[-/](0[1-9]|1[0-2])$|"
    r"\d{1,4}\s?[-/.年]\s?\w{1,9}\s?[-/.月]\s?\d|\d{1,2} [A-Za-z]{3,9},? \d{2}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
_NAME_OF_NAMES = re.compile(r"(cell|gau?ge|station|basin)?[_ ]?(id|name)?", re.I)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s°′″\"]*(?:[eE][-+]?\d+|[NSEW])?")


def is_mark(cell: str) -> bool:
    return cell.casefold() in MISSING_MARKS or cell.casefold() in TRACE_MARKS


@dataclass(frozen=True)
class Layout:
    header: list[str]
    units: list[str]  # from the rows under the header; empty where there is none
    captions: list[str]  # from those rows too, where they say what a column holds
    groups: list[str]  # from the row above the header
    header_row: int | None
    first_row: int  # the first to be read. It comes before `first_data_row` only if it is faulty
    first_data_row: int


def split(line: str, delimiter: str) -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    ]


def join(cells: Iterable[str], delimiter: str) -> str:
    return delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells)


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def body_of(lines: list[str]) -> range:
    """Where the data lie among the first lines, if a long legend pushes them into the second half. Else empty."""
    preview = lines[:PREVIEW_LINES]

    def is_data(row: int) -> bool:
        line = preview[row][:100]
        return _DATE.match(line.lstrip('" ')) is not None or 2 * sum(map(str.isdigit, line)) > sum(
            map(str.isalpha, line)
        )

    runs = [list(rows) for found, rows in groupby(range(len(preview)), is_data) if found]
    longest = max(reversed(runs), key=len, default=[])
    if len(longest) < 2 or longest[0] < len(preview) / 3:
        return range(0)
    return range(longest[0], longest[-1] + 1)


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


def is_commented_header(cells: list[str], first_data: list[str]) -> bool:
    """Whether a comment has a name for each value of the first row, and one of those names a time."""
    names = cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]
    values = max(place + 1 for place, cell in enumerate(first_data) if cell) if any(first_data) else 0
    is_wide_enough = len(names) >= max(values, 2) and len(names) <= len(first_data) + 2
    has_data = any(_DATE.match(cell) for cell in names) or looks_numeric(cells[0] if cells else "")
    return is_wide_enough and not has_data and not _is_unit_row(names) and any(map(names_a_time, names))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_unit_row(row: list[str]) -> bool:
    """Whether a row gives units, formats or statistics. Some of them may be units that we do not know."""
    cells = [cell for cell in row if cell]
    known = sum(is_unit_row_cell(cell) or names_a_statistic(cell) for cell in cells)
    return known == len(cells) or (2 * known >= len(cells) and not any(map(names_a_time, cells)))


def _replaces(row: list[str], header: list[str]) -> bool:
    """Whether a later row names the columns better than the header so far."""
    if all(map(is_unit_row_cell, row)):
        return False
    has_time = any(re.search(r"time|date|year|[日時时年]", cell, re.I) or names_a_time(cell) for cell in row)
    if not has_time and any(map(names_a_time, header)):
        is_one_word = len(set(filter(None, row))) == 1 and len(set(header)) == len(header)
        if is_one_word or _is_unit_row(row):
            return False
    # A first row of data whose date is mistyped has numbers too, and those are short.
    return has_time or all(cell.isdigit() and len(cell) > 3 for cell in row if looks_numeric(cell))


class _Shape:
    """The width of a table, and its columns of dates and of numbers, by rows that surely are data."""

    def __init__(self, body: list[list[str]]) -> None:
        self.width = Counter(len(row) for row in body).most_common(1)[0][0]
        self._cells = [Counter(cells) for cells in zip(*map(self.padded, body), strict=False)]
        self.dates = [column for column in range(self.width) if self._mostly(column, _DATE)]
        self.numbers = [column for column in range(self.width) if self._mostly(column, _NUMBER)]
        usually_filled = Counter(_filled(row[: self.width]) for row in body).most_common(1)[0][0]
        self.least_filled = max(min(2, self.width), usually_filled - 1)

    def padded(self, row: list[str]) -> list[str]:
        return row + [""] * (self.width - len(row))

    def _mostly(self, column: int, pattern: re.Pattern[str]) -> bool:
        counts = {cell: count for cell, count in self._cells[column].items() if not is_mark(cell)}
        matches = pattern.match if pattern is _DATE else pattern.fullmatch
        return (
            bool(counts) and sum(count for cell, count in counts.items() if matches(cell)) >= sum(counts.values()) / 2
        )

    def is_data(self, row: list[str]) -> bool:
        # Gauges may be numbered, so a number does not rule out a header; one in the leading column does.
        if self.dates:
            return any(_DATE.match(row[column]) or row[column][:4].isdigit() for column in self.dates)
        if any(_NAME_OF_NAMES.fullmatch(cell) for cell in row if cell):  # as in "cell_id, 1966, 1997"
            return False
        cells = [row[column] for column in self.numbers if not is_mark(row[column])]
        return looks_numeric(cells[0]) if cells else bool(self.numbers) and not all(map(is_unit_row_cell, row))

    def is_under_header(self, row: list[str]) -> bool:
        """Whether a row between the header and the data belongs to the header. If not, it is a faulty row of data."""
        if _filled(row) == 1 or all(map(is_unit_row_cell, row)) or topic_of(row[0]) == "note":
            return True
        return not any(map(looks_numeric, row)) and (bool(self.dates) or not row[0] or _is_unit_row(row))


def find_layout(rows: list[list[str]], body: range, *, header_first: bool = False, has_header: bool = True) -> Layout:
    """The header is the last full row of names above the first row that looks like the rest.

    With `header_first`, the first row is known to be the header.
    """
    shape = _Shape(rows[body.start : body.stop] or rows[len(rows) // 2 :])
    padded = [shape.padded(row) for row in rows]
    if header_first:
        header_row, first_data = 0, next((row for row in range(1, len(rows)) if _is_read(padded[row], shape)), 1)
    elif has_header:
        found, first_data = _header_and_data(padded, shape, body.start)
        if found is None:
            return _without_header(shape.width, first_data)
        header_row = found
    else:
        return _without_header(shape.width, next((row for row in range(len(rows)) if shape.is_data(padded[row])), 0))

    first_row = header_row + 1
    while first_row < first_data and shape.is_under_header(padded[first_row]):
        first_row += 1
    header, *under = _aligned(padded[header_row:first_row], shape.width)
    units, captions = _under_header(under, len(header))
    groups = groups_in(padded[header_row - 1] if header_row else [], len(header))
    return Layout(header, units, captions, groups, header_row, first_row, first_data)


def groups_in(row: list[str], width: int) -> list[str]:
    """For each column, the cell above it. A merged cell is saved in the first of its columns."""
    groups = [*row, *[""] * width][:width]
    for column in range(1, width):
        groups[column] = groups[column] or groups[column - 1]
    return groups


def _aligned(rows: list[list[str]], width: int) -> list[list[str]]:
    """The rows of a header, without the extra tabs that line its names up on a screen."""
    header = rows[0]
    named = [column for column, name in enumerate(header) if name]
    if len(named) != width or named[-1] < width:
        return rows
    return [[row[column] if column < len(row) else "" for column in named] for row in rows]


def _is_read(row: list[str], shape: _Shape) -> bool:
    return not all(map(is_unit_row_cell, row)) and (shape.is_data(row) or not shape.is_under_header(row))


def _without_header(width: int, first_row: int) -> Layout:
    names = [f"column {number + 1}" for number in range(width)]
    return Layout(names, [""] * width, [""] * width, [""] * width, None, first_row, first_row)


def _header_and_data(rows: list[list[str]], shape: _Shape, body_start: int) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data."""
    least, header_row = shape.least_filled, None
    for place, row in enumerate(rows):
        if shape.is_data(row):
            starts_a_run = _filled(row) >= least and all(map(shape.is_data, rows[place : place + 5]))
            # A legend may hold a date or a number where the data do.
            is_in_legend = place < body_start and _filled(row) < least
            if starts_a_run or (header_row is not None and not is_in_legend):
                return header_row, place
        elif header_row is None:
            header_row = place if _filled(row) >= min(least, 2) else None
        elif _filled(row) >= min(least, _filled(rows[header_row])) and _replaces(row, rows[header_row]):
            header_row = place
    # No row of numbers follows: the table is all text, or has a header alone.
    header_row = next((place for place, row in enumerate(rows) if _filled(row) >= min(least, 2)), 0)
    return header_row, header_row + 1


def _under_header(rows: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """For each column its unit, and its caption."""
    units, captions = [""] * width, [""] * width
    for row in rows:
        if topic_of(row[0]) == "note" and any(map(looks_numeric, row)):  # such as each gauge's height
            continue
        for column, cell in enumerate(row[:width]):
            if topic_of(cell) is not None and find_unit(cell) is None:
                captions[column] = captions[column] or cell
            elif not units[column] or (find_unit(cell) and not find_unit(units[column])) or is_format(units[column]):
                units[column] = cell or units[column]
    return units, captions
