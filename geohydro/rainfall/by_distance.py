"""Weighing gauges by distance alone: Thiessen's method, which takes the nearest, and inverse-distance weighting."""

from dataclasses import dataclass

import numpy as np
import shapely

from geohydro.core.errors import InputError
from geohydro.core.types import Array, Progress
from geohydro.rainfall.sites import Sites, Weigher, discretise, distances

_SIDE = 24


def thiessen_polygons(points: Array, extent: shapely.Geometry) -> Array:
    """The polygon of each point, in order. Together they cover `extent`."""
    frame = shapely.box(*shapely.union(shapely.envelope(extent), shapely.MultiPoint(points)).buffer(1).bounds)
    if len(points) == 1:
        return np.array([frame])
    return np.asarray(
        shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(points), extend_to=frame, ordered=True))
    )


@dataclass(frozen=True)
class Thiessen:
    """Thiessen polygons, as a method for `areal_rain` and `cross_validate`.

    Every place takes the rain of its nearest working gauge. So a gauge's weight is the exact share of the area that
    lies nearest to it. The method has no parameters, and gives no estimate of its error.
    """

    @property
    def name(self) -> str:
        """The name of the method in tables and reports: "Thiessen"."""
        return "Thiessen"

    def prepare(self, sites: Sites, targets: Array, elevation_m: Array, progress: Progress) -> Weigher:
        extent = shapely.box(*shapely.total_bounds(targets))
        tree, areas = shapely.STRtree(targets), shapely.area(targets)
        # A gauge that drops out changes only the areas near it; the others' overlays are kept.
        known: dict[tuple[int, bytes], Array] = {}

        def weigh(working: Array) -> tuple[Array, Array]:
            tiles = thiessen_polygons(sites.points[working], extent)
            tile_index, target_index = tree.query(tiles, predicate="intersects")
            weights = np.zeros((targets.size, working.size))
            for index, target in enumerate(targets):
                near = tile_index[target_index == index]
                key = index, working[near].tobytes()
                if key not in known and areas[index]:
                    known[key] = shapely.area(shapely.intersection(target, tiles[near]))
                elif key not in known:
                    nearest = distances(shapely.get_coordinates(target), sites.points[working[near]]).argmin(axis=1)
                    known[key] = np.bincount(nearest, minlength=near.size)
                weights[index, near] = known[key] / known[key].sum()
            return weights, np.full(targets.size, np.nan)

        return weigh

    def leave_one_out(self, sites: Sites, working: Array) -> Array:
        """Find the weights that predict each gauge from its nearest neighbour, for `cross_validate`.

        Args:
            sites: The distinct places of the gauges, in metres.
            working: The indices of the sites that have a reading.

        Returns:
            A square array, in which row i holds 1 for the working site that is nearest to working site i, and 0 for the
            others.
        """
        apart = distances(sites.points[working], sites.points[working])
        np.fill_diagonal(apart, np.inf)
        return np.asarray(np.eye(working.size)[apart.argmin(axis=1)])

    def variance_scale(self, readings: Array) -> Array:
        return np.full(len(readings), np.nan)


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
