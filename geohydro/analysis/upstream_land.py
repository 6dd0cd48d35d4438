"""The land above each stream cell, where a map tells how it differs within the cells.

Above a stream cell lie whole cells, and a part of its own. That part gets its own mean curve number, as a cell does. So
at the outlet of a cell, a stream has just the losses that the basin's model has there.
"""

from dataclasses import dataclass, replace

import numpy as np

from geohydro.core.types import Array
from geohydro.network import Cells, StreamNetwork
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import with_retention
from geohydro.runoff.model_setup import ModelSetup


@dataclass(frozen=True, eq=False)
class OwnLosses:
    """The losses on that part of its own cell which lies above each stream cell."""

    losses: CurveNumberLosses
    dry_gap_h: float | None
    curve_numbers: Array
    cells: Array  # in which the stream cells lie

    def excess_mm(self, storm: Forcing, stream_cells: Array) -> Array:
        """Steps × those stream cells."""
        assert storm.cells_mm is not None
        losses = replace(self.losses, curve_number=self.curve_numbers[stream_cells])
        shares = np.full(stream_cells.size, 1 / stream_cells.size)
        return losses.excess_mm(storm.cells_mm[:, self.cells[stream_cells]], shares, storm.step_h, self.dry_gap_h)


@dataclass(frozen=True, eq=False)
class UpstreamLand:
    """Values of the hillslopes that first reach the network at each stream cell. None if the map does not set them."""

    curve_numbers: Array | None = None
    retention_factor: float = 1.0  # on the map's, after a calibration
    roughness_ratios: Array | None = None  # against the basin's mean

    def roughness_above(self, network: StreamNetwork) -> Array | None:
        """The mean ratio of all the land above each stream cell."""
        if self.roughness_ratios is None:
            return None
        areas_m2 = network.local_area_m2
        return np.asarray(network.upstream_sums(self.roughness_ratios * areas_m2) / network.upstream_sums(areas_m2))

    def own_losses(self, network: StreamNetwork, cells: Cells, setup: ModelSetup) -> OwnLosses | None:
        """`setup` takes the losses off the storms that will be routed."""
        if self.curve_numbers is None or not isinstance(setup.losses, CurveNumberLosses):
            return None
        means = np.empty(self.curve_numbers.size)
        for cell in range(len(cells.table)):
            own = cells.of_stream_cell == cell
            areas_m2 = own * network.local_area_m2
            means[own] = (
                network.upstream_sums(self.curve_numbers * areas_m2)[own] / network.upstream_sums(areas_m2)[own]
            )
        numbers = with_retention(np.minimum(means, 100), self.retention_factor)
        return OwnLosses(setup.losses, setup.dry_gap_h, numbers, cells.of_stream_cell)
