"""The outlet, the map, land use and drainage all give one flood. The rain and the losses are assumed."""

import html
from itertools import permutations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import geohydro
from geohydro.analysis import StreamPeaks
from geohydro.core.errors import collect_warnings
from geohydro.runoff import Hydraulics
from geohydro.runoff.models import MODELS
from tests.support.needs import ROOT
from tests.support.studies import small_study, synthetic_record, table_of, warned

HORNER = {100: (1900, 10, 0.79)}
FEW_EXPONENTS = {"durations_h": 1, "intensities_mm_h": 20}


@pytest.fixture(scope="module")
def basin():
    with collect_warnings():
        return geohydro.watershed(ROOT / "data" / "jacksboro" / "dem.tif", (-84.1733, 36.5767))


def painted_peaks(folder, basin):
    """The raster's peak at every stream cell, as a user would read it."""
    network = basin.network
    with rasterio.open(folder / "rasters" / "peak_m3s.tif") as raster:
        return np.ravel(list(raster.sample(network.basin.centres(network.nodes)))).astype(float)


def confluences_over_their_branches(network, peaks):
    inflows = np.bincount(network.downstream[1:], minlength=peaks.size)
    summed = np.bincount(network.downstream[1:], peaks[1:], minlength=peaks.size)
    return (peaks / np.maximum(summed, 1e-300))[inflows > 1]


@pytest.mark.parametrize("leader", MODELS)
def test_the_maps_outlet_is_the_headline_whichever_model_leads(basin, leader):
    model = geohydro.basin_model(basin, curve_number=72, baseflow_m3s=9, leading_model=leader)
    floods = geohydro.design_floods(model, horner=HORNER, duration_h=3, areal_reduction="leclerc")
    headline = floods.floods.set_index("model")["peak_m3s"][leader]
    assert floods.peaks_m3s[100] == headline
    for kind, peak_m3s in (("leading_model", headline), ("recommended", floods.recommended["peak_m3s"][0])):
        peaks = geohydro.stream_peaks(floods, outlet_peak=kind, **FEW_EXPONENTS)
        assert peaks.stretches["peak_100y_m3s"][0] == pytest.approx(peak_m3s, rel=1e-12)
        mapped_m3s = peaks.by_stream_cell["peak_100y_m3s"].to_numpy()
        assert confluences_over_their_branches(basin.network, mapped_m3s).max() <= 1


def test_no_confluence_passes_its_branches_and_the_other_peaks_stay_those_of_kwgiuh(basin, tmp_path):
    rain = geohydro.cell_rain(basin, series=pd.Series(10.0, pd.date_range("2020-06-01", periods=6, freq="30min")))
    geohydro.stream_peaks(geohydro.basin_model(basin, loss_mm_h=0), rain, **FEW_EXPONENTS).save(tmp_path)
    mapped = painted_peaks(tmp_path, basin)
    alone = StreamPeaks.of(basin.network, Hydraulics()).peaks_m3s(np.full(6, 10.0), 0.5)
    assert confluences_over_their_branches(basin.network, alone).max() > 1.05
    assert confluences_over_their_branches(basin.network, mapped).max() <= 1
    assert np.all(mapped <= alone * (1 + 1e-4))
    assert np.median(mapped / alone) == pytest.approx(1, abs=1e-4)


def test_a_given_areal_reduction_fades_towards_the_smallest_streams(basin):
    """Under long, steady rain a peak is the rain times the area."""
    model = geohydro.basin_model(basin, loss_mm_h=0, models="nash", nash={"lag_h": 1})
    floods = geohydro.design_floods(model, depth_mm={100: 86.4}, duration_h=24, pattern_pct=[100], areal_reduction=0.8)
    outlets = geohydro.cell_flows(floods=floods).outlets
    growth = 1 - np.exp(-0.01 * outlets["drained_area_km2"] / 2.59)  # Leclerc and Schaake's, by square miles
    factors = outlets["peak_100y_m3s"] / outlets["drained_area_km2"]
    np.testing.assert_allclose(factors, 1 - 0.2 * growth / growth[0], rtol=1e-4)


def test_a_calibrated_leader_is_saved_and_the_report_says_how_it_was_carried(tmp_path):
    design = "[design]\nhorner = { 100 = [1900, 10, 0.79] }\nduration_h = 2\n[scaling]\ndurations_h = 1\n"
    keys = '[events]\nfile = "storms.csv"\n[calibration]\nmax_runs = 300\n'
    study = synthetic_record(tmp_path, storms=4, runoff='models = ["cascade"]', rest=keys + design)
    calibrated = geohydro.run(study, tmp_path / "out")
    best = calibrated["calibration"]["best_model"]
    study.write_text(f'[watershed]\ndem = "dem.tif"\n[runoff]\nparameters = "out/parameters.toml"\n{design}')
    assert geohydro.run(study, tmp_path / "again")["design"] == calibrated["design"]
    assert calibrated["design"]["leading_model"] == best

    headline = table_of(tmp_path / "again", "recommended_floods")["peak_m3s"].item()
    for layer in ("streams", "stream_peaks"):
        lines = gpd.read_file(tmp_path / "again" / "watershed.gpkg", layer=layer)
        assert lines["peak_100y_m3s"][0] == pytest.approx(headline)
    page = html.unescape((tmp_path / "again" / "report.html").read_text(encoding="utf-8"))
    assert f"{MODELS[best].label} routed storms of alternating blocks, with the losses as calibrated" in page
    assert "that it would get as an outlet" in page


def test_a_recorded_storm_on_the_map_has_the_leading_models_peak(tmp_path):
    study = small_study(tmp_path, runoff='curve_number = 85\nmodels = ["cascade"]', rest="[scaling]")
    summary = geohydro.run(study, tmp_path / "out")
    peak_m3s = summary["runoff"]["models"]["cascade"]["peak_m3s"]
    assert summary["scaling"]["outlet_peaks_m3s"]["peak_m3s"] == pytest.approx(peak_m3s)


def floods_of(basin, models, **design):
    slow = {"subsurface_time_h": 60, "half_index_mm": 40}
    model = geohydro.basin_model(basin, models=models, curve_number=65, subsurface=slow, nash={"lag_h": 0.7})
    return geohydro.design_floods(model, 100, **design)


def test_a_models_flood_is_the_same_in_any_order_and_any_company(basin):
    names = ["subsurface", "nash", "cascade"]
    alone = {name: floods_of(basin, [name], horner=HORNER).floods.set_index("model").loc[name] for name in names}
    assert alone["nash"]["step_h"] < alone["subsurface"]["step_h"]
    assert alone["subsurface"]["duration_h"] > 24 >= alone["nash"]["duration_h"]
    for order in list(permutations(names))[::2]:
        floods = floods_of(basin, list(order), horner=HORNER)
        assert floods.leading_model == "cascade"
        for name in names:
            pd.testing.assert_series_equal(floods.floods.set_index("model").loc[name], alone[name])
            # Models of different steps share one table, which keeps each one's peak and volume.
            flow = floods.hydrographs.loc[100, name]
            assert flow.max() == pytest.approx(alone[name]["peak_m3s"])
            assert 3600 * np.trapezoid(flow, flow.index) == pytest.approx(alone[name]["volume_m3"], rel=1e-5)


def test_a_very_long_storm_gets_a_step_that_it_can_hold(basin):
    floods = floods_of(basin, ["nash"], horner=HORNER, duration_h=900)
    assert floods.floods["step_h"][0] == pytest.approx(20 / 60)  # 15 min would be 3,600 steps
    assert any("step of 20 min is long for Nash" in doubt for doubt in floods.warnings)


def test_fitted_rain_does_not_depend_on_the_other_models_either(basin):
    times = pd.date_range("2001-01-01 01:00", "2006-01-01", freq="h")
    rng = np.random.default_rng(0)
    rain = geohydro.cell_rain(basin, series=pd.Series(rng.gamma(0.03, 6, times.size).round(1), times))
    together = floods_of(basin, ["subsurface", "nash"], rain=rain)
    for name in ("subsurface", "nash"):
        alone = floods_of(basin, [name], rain=rain)
        assert together.floods.set_index("model")["peak_m3s"][name] == alone.peaks_m3s[100]
        listed = together.tables["design_rain_by_model"].set_index("model")
        assert listed["a"][name] == alone.curves["a"].item()


@pytest.mark.parametrize("models", [["kwgiuh", "cascade"], ["nash"]])
@pytest.mark.parametrize("storm", [{"pattern_pct": [10, 20, 40, 20, 10]}, {}])
def test_unchanged_land_has_the_cascades_design_flood(basin, models, storm):
    losses = {"curve_number": 80, "loss_shape": "phi", "baseflow_m3s": 2}
    design = {"horner": {10: (1270, 10, 0.79), **HORNER}, **storm}
    cascade = geohydro.design_floods(geohydro.basin_model(basin, models="cascade", **losses), **design)
    floods = geohydro.design_floods(geohydro.basin_model(basin, models=models, **losses), **design)
    change = geohydro.land_use(floods, scenarios={"today": 5, "plan": 30}).floods.set_index("scenario")
    assert change["peak_m3s"]["today"].tolist() == pytest.approx(cascade.peaks_m3s.tolist(), rel=1e-12)
    assert (change["peak_change_pct"]["plan"] > 0).all()


def test_built_over_land_gets_its_own_critical_storm():
    basin = geohydro.published_basin(area_km2=10)
    model = geohydro.basin_model(basin, curve_number=55, cascade={"ko_h": {"C1": 4}, "kc_h": {"C1": 0.2}})
    floods = geohydro.design_floods(model, horner=HORNER, pattern_pct=[100], step="10min")
    plan = geohydro.land_use(floods, scenarios={"today": 4, "plan": 64}, ko_laws={"C1": (16, -1)}).floods.iloc[-1]

    # The same land, described directly: Ko is 16 / 64 h, and 60 of the 96 % that were unpaved are now paved.
    number = 55 + (98 - 55) * 60 / 96
    built = geohydro.basin_model(basin, curve_number=number, cascade={"ko_h": {"C1": 0.25}, "kc_h": {"C1": 0.2}})
    direct = geohydro.design_floods(built, horner=HORNER, pattern_pct=[100], step="10min")
    assert plan["largest_peak_m3s"] == pytest.approx(direct.durations["peak_m3s"].max())
    same = ["duration_h", "peak_m3s", "time_to_peak_h", "volume_m3"]
    assert plan[same].tolist() == pytest.approx(direct.floods.loc[0, same].tolist())
    assert plan["duration_h"] < floods.floods["duration_h"][0]


TWO_YEARS = """
[basin]
cells = [{ id = "C1", area_km2 = 10, drains_to = "C2" }, { id = "C2", area_km2 = 10 }]
[runoff]
curve_number = 75
cascade = { ko_h = { C1 = 2, C2 = 2 }, kc_h = { C1 = 1, C2 = 1 } }
[design]
duration_h = 6
horner = { 100 = [1900, 10, 0.79] }
[landuse]
imperviousness = "land.csv"
"""


def test_the_baseline_changes_no_flood_and_the_parameters_year_is_stated(tmp_path):
    (tmp_path / "land.csv").write_text("cell_id,1990,2020\nC1,5,45\nC2,5,45")

    def run(keys):
        (tmp_path / "study.toml").write_text(TWO_YEARS + keys)
        summary = geohydro.run(tmp_path / "study.toml", tmp_path / "out")
        return summary, {row["scenario"]: row["peak_m3s"] for row in summary["landuse"]["floods"]}

    first, peaks = run("")
    assert warned(first, "taken to describe the land of 1990")
    assert peaks["1990"] == pytest.approx(first["design"]["floods"][0]["peak_m3s"])
    assert run("baseline = 2020")[1] == peaks

    stated, peaks = run("parameters_year = 2020")
    assert not warned(stated, "taken to describe")
    assert peaks["2020"] == pytest.approx(first["design"]["floods"][0]["peak_m3s"])
    assert stated["landuse"]["baseline"] == "1990"
    assert "parameters describe the land of 2020" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_calibrated_parameters_describe_the_year_of_their_storms(tmp_path):
    synthetic_record(tmp_path, storms=4)  # in January 2020
    basin = geohydro.watershed(tmp_path / "dem.tif", cell_count=2)
    rain = geohydro.cell_rain(basin, series=tmp_path / "rain.csv")
    fit = geohydro.calibrate(geohydro.basin_model(basin, models="cascade"), rain, tmp_path / "flow.csv", max_runs=100)
    floods = geohydro.design_floods(fit, horner=HORNER, duration_h=2)
    land = pd.DataFrame({"cell_id": ["C1", "C2"], 1990: 5, 2018: 20, 2050: 60})
    change = geohydro.land_use(floods, imperviousness=land)
    assert (change.parameters_year, change.baseline) == ("2018", "1990")
    cascade_m3s = floods.floods.set_index("model")["peak_m3s"]["cascade"]
    assert change.floods.set_index("scenario")["peak_m3s"]["2018"] == pytest.approx(cascade_m3s)


def test_a_drainage_catchment_gets_the_design_flood_of_the_same_basin():
    pattern = [10, 50, 30, 10]
    model = geohydro.basin_model(geohydro.published_basin(area_km2=2), curve_number=80, synthetic={"lag_h": 1.25})
    floods = geohydro.design_floods(model, depth_mm={10: 150}, duration_h=4, pattern_pct=pattern, step="15min")
    pond = {"basins": [{"name": "pond", "curve": [(0, 10), (9, 10)]}], "duration_h": 14, "check_resolution": False}
    by_model = geohydro.lowland_drainage(floods, inflows=[{"to": "pond", "model": "synthetic"}], **pond)
    catchment = {"to": "pond", "area_km2": 2, "lag_h": 1.25, "curve_number": 80}
    storm = {"depth_mm": {10: 150}, "pattern_pct": pattern}
    by_storm = geohydro.lowland_drainage(inflows=[catchment], storm=storm, **pond)
    pd.testing.assert_frame_equal(by_model.simulation.levels(), by_storm.simulation.levels())
    assert by_model.runs["inflow_m3"].item() == pytest.approx(floods.floods["volume_m3"].item())
