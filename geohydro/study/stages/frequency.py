"""[frequency]: return levels from a list of annual maxima, or from a record."""

from functools import partial

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.frequency import annual_maxima, fit_distribution, joint_exceedance, return_levels
from geohydro.frequency.joint import normal_score_correlation
from geohydro.frequency.maxima import warn_of_partial_years
from geohydro.presenting.report.frequency import frequency_section, joint_section
from geohydro.reading.channels import find_id_column, find_value_columns
from geohydro.reading.series import read_series
from geohydro.reading.tables import Table, read_table
from geohydro.reading.times import find_time_columns, read_times
from geohydro.settings.design import FrequencySettings
from geohydro.study.state import State

_YEAR_NAMES = ("year", "water_year", "wy", "yr", "年", "年度", "年份")
_LONGEST_LIST = 10_000


def run(section: FrequencySettings, state: State) -> None:
    state.progress("Reading maxima", 0)
    maxima = _maxima(section, state)
    used = maxima[maxima["used"]]
    options = section.given("distributions", "estimator", "confidence", "seed")
    levels, fits = [], []
    for done, (name, sample) in enumerate(used.groupby("series", sort=False)["value"]):
        state.progress("Fitting distributions", done / used["series"].nunique())
        own_levels, own_fits = return_levels(sample, section.return_periods, what=f"The record of {name}", **options)
        levels.append(own_levels.assign(series=name))
        fits.append(own_fits.assign(series=name))
        state.results.sections.append(
            partial(
                frequency_section,
                str(name),
                sample.to_numpy(),
                own_levels,
                own_fits,
                section.estimator,
                section.confidence,
            )
        )
    if not levels:
        raise InputError("No year of the record is complete enough to give an annual maximum. Use a longer record.")
    results, all_fits = state.results, pd.concat(fits, ignore_index=True)
    results.csv_tables |= {
        "return_levels": pd.concat(levels, ignore_index=True),
        "frequency_fits": all_fits,
        "annual_maxima": maxima,
    }
    best = all_fits.loc[all_fits.groupby("series", sort=False)["anderson_darling"].idxmin()].set_index("series")[
        "distribution"
    ]
    results.summary["frequency"] = {
        "estimator": section.estimator,
        "years": used.groupby("series").size().to_dict(),
        "closest_fit": best.to_dict(),
    }
    if len(best) > 1:
        _joint(section, used, best, state)


def _maxima(section: FrequencySettings, state: State) -> pd.DataFrame:
    """series, year, value and used; from a record, also time, coverage and partial."""
    quantity = section.quantity
    if section.series is not None:
        table = read_table(section.series, **section.given("encoding", "decimal", "sheet"))
        if not _is_record(table, section):
            return _listed(table, section)
        record = read_series(
            section.series, quantity=quantity, **section.given("columns", "unit"), **section.reading_options()
        ).tz_localize(None)
        if record.shape[1] > 1 and not section.columns:
            raise InputError(
                f"{section.series} holds several series ({list_some(record.columns)}). Choose with columns (--column)."
            )
        if quantity is None and section.duration_h is not None:
            raise InputError(
                "Over a duration rain is summed and flow is averaged. Say which this is with quantity (--quantity)."
            )
    elif state.observed_m3s is not None and quantity != "rain":
        record, quantity = state.observed_m3s.to_frame("flow, m³/s"), "flow"
    elif state.study.rainfall is not None and quantity != "flow":
        record, quantity = state.rain.basin_mm.to_frame("basin rain, mm"), "rain"
    else:
        raise InputError("[frequency] has nothing to analyse. Give it `series`, or add [flow] or [rainfall].")
    tables = []
    for name in record:
        maxima = annual_maxima(
            record[name], total=quantity == "rain", **section.given("duration_h", "year_start_month")
        )
        warn_of_partial_years(maxima, f"The record of {name}")
        tables.append(maxima.assign(series=name))
    return pd.concat(tables, ignore_index=True)


def _is_record(table: Table, section: FrequencySettings) -> bool:
    """Whether there are many readings a year. A list of peaks may have dates too, some of them incomplete."""
    try:
        columns = find_time_columns(table, section.time_columns)
        times = read_times(table, columns, date_order=section.date_order, zone=section.timezone)
    except InputError:
        if len(table) > 500 and table.find("time", "date", "datetime") is not None:
            raise
        return False
    return bool(times.nunique() > 3 * times.year.nunique())


def _listed(table: Table, section: FrequencySettings) -> pd.DataFrame:
    if section.duration_h is not None or len(table) > _LONGEST_LIST:
        raise InputError(
            f"{table.path} has no column of times, so it can only be a list of up to {_LONGEST_LIST:,} annual maxima,"
            " with no duration to set."
        )
    year = table.find(*_YEAR_NAMES)
    taken = [] if year is None else [year]
    station = find_id_column(table, taken, section.id_column)
    if station is not None and table.distinct[station].size > 1:
        raise table.error_at(station, 1, "is a second station. Give each its own column, or its own file.")
    columns = find_value_columns(
        table, [*taken, *([] if station is None else [station])], section.columns, None, long=False
    )
    if table.find("peak_va") is not None and not section.columns:
        columns = [table.require("peak_va")]
    if not columns or (len(columns) > 1 and not section.columns):
        raise InputError(
            f"{table.path} has {len(columns)} columns of values among {list_some(table.header, 12)}. Choose with"
            " columns (--column)."
        )
    years = np.arange(1, len(table) + 1) if year is None else table.texts(year)
    if (twice := pd.Series(years).duplicated()).any():
        raise table.error(int(twice.argmax()), "this year is listed twice. Keep its larger value.")
    lists = [
        pd.DataFrame(
            {"series": table.header[column], "year": years, "value": table.numbers(column, missing=section.missing)}
        )
        for column in columns
    ]
    maxima = pd.concat(lists, ignore_index=True)
    if blank := int(maxima["value"].isna().sum()):
        warn(f"{blank} annual maxima in {table.path.name} are missing, and were left out.")
    return maxima.assign(used=maxima["value"].notna())


def _joint(section: FrequencySettings, used: pd.DataFrame, best: pd.Series, state: State) -> None:
    wide = used.pivot(index="year", columns="series", values="value")[best.index]
    cases = {f"each gauge's {period:g}-year level": [1 / period] * len(best) for period in section.return_periods}
    if section.flood is not None:
        if set(section.flood) != set(best.index):
            raise InputError(f"[frequency] flood must give a value for each of {list_some(best.index)}.")
        fitted = {name: fit_distribution(wide[name].dropna(), kind, section.estimator) for name, kind in best.items()}
        cases["the given flood"] = [1 - float(fitted[name].cdf(section.flood[name])) for name in best.index]
    correlation = normal_score_correlation(wide)
    table = joint_exceedance(list(cases.values()), correlation, seed=section.seed).assign(case=list(cases))
    state.results.csv_tables["joint_exceedance"] = table.set_index("case").reset_index()
    state.results.sections.append(lambda: joint_section(table, pd.DataFrame(correlation, best.index, best.index)))
