"""The geomorphologic instantaneous unit sedimentgraph (Lee and Yang 2010)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.runoff import KwGiuh, StoreNetwork
from geohydro.runoff.convolution import as_depths
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kinematic import M_S_PER_MM_H, M
from geohydro.runoff.kwgiuh import order_stores
from geohydro.runoff.variable_iuh import COARSE_KNOTS, SCurveTable, route_pulses, routing_intensities
from geohydro.sediment.erosion import REFERENCE_MM_H


@dataclass(frozen=True, eq=False)
class Gius:
    """The geomorphologic instantaneous unit sedimentgraph, GIUS (Lee and Yang 2010).

    Soil that is eroded at the rate D, in kg/m²/s, crosses the overland planes and streams of a KW-GIUH model. Some of
    it may settle in each. How fast it moves is set by:

        on the planes:   a_overland · (√slope / roughness)^b_overland
        in the streams:  a_channel · (width × √slope / roughness)^b_channel

    These formulas are dimensional, and a carries the units. With the defaults, sediment takes the water's travel times
    when 10 mm/h of excess rain erode `reference_erosion`. The fields from `a_overland` on take one value, or one value
    per Strahler order.

    Attributes:
        water: The `KwGiuh` model of the basin.
        reference_erosion: The erosion rate D under 10 mm/h of excess rain, in kg/m²/s.
        a_overland: The coefficient a of the planes. By default it is `water_equivalent_a`.
        a_channel: The coefficient a of the streams. By default it is `water_equivalent_a`.
        b_overland: The exponent b of the planes.
        b_channel: The exponent b of the streams.
        overland_delivery: The delivery ratio of the planes: the share of the sediment that leaves a plane, above 0 and
            at most 1. By default nothing settles.
        channel_delivery: The delivery ratio of the streams: the share of the sediment that leaves a stream, above 0 and
            at most 1. By default nothing settles.
    """

    water: KwGiuh
    reference_erosion: float = 1e-5
    a_overland: ArrayLike | None = None
    a_channel: ArrayLike | None = None
    b_overland: ArrayLike = 1.0
    b_channel: ArrayLike = 1.0
    overland_delivery: ArrayLike = 1.0
    channel_delivery: ArrayLike = 1.0

    def __post_init__(self) -> None:
        require_positive(reference_erosion=self.reference_erosion)
        for name in ("a_overland", "a_channel", "b_overland", "b_channel", "overland_delivery", "channel_delivery"):
            values, most = self.by_order(name), 1 if name.endswith("delivery") else np.inf
            if not np.all((values > 0) & (values <= most) & np.isfinite(values)):
                raise InputError(f"{name} must be above 0{' and at most 1' if most == 1 else ''}, not {values}.")

    @property
    def water_equivalent_a(self) -> float:
        """The coefficient a at which sediment takes the water's travel times, if b is 1.

        It is (i / D)^(2/3), where i is 10 mm/h expressed in m/s, and D is `reference_erosion` in kg/m²/s.
        """
        return float((REFERENCE_MM_H * M_S_PER_MM_H / self.reference_erosion) ** (M - 1))

    def stores(self, erosion_kg_m2_s: float) -> StoreNetwork:
        """Build the model's network of linear stores at one erosion rate.

        Args:
            erosion_kg_m2_s: The erosion rate D, in kg/m²/s.

        Returns:
            A `StoreNetwork`. Its IUH is the instantaneous unit sedimentgraph, in 1/h, and the area under that is the
            share of the eroded soil that reaches the outlet.
        """
        times, start, transfer, outflow = order_stores(self.water.geomorphology, *self._times(erosion_kg_m2_s))
        passing = np.append(self.by_order("overland_delivery"), self.by_order("channel_delivery"))
        return StoreNetwork(times, start, transfer * passing[:, None], outflow * passing)

    def delivery(self) -> pd.DataFrame:
        """List the travel times of sediment and the fate of the eroded soil, for each Strahler order.

        Returns:
            A DataFrame with a row for each order. The columns named `…_share` are shares of all the soil that is eroded
            in the basin.

            - `order`: the Strahler order.
            - `overland_time_h`, `channel_time_h`: the travel times at `reference_erosion`, in hours.
            - `overland_delivery`, `channel_delivery`: the delivery ratios.
            - `eroded_share`: what is eroded on the planes of this order.
            - `overland_deposited_share`: what settles on those planes.
            - `channel_deposited_share`: what settles in the streams of this order, wherever it came from.
            - `delivered_share`: what is eroded on the planes of this order and reaches the outlet.
        """
        stores, order = self.stores(self.reference_erosion), self.water.geomorphology.order
        overland, channel = self.by_order("overland_delivery"), self.by_order("channel_delivery")
        entering = np.linalg.solve(np.eye(2 * order) - stores.transfer.T, stores.start)
        return pd.DataFrame(
            {
                "order": np.arange(1, order + 1),
                "overland_time_h": stores.mean_time_h[:order],
                "channel_time_h": stores.mean_time_h[order:],
                "overland_delivery": overland,
                "channel_delivery": channel,
                "eroded_share": stores.start[:order],
                "overland_deposited_share": entering[:order] * (1 - overland),
                "channel_deposited_share": entering[order:] * (1 - channel),
                "delivered_share": (stores.start * stores.delivered())[:order],
            }
        )

    def load_kg_s(self, erosion_kg_m2_s: ArrayLike, step_h: float, storms: Forcing | None = None) -> Array:
        """Route eroded soil to the outlet.

        As with water, each step's erosion travels at the pace that belongs to the mean erosion rate over the travel
        time before it.

        Args:
            erosion_kg_m2_s: The mean erosion rate over the basin in each step, in kg/m²/s, with no gaps.
            step_h: The length of a step, in hours.
            storms: The `Forcing` that says where each storm starts and ends, if the series holds several storms end to
                end. Each is then cut off where it ends. By default the series is one unbroken record.

        Returns:
            The sediment load at the outlet, in kg/s, at the end of each step. Without `storms`, it runs on until all
            the soil has arrived or settled.
        """
        require_positive(step_h=step_h)
        firsts, stops = (None, None) if storms is None else (storms.firsts, storms.stops)
        return route_erosion(self, as_depths(erosion_kg_m2_s, "erosion_kg_m2_s"), step_h, firsts, stops)

    def by_order(self, name: str) -> Array:
        """Give one of the model's parameters as a value for each Strahler order, with its default filled in.

        Args:
            name: "a_overland", "a_channel", "b_overland", "b_channel", "overland_delivery" or "channel_delivery".

        Returns:
            A read-only array of that parameter, lowest order first.
        """
        given, order = getattr(self, name), self.water.geomorphology.order
        values = np.array(self.water_equivalent_a if given is None else given, float, ndmin=1)
        if values.shape not in ((1,), (order,)):
            raise InputError(f"{name} needs one value, or one for each of the {order} orders.")
        return np.broadcast_to(values, order)

    def _times(self, erosion: float) -> tuple[Array, Array]:
        """Eqs. 8 and 10 to 12 of Yang and Lee's paper, in hours."""
        require_positive(erosion_kg_m2_s=erosion)
        basin, hydraulics = self.water.geomorphology, self.water.hydraulics
        widths, delivery = hydraulics.widths_m(basin), self.by_order("overland_delivery")
        on_planes = self.by_order("a_overland") * (
            np.sqrt(basin.overland_slope) / hydraulics.overland_roughness
        ) ** self.by_order("b_overland")
        conveyance = widths * np.sqrt(basin.stream_slope) / hydraulics.channel_roughnesses(basin)
        in_streams = self.by_order("a_channel") * conveyance ** self.by_order("b_channel")

        def from_upstream(overland: Array, channel: Array) -> Array:
            moves = (basin.transitions * channel[:, None]).T
            return np.asarray(moves @ np.linalg.solve(np.eye(basin.order) - moves, basin.overland_share * overland))

        # EA is the water's upstream area, thinned by what settles on the way.
        whole = from_upstream(np.ones(basin.order), np.ones(basin.order))
        thinning = from_upstream(delivery, self.by_order("channel_delivery")) / np.maximum(whole, 1e-300)
        own_m2 = basin.area_km2 * 1e6 * basin.overland_share / basin.stream_count
        upstream_m2 = np.maximum(basin.drained_area_km2 * 1e6 - own_m2, 0) * thinning
        inflow, outflow = (
            (erosion * area / in_streams) ** (1 / M) for area in (upstream_m2, upstream_m2 + own_m2 * delivery)
        )
        channel_s = widths * (outflow - inflow) / (2 * erosion * basin.overland_length_m * delivery)
        return (basin.plane_length_m / (on_planes * erosion ** (M - 1))) ** (1 / M) / 3600, channel_s / 3600


def route_erosion(
    gius: Gius, erosion_kg_m2_s: Array, step_h: float, firsts: Array | None, stops: Array | None
) -> Array:
    """The load in kg/s. For each step, `firsts` is where its storm began, and `stops` is where its soil is let go."""
    # Erosion is counted as the excess that would cause it, so that the water's own routing serves.
    basin, per_mm_h = gius.water.geomorphology, gius.reference_erosion / REFERENCE_MM_H
    pulses, stores = erosion_kg_m2_s / per_mm_h * step_h, gius.stores(per_mm_h)
    slowest_h = float(stores.mean_time_h[0] + stores.mean_time_h[basin.order :].sum())
    paces = routing_intensities(pulses, step_h, slowest_h, firsts)
    table = SCurveTable.of(stores) if stops is None else SCurveTable.of(stores, COARSE_KNOTS)
    return np.asarray(route_pulses(pulses, paces, step_h, table, stops) * per_mm_h / step_h * basin.area_km2 * 1e6)


def with_speeds(gius: Gius, overland: ArrayLike, channel: ArrayLike) -> Gius:
    """With those factors on a."""
    a_overland, a_channel = gius.by_order("a_overland") * overland, gius.by_order("a_channel") * channel
    return replace(gius, a_overland=a_overland, a_channel=a_channel)


def with_erosion(gius: Gius, reference_erosion: float) -> Gius:
    """More erosion would also move faster. So a is changed too, and the unit sedimentgraph stays as it is."""
    slowing = (gius.reference_erosion / reference_erosion) ** (M - 1)
    return replace(with_speeds(gius, slowing, slowing), reference_erosion=reference_erosion)
