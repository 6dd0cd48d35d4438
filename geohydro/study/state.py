"""What one stage hands to later ones."""

from dataclasses import dataclass, field
from datetime import tzinfo

import pandas as pd

from geohydro.core.types import Point, Progress, Spread, one_by_one
from geohydro.network import Cells, Geomorphology, StreamNetwork
from geohydro.network.main_stream import MainStream
from geohydro.study.results import Results
from geohydro.study.schema import Study


@dataclass(frozen=True, eq=False)
class Catchment:
    network: StreamNetwork
    geomorphology: Geomorphology
    main_stream: MainStream
    cells: Cells


@dataclass(frozen=True, eq=False)
class Rain:
    """Times carry no zone; they are on the clock of `zone`, if the record stated one."""

    gauges_mm: pd.DataFrame
    cells_mm: pd.DataFrame
    basin_mm: pd.Series
    cell_weights: pd.DataFrame  # cells × gauges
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
    rain: Rain = field(init=False)
    gauge_points: dict[str, Point] = field(default_factory=dict)
    observed_m3s: pd.Series | None = None  # at the rain's stamps
    hydrographs: pd.DataFrame | None = None  # direct runoff in m³/s, by time, a column per model
    # By return period: total flow in m³/s, by hours from the start of the storm, a column per model.
    design_floods: dict[float, pd.DataFrame] = field(default_factory=dict)
    # Runs independent jobs and returns their results in order; on workers, where there are any.
    spread: Spread = one_by_one
