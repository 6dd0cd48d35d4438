"""Return levels from a list of annual maxima, or from a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.frequency import annual_maxima, fit_distribution, joint_exceedance, return_levels
from geohydro.frequency.joint import normal_score_correlation
from geohydro.frequency.maxima import warn_of_partial_years
from geohydro.presenting.frequency import frequency_output
from geohydro.presenting.output import Output
from geohydro.reading.maxima import LONGEST_LIST, is_record, read_maxima
from geohydro.reading.series import read_series
from geohydro.reading.tables import read_table
from geohydro.settings.arguments import checked
from geohydro.settings.base import SeriesOptions
from geohydro.settings.design import FrequencySettings
from geohydro.steps.flow import ObservedFlow
from geohydro.steps.inputs import TableSource
from geohydro.steps.rain import CellRain
from geohydro.steps.result import Result
from geohydro.steps.step import step

_FILE_KEYS = {"columns", "unit", *SeriesOptions.model_fields}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyAnalysis(Result):
    """Distributions that were fitted to annual maxima. Values are in the unit of the series.

    Attributes:
        maxima: A row for each `series` and `year`, with its `value` and whether that was `used`.
        levels: A row for each series, distribution and return period, with its `value`, `lower` and `upper`.
        fits: A row for each series and distribution, with its parameters and its goodness of fit.
        closest_fit: For each series, the distribution with the least Anderson–Darling statistic.
        given_flood: With `flood`, its `return_period` in years by each series and distribution. Otherwise None.
        joint: With several series, the yearly chance that `all` or `any` of them pass a level. Otherwise None.
    """

    section = "frequency"

    settings: FrequencySettings
    maxima: pd.DataFrame
    levels: pd.DataFrame
    fits: pd.DataFrame
    closest_fit: dict[str, str]
    given_flood: pd.DataFrame | None
    joint: pd.DataFrame | None
    correlation: pd.DataFrame | None
    source: ObservedFlow | CellRain | None

    def output(self) -> Output:
        return frequency_output(self)


@step(FrequencySettings)
def frequency_analysis(
    series: TableSource | Sequence[float] | Array | ObservedFlow | CellRain,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> FrequencyAnalysis:
    """Fit distributions to annual maxima, and give their return levels with intervals.

    The intervals come from a parametric bootstrap. They hold only if the distribution is right and the years alike.

    Args:
        series: Annual maxima or a whole record, as a file, a frame or a list of numbers. It may also be the result
            of `observed_flow`, whose whole record is then analysed at its own step; or of `cell_rain`, for the
            basin's rain.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `FrequencyAnalysis`.

    Example:
        By moments, Gumbel's distribution gives 260 mm in 2 years for the one-day rain of Hsu's drainage paper.

        >>> import geohydro
        >>> rain = geohydro.frequency_analysis(
        ...     "data/dongshan/annual_rain.csv", columns="one_day_mm", distributions="gumbel", estimator="moments"
        ... )
        >>> round(rain.levels.query("return_period == 2")["value"].item())
        260
    """
    source = series if isinstance(series, ObservedFlow | CellRain) else None
    options = checked(FrequencySettings, settings, series=None if source else series)
    progress("Reading maxima", 0)
    maxima = _from_result(source, options) if source else _from_file(options.series, options)
    used = maxima[maxima["used"]]
    if not len(used):
        raise InputError("No year of the record is complete enough to give an annual maximum. Use a longer record.")

    samples = dict(list(used.groupby("series", sort=False)["value"]))
    fitting = options.given("distributions", "estimator", "confidence", "seed")
    levels, fits = [], []
    for done, (name, sample) in enumerate(samples.items()):
        progress("Fitting distributions", done / len(samples))
        own_levels, own_fits = return_levels(sample, options.return_periods, what=f"The record of {name}", **fitting)
        levels.append(own_levels.assign(series=name))
        fits.append(own_fits.assign(series=name))
    all_fits = pd.concat(fits, ignore_index=True)
    best = all_fits.loc[all_fits.groupby("series", sort=False)["anderson_darling"].idxmin()]
    closest = dict(zip(best["series"], best["distribution"], strict=True))

    given_flood = _return_periods_of_flood(samples, all_fits, options)
    correlation, joint = _joint(used, closest, given_flood, options) if len(closest) > 1 else (None, None)
    return FrequencyAnalysis(
        settings=options,
        maxima=maxima,
        levels=pd.concat(levels, ignore_index=True),
        fits=all_fits,
        closest_fit=closest,
        given_flood=given_flood,
        joint=joint,
        correlation=correlation,
        source=source,
    )


def _from_result(source: ObservedFlow | CellRain, options: FrequencySettings) -> pd.DataFrame:
    if isinstance(source, ObservedFlow):
        quantity, record = "flow", source.record_m3s.to_frame("flow, m³/s")
    else:
        quantity, record = "rain", source.basin_mm.to_frame("basin rain, mm")
    if options.quantity not in (None, quantity):
        raise InputError(f'quantity is "{options.quantity}", but the series holds {quantity}. Leave quantity out.')
    if idle := sorted(options.model_fields_set & _FILE_KEYS):
        warn(f"The frequency analysis reads no file of its own, so its {list_some(idle)} had no effect.")
    return _maxima_of(record, quantity, options)


def _from_file(file: Path | None, options: FrequencySettings) -> pd.DataFrame:
    if file is None:
        raise InputError("The frequency analysis has nothing to analyse. Give it `series`.")
    table = read_table(file, **options.given("encoding", "decimal", "sheet"))
    if not is_record(table, options.time_columns, options.date_order, options.timezone):
        if options.duration_h is not None or len(table) > LONGEST_LIST:
            raise InputError(
                f"{table.path} has no column of times, so it can only be a list of up to {LONGEST_LIST:,} annual"
                " maxima, with no duration to set."
            )
        return read_maxima(table, options.columns, options.id_column, options.missing)
    meaning = options.given("quantity", "columns", "unit")
    record = read_series(file, **meaning, **options.reading_options()).tz_localize(None)
    if record.shape[1] > 1 and not options.columns:
        raise InputError(f"{file} holds several series ({list_some(record.columns)}). Choose with columns (--column).")
    if options.quantity is None and options.duration_h is not None:
        raise InputError(
            "Over a duration rain is summed and flow is averaged. Say which this is with quantity (--quantity)."
        )
    return _maxima_of(record, options.quantity, options)


def _maxima_of(record: pd.DataFrame, quantity: str | None, options: FrequencySettings) -> pd.DataFrame:
    tables = []
    for name, series in record.items():
        maxima = annual_maxima(series, total=quantity == "rain", **options.given("duration_h", "year_start_month"))
        warn_of_partial_years(maxima, f"The record of {name}")
        tables.append(maxima.assign(series=name))
    return pd.concat(tables, ignore_index=True)


def _return_periods_of_flood(
    samples: dict[str, pd.Series], fits: pd.DataFrame, options: FrequencySettings
) -> pd.DataFrame | None:
    flood = options.flood
    if flood is None:
        return None
    if len(flood) == len(samples) == 1:  # one value can only be that of the one series, whatever it is called
        flood = dict(zip(samples, flood.values(), strict=True))
    if set(flood) != set(samples):
        raise InputError(f"The frequency analysis' flood must give a value for each of {list_some(samples)}.")
    table = fits[["series", "distribution"]].assign(value=fits["series"].map(flood))
    table["yearly_chance"] = [
        1 - float(fit_distribution(samples[row.series], row.distribution, options.estimator).cdf(row.value))
        for row in table.itertuples()
    ]
    return table.assign(return_period=1 / table["yearly_chance"].replace(0, np.nan))


def _joint(
    used: pd.DataFrame, closest: dict[str, str], given_flood: pd.DataFrame | None, options: FrequencySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The correlation of the series' normal scores, and the chances of floods at all of them or at any."""
    names = list(closest)
    chances = {f"each gauge's {period:g}-year level": [1 / period] * len(names) for period in options.return_periods}
    if given_flood is not None:
        by_fit = given_flood.set_index(["series", "distribution"])["yearly_chance"]
        chances["the given flood"] = [by_fit[pair] for pair in closest.items()]
    correlation = normal_score_correlation(used.pivot(index="year", columns="series", values="value")[names])
    joint = joint_exceedance(list(chances.values()), correlation, seed=options.seed)
    joint.insert(0, "case", list(chances))
    return pd.DataFrame(correlation, names, names), joint
