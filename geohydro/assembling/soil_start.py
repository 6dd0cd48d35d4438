"""What a simulation of the soil starts from: its parameters, its routing models, and where each came from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.model.generators import Soil
from geohydro.model.soil_routing import basin_lag_h, under_the_soil
from geohydro.reading.toml import read_saved_section, saved_sections
from geohydro.results.river import BasinModel, SoilStart
from geohydro.runoff import NashModel, RunoffModel
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.models import MODELS
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin
from geohydro.settings.soil import STORE_KEYS, SoilSettings
from geohydro.soil.parameters import USUAL_CURVE_NUMBER, SoilParameters


def with_saved(given: SoilSettings, model: BasinModel) -> SoilSettings:
    """The settings over any saved ones."""
    file = given.parameters
    if file is None and (shared := model.settings.parameters) and "soil" in saved_sections(shared):
        file = shared
    if file is None:
        return given
    saved = validate(SoilSettings, read_saved_section(file, "soil"), Path(), str(file))
    kept = saved.as_written()
    if given.evaporation:
        kept.pop("evaporation_mm_per_year", None)
    routing = {
        name: saved.routing.get(name, {}) | given.routing.get(name, {}) for name in saved.routing | given.routing
    }
    keys = kept | given.as_written() | {"routing": routing, "parameters": file}
    options = validate(SoilSettings, keys, Path(), str(file))
    total_mm = saved.evaporation_mm_per_year
    if total_mm is not None and options.evaporation_mm_per_year not in (None, total_mm):
        warn(
            f"The soil was calibrated with {total_mm:g} mm of evaporation a year, and may not hold with another total."
        )
    return options


def soil_start(options: SoilSettings, model: BasinModel) -> SoilStart:
    # Values from single storms describe all of the direct runoff. Here the upper store takes a part of that delay.
    values = {
        name: {key: value for key, value in own.items() if model.origin_of(f"{name}.{key}") != "calibrated"}
        for name, own in model.setup.values.items()
    }
    setup = replace(model.setup, values=values)
    shares = setup.layout.shares
    by_cell, by_node = _curve_numbers(model)
    curve_number = None if by_cell is None else float(by_cell @ shares)
    fitted_on = curve_number and options.calibrated_on and options.calibrated_on.mapped_curve_number
    given = {key: value for key, value in options.as_written().items() if key in STORE_KEYS}
    parameters = replace(SoilParameters.for_basin(basin_lag_h(setup), curve_number), **given)

    # A basin that is known only by its area has no default model that it can run.
    asked = "models" in model.settings.model_fields_set and not model.settings.calibrated_on
    names = [name for name in model.names if asked or setup.allows(MODELS[name])]
    leader = options.leading_model
    if leader is None and model.origin_of("leading_model") == "given":
        leader = model.leading_model
    names += [name for name in (*options.routing, leader) if name]
    names = list(dict.fromkeys(names or [NashModel.name]))
    setup = under_the_soil(setup, options.routing)
    origins = _origins(options, model, {name: setup.build(MODELS[name]) for name in names})
    soil = Soil(
        parameters,
        curve_numbers=np.full(shares.size, USUAL_CURVE_NUMBER) if by_cell is None else by_cell,
        described_number=fitted_on or curve_number or USUAL_CURVE_NUMBER,
        mapped_numbers=by_node,
        follows_the_lag=origins["upper_store_mm"] != "given",
    )
    return SoilStart(
        soil, setup, names, leader or next(name for name in MODELS if name in names), curve_number, origins
    )


def _curve_numbers(model: BasinModel) -> tuple[Array | None, Array | None]:
    """By cell and by grid cell, as given or else as mapped. A fit to single storms says little of the soil."""
    losses, cover = model.setup.losses, model.cover
    if isinstance(losses, CurveNumberLosses) and model.origin_of("curve_number") == "given":
        return np.full(model.setup.layout.shares.size, losses.curve_number, float), None
    if cover is None:
        return None, None
    return np.asarray(cover.cells["curve_number"]), cover.land.of_nodes("curve_number")


def _origins(options: SoilSettings, model: BasinModel, models: dict[str, RunoffModel]) -> dict[str, Origin]:
    origins: dict[str, Origin] = dict.fromkeys(STORE_KEYS, "assumed")
    for owner, routing in models.items():
        for name in routing.values:
            known = (model.origin_of(f"{owner}.{name}"), model.origin_of(name))
            origins[f"{owner}.{name}"] = next((one for one in known if one in ("given", "mapped")), "assumed")
    origins["leading_model"] = "given" if model.origin_of("leading_model") == "given" else "assumed"
    calibrated = options.calibrated_on.calibrated if options.calibrated_on else {}
    for name, value in options.flat_values().items():
        origins[name] = "calibrated" if calibrated.get(name) == value else "given"
    return origins
