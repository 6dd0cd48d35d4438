"""The one reader behind every table that users bring: CSV, TSV or xlsx, as they saved it."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, list_some
from geohydro.core.memory import require_memory
from geohydro.core.types import Array, FilePath
from geohydro.reading.marks import MISSING_MARKS, MISSING_NUMBERS, TRACE_MARKS
from geohydro.reading.table_layout import (
    PREVIEW_LINES,
    WHITESPACE,
    Layout,
    find_delimiter,
    find_layout,
    layout_under_first_row,
    looks_numeric,
    split,
)
from geohydro.reading.text import existing_file, read_text

MAX_FILE_BYTES = 2_000_000_000
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")}
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|max(imum)?|min(imum)?|合計|合计|總計|总计|平均):?", re.I)
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f]")  # no page or XML file may hold these
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


def simplify(name: str) -> str:
    """A header as it is compared: no case, spaces, punctuation or bracketed remark."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", text)) or text.strip()


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as text. A column is held as its distinct texts and a code per row, so each is parsed once."""

    path: Path
    header: list[str]
    units: list[str]
    lines: Array  # each row's line in the file
    codes: list[Array]
    distinct: list[Array]
    delimiter: str
    declared_decimal: str | None

    def __len__(self) -> int:
        return self.lines.size

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def error_at(self, column: int, code: int, cause: str) -> InputError:
        """An error at the first row that holds one of a column's distinct texts."""
        row = int(np.argmax(self.codes[column] == code))
        return self.error(row, f"{self.distinct[column][code]!r} in column {self.header[column]!r} {cause}")

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present."""
        simple = [simplify(name) for name in self.header]
        for name in names:
            if name in self.header:
                return self.header.index(name)
            if simplify(name) in simple:
                return simple.index(simplify(name))
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(f"{self.path} has no column {names[0]!r}. Its columns are {list_some(self.header, 25)}.")
        return column

    def texts(self, column: int) -> Array:
        return np.asarray(self.distinct[column][self.codes[column]])

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, even if a few cells do not."""
        counts = np.bincount(self.codes[column], minlength=self.distinct[column].size)
        numeric = text = 0
        for cell, count in zip(self.distinct[column], counts, strict=True):
            if looks_numeric(cell) or cell.casefold() in TRACE_MARKS:
                numeric += count
            elif cell.casefold() not in MISSING_MARKS:
                text += count
        return bool(numeric or not text) and numeric >= text / 4

    def numbers(self, column: int, *, missing: Sequence[str | float] = (), required: bool = False) -> Array:
        """Floats: NaN for missing marks and for those in `missing`, 0 for a trace. Anything else is an error."""
        marks = MISSING_MARKS | {str(mark).casefold() for mark in missing}
        values = np.empty(self.distinct[column].size)
        for code, cell in enumerate(self.distinct[column]):
            if cell.casefold() in marks or cell.casefold() in TRACE_MARKS:
                values[code] = np.nan if cell.casefold() in marks else 0.0
            else:
                values[code] = self._number(column, code)
        if not required:
            values[np.isin(values, [*MISSING_NUMBERS, *(mark for mark in missing if not isinstance(mark, str))])] = (
                np.nan
            )
        elif np.isnan(values).any():
            raise self.error_at(
                column, int(np.isnan(values).argmax()), "is not a number. Fill it in or remove the row."
            )
        return np.asarray(values[self.codes[column]])

    def _number(self, column: int, code: int) -> float:
        text = self.distinct[column][code]
        if not (text.isascii() and text.isdigit()):
            text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", unicodedata.normalize("NFKC", text).replace("−", "-"))
            if "," in text or "." in text:
                decimal = self._decimal or ("." if "," not in text else None)
                if decimal is None:
                    raise self.error_at(
                        column, code, 'could hold a decimal comma or thousands. Set decimal = "," or ".".'
                    )
                if _GROUPED[decimal].fullmatch(text):
                    text = text.replace("." if decimal == "," else ",", "")
                text = text.replace(",", ".") if decimal == "," else text
        if not _PLAIN_NUMBER.fullmatch(text):
            raise self.error_at(
                column, code, "is not a number. Correct it, or list it under `missing` if it marks a gap."
            )
        return float(text)

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark, by the numbers that can be read in one way only."""
        if self.declared_decimal:
            return self.declared_decimal
        votes, commas = {".": 0, ",": 0}, False
        for texts in self.distinct:
            for text in texts[:: max(1, texts.size // 2000)]:
                if match := re.fullmatch(r"[-+−]?([\d.,' \xa0\u202f]*)([.,])(\d+)(?:[eE][-+]?\d+)?", text):
                    whole, mark, fraction = match.groups()
                    commas |= mark == ","
                    if mark not in whole:
                        votes[mark] += not (len(fraction) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole))
                    elif _GROUPED[other := "." if mark == "," else ","].fullmatch(text):
                        votes[other] += 1
        if votes["."] != votes[","]:
            return max(votes, key=lambda mark: votes[mark])
        return "," if commas and self.delimiter == ";" else None


@dataclass(frozen=True, eq=False)
class TableText:
    """The lines of a file that hold something, before the table in them is found."""

    path: Path
    numbers: list[int]
    lines: list[str]
    delimiter: str | None  # if the file declares one
    decimal: str | None

    def first_rows(self) -> list[list[str]]:
        lines = self.lines[:PREVIEW_LINES]
        with _as_input_error(self.path):
            delimiter = self.delimiter or find_delimiter(lines)
            return [split(line, delimiter) for line in lines]

    def table(self, header_row: int | None = None, stop: int | None = None) -> Table:
        """The table in the lines up to `stop`. By default its header is found."""
        part = slice(header_row, stop)
        with _as_input_error(self.path):
            delimiter = self.delimiter or find_delimiter(self.lines[part][:PREVIEW_LINES])
            rows = [split(line, delimiter) for line in self.lines[part][:PREVIEW_LINES]]
            layout = find_layout(rows) if header_row is None else layout_under_first_row(rows)
            return _parse(self.path, self.numbers[part], self.lines[part], layout, delimiter, self.decimal)


@contextmanager
def _as_input_error(file: Path) -> Iterator[None]:
    try:
        yield
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{file} is not a table ({str(error).strip()}). Look for a stray quotation mark.") from None


def read_table(
    path: FilePath, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> Table:
    """Skips titles, comments (#), empty rows, rows of units and repeated headers."""
    return read_table_text(path, encoding=encoding, decimal=decimal, sheet=sheet).table()


def read_table_text(
    path: FilePath, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> TableText:
    file = existing_file(path)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    size, remedy = file.stat().st_size, "Split it into a file per gauge, or use a longer step."
    if size > MAX_FILE_BYTES:
        raise SizeError(
            f"{file} holds {size / 1e9:.1f} GB, past the limit of {MAX_FILE_BYTES / 1e9:g} GB for a table. {remedy}"
        )
    require_memory(8 * size, f"Reading {file}", remedy)
    if file.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{file}: this spreadsheet format is not read. Save it as xlsx or CSV.")
    delimiter = None
    if file.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(file):
        lines, delimiter = _sheet_lines(file, sheet), "\t"
    else:
        lines = read_text(file, encoding).split("\n")
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I):
            lines[0], delimiter = "", declared[1]
    numbers, lines = _records(lines)
    if not lines:
        raise InputError(f"{file} is empty. It needs a header row and rows of data.")
    return TableText(file, numbers, lines, delimiter, decimal)


def _records(lines: list[str]) -> tuple[list[int], list[str]]:
    """Lines that hold something, and their numbers. A quoted cell may run over several."""
    numbers: list[int] = []
    kept: list[str] = []
    open_quote = False
    for number, line in enumerate(lines, 1):
        if open_quote:
            kept[-1] += " " + line
            open_quote = line.count('"') % 2 == 0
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


def _parse(
    file: Path, numbers: list[int], lines: list[str], layout: Layout, delimiter: str, decimal: str | None
) -> Table:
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
                )
            body[place] = _join(cells[:width], delimiter)
    frame = pd.read_csv(
        io.BytesIO("\n".join(body).encode()), sep=delimiter, header=None, names=range(width), index_col=False,
        dtype=object, na_filter=False, skipinitialspace=True, skip_blank_lines=False,
    )  # fmt: skip
    codes, distinct = [], []
    for column in range(width):
        code, texts = pd.factorize(frame.pop(column).to_numpy())
        merged, texts = pd.factorize(np.array([_plain(text) for text in texts], object))
        codes.append(merged.astype(np.int32)[code])
        distinct.append(texts)
    return Table(
        file,
        list(map(_plain, layout.header)),
        layout.units,
        np.array(numbers)[rows],
        codes,
        distinct,
        delimiter,
        decimal,
    )


def _plain(cell: str) -> str:
    return (cell if cell.isprintable() else _CONTROL.sub("", cell)).strip()


def _is_footnote(cells: list[str]) -> bool:
    """A note, or a row of totals, under the data."""
    if _SUMMARY.fullmatch(cells[0]):
        return True
    return (
        not any(cells[1:])
        and re.search(r"[^\W\d]{2}.*[ :]|^\W*[^\W\d]{3,}\W*$", cells[0]) is not None
        and not cells[0][0].isdigit()
    )


def _join(cells: Iterable[str], delimiter: str) -> str:
    return delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells)


def _sheet_lines(file: Path, sheet: str | None) -> list[str]:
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
            filled[page.title] = [_join(row, "\t") for row in rows]
    if len(filled) > 1:
        raise InputError(f"{file} has data on several sheets ({list_some(filled)}). Name one with `sheet`.")
    return next(iter(filled.values()), [])


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):  # stored as fractions of a day, so often a hair early
        return (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0).isoformat(" ")
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else " ".join(str(value).split())
