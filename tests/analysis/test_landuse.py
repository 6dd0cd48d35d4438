import geopandas as gpd
import numpy as np
import shapely

import geohydro
from geohydro.analysis import interval_means
from tests.support.needs import ROOT
from tests.support.studies import copy_example, small_study, table_of, warned
from tests.support.terrain import NORTH, UTM, WEST, write_dem

DESIGN = "[design]\nhorner = { 10 = [1200, 15, 0.7], 100 = [1700, 15, 0.7] }\nduration_h = 2\n[landuse]\n"


def test_wutu_gives_the_papers_regressions(tmp_path):
    summary = geohydro.run(ROOT / "data" / "wutu" / "study.toml", tmp_path)
    laws = table_of(tmp_path, "landuse_laws").query("parameter == 'ko_h'")
    np.testing.assert_allclose(
        laws[["factor", "exponent"]], [(10.38, -2.29), (5.36, -0.71), (9.05, -0.51), (27.57, -0.57)], atol=0.005
    )
    assert warned(summary, "outside the range")
    later = table_of(tmp_path, "landuse_floods").query("scenario == '1997'")
    assert (later[["peak_change_pct", "volume_change_pct", "runoff_coefficient_change"]] > 0).all(axis=None)
    assert later["peak_change_pct"].is_monotonic_decreasing  # as in the paper's Table 7, rare floods change least
    assert (later["time_to_peak_change_h"] <= 0).all()
    assert (later["new_return_period"] < later["return_period"]).all()


def test_wutu_gives_the_papers_iuh_changes_and_caps_the_curve_number(tmp_path):
    study = copy_example("wutu", tmp_path) / "study.toml"
    laws = "ko_laws = { C1 = [10.41, -2.29], C2 = [5.35, -0.71], C3 = [9.06, -0.51], C4 = [27.59, -0.57] }"
    text = study.read_text().replace('samples = "table_4.csv"', laws).replace("[21.67, 0.33]", "[31, 0.33]")
    study.write_text(text)
    geohydro.run(study, tmp_path / "out")
    before, after, future = (
        own for _, own in table_of(tmp_path / "out", "landuse_cells").groupby("scenario", sort=False)
    )
    np.testing.assert_allclose(
        [before["iuh_time_to_peak_h"], after["iuh_time_to_peak_h"]],
        [[8.31, 6.95, 6.18, 4.97], [6.95, 5.88, 5.39, 3.84]],
        atol=0.01,
    )
    np.testing.assert_allclose(
        after["iuh_peak_per_h"].to_numpy() / before["iuh_peak_per_h"], [1.115, 1.128, 1.179, 1.505], atol=0.001
    )
    assert future["curve_number"].iloc[-1] == 100


def test_interval_means():
    np.testing.assert_allclose(interval_means([2.1, 2.5, 7], [1, 3, 9], 1), [[2.3, 7], [2, 9]])


def test_imperviousness_from_a_raster_and_from_polygons(tmp_path):
    maps = 'maps = { 2000 = "cover.tif", 2020 = "cover.gpkg" }\nfield = "kind"\nclasses = { 22 = 40, town = 80 }'
    study = small_study(tmp_path, rest=DESIGN + maps)
    write_dem(tmp_path / "cover.tif", np.where(np.indices((90, 110))[0] < 45, 22, 41).astype("uint8"))
    north = shapely.box(WEST, NORTH - 450, WEST + 1100, NORTH)
    gpd.GeoDataFrame({"kind": ["town", "town"]}, geometry=[north, north], crs=UTM).to_crs(4326).to_file(
        tmp_path / "cover.gpkg"
    )
    assert warned(geohydro.run(study, tmp_path / "out"), "no law for Ko")
    cells = gpd.read_file(tmp_path / "out" / "watershed.gpkg", layer="cells")
    share = (cells.intersection(north).area / cells.area).to_numpy()
    table = table_of(tmp_path / "out", "landuse_cells")
    np.testing.assert_allclose(table["imperviousness_pct"], np.append(40 * share, 80 * share), atol=1e-4)
    unpaved = (85 - 98 * 0.4 * share) / (1 - 0.4 * share)
    np.testing.assert_allclose(
        table["curve_number"], np.append(np.full(share.size, 85), unpaved + 0.8 * share * (98 - unpaved)), atol=1e-4
    )
