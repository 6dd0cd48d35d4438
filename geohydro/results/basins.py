"""The land: a basin from a DEM or from tables, its cover, and all the streams of a DEM."""

from __future__ import annotations

from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

import geopandas as gpd
import pandas as pd

from geohydro.results.base import Result, require_result

if TYPE_CHECKING:
    from geohydro.cover.land import Land
    from geohydro.network import Geomorphology, StreamNetwork
    from geohydro.preparing.cover_maps import CoverMaps
    from geohydro.runoff.layout import Layout, Terrain
    from geohydro.settings.basin import BasinSettings
    from geohydro.settings.cover import CoverSettings
    from geohydro.settings.terrain import StreamMapSettings
    from geohydro.settings.watershed import WatershedSettings
    from geohydro.terrain.basin import Conditioning
    from geohydro.terrain.flow_grid import RoutedGrid
    from geohydro.writing.products import RasterFile


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Watershed(Result):
    """A basin that was delineated on a DEM. Its layers are in the DEM's coordinate system.

    Attributes:
        outline: The basin as one polygon, with its area, its order and the measures of its main stream.
        outlet: The outlet as one point, with the distance in metres by which it was moved to a stream.
        streams: A line for each Strahler stream, with its order, length, slope and drainage area.
        main_stream: The longest flow path as one line.
        cells: A polygon for each subbasin. `C1` holds the outlet.
        basins: With `outlets`, a row for each of those points, with its basin or its `problem`. Otherwise None.
        flow_gauges: A point for each flow gauge in the basin, with the `cell_id` that it ends and the area that it
            measures. None if no gauges were given.
        network: The `StreamNetwork`, for the functions of `geohydro.network` and `geohydro.analysis`.
        geomorphology: The `Geomorphology` by order, for `geohydro.runoff.KwGiuh`.
    """

    section = "watershed"

    settings: WatershedSettings
    outline: gpd.GeoDataFrame
    outlet: gpd.GeoDataFrame
    streams: gpd.GeoDataFrame
    main_stream: gpd.GeoDataFrame
    cells: gpd.GeoDataFrame
    basins: gpd.GeoDataFrame | None
    network: StreamNetwork
    geomorphology: Geomorphology
    layout: Layout
    terrain: Terrain
    conditioning: Conditioning
    basin_orders: pd.DataFrame | None
    drop_test: pd.DataFrame | None
    raster_files: dict[str, RasterFile]
    temporary_folder: TemporaryDirectory[str] | None  # holds the tiles for as long as this result lives
    flow_gauges: gpd.GeoDataFrame | None = None

    @property
    def area_km2(self) -> float:
        """The basin's area, in km²."""
        return self.network.basin.area_km2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PublishedBasin(Result):
    """A basin that is described by tables. It has no map.

    Attributes:
        cells: A row for each subbasin, with its `cell_id`, its `area_km2` and its `next_cell_id`.
        geomorphology: The `Geomorphology` by order, or None if no orders were given.
    """

    section = "basin"

    settings: BasinSettings
    cells: pd.DataFrame
    geomorphology: Geomorphology | None
    layout: Layout

    @property
    def area_km2(self) -> float:
        """The basin's area, in km²."""
        return self.layout.area_km2


AnyBasin: TypeAlias = Watershed | PublishedBasin


def require_basin(basin: object) -> None:
    require_result(basin, AnyBasin, "basin", "geohydro.watershed or geohydro.published_basin")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LandCover(Result):
    """What the land and the soil of a basin mean for its runoff. Later steps take it in place of the basin.

    Attributes:
        basin: The `Watershed`.
        cells: A polygon for each cell, with its `curve_number`, `imperviousness_pct` and `overland_roughness`, and the
            shares of its area whose cover or soil is unknown. A value that the legend does not give is NaN.
        classes: A row for each class of land on each soil group, with its area, its share of the basin and its values.
            Unknown classes and land that the map does not cover have rows too.
        curve_number: The basin's curve number, as a mean by area.
        imperviousness_pct: The share of the basin that is paved or built on, in per cent.
        overland_roughness: The basin's Manning n for overland flow, as a mean by area.
    """

    section = "cover"

    settings: CoverSettings
    basin: Watershed
    cells: gpd.GeoDataFrame
    classes: pd.DataFrame
    curve_number: float
    imperviousness_pct: float
    overland_roughness: float
    land: Land
    maps: CoverMaps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamMap(Result):
    """All the streams of a DEM, in its coordinate system.

    Attributes:
        streams: A line for each Strahler stream, the one that drains most first. It has the order as `strahler`, its
            `length_m` and `slope`, the `area_km2` that drains to its lower end, and the `basin_id` of its mouth. Where
            `touches_edge` is true, land beyond the DEM may drain to it too, so its area and order are lower bounds.
        stream_area_km2: The drainage area at which a stream begins, in km².
    """

    section = "streams"

    settings: StreamMapSettings
    streams: gpd.GeoDataFrame
    stream_area_km2: float
    flow: RoutedGrid
    raster_files: dict[str, RasterFile]
    temporary_folder: TemporaryDirectory[str] | None  # holds the tiles for as long as this result lives

    @property
    def orders(self) -> pd.DataFrame:
        """A row for each Strahler `order`, with its `stream_count`, `total_length_km` and `largest_area_km2`."""
        by_order = self.streams.groupby("strahler")
        columns = {
            "stream_count": by_order.size(),
            "total_length_km": by_order["length_m"].sum() / 1e3,
            "largest_area_km2": by_order["area_km2"].max(),
        }
        return pd.DataFrame(columns).rename_axis("order").reset_index()
