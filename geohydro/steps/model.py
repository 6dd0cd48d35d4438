"""A basin with its losses and runoff parameters."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from geohydro.core.errors import warn
from geohydro.reading.accounts import note_table
from geohydro.reading.table_files import read_table
from geohydro.reading.toml import read_saved_section
from geohydro.results.base import require_result
from geohydro.results.basins import AnyBasin, LandCover, require_basin
from geohydro.results.river import BasinModel, Calibration
from geohydro.runoff import CascadeModel, Hydraulics, KwGiuhModel, SyntheticModel
from geohydro.runoff.layout import Layout
from geohydro.runoff.loss_methods import LOSS_METHODS
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import parameters_of
from geohydro.settings.arguments import checked
from geohydro.settings.checking import validate
from geohydro.settings.origins import origins_of
from geohydro.settings.runoff import HYDRAULIC_KEYS, CalibratedOn, RunoffSettings
from geohydro.settings.saved import given_over_saved
from geohydro.steps.mapped_model import on_mapped_land, warn_of_another_map, with_mapped_keys
from geohydro.steps.step import step

_OTHER_AREA = 0.02  # a basin that differs by more than this share is another one


ModelSource: TypeAlias = AnyBasin | LandCover | BasinModel | Calibration


@step(RunoffSettings)
def basin_model(basin: AnyBasin | LandCover, **settings: Any) -> BasinModel:
    """Give a basin its losses, its roughness and its runoff models.

    Whatever is not given here, in a file of saved `parameters` or by the land cover, is assumed. The result says which
    is which. Every step that takes a `BasinModel` also takes a `Calibration`, a `LandCover`, or a bare basin with all
    parameters assumed.

    Args:
        basin: The result of `watershed` or `published_basin`; or that of `land_cover`, which then gives each cell its
            curve number and its overland roughness.

    Returns:
        The `BasinModel`. Its `parameters` list every value with its origin.

    Example:
        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=12)
        >>> model = geohydro.basin_model(basin, curve_number=80, models=["nash"], nash={"lag_h": 3})
        >>> origins = model.parameters.set_index("parameter")["origin"]
        >>> origins["curve_number"], origins["nash.lag_h"], origins["nash.store_count"]
        ('given', 'given', 'assumed')
    """
    cover = None
    if isinstance(basin, LandCover):
        cover, basin = basin, basin.basin
    require_basin(basin)
    options = checked(RunoffSettings, settings)
    if (file := options.parameters) is not None:
        saved = validate(RunoffSettings, read_saved_section(file, "runoff"), Path(), str(file))
        options = validate(RunoffSettings, given_over_saved(options, saved, file.name), Path(), str(file))
    if options.calibrated_on:
        _warn_if_elsewhere(options.calibrated_on, calibrated_on(basin.layout))
        if origins_of(options).get("curve_number") == "calibrated":
            warn_of_another_map("The losses", options.calibrated_on.mapped_curve_number, cover)
    return assemble_model(basin, options if cover is None else with_mapped_keys(options, cover), cover)


def model_of(source: ModelSource) -> BasinModel:
    """The model that a step's first argument stands for."""
    if isinstance(source, AnyBasin | LandCover):
        return basin_model(source)
    model = getattr(source, "model", source)
    require_result(model, BasinModel, "model", "geohydro.basin_model, geohydro.calibrate or geohydro.watershed")
    assert isinstance(model, BasinModel)
    return model


def assemble_model(
    basin: AnyBasin, options: RunoffSettings, cover: LandCover | None, earlier: BasinModel | None = None
) -> BasinModel:
    """The model of those settings. Tables that an `earlier` model has read are not read again."""
    layout = basin.layout
    method = LOSS_METHODS[options.losses]
    loss_values = options.given(*parameters_of(method))
    values = {}
    for name, kind in MODELS.items():
        known = {} if earlier is None else earlier.setup.values[name]
        values[name] = _converted(kind, options.model_values(name), layout, f"{name}.", known)
    setup = ModelSetup(
        layout,
        method(**_converted(method, loss_values, layout, "", {})),
        Hydraulics(**options.given(*HYDRAULIC_KEYS)),
        values,
        options.dry_gap_h,
        options.baseflow_m3s,
        options.cascade_intensity_mm_h,
    )
    names = _model_names(options, setup)
    model = BasinModel(
        settings=options,
        basin=basin,
        names=names,
        leading_model=options.leading_model or next(name for name in MODELS if name in names),
        setup=setup,
        origins=origins_of(options),
        inputs={} if earlier is None else earlier.inputs,
    )
    if cover is None:
        return model
    mapped = on_mapped_land(setup, options, model.origins, cover)
    return replace(model, cover=cover, setup=mapped.setup, origins=mapped.origins, upstream_land=mapped.upstream_land)


def _converted(kind: type, values: dict[str, Any], layout: Layout, prefix: str, known: Any) -> dict[str, Any]:
    """Values as a model takes them: an array for those by cell, and rows for a table."""
    converted = dict(values)
    for name, value in values.items():
        if isinstance(value, dict):
            converted[name] = np.array(layout.in_cell_order(value, prefix + name))
        elif isinstance(value, Path):
            converted[name] = known.get(name) or _rows_of(value, parameters_of(kind)[name].columns)
    return converted


def _rows_of(file: Path, columns: tuple[tuple[str, ...], ...]) -> tuple[tuple[float, ...], ...]:
    table = read_table(file)
    used = [table.require(*names) for names in columns]
    note_table(table, "a table of a model's parameters", used)
    numbers = [table.numbers(column, required=True).tolist() for column in used]
    return tuple(zip(*numbers, strict=True))


def _model_names(options: RunoffSettings, setup: ModelSetup) -> tuple[str, ...]:
    """Those asked for. By default, those of KW-GIUH and the cascade that the basin's description allows."""
    if "models" in options.model_fields_set or setup.layout.terrain:
        names = list(options.models)
    else:
        cascade_ko_h = options.model_values(CascadeModel.name).get("ko_h")
        described = {KwGiuhModel.name: setup.layout.geomorphology, CascadeModel.name: cascade_ko_h}
        names = [name for name, description in described.items() if description]
    if options.leading_model:
        names.append(options.leading_model)
    return tuple(dict.fromkeys(names or [SyntheticModel.name]))


def calibrated_on(layout: Layout) -> CalibratedOn:
    """What the parameters of a basin depend on."""
    return CalibratedOn(
        area_km2=round(layout.area_km2, 4),
        stream_area_km2=layout.terrain.stream_area_km2 if layout.terrain else None,
        cell_count=len(layout.cell_ids),
    )


def _warn_if_elsewhere(before: CalibratedOn, now: CalibratedOn) -> None:
    other_area = is_other_area(before.area_km2, now.area_km2)
    other_network = (before.stream_area_km2, before.cell_count) != (now.stream_area_km2, now.cell_count)
    if other_area or other_network:
        warn(
            f"The parameters were calibrated on another basin or network ({_in_words(before)}) than this one"
            f" ({_in_words(now)}), and may not hold here."
        )


def _in_words(basin: CalibratedOn) -> str:
    streams = f", streams from {basin.stream_area_km2:g} km²" if basin.stream_area_km2 else ""
    return f"{basin.area_km2:g} km², cell_count {basin.cell_count}{streams}"


def is_other_area(calibrated_km2: float, area_km2: float) -> bool:
    """Whether parameters that were calibrated on the first area are being used on another basin."""
    return abs(calibrated_km2 / area_km2 - 1) > _OTHER_AREA
