"""[scaling]: a flood peak at every stream cell, and how peaks grow with area."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.analysis import StreamPeaks, fit_scaling
from geohydro.analysis.scaling import flow_path
from geohydro.core import palette
from geohydro.core.errors import InputError, warn
from geohydro.core.geodesy import parse_crs, transform_points
from geohydro.core.types import Array
from geohydro.network.cells import snap_to_streams
from geohydro.presenting import styles
from geohydro.presenting.report.scaling import scaling_section
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.matched_losses import spell_starts
from geohydro.settings.design import ScalingSettings
from geohydro.study.stages.models import describe_losses, forcing_of, kwgiuh_of
from geohydro.study.stages.terrain_rasters import basin_raster
from geohydro.study.state import State
from geohydro.writing.products import Layer

_STEPS_IN_STEADY_STORM = 24


def run(section: ScalingSettings, state: State) -> None:
    network, cells, results = state.catchment.network, state.catchment.cells, state.results
    model = StreamPeaks.of(network, kwgiuh_of(state).hydraulics)
    design = section.storm == "design" or (
        section.storm is None and section.period is None and state.study.design is not None
    )
    if getattr(state.study, "design" if design else "rainfall") is None:
        raise InputError(f"[scaling] with this storm needs a [{'design' if design else 'rainfall'}] section.")
    storms = _design_storms(state) if design else _recorded_storm(section, state)
    baseflow = state.runoff.baseflow_m3s * model.area_km2 / network.basin.area_km2 if design else 0
    peaks = {}
    for done, (field, (_, forcing)) in enumerate(storms.items()):
        state.progress("Routing every stream cell", done / len(storms))
        peaks[field] = model.peaks_m3s(forcing.cell_excess_mm, forcing.step_h, cells=cells) + baseflow
    field, (label, _) = list(storms.items())[-1]
    if not peaks[field].max() > 0:
        raise InputError(
            f"[scaling]: the losses take all the rain of the {label} storm. Lower them, or choose another storm."
        )

    ends, crs = network.link_ends(), network.basin.flow.grid.crs
    stretches = {"stream_id": network.stream_index[ends] + 1, "area_km2": model.area_km2[ends]} | {
        name: values[ends] for name, values in peaks.items()
    }
    layer = gpd.GeoDataFrame(stretches, geometry=network.lines(ends), crs=crs)
    results.layers["stream_peaks"] = Layer(
        layer, f"Peak flow, {label}", styles.sized_lines(field, layer[field], palette.FLOOD, "m³/s")
    )
    mouths = np.unique(network.stream_index, return_index=True)[1]
    for name, values in peaks.items():
        results.layers["streams"].frame[name] = values[mouths]
        style = styles.gradient(
            max(values.min(), 1e-3 * values.max(), 1e-6), values.max(), palette.FLOOD, "m³/s", logarithmic=True
        )
        results.rasters[name] = basin_raster(
            network.basin, values, f"Peak flow, {storms[name][0]}", style, network.nodes
        )

    paths, distance_m = _paths(section, state), network.basin.flow_length_m()[network.nodes]
    profiles = pd.concat(
        pd.DataFrame(
            {"path": name, "distance_m": distance_m[path], "area_km2": model.area_km2[path]}
            | {key: values[path] for key, values in peaks.items()}
        )
        for name, path in paths.items()
    )
    fits = pd.DataFrame(
        {"path": name, "storm": storms[key][0], **fit_scaling(model.area_km2[path], values[path])}
        for name, path in paths.items()
        for key, values in peaks.items()
    )
    exponents = _steady_exponents(section, model, paths["main stream"])
    results.csv_tables["scaling_profiles"] = profiles
    results.add_table("scaling_fits", fits)
    results.add_table("scaling_exponents", exponents)
    results.summary["scaling"] = {
        "stream_cells": network.nodes.size,
        "outlet_peaks_m3s": {name: values[0] for name, values in peaks.items()},
        "fits": fits.to_dict("records"),
    }
    basis = describe_losses(state.runoff)
    results.sections.append(
        lambda: scaling_section(
            layer.geometry.to_numpy(), layer[field].to_numpy(), crs, field, label, profiles, fits, exponents, basis
        )
    )


def _design_storms(state: State) -> dict[str, tuple[str, Forcing]]:
    storms = state.design_storms
    if storms.areal_reduction != 1:
        warn(
            "The peaks along the streams take no areal reduction, which is the whole basin's and would understate small"
            " streams."
        )
        storms = replace(storms, areal_reduction=1.0)
    found = {}
    for period in storms.curves:
        duration_h = state.critical_h.get(("kwgiuh", period)) or max(
            hours for (_, years), hours in state.critical_h.items() if years == period
        )
        forcing = forcing_of(
            state.runoff, state.layout, storms.storm_mm(period, duration_h), storms.step_h, one_storm=True
        )
        found[f"peak_{period:g}y_m3s".replace(".", "_")] = f"{period:g}-year", forcing
    return found


def _recorded_storm(section: ScalingSettings, state: State) -> dict[str, tuple[str, Forcing]]:
    rain = state.rain
    if section.period is not None:
        steps = slice(*rain.cells_mm.index.slice_locs(*section.period))
    else:
        whole = forcing_of(state.runoff, state.layout, rain.cells_mm.fillna(0).to_numpy(), rain.step_h)
        starts = np.append(0, spell_starts(whole.rain_mm, rain.step_h, state.runoff.dry_gap_h))
        best = int(np.argmax(np.add.reduceat(whole.excess_mm, starts)))
        wet = starts[best] + np.flatnonzero(np.split(whole.rain_mm, starts[1:])[best] > 0)
        steps = slice(wet[0], wet[-1] + 1) if wet.size else slice(0)
    part = rain.cells_mm.iloc[steps]
    if not len(part):
        raise InputError(
            f"[scaling]: there is no rain in that period; the record runs from {rain.basin_mm.index[0]} to"
            f" {rain.basin_mm.index[-1]}."
        )
    if part.isna().any(axis=None):
        warn("Some rain is missing in the storm of [scaling] and was taken as dry, so its peaks may be too low.")
    return {
        "peak_m3s": (
            f"{part.index[0]:%Y-%m-%d}",
            forcing_of(state.runoff, state.layout, part.fillna(0).to_numpy(), rain.step_h),
        )
    }


def _paths(section: ScalingSettings, state: State) -> dict[str, Array]:
    network, settings = state.catchment.network, state.study.watershed
    assert settings is not None  # the schema asks for it
    crs = network.basin.flow.grid.crs
    placed = transform_points(np.reshape(section.paths, (-1, 2)), parse_crs(settings.outlet_crs or crs), crs).tolist()
    sources = snap_to_streams(
        network, {f"path {number}": (x, y) for number, (x, y) in enumerate(placed, 1)}, settings.snap_distance_m
    )
    return {"main stream": flow_path(network)} | {name: flow_path(network, source) for source, name in sources.items()}


def _steady_exponents(section: ScalingSettings, model: StreamPeaks, path: Array) -> pd.DataFrame:
    rows = []
    for intensity in section.intensities_mm_h:
        for duration_h in sorted(section.durations_h):
            step_h = duration_h / _STEPS_IN_STEADY_STORM
            peaks = model.peaks_m3s(np.full(_STEPS_IN_STEADY_STORM, intensity * step_h), step_h, at=path)
            rows.append(
                {"intensity_mm_h": intensity, "duration_h": duration_h, **fit_scaling(model.area_km2[path], peaks)}
            )
    return pd.DataFrame(rows)
