"""Design floods as the land is built over."""

from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from geohydro.analysis import PowerLaw
from geohydro.analysis.landuse import (
    Laws,
    fit_laws,
    law_table,
    score_laws,
    storm_samples,
    warn_of_poor_laws,
    with_own_ko,
)
from geohydro.assembling.land_uses import LandUses, read_land_uses, years_of
from geohydro.assembling.step import step
from geohydro.calibration.fitting import fit_model
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Progress, no_progress
from geohydro.design.ensemble import Ensemble, critical_flood
from geohydro.design.land_use import LandChange, landuse_cells, landuse_floods, warn_if_laws_differ
from geohydro.model.river import River
from geohydro.reading.imperviousness import read_law_samples
from geohydro.results.base import require_result
from geohydro.results.basins import Watershed
from geohydro.results.floods import DesignFloods, LandUse
from geohydro.results.river import BasinModel
from geohydro.runoff import CascadeModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parts import Part
from geohydro.settings.arguments import checked
from geohydro.settings.design import LanduseSettings


@step(LanduseSettings)
def land_use(floods: DesignFloods, *, progress: Progress = no_progress, **settings: Any) -> LandUse:
    """Route the design storms through the cascade on land that is more or less built over.

    Each cell's Ko and curve number follow its imperviousness by power laws, which are given or fitted (after Wang,
    Cheng and Hung). With no law, paved land has curve number 98 and Ko stays as it is. Each land use gets exactly
    the cascade's design flood that a study of that land would give.

    If the model has a land cover, dated `maps` of cover are all that is needed. Each is read by that cover's legend and
    soils. It gives every cell its curve number, and Ko follows the cell's roughness to the power 0.6.

    Args:
        floods: The result of `design_floods`, with curve-number losses.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `LandUse`.

    Example:
        Paving half of a basin whose curve number is 70 gives it (70 + 98) / 2.

        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=10)
        >>> times = {"ko_h": {"C1": 2}, "kc_h": {"C1": 1}}
        >>> model = geohydro.basin_model(basin, curve_number=70, cascade=times)
        >>> floods = geohydro.design_floods(model, horner={100: (1900, 10, 0.79)}, duration_h=6)
        >>> change = geohydro.land_use(floods, scenarios={"today": 0, "plan": 50})
        >>> change.cells["curve_number"].tolist()
        [70.0, 84.0]
    """
    require_result(floods, DesignFloods, "floods", "geohydro.design_floods")
    options = checked(LanduseSettings, settings)
    progress("Changing land use", 0)
    model = floods.model
    uses = read_land_uses(options, model, progress)
    land_pct = uses.land_pct
    baseline = _named(options.baseline, land_pct, "baseline") or land_pct.columns[0]
    dated_pct = _dated_land(floods, land_pct)
    of_storms = _samples_of_storms(options, floods, dated_pct, progress)
    laws, points = _laws(options, floods, of_storms)
    scores = None
    if laws and floods.calibration is not None and dated_pct is not None:
        scores = score_laws(laws, model.setup, floods.calibration.trials, dated_pct)
        warn_of_poor_laws(scores)
    change = LandChange(laws, _described(options, model, uses, baseline, laws), uses.mapped)
    if "ko_h" not in laws and not change.knows_roughness:
        warn(
            "The land use has no law for Ko, so built-over land runs off no faster and the rise in peaks is"
            " understated. Give ko_laws or samples, or a land cover whose legend has a roughness."
        )

    def ensemble_of(setup: ModelSetup) -> Ensemble:
        return floods.sites.designer.own(River(setup, CascadeModel), Part.all_of(setup.layout), progress).ensemble

    ensembles = {name: ensemble_of(change.applied(model.setup, own_pct)) for name, own_pct in land_pct.items()}
    table, hydrographs = landuse_floods(
        ensembles, land_pct.mul(model.setup.layout.shares, axis=0).sum(skipna=False), baseline
    )
    rarest, described = floods.settings.return_periods[-1], change.described_pct.name
    if laws and described in ensembles:
        by_laws_m3s = table.loc[table["scenario"] == described, "peak_m3s"].iloc[-1]
        unchanged = critical_flood(ensemble_of(model.setup).typical_floods(rarest))
        warn_if_laws_differ(by_laws_m3s, unchanged.peak_m3s, described)
    cells = landuse_cells(ensembles, rarest, land_pct)
    last = cells[cells["scenario"] == land_pct.columns[-1]].reset_index(drop=True)
    basin = model.basin
    return LandUse(
        settings=options,
        design=floods,
        floods=table,
        hydrographs=hydrographs,
        cells=cells,
        laws=law_table(laws),
        last_land=gpd.GeoDataFrame(last, geometry=basin.cells.geometry) if isinstance(basin, Watershed) else None,
        baseline=baseline,
        parameters_year=change.described_pct.name,
        change=change,
        points=points,
        storms=of_storms,
        scores=scores,
    )


def _named(name: str | int | None, land_pct: pd.DataFrame, key: str) -> str | None:
    if name is not None and str(name) not in land_pct:
        raise InputError(f"The land use's {key} must be one of {list_some(land_pct.columns)}, not {str(name)!r}.")
    return None if name is None else str(name)


def _described(options: LanduseSettings, model: BasinModel, uses: LandUses, baseline: str, laws: Laws) -> pd.Series:
    """The imperviousness of the land that the runoff parameters describe, under the name of that land."""
    land_pct = uses.land_pct
    name = _named(options.parameters_year, land_pct, "parameters_year") or _year_of(model, land_pct)
    if uses.mapped and uses.cover_name:
        if name not in (None, uses.cover_name) and model.origin_of("curve_number") == "mapped":
            raise InputError(
                f"The curve numbers are those of the land cover's own map, and not those of {name}. Remove"
                " parameters_year, or give the land cover the map of that year."
            )
        name = name or uses.cover_name
        return uses.mapped[name]["imperviousness_pct"].rename(name)
    if name is None:
        name = land_pct.columns[0]
        if "curve_number" not in laws and (len(years_of(land_pct)) > 1 or baseline != name):
            warn(
                f"The curve number was taken to describe the land of {name}. If it describes another year or"
                " scenario, name that in parameters_year: every land-use flood depends on it."
            )
    return land_pct[name]


def _year_of(model: BasinModel, land_pct: pd.DataFrame) -> str | None:
    """The year nearest to the storms on which the curve number was calibrated, if it was."""
    record = model.settings.calibrated_on
    if record is None or record.year is None or model.origin_of("curve_number") != "calibrated":
        return None
    distances = {year: abs(int(year) - record.year) for year in years_of(land_pct)}
    return min(distances, key=distances.__getitem__, default=None)


def _laws(options: LanduseSettings, floods: DesignFloods, of_storms: pd.DataFrame | None) -> tuple[Laws, pd.DataFrame]:
    """The laws, given or fitted; and the points that they were fitted to."""
    layout = floods.model.basin.layout
    from_storms = options.samples is None
    samples = pd.DataFrame() if of_storms is None else of_storms
    if options.samples is not None:
        samples = read_law_samples(options.samples, layout.cell_ids)
    laws: Laws = {}
    points = []
    for name, given in (("ko_h", options.ko_laws), ("curve_number", options.curve_number_laws)):
        if given:
            pairs = layout.in_cell_order(given, f"The laws of {name}")
            own = [PowerLaw(factor, exponent, options.law_range_pct) for factor, exponent in pairs]
            laws[name] = dict(zip(layout.cell_ids, own, strict=True))
        elif name in samples:
            laws[name], fitted_to = fit_laws(samples, name, layout.cell_ids, options.interval_pct, noisy=from_storms)
            points.append(fitted_to)
    return laws, pd.concat(points) if points else pd.DataFrame()


def _dated_land(floods: DesignFloods, land_pct: pd.DataFrame) -> pd.DataFrame | None:
    """The imperviousness by year, if it is known in several, and the cascade was calibrated on the outlet's storms."""
    fit, years = floods.calibration, years_of(land_pct)
    if fit is None or fit.flow.inner_gauge or CascadeModel.name not in fit.calibrated:
        return None
    return land_pct[years] if len(years) >= 2 and land_pct[years].notna().all(axis=None) else None


def _samples_of_storms(
    options: LanduseSettings, floods: DesignFloods, dated_pct: pd.DataFrame | None, progress: Progress
) -> pd.DataFrame | None:
    """There are some only if the cascade was fitted to each storm alone."""
    fit = floods.calibration
    if fit is None or dated_pct is None or fit.settings.storms != "alone" or options.samples is not None:
        return None
    calibrated = fit.calibrated[CascadeModel.name]
    cascades = [model for model in calibrated.by_storm if isinstance(model, CascadeModel)]
    if options.fix_kc and not options.ko_laws and isinstance(usual := calibrated.model, CascadeModel):
        search = partial(fit_model, **fit.settings.search_keys())
        for number, trial in enumerate(fit.trials[: len(cascades)]):
            progress("Fitting Ko with Kc fixed", number / len(cascades))
            cascades[number] = with_own_ko(usual, trial.storm, trial.forcing, calibrated.bounds, search)
    return storm_samples(fit.fitted_storms, cascades, dated_pct, fit.loss_law.abstraction_ratio)
