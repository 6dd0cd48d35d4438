"""Gauges as sites, and what every interpolation method offers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, list_some, warn
from geohydro.core.types import Array, Progress
from geohydro.rainfall.variogram import distances

MAX_GAUGES = 2000
CHUNK_STEPS = 20_000
_SAME_PLACE_M = 0.5


@dataclass(frozen=True, eq=False)
class Sites:
    """Distinct places. Gauges that share one count as a single gauge that reads their mean."""

    points: Array
    elevation_m: Array  # NaN where unknown
    of_gauge: Array

    @classmethod
    def of(cls, gauges: pd.DataFrame, rain_mm: pd.DataFrame) -> "Sites":
        """The sites of the columns of `rain_mm`. `gauges` is indexed by id, with x, y and maybe elevation_m."""
        unknown = [name for name in rain_mm.columns if name not in gauges.index]
        if unknown or not len(rain_mm.columns):
            raise InputError(f"Every rain column needs a gauge with that id; there is none for {list_some(unknown)}.")
        if len(rain_mm.columns) > MAX_GAUGES:
            raise SizeError(
                f"{len(rain_mm.columns):,} gauges are past the limit of {MAX_GAUGES:,}. Keep those near the basin."
            )
        used = gauges.loc[rain_mm.columns]
        points = used[["x", "y"]].to_numpy(float)
        if len(used) != len(rain_mm.columns) or not np.isfinite(points).all():
            raise InputError("Every gauge needs an id of its own, and finite x and y.")
        firsts, of_gauge = np.unique((distances(points, points) < _SAME_PLACE_M).argmax(axis=1), return_inverse=True)
        for site in np.flatnonzero(np.bincount(of_gauge) > 1):
            warn(f"Gauges {list_some(used.index[of_gauge == site])} stand at the same place; their mean is used there.")
        heights = used["elevation_m"].to_numpy(float) if "elevation_m" in used else np.full(len(used), np.nan)
        return cls(points[firsts], heights[firsts], of_gauge)

    def readings(self, rain_mm: Array) -> Array:
        """A column per site, from a column per gauge."""
        if self.of_gauge.size == len(self.points):
            return rain_mm
        members = np.eye(len(self.points))[self.of_gauge]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nan_to_num(rain_mm) @ members / (~np.isnan(rain_mm) @ members))


# From the sites that work, as indices: their weights (targets × sites), and each target's error variance.
Weigher = Callable[[Array], tuple[Array, Array]]


class Method(Protocol):
    """A way to weigh gauges."""

    @property
    def name(self) -> str: ...

    def prepare(self, sites: Sites, targets: Array, elevation_m: Array, progress: Progress) -> Weigher:
        """Do the work that does not depend on which gauges are working."""

    def leave_one_out(self, sites: Sites, working: Array) -> Array:
        """Row i holds the weights that predict working site i from the others."""

    def variance_scale(self, readings: Array) -> Array:
        """What turns a weigher's variance into mm², for each row of readings."""


def by_working_sites(readings: Array, steps: Array) -> Iterator[tuple[Array, Array]]:
    """Group steps by which sites have a reading, so that each set of weights is solved for once."""
    if not steps.size:
        return
    masks = np.ascontiguousarray(np.packbits(~np.isnan(readings), axis=1)[steps])
    keys = masks.view(f"V{masks.shape[1]}").ravel()
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    for members in np.split(steps[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1]):
        yield np.flatnonzero(~np.isnan(readings[members[0]])), members


def wet_steps(readings: Array) -> Array:
    return np.flatnonzero((readings > 0).any(axis=1))
