"""What the sections of a study file share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


def _beside_the_study(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / (path if (folder / path).exists() else Path(str(path).replace("\\", "/")).expanduser())


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


File = Annotated[Path, AfterValidator(_beside_the_study)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
Coordinates = tuple[Number, Number]
Crs = str | int
OneOrMore = BeforeValidator(_as_list)


class Section(BaseModel):
    """The text under each key is its line in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value, as keyword arguments."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class TableOptions(Section):
    encoding: str | None = None
    """Of files that are not UTF-8 or UTF-16, such as `big5`. Otherwise guessed, with a warning."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    sheet: str | None = None
    """The sheet of a workbook with several."""


class TimedTableOptions(TableOptions):
    date_order: Literal["ymd", "dmy", "mdy", "roc"] | None = None
    """For dates that can be read in two ways. `roc` is year first, in Republic-of-China years."""
    timezone: str | None = None
    """Of stamps that state none, such as `Asia/Taipei` or `+08:00`."""


class SeriesOptions(TimedTableOptions):
    time_columns: Annotated[list[str], OneOrMore] | None = None
    """The stamp; or date and time; or year, month, day, hour, minute. Otherwise found by name and content."""
    id_column: str | None = None
    """In a long table, the column that names the gauge. Otherwise found by name."""
    missing: Annotated[list[str | float], OneOrMore] = []
    """Marks of a gap, besides blank, NA, -999 and the like."""

    repeated: Literal["refuse", "mean"] = "refuse"
    """What to do with different readings under one stamp."""

    def reading_options(self) -> dict[str, Any]:
        return self.given(*SeriesOptions.model_fields)
