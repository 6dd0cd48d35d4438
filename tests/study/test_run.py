import hashlib
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geohydro
from geohydro import InputError
from tests.support.needs import ROOT
from tests.support.studies import command, gauged_study, small_study, summary_of, table_of, warned
from tests.support.terrain import UTM, centre


def test_the_demo_writes_what_the_interface_promises(demo):
    summary, package = summary_of(demo), demo / "watershed.gpkg"
    streams, cells = gpd.read_file(package, layer="streams"), gpd.read_file(package, layer="cells")
    assert streams["strahler"].max() == summary["watershed"]["order"]
    assert cells["area_km2"].sum() == pytest.approx(summary["watershed"]["area_km2"])
    assert cells.to_crs(5070).area.sum() / 1e6 == pytest.approx(summary["watershed"]["area_km2"], rel=1e-5)
    assert list(table_of(demo, "cell_rainfall")) == ["time", *cells["cell_id"], "basin"]
    assert list(table_of(demo, "hydrographs")) == ["time", "kwgiuh", "cascade"]
    for name, expected in (
        ("drainage_area", summary["watershed"]["area_km2"]),
        ("strahler", summary["watershed"]["order"]),
    ):
        with rasterio.open(demo / "rasters" / f"{name}.tif") as raster:
            assert next(raster.sample([summary["watershed"]["outlet"]]))[0] == pytest.approx(expected)
    weights = gpd.read_file(package, layer="rain_weights")
    np.testing.assert_allclose(weights.groupby("cell_id")["weight"].sum(), 1)
    metadata = gpd.read_file(package, layer="geohydro_metadata").set_index("key")["value"]
    assert metadata["format_version"] == "1"
    assert json.loads(metadata["settings"])["watershed"]["dem"] == ["dem.tif"]
    assert (
        json.loads(metadata["input_sha256"])["dem.tif"]
        == hashlib.sha256((ROOT / "data/jacksboro/dem.tif").read_bytes()).hexdigest()
    )


def test_pontbren_from_its_three_real_gauges(tmp_path):
    study = gauged_study(tmp_path, "pontbren", '[runoff]\nlosses = "constant"\nloss_mm_h = 0')
    assert command("run", study, "-o", tmp_path / "out").exit_code == 0
    summary, rain, flows = (
        summary_of(tmp_path / "out"),
        table_of(tmp_path / "out", "cell_rainfall"),
        table_of(tmp_path / "out", "hydrographs"),
    )
    assert len(rain) == 105_484
    assert rain.iloc[0, 1:].isna().all()  # no gauge has a reading then
    assert warned(summary, "missing at every gauge")
    assert warned(summary, "linear one was assumed")
    assert summary["flow"]["runoff_mm"] / summary["flow"]["rain_mm"] == pytest.approx(
        1.05, abs=0.05
    )  # as the data's notes say
    for model in ("kwgiuh", "cascade"):
        assert flows[model].sum() * 900 == pytest.approx(
            rain["basin"].sum() * summary["watershed"]["area_km2"] * 1e3, rel=1e-9
        )


@pytest.mark.parametrize("gauges", [["A"], ["A", "B"]])
def test_with_one_or_two_gauges_the_report_says_what_was_assumed(tmp_path, gauges):
    summary = geohydro.run(small_study(tmp_path, gauges=gauges), tmp_path / "out")
    assert 43 <= round(summary["rainfall"]["basin_rain_mm"], 6) <= 43 * (1 + (len(gauges) - 1) / 2)
    assert ("assumed to fall evenly" if len(gauges) == 1 else "linear one was assumed") in (
        tmp_path / "out" / "report.html"
    ).read_text()


def test_a_dem_alone_gives_iuhs_and_an_assumed_loss_is_flagged(tmp_path):
    assert warned(geohydro.run(small_study(tmp_path, runoff=""), tmp_path / "full"), "curve number 75 was assumed")
    assert command("watershed", tmp_path / "dem.tif", "--stream-area", "drop", "-o", tmp_path / "out").exit_code == 0
    curves, peaks = table_of(tmp_path / "out", "iuh", index_col="time_h"), table_of(tmp_path / "out", "iuh_peaks")
    np.testing.assert_allclose(np.trapezoid(curves, curves.index, axis=0), 1, atol=0.01)
    np.testing.assert_allclose(peaks["lag_h"] * peaks["intensity_mm_h"] ** 0.4, peaks["lag_h"][0] * 2**0.4)
    assert summary_of(tmp_path / "out")["watershed"]["stream_area_km2"] > 0


def test_users_text_stays_text_and_a_reserved_column_is_kept(tmp_path):
    names = ["<b>五堵</b>", "=1+1", "$\\bad{$'; DROP TABLE gauges"]
    study = small_study(tmp_path, gauges=names)
    study.write_text('title = "<script>x</script> & co"\n' + study.read_text())
    pd.read_csv(tmp_path / "gauges.csv").assign(fid=[7, 7, 9], geom="a").to_csv(tmp_path / "gauges.csv", index=False)
    geohydro.run(study, tmp_path / "out")
    gauges = gpd.read_file(tmp_path / "out" / "watershed.gpkg", layer="gauges")
    assert (gauges["id"].tolist(), gauges["fid_source"].tolist()) == (names, [7, 7, 9])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;五堵&lt;/b&gt;" in page
    assert "<b>" not in page
    assert "<script" not in page
    assert table_of(tmp_path / "out", "rain_quality")["id"].tolist() == [names[0], "'=1+1", names[2]]


def test_unmatched_ids_and_far_gauges_are_in_the_quality_table(tmp_path):
    study = small_study(tmp_path)
    gauges = pd.read_csv(tmp_path / "gauges.csv")
    gauges.loc[1, "id"], gauges.loc[2, "x"] = "b2", gauges.loc[2, "x"] + 90e3
    gauges.to_csv(tmp_path / "gauges.csv", index=False)
    summary = geohydro.run(study, tmp_path / "out")
    remarks = table_of(tmp_path / "out", "rain_quality", index_col="id")["remark"].dropna().to_dict()
    assert remarks == {"b2": "no readings", "C": "far from the basin", "B": "matches no gauge"}
    assert warned(summary, "B match no gauge")


@pytest.mark.parametrize("with_dem", [True, False])
def test_the_users_own_polygons(tmp_path, with_dem):
    study = small_study(tmp_path, rainfall='polygons = "areas.gpkg"\nmethod = "thiessen"')
    squares = [shapely.Point(centre(15, 30)).buffer(50), shapely.Point(centre(45, 80)).buffer(50)]
    gpd.GeoDataFrame({"name": ["north", "east"]}, geometry=squares, crs=UTM).to_file(tmp_path / "areas.gpkg")
    if not with_dem:
        study.write_text("[rainfall]" + study.read_text().split("[rainfall]")[1].split("[runoff]")[0])
    geohydro.run(study, tmp_path / "out")
    totals = table_of(tmp_path / "out", "cell_rainfall", index_col="time").sum()
    assert totals[["north", "east"]].tolist() == pytest.approx([43, 64.5])
    assert (tmp_path / "out" / "tables" / "hydrographs.csv").exists() == with_dem


def test_elevation_drift_takes_heights_from_the_dem(tmp_path):
    study = small_study(
        tmp_path, rainfall="elevation_drift = true\n[rainfall.variogram]\ncoefficient = 1\nexponent = 1"
    )
    places = [(10, 10), (20, 90), (45, 50), (70, 20), (85, 60), (60, 100)]
    heights = geohydro.read_dem(tmp_path / "dem.tif").elevation
    pd.DataFrame([centre(*place) for place in places], columns=["x", "y"]).rename_axis("id").to_csv(
        tmp_path / "gauges.csv"
    )
    times = pd.date_range("2020-01-01", periods=2, freq="h", name="time")
    pd.DataFrame([[heights[place] / 10 for place in places]] * 2, times).to_csv(tmp_path / "rain.csv")
    geohydro.run(study, tmp_path / "out")
    cells = gpd.read_file(tmp_path / "out" / "watershed.gpkg", layer="cells")
    np.testing.assert_allclose(
        table_of(tmp_path / "out", "cell_rainfall")[cells["cell_id"]].iloc[0], cells["mean_elevation_m"] / 10, rtol=1e-5
    )


def test_flow_in_another_zone_is_put_on_the_rains_clock(tmp_path):
    study = small_study(tmp_path, rainfall='timezone = "+08:00"', rest='[flow]\nseries = "flow.csv"\ncolumn = "weir"')
    (tmp_path / "flow.csv").write_text(
        "time,weir (L/s),other\n2020-07-31T15:00Z,0,1\n2020-07-31T16:00Z,6000,1\n2020-07-31T17:00Z,0,1\n"
    )
    geohydro.run(study, tmp_path / "out")
    flow = table_of(tmp_path / "out", "observed_flow", index_col="time")["flow_m3s"]
    assert flow[["2020-07-31 23:30", "2020-08-01 00:00"]].tolist() == pytest.approx([3, 6])


def test_a_study_file_saved_on_windows(tmp_path):
    (tmp_path / "new").mkdir()
    expected = geohydro.run(small_study(tmp_path / "new"), tmp_path / "plain")
    text = (tmp_path / "new" / "study.toml").read_text()
    text = (
        text.replace('"dem', '"new\\dem')
        .replace('"rain.csv"', '".\\new\\rain.csv"')
        .replace('"gauges.csv"', "'new\\gauges.csv'")
    )
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert geohydro.run(tmp_path / "study.toml", tmp_path / "out") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[watershed]\ndem = "dem.tif"\noutlett = [1, 2]',
            r"line 3: \[watershed\] outlett is not a known key. Did you mean outlet\?",
        ),
        ('[watershed]\ndem = "dem.tif"\nstream_area = 1', "Did you mean stream_area_km2"),
        ('[watershed]\ndem = "dem.tif"\ncurve_number = 70', r"belongs under \[runoff\]"),
        ('[watershd]\ndem = "dem.tif"', "not a known section. Did you mean watershed"),
        ("[watershed]", "dem is missing"),
        ("[basin]\narea_km2 = 3\n[calibration]", r"\[calibration\] needs a \[flow\] section"),
        ("[basin]\narea_km2 = 3\n[design]\n[scaling]", r"\[scaling\] needs a \[watershed\] section"),
        ("", r"no \[watershed\] section"),
        (
            '[watershed]\ndem = "dem.tif"\nstream_area_km2 = -1',
            "line 3: .*cannot be -1: it should be greater than 0, or be 'drop'",
        ),
        ('[watershed]\ndem = "dem.tif"\noutlet = [1]', "outlet cannot be"),
        ('[watershed]\ndem = "dem.tif"\ncell_count = true', "not true or false"),
        ('[watershed]\ndem = "dem.tif"\n[runoff]\nmodels = ["giuh"]', "'kwgiuh'"),
        ('[watershed]\ndem = "dem.tif"\n[runoff]\ncurve_number = 70\nloss_mm_h = 2', "no effect"),
        ("[watershed]\ndem = dem.tif", "not valid TOML.*line 2"),
        ('version = 2\n[watershed]\ndem = "dem.tif"', "Upgrade geohydro"),
        ('[watershed]\ndem = "dem.tif"', "dem.tif: there is no such file"),
    ],
)
def test_mistakes_in_the_study_file(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        geohydro.run(tmp_path / "study.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()
