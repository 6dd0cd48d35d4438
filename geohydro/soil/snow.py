"""Snow by degree-days."""

from dataclasses import dataclass

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array

# A basin is five bands of equal area. These are their temperatures above the given one, as shares of the spread.
_BANDS = np.array([-1, -0.4, 0, 0.4, 1])
_ALL_RAIN_ABOVE_C = 2.0  # all is snow at 0 °C


@dataclass(frozen=True, eq=False)
class Melt:
    water_mm: Array  # rain and meltwater on the ground, steps × cells; NaN where the rain is missing
    snow_mm: Array  # the water that lies as snow after each step, as a mean over the basin


def melt_snow(
    cells_mm: Array, shares: Array, temperature_c: Array, step_h: float, *, melt_mm_per_day_c: float, spread_c: float
) -> Melt:
    """Hold cold precipitation back, and release it as the temperature allows. There is no snow at the start."""
    water_mm = np.empty_like(cells_mm, order="F")
    snow_mm = np.zeros(len(cells_mm))
    for cell, share in enumerate(shares):
        rain_mm = np.ascontiguousarray(cells_mm[:, cell])
        water_mm[:, cell], lying_mm = _melt(rain_mm, temperature_c, spread_c * _BANDS, melt_mm_per_day_c * step_h / 24)
        snow_mm += share * lying_mm
    return Melt(water_mm, snow_mm)


@kernel
def _melt(rain: Array, temperature: Array, offsets: Array, melt_per_degree: float) -> tuple[Array, Array]:
    water = np.zeros(rain.size)
    lying = np.zeros(rain.size)
    for offset in offsets:
        pack = 0.0
        for step in range(rain.size):
            if np.isnan(rain[step]):  # the pack waits, as nothing is known of a gap
                water[step] = np.nan
            else:
                warmth = temperature[step] + offset
                snowfall = rain[step] * min(max(1 - warmth / _ALL_RAIN_ABOVE_C, 0.0), 1.0)
                melted = min(pack + snowfall, melt_per_degree * max(warmth, 0.0))
                pack += snowfall - melted
                water[step] += (rain[step] - snowfall + melted) / offsets.size
            lying[step] += pack / offsets.size
    return water, lying
