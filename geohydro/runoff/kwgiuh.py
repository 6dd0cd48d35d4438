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
    """The kinematic-wave geomorphologic instantaneous unit hydrograph, KW-GIUH (Lee and Yen 1997).

    Excess rain crosses an overland plane of some Strahler order, and then streams of that and higher orders. Each plane
    and stream is a linear store, whose mean time is the travel time of a kinematic wave. These times are proportional
    to (excess intensity)^−0.4, so heavier rain gives a sharper response.

    The model describes surface runoff from rain that is spread evenly over the basin, with no lakes or backwater.

    Attributes:
        geomorphology: The basin's `Geomorphology`.
        hydraulics: The roughness and channel width. By default they are the assumed values of `Hydraulics()`.

    Example:
        >>> from geohydro.network import Geomorphology
        >>> from geohydro.runoff import KwGiuh
        >>> basin = Geomorphology.from_table(  # one stream, with a plane of 200 m on each side
        ...     area_km2=0.4, stream_count=[1], stream_length_m=[1000], stream_slope=[0.01],
        ...     overland_share=[1], overland_slope=[0.01], transitions=[[0]],
        ... )
        >>> times = KwGiuh(basin).travel_times(intensity_mm_h=36)  # 0.00001 m/s
        >>> round(float(times["overland_time_h"][0]), 2)  # (0.5 × 200 / √0.01)^0.6 / 0.00001^0.4 = 6,310 s
        1.75
    """

    geomorphology: Geomorphology
    hydraulics: Hydraulics = field(default_factory=Hydraulics)

    def travel_times(self, intensity_mm_h: float) -> pd.DataFrame:
        """List the travel times of each Strahler order under steady excess rain.

        The overland time is To = (n Lo / (√So · i^(2/3)))^(3/5) in SI units, with the roughness n, length Lo and slope
        So of the plane, and the intensity i. The channel time Tc is the time that a wave takes through a wide stream,
        which has the depth hco at its upper end and is fed by a plane on each side.

        Args:
            intensity_mm_h: The intensity of the excess rain, in mm/h.

        Returns:
            A DataFrame with a row for each order, and the columns `order`, `width_m`, `inflow_depth_m` (hco),
            `overland_time_h` (To) and `channel_time_h` (Tc).
        """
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
        """Compute the time of concentration: the overland time To of order 1, plus the channel time Tc of every order.

        Args:
            intensity_mm_h: The intensity of the excess rain, in mm/h.

        Returns:
            The time of concentration, in hours.
        """
        overland_h, channel_h, _ = self._times(intensity_mm_h)
        return float(overland_h[0] + channel_h.sum())

    def stores(self, intensity_mm_h: float) -> StoreNetwork:
        """Build the model's network of linear stores at one intensity of excess rain.

        Args:
            intensity_mm_h: The intensity of the excess rain, in mm/h.

        Returns:
            A `StoreNetwork`, which gives the IUH, the S-curve and the peak. It has an overland store for each order,
            and then a channel store for each order.
        """
        overland_h, channel_h, _ = self._times(intensity_mm_h)
        return StoreNetwork(*order_stores(self.geomorphology, overland_h, channel_h))

    def hydrograph(
        self,
        excess_mm: ArrayLike,
        step_h: float,
        *,
        intensity_mm_h: float | None = None,
        fastest_mm_h: float | None = None,
    ) -> Array:
        """Route excess rain to the outlet.

        Each step's excess gets the IUH of its own intensity. That is the mean intensity over the time of concentration
        that ends with the step; see `intensities`.

        Args:
            excess_mm: The excess rain of each step in mm, as one series with no gaps: the mean over the basin.
            step_h: The length of a step, in hours.
            intensity_mm_h: An intensity, in mm/h, that fixes one IUH for all steps. By default the IUH varies.
            fastest_mm_h: An intensity, in mm/h, past which a varying IUH gets no faster. By default there is none.

        Returns:
            The direct runoff in m³/s at the end of each step. It runs on past the rain until the basin has drained.
        """
        require_positive(step_h=step_h, intensity_mm_h=intensity_mm_h, fastest_mm_h=fastest_mm_h)
        excess = as_depths(excess_mm, "excess_mm")
        if excess.ndim != 1:
            raise InputError("KW-GIUH takes one series of excess: the mean over the basin.")
        if intensity_mm_h is None:
            intensities = np.minimum(self.intensities(excess, step_h), fastest_mm_h or np.inf)
        else:
            intensities = np.full(excess.size, intensity_mm_h)
        shares = route_pulses(excess, intensities, step_h, self._s_curve)
        return np.asarray(shares * flow_per_mm(self.geomorphology.area_km2, step_h))

    def intensities(self, excess_mm: Array, step_h: float) -> Array:
        """Find the intensity with which each step's excess is routed.

        It is the mean intensity over a window that ends with the step. The window is as long as the time of
        concentration at that mean intensity.

        Args:
            excess_mm: An array with the excess rain of each step, in mm.
            step_h: The length of a step, in hours.

        Returns:
            The intensity of each step, in mm/h. It is at least 0.1 mm/h, which is also the value of dry steps.
        """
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
