"""Peaks over a threshold, and the curve that starts from rivers' usual shape. All records are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geohydro
from geohydro import InputError
from geohydro.frequency import independent_peaks
from geohydro.frequency.flood_curve import FloodCurve
from geohydro.frequency.peaks import PeaksOver, recorded_years

PERIODS = np.array([2, 10, 100])
RATES = -np.log1p(-1 / PERIODS)


def listed(per_year, years=30, shape=0):
    """Peaks at uneven dates, whose amounts over 20 are the exact quantiles of their distribution."""
    rng = np.random.default_rng(0)
    count = round(per_year * years)
    days = np.sort(rng.choice(np.arange(0, 365 * years, 6), count, replace=False))
    amounts = rng.permutation(stats.genpareto(shape, 0, 10).ppf((np.arange(count) + 0.5) / count))
    return pd.DataFrame({"date": pd.Timestamp("1990-01-01") + pd.to_timedelta(days, "D"), "flow": 20 + amounts})


def levels_of(series, name="gumbel", **keys):
    return geohydro.frequency_analysis(series, distributions=name, return_periods=PERIODS, **keys).levels["value"]


@pytest.mark.parametrize("per_year", [1, 2.5, 5])
def test_a_dated_list_with_several_peaks_a_year_is_no_list_of_years(per_year, doubts):
    np.testing.assert_allclose(levels_of(listed(per_year)), 20 + 10 * np.log(per_year / RATES), rtol=0.03)
    assert any("peaks over a threshold" in text and "record_years" in text for text in doubts)


def test_likelihood_equals_scipys_generalised_pareto():
    peaks = listed(3, shape=0.2)
    shape, _, scale = stats.genpareto.fit(peaks["flow"], floc=20)
    found = levels_of(peaks, "gev", estimator="likelihood", peak_threshold=20, record_years=30)
    np.testing.assert_allclose(found, stats.genpareto(shape, 20, scale).isf(RATES / 3), rtol=1e-3)


@pytest.mark.parametrize("estimator", ["moments", "lmoments"])
def test_the_other_estimators_find_the_shape(estimator):
    found = levels_of(listed(10, 60, -0.15), "gev", estimator=estimator, peak_threshold=20, record_years=60)
    np.testing.assert_allclose(found, stats.genpareto(-0.15, 20, 10).isf(RATES / 10), rtol=0.02)


def test_a_record_gives_the_levels_of_its_list():
    peaks = listed(2.5, 12)
    flow = pd.Series(1.0, pd.date_range("1989-12-25", "2001-12-25", name="time"), name="flow")
    for days, share in ((2, 0.95), (1, 0.5), (0, 1)):  # each flood has a second crest
        flow[peaks["date"] + pd.Timedelta(days=days)] = share * peaks["flow"].to_numpy()
    analysis = geohydro.frequency_analysis(flow, distributions="gumbel", return_periods=PERIODS, peak_threshold=20)
    assert analysis.peaks["time"].tolist() == peaks["date"].tolist()
    np.testing.assert_allclose(
        analysis.levels["value"], levels_of(peaks, peak_threshold=20, record_years=12), rtol=1e-3
    )


def test_a_slow_flood_with_a_shallow_dip_is_one_flood_and_gaps_are_not_counted_as_years():
    flow = pd.Series([1, 9, 7, 8, 1, np.nan, np.nan, 1, 5, 1], pd.date_range("2000-01-01", periods=10, freq="30D"))
    assert independent_peaks(flow).tolist() == [9, 5]
    assert recorded_years(flow) == pytest.approx(7 * 30 / 365.25)


def test_dated_annual_peaks_stay_annual_whenever_their_years_start():
    dates = [f"{year - year % 2}-{'11' if year % 2 else '03'}-10" for year in range(1990, 2010)]
    peaks = pd.DataFrame({"date": dates, "flow": np.arange(30.0, 50)})
    assert geohydro.frequency_analysis(peaks, distributions="gumbel").peaks is None
    peaks.loc[20] = ["1990-03-20", 29]
    with pytest.raises(InputError, match="listed twice"):
        geohydro.frequency_analysis(peaks)


def test_peaks_with_no_dates_need_their_years():
    with pytest.raises(InputError, match="record_years"):
        levels_of(listed(2)["flow"].tolist(), peak_threshold=20)


@pytest.mark.parametrize("years", [5, 25])
def test_the_flood_curves_intervals_hold_the_truth_nine_times_in_ten(years):
    rng = np.random.default_rng(1)
    held = []
    for shape in rng.normal(0.05, 0.1, 200):
        sizes = stats.genpareto(shape, 20, 10)
        days = np.sort(rng.uniform(0, 365.25 * years, rng.poisson(8 * years)))
        peaks = pd.Series(sizes.rvs(days.size, rng), pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D"))
        if years < 20:
            curve = FloodCurve.of_peaks(PeaksOver.largest(peaks, years, 2 * years))
        else:
            curve = FloodCurve.of_maxima(peaks.groupby(days // 365.25).max().to_numpy())
        lower, upper = curve.quantiles(PERIODS, [0.05, 0.95])
        held.append((lower < sizes.isf(RATES / 8)) & (sizes.isf(RATES / 8) < upper))
    assert 0.85 <= np.mean(held) <= 0.95
