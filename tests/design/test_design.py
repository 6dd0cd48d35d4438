import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.design.floods import equivalent_return_period
from geohydro.frequency import Distribution
from geohydro.rainfall import Horner, alternating_blocks, fit_horner
from geohydro.rainfall.areal_reduction import ArealReduction
from tests.support.studies import small_study, table_of, warned

NASH = (
    '[basin]\narea_km2 = 3.6\n[runoff]\nmodels = ["nash"]\nloss_mm_h = 0\nbaseflow_m3s = 2\n[runoff.nash]\nstore_count'
    " = 1\nlag_h = 2\n[design]\n"
)


def design(folder, text):
    (folder / "study.toml").write_text(text)
    geohydro.run(folder / "study.toml", folder / "out")
    return table_of(folder / "out", "design_floods")


def test_horner_curves_come_back():
    hours = np.array([0.25, 0.5, 1, 3, 6, 24])
    assert Horner(1200, 15, 0.7).depth_mm(0.75) == pytest.approx(0.75 * 1200 / 60**0.7)
    for fitted, a in zip(
        fit_horner(hours, np.array([Horner(a, 15, 0.7).depth_mm(hours) for a in (800, 1200)])), (800, 1200), strict=True
    ):
        assert (fitted.a, fitted.b, fitted.c) == pytest.approx((a, 15, 0.7), rel=0.01)


def test_a_curve_whose_depth_only_falls_is_refused():
    with pytest.raises(InputError, match="less rain in a longer storm"):
        Horner(1200, 0, 1.1)


@pytest.mark.parametrize("steps", [1, 2, 5, 24])
def test_alternating_blocks_hold_every_duration(steps):
    depths = Horner(1200, 15, 0.7).depth_mm(np.arange(1, steps + 1))
    storm = pd.Series(alternating_blocks(depths))
    np.testing.assert_allclose([storm.rolling(length).sum().max() for length in range(1, steps + 1)], depths)
    assert storm.argmax() == (steps - 1) // 2


def test_areal_reduction_follows_the_weather_bureaus_curves():
    # Read off the curves of Technical Paper 29 at 400 square miles: about 0.66 for 1 h and 0.91 for 24 h.
    np.testing.assert_allclose(ArealReduction().factors(np.array([1.0, 24]), 1036), [0.66, 0.91], atol=0.015)


def test_the_critical_duration_of_one_store_under_even_rain(tmp_path):
    flood = design(tmp_path, NASH + 'horner = { 50 = [1200, 15, 0.7] }\npattern_pct = [100]\nstep = "5min"').iloc[0]
    hours = np.linspace(0.1, 24, 5000)
    peaks = 1200 / (60 * hours + 15) ** 0.7 * (1 - np.exp(-hours / 2)) + 2
    assert flood["return_period"] == 50
    assert flood["time_to_peak_h"] == pytest.approx(flood["duration_h"])  # one store rises until the rain ends
    assert flood["peak_m3s"] == pytest.approx(np.interp(flood["duration_h"], hours, peaks), rel=1e-5)
    assert flood["peak_m3s"] >= 0.989 * peaks.max()
    assert 0.6 < flood["duration_h"] / hours[peaks.argmax()] <= 1


def test_the_volume_is_that_of_the_excess_and_the_baseflow_is_counted_once(tmp_path):
    """On 3.6 km², 1 mm/h is 1 m³/s."""
    keys = "depth_mm = { 10 = 200 }\nduration_h = 10\npattern_pct = [100]\n"
    flood = design(tmp_path, NASH.replace("loss_mm_h = 0", "loss_mm_h = 5") + keys).iloc[0]
    assert flood["volume_m3"] == pytest.approx(150 * 3600)
    assert flood["peak_m3s"] == pytest.approx(2 + 15 * (1 - np.exp(-10 / 2)))


def test_a_pattern_that_is_a_share_of_a_longer_depth(tmp_path):
    keys = "depth_mm = { 10 = 715 }\nduration_h = 3\npattern_pct = [10, 50, 14.59]\nareal_reduction = 0.9\n"
    with pytest.raises(InputError, match=r"adds up to 74\.59"):
        design(tmp_path, NASH + keys)
    flood = design(tmp_path, NASH + keys + "pattern_depth_h = 48").iloc[0]
    assert flood["rain_mm"] == pytest.approx(715 * 0.7459 * 0.9)
    assert flood["volume_m3"] == pytest.approx(flood["rain_mm"] * 3600)


def test_curves_per_gauge_are_kriged_to_the_cells(tmp_path):
    study = small_study(tmp_path, rest='[design]\nhorner = "curves.csv"\nreturn_periods = [10]\nduration_h = 1')
    (tmp_path / "curves.csv").write_text("gauge,return_period,a,b,c\nA,10,400,0,0.5\nB,10,600,0,0.5\nC,10,800,0,0.5")
    summary = geohydro.run(study, tmp_path / "out")
    floods = table_of(tmp_path / "out", "design_floods")
    assert floods["model"].tolist() == ["kwgiuh", "cascade", "synthetic"]
    # The recorded storm has the same ratios between gauges, with 43 mm at A.
    np.testing.assert_allclose(floods["rain_mm"], summary["rainfall"]["basin_rain_mm"] / 43 * 400 / 60**0.5)


def test_curves_are_fitted_to_a_long_record(tmp_path):
    study = small_study(tmp_path, gauges=["A", "B"], rest="[design]\nreturn_periods = [10]")
    rain = pd.DataFrame({"A": 0.0, "B": np.nan}, pd.date_range("1990-01-01 01:00", "2020-01-01", freq="h", name="time"))
    shape, years = alternating_blocks(np.arange(1, 49) ** 0.4), Distribution("gumbel", 30, 10)
    for year, depth in zip(range(1990, 2020), years.quantile((np.arange(30) + 0.5) / 30), strict=True):
        rain.loc[f"{year}-06-01" : f"{year}-06-02", "A"] = depth * shape
    rain.loc["2019", "B"] = 0
    rain.to_csv(tmp_path / "rain.csv")
    assert warned(geohydro.run(study, tmp_path / "out"), "B have under 3 usable years")
    curve = table_of(tmp_path / "out", "design_rain").iloc[0]
    assert curve["depth_24h_mm"] == pytest.approx(years.return_level(10) * 24**0.4, rel=0.04)


def test_the_return_period_of_an_old_flood():
    periods, later = np.array([2.0, 10, 100]), Distribution("gumbel", 130, 40)
    old = Distribution("gumbel", 100, 30).return_level(periods)
    np.testing.assert_allclose(
        equivalent_return_period(old, periods, later.return_level(periods)), 1 / (1 - later.cdf(old))
    )
