"""Flow through channels, gates and pumps, and the land that floods."""

from geohydro.drainage.land import cut_basin
from geohydro.drainage.network import Gate, Inflow, LowBasin, Network, Outfall, Pump, Reach, Series, Weir
from geohydro.drainage.results import Simulation
from geohydro.drainage.schemes import SchemeCost, benefit_cost, compare_methods
from geohydro.drainage.sections import Surveyed, Trapezoid
from geohydro.drainage.simulation import Settings, simulate

__all__ = [
    "Gate",
    "Inflow",
    "LowBasin",
    "Network",
    "Outfall",
    "Pump",
    "Reach",
    "SchemeCost",
    "Series",
    "Settings",
    "Simulation",
    "Surveyed",
    "Trapezoid",
    "Weir",
    "benefit_cost",
    "compare_methods",
    "cut_basin",
    "simulate",
]
