"""A flood peak at every stream cell, each from the KW-GIUH of its own basin."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import SizeError, require_positive
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.network import Cells, Geomorphology, StreamNetwork
from geohydro.network.upstream import upstream_geomorphologies
from geohydro.runoff import Hydraulics
from geohydro.runoff.convolution import as_depths, flow_per_mm
from geohydro.runoff.kinematic import overland_time_ratio
from geohydro.runoff.kwgiuh import order_stores, wave_times
from geohydro.runoff.stores import s_curve_knots
from geohydro.runoff.variable_iuh import COARSE_KNOTS, peak_arrivals

MAX_STEPS = 3000
_CHUNK = 256  # basins whose S-curves fit a core's cache


@dataclass(frozen=True, eq=False)
class StreamPeaks:
    """A model of the flood peak at every stream cell, each from the KW-GIUH of its own basin.

    Make one with `StreamPeaks.of`. Its results have an entry for each stream cell of `network`, the outlet first. The
    channel at a stream cell narrows upstream as the square root of the area that it drains.

    Attributes:
        network: The streams of the whole basin.
        hydraulics: The roughness, and the channel width at the outlet of the whole basin.
        by_order: For each Strahler order, the stream cells of that order, and the geomorphologies of their basins as
            one `Geomorphology` with a row for each.
        roughness_ratios: For each stream cell, the overland roughness of its own basin over that of `hydraulics`. By
            default all have the same.
    """

    network: StreamNetwork
    hydraulics: Hydraulics
    by_order: dict[int, tuple[Array, Geomorphology]]
    roughness_ratios: Array | None = None

    @classmethod
    def of(cls, network: StreamNetwork, hydraulics: Hydraulics) -> "StreamPeaks":
        """Measure the geomorphology of the basin above every stream cell.

        Args:
            network: The streams, from `extract_streams`.
            hydraulics: The roughness, and the channel width at the outlet of the whole basin.

        Returns:
            The `StreamPeaks`, which can then route any number of storms.
        """
        return cls(network, hydraulics, upstream_geomorphologies(network))

    @property
    def area_km2(self) -> Array:
        """The area that drains through each stream cell, in km²."""
        return np.asarray(self.network.basin.drained_m2[self.network.nodes] / 1e6)

    def peaks_m3s(
        self,
        excess_mm: ArrayLike,
        step_h: float,
        *,
        cells: Cells | None = None,
        at: Array | None = None,
        own_excess_mm: Callable[[Array], Array] | None = None,
    ) -> Array:
        """Route a storm to every stream cell, and give the peaks.

        Each stream cell gets the mean excess rain on the area that it drains. Each is routed by itself, so a peak just
        below a confluence may pass the sum of its branches. `geohydro.stream_peaks` corrects that for a map.

        Args:
            excess_mm: The excess rain of each step in mm, for at most 3,000 steps. It is one series for everywhere, or
                has a column for each of `cells`.
            step_h: The length of a step, in hours.
            cells: The subbasins to which the columns of `excess_mm` belong. Leave it out for one series.
            at: The stream cells to compute, as indices into `network.nodes`. By default all are computed.
            own_excess_mm: For land that differs within `cells`, a function that takes some stream cells and gives, with
                a column for each, the excess on the part of its own cell that lies above it. By default that part has
                the excess of the whole cell.

        Returns:
            The peak of direct runoff in m³/s, for each stream cell or for each of `at`. It holds no baseflow.
        """
        require_positive(step_h=step_h)
        excess = as_depths(excess_mm, "excess_mm")
        if len(excess) > MAX_STEPS:
            raise SizeError(
                f"A storm of {len(excess):,} steps is past the limit of {MAX_STEPS:,} for peaks at every stream cell."
                " Shorten it."
            )
        shares = np.ones((self.network.nodes.size, 1))
        if cells is not None:
            shares = self.network.upstream_sums(
                np.eye(len(cells.table))[cells.of_stream_cell] * self.network.local_area_m2[:, None]
            )
            shares /= shares.sum(axis=1, keepdims=True)
        excess = excess.reshape(len(excess), -1)
        peaks = np.zeros(len(shares))
        wanted = np.ones(len(shares), bool) if at is None else np.isin(np.arange(len(shares)), at)

        def work(job: tuple[Array, Geomorphology, Array]) -> None:
            members, table, rows = job
            basins = Geomorphology(*(getattr(table, field.name)[rows] for field in fields(table)))
            own = members[rows]
            pulses = shares[own] @ excess.T
            if cells is not None and own_excess_mm is not None:
                within = cells.of_stream_cell[own]
                differences_mm = own_excess_mm(own) - excess[:, within]
                pulses = np.maximum(pulses + shares[own, within, None] * differences_mm.T, 0)
            peaks[own] = self._route(own, basins, pulses, step_h)

        jobs = []
        for members, table in self.by_order.values():
            rows = np.flatnonzero(wanted[members])
            jobs += [(members, table, rows[first : first + _CHUNK]) for first in range(0, rows.size, _CHUNK)]
        in_parallel(work, jobs)
        peaks *= flow_per_mm(self.area_km2, step_h)
        return peaks if at is None else peaks[at]

    def _route(self, stream_cells: Array, basins: Geomorphology, pulses: Array, step_h: float) -> Array:
        widths = self.hydraulics.widths_m(basins)
        if self.hydraulics.outlet_width_m:
            widths = widths * np.sqrt(basins.area_km2 / self.network.basin.area_km2)
        overland_h, channel_h, _ = wave_times(basins, self.hydraulics, widths, 1.0)
        if self.roughness_ratios is not None:
            overland_h = overland_h * overland_time_ratio(self.roughness_ratios[stream_cells, None])
        longest_path_h = overland_h.max(axis=1) + channel_h.sum(axis=1)
        knots = s_curve_knots(*order_stores(basins, overland_h, channel_h), COARSE_KNOTS)
        return peak_arrivals(pulses, step_h, overland_h[:, 0] + channel_h.sum(axis=1), longest_path_h, knots)
