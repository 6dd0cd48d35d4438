"""The cell cascade: two linear stores per subbasin, on any tree (after Wang, Cheng and Hung)."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, require_positive
from geohydro.core.types import Array
from geohydro.network import Cells, Geomorphology
from geohydro.runoff.convolution import as_depths, convolve, flow_per_mm
from geohydro.runoff.kinematic import M_S_PER_MM_H, Hydraulics, M, channel_depth_m, overland_time_h
from geohydro.runoff.stores import StoreNetwork

# A design study routes a hundred storms through one cascade. Ordinates kept here are not copied or pickled with it.
_ORDINATES: "WeakKeyDictionary[Cascade, dict[tuple[float, bool], Array]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Cascade:
    """The cell cascade: a runoff model with two linear stores in each subbasin (after Wang, Cheng and Hung).

    Excess rain on a cell (a subbasin) passes its overland store Ko, its channel store Kc, and then the Kc of every cell
    below. The outflow of a store is its storage divided by its constant K. The cells may form any tree. Give the
    constants yourself, or use `Cascade.from_terrain`.

    Attributes:
        area_km2: The own area of each cell, in km².
        ko_h: The overland storage constant Ko of each cell, in hours.
        kc_h: The channel storage constant Kc of each cell, in hours.
        downstream: The position of the cell that each cell drains into, counted from 0. It is -1 for the one cell at
            the outlet.

    Example:
        >>> from geohydro.runoff import Cascade
        >>> model = Cascade(area_km2=[10, 26], ko_h=[2, 3], kc_h=[1, 0.5], downstream=[-1, 0])
        >>> round(model.stores(cell=1).lag_h(), 2)  # 3 + 0.5 + 1
        4.5
        >>> flow_m3s = model.hydrograph([4, 6], step_h=1)
        >>> round(float(flow_m3s.sum()) * 3600)  # 10 mm on 36 km², in m³
        360000
    """

    area_km2: Array
    ko_h: Array
    kc_h: Array
    downstream: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "downstream", np.array(self.downstream, np.int64))
        for name in ("area_km2", "ko_h", "kc_h"):
            values = np.array(getattr(self, name), float)
            if values.shape != self.downstream.shape or not np.all(np.isfinite(values) & (values > 0)):
                raise InputError(f"{name} needs one number above zero for each of the {self.downstream.size} cells.")
            object.__setattr__(self, name, values)
        self.upstream_first()

    @classmethod
    def from_terrain(
        cls, cells: Cells, geomorphology: Geomorphology, hydraulics: Hydraulics, *, intensity_mm_h: float
    ) -> "Cascade":
        """Make a cascade whose Ko and Kc are kinematic-wave travel times under steady excess rain.

        Ko is the time to cross the cell's overland plane. Kc is the time that a wave spends in the cell's streams,
        averaged over all the water that leaves the cell. So the basin's lag hardly depends on how it was cut into
        cells.

        Args:
            cells: The subbasins, from `divide_basin`.
            geomorphology: The basin's `Geomorphology`, from which each order's width and roughness are found.
            hydraulics: The roughness and channel width.
            intensity_mm_h: The intensity of the steady excess rain, in mm/h. Heavier rain gives shorter times.

        Returns:
            The `Cascade`, with its cells in the order of `cells.table`.
        """
        require_positive(intensity_mm_h=intensity_mm_h)
        table, reaches = cells.table, cells.reaches
        level, area_km2 = reaches["strahler"].to_numpy() - 1, reaches["area_km2"].to_numpy()
        flow = intensity_mm_h * M_S_PER_MM_H * area_km2 * 1e6
        width = hydraulics.widths_m(geomorphology)[level]
        depth = channel_depth_m(
            flow, hydraulics.channel_roughnesses(geomorphology)[level], width, reaches["slope"].to_numpy()
        )
        reach_h = reaches["length_m"].to_numpy() / (M * flow / (width * depth)) / 3600
        kc_h = np.bincount(reaches["cell"], reach_h * area_km2) / table["drained_area_km2"].to_numpy()
        ko_h = overland_time_h(
            hydraulics.overland_roughness,
            table["overland_length_m"].to_numpy(),
            table["overland_slope"].to_numpy(),
            intensity_mm_h,
        )
        return cls(table["area_km2"].to_numpy(), ko_h, kc_h, cells.downstream)

    def upstream_first(self) -> Array:
        """The cells in an order in which each comes before the one it drains into."""
        count = self.downstream.size
        if np.count_nonzero(self.downstream == -1) != 1 or self.downstream.min() < -1 or self.downstream.max() >= count:
            raise InputError("Exactly one cell must drain to the outlet (-1), and every other to a cell that exists.")
        depth, below = np.zeros(count, np.int64), self.downstream
        while np.any(below >= 0):
            depth += below >= 0
            if depth.max() >= count:
                raise InputError("The cells drain in a circle. Every one must lead to the outlet.")
            below = np.where(below >= 0, self.downstream[below], -1)
        return np.argsort(-depth, kind="stable")

    def stores(self, cell: int | None = None) -> StoreNetwork:
        """Build the model's network of linear stores, for excess rain on one cell or on all.

        Args:
            cell: The position of the cell on which the excess falls, counted from 0. By default the excess is spread
                evenly over the whole basin.

        Returns:
            A `StoreNetwork`, which gives the IUH at the basin's outlet and its peak.
        """
        count, order = self.downstream.size, self.upstream_first()
        channel = count + np.argsort(order)  # each cell's channel store; its overland store is the cell's position
        transfer, inner = np.zeros((2 * count, 2 * count)), self.downstream >= 0
        transfer[np.arange(count), channel] = 1
        transfer[channel[inner], channel[self.downstream[inner]]] = 1
        start = self.area_km2 / self.area_km2.sum() if cell is None else np.eye(count)[cell]
        return StoreNetwork(
            np.append(self.ko_h, self.kc_h[order]), np.append(start, np.zeros(count)), transfer, np.eye(2 * count)[-1]
        )

    def hydrograph(self, excess_mm: ArrayLike, step_h: float) -> Array:
        """Route excess rain to the outlet.

        Args:
            excess_mm: The excess rain in mm, with no gaps. It has a row for each step and a column for each cell, or is
                one series for all cells.
            step_h: The length of a step, in hours.

        Returns:
            The direct runoff in m³/s at the end of each step. It runs on past the rain until the basin has drained.
        """
        excess = as_depths(excess_mm, "excess_mm")
        if excess.ndim == 1:
            return convolve(excess, self._ordinates(step_h, by_cell=False) * flow_per_mm(self.area_km2.sum(), step_h))
        if excess.shape[1:] != self.area_km2.shape:
            raise InputError(
                f"excess_mm has shape {excess.shape}; it needs a column for each of the {self.area_km2.size} cells."
            )
        ordinates, per_mm = self._cell_ordinates(step_h), flow_per_mm(self.area_km2, step_h)
        if np.all(excess == excess[:, :1]):
            return convolve(np.ascontiguousarray(excess[:, 0]), ordinates @ per_mm)
        return convolve(excess, ordinates * per_mm)

    def _cell_ordinates(self, step_h: float) -> Array:
        """Steps × cells: the share of each cell's excess that arrives in each step. It is kept, and so is read-only."""
        return self._ordinates(step_h, by_cell=True)

    def _ordinates(self, step_h: float, *, by_cell: bool) -> Array:
        kept, key = _ORDINATES.setdefault(self, {}), (float(step_h), by_cell)
        if key not in kept:
            kept[key] = self.stores().ordinates(step_h, starts=np.arange(self.area_km2.size) if by_cell else None)
            kept[key].setflags(write=False)
        return kept[key]
