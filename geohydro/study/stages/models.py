"""Runoff models and losses, built from the [runoff] section."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.reading.tables import read_table
from geohydro.runoff import Cascade, Hydraulics, KwGiuh, constant_rate_excess, curve_number_excess
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.matched_losses import reshape_losses, share_among_cells
from geohydro.runoff.models import CascadeModel, KwGiuhModel, NashModel, RunoffModel, SubsurfaceModel, SyntheticModel
from geohydro.runoff.synthetic import NRCS_SHAPE, SyntheticUnitHydrograph, formula_lag_h
from geohydro.settings.runoff import RunoffSettings
from geohydro.study.state import Layout, State

_INTENSITY_WITHOUT_EXCESS_MM_H = 10.0


def model_names(state: State) -> list[str]:
    """Those asked for; by default, those of KW-GIUH and the cascade that the basin's description allows."""
    section = state.runoff
    if "models" in section.model_fields_set or state.study.watershed:
        return list(dict.fromkeys(section.models))
    names = [
        name
        for name, possible in (("kwgiuh", state.layout.geomorphology), ("cascade", section.cascade.ko_h))
        if possible
    ]
    return names or ["synthetic"]


def hydraulics_of(section: RunoffSettings) -> Hydraulics:
    return Hydraulics(
        **section.given("overland_roughness", "channel_roughness", "outlet_width_m", "width_law", "roughness_by_slope")
    )


def kwgiuh_of(state: State) -> KwGiuh:
    if state.layout.geomorphology is None:
        raise InputError(
            "KW-GIUH and sediment need the basin's geomorphology. Add [basin.orders], or choose other models."
        )
    own = state.runoff.kwgiuh.model_dump(exclude_none=True)
    return KwGiuh(state.layout.geomorphology, replace(hydraulics_of(state.runoff), **own))


def typical_intensity_mm_h(state: State, forcing: Forcing) -> float:
    """The intensity at which the excess falls, on average: that for which linear models are set up."""
    if state.runoff.cascade_intensity_mm_h:
        return state.runoff.cascade_intensity_mm_h
    if state.layout.geomorphology is None or not forcing.excess_mm.any():
        return _INTENSITY_WITHOUT_EXCESS_MM_H
    giuh = KwGiuh(state.layout.geomorphology, hydraulics_of(state.runoff))
    return float(np.average(giuh.intensities(forcing.excess_mm, forcing.step_h), weights=forcing.excess_mm))


def build_model(name: str, state: State, intensity_mm_h: float, *, per_cell: bool = False) -> RunoffModel:
    section, layout = state.runoff, state.layout
    if name == "kwgiuh":
        return KwGiuhModel.of(kwgiuh_of(state))
    if name == "subsurface":
        base = replace(kwgiuh_of(state), hydraulics=hydraulics_of(section))
        return SubsurfaceModel.of(base).with_values(section.subsurface.model_dump(exclude_none=True))
    if name == "nash":
        lag_h = section.nash.lag_h or kwgiuh_of(state).stores(intensity_mm_h).lag_h()
        return NashModel.of(layout.area_km2, lag_h).with_values({"store_count": section.nash.store_count})
    if name == "synthetic":
        return SyntheticModel.of(_synthetic(state))
    model = CascadeModel.of(_cascade(state, intensity_mm_h))
    multipliers = np.array([section.cascade.ko_multiplier, section.cascade.kc_multiplier])
    if per_cell:
        return CascadeModel.of(model.cascade(multipliers), layout.cell_ids)
    return model.with_values(section.cascade.given("ko_multiplier", "kc_multiplier"))


def by_cell(values: Mapping[str, float], layout: Layout, key: str) -> Array:
    if set(values) != set(layout.cell_ids):
        raise InputError(f"{key} must name every cell and no other: {list_some(layout.cell_ids, 12)}.")
    return np.array([values[cell] for cell in layout.cell_ids])


def _cascade(state: State, intensity_mm_h: float) -> Cascade:
    layout, section = state.layout, state.runoff
    given = {
        key: by_cell(values, layout, f"[runoff.cascade] {key}")
        for key, values in section.cascade.given("ko_h", "kc_h").items()
    }
    if state.study.watershed:
        catchment = state.catchment
        return replace(
            Cascade.from_terrain(
                catchment.cells, catchment.geomorphology, hydraulics_of(section), intensity_mm_h=intensity_mm_h
            ),
            **given,
        )
    if len(given) < 2:
        raise InputError("With no DEM, the cascade needs ko_h and kc_h for every cell under [runoff.cascade].")
    return Cascade(layout.areas_km2, given["ko_h"], given["kc_h"], layout.downstream)


def _synthetic(state: State) -> SyntheticUnitHydrograph:
    lag_h, file = state.runoff.synthetic.lag_h, state.runoff.synthetic.shape
    if lag_h is None:
        if state.study.watershed is None:
            raise InputError("With no DEM, the synthetic unit hydrograph needs lag_h under [runoff.synthetic].")
        main, floor = state.catchment.main_stream, state.catchment.network.min_slope
        lag_h = formula_lag_h(
            main.length_m / 1e3, (main.centroid_length_m or main.length_m / 2) / 1e3, max(main.slope, floor)
        )
    if file is None:
        return SyntheticUnitHydrograph(state.layout.area_km2, lag_h, NRCS_SHAPE)
    table = read_table(file)
    times, flows = (
        table.numbers(table.require(*names), required=True).tolist() for names in (("time", "t/tp"), ("flow", "q/qp"))
    )
    return SyntheticUnitHydrograph(state.layout.area_km2, lag_h, tuple(zip(times, flows, strict=True)))


def forcing_of(
    section: RunoffSettings, layout: Layout, cells_mm: Array, step_h: float, *, one_storm: bool = False
) -> Forcing:
    """Rain on the cells, with the section's losses taken off."""
    shares, gap_h = layout.areas_km2 / layout.area_km2, np.inf if one_storm else section.dry_gap_h
    rain_mm = cells_mm @ shares
    if section.losses == "constant":
        return Forcing.single(
            step_h, rain_mm, constant_rate_excess(cells_mm, step_h, loss_mm_h=section.loss_mm_h), shares
        )
    numbers = section.curve_number
    excess = curve_number_excess(
        cells_mm,
        step_h,
        curve_number=by_cell(numbers, layout, "[runoff] curve_number") if isinstance(numbers, dict) else numbers,
        abstraction_ratio=section.abstraction_ratio,
        dry_gap_h=None if one_storm else gap_h,
    )
    if section.loss_shape and isinstance(numbers, dict):
        reshaped = [
            reshape_losses(rain, own, section.loss_shape, step_h, gap_h)
            for rain, own in zip(cells_mm.T, excess.T, strict=True)
        ]
        excess = np.column_stack(reshaped)
    elif section.loss_shape:
        excess = share_among_cells(
            cells_mm, shares, reshape_losses(rain_mm, excess @ shares, section.loss_shape, step_h, gap_h)
        )
    return Forcing.single(step_h, rain_mm, excess, shares)


def describe_losses(section: RunoffSettings) -> str:
    """A sentence for the report. Losses that nobody chose get a warning."""
    if section.losses == "constant":
        key, text = "loss_mm_h", f"a steady {section.loss_mm_h:g} mm/h"
    else:
        numbers = (
            list(section.curve_number.values()) if isinstance(section.curve_number, dict) else [section.curve_number]
        )
        key, text = (
            "curve_number",
            "SCS curve number " + " to ".join(f"{value:.3g}" for value in sorted({min(numbers), max(numbers)})),
        )
    if key not in section.model_fields_set:
        warn(
            f"No losses were given, so {text} was assumed. Set {key} under [runoff]: the flood's volume depends on it."
        )
    ratio = f", with an initial abstraction of {section.abstraction_ratio:g} S" if key == "curve_number" else ""
    return f"Losses are {text}{ratio}{', as calibrated' if section.calibrated_on else ''}."
