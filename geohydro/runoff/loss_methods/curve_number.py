"""The SCS curve number."""

from dataclasses import dataclass

import numpy as np

from geohydro.core.types import Array
from geohydro.runoff.loss_methods.base import LossMethod
from geohydro.runoff.losses import LOSS_SHAPES, curve_number_excess, reshape_losses, share_among_cells
from geohydro.runoff.parameters import parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveNumberLosses(LossMethod):
    """The SCS equation gives each storm's volume. A `loss_shape` may lay its losses out in time in another way."""

    name = "curve_number"

    curve_number: float | Array = parameter(
        "The SCS curve number. It is one value, or one for every cell, as in `{ C1 = 70, … }`.",
        default=75,
        at_most=100,
        by_cell="optionally",
    )
    abstraction_ratio: float = parameter(
        "The initial abstraction, as a share of the curve number's retention S.",
        default=0.2,
        may_be_zero=True,
        at_most=1,
    )
    loss_shape: str | None = parameter(
        "How each storm's curve-number losses are laid out in time, with its volume kept. A calibration saves the"
        " shape that it used. By default they follow the SCS equation.",
        default=None,
        choices=tuple(LOSS_SHAPES),
    )

    def excess_mm(self, cells_mm: Array, shares: Array, step_h: float, dry_gap_h: float | None) -> Array:
        excess = curve_number_excess(
            cells_mm,
            step_h,
            curve_number=self.curve_number,
            abstraction_ratio=self.abstraction_ratio,
            dry_gap_h=dry_gap_h,
        )
        if self.loss_shape is None:
            return excess
        gap_h = dry_gap_h or np.inf
        if np.ptp(self.curve_number):  # cells that differ must each keep their own volume
            cells = zip(cells_mm.T, excess.T, strict=True)
            return np.column_stack([reshape_losses(rain, own, self.loss_shape, step_h, gap_h) for rain, own in cells])
        basin_excess = reshape_losses(cells_mm @ shares, excess @ shares, self.loss_shape, step_h, gap_h)
        return share_among_cells(cells_mm, shares, basin_excess)

    def describe(self) -> str:
        extremes = sorted({np.min(self.curve_number), np.max(self.curve_number)})
        return "SCS curve number " + " to ".join(f"{value:.3g}" for value in extremes)
