"""Fitting one series of a frequency analysis, by the method that its settings and its peaks call for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.frequency import Bulletin17c, Distribution, fit_bulletin17c, low_outlier_threshold, return_levels
from geohydro.frequency.history import History, Perception
from geohydro.frequency.over_threshold import DISTRIBUTIONS, threshold_levels
from geohydro.frequency.positions import censored_positions, gringorten_positions
from geohydro.frequency.return_levels import conditional_levels, least_level, warn_of_reach
from geohydro.preparing.frequency_samples import Sample
from geohydro.reading.maxima import year_numbers
from geohydro.settings.frequency import FrequencySettings


@dataclass(frozen=True, eq=False)
class SeriesFit:
    sample: Sample  # with `used` as this method has it
    levels: pd.DataFrame
    fits: pd.DataFrame
    points: pd.DataFrame  # the peaks to plot: their `return_period`, `value` and `kind`
    bulletin: Bulletin17c | None = None
    flood_share: float = 1.0  # of the years; peaks over a threshold have their own rate instead

    @property
    def years(self) -> float:
        return self.sample.over.years if self.sample.over else int(self.sample.maxima["used"].sum())

    @property
    def closest(self) -> str:
        return str(self.fits["distribution"][self.fits["anderson_darling"].fillna(0).idxmin()])

    def curve(self, name: str, periods: Array) -> Array:
        """The levels of one of the distributions."""
        levels = np.maximum(conditional_levels(*self._fitted(name), periods), least_level(self.points["value"]))
        return np.where(periods * self.flood_share > 1, levels, 0)

    def yearly_chance(self, name: str, value: float) -> float:
        """That the value is passed, by one of the distributions."""
        fitted, share = self._fitted(name)
        return min(share * (1 - float(fitted.cdf(value))), self.flood_share)

    def _fitted(self, name: str) -> tuple[Distribution, float]:
        """With the share of the years that it describes. Bulletin 17C fits all years, even those with no flood."""
        row = self.fits.loc[self.fits["distribution"] == name, ["distribution", "location", "scale", "shape"]]
        return Distribution(*row.iloc[0]), 1 if self.bulletin else self.flood_share


def fit_series(sample: Sample, options: FrequencySettings) -> SeriesFit:
    what = f"The record of {sample.name}"
    if sample.over is None and not sample.maxima["used"].any():
        raise InputError("No year of the record is complete enough to give an annual maximum. Use a longer record.")
    if options.estimator == "bulletin17c":
        return _by_bulletin(sample, options, what)
    fitting = options.given("estimator", "confidence", "seed")
    if over := sample.over:
        names = [name for name in DISTRIBUTIONS if name in options.distributions]
        if not names:
            raise InputError("Peaks over a threshold give the distributions gumbel and gev. Ask for one of those.")
        levels, fits = threshold_levels(over, options.return_periods, distributions=names, what=what, **fitting)
        return SeriesFit(sample, levels, fits, over.positions())
    sample = _without_history(sample, what)
    used = sample.maxima.query("used")
    levels, fits = return_levels(
        used["value"], options.return_periods, distributions=options.distributions, what=what, **fitting
    )
    floods, share = used.query("value != 0"), fits["flood_share"].iloc[0]
    if share < 1:
        warn(
            f"{what} has a flood in only {len(floods)} of its {len(used)} years, and the curves rest on those. The"
            f" other maxima are {_named(used.drop(floods.index), sample)}. If 0 marks a gap, list it under `missing`."
        )
    # Values below zero, such as water levels, have no logarithms to test.
    if floods["value"].min() > 0 and len(low := floods[floods["value"] < low_outlier_threshold(floods["value"])]):
        warn(
            f"{what} has low outliers, which can bend a fit and make its rare levels too low: {_named(low, sample)}."
            ' With estimator = "bulletin17c", they count only as low years.'
        )
    return SeriesFit(sample, levels, fits, gringorten_positions(used["value"].to_numpy()), flood_share=share)


def _named(rows: pd.DataFrame, sample: Sample) -> str:
    place = "in" if sample.has_years else "in row"
    return list_some(f"{row.value:,.6g} {place} {row.year}" for row in rows.sort_values("value").itertuples())


def _without_history(sample: Sample, what: str) -> Sample:
    """A historical flood was noted because it was large, so it is not one year among the others."""
    maxima = sample.maxima
    if "kind" not in maxima:
        return sample
    historical = maxima["used"] & (maxima["kind"] == "historical")
    if historical.any():
        warn(
            f"{what}: the historical peaks of {list_some(maxima['year'][historical])} (code 7) were left out. With"
            ' estimator = "bulletin17c", they are used.'
        )
    if len(bounds := maxima[maxima["used"] & maxima["kind"].isin(["less", "more"])]):
        warn(
            f"{what}: the peaks of {list_some(bounds['year'])} were less or more than is listed (codes 4 and 8), and"
            ' were taken as listed. With estimator = "bulletin17c", they count as bounds.'
        )
    return replace(sample, maxima=maxima.assign(used=maxima["used"] & ~historical))


def _by_bulletin(sample: Sample, options: FrequencySettings, what: str) -> SeriesFit:
    if sample.over:
        raise InputError(
            f"{what} has several peaks in a year, and Bulletin 17C is for annual peaks. Choose another estimator, or"
            " keep the largest of each year."
        )
    maxima = sample.maxima.query("used")
    kinds = maxima["kind"] if "kind" in maxima else pd.Series("gauged", maxima.index)
    gauged = maxima[kinds == "gauged"]
    history = _history(sample, kinds, options, what)
    bounded = [(0, flow) for flow in maxima["value"][kinds == "less"]]
    bounded += [(flow, np.inf) for flow in maxima["value"][kinds == "more"]]
    between, below = [*history.floods.values(), *bounded], history.quiet_years()
    given = options.given("low_threshold", "regional_skew", "regional_skew_mse")
    fit = fit_bulletin17c(gauged["value"], between=between, below=below, **given)
    if len(low := gauged[gauged["value"] < fit.low_threshold]):
        warn(
            f"{what}: these zeros or low outliers count only as below {fit.low_threshold:,.6g}: {_named(low, sample)}."
        )
    warn_of_reach(fit.years, options.return_periods, what)

    distribution = fit.distribution
    levels = fit.levels(options.return_periods, **options.given("confidence", "seed"))
    levels.insert(0, "distribution", distribution.name)
    of_gauge = maxima["value"][kinds != "historical"]
    share = float(np.mean(of_gauge > 0))
    # The curve never reaches 0. But a level is 0 if it would be passed more often than floods come.
    drawn_shares = np.random.default_rng(options.seed).binomial(len(of_gauge), share, 10_000) / len(of_gauge)
    least, most = np.quantile(drawn_shares, [(1 - options.confidence) / 2, (1 + options.confidence) / 2])
    levels[["value", "lower", "upper"]] *= np.outer(options.return_periods, [share, least, most]) > 1
    figures = {
        "distribution": distribution.name,
        "location": distribution.location,
        "scale": distribution.scale,
        "shape": distribution.shape,
        **dict.fromkeys(("kolmogorov_smirnov", "anderson_darling", "p_value"), np.nan),
        "log10_mean": fit.mean,
        "log10_deviation": fit.deviation,
        "station_skew": fit.station_skew,
        "low_threshold": fit.low_threshold,
        "low_outliers": len(low),
        "years": fit.years,
        "flood_share": share,
    }
    points = censored_positions(gauged["value"].to_numpy(), between, below, fit.low_threshold)
    return SeriesFit(sample, levels, pd.DataFrame([figures]), points, fit, share)


def _history(sample: Sample, kinds: pd.Series, options: FrequencySettings, what: str) -> History:
    """What the settings tell of the years without a gauge, over what the file tells."""
    maxima = sample.maxima.query("used")
    years = pd.Series(year_numbers(maxima["year"]), maxima.index)
    perceptions = [Perception(*period) for period in options.perception_thresholds]
    if not sample.has_years or years.isna().any():
        return History.of(options.flood_ranges(), perceptions, [], what)
    years = years.astype(int)
    listed = kinds == "historical"
    floods = {year: (flow, flow) for year, flow in zip(years[listed], maxima["value"][listed], strict=True)}
    if not perceptions and "highest_since" in maxima:
        since = maxima[maxima["highest_since"] < years]
        perceptions = [Perception(int(row.highest_since) + 1, row.year - 1, row.value) for row in since.itertuples()]
    left_out = year_numbers(sample.maxima.query("not used")["year"]).tolist()
    return History.of(floods | options.flood_ranges(), perceptions, years[~listed].tolist(), what, left_out)
