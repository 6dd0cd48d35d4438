"""What one stage hands to later ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import pandas as pd

from geohydro.core.types import Array, Point, Progress, Spread, one_by_one
from geohydro.network import Cells, Geomorphology, StreamNetwork
from geohydro.network.main_stream import MainStream
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.runoff.storms import Storm
from geohydro.settings.runoff import RunoffSettings
from geohydro.study.results import Results
from geohydro.study.schema import Study


@dataclass(frozen=True, eq=False)
class Catchment:
    network: StreamNetwork
    geomorphology: Geomorphology
    main_stream: MainStream
    cells: Cells


@dataclass(frozen=True, eq=False)
class Layout:
    """What runoff models need of a basin, whether it came from a DEM or from published tables."""

    cell_ids: list[str]
    areas_km2: Array
    downstream: Array
    geomorphology: Geomorphology | None

    @property
    def area_km2(self) -> float:
        return float(self.areas_km2.sum())


@dataclass(frozen=True, eq=False)
class Rain:
    """Times carry no zone; they are on the clock of `zone`, if the record stated one."""

    gauges_mm: pd.DataFrame
    cells_mm: pd.DataFrame
    basin_mm: pd.Series
    weigh: Callable[[list[str]], Array]  # from gauge ids to their weights, cells × gauges
    step: pd.Timedelta
    zone: tzinfo | None

    @property
    def step_h(self) -> float:
        return float(self.step.total_seconds()) / 3600


@dataclass
class State:
    """The schema makes sure that a stage runs only after those whose products it needs."""

    study: Study
    results: Results
    progress: Progress
    catchment: Catchment = field(init=False)
    layout: Layout = field(init=False)
    runoff: RunoffSettings = field(
        init=False
    )  # the [runoff] section, with saved or freshly calibrated parameters put in
    rain: Rain = field(init=False)
    storms: list[Storm] = field(default_factory=list)  # in order of time
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)  # calibrated keys, by section
    storm_parameters: pd.DataFrame | None = None  # of each storm fitted alone
    gauge_points: dict[str, Point] = field(default_factory=dict)
    observed_m3s: pd.Series | None = None  # at the rain's stamps
    hydrographs: pd.DataFrame | None = None  # direct runoff in m³/s, by time, a column per model
    design_storms: DesignStorms = field(init=False)
    critical_h: dict[tuple[str, float], float] = field(default_factory=dict)  # by model and return period
    # By return period: total flow in m³/s, by hours from the start of the storm, a column per model.
    design_floods: dict[float, pd.DataFrame] = field(default_factory=dict)
    # Runs independent jobs and returns their results in order; on workers, where there are any.
    spread: Spread = one_by_one
