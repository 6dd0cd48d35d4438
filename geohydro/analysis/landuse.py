"""How a cell's parameters follow its imperviousness."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array

PAVED_CURVE_NUMBER = 98.0
_LEAST_SPREAD = 1.2  # over less, the exponent is noise, and extrapolates absurdly


@dataclass(frozen=True)
class PowerLaw:
    """factor × (imperviousness in %)^exponent. `range_pct` is where it was fitted, if that is known."""

    factor: float
    exponent: float
    range_pct: tuple[float, float] | None = None
    r_squared: float = np.nan

    def __call__(self, imperviousness_pct: ArrayLike) -> Array:
        share = np.asarray(imperviousness_pct, float)
        if not np.all(share > 0):
            raise InputError(
                "A power law has no value at 0 % imperviousness. Give such a cell a small share, such as 0.5."
            )
        return np.asarray(self.factor * share**self.exponent)


def interval_means(imperviousness_pct: ArrayLike, values: ArrayLike, interval_pct: float) -> tuple[Array, Array]:
    """The mean imperviousness and mean value of the storms in each interval of imperviousness."""
    share = np.asarray(imperviousness_pct, float)
    group = np.unique(np.floor(share / interval_pct), return_inverse=True)[1]
    return np.bincount(group, share) / np.bincount(group), np.bincount(group, np.asarray(values, float)) / np.bincount(
        group
    )


def fit_power_law(imperviousness_pct: ArrayLike, values: ArrayLike) -> PowerLaw:
    """By least squares on logarithms."""
    share, given = np.asarray(imperviousness_pct, float), np.asarray(values, float)
    if np.unique(share).size < 3 or not np.all((share > 0) & (given > 0)) or share.max() < _LEAST_SPREAD * share.min():
        raise InputError(
            "A power law needs values above zero at three or more shares of imperviousness, that differ by a fifth or"
            " more."
        )
    x, y = np.log(share), np.log(given)
    exponent, log_factor = np.polyfit(x, y, 1)
    r_squared = float(np.corrcoef(x, y)[0, 1] ** 2) if np.ptp(y) else 1.0
    return PowerLaw(float(np.exp(log_factor)), float(exponent), (float(share.min()), float(share.max())), r_squared)


def composite_curve_number(curve_number: Array, before_pct: Array, after_pct: Array) -> Array:
    """The area-weighted number once more land is paved, the unpaved land staying as it was."""
    unpaved = (curve_number - PAVED_CURVE_NUMBER * before_pct / 100) / np.maximum(1 - before_pct / 100, 1e-9)
    return np.asarray(np.clip(unpaved + (PAVED_CURVE_NUMBER - unpaved) * after_pct / 100, 1, 100))
