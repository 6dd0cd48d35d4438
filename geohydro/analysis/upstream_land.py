"""The land above each stream cell, where a map tells how it differs within the cells."""

from dataclasses import dataclass, replace

import numpy as np

from geohydro.core.types import Array
from geohydro.network import StreamNetwork
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.model_setup import ModelSetup

_KNOT_SPACING = 2.0  # between the curve numbers whose excess is computed; the others' lies on straight lines


@dataclass(frozen=True, eq=False)
class UpstreamLand:
    """Values of the hillslopes that first reach the network at each stream cell. None if the map does not set them."""

    curve_numbers: Array | None = None
    roughness_ratios: Array | None = None  # against the basin's mean

    def roughness_above(self, network: StreamNetwork) -> Array | None:
        """The mean ratio of all the land above each stream cell."""
        return None if self.roughness_ratios is None else _mean_above(network, self.roughness_ratios[:, None])[:, 0]

    def mixture(self, network: StreamNetwork, setup: ModelSetup) -> "LandMixture | None":
        """`setup` takes the losses off the storms that will be routed."""
        numbers = self.curve_numbers
        if numbers is None:
            return None
        knots = np.linspace(numbers.min(), numbers.max(), 1 + int(np.ceil(np.ptp(numbers) / _KNOT_SPACING)))
        weights = np.column_stack([np.interp(numbers, knots, own) for own in np.eye(knots.size)])
        used = weights.any(axis=0)
        return LandMixture(setup, knots[used], _mean_above(network, weights[:, used]))


@dataclass(frozen=True, eq=False)
class LandMixture:
    """The share of each curve number above each stream cell.

    Their runoff is averaged, and not the numbers themselves. Otherwise a forest that joins a town's stream would seem
    to take the town's flood away.
    """

    setup: ModelSetup
    curve_numbers: Array
    shares: Array  # stream cells × curve numbers

    def excess_mm(self, storm: Forcing) -> Array:
        """Steps × cells × curve numbers."""
        losses = self.setup.losses
        assert isinstance(losses, CurveNumberLosses) and storm.cells_mm is not None
        setups = [replace(self.setup, losses=replace(losses, curve_number=number)) for number in self.curve_numbers]
        forcings = [setup.forcing(storm.cells_mm, storm.step_h) for setup in setups]
        return np.stack([forcing.cell_excess_mm for forcing in forcings], axis=-1)


def _mean_above(network: StreamNetwork, values: Array) -> Array:
    areas_m2 = network.local_area_m2[:, None]
    return np.asarray(np.maximum(network.upstream_sums(values * areas_m2), 0) / network.upstream_sums(areas_m2))
