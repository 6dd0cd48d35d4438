"""How unlike the rain at two places is, by the distance between them.

The climatological variogram is one shape, fitted to all wet steps (Bastin and others 1984).
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive, warn
from geohydro.core.numbers import counted
from geohydro.core.types import Array
from geohydro.rainfall.sites import CHUNK_STEPS, Sites, by_working_sites, wet_steps

Model = Literal["power", "exponential", "spherical", "gaussian"]
FEWEST_PAIRS = 10
FEWEST_PAIRS_FOR_ANISOTROPY = 100
_BINS = 15
_SECTORS = 6
_MANY_PAIRS = 450  # about 30 gauges: enough to fit on the nearer pairs alone, which decide the weights
_SMOOTH_NUGGET = 1e-3  # of the sill; without one a Gaussian model gives wild weights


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


@dataclass(frozen=True, eq=False)
class VariogramFit:
    """A variogram together with the gauges' own sample variogram, as `fit_variogram` returns it.

    Attributes:
        variogram: The `Variogram`, ready for `Kriging`.
        sample: A DataFrame with a row for each class of distance. Its columns are `distance_m` (the mean distance, as
            measured along the longest range), `azimuth_rad` (the mean direction of the pairs, in radians clockwise from
            north), `gamma` (in the unit of the variogram) and `pairs` (the number of pairs of gauges; a pair that
            shares fewer steps counts for less).
        steps: The number of time steps that went into the sample.
        assumption: A sentence that says what was assumed in place of a fit, if the gauges cannot support one. Otherwise
            it is None.
    """

    variogram: Variogram
    sample: pd.DataFrame
    steps: int
    assumption: str | None


def fit_variogram(
    rain_mm: pd.DataFrame,
    gauges: pd.DataFrame,
    *,
    model: Model = "power",
    nugget: bool = False,
    anisotropy: bool = False,
    elevation_drift: bool = False,
) -> VariogramFit:
    """Fit one variogram to all the wet steps of a record (the climatological variogram).

    The sample variogram of the gauges i and j is:

        γ* = mean over the steps of ½ ((p_i − p_j) / S)²

    Here p is the rain, and S is the step's standard deviation among the gauges. Steps with S = 0, or with fewer than
    three gauges, say nothing and are left out. With under 10 pairs of gauges (5 gauges), the variogram is assumed to be
    linear and only its slope is fitted, with a warning.

    Args:
        rain_mm: The rain in mm per step, with a row for each step and a column for each gauge. NaN is missing.
        gauges: A DataFrame indexed by gauge id, with the columns `x` and `y` in metres. With `elevation_drift` it also
            needs `elevation_m`.
        model: The shape to fit: "power", "exponential", "spherical" or "gaussian".
        nugget: Whether to fit a nugget. By default there is none, but a Gaussian model always gets at least 0.1 % of
            its sill.
        anisotropy: Whether to fit a range that changes with direction. This needs 100 pairs of gauges. By default all
            directions are alike.
        elevation_drift: Whether to use the differences that are left after each step's straight line of rain on height.
            Choose this for kriging with elevation drift.

    Returns:
        A `VariogramFit`. Its variogram is standardised: it is in units of each step's variance S².
    """
    pairs, steps = _pair_cloud(rain_mm, gauges, elevation_drift)
    linear = Variogram(coefficient=1e-3, exponent=1.0)
    if len(pairs) < FEWEST_PAIRS:
        sample = _bin(pairs, linear)
        if len(pairs):
            linear = replace(
                linear, coefficient=float(np.average(sample["gamma"] / sample["distance_m"], weights=sample["pairs"]))
            )
        elif len(sites := Sites.of(gauges, rain_mm).points) == 2:
            linear = replace(linear, coefficient=2 / float(np.hypot(*(sites[1] - sites[0]))))  # γ* is 2 by definition
        assumption = (
            "There is one gauge, so its rain is assumed to fall evenly everywhere, with an unknown error."
            if len(rain_mm.columns) == 1
            else (
                f"The {len(rain_mm.columns)} gauges give {counted(len(pairs), 'usable pair')}, too few to fit a"
                f" variogram ({FEWEST_PAIRS} are needed), so a linear one was assumed."
            )
        )
        warn(assumption)
        return VariogramFit(linear, sample, steps, assumption)

    if anisotropy and len(pairs) < FEWEST_PAIRS_FOR_ANISOTROPY:
        warn(
            f"Anisotropy needs {FEWEST_PAIRS_FOR_ANISOTROPY} pairs of gauges and there are {len(pairs)}, so none was"
            " fitted."
        )
        anisotropy = False
    variogram = _least_squares(_bin(pairs, linear, _SECTORS if anisotropy else 1), model, nugget, anisotropy)
    return VariogramFit(variogram, _bin(pairs, variogram), steps, None)


def compare_variogram(
    rain_mm: pd.DataFrame, gauges: pd.DataFrame, variogram: Variogram, *, elevation_drift: bool
) -> VariogramFit:
    """A given variogram beside the gauges' own sample."""
    pairs, steps = _pair_cloud(rain_mm, gauges, elevation_drift, standardise=variogram.standardised)
    return VariogramFit(variogram, _bin(pairs, variogram), steps, None)


def _pair_cloud(
    rain_mm: pd.DataFrame, gauges: pd.DataFrame, drift: bool, *, standardise: bool = True
) -> tuple[pd.DataFrame, int]:
    sites = Sites.of(gauges, rain_mm)
    readings = sites.readings(rain_mm.to_numpy(float))
    count, used = len(sites.points), 0
    together, squares, products = (np.zeros((count, count)) for _ in range(3))
    wet = wet_steps(readings)
    for start in range(0, wet.size, CHUNK_STEPS):
        values = readings[wet[start : start + CHUNK_STEPS]]
        values = values[
            (np.sum(~np.isnan(values), axis=1) >= 3) & (np.nanmax(values, axis=1) > np.nanmin(values, axis=1))
        ]
        spread = np.nanstd(values, axis=1, keepdims=True) if standardise else 1.0
        if drift:
            _remove_height_trend(values, sites.elevation_m)
        present, scores = (~np.isnan(values)).astype(float), np.nan_to_num(values / spread)
        together += present.T @ present
        squares += (scores * scores).T @ present
        products += scores.T @ scores
        used += len(values)
    first, second = np.nonzero(np.triu(together, 1))
    lag = sites.points[second] - sites.points[first]
    sums = np.maximum((squares + squares.T - 2 * products)[first, second], 0)
    shared = together[first, second]
    return pd.DataFrame({"east": lag[:, 0], "north": lag[:, 1], "gamma": sums / shared / 2, "steps": shared}), used


def _remove_height_trend(values: Array, elevation_m: Array) -> None:
    for working, steps in by_working_sites(values, np.arange(len(values))):
        height = elevation_m[working] - elevation_m[working].mean()
        if working.size > 3 and height @ height > 0:
            part = np.ix_(steps, working)
            values[part] -= np.outer(values[part] @ height / (height @ height), height)


def _bin(pairs: pd.DataFrame, frame: Variogram, sectors: int = 1) -> pd.DataFrame:
    """Means in classes of distance, and of direction if there are several sectors."""
    lag = pairs[["east", "north"]].to_numpy()
    distance = np.hypot(*frame.isotropic(lag).T)
    azimuth = np.arctan2(*lag.T) % np.pi
    if len(pairs) >= _MANY_PAIRS:
        ring = (distance / distance.max() * 2 * _BINS).astype(np.int64)
    else:
        ring = distance.argsort().argsort() * _BINS // max(len(pairs), 1)
    kept = ring < _BINS
    group = np.unique(
        (ring * sectors + np.minimum(azimuth / np.pi * sectors, sectors - 1).astype(np.int64))[kept],
        return_inverse=True,
    )[1]
    weight = pairs["steps"].to_numpy()[kept]

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(group, values[kept] * weight) / np.bincount(group, weight))

    return pd.DataFrame(
        {
            "distance_m": mean(distance),
            "azimuth_rad": mean(azimuth),
            "gamma": mean(pairs["gamma"].to_numpy()),
            "pairs": np.bincount(group, weight) / weight.max(initial=1),
        }
    )


def _least_squares(sample: pd.DataFrame, model: Model, nugget: bool, anisotropy: bool) -> Variogram:
    """Cressie's (1985) weighted fit: misfit relative to the model, by the number of pairs."""
    from scipy.optimize import least_squares  # slow to import

    distance, azimuth, gamma, pairs = (
        sample[name].to_numpy() for name in ("distance_m", "azimuth_rad", "gamma", "pairs")
    )
    lag = distance[:, None] * np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    far, level = distance.max(), max(np.average(gamma, weights=pairs), 1e-12)
    # log height, shape, nugget as a share of the height, log anisotropy ratio, azimuth
    shape_bounds = (0.02, 1.9) if model == "power" else (np.log(distance.min() / far / 2), np.log(10))
    lower, upper = (
        np.array([-12, shape_bounds[0], 0, 0, -np.pi]),
        np.array([12, shape_bounds[1], 20, np.log(6), 2 * np.pi]),
    )
    free = np.array([True, True, nugget, anisotropy, anisotropy])

    def build(free_values: Array) -> Variogram:
        values = np.zeros(5)
        values[free] = free_values
        log_height, shape, nugget_share, log_ratio, angle = values.tolist()
        height = float(level * np.exp(log_height))
        base = (
            Variogram(coefficient=height / float(far) ** shape, exponent=shape)
            if model == "power"
            else Variogram(model=model, sill=height, practical_range_m=float(far * np.exp(shape)))
        )
        return replace(
            base,
            nugget=height * max(nugget_share, _SMOOTH_NUGGET if model == "gaussian" else 0),
            anisotropy_ratio=float(np.exp(log_ratio)),
            anisotropy_azimuth_deg=float(np.degrees(angle) % 180),
        )

    def misfit(free_values: Array) -> Array:
        variogram = build(free_values)
        return np.asarray(np.sqrt(pairs) * (gamma / variogram(np.hypot(*variogram.isotropic(lag).T)) - 1))

    starts = [
        np.array([0, np.interp(share, [0, 1], shape_bounds), 0.1, 0.3, angle])[free]
        for share in (0.25, 0.5, 0.75)
        for angle in ((0.0, 1.0, 2.0) if anisotropy else (0.0,))
    ]
    fits = [least_squares(misfit, start, bounds=(lower[free], upper[free])) for start in starts]
    return build(min(fits, key=lambda fit: fit.cost).x)
