"""How the peaks grow with area down each path, and where that changes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.analysis.scaling import describe_break, fit_scaling, scaling_ranges
from geohydro.core.types import Array
from geohydro.results.basins import Watershed

_BREAK_COLUMNS = {
    "path": "str", "storm": "str", "name": "str", "distance_m": float, "stream_id": "Int64", "strahler": "Int64",
    "joining_km2": float, "below_confluence_m": float, "break_from_km2": float, "break_to_km2": float,
    "theta_small": float, "theta_large": float,
}  # fmt: skip


class ScalingLaws(NamedTuple):
    fits: pd.DataFrame
    ranges: pd.DataFrame
    breaks: gpd.GeoDataFrame


def scaling_laws(
    basin: Watershed, paths: Mapping[str, Array], peaks_m3s: Mapping[str, Array], limits_km2: Sequence[float] | None
) -> ScalingLaws:
    """`peaks_m3s` has those of every stream cell, by the storm's label."""
    network = basin.network
    areas_km2 = network.basin.drained_m2[network.nodes] / 1e6
    fits, ranges, breaks = [], {}, []
    for name, path in paths.items():
        for storm, own_m3s in peaks_m3s.items():
            fit = fit_scaling(areas_km2[path], own_m3s[path])
            fits.append({"path": name, "storm": storm, **fit})
            ranges[name, storm] = scaling_ranges(areas_km2[path], own_m3s[path], limits_km2)
            if not np.isnan(fit["break_to_km2"]):
                breaks.append(fits[-1] | describe_break(network, path, areas_km2, fit["break_to_km2"]))
    places = network.basin.centres(network.nodes[np.array([row["stream_cell"] for row in breaks], int)])
    table = pd.DataFrame(breaks, columns=list(_BREAK_COLUMNS)).astype(_BREAK_COLUMNS)
    return ScalingLaws(
        fits=pd.DataFrame(fits),
        ranges=pd.concat(ranges, names=["path", "storm"]).reset_index([0, 1]).reset_index(drop=True),
        breaks=gpd.GeoDataFrame(table, geometry=shapely.points(places), crs=basin.streams.crs),
    )
