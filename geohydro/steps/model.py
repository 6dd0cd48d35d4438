"""A basin with its losses and runoff parameters."""

from pathlib import Path
from typing import Any, TypeAlias

from geohydro.assembling.basin_models import assemble_model, calibrated_on
from geohydro.assembling.mapped_model import warn_of_another_map, with_mapped_keys
from geohydro.assembling.step import step
from geohydro.core.errors import warn
from geohydro.reading.toml import read_saved_section
from geohydro.results.base import require_result
from geohydro.results.basins import AnyBasin, LandCover, require_basin
from geohydro.results.river import BasinModel, Calibration
from geohydro.settings.arguments import checked
from geohydro.settings.checking import validate
from geohydro.settings.origins import given_over_saved, origins_of
from geohydro.settings.runoff import CalibratedOn, RunoffSettings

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
