"""The kinds of thing that a study writes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import geopandas as gpd

from geohydro.core.types import Array
from geohydro.terrain.grid import Grid


@dataclass(frozen=True, eq=False)
class Layer:
    frame: gpd.GeoDataFrame
    title: str
    style: list[Element]
    visible: bool = True


@dataclass(frozen=True)
class RasterFile:
    """A GeoTIFF that holds a raster's values already."""

    path: Path
    is_shared: bool = False  # with later runs, which must not see a user's changes to it, and may remove it


@dataclass(frozen=True, eq=False)
class Raster:
    """`rows` gives the values of a slice of rows, so that no raster has to be held whole.

    A raster on a part of the DEM's grid is written on the whole of it, with nodata around.
    """

    grid: Grid
    rows: Callable[[slice], Array]
    nodata: float
    title: str
    style: list[Element]
    visible: bool = False
    window: tuple[slice, slice] | None = None  # if given, `rows` covers this part alone, and the rest is nodata
    file: RasterFile | None = None
