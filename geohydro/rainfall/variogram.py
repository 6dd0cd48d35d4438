"""How unlike the rain at two places is, by the distance between them."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array

Model = Literal["power", "exponential", "spherical", "gaussian"]


@dataclass(frozen=True, kw_only=True)
class Variogram:
    """A variogram γ(h), which says how much the rain differs between two places that are h metres apart.

    γ(0) is 0. For h > 0, γ(h) is the nugget plus a rising part. With r = h / practical_range_m, that part is:

        power:        coefficient · h^exponent
        exponential:  sill · (1 − e^(−3r))
        gaussian:     sill · (1 − e^(−3r²))
        spherical:    sill · (1.5 r − 0.5 r³), and level from r = 1

    Call the variogram with distances in metres to get γ along the direction of the longest range.

    Attributes:
        model: The shape: "power", "exponential", "spherical" or "gaussian".
        coefficient: The coefficient of the power model, for h in metres. Leave it out for the other models.
        exponent: The exponent of the power model, between 0 and 2. Leave it out for the other models.
        sill: The height of the rising part, without the nugget, in the unit of γ. Leave it out for the power model.
        practical_range_m: The distance in metres, along `anisotropy_azimuth_deg`, at which the rising part reaches the
            sill (spherical) or 95 % of it. Leave it out for the power model.
        nugget: The jump of γ just above zero distance, in the unit of γ.
        anisotropy_ratio: How many times shorter the range is across `anisotropy_azimuth_deg` than along it. The
            default, 1, makes all directions alike.
        anisotropy_azimuth_deg: The direction of the longest range, in degrees clockwise from north.
        standardised: Whether γ is in units of each step's variance among the gauges. If not, it is in mm².
    """

    model: Model = "power"
    coefficient: float | None = None
    exponent: float | None = None
    sill: float | None = None
    practical_range_m: float | None = None
    nugget: float = 0.0
    anisotropy_ratio: float = 1.0
    anisotropy_azimuth_deg: float = 0.0
    standardised: bool = True

    def __post_init__(self) -> None:
        if self.model not in get_args(Model):
            raise InputError(f"The variogram model must be one of {', '.join(get_args(Model))}, not {self.model!r}.")
        shapes = {
            "coefficient": self.coefficient,
            "exponent": self.exponent,
            "sill": self.sill,
            "practical_range_m": self.practical_range_m,
        }
        needed = ["coefficient", "exponent"] if self.model == "power" else ["sill", "practical_range_m"]
        if [name for name, value in shapes.items() if value is not None] != needed:
            raise InputError(
                f"A {self.model} variogram takes {' and '.join(needed)}: both of them, and not the other models' two."
            )
        require_positive(**shapes)
        if self.exponent is not None and self.exponent >= 2:
            raise InputError(f"The exponent of a power variogram must be below 2, not {self.exponent}.")
        if not (self.nugget >= 0 and self.anisotropy_ratio >= 1):
            raise InputError("The nugget cannot be negative, and anisotropy_ratio cannot be below 1.")

    def __call__(self, distance_m: ArrayLike) -> Array:
        """γ at distances along the direction of the longest range."""
        distance = np.asarray(distance_m, float)
        return np.asarray(self.rising_part(distance) + self.nugget * (distance > 0))

    def rising_part(self, distance_m: Array) -> Array:
        if self.sill is None or self.practical_range_m is None:
            return np.asarray(self.coefficient * distance_m**self.exponent)  # type: ignore[operator]
        reach = distance_m / self.practical_range_m
        if self.model == "spherical":
            reach = np.minimum(reach, 1)
            return np.asarray(self.sill * reach * (1.5 - 0.5 * reach * reach))
        return np.asarray(-self.sill * np.expm1(-3 * (reach if self.model == "exponential" else reach * reach)))

    def isotropic(self, points: Array) -> Array:
        """Move points onto a plane where γ depends only on plain distance, and not on direction.

        Args:
            points: An array with a row (x, y) for each point, in metres.

        Returns:
            A row for each point, in metres: its position along the longest range, and its position across that
            direction multiplied by `anisotropy_ratio`.
        """
        angle = np.radians(self.anisotropy_azimuth_deg)
        along, across = [np.sin(angle), np.cos(angle)], np.array([np.cos(angle), -np.sin(angle)])
        return np.asarray(points @ np.column_stack([along, self.anisotropy_ratio * across]))

    def describe(self) -> str:
        """Describe the variogram in words.

        Returns:
            One line of text with the model and its parameters.
        """
        if self.model == "power":
            text = f"power, γ = {self.coefficient:.4g} h^{self.exponent:.3g} with h in metres"
        else:
            text = f"{self.model}, sill {self.sill:.4g}, practical range {self.practical_range_m:,.0f} m"
        if self.nugget:
            text += f", nugget {self.nugget:.3g}"
        if self.anisotropy_ratio > 1:
            text += (
                f", range {self.anisotropy_ratio:.2g} times longer towards {self.anisotropy_azimuth_deg:.0f}° than"
                " across"
            )
        return text


def distances(first: Array, second: Array) -> Array:
    """From each of the first points (rows) to each of the second (columns)."""
    east, north = first[:, 0, None] - second[:, 0], first[:, 1, None] - second[:, 1]
    return np.asarray(np.sqrt(east * east + north * north))
