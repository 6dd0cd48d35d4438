"""What every loss method has: named parameters, and a way from rain to excess."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from geohydro.core.types import Array
from geohydro.runoff.parameters import check_parameters, parameters_of


@dataclass(frozen=True, eq=False, kw_only=True)
class LossMethod(ABC):
    """A way to tell how much of the rain runs off, with no knowledge of the flow.

    Every parameter needs a default. The first is the main one: giving it chooses the method, and leaving it out
    earns a warning.
    """

    name: ClassVar[str]

    def __post_init__(self) -> None:
        check_parameters(self)

    @classmethod
    def main_parameter(cls) -> str:
        return next(iter(parameters_of(cls)))

    @abstractmethod
    def excess_mm(self, cells_mm: Array, shares: Array, step_h: float, dry_gap_h: float | None) -> Array:
        """The excess of rain that has a row per step and a column per cell.

        `shares` are the cells' shares of the basin. A new storm starts after `dry_gap_h` without rain; with none,
        all the rain is one storm.
        """

    @abstractmethod
    def describe(self) -> str:
        """The method and its main value, in words that can follow "Losses are"."""
