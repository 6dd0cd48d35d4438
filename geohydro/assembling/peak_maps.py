"""The peaks of every stream cell: its design floods, or its flow in one recorded storm."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geohydro.analysis import StreamPeaks
from geohydro.analysis.carried_peaks import (
    hillslope_means,
    swept_peaks_m3s,
    through_known_peaks,
    upstream_means,
    within_branches,
)
from geohydro.core.errors import InputError, collect_warnings, warn
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.design.floods import peak_column
from geohydro.design.peak_map import main_stream_traits, map_levels, travel_traits
from geohydro.design.places import Place, level_table, taught_m3s
from geohydro.preparing.design_sites import Sites
from geohydro.results.floods import DesignFloods
from geohydro.results.records import CellRain
from geohydro.results.river import BasinModel, with_rough_lag
from geohydro.runoff import SyntheticModel
from geohydro.runoff.layout import Terrain
from geohydro.runoff.losses import wettest_spell
from geohydro.settings.design import ScalingSettings

RECORDED = "peak_m3s"  # the column of a recorded storm
_STILL_HIGH = 0.25  # of the simulated peak. Until the flood has fallen below this, the gauges' peaks belong to it.
_PER_CURVE_NUMBER = 0.04  # by which the logarithm of a peak usually grows


@dataclass(frozen=True, eq=False)
class MappedPeaks:
    levels: pd.DataFrame  # by stream cell in m³/s: the peak of each storm, and then any limits
    outlet: pd.DataFrame  # a row for each storm
    places: dict[int, Place] = field(default_factory=dict)
    runs: int = 0
    miss: float = 0.0
    flood_times: slice | None = None  # of a recorded storm


def stream_sweep(model: BasinModel, terrain: Terrain) -> StreamPeaks:
    """KW-GIUH at every stream cell, with the roughness of its own land."""
    sweep = StreamPeaks.of(terrain.network, model.setup.kwgiuh().hydraulics)
    if (ratios := model.setup.land.roughness_ratios) is None:
        return sweep
    return replace(sweep, roughness_ratios=upstream_means(terrain.network, hillslope_means(terrain.network, ratios)))


def design_map(design: DesignFloods, terrain: Terrain, sweep: StreamPeaks, *, as_recommended: bool) -> MappedPeaks:
    sites, places, lessons = design.sites, design.places, design.lessons
    if not as_recommended:
        sites = Sites(designer=sites.designer, river=with_rough_lag(design.model).river(), keeps_its_streams=True)
        with collect_warnings():  # each would repeat a doubt of the outlet
            own = in_parallel(lambda cell: sites.own_floods(sites.part_above(cell)), places)
        places, lessons = dict(zip(places, own, strict=True)), []

    def run(stream_cell: int) -> Array:
        with collect_warnings():
            part = sites.part_at(stream_cell)
            return (
                design.adviser.plain(sites.site(part)).levels_m3s
                if as_recommended
                else sites.own_floods(part).levels_m3s
            )

    network, areas_km2, mouths = terrain.network, sweep.area_km2, terrain.mouths[list(places)]
    known = {mouth: place.plain_m3s for mouth, place in zip(mouths.tolist(), places.values(), strict=True)}
    found = map_levels(_traits(design, sites, terrain, sweep), areas_km2, known, run, sites.can_delineate)
    cells, ends = np.arange(areas_km2.size), network.run_ends()
    gauged = terrain.mouths[[lesson.cell for lesson in lessons]]
    on_rivers = [((one <= cells) & (cells < ends[one])) | ((cells <= one) & (one < ends)) for one in gauged]
    levels_m3s = taught_m3s(found.levels_m3s, areas_km2, lessons, on_rivers)
    levels_m3s[mouths] = [place.levels_m3s for place in places.values()]
    rows = []
    for number, (period, flood) in enumerate(places[0].floods.items()):
        peaks_m3s = levels_m3s[:, 0, number]
        limited_m3s = within_branches(network, peaks_m3s, mouths)
        rows.append(
            {
                "storm": f"{period:g}-year",
                "column": peak_column(period),
                "duration_h": flood.duration_h,
                "peak_m3s": peaks_m3s[0],
                "factor": peaks_m3s[0] / (places[0].plain_m3s[0, number] or np.nan),
                "limited_pct": 100 * np.mean(limited_m3s < peaks_m3s),
            }
        )
        levels_m3s[:, 1:, number] *= np.divide(limited_m3s, peaks_m3s, out=np.ones(cells.size), where=peaks_m3s > 0)[
            :, None
        ]
        levels_m3s[:, 0, number] = limited_m3s
    table = level_table(levels_m3s, design.settings.return_periods)
    return MappedPeaks(table, pd.DataFrame(rows), places, found.runs, found.miss)


def _traits(design: DesignFloods, sites: Sites, terrain: Terrain, sweep: StreamPeaks) -> Array:
    """Stream cells × what makes their floods differ."""
    network, cell_of, setup = terrain.network, terrain.cells.of_stream_cell, sites.river.setup
    roughness_ratios = np.ones(cell_of.size) if sweep.roughness_ratios is None else sweep.roughness_ratios
    if sites.river.model is SyntheticModel and "lag_h" not in setup.values[SyntheticModel.name]:
        of_travel = main_stream_traits(terrain)
    else:
        of_travel = travel_traits(terrain, setup.kwgiuh().hydraulics, sites.stream_areas_km2, roughness_ratios)
    numbers = np.full(terrain.mouths.size, getattr(setup.losses, "curve_number", 0), float)[cell_of]
    if (cover := design.model.cover) and design.model.origin_of("curve_number") != "given":
        numbers = hillslope_means(network, cover.land.of_nodes("curve_number"))
    storms = design.designs[design.leading_model].ensemble.storms
    depths_mm = storms.depths_mm(design.settings.return_periods[-1], np.array([storms.pattern_depth_h or 1]))[0]
    of_land = _PER_CURVE_NUMBER * upstream_means(network, numbers)
    return np.column_stack([of_travel, of_land, np.log(upstream_means(network, depths_mm[cell_of]))])


def recorded_map(
    model: BasinModel, rain: CellRain, terrain: Terrain, sweep: StreamPeaks, options: ScalingSettings
) -> MappedPeaks:
    """The leading model's peaks at the outlets of the cells, with KW-GIUH as a guide between them."""
    river, record = model.river(), rain.gapless()
    whole = river.runoff(record)
    times = rain.basin_mm.index
    if options.period is None:
        steps = wettest_spell(record.basin_mm, whole.quick_mm @ record.shares, rain.step_h, model.settings.dry_gap_h)
    else:
        steps = slice(*times.slice_locs(*options.period))
    storm = replace(record, cells_mm=record.cells_mm[steps])
    if not len(storm.cells_mm):
        raise InputError(
            f"There is no rain in the period of the stream peaks. The record runs from {times[0]} to {times[-1]}."
        )
    if rain.cells_mm.iloc[steps].isna().any(axis=None):
        warn("Some rain is missing in the storm of the stream peaks and was taken as dry, so they may be too low.")
    flows = replace(river.settled_for(whole), points=model.setup.layout.shown_cells()).run(storm)
    known_m3s = {int(terrain.mouths[cell]): float(flow.direct_m3s.max()) for cell, flow in flows.items()}
    guide_m3s = swept_peaks_m3s(sweep, model.setup, storm.cells_mm, rain.step_h)
    peaks_m3s = through_known_peaks(terrain.network, guide_m3s, known_m3s)
    limited_m3s = within_branches(terrain.network, peaks_m3s, np.array(list(known_m3s)))
    row = {
        "storm": f"{times[steps.start]:%Y-%m-%d}",
        "column": RECORDED,
        "duration_h": len(storm.cells_mm) * rain.step_h,
        "peak_m3s": known_m3s[0],
        "factor": known_m3s[0] / (guide_m3s[0] or np.nan),
        "limited_pct": 100 * np.mean(limited_m3s < peaks_m3s),
    }
    last_high = np.flatnonzero(flows[0].direct_m3s >= _STILL_HIGH * known_m3s[0])[-1]
    flood_times = slice(steps.start, max(steps.stop, steps.start + last_high + 1))
    return MappedPeaks(pd.DataFrame({RECORDED: limited_m3s}), pd.DataFrame([row]), flood_times=flood_times)
