"""Return levels from a list of peaks, or from a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.core.types import Array, Progress, no_progress
from geohydro.frequency import Distribution, joint_exceedance
from geohydro.frequency.joint import normal_score_correlation
from geohydro.presenting.frequency import frequency_output
from geohydro.presenting.output import Output
from geohydro.settings.arguments import checked
from geohydro.settings.frequency import FrequencySettings
from geohydro.steps.flow import ObservedFlow
from geohydro.steps.frequency_fits import SeriesFit, fit_series
from geohydro.steps.frequency_samples import samples_of_file, samples_of_result
from geohydro.steps.inputs import TableSource
from geohydro.steps.rain import CellRain
from geohydro.steps.result import Result
from geohydro.steps.step import step


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyAnalysis(Result):
    """Distributions that were fitted to the peaks of one or more series. Values are in the unit of the series.

    Attributes:
        maxima: A row for each `series` and `year`, with its `value` and whether that was `used`.
        peaks: With peaks over a threshold, a row for each, with its `series`, `value` and any `time`. Otherwise None.
        levels: A row for each series, distribution and return period, with its `value`, `lower` and `upper`.
        fits: A row for each series and distribution, with its parameters and its goodness of fit.
        closest_fit: For each series, the distribution with the least Anderson–Darling statistic.
        given_flood: With `flood`, its `return_period` in years by each series and distribution. Otherwise None.
        joint: With several series, the yearly chance that `all` or `any` of them pass a level. Otherwise None.
    """

    section = "frequency"

    settings: FrequencySettings
    maxima: pd.DataFrame
    peaks: pd.DataFrame | None
    levels: pd.DataFrame
    fits: pd.DataFrame
    closest_fit: dict[str, str]
    given_flood: pd.DataFrame | None
    joint: pd.DataFrame | None
    correlation: pd.DataFrame | None
    source: ObservedFlow | CellRain | None
    by_series: dict[str, SeriesFit]

    def output(self) -> Output:
        return frequency_output(self)


@step(FrequencySettings)
def frequency_analysis(
    series: TableSource | Sequence[float] | Array | ObservedFlow | CellRain,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> FrequencyAnalysis:
    """Fit distributions to annual maxima or to peaks over a threshold, and give their return levels with intervals.

    The intervals come from a parametric bootstrap. They hold only if the distribution is right and the years alike.
    With `estimator="bulletin17c"`, zeros, low outliers, historical floods and a regional skew are all allowed for.

    Args:
        series: A list of peaks or a whole record, as a file, a frame or a list of numbers. It may also be the result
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
    samples = samples_of_result(source, options) if source else samples_of_file(options.series, options)
    by_series = {}
    for done, sample in enumerate(samples):
        progress("Fitting distributions", done / len(samples))
        by_series[sample.name] = fit_series(sample, options)
    maxima = pd.concat([fit.sample.maxima for fit in by_series.values()], ignore_index=True)
    fits = pd.concat([fit.fits.assign(series=name) for name, fit in by_series.items()], ignore_index=True)
    closest = {name: fit.closest for name, fit in by_series.items()}

    given_flood = _return_periods_of_flood(fits, options)
    correlation, joint = (None, None) if len(closest) < 2 else _joint(maxima, closest, given_flood, options)
    return FrequencyAnalysis(
        settings=options,
        maxima=maxima,
        peaks=_peak_table(by_series),
        levels=pd.concat([fit.levels.assign(series=name) for name, fit in by_series.items()], ignore_index=True),
        fits=fits,
        closest_fit=closest,
        given_flood=given_flood,
        joint=joint,
        correlation=correlation,
        source=source,
        by_series=by_series,
    )


def _peak_table(by_series: dict[str, SeriesFit]) -> pd.DataFrame | None:
    tables = []
    for name, fit in by_series.items():
        if over := fit.sample.over:
            times = {"time": over.peaks.index} if isinstance(over.peaks.index, pd.DatetimeIndex) else {}
            tables.append(pd.DataFrame({"series": name, **times, "value": over.peaks.to_numpy()}))
    return pd.concat(tables, ignore_index=True) if tables else None


def _return_periods_of_flood(fits: pd.DataFrame, options: FrequencySettings) -> pd.DataFrame | None:
    flood, names = options.flood, fits["series"].unique()
    if flood is None:
        return None
    if len(flood) == len(names) == 1:  # one value can only be that of the one series, whatever it is called
        flood = dict(zip(names, flood.values(), strict=True))
    if set(flood) != set(names):
        raise InputError(f"The frequency analysis' flood must give a value for each of {list_some(names)}.")
    table = fits[["series", "distribution"]].assign(value=fits["series"].map(flood))
    table["yearly_chance"] = [
        1 - float(Distribution(fit.distribution, fit.location, fit.scale, fit.shape).cdf(flood[fit.series]))
        for fit in fits.itertuples()
    ]
    return table.assign(return_period=1 / table["yearly_chance"].replace(0, np.nan))


def _joint(
    maxima: pd.DataFrame, closest: dict[str, str], given_flood: pd.DataFrame | None, options: FrequencySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The correlation of the series' normal scores, and the chances of floods at all of them or at any."""
    names = list(closest)
    chances = {f"each gauge's {period:g}-year level": [1 / period] * len(names) for period in options.return_periods}
    if given_flood is not None:
        by_fit = given_flood.set_index(["series", "distribution"])["yearly_chance"]
        chances["the given flood"] = [by_fit[pair] for pair in closest.items()]
    by_year = maxima.query("used").pivot(index="year", columns="series", values="value")
    correlation = normal_score_correlation(by_year[names])
    joint = joint_exceedance(list(chances.values()), correlation, seed=options.seed)
    joint.insert(0, "case", list(chances))
    return pd.DataFrame(correlation, names, names), joint
