"""The land of each year and of each scenario, from tables, from maps of imperviousness or from maps of cover."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.analysis.landuse import composite_curve_number
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Progress
from geohydro.cover.land import VALUES, Land
from geohydro.cover.tr55 import PAVED_ROUGHNESS, ROWS
from geohydro.reading.imperviousness import mapped_imperviousness, read_imperviousness
from geohydro.results.basins import LandCover, Watershed
from geohydro.results.river import BasinModel
from geohydro.settings.design import LanduseSettings

_TODAY = "today"
_COVER_MAP = "the map of the land cover"
_LAWN_ROUGHNESS = ROWS["open space, good"].roughness


@dataclass(frozen=True, eq=False)
class LandUses:
    land_pct: pd.DataFrame  # the imperviousness by cell, with a column for each year and then for each scenario
    mapped: dict[str, pd.DataFrame] | None = None  # all values of each land use, if a land cover tells them
    cover_name: str | None = None  # among `mapped`, the land of the model's own cover


def years_of(land_pct: pd.DataFrame) -> list[str]:
    return sorted((name for name in land_pct if name.isdigit()), key=int)


def read_land_uses(options: LanduseSettings, model: BasinModel, progress: Progress) -> LandUses:
    cover = model.cover
    holds_cover = options.maps_hold == "cover" or (not options.maps_hold and cover and options.classes is None)
    if holds_cover and options.maps:
        if cover is None:
            raise InputError("Maps of land cover need a legend and soils. Add [cover] (land_cover in Python).")
        return _of_cover(options, model, cover, _dated_covers(options, cover, progress))
    if cover is not None and not (options.maps or options.imperviousness):
        name = _COVER_MAP if _TODAY in options.scenarios else _TODAY
        return _of_cover(options, model, cover, {name: _values(cover.land)})
    return LandUses(_with_scenarios(_dated_percentages(options, model), options, model))


def _values(land: Land) -> pd.DataFrame:
    return land.cells.set_index("cell_id")[VALUES].rename_axis(None)


def _dated_covers(options: LanduseSettings, cover: LandCover, progress: Progress) -> dict[str, pd.DataFrame]:
    lands = {}
    for year, file in options.maps.items():
        if [file.resolve()] == [own.resolve() for own in cover.settings.map]:
            lands[year] = _values(cover.land)
        else:
            lands[year] = _values(cover.maps.land_of([file], options.field or cover.settings.field, progress))
    return lands


def _of_cover(
    options: LanduseSettings, model: BasinModel, cover: LandCover, dated: dict[str, pd.DataFrame]
) -> LandUses:
    by_year = _tabled(options, model).assign(**{name: land["imperviousness_pct"] for name, land in dated.items()})
    land_pct = _with_scenarios(_in_order(by_year), options, model)
    latest = dated[[name for name in land_pct if name in dated][-1]]
    if np.isnan(cover.imperviousness_pct) and len(land_pct.columns) > len(dated):
        raise InputError(
            "Scenarios of imperviousness start from that of the land cover, and its legend has none. Add the column"
            " imperviousness_pct to the legend."
        )
    mapped = {name: dated[name] if name in dated else _paved(latest, own_pct) for name, own_pct in land_pct.items()}
    own = _values(cover.land)
    cover_name = next((name for name in reversed(dated) if dated[name].equals(own)), _COVER_MAP)
    return LandUses(land_pct, mapped | {cover_name: own}, cover_name)


def _paved(land: pd.DataFrame, after_pct: pd.Series) -> pd.DataFrame:
    """The same land with another share of paving. What is not paved stays as it is."""
    before_pct = land["imperviousness_pct"]
    numbers = composite_curve_number(land["curve_number"].to_numpy(), before_pct.to_numpy(), after_pct.to_numpy())
    over_paving = (land["overland_roughness"] - PAVED_ROUGHNESS).clip(lower=0)
    of_unpaved = (over_paving / (1 - before_pct / 100)).where(before_pct < 100, _LAWN_ROUGHNESS)
    roughness = PAVED_ROUGHNESS + of_unpaved * (1 - after_pct / 100)
    paved = land.assign(curve_number=numbers, imperviousness_pct=after_pct, overland_roughness=roughness)
    return paved.where(after_pct != before_pct, land, axis=0)


def _tabled(options: LanduseSettings, model: BasinModel) -> pd.DataFrame:
    ids = list(model.basin.layout.cell_ids)
    table = options.imperviousness
    return pd.DataFrame(index=ids) if table is None else read_imperviousness(table, ids)


def _dated_percentages(options: LanduseSettings, model: BasinModel) -> pd.DataFrame:
    land_pct = _tabled(options, model)
    for year, file in options.maps.items():
        if not isinstance(model.basin, Watershed):
            raise InputError("Maps of land use need a basin from a DEM, on whose cells they are read.")
        cells = model.basin.cells
        land_pct[year] = mapped_imperviousness(
            file, cells.geometry.to_numpy(), cells.crs, options.field, options.classes
        )
    if land_pct.shape[1] and 0 < land_pct.max(axis=None) <= 1:
        warn("No cell is more than 1 % impervious. If those figures are fractions, multiply them by 100.")
    return _in_order(land_pct)


def _in_order(land_pct: pd.DataFrame) -> pd.DataFrame:
    return land_pct[years_of(land_pct)] if all(name.isdigit() for name in land_pct) else land_pct


def _with_scenarios(land_pct: pd.DataFrame, options: LanduseSettings, model: BasinModel) -> pd.DataFrame:
    layout = model.basin.layout
    latest = land_pct.iloc[:, -1].to_dict() if land_pct.shape[1] else {}
    for name, given in options.scenarios.items():
        if name in land_pct:
            raise InputError(f"The land use has both a year and a scenario called {name!r}. Rename the scenario.")
        by_cell = latest | given if isinstance(given, dict) else dict.fromkeys(layout.cell_ids, given)
        land_pct = land_pct.assign(**{name: layout.in_cell_order(by_cell, f"The scenario {name!r}")})
    return land_pct
