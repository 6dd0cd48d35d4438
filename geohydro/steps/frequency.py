"""Return levels from a list of peaks, or from a record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geohydro.assembling.step import step
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.frequency.joint import joint_exceedance, normal_score_correlation
from geohydro.preparing.frequency_fits import Sample, SeriesFit, fit_series, samples_of_file, samples_of_record
from geohydro.preparing.inputs import TableSource
from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow
from geohydro.settings.arguments import checked
from geohydro.settings.base import SeriesOptions
from geohydro.settings.frequency import FrequencySettings

_FILE_KEYS = {"columns", "unit", *SeriesOptions.model_fields}


@step(FrequencySettings)
def frequency_analysis(
    series: TableSource | Sequence[float] | Array | ObservedFlow | CellRain,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> FrequencyAnalysis:
    """Fit distributions to annual maxima or to peaks over a threshold, and give their return levels with intervals.

    The intervals come from a parametric bootstrap. They hold only if the distribution is right and the years alike.
    Years whose maximum is 0 count as years with no flood, and a level that is more common than a flood is 0.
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
    samples = _samples_of_result(source, options) if source else samples_of_file(options.series, options)
    by_series = {}
    for done, sample in enumerate(samples):
        progress("Fitting distributions", done / len(samples))
        by_series[sample.name] = fit_series(sample, options)
    maxima = pd.concat([fit.sample.maxima for fit in by_series.values()], ignore_index=True)
    fits = pd.concat([fit.fits.assign(series=name) for name, fit in by_series.items()], ignore_index=True)

    given_flood = None if options.flood is None else _rarity_of(by_series, fits, options.flood)
    correlation, joint = (None, None) if len(by_series) < 2 else _joint(maxima, by_series, given_flood, options)
    return FrequencyAnalysis(
        settings=options,
        maxima=maxima,
        peaks=_peak_table(by_series),
        levels=pd.concat([fit.levels.assign(series=name) for name, fit in by_series.items()], ignore_index=True),
        fits=fits,
        closest_fit={name: fit.closest for name, fit in by_series.items()},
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


def _rarity_of(by_series: dict[str, SeriesFit], fits: pd.DataFrame, flood: dict[str, float]) -> pd.DataFrame:
    names = list(by_series)
    if len(flood) == len(names) == 1:  # one value can only be that of the one series, whatever it is called
        flood = dict(zip(names, flood.values(), strict=True))
    if set(flood) != set(names):
        raise InputError(f"The frequency analysis' flood must give a value for each of {list_some(names)}.")
    table = fits[["series", "distribution"]].assign(value=fits["series"].map(flood))
    table["yearly_chance"] = [by_series[series].yearly_chance(name, value) for series, name, value in table.to_numpy()]
    return table.assign(return_period=1 / table["yearly_chance"].replace(0, np.nan))


def _joint(
    maxima: pd.DataFrame, by_series: dict[str, SeriesFit], given_flood: pd.DataFrame | None, options: FrequencySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The correlation of the series' normal scores, and the chances of floods at all of them or at any."""
    names = list(by_series)
    # A level of 0 is passed only as often as a flood comes.
    most = [fit.yearly_chance(fit.closest, 0) if fit.flood_share < 1 else 1 for fit in by_series.values()]
    chances = {f"each gauge's {period:g}-year level": np.minimum(1 / period, most) for period in options.return_periods}
    if given_flood is not None:
        by_fit = given_flood.set_index(["series", "distribution"])["yearly_chance"]
        chances["the given flood"] = np.array([by_fit[name, fit.closest] for name, fit in by_series.items()])
    by_year = maxima.query("used").pivot(index="year", columns="series", values="value")
    correlation = normal_score_correlation(by_year[names])
    joint = joint_exceedance(list(chances.values()), correlation, seed=options.seed)
    joint.insert(0, "case", list(chances))
    return pd.DataFrame(correlation, names, names), joint


def _samples_of_result(source: ObservedFlow | CellRain, options: FrequencySettings) -> list[Sample]:
    if isinstance(source, ObservedFlow):
        lowest = source.gauges[0]
        name = "flow, m³/s" if lowest.is_outlet else f"flow at {lowest.name}, m³/s"
        quantity, record = "flow", lowest.record_m3s.to_frame(name)
    else:
        quantity, record = "rain", source.basin_mm.to_frame("basin rain, mm")
    if options.quantity not in (None, quantity):
        raise InputError(f'quantity is "{options.quantity}", but the series holds {quantity}. Leave quantity out.')
    if idle := sorted(options.model_fields_set & _FILE_KEYS):
        warn(f"The frequency analysis reads no file of its own, so its {list_some(idle)} had no effect.")
    return samples_of_record(record, quantity, options)
