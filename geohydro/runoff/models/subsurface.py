"""KW-GIUH beside a slow path through the ground."""

from dataclasses import dataclass

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.convolution import convolve, flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.models.kwgiuh import KwGiuhModel
from geohydro.runoff.parameters import parameter
from geohydro.runoff.stores import StoreNetwork


@dataclass(frozen=True, eq=False, kw_only=True)
class SubsurfaceModel(KwGiuhModel):
    """KW-GIUH beside a slow path through the ground. The wetter the basin, the more water takes the quick path.

    The wetness is W ← W · exp(−step / index_time_h) + rain. A share W / (W + half_index_mm) of the excess runs over
    the surface. The rest drains through two linear stores in series. Make one with `SubsurfaceModel.of`.

    Attributes:
        base: The `KwGiuh` that gives the geomorphology and the channel widths.
        overland_roughness: The effective Manning n of the hillslopes.
        channel_roughness: The Manning n of the streams.
        fastest_mm_h: The intensity of excess past which a storm's water travels no faster, in mm/h, or None.
        subsurface_time_h: The mean time in the hillslope's ground, in hours.
        riparian_time_h: The mean time in the ground beside the streams, in hours.
        index_time_h: The time over which the wetness fades to 1/e, in hours.
        half_index_mm: The wetness at which half of the excess runs over the surface, in mm.
    """

    name = "subsurface"
    label = "Subsurface"
    method = (
        "The subsurface model sends a share of the excess that grows with recent rain through KW-GIUH, and the rest"
        " through two slow linear stores."
    )

    subsurface_time_h: float = parameter(
        "The mean time that water spends in the hillslope's ground, in hours.", default=12, bounds=(0.5, 200)
    )
    riparian_time_h: float = parameter(
        "The mean time that water spends in the ground beside the streams, in hours.", default=1, bounds=(0.05, 10)
    )
    index_time_h: float = parameter(
        "The time over which the index of recent rain fades to 1/e, in hours.", default=12, bounds=(0.2, 300)
    )
    half_index_mm: float = parameter(
        "The index of recent rain at which half of the excess runs over the surface, in mm.",
        default=10,
        bounds=(0.05, 500),
    )

    def route(self, forcing: Forcing, stops: Array | None = None) -> Array:
        wetness_mm = _fading_sum(forcing.rain_mm, forcing.firsts, np.exp(-forcing.step_h / self.index_time_h))
        surface_mm = forcing.excess_mm * wetness_mm / (wetness_mm + self.half_index_mm)
        quick_m3s = self._over_the_surface(surface_mm, forcing, stops)
        slow_m3s = self._through_the_ground(forcing.excess_mm - surface_mm, forcing, stops)
        longer, shorter = sorted((quick_m3s, slow_m3s), key=len, reverse=True)
        longer[: shorter.size] += shorter
        return longer

    def quick_path(self) -> KwGiuhModel:
        return KwGiuhModel.of(self.giuh)

    def _through_the_ground(self, excess_mm: Array, forcing: Forcing, stops: Array | None) -> Array:
        ground = StoreNetwork.chain([self.subsurface_time_h, self.riparian_time_h])
        ordinates = ground.ordinates(forcing.step_h, limit=None if stops is None else forcing.lengths.max())
        return convolve(excess_mm, ordinates * flow_per_mm(self.base.geomorphology.area_km2, forcing.step_h), stops)


@kernel
def _fading_sum(values: Array, firsts: Array, keep: float) -> Array:
    sums, total = np.empty(values.size), 0.0
    for step in range(values.size):
        total = values[step] + (keep * total if step > firsts[step] and total > 1e-200 else 0.0)
        sums[step] = total
    return sums
