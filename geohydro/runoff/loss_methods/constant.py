"""A steady loss rate."""

from dataclasses import dataclass

from geohydro.core.types import Array
from geohydro.runoff.loss_methods.base import LossMethod
from geohydro.runoff.losses import constant_rate_excess
from geohydro.runoff.parameters import parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstantLosses(LossMethod):
    """Whatever falls faster than a steady rate runs off (the Φ-index)."""

    name = "constant"

    loss_mm_h: float = parameter("The steady loss rate of `constant` losses, in mm/h.", default=3, may_be_zero=True)

    def excess_mm(self, cells_mm: Array, shares: Array, step_h: float, dry_gap_h: float | None) -> Array:
        return constant_rate_excess(cells_mm, step_h, loss_mm_h=self.loss_mm_h)

    def describe(self) -> str:
        return f"a steady {self.loss_mm_h:g} mm/h"
