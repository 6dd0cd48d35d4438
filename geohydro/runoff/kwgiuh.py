"""The kinematic-wave geomorphologic instantaneous unit hydrograph (Lee and Yen 1997)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.network import Geomorphology
from geohydro.runoff.convolution import as_depths, flow_per_mm
from geohydro.runoff.kinematic import M_S_PER_MM_H, Hydraulics, channel_depth_m, overland_time_h
from geohydro.runoff.stores import StoreNetwork
from geohydro.runoff.variable_iuh import SCurveTable, route_pulses, routing_intensities


@dataclass(frozen=True, eq=False)
class KwGiuh:
    """Rain crosses an overland plane of some order, then streams of that and higher orders.

    Travel times fall as excess intensity to the power 0.4, so heavier rain gives a sharper response.
    It describes surface runoff from rain spread evenly over the basin, with no lakes or backwater.
    """

    geomorphology: Geomorphology
    hydraulics: Hydraulics = field(default_factory=Hydraulics)

    def travel_times(self, intensity_mm_h: float) -> pd.DataFrame:
        """By order: width, inflow depth hco, overland time To and channel time Tc."""
        overland_h, channel_h, inflow_depth_m = self._times(intensity_mm_h)
        return pd.DataFrame(
            {
                "order": np.arange(1, self.geomorphology.order + 1),
                "width_m": self.hydraulics.widths_m(self.geomorphology),
                "inflow_depth_m": inflow_depth_m,
                "overland_time_h": overland_h,
                "channel_time_h": channel_h,
            }
        )

    def concentration_time_h(self, intensity_mm_h: float) -> float:
        """To of order 1, plus Tc of every order."""
        overland_h, channel_h, _ = self._times(intensity_mm_h)
        return float(overland_h[0] + channel_h.sum())

    def stores(self, intensity_mm_h: float) -> StoreNetwork:
        """The model at one excess intensity: ask it for the IUH, the S-curve or the peak."""
        overland_h, channel_h, _ = self._times(intensity_mm_h)
        return StoreNetwork(*order_stores(self.geomorphology, overland_h, channel_h))

    def hydrograph(self, excess_mm: ArrayLike, step_h: float, *, intensity_mm_h: float | None = None) -> Array:
        """Direct runoff in m³/s at the end of each step, running on until it has drained.

        Each step's excess gets the IUH of the mean intensity over the time of concentration before it,
        unless `intensity_mm_h` fixes one IUH for all.
        """
        require_positive(step_h=step_h, intensity_mm_h=intensity_mm_h)
        excess = as_depths(excess_mm, "excess_mm")
        if excess.ndim != 1:
            raise InputError("KW-GIUH takes one series of excess: the mean over the basin.")
        intensities = (
            self.intensities(excess, step_h) if intensity_mm_h is None else np.full(excess.size, intensity_mm_h)
        )
        shares = route_pulses(excess, intensities, step_h, self._s_curve)
        return np.asarray(shares * flow_per_mm(self.geomorphology.area_km2, step_h))

    def intensities(self, excess_mm: Array, step_h: float) -> Array:
        """The intensity, in mm/h, with which each step's excess is routed."""
        return routing_intensities(excess_mm, step_h, self.concentration_time_h(1.0))

    @cached_property
    def _s_curve(self) -> SCurveTable:
        return SCurveTable.of(self.stores(1.0))

    def _times(self, intensity_mm_h: float) -> tuple[Array, Array, Array]:
        return wave_times(
            self.geomorphology, self.hydraulics, self.hydraulics.widths_m(self.geomorphology), intensity_mm_h
        )


def wave_times(
    basin: Geomorphology, hydraulics: Hydraulics, widths_m: Array, intensity_mm_h: float
) -> tuple[Array, Array, Array]:
    """To, Tc and hco by order. `basin` may hold many basins of one order, a row each."""
    require_positive(intensity_mm_h=intensity_mm_h)
    intensity = intensity_mm_h * M_S_PER_MM_H
    channel = hydraulics.channel_roughnesses(basin), widths_m, basin.stream_slope
    own_m2 = basin.area_km2 * 1e6 * basin.overland_share / basin.stream_count  # 2 Lo Lc
    upstream_m2 = np.maximum(basin.drained_area_km2 * 1e6 - own_m2, 0)
    upstream_m2[..., 0] = 0
    inflow_depth = channel_depth_m(intensity * upstream_m2, *channel)
    outflow_depth = channel_depth_m(intensity * (upstream_m2 + own_m2), *channel)
    channel_s = widths_m * (outflow_depth - inflow_depth) / (2 * intensity * basin.overland_length_m)
    overland_h = overland_time_h(
        hydraulics.overland_roughness, basin.plane_length_m, basin.overland_slope, intensity_mm_h
    )
    return overland_h, channel_s / 3600, inflow_depth


def order_stores(basin: Geomorphology, overland_h: Array, channel_h: Array) -> tuple[Array, Array, Array, Array]:
    """The makings of a `StoreNetwork`: an overland store for each order, then a channel store for each."""
    order = overland_h.shape[-1]
    transfer = np.zeros((*overland_h.shape[:-1], 2 * order, 2 * order))
    transfer[..., :order, order:], transfer[..., order:, order:] = np.eye(order), basin.transitions
    start = np.concatenate([basin.overland_share, np.zeros_like(channel_h)], axis=-1)
    return np.concatenate([overland_h, channel_h], axis=-1), start, transfer, np.eye(2 * order)[-1]
