"""The floods of the outlet, carried to every stream cell. The map of peaks and the cells' outlets both use these."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.analysis import StreamPeaks
from geohydro.analysis.carried_peaks import CarriedPeaks, PointStorm, carry_upstream, limits_upstream
from geohydro.analysis.design_floods import Flood
from geohydro.core.types import Array, Progress
from geohydro.results.basins import Watershed
from geohydro.results.floods import DesignFloods
from geohydro.results.river import BasinModel
from geohydro.steps.part_floods import peak_shares


@dataclass(frozen=True, eq=False)
class OutletFlood:
    label: str
    flood: Flood
    point_storm: PointStorm | None = None
    limits_m3s: Array | None = None
    start: pd.Timestamp | None = None  # of a recorded storm
    shares: Array | None = None  # of its peak that the outlet of each cell should have


@dataclass(frozen=True, eq=False)
class CarriedFloods:
    """The tables have a row for each stream cell, and are in m³/s."""

    sweep: StreamPeaks
    by_storm: dict[str, CarriedPeaks]
    peaks: pd.DataFrame
    limits: pd.DataFrame


def carry_floods(
    model: BasinModel, basin: Watershed, storms: Mapping[str, OutletFlood], progress: Progress, *, are_designed: bool
) -> CarriedFloods:
    network, land = basin.network, model.upstream_land
    sweep = StreamPeaks.of(network, model.setup.kwgiuh().hydraulics)
    sweep = replace(sweep, roughness_ratios=land.roughness_above(network))
    # A design storm is one storm, whatever dry spells its pattern holds.
    setup = replace(model.setup, dry_gap_h=None) if are_designed else model.setup
    own_losses = land.own_losses(network, basin.terrain.cells, setup)
    carried = {}
    for done, (column, storm) in enumerate(storms.items()):
        progress("Routing every stream cell", done / len(storms))
        carried[column] = carry_upstream(
            sweep, basin.terrain.cells, storm.flood, storm.point_storm, own_losses, storm.shares
        )
    peaks = pd.DataFrame({column: one.peaks_m3s for column, one in carried.items()})
    return CarriedFloods(sweep, carried, peaks, _limits(storms, peaks, sweep.area_km2))


def peak_column(period: float) -> str:
    return f"peak_{period:g}y_m3s".replace(".", "_")


def design_storms(floods: DesignFloods, *, as_recommended: bool) -> dict[str, OutletFlood]:
    """The leading model's storms hold the short bursts that small streams need, so they serve for any peak."""
    shares = peak_shares(floods, as_recommended=as_recommended)
    storms = {}
    for row in floods.recommended.itertuples():
        period = row.return_period
        flood = floods.critical[floods.leading_model][period]
        design = floods.designs[floods.leading_model].by_period[period]
        point_storm = limits_m3s = None
        if reduction := design.storms.reduction:
            at_a_point = replace(design, storms=replace(design.storms, reduction=None))
            point_storm = PointStorm(at_a_point.forcings(flood.duration_h)[flood.member], reduction)
        if as_recommended:
            flood, limits_m3s = flood.scaled_to(row.peak_m3s), np.array([row.lower_m3s, row.upper_m3s])
        storms[peak_column(period)] = OutletFlood(
            f"{period:g}-year", flood, point_storm, limits_m3s, shares=shares.get(period)
        )
    return storms


def _limits(storms: Mapping[str, OutletFlood], peaks: pd.DataFrame, area_km2: Array) -> pd.DataFrame:
    limits: dict[str, Array] = {}
    for column, storm in storms.items():
        if storm.limits_m3s is not None:
            lower_m3s, upper_m3s = limits_upstream(peaks[column].to_numpy(), area_km2, storm.limits_m3s)
            limits |= {column.replace("peak", "lower"): lower_m3s, column.replace("peak", "upper"): upper_m3s}
    return pd.DataFrame(limits, peaks.index)
