"""How a runoff model or a loss method declares what users may set.

A model is a frozen dataclass. Each field that is made by `parameter` becomes a key of the study file, an argument
of `basin_model`, a line of the manual and a row of the report. If it has bounds, calibration fits it.
"""

import math
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal

from geohydro.core.errors import InputError

Bounds = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One thing that a user may set. It is a number, unless it has `choices` or `columns`.

    Attributes:
        meaning: Its line in the manual, with its unit.
        default: Its value when none is given. With none, the model finds a value from the basin.
        bounds: The range in which calibration searches, on a logarithmic scale. With none, it is not calibrated.
        relative_bounds: Whether the bounds are factors on the value from which the search starts.
        spread: How far its natural logarithm differs between real basins, as a standard deviation. A calibration of
            the soil prefers values within that. By default it is a tenth of the range of the bounds.
        may_be_zero: Whether zero is a valid value. No value may be negative.
        at_most: The largest valid value.
        by_cell: Whether it takes a value for every cell "never", "optionally" or "always".
        choices: The names that it may take.
        columns: For a table in a file, the names that each of its columns may have.
    """

    meaning: str
    default: float | str | None = None
    bounds: Bounds | None = None
    relative_bounds: bool = False
    spread: float | None = None
    may_be_zero: bool = False
    at_most: float = math.inf
    by_cell: Literal["never", "optionally", "always"] = "never"
    choices: tuple[str, ...] = ()
    columns: tuple[tuple[str, ...], ...] = ()

    @property
    def log_spread(self) -> float:
        lower, upper = self.bounds_around(1)
        return self.spread or math.log(upper / lower) / 10

    def bounds_around(self, start: float) -> Bounds:
        """The range of a search that starts from that value."""
        assert self.bounds is not None
        lower, upper = self.bounds
        return (start * lower, start * upper) if self.relative_bounds else (lower, upper)

    def check(self, name: str, value: float) -> None:
        """Refuse a number that is outside the valid range."""
        large_enough = value >= 0 if self.may_be_zero else value > 0
        if not (large_enough and value <= self.at_most and math.isfinite(value)):
            least = "of zero or more" if self.may_be_zero else "above zero"
            most = f" and at most {self.at_most:g}" if math.isfinite(self.at_most) else ""
            raise InputError(f"{name} must be a number {least}{most}, not {value}.")


def parameter(meaning: str, *, default: Any = MISSING, **details: Any) -> Any:
    """A dataclass field that users may set. `details` are the other attributes of `Parameter`."""
    declared = Parameter(meaning=meaning, default=None if default is MISSING else default, **details)
    return field(default=default, metadata={"parameter": declared})


@cache
def parameters_of(kind: type) -> dict[str, Parameter]:
    """What a model's or a loss method's class declares, by name."""
    return {own.name: own.metadata["parameter"] for own in fields(kind) if "parameter" in own.metadata}


def check_parameters(instance: object) -> None:
    """Refuse a model or a loss method if one of its numbers is outside its valid range."""
    kind: type = type(instance)
    for name, declared in parameters_of(kind).items():
        value = getattr(instance, name)
        if isinstance(value, int | float):
            declared.check(name, value)
