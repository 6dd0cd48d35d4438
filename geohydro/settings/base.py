"""What the settings of all steps share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, WrapValidator

from geohydro.reading.text import GivenFrame


def _beside_the_study(value: Any, as_path: Callable[[Any], Path], info: ValidationInfo) -> Path:
    if isinstance(value, GivenFrame):
        return value
    path = as_path(value)
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / (path if (folder / path).exists() else Path(str(path).replace("\\", "/")).expanduser())


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_wkt(value: Any) -> Any:
    return value.to_wkt() if hasattr(value, "to_wkt") else value


File = Annotated[Path, WrapValidator(_beside_the_study)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
Coordinates = tuple[Number, Number]
Crs = Annotated[str | int, BeforeValidator(_as_wkt)]
Label = Annotated[str, Field(coerce_numbers_to_str=True)]  # in Python, a year or a class is typed as a number
OneOrMore = BeforeValidator(_as_list)


class Section(BaseModel):
    """A group of settings. The text under each key describes that key in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value, as keyword arguments."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def as_written(self) -> dict[str, Any]:
        """The keys that were written out, and not left to their defaults, as keyword arguments."""
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}


class TableOptions(Section):
    encoding: str | None = None
    """The text encoding of files that are not UTF-8 or UTF-16, such as `big5`. By default it is guessed, with a
    warning."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the table, `.` or `,`. It is needed only where the numbers do not show it."""
    sheet: str | None = None
    """The name of the sheet to read, if the file is a workbook with several sheets."""
    header_row: Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)] | None = None
    """The line that names the table's columns, counting every line of the file from 1; or 0 if there is none. By
    default it is found."""


class TimedTableOptions(TableOptions):
    date_order: Literal["ymd", "dmy", "mdy", "roc"] | None = None
    """The order of year, month and day in dates that can be read in two ways: `ymd`, `dmy`, `mdy` or `roc`. With `roc`
    the year comes first and is a Republic-of-China year."""
    timezone: str | None = None
    """The time zone of time stamps that state none, such as `Asia/Taipei` or `+08:00`."""


class SeriesOptions(TimedTableOptions):
    time_columns: Annotated[list[str], OneOrMore] | None = None
    """The columns that hold the time: one with the whole time stamp; or date and time; or year, month, day, hour and
    minute. By default they are found by their names and content."""
    id_column: str | None = None
    """The column that names the gauge in a long table, which has a row for each gauge and time. By default it is found
    by its name."""
    where: dict[str, Label] | None = None
    """The rows to read from a table that holds several variables under one another, as `{ PARAM = 1 }`. By default they
    are found by the names and units of the variables."""
    layout: Literal["plain", "hour_columns"] | None = None
    """With `hour_columns`, a table has a row for each day and 24 columns that are hours. With `plain`, it is read as it
    stands, with no agency's description and no numbered columns taken as days or hours. By default this is found."""
    missing: Annotated[list[str | float], OneOrMore] = []
    """More texts or numbers that mark a missing value. Blank, NA, -999 and the like always count as missing."""

    repeated: Literal["refuse", "mean"] = "refuse"
    """What to do with different readings under one time stamp: `refuse` stops with an error, and `mean` takes their
    mean."""

    def reading_options(self) -> dict[str, Any]:
        return self.given(*SeriesOptions.model_fields)
