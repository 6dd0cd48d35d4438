"""From heights to flow directions and basins."""

from geohydro.terrain.basin import Basin, delineate
from geohydro.terrain.dem import Dem
from geohydro.terrain.flow_grid import FlowGrid
from geohydro.terrain.routing import route

__all__ = ["Basin", "Dem", "FlowGrid", "delineate", "route"]
