"""Inverse-distance weighting."""

from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array, Progress
from geohydro.rainfall.blocks import discretise
from geohydro.rainfall.sites import Sites, Weigher
from geohydro.rainfall.variogram import distances

_SIDE = 24


@dataclass(frozen=True)
class InverseDistance:
    """Inverse-distance weighting, as a method for `areal_rain` and `cross_validate`.

    At each place, a gauge's weight is proportional to 1 / distance^power. An area takes the mean of the weights over
    its places. The method gives no estimate of its error.

    Attributes:
        power: The power of the distance, above 0 and at most 10. A higher power gives the nearest gauge more weight.
    """

    power: float = 2.0

    def __post_init__(self) -> None:
        if not 0 < self.power <= 10:
            raise InputError(f"The inverse-distance power must be above 0 and at most 10, not {self.power}.")

    @property
    def name(self) -> str:
        """The name of the method in tables and reports: "inverse distance"."""
        return "inverse distance"

    def prepare(self, sites: Sites, targets: Array, elevation_m: Array, progress: Progress) -> Weigher:
        blocks = [discretise(target, _SIDE) for target in targets]
        pulls = [self._pull(block.points, sites.points) for block in blocks]

        def weigh(working: Array) -> tuple[Array, Array]:
            present = np.zeros(len(sites.points))
            present[working] = 1
            weights = np.array(
                [block.shares / (pull @ present) @ pull for block, pull in zip(blocks, pulls, strict=True)]
            )
            return weights[:, working], np.full(targets.size, np.nan)

        return weigh

    def leave_one_out(self, sites: Sites, working: Array) -> Array:
        """Find the weights that predict each gauge from the others, for `cross_validate`.

        Args:
            sites: The distinct places of the gauges, in metres.
            working: The indices of the sites that have a reading.

        Returns:
            A square array, in which row i holds the weights that predict working site i from the others.
        """
        pull = self._pull(sites.points[working], sites.points[working])
        np.fill_diagonal(pull, 0)
        return np.asarray(pull / pull.sum(axis=1, keepdims=True))

    def variance_scale(self, readings: Array) -> Array:
        return np.full(len(readings), np.nan)

    def _pull(self, places: Array, gauges: Array) -> Array:
        return np.asarray(np.maximum(distances(places, gauges), 1e-6) ** -self.power)
