"""The peak of one storm at every stream cell.

KW-GIUH tells how peaks differ from stream to stream. The river model's flows at the outlets of the cells set their
size.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from geohydro.analysis.stream_peaks import StreamPeaks
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.network import StreamNetwork
from geohydro.runoff.layout import Terrain
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.model_setup import ModelSetup
from geohydro.terrain.tree import first_marked

_WILDEST = 2.0
_JUST_UNDER = 1 - 1e-6  # so that a confluence stays within its branches' sum in the rasters' single precision too


def swept_peaks_m3s(sweep: StreamPeaks, setup: ModelSetup, cells_mm: Array, step_h: float) -> Array:
    """Those of KW-GIUH, with each stream's own losses."""
    assert setup.layout.terrain is not None
    excess_mm = setup.forcing(cells_mm, step_h).cell_excess_mm
    own_excess_mm = _own_excess(setup.layout.terrain, setup, cells_mm, step_h)
    return sweep.peaks_m3s(excess_mm, step_h, cells=setup.layout.terrain.cells, own_excess_mm=own_excess_mm)


def _own_excess(terrain: Terrain, setup: ModelSetup, cells_mm: Array, step_h: float) -> Callable[[Array], Array] | None:
    """Above a stream cell lie whole cells, and a part of its own. With a map, that part gets its own curve number."""
    land, losses, cells = setup.land, setup.losses, terrain.cells.of_stream_cell
    if land.curve_numbers is None or not isinstance(losses, CurveNumberLosses):
        return None
    of_hillslopes = hillslope_means(terrain.network, land.curve_numbers)
    means = np.empty(cells.size)
    for cell in range(terrain.mouths.size):
        means[cells == cell] = upstream_means(terrain.network, of_hillslopes, cells == cell)[cells == cell]
    numbers = land.calibrated_numbers(means)

    def excess_mm(stream_cells: Array) -> Array:
        shares = np.full(stream_cells.size, 1 / stream_cells.size)
        own = replace(losses, curve_number=numbers[stream_cells])
        return own.excess_mm(cells_mm[:, cells[stream_cells]], shares, step_h, setup.dry_gap_h)

    return excess_mm


def hillslope_means(network: StreamNetwork, by_node: Array) -> Array:
    """Over the land that first reaches the network at each stream cell."""
    entry = first_marked(network.basin.downstream, network.nodes)
    return np.asarray(np.bincount(entry, by_node) / np.bincount(entry))


def upstream_means(network: StreamNetwork, by_hillslope: Array, counts: Array | bool = True) -> Array:
    """For each stream cell, the mean by area over the hillslopes above it that count."""
    areas_m2 = network.local_area_m2 * counts
    return np.asarray(
        network.upstream_sums(by_hillslope * areas_m2) / np.maximum(network.upstream_sums(areas_m2), 1e-9)
    )


def through_known_peaks(network: StreamNetwork, guide_m3s: Array, known_m3s: Mapping[int, float]) -> Array:
    """The guide, multiplied so that it has the known peaks of some stream cells, of which the outlet is one.

    The land between two of them gets one factor, and a stream cell has the mean by area of those above it.
    """
    cells = np.array(sorted(known_m3s))
    wanted_m3s = np.array([known_m3s[cell] for cell in cells])
    at_mouths = np.divide(wanted_m3s, guide_m3s[cells], out=np.ones(cells.size), where=guide_m3s[cells] > 0)
    pieces = first_marked(network.downstream, cells)
    weighed_m2 = at_mouths * network.upstream_sums(network.local_area_m2)[cells]
    from_above_m2 = np.bincount(pieces[network.downstream[cells[1:]]], weighed_m2[1:], cells.size)
    of_pieces = (weighed_m2 - from_above_m2) / np.bincount(pieces, network.local_area_m2)
    # A very small piece would need a wild factor to make up for a slight difference.
    of_pieces = np.clip(of_pieces, at_mouths.min() / _WILDEST, at_mouths.max() * _WILDEST)
    peaks_m3s = guide_m3s * upstream_means(network, of_pieces[pieces])
    peaks_m3s[cells] = wanted_m3s
    return peaks_m3s


def within_branches(network: StreamNetwork, peaks_m3s: Array, fixed: Array) -> Array:
    """The peaks, with no confluence above the sum of its branches. Those of the `fixed` stream cells stay."""
    is_confluence = np.bincount(network.downstream[1:], minlength=peaks_m3s.size) > 1
    most_per_m2 = np.max(peaks_m3s / network.upstream_sums(network.local_area_m2))
    is_fixed = np.isin(np.arange(peaks_m3s.size), fixed)
    return _within_inflows(network.downstream, peaks_m3s, most_per_m2 * network.local_area_m2, is_confluence, is_fixed)


@kernel
def _within_inflows(downstream: Array, peaks: Array, most_local: Array, is_confluence: Array, is_fixed: Array) -> Array:
    """Below a confluence that was lowered, the peak climbs back as fast as the land beside it could raise it."""
    limited = peaks.copy()
    inflow, spare = np.zeros(peaks.size), most_local.copy()
    below_lowered = np.zeros(peaks.size, np.bool_)
    for cell in range(peaks.size - 1, -1, -1):
        if is_confluence[cell] and not is_fixed[cell]:
            limited[cell] = min(peaks[cell], _JUST_UNDER * inflow[cell])
        elif below_lowered[cell] and not is_fixed[cell]:
            limited[cell] = min(peaks[cell], inflow[cell] + spare[cell])
        if cell > 0:
            inflow[downstream[cell]] += limited[cell]
            spare[downstream[cell]] += spare[cell] * is_confluence[cell]  # its own land joins at the next cell
            below_lowered[downstream[cell]] = limited[cell] < peaks[cell]
    return limited
