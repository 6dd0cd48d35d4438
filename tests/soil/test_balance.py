"""The water balance, against conservation and exact solutions. All rain is synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import geohydro
from geohydro.model.soil_routing import SoilResponse, under_the_soil
from geohydro.runoff import curve_number_excess
from geohydro.runoff.models import MODELS
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.stores import run_cell
from tests.support.soil import CLIMATE, showers
from tests.support.studies import small_study, summary_of, table_of, warned


def lumped(rain_mm, area_km2=20, model=None, **keys):
    basin = geohydro.published_basin(area_km2=area_km2)
    source = geohydro.basin_model(basin, **model) if model else basin
    return geohydro.simulate_flow(source, geohydro.cell_rain(basin, series=rain_mm), **CLIMATE | keys)


@pytest.mark.parametrize("step_h", [1 / 12, 1, 24])
@pytest.mark.parametrize("seed", range(6))
def test_no_water_is_lost_whatever_the_parameters(step_h, seed):
    rng = np.random.default_rng(seed)
    values = {name: value * np.exp(rng.normal(0, 1.5)) for name, value in SoilParameters().values.items()}
    soil = SoilParameters(**{k: min(v, 1) if k.endswith(("share", "wetness")) else v for k, v in values.items()})
    rain_mm = rng.gamma(0.05, 30, 3000)
    rain_mm[500:700] = np.nan
    cell = run_cell(rain_mm, np.full(3000, 0.1 * step_h), step_h, soil)
    gained = soil.rain_factor * np.nansum(rain_mm) + cell.gap_supply_mm
    used = cell.quick_mm.sum() + cell.baseflow_mm.sum() + cell.evaporated_mm + cell.deep_loss_mm
    assert gained - used == pytest.approx(cell.storage_change_mm, abs=1e-12 * gained)
    assert min(cell.quick_mm.min(), cell.baseflow_mm.min(), cell.wetness.min()) >= 0
    assert cell.wetness.max() <= 1 + 1e-15


def test_the_soil_fills_as_its_differential_equation_says():
    soil = SoilParameters(capacity_mm=100, runoff_exponent=3, burst_share=1e-9, usual_wetness=0.3)
    exact = solve_ivp(lambda _, w: 2 * (1 - w**3) / 100, (0, 60), [0.3], t_eval=np.arange(1, 61), rtol=1e-10).y[0]
    np.testing.assert_allclose(run_cell(np.full(60, 2.0), np.zeros(60), 1, soil).wetness, exact, atol=1e-4)


def test_the_upper_store_recedes_as_a_quadratic_store_does():
    # With q = (S / K)², q^−½ grows by 1 / K an hour.
    rain_mm = np.append(50.0, np.zeros(200))
    quick_mm = run_cell(rain_mm, np.zeros(201), 1, SoilParameters(upper_store_mm=20)).quick_mm[2:]
    np.testing.assert_allclose(np.diff(quick_mm**-0.5), 1 / 20, rtol=1e-3)


def test_the_step_of_the_rain_hardly_matters():
    hourly = showers(days=200)
    fine = hourly.resample("5min").bfill().iloc[1:] / 12
    flows = [lumped(rain).flow_m3s for rain in (hourly.iloc[1:], fine)]
    assert flows[0].mean() == pytest.approx(flows[1].mean(), rel=0.005)
    assert flows[0].max() == pytest.approx(flows[1].max(), rel=0.03)


def test_the_same_storm_gives_a_larger_flood_after_wet_weeks():
    times = pd.date_range("2021-05-01", periods=24 * 100, freq="h")
    peaks = []
    for before_mm_h in (0.0, 0.2):
        rain = pd.Series(before_mm_h, times)
        rain.iloc[-240:] = 0
        rain.iloc[-100:-94] = 8.0
        peaks.append(lumped(rain).flow_m3s.iloc[-100:].max())
    assert peaks[1] > 3 * peaks[0]


def storm_runoff_mm(curve_number):
    rain = pd.Series(np.append(np.full(24, 5.0), np.zeros(24 * 5)), pd.date_range("2021-01-01", periods=144, freq="h"))
    return lumped(rain, model={"curve_number": curve_number}).water_balance["quick_runoff_mm"]


def test_a_curve_number_shifts_the_runoff_about_as_the_scs_method_does():
    numbers = [45, 60, 75, 85, 95]
    ours = [storm_runoff_mm(number) for number in numbers]
    theirs = [curve_number_excess(np.array([120.0]), 24, curve_number=number).sum() for number in numbers]
    assert ours == sorted(ours)
    np.testing.assert_allclose(ours, theirs, atol=0.05 * 120)


def test_a_basin_known_by_its_area_has_the_stated_lag(tmp_path):
    river = lumped(showers(days=30), area_km2=1000)
    assert river.parameters.set_index("parameter").loc["nash.lag_h", "value"] == pytest.approx(1.8 * 1000**0.3)
    river.save(tmp_path)
    assert "known only by its area" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["kwgiuh", "cascade"])
@pytest.mark.parametrize("step_h", [1 / 12, 24])
def test_a_model_keeps_its_volume_and_its_lag(tmp_path, name, step_h):
    small_study(tmp_path)
    setup = geohydro.basin_model(geohydro.watershed(tmp_path / "dem.tif")).setup
    models = {name: under_the_soil(setup, {}).build(MODELS[name]) for name in (name, "nash")}
    responses = SoilResponse(models[name], setup.layout).ordinates(step_h)
    np.testing.assert_allclose(responses.sum(axis=0), 1)
    if step_h < 1:  # the Nash model starts from the lag of KW-GIUH, which is the cascade's too
        lags_h = step_h * (np.arange(len(responses)) + 0.5) @ responses
        lag_h = lags_h.item() if name == "kwgiuh" else lags_h @ setup.layout.shares
        assert lag_h == pytest.approx(models["nash"].lag_h, rel=0.01 if name == "kwgiuh" else 0.25)
    else:
        assert len(responses) == 1


def test_a_record_that_ends_before_its_flood_gets_a_warning():
    rain = pd.Series(np.append(np.full(4, 20.0), np.zeros(24)), pd.date_range("2021-01-01", periods=28, freq="h"))
    cut, whole = lumped(rain.iloc[:5]), lumped(rain, usual_wetness=0.9)
    assert cut.flow_m3s.max() < whole.flow_m3s.max()
    assert any("ends before its largest flood" in text for text in cut.warnings)
    (only,) = whole.warnings
    assert "not calibrated" in only


def test_a_long_record_warms_up_so_that_its_start_does_not_matter():
    rain = showers(days=500)
    dry, wet = (lumped(rain, usual_wetness=wetness).flow_m3s for wetness in (0.2, 1))
    assert (dry - wet).abs().max() < 0.01 * wet.max()


def test_a_record_of_storms_only_forgets_each_storm_in_the_gap_after_it(tmp_path):
    storm = np.array([0, 2, 9, 20, 11, 3] + [0] * 42, float)
    starts = pd.date_range("2021-01-01", periods=3, freq="90D")
    rain = pd.concat(pd.Series(storm, pd.date_range(start, periods=48, freq="h")) for start in starts)
    river = lumped(rain, latitude=0)
    peaks = [river.flow_m3s[start : start + pd.Timedelta(days=2)].max() for start in starts]
    np.testing.assert_allclose(peaks, peaks[0], rtol=0.01)
    assert abs(river.water_balance["error_mm"]) < 1e-9
    assert warned(river.save(tmp_path), "The rain is missing in")
    assert "No rain runs off there" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_model_delivers_the_runoff_of_every_cell(tmp_path):
    study = small_study(tmp_path, runoff='models = ["kwgiuh", "cascade", "nash"]', rest="[soil]\nrecharge_share = 0.3")
    rain = pd.read_csv(tmp_path / "rain.csv", index_col=0, parse_dates=True)
    rain.reindex(pd.date_range(rain.index[0], periods=20_000, freq="10min"), fill_value=0).to_csv(tmp_path / "rain.csv")
    summary = geohydro.run(study, tmp_path / "out")
    assert summary == summary_of(tmp_path / "out")
    balance = summary["soil"]["water_balance"]
    assert abs(balance["error_mm"]) < 1e-9
    flows = table_of(tmp_path / "out", "simulated_flow", index_col="time")
    assert list(flows) == ["flow_m3s", "kwgiuh", "cascade", "nash"]
    depths_mm = flows.sum() * 600 / summary["watershed"]["area_km2"] / 1000
    np.testing.assert_allclose(depths_mm, balance["quick_runoff_mm"] + balance["baseflow_mm"], rtol=1e-4)
    wetness = table_of(tmp_path / "out", "soil_daily").filter(like="wetness_").iloc[0]
    assert np.ptp(wetness) > 0.01
    assert not warned(summary, "curve number 75 was assumed")


def test_a_study_without_the_soil_is_pointed_to_it(tmp_path):
    summary = geohydro.run(small_study(tmp_path, runoff=""), tmp_path / "out")
    assert warned(summary, "curve number 75 was assumed", "[soil]")
    assert "soil" not in summary


def test_each_cell_follows_its_own_curve_number():
    basin = geohydro.published_basin(cells=[{"id": "town", "area_km2": 5}, {"id": "wood", "area_km2": 5}])
    model = geohydro.basin_model(basin, curve_number={"town": 92, "wood": 58})
    rain = geohydro.cell_rain(basin, series=showers(days=400))
    wetness = geohydro.simulate_flow(model, rain, **CLIMATE).wetness
    for cell, number in (("town", 92), ("wood", 58)):
        alone = lumped(showers(days=400), model={"curve_number": number}).series["wetness"]
        np.testing.assert_allclose(wetness[cell], alone, atol=1e-6)
