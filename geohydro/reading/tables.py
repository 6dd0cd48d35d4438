"""A table that a user brought, as text, and its columns as numbers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.reading.table_layout import MISSING_MARKS, MISSING_NUMBERS, TRACE_MARKS, looks_numeric

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")}
_SAMPLE = 2000  # distinct cells, which are enough to tell what a column is like
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE](\+?\d{1,2}|-\d{1,3}))?")


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """A header as it is compared: no case, spaces, punctuation or bracketed remark."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", text)) or text.strip()


def plain_code(text: str) -> str:
    """A code as it is compared: without case, and without the zeros that spreadsheets drop or add."""
    return re.sub(r"^0+(?=.)|(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKC", text).casefold().strip())


@dataclass(frozen=True)
class Storage:
    """How a table was stored in its file."""

    delimiter: str
    decimal: str | None = None  # if the user named it
    encoding: str | None = None  # None for a workbook or a frame
    sheet: str | None = None
    header_line: int | None = None
    is_rewritten: bool = False  # from a layout that is no table, so the delimiter is not the file's


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Cells as text. A column is held as its distinct texts and a code per row, so each is parsed once."""

    path: Path
    header: list[str]
    units: list[str]  # for each column, from the rows under the header
    captions: list[str]  # what else the file says that each column holds
    groups: list[str]  # from a row above the header, such as the names of stations
    titles: Sequence[str]  # the lines above the table, with its comments
    lines: Array  # each row's line in the file
    codes: list[Array]
    distinct: list[Array]
    storage: Storage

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
            if (place := re.fullmatch(r"column ([1-9]\d*)", name)) and int(place[1]) <= len(self.header):
                return int(place[1]) - 1
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(
                f"{self.path} has no column {names[0]!r}. Its columns are {list_some(self.header, 25)}. If those are"
                " not its names, set header_row to the line that has them."
            )
        return column

    def only_rows(self, rows: Array) -> "Table":
        """Those rows, given by their places or by a mask."""
        factors = [pd.factorize(codes[rows]) for codes in self.codes]
        distinct = [texts[kept] for texts, (_, kept) in zip(self.distinct, factors, strict=True)]
        return replace(self, lines=self.lines[rows], codes=[codes for codes, _ in factors], distinct=distinct)

    def texts(self, column: int) -> Array:
        return np.asarray(self.distinct[column][self.codes[column]])

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, even if a few cells do not."""
        stride = max(1, self.distinct[column].size // _SAMPLE)
        counts = np.bincount(self.codes[column], minlength=self.distinct[column].size)
        numeric = text = 0
        for cell, count in zip(self.distinct[column][::stride], counts[::stride], strict=True):
            if looks_numeric(cell) or cell.casefold() in TRACE_MARKS:
                numeric += count
            elif cell.casefold() not in MISSING_MARKS:
                text += count
        return bool(numeric or not text) and numeric >= text / 4

    def has_codes(self, column: int) -> bool:
        """Whether a column holds texts or whole numbers, as labels do and most readings do not."""
        texts = self.distinct[column]
        return not self.is_numeric(column) or not any(re.search(r"[.,]\d*[1-9]", text) for text in texts)

    def is_blank(self, column: int) -> bool:
        return all(cell.casefold() in MISSING_MARKS for cell in self.distinct[column])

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
            own_numbers = [float(mark) for mark in missing if _PLAIN_NUMBER.fullmatch(str(mark))]
            values[np.isin(values, [*MISSING_NUMBERS, *own_numbers])] = np.nan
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
                decimal = self.decimal or ("." if "," not in text else None)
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
    def decimal(self) -> str | None:
        """The decimal mark, by the numbers that can be read in one way only."""
        if self.storage.decimal:
            return self.storage.decimal
        votes, commas = {".": 0, ",": 0}, False
        for texts in self.distinct:
            for text in texts[:: max(1, texts.size // _SAMPLE)]:
                if match := re.fullmatch(r"[-+−]?([\d.,' \xa0\u202f]*)([.,])(\d+)(?:[eE][-+]?\d+)?", text):
                    whole, mark, fraction = match.groups()
                    commas |= mark == ","
                    if mark not in whole:
                        votes[mark] += not (len(fraction) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole))
                    elif _GROUPED[other := "." if mark == "," else ","].fullmatch(text):
                        votes[other] += 1
        if votes["."] != votes[","]:
            return max(votes, key=lambda mark: votes[mark])
        return "," if commas and self.storage.delimiter == ";" else None
