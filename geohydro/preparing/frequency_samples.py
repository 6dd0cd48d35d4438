"""What a frequency analysis is fitted to: annual maxima or peaks over a threshold, from a list or from a record."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.frequency import annual_maxima, independent_peaks
from geohydro.frequency.maxima import in_windows, warn_of_partial_years
from geohydro.frequency.peaks import YEAR, PeaksOver, recorded_years, separated
from geohydro.reading.maxima import LONGEST_LIST, PeakColumn, is_record, listed_times, read_peak_list
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.record_tables import open_record
from geohydro.reading.records import read_opened
from geohydro.reading.tables import Table
from geohydro.reading.titles import stated_years
from geohydro.reading.units import Quantity, Unit, parse_unit
from geohydro.reading.usgs_peaks import PEAK, with_usgs_codes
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
