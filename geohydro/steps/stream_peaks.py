"""A flood peak at every stream cell, and how peaks grow with area."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.analysis.carried_peaks import CarriedPeaks
from geohydro.analysis.design_floods import Flood
from geohydro.analysis.scaling import flow_path, steady_exponents
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.network.cells import snap_to_streams
from geohydro.preparing.routing import given_points
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import Watershed
from geohydro.results.floods import DesignFloods, StreamPeakMap
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.results.river import BasinModel
from geohydro.runoff.matched_losses import wettest_spell
from geohydro.runoff.models import MODELS
from geohydro.settings.arguments import checked
from geohydro.settings.design import ScalingSettings
from geohydro.soil.screening import find_floods, well_recorded
from geohydro.steps.carried_floods import OutletFlood, carry_floods, design_storms
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.parts import cell_mouths
from geohydro.steps.rain import require_rain_on
from geohydro.steps.scaling_laws import scaling_laws
from geohydro.steps.step import step

_MAIN_STREAM = "main stream"
_RECORDED = "peak_m3s"  # the column of a recorded storm
_STILL_HIGH = 0.25  # of the simulated peak. Until the flood has fallen below this, the gauges' peaks belong to it.
_FAR_FACTOR = 2.0  # past this, KW-GIUH is a doubtful guide to the outlet's floods


@step(ScalingSettings)
def stream_peaks(
    floods: "DesignFloods | ModelSource",
    rain: CellRain | None = None,
    *,
    flow: ObservedFlow | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> StreamPeakMap:
    """Carry the outlet's floods up the network, to give every stream cell a peak.

    Each stream cell gets the KW-GIUH of its own basin under the outlet's storm. If the model has a land cover, it also
    gets the losses and the roughness of its own land. No confluence may pass the sum of its branches. All peaks are
    then multiplied by one factor, so that the outlet has the recommended design flood, or for a recorded storm the
    leading model's flood.

    Args:
        floods: The result of `design_floods` on a `Watershed`. For a recorded storm, give a model in its place.
        rain: The result of `cell_rain`, for a recorded storm. By default it is that of the floods or the calibration.
        flow: The result of `observed_flow`. If it has gauges upstream, their peaks are drawn beside the simulated ones.
            By default it is that of the floods or the calibration.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `StreamPeakMap`. Its `stretches` are a GeoDataFrame.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> model = geohydro.basin_model(basin, curve_number=72, leading_model="cascade")
        >>> floods = geohydro.design_floods(model, horner={100: (1900, 10, 0.79)}, duration_h=6)
        >>> peaks = geohydro.stream_peaks(floods)
        >>> bool(abs(peaks.stretches["peak_100y_m3s"][0] - floods.recommended["peak_m3s"][0]) < 1e-6)
        True
    """
    options = checked(ScalingSettings, settings)
    design = floods if isinstance(floods, DesignFloods) else None
    model = floods.model if isinstance(floods, DesignFloods) else model_of(floods)
    basin = model.basin
    if not isinstance(basin, Watershed):
        raise InputError("Peaks along the streams need a basin from a DEM. Make it with geohydro.watershed.")
    source = _source(design, rain or getattr(floods, "rain", None), options)
    if isinstance(source, DesignFloods):
        storms = design_storms(source, as_recommended=options.outlet_peak == "recommended")
    else:
        storms = _recorded_storm(model, source, options)
    model.warn_if_losses_assumed()

    network = basin.network
    found = carry_floods(model, basin, storms, progress, are_designed=isinstance(source, DesignFloods))
    sweep, carried, peaks, limits = found.sweep, found.by_storm, found.peaks, found.limits
    if not any(one.factor > 0 for one in carried.values()):
        raise InputError(
            "The losses take all the rain, so the streams have no flood. Lower them, or choose another storm."
        )
    outlet = _outlet_table(storms, carried)
    _warn_if_far(outlet["factor"])

    by_cell = pd.DataFrame({"area_km2": sweep.area_km2}).join(peaks)
    ends = network.link_ends()
    at_ends = pd.DataFrame({"stream_id": network.stream_index + 1}).join([by_cell, limits]).iloc[ends]
    along = pd.DataFrame({"distance_m": network.basin.flow_length_m()[network.nodes]}).join(by_cell)
    paths = _paths(basin, options)
    profiles = pd.concat({name: along.iloc[path] for name, path in paths.items()}, names=["path"]).reset_index(0)
    laws = scaling_laws(
        basin,
        paths,
        {storm.label: peaks[column].to_numpy() for column, storm in storms.items()},
        options.area_limits_km2,
    )
    flow = flow or getattr(floods, "flow", None)
    gauge_peaks = None
    if flow is not None:
        require_result(flow, ObservedFlow, "flow", "geohydro.observed_flow")
        require_same(basin, flow.basin, "The flow was read for another basin than this one.")
        gauge_peaks = _gauge_peaks(flow, basin, storms.get(_RECORDED), peaks)
    return StreamPeakMap(
        settings=options,
        model=model,
        stretches=gpd.GeoDataFrame(at_ends.reset_index(drop=True), geometry=network.lines(ends), crs=basin.streams.crs),
        outlet=outlet,
        profiles=profiles.reset_index(drop=True),
        fits=laws.fits,
        ranges=laws.ranges,
        breaks=laws.breaks,
        exponents=steady_exponents(sweep, paths[_MAIN_STREAM], options.intensities_mm_h, options.durations_h),
        basin=basin,
        source=source,
        by_stream_cell=peaks,
        limits_by_stream_cell=limits,
        areally_reduced=any(storm.point_storm for storm in storms.values()),
        gauge_peaks=gauge_peaks,
        flow=None if gauge_peaks is None else flow,
    )


def _gauge_peaks(
    flow: ObservedFlow, basin: Watershed, storm: OutletFlood | None, peaks: pd.DataFrame
) -> pd.DataFrame | None:
    if flow.gauges[-1].is_outlet:
        return None
    flows_m3s, fitted, step_h = flow.gauges_m3s, flow.fitted, flow.rain.step_h
    if storm is None:
        floods = find_floods(flows_m3s.index, step_h, fitted.basin_mm.to_numpy(), fitted.comparable_mm(step_h))
        flows_m3s = flows_m3s.iloc[floods[0] if floods else slice(0)]
    else:
        flood = storm.flood
        last_high = np.flatnonzero(flood.direct_m3s >= _STILL_HIGH * flood.direct_m3s.max())[-1]
        flows_m3s = flows_m3s.loc[storm.start :].iloc[: max(flood.forcing.rain_mm.size, last_high + 1)]
        flows_m3s = flows_m3s - flows_m3s.cummin()  # the simulated peaks hold no baseflow
    recorded = [gauge for gauge in flow.gauges if well_recorded([slice(0, None)], flows_m3s[gauge.name].to_numpy())]
    if not recorded:
        return None
    table = pd.DataFrame(
        {
            "gauge": [gauge.name for gauge in recorded],
            "start": flows_m3s.index[0],
            "area_km2": [gauge.area_km2 for gauge in recorded],
            "observed_peak_m3s": [flows_m3s[gauge.name].max() for gauge in recorded],
        }
    )
    mouths = cell_mouths(basin)[[gauge.cell for gauge in recorded]]
    return table if storm is None else table.assign(simulated_peak_m3s=peaks[_RECORDED].to_numpy()[mouths])


def _source(design: DesignFloods | None, rain: CellRain | None, options: ScalingSettings) -> DesignFloods | CellRain:
    by_default = "design" if design and options.period is None else "recorded"
    if (options.storm or by_default) == "design":
        if design is None:
            raise InputError("Stream peaks of the design storms need design floods ([design] in a study file).")
        return design
    if rain is None:
        raise InputError("Stream peaks of a recorded storm need rain ([rainfall] in a study file).")
    return rain


def _recorded_storm(model: BasinModel, rain: CellRain, options: ScalingSettings) -> dict[str, OutletFlood]:
    require_rain_on(model.basin, rain)
    times = rain.basin_mm.index
    whole = model.setup.forcing(rain.gapless_mm(), rain.step_h)
    if options.period is None:
        steps = wettest_spell(whole.rain_mm, whole.excess_mm, rain.step_h, model.settings.dry_gap_h)
    else:
        steps = slice(*times.slice_locs(*options.period))
    cells_mm = rain.cells_mm.iloc[steps]
    if not len(cells_mm):
        raise InputError(
            f"There is no rain in the period of the stream peaks. The record runs from {times[0]} to {times[-1]}."
        )
    if cells_mm.isna().any(axis=None):
        warn("Some rain is missing in the storm of the stream peaks and was taken as dry, so they may be too low.")
    storm = model.setup.forcing(cells_mm.fillna(0).to_numpy(), rain.step_h)
    leader = model.setup.settled_for(whole).build(MODELS[model.leading_model])
    flood = Flood(storm, leader.route(storm), baseflow_m3s=0, area_km2=model.setup.layout.area_km2)
    return {_RECORDED: OutletFlood(f"{cells_mm.index[0]:%Y-%m-%d}", flood, start=cells_mm.index[0])}


def _outlet_table(storms: Mapping[str, OutletFlood], carried: Mapping[str, CarriedPeaks]) -> pd.DataFrame:
    rows = [
        {
            "storm": storm.label,
            "column": column,
            "duration_h": storm.flood.duration_h,
            "peak_m3s": storm.flood.peak_m3s,
            "factor": carried[column].factor,
            "limited_pct": 100 * carried[column].limited_share,
        }
        for column, storm in storms.items()
    ]
    return pd.DataFrame(rows)


def _warn_if_far(factors: pd.Series) -> None:
    far = factors[(factors > _FAR_FACTOR) | (factors < 1 / _FAR_FACTOR)]
    if len(far):
        warn(
            f"The flood at the outlet has {far.iloc[-1]:.2g} times the direct peak of KW-GIUH. The"
            " peaks upstream were multiplied by the same factor, which is less sure the smaller the stream."
        )


def _paths(basin: Watershed, options: ScalingSettings) -> dict[str, Array]:
    points = given_points(options.paths, basin.settings, basin.streams.crs)
    named = {f"path {number}": point for number, point in points.items()}
    sources = snap_to_streams(basin.network, named, basin.settings.snap_distance_m)
    others = {name: flow_path(basin.network, source) for source, name in sources.items()}
    return {_MAIN_STREAM: flow_path(basin.network), **others}
