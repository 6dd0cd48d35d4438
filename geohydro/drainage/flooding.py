"""How deep, how wide and how long a basin floods, as a whole and at every grid cell, and what that costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.drainage.land import Land
from geohydro.drainage.network import Gate, LowBasin, Pump, Series
from geohydro.drainage.results import Simulation
from geohydro.drainage.structures import gate_flow
from geohydro.terrain.grid import Grid

_CURVE_LEVELS = 41
_DAMAGE_BANDS = 400
_DURATION_LEVELS = 400


def hours_above(hours: Array, levels_m: Array, thresholds_m: ArrayLike) -> Array:
    """The time that a level, straight between its readings, spends above each threshold."""
    low, high, spans = np.minimum(levels_m[:-1], levels_m[1:]), np.maximum(levels_m[:-1], levels_m[1:]), np.diff(hours)
    rises = np.maximum(high - low, 1e-12)
    return np.array(
        [spans @ np.clip((high - level) / rises, 0, 1) for level in np.atleast_1d(np.asarray(thresholds_m))]
    )


def duration_curve(run: Simulation, basin: LowBasin, count: int = _CURVE_LEVELS) -> pd.DataFrame:
    """The paper's duration–level–area curve, from where flooding begins to the peak."""
    levels = np.unique(
        np.linspace(basin.harmless_level_m, max(run.peak_level_m(basin.name), basin.harmless_level_m), count)
    )
    return pd.DataFrame(
        {
            "level_m": levels,
            "area_ha": basin.area_ha(levels),
            "volume_m3": basin.volume_m3(levels),
            "duration_h": hours_above(run.hours, run.levels()[basin.name].to_numpy(), levels),
        }
    )


@dataclass(frozen=True, eq=False)
class DamageTable:
    """Damage per hectare, a row per depth and a column per duration.

    It is bilinear between them, falls to nothing at no depth or no duration, and is held beyond the last of each.
    """

    depths_m: Array
    durations_h: Array
    damage_per_ha: Array

    def at(self, depth_m: Array, duration_h: Array) -> Array:
        axes = [np.unique(np.append(0, axis)) for axis in (self.depths_m, self.durations_h)]
        values = np.pad(
            self.damage_per_ha,
            [(axis.size - size, 0) for axis, size in zip(axes, self.damage_per_ha.shape, strict=True)],
        )
        where = np.column_stack([np.clip(depth_m, 0, axes[0][-1]), np.clip(duration_h, 0, axes[1][-1])])
        return np.asarray(RegularGridInterpolator(axes, values)(where))


def basin_damage(run: Simulation, basin: LowBasin, table: DamageTable) -> float:
    """Each band of ground has its own depth and duration. Ground below the harmless level counts as lying at it."""
    peak, low = run.peak_level_m(basin.name), basin.harmless_level_m
    if peak <= low:
        return 0.0
    edges = np.linspace(low, peak, _DAMAGE_BANDS + 1)
    ground, areas = np.append(low, (edges[:-1] + edges[1:]) / 2), np.diff(basin.area_ha(edges), prepend=0)
    return float(areas @ table.at(peak - ground, hours_above(run.hours, run.levels()[basin.name].to_numpy(), ground)))


def expected_annual_damage(damages: Mapping[float, float]) -> float:
    """Trapezoids over yearly probability. Rarer floods than the last cost as much as it; commoner than the
    first, nothing."""
    if len(damages) < 2 or min(damages) < 1:
        raise InputError("Expected annual damage needs two or more return periods, of a year or longer.")
    periods = sorted(damages, reverse=True)
    costs = [damages[period] for period in periods]
    return float(np.trapezoid([costs[0], *costs], [0, *(1 / period for period in periods)]))


def outlet_capacity_m3s(run: Simulation, basin: LowBasin) -> float:
    """What a basin's pumps and gates pass as flooding begins, against the levels outside at the start."""
    outside, capacity = run.levels().iloc[0], 0.0
    for structure in run.network.structures:
        if isinstance(structure, Pump) and structure.upstream == basin.name:
            capacity += structure.flow_m3s
        elif isinstance(structure, Gate) and structure.upstream == basin.name:
            head, tail = basin.harmless_level_m - structure.sill_m, outside[structure.downstream] - structure.sill_m
            if head > max(tail, 0):
                capacity += structure.coefficient * structure.width_m * gate_flow(head, tail, float(structure.height_m))
    return capacity


def overflow_volume_m3(inflow: Series, capacity_m3s: float, duration_h: float) -> float:
    """The paper's eq. 2-1: the part of a hydrograph that lies above what the channel carries."""
    hours, flows = inflow.within(duration_h)
    low, high = (extreme(flows[:-1], flows[1:]) - capacity_m3s for extreme in (np.minimum, np.maximum))
    crossing = np.maximum(high, 0) ** 2 / (2 * np.maximum(high - low, 1e-300))
    return float(3600 * np.diff(hours) @ np.where(low >= 0, (low + high) / 2, crossing))


def basin_floods(
    run: Simulation, damage: Mapping[str, DamageTable], capacities_m3s: Mapping[str, float]
) -> pd.DataFrame:
    """A row per basin, with the channel-overflow estimate beside the result."""
    rows, volumes = [], run.link_peaks().set_index("link")["net_volume_m3"]
    for basin in run.network.basins:
        peak, low = run.peak_level_m(basin.name), basin.harmless_level_m
        pumps = [pump.name for pump in run.network.structures if isinstance(pump, Pump) and pump.upstream == basin.name]
        capacity = capacities_m3s[basin.name] if basin.name in capacities_m3s else outlet_capacity_m3s(run, basin)
        spilt = overflow_volume_m3(run.network.inflow_to(basin.name), capacity, run.hours[-1])
        quick = basin.level_m(spilt + float(basin.volume_m3(low)))
        rows.append(
            {
                "basin": basin.name,
                "peak_level_m": peak,
                "max_depth_m": max(peak - low, 0),
                "flooded_area_ha": float(basin.area_ha(peak)) * (peak > low),
                "peak_volume_m3": float(basin.volume_m3(peak)),
                "duration_h": hours_above(run.hours, run.levels()[basin.name].to_numpy(), low)[0],
                "pumped_m3": volumes[pumps].sum(),
                "damage": basin_damage(run, basin, damage[basin.name]) if basin.name in damage else np.nan,
                "quick_capacity_m3s": capacity,
                "quick_level_m": quick,
                "quick_area_ha": float(basin.area_ha(quick)) * (spilt > 0),
            }
        )
    return pd.DataFrame(rows)


@dataclass(frozen=True, eq=False)
class FloodMaps:
    """They cover that window of the DEM's grid, and the flood is NaN where the land stays dry."""

    grid: Grid
    window: tuple[slice, slice]
    depth_m: Array
    duration_h: Array
    ground_m: Array
    wet_outline_pct: float  # of all outlines: where they hold water back from lower ground, as a dyke would


def flood_maps(run: Simulation, lands: Mapping[str, Land]) -> FloodMaps | None:
    """None unless some basins lie on a DEM."""
    if not lands:
        return None
    windows = [land.window for land in lands.values()]
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*windows, strict=True)
    )
    depth_m, duration_h = np.full((2, rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)
    for basin in run.network.basins:
        peak = run.peak_level_m(basin.name)
        if (land := lands.get(basin.name)) and peak > basin.harmless_level_m:
            wet, curve = land.heights_m < peak, duration_curve(run, basin, _DURATION_LEVELS)
            down, across = np.nonzero(wet)
            cells = down + land.window[0].start - rows.start, across + land.window[1].start - columns.start
            depth_m[cells] = peak - land.heights_m[wet]
            duration_h[cells] = np.interp(land.heights_m[wet], curve["level_m"], curve["duration_h"])
    dem = next(iter(lands.values())).dem
    edges_m = {name: land.edge_heights_m for name, land in lands.items()}
    is_wet = np.concatenate([heights_m < run.peak_level_m(name) for name, heights_m in edges_m.items()])
    ground_m = dem.elevation[rows, columns].astype(np.float32)
    return FloodMaps(dem.grid, (rows, columns), depth_m, duration_h, ground_m, float(100 * is_wet.mean()))
