"""The design floods of every stream cell.

To run every one as an outlet would take minutes. So some are run, and the others follow from those that are most like
them in size, travel times, land and rain. The place that is least like any so far is run next, until several in a row
were foreseen well.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.design.places import limit_ratios, with_limits
from geohydro.network.geomorphology import main_stream_figures
from geohydro.network.upstream import upstream_geomorphologies
from geohydro.runoff import Hydraulics
from geohydro.runoff.kinematic import overland_time_ratio
from geohydro.runoff.kwgiuh import wave_times
from geohydro.runoff.layout import Terrain

_WELL_FORESEEN = 0.06  # in the logarithm of a peak
_RUNS_AT_ONCE, _GOOD_IN_A_ROW, _MOST_RUNS = 2, 6, 60
_LAG_EXPONENT = 0.6  # by which peaks usually fall with the lag
_CURVE_SPREAD, _CURVE_REACH = 0.3, 1.0  # of what no straight line explains: its size, and how far it holds
_LEAST_SHARE = 0.05  # of the largest peak per km², which is added to all so that a flood of nothing has a logarithm


def travel_traits(terrain: Terrain, hydraulics: Hydraulics, stream_areas_km2: Array, roughness_ratios: Array) -> Array:
    """Stream cells × traits of their own networks. Each is scaled to its usual effect on the logarithm of a peak."""
    network = terrain.network
    traits = np.empty((network.nodes.size, 3))
    for cells, basins in upstream_geomorphologies(network, stream_areas_km2).values():
        widths_m = hydraulics.widths_m(basins)
        if hydraulics.outlet_width_m:
            widths_m = widths_m * np.sqrt(basins.area_km2 / network.basin.area_km2)
        overland_h, channel_h, _ = wave_times(basins, hydraulics, widths_m, 1.0)
        for order in reversed(range(channel_h.shape[1])):  # add the time in all streams below
            channel_h[:, order] += np.sum(basins.transitions[:, order] * channel_h, axis=1)
        path_h = overland_h * overland_time_ratio(roughness_ratios[cells, None]) + channel_h
        lag_h, in_channels_h, swiftness = (
            np.sum(basins.overland_share * values, axis=1) for values in (path_h, channel_h, path_h**-_LAG_EXPONENT)
        )
        of_time = np.log(swiftness), np.log(swiftness * lag_h**_LAG_EXPONENT), 0.5 * in_channels_h / lag_h
        traits[cells] = np.column_stack(of_time)
    return traits


def main_stream_traits(terrain: Terrain) -> Array:
    """In place of `travel_traits`, for a model whose lag follows from the main stream."""
    length_m, mean_m, slope = main_stream_figures(terrain.network.basin, terrain.network.nodes)
    return np.asarray(np.log(length_m * mean_m / np.sqrt(np.maximum(slope, terrain.network.min_slope)))[:, None] / 3)


@dataclass(frozen=True, eq=False)
class PeakMap:
    levels_m3s: Array  # stream cells × levels × return periods
    runs: int  # the number of places that were run
    miss: float  # the largest share by which one of the last few differed from what was foreseen


def map_levels(
    traits: Array, areas_km2: Array, known: Mapping[int, Array], run: Callable[[int], Array], may_run: Array
) -> PeakMap:
    """`known` has the levels of some stream cells, and `run` finds those of any other that `may_run`."""
    of_size = 0.1 * np.log(areas_km2), 0.3 * areas_km2 / (areas_km2 + 200)  # the second is for the areal reduction
    traits = np.column_stack([traits, *of_size])
    traits = traits - traits[0]
    found = dict(known)
    apart = np.where(may_run, np.inf, 0)
    for cell in found:
        apart = np.minimum(apart, np.linalg.norm(traits - traits[cell], axis=1))
    misses: list[float] = []
    while len(misses) < _MOST_RUNS and apart.any():
        if len(misses) >= _GOOD_IN_A_ROW and max(misses[-_GOOD_IN_A_ROW:]) < _WELL_FORESEEN:
            break
        cells: list[int] = []
        while len(cells) < _RUNS_AT_ONCE and apart.any():
            cells.append(int(apart.argmax()))
            apart = np.minimum(apart, np.linalg.norm(traits - traits[cells[-1]], axis=1))
        foreseen_m3s = _kriged(traits, areas_km2, found, np.array(cells))[:, 0]
        found |= zip(cells, in_parallel(run, cells), strict=True)
        for cell, peaks_m3s in zip(cells, foreseen_m3s, strict=True):
            least_m3s = _LEAST_SHARE * found[cell][0, -1] + 1e-300
            misses.append(float(np.abs(np.log((peaks_m3s + least_m3s) / (found[cell][0] + least_m3s))).max()))
    levels_m3s = _kriged(traits, areas_km2, found, np.arange(areas_km2.size))
    levels_m3s[list(found)] = list(found.values())
    return PeakMap(levels_m3s, len(found), float(np.expm1(max(misses[-_GOOD_IN_A_ROW:], default=0))))


def _kriged(traits: Array, areas_km2: Array, found: Mapping[int, Array], wanted: Array) -> Array:
    """The levels of the wanted stream cells, by kriging with a linear drift in the space of the traits."""
    cells, levels_m3s = list(found), np.array(list(found.values()))
    per_km2 = levels_m3s[:, :1] / areas_km2[cells, None, None]
    least = _LEAST_SHARE * per_km2.max(axis=0) + 1e-300
    logs = np.log(np.concatenate([per_km2 + least, limit_ratios(levels_m3s)], axis=1))
    usual = logs.mean(axis=0)

    def covariances(some: Array, cell: int) -> Array:
        reach = np.linalg.norm(some - traits[cell], axis=1) / _CURVE_REACH * np.sqrt(3)
        return np.asarray(1 + some @ traits[cell] + _CURVE_SPREAD**2 * (1 + reach) * np.exp(-reach))

    among = np.array([covariances(traits[cells], cell) for cell in cells]) + 0.02**2 * np.eye(len(cells))
    weights = np.linalg.solve(among, (logs - usual).reshape(len(cells), -1)).reshape(logs.shape)
    estimates = np.tile(usual, (wanted.size, 1, 1))
    for cell, weight in zip(cells, weights, strict=True):
        estimates += covariances(traits[wanted], cell)[:, None, None] * weight
    values = np.exp(estimates)
    peaks_m3s = (
        np.maximum.accumulate(np.maximum(values[:, 0] - least * (1 + 1e-9), 0), axis=1) * areas_km2[wanted, None]
    )
    if levels_m3s.shape[1] == 1:
        return peaks_m3s[:, None]
    return with_limits(peaks_m3s, np.stack([np.minimum(values[:, 1], 1), np.maximum(values[:, 2], 1)], axis=1))
