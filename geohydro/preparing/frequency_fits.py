"""One series of a frequency analysis: its peaks, from a list or a record, and the fit that its settings call for."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.frequency import Bulletin17c, Distribution, fit_bulletin17c, low_outlier_threshold, return_levels
from geohydro.frequency.bulletin17c import Floods, Perception, QuietYears, quiet_years
from geohydro.frequency.distributions import COLUMNS
from geohydro.frequency.peaks import (
    YEAR,
    PeaksOver,
    annual_maxima,
    censored_positions,
    gringorten_positions,
    in_windows,
    independent_peaks,
    recorded_years,
    separated,
    warn_of_partial_years,
)
from geohydro.frequency.return_levels import conditional_levels, least_level, threshold_levels, warn_of_reach
from geohydro.reading.maxima import (
    LONGEST_LIST,
    PEAK,
    PeakColumn,
    is_record,
    listed_times,
    read_peak_list,
    with_usgs_codes,
    year_numbers,
)
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.record_tables import open_record
from geohydro.reading.records import read_opened
from geohydro.reading.tables import Table
from geohydro.reading.titles import stated_years
from geohydro.reading.units import Quantity, Unit, parse_unit
from geohydro.settings.frequency import FrequencySettings

_RECORD_UNITS: dict[Quantity | None, Unit] = {"rain": parse_unit("mm"), "flow": parse_unit("m3/s")}
_FEW_REPEATS = 0.15  # of a list's rows; so few peaks that share a year look like mistakes among annual maxima


@dataclass(frozen=True, eq=False)
class Sample:
    """The peaks of one series. If it has peaks `over` a threshold, those are fitted, and not its annual `maxima`."""

    name: str
    maxima: pd.DataFrame
    over: PeaksOver | None = None
    unit: Unit | None = None  # of a file's values, if it is known
    has_years: bool = True


def samples_of_file(file: Path | None, options: FrequencySettings) -> list[Sample]:
    if file is None:
        raise InputError("The frequency analysis has nothing to analyse. Give it `series`.")
    quantity = options.quantity or ("flow" if options.at_outlet else None)
    keys = RecordKeys(quantity=quantity, **options.given("columns", "unit"), **options.reading_options())
    opened = open_record(file, keys)
    times = listed_times(opened)
    if not is_record(times):
        if options.duration_h is not None or len(opened.table) > LONGEST_LIST:
            raise InputError(
                f"{file} is no record at a steady step, so it can only be a list of up to {LONGEST_LIST:,} peaks, with"
                " no duration to set."
            )
        listed = read_peak_list(opened, times, year_start_month=options.year_start_month, as_flow=options.at_outlet)
        return [_of_list(opened.table, peaks, times, options) for peaks in listed]
    read = read_opened(opened)
    record = read.frame.tz_localize(None)
    if record.shape[1] > 1 and not options.columns:
        raise InputError(f"{file} holds several series ({list_some(record.columns)}). Choose with columns (--column).")
    if options.quantity is None and options.duration_h is not None:
        raise InputError(
            "Over a duration rain is summed and flow is averaged. Say which this is with quantity (--quantity)."
        )
    unit = _RECORD_UNITS.get(read.quantity)
    return [replace(sample, unit=unit) for sample in samples_of_record(record, options.quantity, options)]


def samples_of_record(record: pd.DataFrame, quantity: str | None, options: FrequencySettings) -> list[Sample]:
    total = quantity == "rain"
    samples = []
    for name, series in record.items():
        maxima = annual_maxima(series, total=total, **options.given("duration_h", "year_start_month"))
        over = None
        if options.asks_for_peaks:
            values = in_windows(series, options.duration_h, total=total)
            peaks = independent_peaks(values, max(options.separation_h, options.duration_h or 0))
            over = _over_threshold(peaks, options.record_years or recorded_years(values), options)
        else:
            warn_of_partial_years(maxima, f"The record of {name}")
        samples.append(Sample(name, maxima.assign(series=name), over))
    return samples


def _of_list(table: Table, peaks: PeakColumn, times: pd.DatetimeIndex | None, options: FrequencySettings) -> Sample:
    name, rows, unit = table.header[peaks.column], peaks.rows, peaks.unit
    if peaks.column == table.find(PEAK):
        if options.asks_for_peaks:
            raise InputError(f"{table.path} holds one peak a year. Leave out peak_threshold and peaks_per_year.")
        return Sample(name, with_usgs_codes(table, rows, options.regulated), unit=unit)
    repeated = rows["year"].duplicated()
    if not (repeated.any() or options.asks_for_peaks):
        return Sample(name, rows, unit=unit, has_years=peaks.has_years)
    if not options.asks_for_peaks and (times is None or repeated.mean() < _FEW_REPEATS):
        raise table.error(
            int(repeated.argmax()),
            "this year is listed twice. Keep its larger value, or give each row its own year in a column; or, if these"
            " are all the peaks over a threshold, set peak_threshold.",
        )
    over = _listed_over_threshold(table, rows, times, options)
    largest = rows[rows["used"]].sort_values("value").drop_duplicates("year", keep="last")
    return Sample(name, largest.sort_index(ignore_index=True), over, unit)


def _listed_over_threshold(
    table: Table, rows: pd.DataFrame, times: pd.DatetimeIndex | None, options: FrequencySettings
) -> PeaksOver:
    peaks = rows["value"]
    years = options.record_years or stated_years(table.titles)
    if times is None:
        if years is None:
            raise InputError(
                f"{table.path} has no dates. Set record_years to the years in which its peaks were counted."
            )
        return _over_threshold(peaks.dropna(), years, options)
    listed = peaks.set_axis(times).dropna().sort_index(kind="stable")
    peaks = separated(listed, options.separation_h)
    if len(peaks) < len(listed):
        warn(
            f"{len(listed) - len(peaks)} of the peaks in {table.path.name} lie within {options.separation_h:g} h of a"
            " larger one, and were taken as parts of its flood. Set separation_h to change that."
        )
    if years is None:
        # At each end, the record is taken to go on for the usual time from one peak to the next.
        span = (times.max() - times.min()) / YEAR
        years = max(round(span * (len(listed) + 1) / max(len(listed) - 1, 1)), 1)
        warn(
            f"{table.path.name} was taken as all the peaks over a threshold in {years} years. Set record_years if the"
            " record is longer or has gaps. If they are meant as annual maxima, keep one for each year."
        )
    return _over_threshold(peaks, years, options)


def _over_threshold(peaks: pd.Series, years: float, options: FrequencySettings) -> PeaksOver:
    if options.peak_threshold is not None:
        return PeaksOver.of(peaks, years, options.peak_threshold)
    count = round(options.peaks_per_year * years) if options.peaks_per_year else len(peaks)
    return PeaksOver.largest(peaks, years, count)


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
        row = self.fits[self.fits["distribution"] == name].iloc[0]
        return Distribution(*row[COLUMNS]), 1 if self.bulletin else self.flood_share


def fit_series(sample: Sample, options: FrequencySettings) -> SeriesFit:
    what = f"The record of {sample.name}"
    if sample.over is None and not sample.maxima["used"].any():
        raise InputError("No year of the record is complete enough to give an annual maximum. Use a longer record.")
    if options.estimator == "bulletin17c":
        return _by_bulletin(sample, options, what)
    fitting = options.given("distributions", "estimator", "confidence", "seed")
    if over := sample.over:
        levels, fits = threshold_levels(over, options.return_periods, what=what, **fitting)
        return SeriesFit(sample, levels, fits, over.positions())
    sample = _without_history(sample, what)
    used = sample.maxima.query("used")
    levels, fits = return_levels(used["value"], options.return_periods, what=what, **fitting)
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
    floods, below = _history(sample, kinds, options, what)
    bounded = [(0, flow) for flow in maxima["value"][kinds == "less"]]
    bounded += [(flow, np.inf) for flow in maxima["value"][kinds == "more"]]
    between = [*floods.values(), *bounded]
    given = options.given("low_threshold", "regional_skew", "regional_skew_mse")
    fit = fit_bulletin17c(gauged["value"], between=between, below=below, **given)
    if len(low := gauged[gauged["value"] < fit.low_threshold]):
        warn(
            f"{what}: these zeros or low outliers count only as below {fit.low_threshold:,.6g}: {_named(low, sample)}."
        )
    warn_of_reach(fit.years, options.return_periods, what)

    levels = fit.levels(options.return_periods, **options.given("confidence", "seed"))
    levels.insert(0, "distribution", fit.distribution.name)
    of_gauge = maxima["value"][kinds != "historical"]
    share = float(np.mean(of_gauge > 0))
    # The curve never reaches 0. But a level is 0 if it would be passed more often than floods come.
    drawn_shares = np.random.default_rng(options.seed).binomial(len(of_gauge), share, 10_000) / len(of_gauge)
    least, most = np.quantile(drawn_shares, [(1 - options.confidence) / 2, (1 + options.confidence) / 2])
    levels[["value", "lower", "upper"]] *= np.outer(options.return_periods, [share, least, most]) > 1
    figures = {
        **dict(zip(COLUMNS, astuple(fit.distribution), strict=True)),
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


def _history(sample: Sample, kinds: pd.Series, options: FrequencySettings, what: str) -> tuple[Floods, QuietYears]:
    """The floods and the quiet years without a gauge. What the settings tell goes over what the file tells."""
    maxima = sample.maxima.query("used")
    years = pd.Series(year_numbers(maxima["year"]), maxima.index)
    perceptions = [Perception(*period) for period in options.perception_thresholds]
    if not sample.has_years or years.isna().any():
        return options.flood_ranges(), quiet_years(options.flood_ranges(), perceptions, [], [], what)
    years = years.astype(int)
    listed = kinds == "historical"
    floods = {year: (flow, flow) for year, flow in zip(years[listed], maxima["value"][listed], strict=True)}
    if not perceptions and "highest_since" in maxima:
        since = maxima[maxima["highest_since"] < years]
        perceptions = [Perception(int(row.highest_since) + 1, row.year - 1, row.value) for row in since.itertuples()]
    left_out = year_numbers(sample.maxima.query("not used")["year"]).tolist()
    floods |= options.flood_ranges()
    return floods, quiet_years(floods, perceptions, years[~listed].tolist(), left_out, what)
