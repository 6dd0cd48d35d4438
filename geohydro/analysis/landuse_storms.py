"""The cascade on observed storms: its Ko with Kc held fixed, and the scores of the laws that were drawn from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geohydro.analysis.landuse import Laws, by_law
from geohydro.analysis.landuse_laws import imperviousness_at
from geohydro.calibration.fitting import Fit, fit_model, storm_forcing
from geohydro.calibration.scores import hydrograph_scores
from geohydro.calibration.validation import Trial, median_scores
from geohydro.core.errors import InputError, list_some, warn
from geohydro.runoff import CascadeModel, Storm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.matched_losses import LOSS_SHAPES
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parameters import Bounds

BY_LAWS, UNCHANGED = "laws", "unchanged"
_CLEARLY_WORSE = 0.05  # in the median CE


def refit_ko(
    cascade: CascadeModel, storms: Sequence[Storm], *, losses: str = "phi", seed: int = 0
) -> list[CascadeModel]:
    """Fit the cascade's overland constants Ko to each storm alone, while its channel constants Kc stay as they are.

    Ko and Kc can stand in for each other within a storm. With Kc held, the changes of Ko from storm to storm show what
    the land did. This is the second calibration of Wang, Cheng and Hung.

    Args:
        cascade: The `CascadeModel` whose Kc is held. One factor on its Ko is fitted; or with `free_cells`, each Ko.
        storms: The storms of the same cells, as `geohydro.storms` cuts them.
        losses: How each storm's losses are spread: "phi", "proportional", "curve_number" or "curve_number_0". They
            leave its observed volume.
        seed: The seed of the search's random numbers.

    Returns:
        A `CascadeModel` for each storm. Its `cascade.ko_h` holds each cell's Ko, in hours.
    """
    if losses not in LOSS_SHAPES:
        raise InputError(f"losses must be one of {list_some(LOSS_SHAPES)}, not {losses!r}.")
    if any(storm.record.cell_areas_km2.size != cascade.area_km2.size for storm in storms):
        raise InputError("The storms were cut on other cells than those of the cascade.")
    return [
        with_own_ko(cascade, storm, storm_forcing(storm, losses), {}, partial(fit_model, seed=seed)) for storm in storms
    ]


def with_own_ko(
    cascade: CascadeModel, storm: Storm, forcing: Forcing, bounds: Mapping[str, Bounds], fit: Callable[..., Fit]
) -> CascadeModel:
    held = {name: (value, value) for name, value in cascade.values.items() if name.startswith("kc_")}
    model = fit(cascade, [forcing], [storm.direct_m3s], {**bounds, **held}).model
    assert isinstance(model, CascadeModel)
    return model


def score_laws(laws: Laws, setup: ModelSetup, trials: Sequence[Trial], by_year_pct: pd.DataFrame) -> pd.DataFrame:
    """Every storm under the laws at the land of its date, and under the calibrated values that ignore the land.

    Losses that have seen the storm's volume test Ko alone. Predicted ones test the law of the curve number too.
    """
    unchanged = setup.build(CascadeModel)
    rows = []
    for trial in trials:
        storm, step_h = trial.storm, trial.storm.record.step_h
        land_pct = imperviousness_at(by_year_pct, storm.times[0])
        lawful = unchanged
        if "ko_h" in laws:
            lawful = replace(unchanged, ko_h=by_law(laws["ko_h"], land_pct), ko_multiplier=1)
        runs = {(trial.losses, BY_LAWS): (lawful, trial.forcing), (trial.losses, UNCHANGED): (unchanged, trial.forcing)}
        if "curve_number" in laws and isinstance(setup.losses, CurveNumberLosses):
            losses = replace(setup.losses, curve_number=np.minimum(by_law(laws["curve_number"], land_pct), 100))
            rain_mm = storm.record.cells_mm[storm.steps]
            runs["predicted", BY_LAWS] = lawful, replace(setup, losses=losses).forcing(rain_mm, step_h, one_storm=True)
            runs["predicted", UNCHANGED] = unchanged, setup.forcing(rain_mm, step_h, one_storm=True)
        for (kind, parameters), (model, forcing) in runs.items():
            label = {"start": storm.times[0], "role": trial.role, "losses": kind, "parameters": parameters}
            rows.append(label | hydrograph_scores(storm.direct_m3s, model.flows_within_storms(forcing), step_h))
    return pd.DataFrame(rows)


def median_law_scores(scores: pd.DataFrame) -> pd.DataFrame:
    return median_scores(scores, ["role", "losses", "parameters"])


def warn_of_poor_laws(scores: pd.DataFrame) -> None:
    later = median_law_scores(scores).query("role == 'validation'")
    if later.empty:
        warn("No later storm was held out, so the laws of land use are not validated.")
    for losses, own in later.groupby("losses"):
        ce = own.set_index("parameters")["ce"]
        if ce[BY_LAWS] < ce[UNCHANGED] - _CLEARLY_WORSE:
            warn(
                f"On the later storms with {losses} losses, the laws of land use give a median CE of {ce[BY_LAWS]:.2f},"
                f" and parameters that ignore the land give {ce[UNCHANGED]:.2f}. Do not trust the changes that the"
                " laws show."
            )
