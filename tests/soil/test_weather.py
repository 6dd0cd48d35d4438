"""Evaporation and snow, against FAO-56's worked examples and sums by hand. All records are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.soil import extraterrestrial_radiation, hargreaves_evaporation, oudin_evaporation
from geohydro.soil.snow import melt_snow

DAYS = pd.date_range("2021-01-02", periods=365, name="time")  # each stamp ends its day
JULY_15 = "2021-07-16"


def simulated(step="D", **keys):
    basin = geohydro.published_basin(area_km2=10)
    times = pd.date_range(DAYS[0] - pd.Timedelta(days=1), DAYS[-1], freq=step)[1:]
    return geohydro.simulate_flow(basin, geohydro.cell_rain(basin, series=pd.Series(1.0, times)), **keys)


def evaporation_mm(step="D", **keys):
    return simulated(step, **keys).series["potential_evaporation_mm"]


def test_the_formulas_give_the_worked_examples():
    assert extraterrestrial_radiation(-20, 246) == pytest.approx(32.2, abs=0.05)
    assert hargreaves_evaporation(45.72, 196, 14.8, 26.6) == pytest.approx(5.04, abs=0.01)
    assert oudin_evaporation(45.72, 196, 20.7) == pytest.approx(4.25, abs=0.01)
    assert oudin_evaporation(45.72, 10, -6) == 0
    assert extraterrestrial_radiation(80, 355) == 0


@pytest.mark.parametrize(("latitude", "peak_months"), [(52, {6}), (-40, {12}), (0, {3})])
@pytest.mark.parametrize("step", ["D", "h"])
def test_a_yearly_total_follows_the_sun(latitude, peak_months, step):
    series = evaporation_mm(step, latitude=latitude, evaporation_mm_per_year=730.5)
    assert series.sum() == pytest.approx(730)
    assert series.idxmax().month in peak_months


def test_with_no_evaporation_a_total_is_assumed_and_said():
    river = simulated(latitude=60)
    assert river.series["potential_evaporation_mm"].sum() == pytest.approx(1500 / 4, abs=6)
    assert any("a year was assumed" in text for text in river.warnings)
    assert any("no latitude" in text for text in simulated().warnings)


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize(
    ("header", "scale", "offset"), [("t", 1, 0), ("t (°F)", 1.8, 32), ("temperature_K", 1, 273.15)]
)
def test_temperature_gives_evaporation_in_any_unit_and_at_any_step(tmp_path, step, header, scale, offset):
    pd.Series(20.7 * scale + offset, DAYS, name=header).to_csv(tmp_path / "t.csv")
    series = evaporation_mm(step, latitude=45.72, temperature=tmp_path / "t.csv")
    assert series.resample("D", closed="right", label="right").sum()[JULY_15] == pytest.approx(4.25, abs=0.01)


def test_hargreaves_takes_two_columns_or_several_readings_a_day():
    keys = {"latitude": 45.72, "evaporation_formula": "hargreaves"}
    both = pd.DataFrame({"low": 14.8, "high": 26.6}, DAYS)
    from_columns = evaporation_mm(temperature=both, temperature_columns=["low", "high"], **keys)
    assert from_columns[JULY_15] == pytest.approx(5.04, abs=0.01)
    readings = pd.Series([14.8, 20, 26.6, 20] * 365, pd.date_range("2021-01-01 06:00", periods=4 * 365, freq="6h"))
    np.testing.assert_allclose(evaporation_mm(temperature=readings, **keys), from_columns)
    with pytest.raises(InputError, match="lowest and highest"):
        evaporation_mm(temperature=both["low"], **keys)


def test_a_daily_series_is_spread_over_hours_and_its_gaps_are_filled():
    daily = pd.Series(DAYS.shift(-1).month.astype(float), DAYS, name="pet")
    gappy = daily.mask(DAYS.day == 15)
    river = simulated("h", evaporation=gappy)
    by_day = river.series["potential_evaporation_mm"].resample("D", closed="right", label="right").sum()
    np.testing.assert_allclose(by_day, daily)
    assert any("lacks 3%" in text for text in river.warnings)


def test_a_day_may_be_dated_by_its_start():
    daily = pd.Series(np.linspace(1, 5, 365), DAYS.shift(-1), name="pet")
    np.testing.assert_allclose(evaporation_mm(evaporation=daily, stamp="start"), daily)


def test_a_monthly_series_keeps_its_total_and_its_season():
    totals_mm = [10.0, 20, 35, 55, 80, 100, 110, 90, 60, 35, 15, 10]
    months = pd.Series(totals_mm, pd.date_range("2021-02-01", periods=12, freq="MS"))
    by_month = evaporation_mm(evaporation=months).groupby(DAYS.shift(-1).month).sum()
    assert by_month.sum() == pytest.approx(months.sum(), rel=0.01)
    assert by_month.idxmax() == 7


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"temperature": pd.Series(70.0, DAYS), "latitude": 40}, "Set temperature_unit"),
        ({"temperature": pd.Series(10.0, DAYS)}, "needs the basin's latitude"),
        ({"evaporation": pd.Series(-2.0, DAYS)}, "Change its sign"),
        ({"evaporation": pd.Series(60.0, DAYS)}, "which no climate has"),
        ({"evaporation": pd.Series(2.0, DAYS.shift(400))}, "covers under a quarter"),
        ({"evaporation": pd.Series(2.0, DAYS), "evaporation_mm_per_year": 500}, "not both"),
        ({"temperature_unit": "F"}, "no effect without temperature"),
    ],
)
def test_weather_that_cannot_be_right_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulated(**keys)


@pytest.mark.parametrize("steps_a_day", [1, 24])
def test_snow_lies_and_melts_by_degree_days(steps_a_day):
    rain_mm = np.repeat([20.0, 10, 0, 0, 0, 5], steps_a_day)[:, None] / steps_a_day
    warmth_c = np.repeat([-5.0, -1, 4, 4, 4, 4], steps_a_day)
    melt = melt_snow(rain_mm, np.ones(1), warmth_c, 24 / steps_a_day, melt_mm_per_day_c=3, spread_c=0)
    np.testing.assert_allclose(melt.water_mm.reshape(6, -1).sum(axis=1), [0, 0, 12, 12, 6, 5], atol=1e-9)
    assert melt.snow_mm.max() == pytest.approx(30)


def test_a_cold_winter_moves_the_flood_to_the_thaw():
    warmth_c = pd.Series(np.where(DAYS < "2021-04-01", -12.0, 12.0), DAYS)
    river = simulated(latitude=50, temperature=warmth_c)
    assert river.flow_m3s.idxmax().month == 4
    assert river.series["snow_mm"].max() == pytest.approx(89)
    assert abs(river.water_balance["error_mm"]) < 1e-9
