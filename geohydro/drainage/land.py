"""The ground under a basin: its storage curve, and the outline of a flood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from affine import Affine
from rasterio import features

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.terrain import Dem

_FINEST_STEP_M = 0.02
_FINE_RANGE_M = 6.0
_LEAST_COVER = 0.98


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

    def outline_below(self, level_m: float) -> shapely.Geometry:
        wet = self.heights_m < level_m
        parts = features.shapes(wet.astype(np.uint8), wet, transform=self.transform)
        return shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in parts])
