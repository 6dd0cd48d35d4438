"""How a cell's parameters follow its imperviousness: the laws, their fit to samples, and their scores on storms.

The samples may be storms that were fitted one by one: the cascade's Ko, with Kc held fixed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geohydro.calibration.fitting import Fit, fit_model, storm_forcing
from geohydro.calibration.scores import hydrograph_scores
from geohydro.calibration.validation import Trial, median_scores
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.runoff import CascadeModel, Storm, matching_curve_number
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import LOSS_SHAPES
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parameters import Bounds

PAVED_CURVE_NUMBER = 98.0
_LEAST_SPREAD = 1.2  # over less, the exponent is noise, and extrapolates absurdly
_INTERVALS = 6
_WEAK_R_SQUARED = 0.5
BY_LAWS, UNCHANGED = "laws", "unchanged"
_CLEARLY_WORSE = 0.05  # in the median CE


@dataclass(frozen=True)
class PowerLaw:
    """A law by which a cell's parameter, such as Ko or the curve number, follows its imperviousness.

        value = factor × (imperviousness in %)^exponent

    Call the law with an imperviousness in per cent, above 0, to get the value.

    Attributes:
        factor: The value at an imperviousness of 1 %, in the parameter's own unit.
        exponent: The exponent, which has no unit.
        range_pct: The lowest and highest imperviousness to which the law was fitted, in per cent. It is None if that is
            not known. The law also gives values outside this range.
        r_squared: The coefficient of determination of the fit to logarithms. It is NaN if that is not known.
    """

    factor: float
    exponent: float
    range_pct: tuple[float, float] | None = None
    r_squared: float = np.nan

    def __call__(self, imperviousness_pct: ArrayLike) -> Array:
        share = np.asarray(imperviousness_pct, float)
        if not np.all(share > 0):
            raise InputError(
                "A power law has no value at 0 % imperviousness. Give such a cell a small share, such as 0.5."
            )
        return np.asarray(self.factor * share**self.exponent)


Laws = dict[str, dict[str, PowerLaw]]  # by parameter, then by cell


def by_law(laws: Mapping[str, PowerLaw], land_pct: pd.Series) -> Array:
    """Each cell's value under its own law."""
    return np.array([law(land_pct[cell]) for cell, law in laws.items()])


def interval_means(imperviousness_pct: ArrayLike, values: ArrayLike, interval_pct: float) -> tuple[Array, Array]:
    """Average the values of storms in intervals of imperviousness, to smooth them before `fit_power_law`.

    The intervals start at 0 %. Those that hold no storm are left out.

    Args:
        imperviousness_pct: The imperviousness at the time of each storm, in per cent.
        values: The value of a parameter in each storm, in any unit.
        interval_pct: The width of an interval, in per cent.

    Returns:
        Two arrays with an entry for each interval, lowest first: the mean imperviousness in per cent, and the mean
        value.
    """
    share = np.asarray(imperviousness_pct, float)
    group = np.unique(np.floor(share / interval_pct), return_inverse=True)[1]
    return np.bincount(group, share) / np.bincount(group), np.bincount(group, np.asarray(values, float)) / np.bincount(
        group
    )


def fit_power_law(imperviousness_pct: ArrayLike, values: ArrayLike) -> PowerLaw:
    """Fit value = factor × (imperviousness in %)^exponent, by least squares on logarithms.

    Args:
        imperviousness_pct: The imperviousness of each sample, in per cent and above 0. There must be three or more
            different values, and the largest must be at least 1.2 times the smallest.
        values: The value of the parameter for each sample, in any unit and above 0.

    Returns:
        The `PowerLaw`, with the range that it was fitted on and its R².

    Example:
        >>> from geohydro.analysis import fit_power_law
        >>> law = fit_power_law(imperviousness_pct=[1, 4, 16], values=[8, 4, 2])
        >>> round(law.factor, 2), round(law.exponent, 2)
        (8.0, -0.5)
        >>> round(float(law(25)), 2)
        1.6
    """
    share, given = np.asarray(imperviousness_pct, float), np.asarray(values, float)
    if np.unique(share).size < 3 or not np.all((share > 0) & (given > 0)) or share.max() < _LEAST_SPREAD * share.min():
        raise InputError(
            "A power law needs values above zero at three or more shares of imperviousness, that differ by a fifth or"
            " more."
        )
    x, y = np.log(share), np.log(given)
    exponent, log_factor = np.polyfit(x, y, 1)
    r_squared = float(np.corrcoef(x, y)[0, 1] ** 2) if np.ptp(y) else 1.0
    return PowerLaw(float(np.exp(log_factor)), float(exponent), (float(share.min()), float(share.max())), r_squared)


def composite_curve_number(curve_number: Array, before_pct: Array, after_pct: Array) -> Array:
    """The area-weighted number once more land is paved, the unpaved land staying as it was."""
    unpaved = (curve_number - PAVED_CURVE_NUMBER * before_pct / 100) / np.maximum(1 - before_pct / 100, 1e-9)
    return np.asarray(np.clip(unpaved + (PAVED_CURVE_NUMBER - unpaved) * after_pct / 100, 1, 100))


def _imperviousness_at(by_year_pct: pd.DataFrame, time: pd.Timestamp) -> pd.Series:
    """That of each cell. A year's figure stands for its middle, and the first and the last hold on."""
    when = time.year + (time.day_of_year - 183) / 365
    years = by_year_pct.columns.astype(float)
    return pd.Series([np.interp(when, years, cell) for cell in by_year_pct.to_numpy()], by_year_pct.index)


def storm_samples(
    storms: Sequence[Storm], cascades: Sequence[CascadeModel], by_year_pct: pd.DataFrame, abstraction_ratio: float
) -> pd.DataFrame:
    """For each storm and cell: the imperviousness at that date, the storm's own Ko and Kc, and its curve number."""
    parts = []
    for storm, model in zip(storms, cascades, strict=True):
        columns = {
            "start": storm.times[0],
            "cell_id": by_year_pct.index,
            "imperviousness_pct": _imperviousness_at(by_year_pct, storm.times[0]).to_numpy(),
            "ko_h": model.cascade.ko_h,
            "kc_h": model.cascade.kc_h,
            "curve_number": matching_curve_number(storm.rain_mm.sum(), storm.direct_mm.sum(), abstraction_ratio),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def fit_laws(
    samples: pd.DataFrame, parameter: str, cell_ids: Sequence[str], interval_pct: float | None, *, noisy: bool
) -> tuple[dict[str, PowerLaw], pd.DataFrame]:
    """Each cell's law of one parameter, and the points that it was fitted to.

    Samples are first averaged in intervals of `interval_pct`; `noisy` ones are averaged even if none is given.
    """
    laws = {}
    points = []
    for cell in cell_ids:
        own = samples.loc[samples["cell_id"] == cell, ["imperviousness_pct", parameter]].dropna()
        land_pct, values = own.to_numpy().T
        width_pct = interval_pct or (np.ptp(land_pct) / _INTERVALS if noisy and len(own) else None)
        if width_pct:
            land_pct, values = interval_means(land_pct, values, width_pct)
        try:
            laws[cell] = fit_power_law(land_pct, values)
        except InputError as error:
            raise InputError(
                f"No law of {parameter} can be fitted for cell {cell}. {error} Give the laws instead."
            ) from None
        columns = {"parameter": parameter, "cell_id": cell, "imperviousness_pct": land_pct, "value": values}
        points.append(pd.DataFrame(columns))
    if weak := [cell for cell, law in laws.items() if law.r_squared < _WEAK_R_SQUARED]:
        warn(
            f"Imperviousness explains under half of the change in {parameter} in {list_some(weak)}, so those laws are"
            " weak."
        )
    return laws, pd.concat(points)


def law_table(laws: Laws) -> pd.DataFrame:
    rows = [
        (parameter, cell, law.factor, law.exponent, law.r_squared, *(law.range_pct or (np.nan, np.nan)))
        for parameter, by_cell in laws.items()
        for cell, law in by_cell.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "cell_id", "factor", "exponent", "r_squared", "from_pct", "to_pct"])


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
        land_pct = _imperviousness_at(by_year_pct, storm.times[0])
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
