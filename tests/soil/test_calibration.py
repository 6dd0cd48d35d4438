"""Calibrating the soil: on synthetic flow from known parameters, and on real basins."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.core.errors import collect_warnings
from tests.support.soil import CLIMATE, showers
from tests.support.studies import gauged_study, synthetic_record, table_of, warned

TRUTH = {"capacity_mm": 120, "runoff_exponent": 7, "upper_store_mm": 18, "surface_share": 0.3, "recharge_share": 0.3}
BASIN = geohydro.published_basin(area_km2=36)
RAIN = showers(days=1000)


def simulated(rain=RAIN, flow=None, **keys):
    return geohydro.simulate_flow(BASIN, geohydro.cell_rain(BASIN, series=rain), flow, **CLIMATE | keys)


def values_of(river):
    return river.parameters.set_index("parameter")["value"]


@pytest.fixture(scope="module")
def flow():
    with collect_warnings():
        return simulated(**TRUTH, routing={"nash": {"lag_h": 7}}).flow_m3s


@pytest.fixture(scope="module")
def fit(flow):
    with collect_warnings():
        return geohydro.calibrate_soil(simulated(flow=flow))


def test_known_parameters_are_found_again(fit):
    for name, value in (TRUTH | {"nash.lag_h": 7, "rain_factor": 1}).items():
        assert values_of(fit)[name] == pytest.approx(value, rel=0.1), name
    held_out = fit.scores.set_index("role").loc["validation"]
    assert min(held_out["nse"], held_out["kge"], held_out["storm_ce"]) > 0.97
    assert held_out["start"] == RAIN.index[18_000]
    assert "suspect_storms" not in fit.tables


def test_the_scores_are_those_of_the_flow_that_is_delivered(flow):
    river = simulated(flow=flow)
    nse = 1 - ((river.flow_m3s - flow) ** 2).mean() / flow.var(ddof=0)
    assert river.scores["nse"].item() == pytest.approx(nse)
    curve = river.tables["flow_duration"].set_index("exceeded_pct")
    assert curve.loc[50, "observed_m3s"] == pytest.approx(flow.median())
    assert curve.loc[1, "simulated_m3s"] == pytest.approx(river.flow_m3s.quantile(0.99))
    years = river.tables["annual_peaks"].set_index("year")
    assert years.loc[2020, "observed_m3s"] == pytest.approx(flow["2020"].max())
    assert years.loc[2020, "simulated_m3s"] == pytest.approx(river.flow_m3s["2020"].max())


def test_the_flow_that_is_held_out_has_no_effect_on_the_fit(flow, fit):
    changed = flow.copy()
    changed.iloc[18_000:] *= 3
    other = geohydro.calibrate_soil(simulated(flow=changed))
    pd.testing.assert_frame_equal(other.parameters, fit.parameters)
    assert any("Treat its floods as rough" in text for text in other.warnings)


def test_false_readings_are_named_and_do_not_ruin_the_fit(flow, fit):
    calm = RAIN.rolling(120, center=True).sum() == 0
    mistyped, spiked = (RAIN.index[calm & (RAIN.index > day)][0] for day in ("2020-01-15", "2020-06-01"))
    rain, observed = RAIN.copy(), flow.copy()
    rain[mistyped] = 150
    observed[spiked : spiked + pd.Timedelta(hours=4)] += np.array([50, 200, 400, 200, 50])
    spoiled = geohydro.calibrate_soil(simulated(rain, observed))
    suspects = spoiled.tables["suspect_storms"]
    assert suspects["reason"].tolist() == ["the river never saw its rain", "its peak runoff passes its peak rain"]
    assert (suspects["start"] <= [mistyped, spiked]).all()
    assert (suspects["end"] >= [mistyped, spiked]).all()
    assert any(f"{suspects['start'][0]:%Y-%m-%d}" in text for text in spoiled.warnings)
    np.testing.assert_allclose(values_of(spoiled), values_of(fit), rtol=0.1)


def test_bounds_and_fixed_values_are_obeyed(flow):
    first = simulated(flow=flow)
    held = geohydro.calibrate_soil(first, fixed={"rain_factor": 1.1, "lag_h": 5}, bounds={"capacity_mm": (200, 300)})
    table = held.parameters.set_index("parameter")
    assert table.loc["rain_factor"].tolist() == [1.1, "given"]
    assert table.loc["nash.lag_h"].tolist() == [5, "given"]
    assert 200 <= table.loc["capacity_mm", "value"] <= 300
    with pytest.raises(InputError, match="has a parameter capacity"):
        geohydro.calibrate_soil(first, fixed={"capacity": 100})
    with pytest.raises(InputError, match="too much for a share"):
        geohydro.calibrate_soil(first, fixed={"surface_share": 30})


def test_the_report_shows_no_parameters_that_the_flow_does_not_rest_on(fit, tmp_path):
    fit.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "capacity_mm" in page
    assert "curve_number" not in page


def test_flow_that_cannot_be_scored_leaves_the_warning_about_defaults(flow):
    assert any("not calibrated" in text for text in simulated(flow=flow * 0 + 1).warnings)


def test_a_calibration_needs_flow(flow):
    with pytest.raises(InputError, match="needs observed flow"):
        geohydro.calibrate_soil(simulated())
    with pytest.raises(InputError, match="at least 20 steps"):
        geohydro.calibrate_soil(simulated(flow=flow.iloc[2000:2012]))


def test_saved_parameters_give_the_same_flow_and_warn_on_another_basin(fit, tmp_path):
    fit.save(tmp_path)
    again = geohydro.simulate_flow(BASIN, fit.rain, parameters=tmp_path / "parameters.toml")
    np.testing.assert_allclose(again.flow_m3s, fit.flow_m3s, rtol=1e-9)
    assert set(again.parameters["origin"]) == {"calibrated"}
    assert again.warnings == ()
    other = geohydro.published_basin(area_km2=90)
    moved = geohydro.simulate_flow(
        other, geohydro.cell_rain(other, series=RAIN), parameters=tmp_path / "parameters.toml", rain_factor=1.2
    )
    assert any("a basin of 36 km²" in text for text in moved.warnings)
    assert moved.parameters.set_index("parameter").loc["rain_factor"].tolist() == [1.2, "given"]


@pytest.mark.parametrize("rest", ["", "[design]\nhorner = { 10 = [1270, 10, 0.79] }"])
@pytest.mark.parametrize("taken_under", ["[runoff]\n{}\n[soil]", "[soil]\n{}"])
def test_a_study_takes_back_what_a_study_saved(tmp_path, rest, taken_under):
    study = synthetic_record(tmp_path, rest=f"[soil]\nevaporation_mm_per_year = 900\n[calibration]\n{rest}")
    first = geohydro.run(study, tmp_path / "first")
    assert ("calibration" in first) == bool(rest)  # only design floods need the calibration on single storms
    inputs = study.read_text().partition("[runoff]")[0]
    study.write_text(inputs + taken_under.format('parameters = "first/parameters.toml"'))
    geohydro.run(study, tmp_path / "second")
    flows = [table_of(tmp_path / name, "simulated_flow", index_col="time") for name in ("first", "second")]
    pd.testing.assert_frame_equal(*flows, check_like=True)


def test_the_soils_parameters_alone_do_not_pass_for_calibrated_storm_losses(tmp_path):
    study = synthetic_record(tmp_path, rest="[soil]\n[calibration]")
    geohydro.run(study, tmp_path / "first")
    inputs = study.read_text().partition("[runoff]")[0]
    study.write_text(inputs + '[runoff]\nparameters = "first/parameters.toml"')
    assert warned(geohydro.run(study, tmp_path / "second"), "curve number 75 was assumed", "[soil]")


def test_pontbren_is_predicted_with_believable_roughness(tmp_path):
    study = gauged_study(tmp_path, "pontbren", "[soil]\nevaporation_mm_per_year = 450\n[calibration]")
    soil = geohydro.run(study, tmp_path / "out")["soil"]
    scores = pd.DataFrame(soil["scores"]).set_index(["role", "model"]).loc["validation"]
    assert scores.loc[soil["leading_model"], "storm_ce"] > 0.6
    assert 0.02 < soil["parameters"]["kwgiuh.channel_roughness"] < 0.15  # Chow's range for natural streams
    assert abs(soil["water_balance"]["error_mm"]) < 1e-9 * soil["water_balance"]["rain_mm"]
