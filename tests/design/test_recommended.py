"""The recommended design floods. The river is synthetic: a soil with known parameters, run for 200 years."""

import html

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.core.errors import collect_warnings
from geohydro.runoff.convolution import flow_per_mm
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.stores import run_cell
from tests.support.needs import ROOT
from tests.support.soil import CLIMATE, showers
from tests.support.studies import synthetic_record, table_of, warned

PERIODS = np.array([2, 10, 100])
AREA_KM2, YEAR = 40, 8766
RIVER = SoilParameters(capacity_mm=120, runoff_exponent=2.5, surface_share=0.35, upper_store_mm=45)
HORNER = {10: (1270, 10, 0.79), 100: (1900, 10, 0.79)}


@pytest.fixture(scope="module")
def river():
    """Fifteen years of rain and flow, and the true floods."""
    rain_mm = showers(365 * 200)
    balance = run_cell(rain_mm.to_numpy(), np.full(rain_mm.size, 600 / YEAR), 1.0, RIVER)
    flow_mm = np.convolve(balance.quick_mm, [0.1, 0.25, 0.3, 0.2, 0.1, 0.05])[: rain_mm.size] + balance.baseflow_mm
    flow_m3s = pd.Series(flow_mm * flow_per_mm(AREA_KM2, 1.0), rain_mm.index)
    true_m3s = np.quantile(flow_m3s.to_numpy().reshape(200, -1).max(axis=1), 1 - 1 / PERIODS)
    return rain_mm.iloc[: 15 * YEAR], flow_m3s.iloc[: 15 * YEAR], true_m3s


def calibrated(rain_mm, flow_m3s):
    with collect_warnings():
        basin = geohydro.published_basin(area_km2=AREA_KM2)
        start = geohydro.simulate_flow(basin, geohydro.cell_rain(basin, series=rain_mm), flow_m3s, **CLIMATE)
        return geohydro.calibrate_soil(start, validation_fraction=0)


@pytest.fixture(scope="module")
def floods(river):
    with collect_warnings():
        return geohydro.design_floods(calibrated(river[0], river[1].iloc[: 4 * YEAR]))


def holds(table, true_m3s):
    return bool(np.all((table["lower_m3s"] <= true_m3s) & (true_m3s <= table["upper_m3s"])))


def test_four_years_of_flow_and_fifteen_of_rain_find_the_true_floods(river, floods):
    recommended = floods.recommended
    np.testing.assert_allclose(recommended["peak_m3s"], river[2], rtol=0.2)
    assert holds(recommended, river[2])
    lines = floods.evidence.set_index("evidence")
    assert list(lines.index.unique()) == ["observed", "simulated", "design_storms"]
    assert all(holds(lines.loc[name].reset_index(), river[2]) for name in lines.index.unique())
    assert np.all(
        recommended.eval("upper_m3s / lower_m3s") < lines.loc["observed"].eval("upper_m3s / lower_m3s").values
    )
    assert floods.evidence.groupby("return_period")["weight"].sum().tolist() == pytest.approx([1, 1, 1])


def test_a_flood_does_not_depend_on_which_others_are_asked_for(floods):
    alone = geohydro.design_floods(floods.soil, 10).recommended.iloc[0]
    assert alone["peak_m3s"] == pytest.approx(floods.recommended["peak_m3s"][1], rel=1e-3)


def test_the_observed_peaks_correct_a_soil_that_was_not_calibrated(river, floods):
    start = {"rain_factor": 1.6} | CLIMATE
    ungauged = geohydro.design_floods(geohydro.simulate_flow(floods.model, floods.rain, **start))
    assert ungauged.recommended["peak_m3s"][0] > 1.8 * river[2][0]
    assert ungauged.recommended.eval("upper_m3s / lower_m3s").min() > 7
    assert ungauged.recommended["basis"][0].endswith("no record of flow")
    soil = geohydro.simulate_flow(floods.model, floods.rain, floods.flow, **start)
    corrected = geohydro.design_floods(soil, evidence="simulated").recommended
    assert holds(corrected, river[2])
    # What fifteen years can tell at best is what their real flow tells.
    gauged = geohydro.design_floods(soil, flow=river[1], evidence="observed").recommended
    np.testing.assert_allclose(corrected["peak_m3s"], gauged["peak_m3s"], rtol=0.15)


@pytest.mark.parametrize("factor", [0.6, 1.3])
def test_floods_that_are_a_multiple_of_the_soils_correct_both_of_its_lines_by_that(floods, factor):
    plain = geohydro.simulate_flow(floods.model, floods.rain, **CLIMATE)
    lines = [geohydro.design_floods(plain, flow=flow).evidence for flow in (factor * plain.flow_m3s, None)]
    corrected_m3s, plain_m3s = (one.query("evidence != 'observed'")["peak_m3s"].to_numpy() for one in lines)
    np.testing.assert_allclose(corrected_m3s / plain_m3s, factor, rtol=0.02)


@pytest.mark.parametrize("year", [2020, 2030])
def test_one_false_day_of_rain_is_named_and_hardly_moves_the_flood(river, floods, year):
    rain_mm = river[0].copy()
    rain_mm[f"{year}-11-20 08:00" : f"{year}-11-20 15:00"] = 50
    misled = geohydro.design_floods(calibrated(rain_mm, river[1].iloc[: 4 * YEAR]))
    assert any(f"{year}-11-20" in text for text in misled.warnings)
    np.testing.assert_allclose(misled.recommended["peak_m3s"], floods.recommended["peak_m3s"], rtol=0.15)
    if year == 2020:  # the river was gauged then, and did not rise
        np.testing.assert_allclose(misled.curves["depth_24h_mm"], floods.curves["depth_24h_mm"], rtol=0.01)


def test_without_a_soil_the_river_still_tells_false_rain_and_wrong_models(river, floods):
    rain_mm = river[0].copy()
    rain_mm["2020-11-20 08:00":"2020-11-20 15:00"] = 50
    model = geohydro.basin_model(floods.model.basin, curve_number=99, synthetic={"lag_h": 0.7})
    rain = geohydro.cell_rain(model.basin, series=rain_mm)
    plain = geohydro.design_floods(model, rain=rain, flow=river[1])
    np.testing.assert_allclose(plain.curves["depth_24h_mm"], floods.curves["depth_24h_mm"], rtol=0.03)
    assert plain.peaks_m3s[100] > 2.5 * river[2][2]
    assert holds(plain.recommended, river[2])
    assert any("outside the 90 % interval" in text and "Synthetic UH gives" in text for text in plain.warnings)


def test_the_recommended_hydrograph_has_the_peak_and_fills_a_pond(floods):
    hydrographs = floods.recommended_hydrographs
    limits = ["peak_m3s", "lower_m3s", "upper_m3s"]
    np.testing.assert_allclose(hydrographs.groupby("return_period").max(), floods.recommended[limits])
    pond = {"name": "pond", "curve": [(0, 1000), (20, 1000)]}
    inflow = {"to": "pond", "model": "recommended"}
    drainage = geohydro.lowland_drainage(floods, basins=[pond], inflows=[inflow], return_periods=100)
    flow_m3s = hydrographs.loc[100, "flow_m3s"]
    assert drainage.simulation.peak_level_m("pond") == pytest.approx(
        3600 * np.trapezoid(flow_m3s, flow_m3s.index) / 1e7
    )


def test_a_study_of_an_area_alone_opens_with_the_recommended_floods(river, tmp_path):
    """The record is daily, so its floods are too."""
    river[0].resample("D", closed="right", label="right").sum().to_csv(tmp_path / "rain.csv")
    river[1].iloc[: 4 * YEAR].resample("D", closed="right", label="right").mean().to_csv(tmp_path / "flow.csv")
    (tmp_path / "study.toml").write_text(
        '[basin]\narea_km2 = 40\n[rainfall]\nseries = "rain.csv"\n[flow]\nseries = "flow.csv"\n[soil]\nlatitude = 48\n'
        "[calibration]\n[design]\n"
    )
    summary = geohydro.run(tmp_path / "study.toml", tmp_path / "out")
    rows = pd.DataFrame(summary["design"]["recommended"])
    assert list(rows) == ["return_period", "peak_m3s", "lower_m3s", "upper_m3s", "basis"]
    pd.testing.assert_frame_equal(rows, table_of(tmp_path / "out", "recommended_floods"), check_dtype=False)
    assert warned(summary, "steps of 24 h", "real peaks")
    opening = html.unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8")).split("</header>")[0]
    assert rows["basis"][2] in opening


@pytest.fixture(scope="module")
def mapped():
    with collect_warnings():
        basin = geohydro.watershed(ROOT / "data" / "jacksboro" / "dem.tif", (-84.1733, 36.5767))
        return geohydro.basin_model(basin, curve_number=72)


def peaks_cfs(**keys):
    """Forty years on the Gumbel curve whose 100-year flood is 5,400 cfs."""
    values = 1720 - 800 * np.log(-np.log((np.arange(40) + 0.56) / 40.12))
    table = pd.DataFrame({"year": 1980 + np.arange(40), "peak (cfs)": values})
    return geohydro.frequency_analysis(table, **keys)


@pytest.mark.parametrize("estimator", ["lmoments", "bulletin17c"])
def test_a_list_of_peaks_at_the_outlet_sets_the_flood_on_every_stream(mapped, estimator, tmp_path):
    floods = geohydro.design_floods(mapped, horner=HORNER, frequency=peaks_cfs(at_outlet=True, estimator=estimator))
    row = floods.recommended.iloc[-1]
    assert row["lower_m3s"] < 5400 * 0.3048**3 < row["upper_m3s"] < floods.peaks_m3s[100]
    geohydro.stream_peaks(floods, durations_h=1, intensities_mm_h=20).save(tmp_path)
    columns = ["peak_100y_m3s", "lower_100y_m3s", "upper_100y_m3s"]
    for layer in ("streams", "stream_peaks"):
        lines = gpd.read_file(tmp_path / "watershed.gpkg", layer=layer)
        assert lines[columns].iloc[0].tolist() == pytest.approx(row[["peak_m3s", "lower_m3s", "upper_m3s"]].tolist())
        widths = lines.sort_values("area_km2").eval("upper_100y_m3s / lower_100y_m3s")
        assert widths.iloc[0] > 7 > 2 > widths.iloc[-1]
    own = geohydro.stream_peaks(floods, outlet_peak="leading_model", durations_h=1, intensities_mm_h=20)
    assert own.stretches["peak_100y_m3s"][0] == pytest.approx(floods.peaks_m3s[100])


def test_a_list_of_peaks_that_may_be_of_another_river_is_not_used_silently(mapped):
    floods = geohydro.design_floods(mapped, horner=HORNER, duration_h=6, frequency=peaks_cfs(distributions="gumbel"))
    pd.testing.assert_frame_equal(
        floods.recommended, geohydro.design_floods(mapped, horner=HORNER, duration_h=6).recommended
    )
    assert any("at_outlet = true" in text for text in floods.warnings)
    with pytest.raises(InputError, match="no observed evidence"):
        geohydro.design_floods(mapped, horner=HORNER, duration_h=6, evidence="observed")


def test_daily_flow_has_less_say_beside_a_list_of_real_peaks(river, floods):
    listed = geohydro.frequency_analysis(
        river[1].iloc[: 6 * YEAR].groupby(lambda time: time.year).max().tolist(), at_outlet=True
    )
    daily_m3s = river[1].iloc[: 4 * YEAR].resample("D").mean()
    hourly, daily = (geohydro.design_floods(floods.soil, flow=flow, frequency=listed) for flow in (None, daily_m3s))
    weights = [one.evidence.query("evidence == 'observed'")["weight"].iloc[0] for one in (hourly, daily)]
    assert weights[0] < 0.5 < 0.8 < weights[1]
    assert not any("real peaks are higher" in text for text in daily.warnings)


def test_a_record_of_storms_alone_is_no_evidence_of_how_often_they_come(river, floods):
    in_floods_m3s = river[1].where(river[1].rolling(49, center=True).max() > 12)
    storms_only = geohydro.design_floods(floods.soil, flow=in_floods_m3s)
    assert "observed" not in storms_only.evidence["evidence"].tolist()
    assert any("too many gaps" in text for text in storms_only.warnings)
    assert holds(storms_only.recommended, river[2])


def test_a_calibrated_kwgiuh_gets_no_faster_than_it_was_seen_to_be(tmp_path):
    keys = '[events]\nfile = "storms.csv"\n[calibration]\nmax_runs = 300\n'
    keys += "[design]\nduration_h = 0.1\npattern_pct = [100]\n"
    keys += "depth_mm = { 10 = 120, 100 = 240 }"  # a burst far past the calibration
    study = synthetic_record(tmp_path, storms=4, runoff='models = ["kwgiuh"]\nleading_model = "kwgiuh"', rest=keys)
    geohydro.run(study, tmp_path / "out")
    own = table_of(tmp_path / "out", "design_floods").query("model == 'kwgiuh'")
    held_m3s = table_of(tmp_path / "out", "recommended_floods")["peak_m3s"]
    growth = own["excess_mm"].iloc[1] / own["excess_mm"].iloc[0]
    assert held_m3s[1] / held_m3s[0] == pytest.approx(growth, rel=0.03)
    assert own["peak_m3s"].iloc[1] / own["peak_m3s"].iloc[0] > 1.08 * growth


def test_a_storm_that_the_losses_take_whole_has_no_upper_limit(tmp_path):
    model = geohydro.basin_model(geohydro.published_basin(area_km2=3), curve_number=40, synthetic={"lag_h": 1})
    summary = geohydro.design_floods(model, depth_mm={2: 20, 100: 200}, pattern="nrcs_ii").save(tmp_path)
    common, rare = summary["design"]["recommended"]
    assert (common["peak_m3s"], common["upper_m3s"]) == (0, None)
    assert rare["upper_m3s"] > rare["peak_m3s"] > 0
