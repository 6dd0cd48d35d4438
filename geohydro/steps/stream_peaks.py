"""A flood peak at every stream cell, and how peaks grow with area."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geohydro.analysis.scaling import flow_path, steady_exponents
from geohydro.assembling.peak_maps import RECORDED, design_map, recorded_map, stream_sweep
from geohydro.assembling.scaling_laws import scaling_laws
from geohydro.assembling.step import step
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.network.cells import snap_to_streams
from geohydro.preparing.routing import given_points
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import Watershed
from geohydro.results.floods import DesignFloods, StreamPeakMap
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.settings.arguments import checked
from geohydro.settings.design import ScalingSettings
from geohydro.soil.screening import find_floods, well_recorded
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.rain import require_rain_on

_MAIN_STREAM = "main stream"
_FAR_FACTOR = 2.0  # past this, a model is a doubtful guide to the peaks upstream


@step(ScalingSettings)
def stream_peaks(
    floods: "DesignFloods | ModelSource",
    rain: CellRain | None = None,
    *,
    flow: ObservedFlow | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> StreamPeakMap:
    """Give every stream cell its design floods, or its peak in a recorded storm.

    A design flood is the one that the place would get as an outlet, from its own storm. It is computed in full at the
    outlets of the cells and at some other places, and the rest follow from those that are most like them. In a recorded
    storm the outlets of the cells have the leading model's peaks, and KW-GIUH gives those between them. No confluence
    may pass the sum of its branches.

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
    model.warn_if_losses_assumed()
    progress("Finding the peak of every stream cell", 0)
    network, sweep = basin.network, stream_sweep(model, basin.terrain)
    if isinstance(source, DesignFloods):
        found = design_map(source, basin.terrain, sweep, as_recommended=options.outlet_peak == "recommended")
    else:
        require_rain_on(basin, source)
        found = recorded_map(model, source, basin.terrain, sweep, options)
    outlet = found.outlet
    peaks, limits = found.levels[outlet["column"]], found.levels.drop(columns=outlet["column"])
    if not outlet["peak_m3s"].max() > 0:
        raise InputError(
            "The losses take all the rain, so the streams have no flood. Lower them, or choose another storm."
        )
    _warn_if_far(outlet["factor"], is_recorded=found.flood_times is not None)
    by_cell = pd.DataFrame({"area_km2": sweep.area_km2}).join(peaks)
    ends = network.link_ends()
    at_ends = pd.DataFrame({"stream_id": network.stream_index + 1}).join([by_cell, limits]).iloc[ends]
    along = pd.DataFrame({"distance_m": network.basin.flow_length_m()[network.nodes]}).join(by_cell)
    paths = _paths(basin, options)
    profiles = pd.concat({name: along.iloc[path] for name, path in paths.items()}, names=["path"]).reset_index(0)
    laws = scaling_laws(
        basin,
        paths,
        {row.storm: peaks[row.column].to_numpy() for row in outlet.itertuples()},
        options.area_limits_km2,
    )
    flow = flow or getattr(floods, "flow", None)
    gauge_peaks = None
    if flow is not None:
        require_result(flow, ObservedFlow, "flow", "geohydro.observed_flow")
        require_same(basin, flow.basin, "The flow was read for another basin than this one.")
        gauge_peaks = _gauge_peaks(flow, basin, found.flood_times, peaks)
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
        places=found.places,
        runs=found.runs,
        miss=found.miss,
        gauge_peaks=gauge_peaks,
        flow=None if gauge_peaks is None else flow,
    )


def _gauge_peaks(flow: ObservedFlow, basin: Watershed, storm: slice | None, peaks: pd.DataFrame) -> pd.DataFrame | None:
    if flow.gauges[-1].is_outlet:
        return None
    flows_m3s, fitted, step_h = flow.gauges_m3s, flow.fitted, flow.rain.step_h
    if storm is None:
        floods = find_floods(flows_m3s.index, step_h, fitted.basin_mm.to_numpy(), fitted.comparable_mm(step_h))
        flows_m3s = flows_m3s.iloc[floods[0] if floods else slice(0)]
    else:
        flows_m3s = flows_m3s.iloc[storm]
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
    mouths = basin.terrain.mouths[[gauge.cell for gauge in recorded]]
    return table if storm is None else table.assign(simulated_peak_m3s=peaks[RECORDED].to_numpy()[mouths])


def _source(design: DesignFloods | None, rain: CellRain | None, options: ScalingSettings) -> DesignFloods | CellRain:
    by_default = "design" if design and options.period is None else "recorded"
    if (options.storm or by_default) == "design":
        if design is None:
            raise InputError("Stream peaks of the design storms need design floods ([design] in a study file).")
        return design
    if rain is None:
        raise InputError("Stream peaks of a recorded storm need rain ([rainfall] in a study file).")
    return rain


def _warn_if_far(factors: pd.Series, *, is_recorded: bool) -> None:
    far = factors[(factors > _FAR_FACTOR) | (factors < 1 / _FAR_FACTOR)]
    if len(far) and is_recorded:
        warn(
            f"The flood at the outlet has {far.iloc[-1]:.2g} times the direct peak of KW-GIUH, which gives the peaks"
            " between the outlets of the cells. They are less sure the smaller the stream."
        )
    elif len(far):
        warn(
            f"Measured flow makes the flood at the outlet {far.iloc[-1]:.2g} times that of the model alone. This"
            " correction fades upstream, so the peaks of small streams may be wrong in the same way."
        )


def _paths(basin: Watershed, options: ScalingSettings) -> dict[str, Array]:
    points = given_points(options.paths, basin.settings, basin.streams.crs)
    named = {f"path {number}": point for number, point in points.items()}
    sources = snap_to_streams(basin.network, named, basin.settings.snap_distance_m)
    others = {name: flow_path(basin.network, source) for source, name in sources.items()}
    return {_MAIN_STREAM: flow_path(basin.network), **others}
