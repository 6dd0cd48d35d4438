"""Saved parameters, and the values that a user gives over them. All inputs are synthetic."""

import tomllib

import pandas as pd
import pytest

import geohydro
from geohydro.core.errors import collect_warnings
from tests.support.needs import ROOT
from tests.support.studies import synthetic_record, table_of, warned

STORM = {"horner": {2: (400, 10, 0.7)}, "duration_h": 6}
STORED = ROOT / "tests" / "release" / "format_1"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A basin, and the parameters of its calibration."""
    folder = tmp_path_factory.mktemp("saved")
    with collect_warnings():
        synthetic_record(folder, storms=4)
        basin = geohydro.watershed(folder / "dem.tif")
        rain = geohydro.cell_rain(basin, series=folder / "rain.csv")
        start = geohydro.basin_model(basin, models=["kwgiuh", "cascade"], outlet_width_m=4)
        fit = geohydro.calibrate(start, rain, folder / "flow.csv", losses="phi", fixed={"store_count": 3}, max_runs=200)
        fit.save(folder / "out")
    return basin, folder / "out" / "parameters.toml"


def floods(basin, **keys):
    return geohydro.design_floods(geohydro.basin_model(basin, **keys), **STORM).floods


def origins(basin, **keys):
    return geohydro.basin_model(basin, **keys).parameters.set_index("parameter")["origin"].to_dict()


def test_each_parameter_says_where_it_came_from(saved):
    basin, file = saved
    expected = {
        "curve_number": "calibrated",
        "kwgiuh.overland_roughness": "calibrated",
        "cascade.ko_multiplier": "calibrated",
        "nash.lag_h": "calibrated",
        "nash.store_count": "given",  # it was fixed
        "outlet_width_m": "given",
        "overland_roughness": "assumed",
        "dry_gap_h": "assumed",
    }
    assert expected.items() <= origins(basin, parameters=file).items()
    pasted = tomllib.loads(file.read_text(encoding="utf-8"))["runoff"]
    assert origins(basin, **pasted) == origins(basin, parameters=file)
    assert origins(basin, **pasted | {"curve_number": 61})["curve_number"] == "given"


def test_repeating_any_saved_value_changes_nothing(saved, doubts):
    basin, file = saved
    expected, expected_origins = floods(basin, parameters=file), origins(basin, parameters=file)
    doubts_before = list(doubts)
    for key, value in tomllib.loads(file.read_text(encoding="utf-8"))["runoff"].items():
        pd.testing.assert_frame_equal(floods(basin, parameters=file, **{key: value}), expected, obj=key)
        assert origins(basin, parameters=file, **{key: value}) == expected_origins
    assert doubts == doubts_before


def test_a_curve_number_of_ones_own_does_not_inherit_the_saved_losses(tmp_path):
    (tmp_path / "parameters.toml").write_text(
        '[runoff]\nmodels = ["nash"]\nlosses = "curve_number"\ncurve_number = 80\nabstraction_ratio = 0.0\n'
        'loss_shape = "phi"\nnash = { lag_h = 4 }\ncalibrated_on = { area_km2 = 4, cell_count = 1 }'
    )
    (tmp_path / "study.toml").write_text(
        '[basin]\narea_km2 = 4\n[runoff]\nparameters = "parameters.toml"\ncurve_number = 60\n'
        "[design]\ndepth_mm = { 10 = 254 }\nduration_h = 6\npattern_pct = [100]"
    )
    summary = geohydro.run(tmp_path / "study.toml", tmp_path / "out")
    # In TR-55, 10 inches of rain give 4.90 inches of runoff at a curve number of 60.
    assert table_of(tmp_path / "out", "design_floods")["excess_mm"].item() / 25.4 == pytest.approx(4.90, abs=0.005)
    assert warned(summary, "not used: curve_number, abstraction_ratio, loss_shape")
    listed = table_of(tmp_path / "out", "runoff_parameters", index_col="parameter")["origin"]
    assert listed[["curve_number", "abstraction_ratio", "nash.lag_h"]].tolist() == ["given", "assumed", "calibrated"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "curve number 60, as given" in page
    assert "<td>abstraction_ratio</td><td>0.200</td><td>assumed</td>" in page


def test_other_losses_or_another_roughness_take_the_place_of_the_saved_ones(saved, doubts):
    basin, file = saved
    steady = floods(basin, parameters=file, loss_mm_h=0)
    assert steady["excess_mm"].tolist() == pytest.approx(steady["rain_mm"].tolist())
    kwgiuh = geohydro.basin_model(basin, parameters=file, overland_roughness=2).build("kwgiuh")
    assert kwgiuh.overland_roughness == 2
    assert kwgiuh.channel_roughness == geohydro.basin_model(basin, parameters=file).build("kwgiuh").channel_roughness
    assert any("kwgiuh.overland_roughness" in doubt for doubt in doubts)


def test_the_saved_leader_gives_way_to_ones_own_choice(saved):
    basin, file = saved
    assert geohydro.basin_model(basin, parameters=file).leading_model == "kwgiuh"  # which made the record
    assert geohydro.basin_model(basin, parameters=file, models=["nash", "cascade"]).leading_model == "cascade"
    assert geohydro.basin_model(basin, parameters=file, leading_model="synthetic").leading_model == "synthetic"


def test_the_first_releases_parameters_get_their_origins_too():
    basin, file = geohydro.watershed(STORED / "dem.tif"), STORED / "result" / "parameters.toml"
    found = origins(basin, parameters=file)
    assert {found[name] for name in ("curve_number", "subsurface.half_index_mm", "baseflow_m3s")} == {"calibrated"}
    assert {found[name] for name in ("overland_roughness", "outlet_width_m", "width_law")} == {"assumed"}
    assert origins(basin, parameters=file, baseflow_m3s=1)["baseflow_m3s"] == "given"


def test_an_erosion_rate_of_ones_own_is_not_called_calibrated(doubts):
    basin, file = geohydro.watershed(STORED / "dem.tif"), STORED / "result" / "parameters.toml"
    assert geohydro.sediment_graphs(basin, parameters=file).summary["sediment"]["calibrated"]
    own = geohydro.sediment_graphs(basin, parameters=file, erosion_kg_m2_s=1e-4)
    assert not own.summary["sediment"]["calibrated"]
    assert [own.origins[key] for key in ("erosion_kg_m2_s", "a_channel", "b_channel")] == [
        "given",
        "calibrated",
        "assumed",
    ]
