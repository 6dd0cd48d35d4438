"""The per-order description of a network on which KW-GIUH and GIUS rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.network.streams import StreamNetwork

_ROUNDING = 0.02  # how far printed shares may be from adding up to 1


@dataclass(frozen=True, eq=False)
class Geomorphology:
    """One entry per Strahler order, lowest first. A stream is the whole chain that keeps one order."""

    area_km2: float
    stream_count: Array  # N
    stream_length_m: Array  # Lc, mean
    stream_slope: Array  # Sc, mean
    drained_area_km2: Array  # A, mean total area at a stream's lower end
    overland_share: Array  # P_OA, share of the basin whose flow first meets this order
    overland_slope: Array  # So
    transitions: Array  # P[i, j], share of streams of order i + 1 that end in one of order j + 1
    # Lo runs to kilometres where a stream is a few cells long. No plane is taken as longer than this real path.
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
        """From a published table. Rounded shares are rescaled to add up to 1.

        Without `drained_area_km2`, N_i A_i = A P_OAi + Σ N_l A_l P_li over the lower orders l.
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
        return int(self.stream_count.size)

    @property
    def overland_length_m(self) -> Array:
        """Lo = A P_OA / (2 N Lc)."""
        return np.asarray(self.area_km2 * 1e6 * self.overland_share / (2 * self.stream_count * self.stream_length_m))

    @property
    def plane_length_m(self) -> Array:
        """Lo as travel times use it."""
        return np.minimum(self.overland_length_m, self.longest_overland_m)

    def horton_ratios(self) -> dict[str, float]:
        """Bifurcation, length, area and slope ratios, from straight lines through logarithms against order.

        NaN for a first-order basin.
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
        lower, higher = np.triu_indices(self.order, 1)
        return pd.DataFrame(
            {"from_order": lower + 1, "to_order": higher + 1, "probability": self.transitions[lower, higher]}
        )


def measure_geomorphology(network: StreamNetwork) -> Geomorphology:
    """Count and measure the network order by order. P_OA is measured on the grid, not estimated."""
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
