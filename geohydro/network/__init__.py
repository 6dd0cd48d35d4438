"""Streams, their Strahler orders and geomorphology, and subbasin cells."""

from geohydro.network.cells import Cells, divide_basin
from geohydro.network.geomorphology import Geomorphology, measure_geomorphology
from geohydro.network.streams import StreamNetwork, extract_streams

__all__ = ["Cells", "Geomorphology", "StreamNetwork", "divide_basin", "extract_streams", "measure_geomorphology"]
