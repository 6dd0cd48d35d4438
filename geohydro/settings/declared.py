"""Keys that are made from the parameters which the science declares."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from geohydro.runoff.parameters import Parameter
from geohydro.settings.base import File, Number


def listed(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def field_of(declared: Parameter) -> tuple[Any, Any]:
    """The type and the default of a declared parameter, as pydantic takes them."""
    at_most = declared.at_most if math.isfinite(declared.at_most) else None
    number: Any = Annotated[Number, Field(ge=0, le=at_most) if declared.may_be_zero else Field(gt=0, le=at_most)]
    by_cell: Any = dict[str, number]
    kind: Any = {"never": number, "optionally": number | by_cell, "always": by_cell}[declared.by_cell]
    meaning = declared.meaning
    if declared.choices:
        kind = Literal[declared.choices]
        meaning += f" The choices are {listed(declared.choices)}."
    elif declared.columns:
        kind = File
    if declared.bounds:
        times = " times its first value" if declared.relative_bounds else ""
        meaning += f" A calibration tries from {declared.bounds[0]:.2g} to {declared.bounds[1]:,g}{times}."
    return kind if declared.default is not None else kind | None, Field(declared.default, description=meaning)
