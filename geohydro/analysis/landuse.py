"""How a cell's parameters follow its imperviousness."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError
from geohydro.core.types import Array

PAVED_CURVE_NUMBER = 98.0
_LEAST_SPREAD = 1.2  # over less, the exponent is noise, and extrapolates absurdly


@dataclass(frozen=True)
class PowerLaw:
    """A law by which a cell's parameter, such as Ko or the curve number, follows its imperviousness.

        value = factor × (imperviousness in %)^exponent

    Call the law with an imperviousness in per cent, above 0, to get the value.

    Attributes:
        factor: The value at an imperviousness of 1 %, in the parameter's own unit.
        exponent: The exponent, which has no unit.
        range_pct: The lowest and highest imperviousness to which the law was fitted, in per cent. It is None if that is
            not known. The law also gives values outside this range.
        r_squared: The coefficient of determination of the fit to logarithms. It is NaN if that is not known.
    """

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


Laws = dict[str, dict[str, PowerLaw]]  # by parameter, then by cell


def by_law(laws: Mapping[str, PowerLaw], land_pct: pd.Series) -> Array:
    """Each cell's value under its own law."""
    return np.array([law(land_pct[cell]) for cell, law in laws.items()])


def interval_means(imperviousness_pct: ArrayLike, values: ArrayLike, interval_pct: float) -> tuple[Array, Array]:
    """Average the values of storms in intervals of imperviousness, to smooth them before `fit_power_law`.

    The intervals start at 0 %. Those that hold no storm are left out.

    Args:
        imperviousness_pct: The imperviousness at the time of each storm, in per cent.
        values: The value of a parameter in each storm, in any unit.
        interval_pct: The width of an interval, in per cent.

    Returns:
        Two arrays with an entry for each interval, lowest first: the mean imperviousness in per cent, and the mean
        value.
    """
    share = np.asarray(imperviousness_pct, float)
    group = np.unique(np.floor(share / interval_pct), return_inverse=True)[1]
    return np.bincount(group, share) / np.bincount(group), np.bincount(group, np.asarray(values, float)) / np.bincount(
        group
    )


def fit_power_law(imperviousness_pct: ArrayLike, values: ArrayLike) -> PowerLaw:
    """Fit value = factor × (imperviousness in %)^exponent, by least squares on logarithms.

    Args:
        imperviousness_pct: The imperviousness of each sample, in per cent and above 0. There must be three or more
            different values, and the largest must be at least 1.2 times the smallest.
        values: The value of the parameter for each sample, in any unit and above 0.

    Returns:
        The `PowerLaw`, with the range that it was fitted on and its R².

    Example:
        >>> from geohydro.analysis import fit_power_law
        >>> law = fit_power_law(imperviousness_pct=[1, 4, 16], values=[8, 4, 2])
        >>> round(law.factor, 2), round(law.exponent, 2)
        (8.0, -0.5)
        >>> round(float(law(25)), 2)
        1.6
    """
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
