"""The longest flow path, which lag formulas need."""

from dataclasses import dataclass

import numpy as np
import shapely

from geohydro.core.geodesy import to_metres
from geohydro.core.types import Array
from geohydro.terrain import Basin
from geohydro.terrain.tree import max_upstream, sum_upstream


@dataclass(frozen=True)
class MainStream:
    """From the divide to the outlet. The centroid length ends where the path is nearest the basin's centroid."""

    line: shapely.LineString
    length_m: float
    centroid_length_m: float
    slope: float  # whole drop over whole length
    slope_10_85: float  # between 10 % and 85 % of the length, from the outlet


def find_main_stream(basin: Basin) -> MainStream:
    distance = basin.flow_length_m()
    source = np.zeros(distance.size)
    source[distance.argmax()] = 1
    path = np.flatnonzero(sum_upstream(basin.downstream, source))
    distance, heights, points = distance[path], basin.elevation_m[path].astype(np.float64), basin.centres(path)
    length = float(distance[-1])

    outline, vertices = to_metres(
        np.array([basin.polygon, shapely.MultiPoint(points)]), basin.flow.grid.crs, (basin.outlet.x, basin.outlet.y)
    )
    nearest = np.linalg.norm(shapely.get_coordinates(vertices) - outline.centroid.coords[0], axis=1).argmin()
    low, high = np.interp([0.10 * length, 0.85 * length], distance, heights)
    return MainStream(
        shapely.LineString(points[::-1]),
        length,
        float(distance[nearest]),
        float(heights[-1] - heights[0]) / length,
        float(high - low) / (0.75 * length),
    )


def main_stream_figures(basin: Basin, nodes: Array) -> tuple[Array, Array, Array]:
    """Above each of those nodes: the longest flow path and the mean one, in m, and the slope of the longest."""
    along_m = basin.flow_length_m()
    by_length = np.argsort(along_m)
    sources = by_length[max_upstream(basin.downstream, np.argsort(by_length).astype(float))[nodes].astype(np.int64)]
    half_cell_m = basin.step_m[1] / 2  # so that no length is zero
    length_m = along_m[sources] - along_m[nodes] + half_cell_m
    mean_m = sum_upstream(basin.downstream, along_m * basin.cell_area_m2())[nodes] / basin.drained_m2[nodes]
    return (
        length_m,
        mean_m - along_m[nodes] + half_cell_m,
        (basin.elevation_m[sources] - basin.elevation_m[nodes]) / length_m,
    )
