"""Choosing the drainage area at which a stream begins."""

import numpy as np
import pandas as pd

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.network.strahler import strahler_streams, subtree
from geohydro.terrain import Basin
from geohydro.terrain.outlets import USUAL_STREAM_AREA_KM2

USUAL_SHARE = 0.02  # of a small basin, at which its streams begin
_FEWEST_CELLS = 10
_TRIALS_PER_DECADE = 8
_FEWEST_STREAMS = 3  # of order 1 and of higher orders, for a t-test to mean anything


def stream_nodes(basin: Basin, stream_area_km2: float) -> Array:
    return np.flatnonzero(is_stream(basin.drained_m2, stream_area_km2 * 1e6))


def is_stream(drained: Array, threshold: float) -> Array:
    """Both areas are in one unit."""
    # The margin keeps a threshold of exactly so many cells from falling to rounding.
    return drained >= threshold * (1 - 1e-9)


def default_stream_area_km2(basin: Basin) -> float:
    return usual_stream_area_km2(basin.area_km2, basin.grid_cells.size)


def usual_stream_area_km2(basin_km2: float, cell_count: int) -> float:
    """0.48 km², or 2 % of a small basin, but no fewer than ten of its cells."""
    chosen = max(min(USUAL_STREAM_AREA_KM2, USUAL_SHARE * basin_km2), _FEWEST_CELLS * (basin_km2 / cell_count))
    return float(f"{min(chosen, basin_km2 / 2):.3g}")


def own_stream_areas_km2(basin: Basin, stream_area_km2: float, areas_km2: Array, share: float) -> Array:
    """Where the streams of some places in a basin begin: as in the whole, or at that share of a place's own area.

    A small place would else have a single stream, with hillslopes that are far too long and slow.
    """
    denser_km2 = np.minimum(np.maximum(share * areas_km2, _FEWEST_CELLS * _mean_cell_km2(basin)), areas_km2 / 2)
    last_digits = 10 ** (np.floor(np.log10(denser_km2)) - 2)  # the default has three
    return np.asarray(np.minimum(np.round(denser_km2 / last_digits) * last_digits * (1 + 1e-12), stream_area_km2))


def constant_drop_test(basin: Basin) -> tuple[float, pd.DataFrame]:
    """The smallest threshold at which first-order streams drop as far as higher ones, and all trials.

    That is where Student's t between the two groups' drops is within ±2 (Tarboton, Bras and
    Rodriguez-Iturbe 1991).
    """
    trials = []
    smallest = _FEWEST_CELLS * _mean_cell_km2(basin)
    decades = np.log10(basin.area_km2 / smallest)
    for power in np.arange(0, decades, 1 / _TRIALS_PER_DECADE):
        threshold = float(f"{smallest * 10**power:.3g}")
        nodes = stream_nodes(basin, threshold)
        if not nodes.size:
            break
        downstream = subtree(basin.downstream, nodes)
        order, stream, ends = strahler_streams(downstream)
        heights = basin.elevation_m[nodes].astype(np.float64)
        drops = np.bincount(stream[1:], heights[1:] - heights[downstream[1:]], ends.size)
        first, higher = drops[order[ends] == 1], drops[order[ends] > 1]
        if min(first.size, higher.size) < _FEWEST_STREAMS:
            break
        trials.append((threshold, first.size, higher.size, first.mean(), higher.mean(), _t_statistic(first, higher)))
    table = pd.DataFrame(
        trials,
        columns=[
            "stream_area_km2",
            "first_order_streams",
            "higher_streams",
            "first_order_drop_m",
            "higher_drop_m",
            "t",
        ],
    )
    passed = [trial[0] for trial in trials if abs(trial[-1]) < 2]
    if passed:
        return passed[0], table
    fallback = default_stream_area_km2(basin)
    warn(
        f"No stream threshold passed the constant-drop test, so the default of {fallback:g} km² was used. "
        "Set stream_area_km2 (--stream-area) to match a map."
    )
    return fallback, table


def _t_statistic(first: Array, second: Array) -> float:
    pooled = (first.var() * first.size + second.var() * second.size) / (first.size + second.size - 2)
    spread = np.sqrt(pooled * (1 / first.size + 1 / second.size))
    return float((first.mean() - second.mean()) / spread) if spread else np.nan


def _mean_cell_km2(basin: Basin) -> float:
    return basin.area_km2 / basin.grid_cells.size
