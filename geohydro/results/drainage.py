"""The flooding of a lowland and its network of drains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from geohydro.results.base import Result
from geohydro.results.floods import Floods

if TYPE_CHECKING:
    from geohydro.core.types import Point
    from geohydro.drainage import SchemeCost, Settings, Simulation
    from geohydro.drainage.land import Land
    from geohydro.drainage.schemes import Case
    from geohydro.results.basins import AnyBasin
    from geohydro.settings.drainage import DrainageSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LowlandDrainage(Result):
    """Every scheme of a drainage network under every flood. One of these runs is shown in full.

    Attributes:
        runs: A row for each scheme and return period: the flooded area in ha, the greatest depth in m, the longest
            flooding in hours, the damage, the pumped volume and the water balance.
        annual_damage: Each scheme's expected annual damage and saving; and with `costs`, its annual cost, its benefit
            over cost and its net benefit. None without damage at two return periods.
        simulation: The `geohydro.drainage.Simulation` of the run that is shown, with its levels and flows.
        basin_floods: A row for each low basin in that run: its peak level, depth, flooded area and duration.
        methods: With `compare_methods`, that run's peak levels and flooding by each of three methods. Otherwise None.
    """

    section = "drainage"

    settings: DrainageSettings
    runs: pd.DataFrame
    annual_damage: pd.DataFrame | None
    simulation: Simulation
    basin_floods: pd.DataFrame
    methods: pd.DataFrame | None
    costs: dict[str, SchemeCost]
    floods: Floods | None
    basin: AnyBasin | None
    shown: Case
    solver_settings: Settings
    start_time: pd.Timestamp | None
    tables_of_runs: dict[str, pd.DataFrame]
    features: dict[str, gpd.GeoDataFrame]
    lands: dict[str, Land]
    positions: dict[str, Point]
    refinement_change_m: float | None
