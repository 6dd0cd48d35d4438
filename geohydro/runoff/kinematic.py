"""Kinematic-wave travel times on planes and in wide channels (Lee and Yen 1997), by Manning's law."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.network import Geomorphology

M = 5 / 3
INTENSITY_EXPONENT = 1 / M - 1  # every travel time scales as intensity to this power, −0.4
M_S_PER_MM_H = 1e-3 / 3600


@dataclass(frozen=True, kw_only=True)
class Hydraulics:
    """The roughness and channel width of a basin, which a DEM cannot tell.

    The defaults are assumptions. Calibrate or measure these values where you can.

    Attributes:
        overland_roughness: An effective Manning's n for whole hillslopes. Published values run from 0.5 to 6.5.
        channel_roughness: Manning's n of the streams.
        outlet_width_m: The width of the channel at the outlet, in metres. By default it is 3 √(area in km²).
        width_law: How the channels narrow upstream: with the summed stream "length", or with the square root of "area".
            See `widths_m`.
        roughness_by_slope: Whether steep streams are rougher; see `channel_roughnesses`. By default all orders have the
            same roughness.
    """

    overland_roughness: float = 0.5
    channel_roughness: float = 0.035
    outlet_width_m: float | None = None
    width_law: Literal["length", "area"] = "length"
    roughness_by_slope: bool = False

    def __post_init__(self) -> None:
        require_positive(
            overland_roughness=self.overland_roughness, channel_roughness=self.channel_roughness,
            outlet_width_m=self.outlet_width_m,
        )  # fmt: skip
        if self.width_law not in ("length", "area"):
            raise InputError(f'width_law must be "length" or "area", not {self.width_law!r}.')

    def widths_m(self, geomorphology: Geomorphology) -> Array:
        """Compute the channel width of each Strahler order.

        With the law "length", the width of order i is the outlet's width × (Lc_1 + … + Lc_i) / (the sum of Lc over all
        orders), where Lc is the mean stream length. With "area", it is the outlet's width × √(A_i / basin area), where
        A is the mean area that a stream drains.

        Args:
            geomorphology: The basin's `Geomorphology`.

        Returns:
            The widths in metres, lowest order first.
        """
        outlet = self.outlet_width_m or 3 * np.sqrt(geomorphology.area_km2)
        if self.width_law == "area":
            return np.asarray(outlet * np.sqrt(geomorphology.drained_area_km2 / geomorphology.area_km2))
        lengths = np.cumsum(geomorphology.stream_length_m, axis=-1)
        return np.asarray(outlet * lengths / lengths[..., -1:])

    def channel_roughnesses(self, geomorphology: Geomorphology) -> Array:
        """Compute Manning's n for the streams of each Strahler order.

        With `roughness_by_slope`, n of order i is channel_roughness × (Sc_i / Sc_Ω)^0.38, where Sc is the mean stream
        slope and Ω is the highest order. Otherwise every order has `channel_roughness`.

        Args:
            geomorphology: The basin's `Geomorphology`.

        Returns:
            Manning's n of each order, lowest order first.
        """
        steepness = geomorphology.stream_slope / geomorphology.stream_slope[..., -1:]
        return np.asarray(self.channel_roughness * steepness ** (0.38 if self.roughness_by_slope else 0))


def overland_time_h(roughness: float, length_m: Array, slope: Array, intensity_mm_h: float) -> Array:
    """To = (n Lo / (√So i^(m−1)))^(1/m): the time for a plane to reach equilibrium."""
    intensity = intensity_mm_h * M_S_PER_MM_H
    return np.asarray((roughness * length_m / (np.sqrt(slope) * intensity ** (M - 1))) ** (1 / M) / 3600)


def overland_time_ratio(roughness_ratio: Array) -> Array:
    """How many times longer water takes over a plane that is that many times as rough."""
    return np.asarray(roughness_ratio ** (1 / M))


def channel_depth_m(flow_m3s: Array, roughness: Array, width_m: Array, slope: Array) -> Array:
    return np.asarray((flow_m3s * roughness / (width_m * np.sqrt(slope))) ** (1 / M))
