"""[watershed]"""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from geohydro.settings.base import Coordinates, Count, Crs, File, NotNegative, OneOrMore, Positive
from geohydro.settings.terrain import TerrainSettings

ExtraRaster = Literal["slope", "flow_length", "topographic_index", "height_above_stream"]


class WatershedSettings(TerrainSettings):
    """Finds the basin on a DEM, with its streams, its cells (subbasins) and its unit hydrographs."""

    outlet: Coordinates | None = None
    """The basin's outlet as `[x, y]`, with easting or longitude first. By default the largest basin of `outlets` is
    taken, or else the largest basin of the DEM."""
    outlets: File | None = None
    """A table or vector file with many outlets. Each has an `id` and, if it is known, the area of its basin in km² as
    `area_km2`."""
    outlet_crs: Crs | None = None
    """The coordinate system of `outlet`, `sinks` and `cell_points`, and of point files that state none. By default it
    is the DEM's."""
    expected_area_km2: Positive | None = None
    """The area that you expect the basin to have, in km². Of the streams near the outlet, the one that fits it best is
    chosen."""
    snap_distance_m: NotNegative | None = None
    """How far a point may be moved to reach a stream, in metres. By default it is 5 grid cells or 100 m, whichever is
    more."""
    stream_area_km2: Positive | Literal["drop"] | None = None
    """The drainage area at which a stream begins, in km². `drop` finds it by the constant-drop test. By default it is
    0.48 km², or 2 % of a small basin."""
    cell_count: Count | None = None
    """The number of cells (subbasins) into which the basin is divided. By default it is 8, or one per stream if that is
    fewer."""
    cell_area_km2: Positive | None = None
    """The area that each cell (subbasin) should roughly have, in km². Give this or `cell_count`, not both."""
    cell_points: list[Coordinates] | File = []
    """The points at which cells (subbasins) must end, as `[[x, y], …]` or a file of points. Without `cell_count` or
    `cell_area_km2`, the basin is cut only at these points. Each gets its own hydrograph and design peaks."""
    flow_gauges: File | None = None
    """A table or vector file with the flow gauges. Each has the `id` that names its series in [flow] and, if it is
    known, the `area_km2` of its basin. A cell ends at each gauge that lies within the basin."""
    rasters: Annotated[list[ExtraRaster], OneOrMore] = []
    """More rasters to write: any of `slope`, `flow_length`, `topographic_index` and `height_above_stream`."""

    def crs_of_points(self) -> str | int | None:
        return self.outlet_crs

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cell_count is not None and self.cell_area_km2 is not None:
            raise ValueError("give cell_count or cell_area_km2, not both")
        return self
