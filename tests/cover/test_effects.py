"""What a synthetic map of the land does to the losses, the soil, the stream peaks and the land use."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.core.errors import collect_warnings
from geohydro.writing.toml import parameters_toml
from tests.support.maps import HORNER, SHAPE, halves, small_basin, western_shares
from tests.support.needs import open_in_qgis
from tests.support.studies import small_study, synthetic_record, table_of
from tests.support.terrain import write_dem

TREES, TOWN = 10, 50  # in WorldCover; on group B they have the curve numbers 60 and 92
DESIGN = {"horner": HORNER, "duration_h": 2}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("maps")


@pytest.fixture(scope="module")
def basin(folder):
    return small_basin(folder)


def cover_of(basin, folder, west, east):
    return geohydro.land_cover(basin, halves(folder / f"{west}_{east}.tif", west, east), "worldcover", soil_groups="B")


@pytest.fixture(scope="module")
def cover(basin, folder):
    with collect_warnings():
        return cover_of(basin, folder, TREES, TOWN)


def storm(basin):
    return geohydro.cell_rain(
        basin, series=pd.Series([20.0, 60, 20], pd.date_range("2020-06-01", periods=3, freq="10min"))
    )


def test_each_cell_loses_what_its_own_curve_number_says(basin, cover, doubts):
    runoff = geohydro.hydrographs(cover, storm(basin))
    retention_mm = 25400 / cover.cells["curve_number"] - 254
    expected_mm = (100 - 0.2 * retention_mm) ** 2 / (100 + 0.8 * retention_mm)
    np.testing.assert_allclose(runoff.excess_mm.sum()[:-1], expected_mm)
    origins = runoff.model.parameters.set_index("parameter")["origin"]
    assert origins[["curve_number.C1", "overland_roughness"]].tolist() == ["mapped", "mapped"]
    assert not any("No losses" in text for text in doubts)


def test_ko_follows_each_cells_roughness(basin, cover):
    mapped = geohydro.basin_model(cover).build("cascade").ko_h
    for cell, roughness in enumerate(cover.cells["overland_roughness"]):
        assert mapped[cell] == pytest.approx(
            geohydro.basin_model(basin, overland_roughness=roughness).build("cascade").ko_h[cell]
        )


def test_a_given_value_beats_the_map_aloud(basin, cover, doubts):
    keys = {"curve_number": 70, "overland_roughness": 2}
    with_map, without = (
        geohydro.hydrographs(geohydro.basin_model(land, **keys), storm(basin)) for land in (cover, basin)
    )
    pd.testing.assert_frame_equal(with_map.direct_m3s, without.direct_m3s)
    assert any("takes the place of those of the land cover" in text for text in doubts)


def test_the_soil_takes_the_maps_numbers_as_if_they_were_given(basin, cover):
    numbers = cover.cells.set_index("cell_id")["curve_number"]
    given = geohydro.basin_model(basin, curve_number=numbers, overland_roughness=cover.overland_roughness)
    mapped, typed = (geohydro.simulate_flow(model, storm(basin)) for model in (cover, given))
    pd.testing.assert_series_equal(mapped.flow_m3s, typed.flow_m3s)


def test_a_stream_has_the_peak_of_its_own_land_even_within_one_cell(folder):
    basin = small_basin(folder, cell_count=1)
    peaks_m3s = {}
    for land in ((TREES, TOWN), (TREES, TREES), (TOWN, TOWN)):
        peaks = geohydro.stream_peaks(cover_of(basin, folder, *land), storm(basin))
        peaks_m3s[land] = peaks.by_stream_cell["peak_m3s"].to_numpy()
    network = basin.network
    in_the_west = network.basin.grid_cells % SHAPE[1] < SHAPE[1] // 2
    sizes = np.rint(network.basin.drained_m2 / 100).astype(int)
    west_shares = np.array([in_the_west[node : node + sizes[node]].mean() for node in network.nodes])
    for share, land in ((1, TREES), (0, TOWN)):
        own = (west_shares == share) & (network.strahler == 1)
        assert own.sum() > 10
        np.testing.assert_allclose(peaks_m3s[TREES, TOWN][own], peaks_m3s[land, land][own], rtol=0.02)


def test_a_mean_curve_number_that_hides_the_paving_gets_a_warning(basin, folder, doubts):
    geohydro.land_cover(basin, halves(folder / "mixed.tif", TREES, TOWN), "worldcover", soil_groups="A")
    assert any("Very different land" in text for text in doubts)


def test_two_dated_maps_give_the_floods_of_two_separate_studies(basin, folder, cover, doubts):
    earlier = cover_of(basin, folder, TREES, TREES)
    floods = [
        geohydro.design_floods(geohydro.basin_model(land, models="cascade"), horner=HORNER) for land in (earlier, cover)
    ]
    maps = {1990: earlier.settings.map[0], 2020: cover.settings.map[0]}
    change = geohydro.land_use(floods[1], maps=maps, scenarios={"paved": 100})
    peaks_m3s = change.floods.query("return_period == 100").set_index("scenario")["peak_m3s"]
    assert peaks_m3s[["1990", "2020"]].tolist() == pytest.approx([one.peaks_m3s[100] for one in floods])
    for year, own in zip(("1990", "2020"), floods, strict=True):
        flow_m3s, listed = (
            change.hydrographs.loc[100, year],
            own.floods.set_index(["model", "return_period"]).loc["cascade", 100],
        )
        assert (flow_m3s.max(), flow_m3s.idxmax()) == pytest.approx((listed["peak_m3s"], listed["time_to_peak_h"]))
    assert (change.baseline, change.parameters_year) == ("1990", "2020")
    np.testing.assert_allclose(change.cells.query("scenario == 'paved'")["curve_number"], 98)
    assert not any("law for Ko" in text for text in doubts)
    with pytest.raises(InputError, match="Remove parameters_year"):
        geohydro.land_use(floods[1], maps=maps, parameters_year=1990)


def test_a_given_number_keeps_its_level_while_the_land_changes(basin, folder):
    forest, town = cover_of(basin, folder, TREES, TREES), cover_of(basin, folder, TOWN, TOWN)
    floods = geohydro.design_floods(geohydro.basin_model(forest, curve_number=50), **DESIGN)
    change = geohydro.land_use(floods, maps={1990: forest.settings.map[0], 2020: town.settings.map[0]})
    retention_mm = 254 * (25400 / 92 - 254) / (25400 / 60 - 254)
    assert change.cells["curve_number"].iloc[[0, -1]].tolist() == pytest.approx([50, 25400 / (254 + retention_mm)])


def test_classes_that_a_table_of_imperviousness_lacks_are_named(basin, folder, doubts):
    floods = geohydro.design_floods(geohydro.basin_model(basin, curve_number=70), **DESIGN)
    geohydro.land_use(floods, maps={2020: halves(folder / "old.tif", 41, 24)}, classes={24: 90})
    assert any(f"41 ({100 * western_shares(basin.outline.geometry)[0]:.2g} %)" in text for text in doubts)


def test_a_calibration_sets_the_mean_and_the_map_the_differences(tmp_path, doubts):
    synthetic_record(tmp_path)
    basin = geohydro.watershed(tmp_path / "dem.tif")
    cover = cover_of(basin, tmp_path, TREES, TOWN)
    rain = geohydro.cell_rain(basin, series=tmp_path / "rain.csv")
    fit = geohydro.calibrate(geohydro.basin_model(cover, models=["cascade"]), rain, tmp_path / "flow.csv", max_runs=100)
    numbers = fit.model.setup.losses.curve_number
    assert np.average(numbers, weights=basin.cells["area_km2"]) == pytest.approx(fit.model.settings.curve_number)
    ratios = (25400 / numbers - 254) / (25400 / cover.cells["curve_number"] - 254)
    np.testing.assert_allclose(ratios, ratios[0])

    (tmp_path / "parameters.toml").write_text(parameters_toml(fit.output().parameters))
    saved = geohydro.basin_model(cover, parameters=tmp_path / "parameters.toml")
    pd.testing.assert_frame_equal(geohydro.hydrographs(saved, rain).direct_m3s, fit.hydrographs.direct_m3s)
    assert not any("were calibrated" in text for text in doubts)

    # On another map, land that has not changed keeps its losses.
    forest = geohydro.basin_model(cover_of(basin, tmp_path, TREES, TREES), parameters=tmp_path / "parameters.toml")
    np.testing.assert_allclose(25400 / forest.setup.losses.curve_number - 254, ratios[0] * (25400 / 60 - 254))
    geohydro.basin_model(basin, parameters=tmp_path / "parameters.toml")
    assert any("this map has 60.0" in text for text in doubts)
    assert any("there is none here" in text for text in doubts)


def test_a_saved_soil_keeps_the_flow_of_unchanged_land_on_another_map(tmp_path):
    synthetic_record(tmp_path)
    basin = geohydro.watershed(tmp_path / "dem.tif", cell_count=16)
    rain = geohydro.cell_rain(basin, series=tmp_path / "rain.csv")
    built, forest = (cover_of(basin, tmp_path, TREES, east) for east in (TOWN, TREES))
    fit = geohydro.calibrate_soil(geohydro.simulate_flow(built, rain, tmp_path / "flow.csv"))
    (tmp_path / "parameters.toml").write_text(parameters_toml(fit.output().parameters))
    again = geohydro.simulate_flow(forest, rain, parameters=tmp_path / "parameters.toml")
    unchanged = built.cells.query("curve_number == 60")["cell_id"]
    assert len(unchanged)
    pd.testing.assert_frame_equal(again.wetness[unchanged], fit.wetness[unchanged])
    assert again.flow_m3s.max() < fit.flow_m3s.max()


def test_with_a_slow_model_the_cells_outlets_share_its_flood_as_it_does(basin, cover):
    model = geohydro.basin_model(cover, models=["nash"], nash={"lag_h": 3})
    mapped_m3s = geohydro.stream_peaks(model, storm(basin)).by_stream_cell["peak_m3s"]
    outlets = geohydro.cell_flows(geohydro.hydrographs(model, storm(basin))).outlets
    np.testing.assert_allclose(mapped_m3s[basin.terrain.mouths], outlets["record_peak_m3s"])


def test_a_study_writes_the_table_the_report_and_styled_layers(tmp_path):
    halves(tmp_path / "1990.tif", 1, 1)
    write_dem(tmp_path / "2020.tif", np.resize([1, 1, 2, 1, 9], SHAPE).astype("uint8"))
    (tmp_path / "legend.csv").write_text("class,name,tr55_row\n1,<b>森林</b>,meadow\n2,O'Town & co,paving\n", "utf-8")
    rest = """
        [cover]
        legend = "legend.csv"
        soil_groups = "B"
        [design]
        horner = { 100 = [1900, 10, 0.79] }
        [landuse]
        maps = { 2020 = "2020.tif", 1990 = "1990.tif" }
    """
    summary = geohydro.run(small_study(tmp_path, runoff="", rest=rest), tmp_path / "out")
    assert summary["cover"]["curve_number"] == pytest.approx(0.75 * 58 + 0.25 * 98, abs=0.3)
    assert summary["landuse"]["floods"][-1]["peak_change_pct"] > 10
    table = table_of(tmp_path / "out", "cell_cover")
    layer = gpd.read_file(tmp_path / "out" / "watershed.gpkg", layer="cell_cover")
    np.testing.assert_allclose(
        table[["curve_number", "imperviousness_pct"]], layer[["curve_number", "imperviousness_pct"]]
    )
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;森林&lt;/b&gt;" in report
    assert "not in the legend" in report
    assert {"cell_cover", "cell_outlets"} <= open_in_qgis(tmp_path / "out", tmp_path / "map.png")["alone"].keys()
