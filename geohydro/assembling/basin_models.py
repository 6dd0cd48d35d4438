"""A basin's model, from its checked settings."""

from pathlib import Path
from typing import Any

import numpy as np

from geohydro.assembling.mapped_model import on_mapped_land
from geohydro.reading.accounts import note_table
from geohydro.reading.table_files import read_table
from geohydro.results.basins import AnyBasin, LandCover
from geohydro.results.river import BasinModel
from geohydro.runoff import CascadeModel, Hydraulics, KwGiuhModel, SyntheticModel
from geohydro.runoff.layout import Layout
from geohydro.runoff.loss_methods import LOSS_METHODS
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import parameters_of
from geohydro.settings.origins import origins_of
from geohydro.settings.runoff import HYDRAULIC_KEYS, CalibratedOn, RunoffSettings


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
    origins = origins_of(options)
    if cover is not None:
        setup, origins = on_mapped_land(setup, options, origins, cover)
    return BasinModel(
        settings=options,
        basin=basin,
        names=names,
        leading_model=options.leading_model or next(name for name in MODELS if name in names),
        setup=setup,
        origins=origins,
        cover=cover,
        inputs={} if earlier is None else earlier.inputs,
    )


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
        stream_area_km2=layout.terrain.network.stream_area_km2 if layout.terrain else None,
        cell_count=len(layout.cell_ids),
    )
