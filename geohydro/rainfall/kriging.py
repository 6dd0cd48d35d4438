"""Ordinary kriging, and kriging with elevation as external drift, on points and blocks."""

from dataclasses import dataclass

import numpy as np
import shapely

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress
from geohydro.rainfall.sites import Block, Sites, Weigher, discretise, distances
from geohydro.rainfall.variogram import Variogram

WEIGHT_TOLERANCE = 5e-4  # a block is refined until no weight moves by more than this
FEWEST_FOR_DRIFT = 4
_SIDES = (12, 24, 48, 96, 192)
_LEAST_RELIEF_M = 10.0
_WORST_CONDITION = 1e13


@dataclass(frozen=True)
class Kriging:
    """Kriging, as a method for `areal_rain` and `cross_validate`.

    Kriging finds the weights that add up to 1 and give the least error variance under a variogram. For a polygon, it
    estimates the mean over the whole polygon (block kriging).

    Attributes:
        variogram: The `Variogram` of the rain, given or from `fit_variogram`.
        elevation_drift: Whether rain may also change linearly with height, by an amount that is found afresh at each
            step. Steps with fewer than four gauges, or with under 10 m between them in height, use ordinary kriging. By
            default all steps do.
    """

    variogram: Variogram
    elevation_drift: bool = False

    @property
    def name(self) -> str:
        """The name of the method in tables and reports: "kriging" or "kriging with elevation"."""
        return "kriging with elevation" if self.elevation_drift else "kriging"

    def prepare(self, sites: Sites, targets: Array, elevation_m: Array, progress: Progress) -> Weigher:
        system, scale = self._system(sites)
        if self.elevation_drift:
            _check_heights(sites.elevation_m, elevation_m)
        count = len(sites.points)
        right, within = np.ones((count + 2, targets.size)), np.empty(targets.size)
        right[-1] = (elevation_m - sites.elevation_m[0]) / 1e3
        ordinary = np.linalg.inv(system[:-1, :-1])[:-1, :-1]
        for index, target in enumerate(targets):
            progress("Kriging blocks", index / targets.size)
            right[:count, index], within[index] = self._block_means(sites, target, ordinary / scale)
        right[:count] /= scale

        def weigh(working: Array) -> tuple[Array, Array]:
            rows = self._rows(sites, working, FEWEST_FOR_DRIFT)
            known = right[rows]
            solution = np.linalg.inv(system[rows][:, rows]) @ known
            variance = scale * np.einsum("ij,ij->j", solution, known) - within
            return solution[: working.size].T, np.maximum(variance, 0)

        return weigh

    def leave_one_out(self, sites: Sites, working: Array) -> Array:
        """Find the weights that predict each gauge from the others, for `cross_validate`.

        Args:
            sites: The distinct places of the gauges and their heights, in metres.
            working: The indices of the sites that have a reading.

        Returns:
            A square array, in which row i holds the weights that predict working site i from the others.
        """
        if self.elevation_drift:
            _require_heights(sites.elevation_m)
        # One inverse gives every left-out estimate (Dubrule 1983).
        rows = self._rows(sites, working, FEWEST_FOR_DRIFT + 1, spare=1)
        inverse = np.linalg.inv(self._system(sites, check=False)[0][rows][:, rows])[: working.size, : working.size]
        return np.asarray(np.eye(working.size) - inverse / np.diag(inverse)[:, None])

    def variance_scale(self, readings: Array) -> Array:
        if not self.variogram.standardised:
            return np.ones(len(readings))
        return np.asarray(readings.var(axis=1) if readings.shape[1] > 1 else np.full(len(readings), np.nan))

    def _system(self, sites: Sites, *, check: bool = True) -> tuple[Array, float]:
        """γ between all sites over its largest value, bordered by ones and then by heights; and that value."""
        points = self.variogram.isotropic(sites.points - sites.points[0])
        between = self.variogram(distances(points, points))
        scale = float(between.max()) or 1.0
        border = np.column_stack([np.ones(len(points)), (sites.elevation_m - sites.elevation_m[0]) / 1e3])
        system = np.block([[between / scale, border], [border.T, np.zeros((2, 2))]])
        if check and np.linalg.cond(system[:-1, :-1]) > _WORST_CONDITION:
            raise InputError(
                f"The variogram ({self.variogram.describe()}) is too smooth for gauges this close: the weights "
                "would be rounding noise. Give it a small nugget, or choose another model."
            )
        return system, scale

    def _rows(self, sites: Sites, working: Array, fewest: int, spare: int = 0) -> Array:
        count = len(sites.points)
        if self.elevation_drift and working.size >= fewest:
            heights = np.sort(sites.elevation_m[working])
            if min(heights[-1] - heights[spare], heights[-1 - spare] - heights[0]) >= _LEAST_RELIEF_M:
                return np.append(working, [count, count + 1])
        return np.append(working, count)

    def _block_means(self, sites: Sites, target: shapely.Geometry, sensitivity: Array) -> tuple[Array, float]:
        """The mean of γ from each site to the target, and within the target."""
        variogram = self.variogram
        gauges = variogram.isotropic(sites.points - sites.points[0])
        shape = shapely.transform(target, lambda points: variogram.isotropic(points - sites.points[0]))
        if isinstance(shape, shapely.Point):
            return variogram(distances(gauges, shapely.get_coordinates(shape))[:, 0]), 0.0

        def to_gauges(block: Block) -> Array:
            # A gauge that stands on a piece is not at distance zero from all of it.
            apart = np.maximum(distances(gauges, block.points), 0.6 * block.spread_m)
            return np.asarray(variogram.rising_part(apart) @ block.shares + variogram.nugget)

        means = to_gauges(discretise(shape, _SIDES[0]))
        within = 0.0
        for side in _SIDES[1:]:
            block = discretise(shape, side)
            if side == _SIDES[1]:
                within = _mean_within(variogram, block)
            coarse, means = means, to_gauges(block)
            if np.abs(sensitivity @ (means - coarse)).max() < WEIGHT_TOLERANCE:
                break
        else:
            warn(
                "The kriging weights of an area had not settled at the finest grid. Give the variogram a small nugget."
            )
        return means, within


def _mean_within(variogram: Variogram, block: Block) -> float:
    total = variogram.nugget
    for start in range(0, len(block.points), 512):
        rows = slice(start, start + 512)
        apart = distances(block.points[rows], block.points)
        np.fill_diagonal(apart[:, start:], block.spread_m[rows])
        total += block.shares[rows] @ variogram.rising_part(apart) @ block.shares
    return float(total)


def _require_heights(heights_m: Array) -> None:
    if np.isnan(heights_m).any():
        raise InputError(
            "Elevation drift needs the height of every gauge and area. Add an elevation_m column to the gauges, "
            "or use a DEM that covers them all."
        )


def _check_heights(gauges_m: Array, targets_m: Array) -> None:
    _require_heights(np.append(gauges_m, targets_m))
    low, high = gauges_m.min(), gauges_m.max()
    if gauges_m.size < FEWEST_FOR_DRIFT or high - low < _LEAST_RELIEF_M:
        warn(f"Elevation drift needs {FEWEST_FOR_DRIFT} gauges at different heights, so ordinary kriging was used.")
    elif max(targets_m.max() - high, low - targets_m.min()) > (high - low) / 2:
        warn(
            f"The gauges stand at {low:.0f} to {high:.0f} m and the areas at {targets_m.min():.0f} to "
            f"{targets_m.max():.0f} m, so the trend of rain with height is carried far past the gauges."
        )
