"""Carrying the outlet's flood up the network.

KW-GIUH tells how peaks differ from stream to stream. The leading model's flood at the outlet sets their size.
"""

from dataclasses import dataclass

import numpy as np

from geohydro.analysis.design_floods import Flood
from geohydro.analysis.stream_peaks import StreamPeaks
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.network import Cells, StreamNetwork
from geohydro.rainfall.design_storms import AREAL_DECAY_PER_KM2
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing

_JUST_UNDER = 1 - 1e-6  # so that a confluence stays within its branches' sum in the rasters' single precision too


@dataclass(frozen=True, eq=False)
class CarriedPeaks:
    peaks_m3s: Array  # total flow at every stream cell
    factor: float  # the outlet's direct peak over that of KW-GIUH; NaN if there is none
    limited_share: float  # of the stream cells, where KW-GIUH gave more than can arrive from upstream


def carry_upstream(model: StreamPeaks, cells: Cells, outlet: Flood, point_storm: Forcing | None = None) -> CarriedPeaks:
    """A peak at every stream cell, which at the outlet is that flood's, and at no confluence passes its branches' sum.

    `point_storm` is the flood's storm before its areal reduction, if it had one.
    """
    network = model.network
    storm = point_storm or outlet.forcing
    own_m3s = model.peaks_m3s(storm.cell_excess_mm, storm.step_h, cells=cells)
    local_km2 = _local_area_km2(network)
    drained_km2 = network.upstream_sums(local_km2)
    baseflow_m3s = outlet.baseflow_m3s * drained_km2 / drained_km2[0]
    if not (own_m3s[0] > 0 and outlet.direct_m3s.any()):  # the losses take all of a small storm
        return CarriedPeaks(baseflow_m3s, np.nan, 0.0)
    if point_storm is not None:
        reduced_m3s = model.peaks_m3s(outlet.forcing.cell_excess_mm, storm.step_h, cells=cells, at=np.array([0]))
        own_m3s *= _areal_factors(model.area_km2, reduced_m3s[0] / own_m3s[0])

    most_local_m3s = storm.cell_excess_mm.max() * flow_per_mm(local_km2, storm.step_h)
    limited_m3s = _within_inflows(network.downstream, own_m3s, most_local_m3s, _confluences(network))
    factor = float(outlet.direct_m3s.max() / limited_m3s[0])
    return CarriedPeaks(factor * limited_m3s + baseflow_m3s, factor, float(np.mean(limited_m3s < own_m3s)))


def _areal_factors(area_km2: Array, at_outlet: float) -> Array:
    """From 1 at a point to the outlet's factor, growing with area as in Leclerc and Schaake's (1972) formula."""
    reduction = -np.expm1(-AREAL_DECAY_PER_KM2 * area_km2)
    return np.asarray(1 - (1 - at_outlet) * reduction / reduction[0])


def _confluences(network: StreamNetwork) -> Array:
    return np.bincount(network.downstream[1:], minlength=network.nodes.size) > 1


def _local_area_km2(network: StreamNetwork) -> Array:
    """The land that adds water at each stream cell. That of a confluence joins at the next cell which is none."""
    local_km2 = network.local_area_m2 / 1e6
    for cell in np.flatnonzero(_confluences(network))[::-1]:
        if cell > 0:
            local_km2[network.downstream[cell]] += local_km2[cell]
        local_km2[cell] = 0
    return np.asarray(local_km2)


@kernel
def _within_inflows(downstream: Array, peaks: Array, most_local: Array, is_confluence: Array) -> Array:
    """A confluence has at most the sum of its branches.

    Below one that was lowered, the peak climbs back as fast as the heaviest excess on the land beside it allows.
    """
    limited = peaks.copy()
    inflow = np.zeros(peaks.size)
    below_lowered = np.zeros(peaks.size, np.bool_)
    for cell in range(peaks.size - 1, -1, -1):
        if is_confluence[cell]:
            limited[cell] = min(peaks[cell], _JUST_UNDER * inflow[cell])
        elif below_lowered[cell]:
            limited[cell] = min(peaks[cell], inflow[cell] + most_local[cell])
        if cell > 0:
            inflow[downstream[cell]] += limited[cell]
            below_lowered[downstream[cell]] = limited[cell] < peaks[cell]
    return limited
