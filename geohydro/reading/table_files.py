"""The one reader behind every table that users bring: CSV, TSV or xlsx, as they saved it."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, list_some
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, FilePath
from geohydro.reading.table_layout import (
    PREVIEW_LINES,
    WHITESPACE,
    Layout,
    body_of,
    find_delimiter,
    find_layout,
    groups_in,
    is_commented_header,
    join,
    looks_numeric,
    split,
)
from geohydro.reading.tables import Storage, Table
from geohydro.reading.text import GivenFrame, existing_file, read_text, read_text_and_encoding

MAX_FILE_BYTES = 2_000_000_000
FILE_KEYS = ("encoding", "decimal", "sheet", "header_row")
NO_HEADER = 0
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|max(imum)?|min(imum)?|合計|合计|總計|总计|平均):?", re.I)
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f]")  # no page or XML file may hold these


@dataclass(frozen=True, eq=False)
class FileLines:
    """Every line of a file, or every row of a sheet."""

    path: Path
    lines: list[str]
    storage: Storage  # its delimiter is empty unless the file declares one

    def text(self) -> "TableText":
        numbers, lines = _records(self.lines)
        if not lines:
            raise InputError(f"{self.path} is empty. It needs a header row and rows of data.")
        return TableText(self, numbers, lines)

    def table(self, header_row: int | None = None) -> Table:
        """`header_row` is a line of the file, counted from 1; or 0 for a table with no header."""
        if header_row is None:
            return self.text().table()
        if header_row == NO_HEADER:
            return self.text().table(has_header=False)
        if not 0 < header_row <= len(self.lines) or not self.lines[header_row - 1].strip(' \t,;"|'):
            raise InputError(
                f"{self.path} has nothing on line {header_row}. Set header_row to the line that names the columns,"
                " counting every line from 1."
            )
        return self.with_header_on(header_row)

    def with_header_on(self, line: int) -> Table:
        """The header may be written as a comment."""
        lines = list(self.lines)
        lines[line - 1] = _uncommented(lines[line - 1])
        text = replace(self, lines=lines).text()
        return text.table(int(np.searchsorted(text.numbers, line)))


@dataclass(frozen=True, eq=False)
class TableText:
    """The lines of a file that hold something other than a comment, before the table in them is found."""

    file: FileLines
    numbers: list[int]
    lines: list[str]

    @property
    def path(self) -> Path:
        return self.file.path

    def first_rows(self) -> list[list[str]]:
        with _as_input_error(self.path):
            return self._preview(self.lines, body_of(self.lines))[1]

    def table(self, header: int | None = None, stop: int | None = None, *, has_header: bool = True) -> Table:
        """The table in these lines up to `stop`. `header` is its header's place among them; by default it is found."""
        numbers, lines = self.numbers[header:stop], self.lines[header:stop]
        with _as_input_error(self.path):
            body = body_of(lines)
            delimiter, rows = self._preview(lines, body)
            layout = find_layout(rows, body, header_first=header is not None, has_header=has_header)
            if header:
                layout = replace(layout, groups=groups_in(split(self.lines[header - 1], delimiter), len(layout.header)))
            if header is None and has_header and (line := self._commented_header(layout, delimiter)):
                return self.file.with_header_on(line)
            return _parse(self.file, numbers, lines, layout, delimiter)

    def _preview(self, lines: list[str], body: range) -> tuple[str, list[list[str]]]:
        around_body = lines[max(body.start - 1, 0) : body.stop] if body else lines[:PREVIEW_LINES]
        delimiter = self.file.storage.delimiter or find_delimiter(around_body)
        return delimiter, [split(line, delimiter) for line in lines[:PREVIEW_LINES]]

    def _commented_header(self, layout: Layout, delimiter: str) -> int | None:
        """The line of a comment that names the columns, below any other line that seemed to."""
        if layout.first_data_row >= len(self.lines):
            return None
        after = 0 if layout.header_row is None else self.numbers[layout.header_row]
        first_data = split(self.lines[layout.first_data_row], delimiter)
        for line in range(self.numbers[layout.first_data_row] - 1, after, -1):
            text = self.file.lines[line - 1]
            if _is_comment(text) and is_commented_header(split(_uncommented(text), delimiter), first_data):
                return line
        return None


@contextmanager
def _as_input_error(file: Path) -> Iterator[None]:
    try:
        yield
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{file} is not a table ({str(error).strip()}). Look for a stray quotation mark.") from None


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Table:
    """Skips titles, comments (#), empty rows, rows of units and repeated headers."""
    return read_lines(path, encoding=encoding, decimal=decimal, sheet=sheet).table(header_row)


def read_lines(
    path: FilePath, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> FileLines:
    file = existing_file(path)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    size = len(file.content) if isinstance(file, GivenFrame) else file.stat().st_size
    remedy = "Split it into a file per gauge, or use a longer step."
    if size > MAX_FILE_BYTES:
        raise SizeError(
            f"{file} holds {size / 1e9:.1f} GB, past the limit of {MAX_FILE_BYTES / 1e9:g} GB for a table. {remedy}"
        )
    require_memory(8 * size, f"Reading {file}", remedy)
    if isinstance(file, GivenFrame):
        if file.features is not None:
            raise InputError(f"{file} is a map, and a table is needed here. Give a DataFrame with no geometry.")
        return FileLines(file, read_text(file, "utf-8").split("\n"), Storage(",", decimal))
    if file.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{file}: this spreadsheet format is not read. Save it as xlsx or CSV.")
    if file.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(file):
        sheet, lines = _sheet_lines(file, sheet)
        return FileLines(file, lines, Storage("\t", decimal, sheet=sheet))
    text, encoding = read_text_and_encoding(file, encoding)
    lines = text.split("\n")
    delimiter = ""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I):
        lines[0], delimiter = "", declared[1]
    return FileLines(file, lines, Storage(delimiter, decimal, encoding))


def _records(lines: list[str]) -> tuple[list[int], list[str]]:
    """Lines that hold something, and their numbers. A quoted cell may run over several."""
    numbers: list[int] = []
    kept: list[str] = []
    open_quote = False
    for number, line in enumerate(lines, 1):
        if open_quote:
            kept[-1] += " " + line
            open_quote = line.count('"') % 2 == 0
        elif line[:1].isdigit() and '"' not in line:  # as nearly all are
            numbers.append(number)
            kept.append(line)
        elif (start := line.lstrip(' \t,;"|\xa0')) and not (start.startswith(("#", "//")) and _is_comment(line)):
            numbers.append(number)
            kept.append(line)
            open_quote = line.count('"') % 2 == 1 and re.search(r'(^|[,;\t])"[^"]*(""[^"]*)*$', line) is not None
    return numbers, kept


def _is_comment(line: str) -> bool:
    # A column may be headed "#", a gauge called "#3", and a first value be "#N/A" or "#REF!".
    return (
        re.match(r'\s*"?(#|//)', line) is not None
        and re.match(r'"?#(\d*|N/A|[A-Z/0]+[!?])"?[,;\t]+[^,;\t]', line) is None
    )


def _uncommented(line: str) -> str:
    return re.sub(r'^(\s*"?)(?:#+|//) *', r"\1", line) if _is_comment(line) else line


def _parse(source: FileLines, numbers: list[int], lines: list[str], layout: Layout, delimiter: str) -> Table:
    file = source.path
    width, end = len(layout.header), len(lines)
    while width > 1 and end > layout.first_row and _is_footnote(split(lines[end - 1], delimiter)):
        end -= 1
    repeated = None if layout.header_row is None else lines[layout.header_row]
    rows = [row for row in range(layout.first_row, end) if lines[row] != repeated]
    if not rows:
        raise InputError(f"{file} has a header ({list_some(layout.header)}) but no rows of data.")
    body = [lines[row] for row in rows]
    for place, line in enumerate(body):
        if delimiter == WHITESPACE or line.count(delimiter) >= width:
            cells = split(line, delimiter)
            if any(map(looks_numeric, cells[width:])) or (delimiter == WHITESPACE and len(cells) != width):
                raise InputError(
                    f"{file}, line {numbers[rows[place]]}: there are {len(cells)} values for {width} columns. "
                    "Give every column a header; with decimal commas, separate the values with semicolons."
                    " If the header is on another line, set header_row."
                )
            body[place] = join(cells[:width], delimiter)
    frame = pd.read_csv(
        io.BytesIO("\n".join(body).encode()), sep=delimiter, header=None, names=range(width), index_col=False,
        dtype=object, na_filter=False, skipinitialspace=True, skip_blank_lines=False,
    )  # fmt: skip
    codes, distinct = [], []
    for column in range(width):
        code, texts = pd.factorize(frame.pop(column).to_numpy())
        if (plain := _all_plain(texts)) is not None:
            merged, texts = pd.factorize(np.array(plain, object))
            code = merged[code]
        codes.append(code.astype(np.int32))
        distinct.append(texts)
    header_line = None if layout.header_row is None else numbers[layout.header_row]
    above = source.lines[: numbers[layout.first_row] - 1]
    return Table(
        path=file,
        header=list(map(_plain, layout.header)),
        units=list(map(_plain, layout.units)),
        captions=list(map(_plain, layout.captions)),
        groups=list(map(_plain, layout.groups)),
        titles=[_plain(line) for number, line in enumerate(above, 1) if line and number != header_line],
        lines=np.array(numbers)[rows],
        codes=codes,
        distinct=distinct,
        storage=replace(source.storage, delimiter=delimiter, header_line=header_line),
    )


def _all_plain(cells: Array) -> list[str] | None:
    """None if they are plain already, which one look at all of them tells."""
    joined = "|".join(cells) + "|"
    is_plain = joined.isprintable() and " |" not in joined and "| " not in joined and not joined.startswith(" ")
    return None if is_plain else [_plain(cell) for cell in cells]


def _plain(cell: str) -> str:
    return (cell if cell.isprintable() else _CONTROL.sub("", cell)).strip()


def _is_footnote(cells: list[str]) -> bool:
    """A note, or a row of totals, under the data."""
    if _SUMMARY.fullmatch(cells[0]):
        return True
    return (
        not any(cells[1:])
        and re.search(r"[^\W\d]{2}.*[ :]|\* .*[^\W\d]{2}|^\W*[^\W\d]{3,}\W*$", cells[0]) is not None
        and not cells[0][0].isdigit()
    )


def _sheet_lines(file: Path, sheet: str | None) -> tuple[str | None, list[str]]:
    """The name of the sheet, and its rows with tabs between the cells."""
    import openpyxl  # slow to import

    try:
        book = openpyxl.load_workbook(io.BytesIO(file.read_bytes()), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError):
        raise InputError(
            f"{file} is not a readable xlsx workbook. Save it again as xlsx or CSV, and unpack any zip."
        ) from None
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{file} has no sheet {sheet!r}. Its sheets are {list_some(book.sheetnames)}.")
    filled = {}
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()  # some programs store wrong ones
        rows = [[_cell_text(value) for value in row] for row in page.iter_rows(values_only=True)]
        if sum(sum(map(looks_numeric, row)) > 0 for row in rows) > 0:
            filled[page.title] = [join(row, "\t") for row in rows]
    if len(filled) > 1:
        raise InputError(f"{file} has data on several sheets ({list_some(filled)}). Name one with `sheet`.")
    return next(iter(filled.items()), (None, []))


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):  # stored as fractions of a day, so often a hair early
        return (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0).isoformat(" ")
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else " ".join(str(value).split())
