"""What a run of a drainage network found."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array
from geohydro.drainage.mesh import Mesh, along
from geohydro.drainage.network import Network, Pump, Reach
from geohydro.drainage.sections import Surveyed


@dataclass(frozen=True)
class WaterBalance:
    """`backflow_m3` came in through outfalls; `withdrawn_m3` left by negative inflows."""

    start_m3: float
    end_m3: float
    inflow_m3: float
    backflow_m3: float
    outflow_m3: float
    withdrawn_m3: float

    @property
    def error_pct(self) -> float:
        """Water lost, as a share of all that was there or came in. The stores are measured from their levels."""
        entered = self.start_m3 + self.inflow_m3 + self.backflow_m3
        return 100 * (entered - self.outflow_m3 - self.withdrawn_m3 - self.end_m3) / entered if entered else 0.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of a run of a drainage network, as `simulate` returns it.

    Series are kept at the times of `hours`. Peaks and volumes are taken over every step of the solver, so a peak may be
    higher than any value of its series. Flow from `upstream` to `downstream` is positive.

    Attributes:
        network: The network that was run.
        hours: The times of the series, in hours from the start.
        balance: The water balance. It has the stored volumes `start_m3` and `end_m3`; `inflow_m3` and `outflow_m3`;
            `backflow_m3`, which came in through outfalls; `withdrawn_m3`, which left by negative inflows; and
            `error_pct`, the water lost as a percentage of all that was there or came in.
        steps: The number of time steps that the solver took.
    """

    network: Network
    hours: Array
    balance: WaterBalance
    steps: int
    _mesh: Mesh = field(repr=False)
    _levels_m: Array = field(repr=False)
    _flows_m3s: Array = field(repr=False)

    def levels(self) -> pd.DataFrame:
        """Give the water level at every node, basin and outfall through the run.

        Returns:
            A DataFrame of levels in metres, with the index `time_h` and a column for each of those places.
        """
        places = self.network.places
        return pd.DataFrame(self._levels_m[:, : len(places)], pd.Index(self.hours, name="time_h"), places)

    def flows(self) -> pd.DataFrame:
        """Give the flow at the downstream end of every reach, and through every structure, through the run.

        The flow of a reach is that between its last two sections.

        Returns:
            A DataFrame of flows in m³/s, with the index `time_h` and a column for each reach and structure.
        """
        columns = [links.stop - 1 for links in self._mesh.reach_links.values()]
        columns += [self._mesh.arrays.links.size + number for number in range(len(self.network.structures))]
        names = [element.name for element in self.network.connections]
        return pd.DataFrame(self._flows_m3s[:, columns], pd.Index(self.hours, name="time_h"), names)

    def along(self, reach: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the levels and flows along one reach through the run.

        Args:
            reach: The name of the reach.

        Returns:
            Two DataFrames: the levels at the reach's sections, in metres, and the flows midway between the sections, in
            m³/s. Each has the index `time_h` and a column for each distance from the upstream end, in metres. A dry
            section has the level of its bed.
        """
        if reach not in self._mesh.reach_links:
            raise InputError(f"There is no reach {reach!r}. The reaches are {list_some(self._mesh.reach_links)}.")
        links, hours = self._mesh.reach_links[reach], pd.Index(self.hours, name="time_h")
        own = self._mesh.arrays.links[links]
        distances = own["length"][0] * np.arange(own.size + 1)
        levels = np.maximum(
            self._levels_m[:, self._mesh.reach_points(reach)], np.append(own["bed_a"], own["bed_b"][-1])
        )
        flows = self._flows_m3s[:, links]
        return pd.DataFrame(levels, hours, distances), pd.DataFrame(flows, hours, distances[1:] - distances[1] / 2)

    def peak_level_m(self, place: str) -> float:
        """Give the highest water level at one place.

        Args:
            place: The name of a node, basin or outfall.

        Returns:
            The level, in metres.
        """
        return float(self._mesh.arrays.points["peak"][self._mesh.place_points[place]])

    def node_peaks(self) -> pd.DataFrame:
        """List the highest water level at every node, basin and outfall.

        Returns:
            A DataFrame with the columns `node` (the name), `peak_level_m`, `peak_time_h` (hours from the start) and
            `kind` ("node", "basin" or "outfall").
        """
        network, points = self.network, self._mesh.arrays.points[: len(self._mesh.place_points)]
        kinds = ["node"] * len(network.nodes) + ["basin"] * len(network.basins) + ["outfall"] * len(network.outfalls)
        return pd.DataFrame(
            {
                "node": network.places,
                "peak_level_m": points["peak"],
                "peak_time_h": points["peak_time"] / 3600,
                "kind": kinds,
            }
        )

    def link_peaks(self) -> pd.DataFrame:
        """List the peak flow and the volume of every reach and structure.

        Flows keep their sign, so water that goes and comes back adds up to none.

        Returns:
            A DataFrame with a row for each reach and structure. A column holds NaN where it does not apply.

            - `link`, `kind`: the name, and "reach", "gate", "weir" or "pump".
            - `peak_flow_m3s`: the largest flow in either direction, anywhere along a reach.
            - `mean_flow_m3s`: the net volume divided by the length of the run.
            - `net_volume_m3`: the volume that passed; for a reach, at its downstream end.
            - `peak_velocity_m_s`: the highest speed of the water in a reach.
            - `freeboard_m`: the least height of a reach's banks above the peak level. It is negative if the water stood
              above them.
            - `flowing_h`: the hours during which a structure carried water.
            - `starts`: how many times a pump started.
        """
        rows, seconds = [], 3600 * self.hours[-1]
        for reach in self.network.reaches:
            links, profile = self._mesh.arrays.links[self._mesh.reach_links[reach.name]], self._profile(reach)
            rows.append(
                {
                    "peak_flow_m3s": links["peak"][np.abs(links["peak"]).argmax()],
                    "net_volume_m3": links["passed"][-1],
                    "peak_velocity_m_s": links["peak_velocity"].max(),
                    "freeboard_m": np.min(profile["bank_m"] - profile["peak_level_m"]),
                }
            )
        for structure, record in zip(self.network.structures, self._mesh.arrays.structures, strict=False):
            starts = record["starts"] if isinstance(structure, Pump) else np.nan
            rows.append(
                {
                    "peak_flow_m3s": record["peak"],
                    "net_volume_m3": record["passed"],
                    "flowing_h": record["open_s"] / 3600,
                    "starts": starts,
                }
            )
        names = ["peak_flow_m3s", "net_volume_m3", "peak_velocity_m_s", "freeboard_m", "flowing_h", "starts"]
        table = pd.DataFrame(rows, columns=names, dtype=float)
        table.insert(0, "link", [element.name for element in self.network.connections])
        table.insert(1, "kind", [type(element).__name__.lower() for element in self.network.connections])
        table.insert(3, "mean_flow_m3s", table["net_volume_m3"] / seconds)
        return table

    def profile(self) -> pd.DataFrame:
        """List the long profile of every reach, with a row for each computed section.

        Returns:
            A DataFrame with the columns `reach` (the name), `distance_m` (from the upstream end), `bed_m`, `bank_m`
            (NaN if the banks are not known), `initial_level_m`, `peak_level_m` and `peak_flow_m3s`. The bed, the banks
            and the levels are in metres above the datum.
        """
        return pd.concat(
            [pd.DataFrame({"reach": reach.name} | self._profile(reach)) for reach in self.network.reaches]
            or [pd.DataFrame()],
            ignore_index=True,
        )

    def overtopped(self) -> list[str]:
        """Find the reaches in which the water rose above the banks.

        Returns:
            The names of those reaches. A trapezoidal reach without `depth_m` has no known banks, and is never listed.
        """
        profiles = ((reach.name, self._profile(reach)) for reach in self.network.reaches)
        return [name for name, profile in profiles if np.any(profile["peak_level_m"] > profile["bank_m"])]

    def _profile(self, reach: Reach) -> dict[str, Array]:
        points = self._mesh.reach_points(reach.name)
        beds, flows = (
            along(reach.bed_m, points.size),
            self._mesh.arrays.links["peak"][self._mesh.reach_links[reach.name]],
        )
        depth_m = reach.depth_m or (reach.section.depth_m if isinstance(reach.section, Surveyed) else np.nan)
        return {
            "distance_m": np.linspace(0, reach.length_m, points.size),
            "bed_m": beds,
            "bank_m": beds + depth_m,
            "initial_level_m": np.maximum(self._levels_m[0, points], beds),
            "peak_level_m": np.maximum(self._mesh.arrays.points["peak"][points], beds),
            "peak_flow_m3s": np.interp(np.arange(points.size) - 0.5, np.arange(flows.size), flows),
        }
