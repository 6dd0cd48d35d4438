"""The network as models need it: per order for KW-GIUH and GIUS, and its longest flow path for lag formulas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.geodesy import to_metres
from geohydro.core.types import Array
from geohydro.network.streams import StreamNetwork
from geohydro.terrain import Basin
from geohydro.terrain.tree import max_upstream, sum_upstream

_ROUNDING = 0.02  # how far printed shares may be from adding up to 1


@dataclass(frozen=True, eq=False)
class Geomorphology:
    """The numbers that describe a stream network order by order, as KW-GIUH and GIUS need them.

    Make one with `measure_geomorphology` or `Geomorphology.from_table`. Each array has one entry per Strahler order,
    lowest order first. A stream is the whole chain that keeps one order.

    Attributes:
        area_km2: The area of the basin, in km².
        stream_count: The number of streams, N.
        stream_length_m: The mean length of a stream, Lc, in metres.
        stream_slope: The mean slope of a stream, Sc, in m/m.
        drained_area_km2: The mean total area that drains to a stream's lower end, A, in km².
        overland_share: The share of the basin whose flow first meets a stream of this order, P_OA.
        overland_slope: The mean slope of that land, So, in m/m.
        transitions: A square array, in which P[i, j] is the share of the streams of order i + 1 that end in a stream of
            order j + 1.
        longest_overland_m: The basin's longest real overland path, in metres. No overland plane is taken as longer,
            because the formula for Lo runs to kilometres where a stream is only a few cells long. By default there is
            no limit.
    """

    area_km2: float
    stream_count: Array
    stream_length_m: Array
    stream_slope: Array
    drained_area_km2: Array
    overland_share: Array
    overland_slope: Array
    transitions: Array
    longest_overland_m: float = np.inf

    @classmethod
    def from_table(
        cls,
        *,
        area_km2: float,
        stream_count: ArrayLike,
        stream_length_m: ArrayLike,
        stream_slope: ArrayLike,
        overland_share: ArrayLike,
        overland_slope: ArrayLike,
        transitions: ArrayLike,
        drained_area_km2: ArrayLike | None = None,
    ) -> "Geomorphology":
        """Make the geomorphology of a basin from a published table.

        Each list has one value per Strahler order, lowest order first. Printed shares are rounded, so those that add up
        to within 0.02 of 1 are rescaled to add up to exactly 1.

        Args:
            area_km2: The area of the basin, in km².
            stream_count: The number of streams, N.
            stream_length_m: The mean length of a stream, Lc, in metres.
            stream_slope: The mean slope of a stream, Sc, in m/m.
            overland_share: The share of the basin whose flow first meets a stream of each order, P_OA.
            overland_slope: The mean slope of that land, So, in m/m.
            transitions: A row for each order, with the share of its streams that end in each order, P. Only higher
                orders can have a share, so the last row holds zeros.
            drained_area_km2: The mean total area that drains to a stream's lower end, A, in km². By default it follows
                from N_i A_i = basin area × P_OAi + Σ N_l A_l P_li, summed over the lower orders l.

        Returns:
            The `Geomorphology`.
        """
        require_positive(area_km2=area_km2)
        given = {
            "stream_count": stream_count, "stream_length_m": stream_length_m, "stream_slope": stream_slope,
            "overland_share": overland_share, "overland_slope": overland_slope,
        }  # fmt: skip
        if drained_area_km2 is not None:
            given["drained_area_km2"] = drained_area_km2
        columns = {name: np.array(values, float, ndmin=1) for name, values in given.items()}
        order = columns["stream_count"].size
        for name, values in columns.items():
            if values.shape != (order,) or not np.all(np.isfinite(values) & (values > 0)):
                raise InputError(f"{name} needs one number above zero for each of the {order} orders.")
        moves = np.array(transitions, float, ndmin=2)
        if moves.shape != (order, order) or np.tril(moves).any() or not np.all(moves >= 0):
            raise InputError(
                f"transitions must be {order} × {order} shares, zero except from a lower to a higher order."
            )
        totals = np.append(moves[:-1].sum(axis=1), columns["overland_share"].sum())
        if np.any(np.abs(totals - 1) > _ROUNDING):
            raise InputError("overland_share, and each row of transitions but the last, must add up to 1.")
        moves[:-1] /= totals[:-1, None]
        columns["overland_share"] /= totals[-1]
        if drained_area_km2 is None:
            drained = np.linalg.solve(np.eye(order) - moves.T, area_km2 * columns["overland_share"])
            columns["drained_area_km2"] = drained / columns["stream_count"]
        return cls(area_km2=area_km2, transitions=moves, longest_overland_m=np.inf, **columns)

    @property
    def order(self) -> int:
        """The Strahler order of the basin, which is the number of orders."""
        return int(self.stream_count.size)

    @property
    def overland_length_m(self) -> Array:
        """The mean length of overland flow for each order, Lo = basin area × P_OA / (2 N Lc), in metres."""
        return np.asarray(self.area_km2 * 1e6 * self.overland_share / (2 * self.stream_count * self.stream_length_m))

    @property
    def plane_length_m(self) -> Array:
        """The length Lo as travel times use it, in metres: `overland_length_m`, but at most `longest_overland_m`."""
        return np.minimum(self.overland_length_m, self.longest_overland_m)

    def horton_ratios(self) -> dict[str, float]:
        """Compute Horton's ratios, from straight lines through the logarithms of the values against order.

        Returns:
            The ratios `bifurcation`, `length`, `area` and `slope`, which have no unit. From one order to the next
            higher one, length and area are multiplied by their ratios, and stream count and slope are divided by
            theirs. All are NaN for a first-order basin.
        """
        laws = {
            "bifurcation": 1 / self.stream_count, "length": self.stream_length_m,
            "area": self.drained_area_km2, "slope": 1 / self.stream_slope,
        }  # fmt: skip
        if self.order == 1:
            return dict.fromkeys(laws, np.nan)
        orders = np.arange(self.order)
        return {name: float(np.exp(np.polyfit(orders, np.log(values), 1)[0])) for name, values in laws.items()}

    def order_table(self) -> pd.DataFrame:
        """List the geomorphology with a row for each Strahler order.

        Returns:
            A DataFrame with the columns `order`, `stream_count`, `stream_length_m`, `stream_slope` (m/m),
            `drained_area_km2`, `overland_share` (0 to 1), `overland_slope` (m/m) and `overland_length_m`.
        """
        return pd.DataFrame(
            {
                "order": np.arange(1, self.order + 1),
                "stream_count": self.stream_count.round().astype(np.int64),
                "stream_length_m": self.stream_length_m,
                "stream_slope": self.stream_slope,
                "drained_area_km2": self.drained_area_km2,
                "overland_share": self.overland_share,
                "overland_slope": self.overland_slope,
                "overland_length_m": self.overland_length_m,
            }
        )

    def transition_table(self) -> pd.DataFrame:
        """List the transition probabilities, with a row for each pair of a lower and a higher order.

        Returns:
            A DataFrame with the columns `from_order`, `to_order` and `probability`. The last is the share of the
            streams of the lower order that end in a stream of the higher one.
        """
        lower, higher = np.triu_indices(self.order, 1)
        return pd.DataFrame(
            {"from_order": lower + 1, "to_order": higher + 1, "probability": self.transitions[lower, higher]}
        )


def measure_geomorphology(network: StreamNetwork) -> Geomorphology:
    """Count and measure the streams of a network, order by order.

    The overland share P_OA is measured on the grid, and not estimated by a formula.

    Args:
        network: The streams, from `extract_streams`.

    Returns:
        The `Geomorphology`, ready for `KwGiuh`.
    """
    streams = network.streams
    level = streams["strahler"].to_numpy() - 1
    count = np.bincount(level)

    def mean(column: str) -> Array:
        return np.asarray(np.bincount(level, streams[column].to_numpy()) / count)

    transitions = np.zeros((network.order, network.order))
    np.add.at(transitions, (level[1:], level[streams["next_stream_id"].iloc[1:].to_numpy(np.int64) - 1]), 1)
    first_met = np.bincount(network.strahler - 1, network.local_area_m2)
    return Geomorphology(
        area_km2=network.basin.area_km2,
        stream_count=count,
        stream_length_m=mean("length_m"),
        stream_slope=mean("slope"),
        drained_area_km2=mean("area_km2"),
        overland_share=first_met / first_met.sum(),
        overland_slope=network.overland_slope(network.strahler - 1),
        transitions=transitions / count[:, None],
        longest_overland_m=float(network.overland_path_m.max()),
    )


@dataclass(frozen=True)
class MainStream:
    """From the divide to the outlet. The centroid length ends where the path is nearest the basin's centroid."""

    line: shapely.LineString
    length_m: float
    centroid_length_m: float
    slope: float  # whole drop over whole length
    slope_10_85: float  # between 10 % and 85 % of the length, from the outlet


def find_main_stream(basin: Basin) -> MainStream:
    distance = basin.flow_length_m()
    source = np.zeros(distance.size)
    source[distance.argmax()] = 1
    path = np.flatnonzero(sum_upstream(basin.downstream, source))
    distance, heights, points = distance[path], basin.elevation_m[path].astype(np.float64), basin.centres(path)
    length = float(distance[-1])

    outline, vertices = to_metres(
        np.array([basin.polygon, shapely.MultiPoint(points)]), basin.flow.grid.crs, (basin.outlet.x, basin.outlet.y)
    )
    nearest = np.linalg.norm(shapely.get_coordinates(vertices) - outline.centroid.coords[0], axis=1).argmin()
    low, high = np.interp([0.10 * length, 0.85 * length], distance, heights)
    return MainStream(
        shapely.LineString(points[::-1]),
        length,
        float(distance[nearest]),
        float(heights[-1] - heights[0]) / length,
        float(high - low) / (0.75 * length),
    )


def main_stream_figures(basin: Basin, nodes: Array) -> tuple[Array, Array, Array]:
    """Above each of those nodes: the longest flow path and the mean one, in m, and the slope of the longest."""
    along_m = basin.flow_length_m()
    by_length = np.argsort(along_m)
    sources = by_length[max_upstream(basin.downstream, np.argsort(by_length).astype(float))[nodes].astype(np.int64)]
    half_cell_m = basin.step_m[1] / 2  # so that no length is zero
    length_m = along_m[sources] - along_m[nodes] + half_cell_m
    mean_m = sum_upstream(basin.downstream, along_m * basin.cell_area_m2())[nodes] / basin.drained_m2[nodes]
    return (
        length_m,
        mean_m - along_m[nodes] + half_cell_m,
        (basin.elevation_m[sources] - basin.elevation_m[nodes]) / length_m,
    )
