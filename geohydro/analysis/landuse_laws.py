"""Fitting each cell's laws of imperviousness to samples, such as storms that were fitted one by one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.analysis.landuse import Laws, PowerLaw, fit_power_law, interval_means
from geohydro.core.errors import InputError, list_some, warn
from geohydro.runoff import CascadeModel, Storm, matching_curve_number

_INTERVALS = 6
_WEAK_R_SQUARED = 0.5


def imperviousness_at(by_year_pct: pd.DataFrame, time: pd.Timestamp) -> pd.Series:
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
            "imperviousness_pct": imperviousness_at(by_year_pct, storm.times[0]).to_numpy(),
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
