"""Carrying the outlet's flood up the network.

KW-GIUH tells how peaks differ from stream to stream. The flood at the outlet sets their size.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from geohydro.analysis.correction import UNCALIBRATED_SOIL_ERROR
from geohydro.analysis.design_floods import Flood
from geohydro.analysis.evidence import errors_of, limits_of
from geohydro.analysis.stream_peaks import StreamPeaks
from geohydro.analysis.upstream_land import OwnLosses
from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.network import Cells, StreamNetwork
from geohydro.rainfall.areal_reduction import ArealReduction
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing

_WILDEST = 2.0
_JUST_UNDER = 1 - 1e-6  # so that a confluence stays within its branches' sum in the rasters' single precision too


@dataclass(frozen=True, eq=False)
class PointStorm:
    """A storm before its areal reduction."""

    forcing: Forcing
    reduction: ArealReduction


@dataclass(frozen=True, eq=False)
class CarriedPeaks:
    peaks_m3s: Array  # total flow at every stream cell
    factor: float  # the outlet's direct peak over that of KW-GIUH; NaN if there is none
    limited_share: float  # of the stream cells, where KW-GIUH gave more than can arrive from upstream


def carry_upstream(
    model: StreamPeaks,
    cells: Cells,
    outlet: Flood,
    point_storm: PointStorm | None,
    land: OwnLosses | None,
    shares: Array | None,
) -> CarriedPeaks:
    """A peak at every stream cell. It is that flood's at the outlet, and no confluence passes its branches' sum.

    `shares` are those of the outlet's peak that a better model gives the outlet of each cell.
    """
    network = model.network
    storm = point_storm.forcing if point_storm else outlet.forcing

    def route(forcing: Forcing, at: Array | None = None) -> Array:
        own_excess_mm = None if land is None else partial(land.excess_mm, forcing)
        return model.peaks_m3s(forcing.cell_excess_mm, storm.step_h, cells=cells, at=at, own_excess_mm=own_excess_mm)

    own_m3s = route(storm)
    local_km2 = _local_area_km2(network)
    drained_km2 = network.upstream_sums(local_km2)
    baseflow_m3s = outlet.baseflow_m3s * drained_km2 / drained_km2[0]
    if not (own_m3s[0] > 0 and outlet.direct_m3s.any()):  # the losses take all of a small storm
        return CarriedPeaks(baseflow_m3s, np.nan, 0.0)
    if point_storm is not None:
        reduced_m3s = route(outlet.forcing, at=np.array([0]))
        growth = point_storm.reduction.growth(model.area_km2, outlet.duration_h)
        if growth[0] > 0:  # from no reduction at a point to the whole of it at the outlet
            own_m3s *= 1 - (1 - reduced_m3s[0] / own_m3s[0]) * growth / growth[0]
    if shares is not None:
        at_mouths_m3s = route(outlet.forcing, at=np.unique(cells.of_stream_cell, return_index=True)[1])
        own_m3s *= _spread_upstream(network, cells, shares * at_mouths_m3s[0], at_mouths_m3s)

    most_excess_mm = storm.cell_excess_mm.max()
    if land is not None:
        most_excess_mm = max(most_excess_mm, land.excess_mm(storm, np.array([land.curve_numbers.argmax()])).max())
    most_local_m3s = most_excess_mm * flow_per_mm(local_km2, storm.step_h)
    limited_m3s = _within_inflows(network.downstream, own_m3s, most_local_m3s, _confluences(network))
    factor = float(outlet.direct_m3s.max() / limited_m3s[0])
    return CarriedPeaks(factor * limited_m3s + baseflow_m3s, factor, float(np.mean(limited_m3s < own_m3s)))


def limits_upstream(peaks_m3s: Array, area_km2: Array, outlet_limits_m3s: Array) -> Array:
    """A row of lower and a row of upper limits, for stream cells that start with the outlet.

    What is known at the outlet says less and less of smaller streams. From a tenth of its area on, they are taken as
    ungauged. That rate is assumed.
    """
    if not peaks_m3s[0] > 0:
        return np.outer(outlet_limits_m3s, np.ones(peaks_m3s.size))
    at_outlet = errors_of(peaks_m3s[:1], outlet_limits_m3s[:, None])
    ungauged_share = np.minimum(np.log10(area_km2[0] / area_km2), 1)
    added = ungauged_share * np.maximum(UNCALIBRATED_SOIL_ERROR**2 - at_outlet**2, 0)
    return limits_of(peaks_m3s, np.sqrt(at_outlet**2 + added))


def _spread_upstream(network: StreamNetwork, cells: Cells, wanted_m3s: Array, found_m3s: Array) -> Array:
    """A factor for each stream cell that gives the cells' outlets the wanted peaks, and changes smoothly between them.

    Each cell's land gets one factor, and a stream cell has their mean by area.
    """
    at_mouths = np.divide(wanted_m3s, found_m3s, out=np.ones_like(found_m3s), where=found_m3s > 0)
    weighed_km2 = at_mouths * cells.table["drained_area_km2"].to_numpy()
    from_above_km2 = np.bincount(cells.downstream[1:], weighed_km2[1:], weighed_km2.size)
    of_cells = (weighed_km2 - from_above_km2) / cells.table["area_km2"].to_numpy()
    # A very small cell would need a wild factor to make up for a slight difference.
    of_cells = np.clip(of_cells, at_mouths.min() / _WILDEST, at_mouths.max() * _WILDEST)
    areas_m2 = network.local_area_m2
    return np.asarray(
        network.upstream_sums(of_cells[cells.of_stream_cell] * areas_m2) / network.upstream_sums(areas_m2)
    )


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
