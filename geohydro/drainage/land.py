"""The ground under a basin: its storage curve, and the outline of a flood."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from affine import Affine
from rasterio import features

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.drainage.network import LowBasin
from geohydro.terrain import Dem

_FINEST_STEP_M = 0.02
_FINE_RANGE_M = 6.0
_LEAST_COVER = 0.98
_LOW_GROUND_M = 3.0
_MOSTLY = 0.7


@dataclass(frozen=True, eq=False)
class Land:
    """The cells of a DEM whose centres lie in a basin's outline. `heights_m` covers `window`, with NaN elsewhere."""

    dem: Dem
    window: tuple[slice, slice]
    heights_m: Array

    @classmethod
    def under(cls, name: str, outline: shapely.Geometry, dem: Dem) -> "Land":
        window = dem.grid.window(outline.bounds)
        land = cls(dem, window, dem.elevation[window].astype(float))
        if land.heights_m.size:
            land.heights_m[features.geometry_mask([outline], land.heights_m.shape, land.transform)] = np.nan
        cells = np.isfinite(land.heights_m).sum()
        if not cells:
            raise InputError(
                f"Basin {name!r} holds no cell of the DEM ({dem.grid.describe_extent()}). Check its outline and crs."
            )
        expected = outline.area / abs(dem.grid.transform.determinant)
        if cells < _LEAST_COVER * expected - np.sqrt(expected):
            warn(
                f"The DEM covers only {cells / expected:.0%} of basin {name!r}. The rest neither stores water nor"
                " floods."
            )
        return land

    @cached_property
    def transform(self) -> Affine:
        return self.dem.grid.transform @ Affine.translation(self.window[1].start, self.window[0].start)

    def storage_curve(self) -> tuple[list[float], list[float]]:
        """Levels, and the areas in hectares below them. Each cell's height is shared between its two nearest levels."""
        inside = np.isfinite(self.heights_m)
        heights, areas = self.heights_m[inside], self.dem.grid.row_areas_m2(self.window[0])[:, self.window[1]][inside]
        low, relief = heights.min(), np.ptp(heights)
        rises = np.append(np.arange(0, _FINE_RANGE_M, _FINEST_STEP_M), np.geomspace(_FINE_RANGE_M, 1e4, 150))
        rises = rises[: np.searchsorted(rises, relief) + 3]
        # The area at a level is its mean over the step around it, which keeps the volume of terraced ground too.
        edges = low + np.r_[0, (rises[:-1] + rises[1:]) / 2, rises[-1]]
        order = np.argsort(heights)
        below = np.searchsorted(heights[order], edges)
        covered, moment = (np.append(0, np.cumsum(values[order]))[below] for values in (areas, areas * (heights - low)))
        means = np.diff(covered * (edges - low) - moment) / np.diff(edges)
        return (low + rises).tolist(), (np.maximum.accumulate(means) / 1e4).tolist()

    @property
    def is_terraced(self) -> bool:
        """Whether the low ground rises in whole metres, as that of a rounded DEM does."""
        low_m = self.heights_m[self.heights_m <= np.nanmin(self.heights_m) + _LOW_GROUND_M]
        return bool(np.ptp(low_m) >= 1 and np.mean(low_m == np.round(low_m)) > _MOSTLY)

    @property
    def edge_heights_m(self) -> Array:
        """Of its cells along the outline."""
        inside = np.pad(np.isfinite(self.heights_m), 1)
        surrounded = inside[:-2, 1:-1] & inside[2:, 1:-1] & inside[1:-1, :-2] & inside[1:-1, 2:]
        return np.asarray(self.heights_m[inside[1:-1, 1:-1] & ~surrounded])

    def share_below(self, level_m: float) -> float:
        return float(np.sum(self.heights_m < level_m) / np.isfinite(self.heights_m).sum())

    def outline_below(self, level_m: float) -> shapely.Geometry:
        wet = self.heights_m < level_m
        parts = features.shapes(wet.astype(np.uint8), wet, transform=self.transform)
        return shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in parts])


def cut_basin(name: str, dem: Dem, outline: shapely.Geometry, *, flood_level_m: float | None = None) -> LowBasin:
    """Measure a low basin's curve of level and area on a DEM.

    Every grid cell whose centre lies in the outline counts, so leave out the sea and any channel of the network.

    Args:
        name: The name of the basin.
        dem: The ground, as `geohydro.read_dem` gives it. Its depressions must not have been filled.
        outline: A shapely polygon in the DEM's coordinate system.
        flood_level_m: The level at which flooding begins, in metres. By default it is that of the lowest ground.

    Returns:
        The `LowBasin`, for a `Network`.
    """
    if not isinstance(outline, shapely.Polygon | shapely.MultiPolygon) or outline.is_empty:
        raise InputError("The outline of a basin must be a shapely polygon.")
    land = Land.under(name, outline, dem)
    warn_of_terraces({name: land})
    return LowBasin(name, *land.storage_curve(), flood_level_m=flood_level_m)


def warn_of_terraces(lands: Mapping[str, Land]) -> None:
    if names := [name for name, land in lands.items() if land.is_terraced]:
        warn(
            f"Under {list_some(names)}, the DEM's heights are mostly whole metres. So depths of flooding may be out by"
            " half a metre or more, and the flooded area grows in leaps. Use a finer DEM, or give surveyed curves."
        )
