"""Frames that a step is given in place of files. All inputs are synthetic."""

import hashlib
import json
import os
import pickle
import sqlite3
import tempfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geohydro
from geohydro import InputError, SizeError
from geohydro.core.errors import collect_warnings
from tests.support.studies import small_study
from tests.support.terrain import UTM

NAMES = ["五堵", "Río", "C"]
PEAKS = [10.0, 20.0, 40.0, 80.0, 160.0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("frames"), gauges=NAMES).parent


@pytest.fixture(scope="module")
def basin(folder):
    with collect_warnings():
        return geohydro.watershed(folder / "dem.tif")


@pytest.fixture
def series(folder):
    """Depths that need all their digits, with a gap."""
    depths = pd.read_csv(folder / "rain.csv", index_col=0, parse_dates=True) / 7
    depths.iloc[4, 1] = np.nan
    return depths


@pytest.fixture
def gauges(folder):
    table = pd.read_csv(folder / "gauges.csv")
    return gpd.GeoDataFrame(table[["id"]], geometry=gpd.points_from_xy(table.x, table.y), crs=UTM)


def hashes_by_name(result):
    return {str(path): digest for path, digest in result.inputs.items()}


def test_no_file_or_folder_is_made(basin, series, gauges, tmp_path, monkeypatch):
    def refuse(*arguments, **_):
        pytest.fail(f"The folder {arguments[0]} was made.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    untouched = tmp_path.stat().st_mtime_ns  # a file that is made and removed again would change it
    with monkeypatch.context() as patched:
        patched.setattr(os, "mkdir", refuse)
        rain = geohydro.cell_rain(basin, gauges=gauges, series=series, polygons=basin.outline[["geometry"]])
    assert len(rain.inputs) == 3
    assert (list(tmp_path.iterdir()), tmp_path.stat().st_mtime_ns) == ([], untouched)


@pytest.mark.parametrize("zone", [None, "Asia/Taipei"])
@pytest.mark.parametrize("index_name", [None, "時間"])
def test_a_table_gives_exactly_the_numbers_of_its_file(basin, series, gauges, tmp_path, zone, index_name):
    series = series.tz_localize(zone).rename_axis(index_name)
    series.to_csv(tmp_path / "rain.csv", index_label=index_name or "time")
    from_file = geohydro.cell_rain(basin, gauges=gauges, series=tmp_path / "rain.csv")
    from_frame = geohydro.cell_rain(basin, gauges=gauges, series=series)
    pd.testing.assert_frame_equal(from_frame.cells_mm, from_file.cells_mm, check_exact=True)


@pytest.mark.parametrize(
    "changed",
    [
        lambda gauges: gauges.to_crs(4326),
        lambda gauges: gauges.set_index("id"),
        lambda gauges: gauges.set_axis([7, 3, 5]),
        lambda gauges: gauges.rename_geometry("place"),
        lambda gauges: gauges.set_geometry(gauges.force_3d(120)),
        lambda gauges: gauges.astype({"id": "category"}),
        lambda gauges: gauges.assign(elevation_m=pd.array([100, None, 300], "Int64"), note=["old", None, 3]),
    ],
)
def test_a_map_gives_exactly_the_layer_of_its_file(basin, series, gauges, tmp_path, changed):
    gauges = changed(gauges)
    gauges.to_file(tmp_path / "gauges.gpkg")
    from_file = geohydro.cell_rain(basin, gauges=tmp_path / "gauges.gpkg", series=series)
    from_frame = geohydro.cell_rain(basin, gauges=gauges, series=series)
    pd.testing.assert_frame_equal(from_frame.cells_mm, from_file.cells_mm, check_exact=True)
    for name, layer in from_file.layers.items():
        pd.testing.assert_frame_equal(from_frame.layers[name].to_wkb(), layer.to_wkb(), check_exact=True)


def test_only_the_polygons_near_the_basin_are_read(basin):
    near = basin.outline.to_crs(4326).geometry.item().envelope
    land = gpd.GeoDataFrame({"cover": [10, 50]}, geometry=[near, shapely.box(0, 0, 1, 1)], crs=4326)
    legend = pd.DataFrame({"class": [10], "cn_a": [40], "cn_b": [60], "cn_c": [73], "cn_d": [79]})
    cover = geohydro.land_cover(basin, land, legend, soil_groups="C")
    assert [one.facts["Features"] for one in cover.accounts if one.role == "polygons"] == ["1"]
    np.testing.assert_allclose(cover.cells["curve_number"], 73)


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("series", lambda series: series.astype(object).replace(2.0, "wet"), "line 6: 'wet'"),
        ("series", lambda series: series[:0], "no rows of data"),
        ("series", lambda series: gpd.GeoSeries.from_xy([0], [0]), "is a map, and a table is needed"),
        ("gauges", lambda gauges: gauges.assign(id="C"), "'C' is used twice"),
        ("gauges", lambda gauges: gauges[:0], "holds no points"),
        ("gauges", lambda gauges: gauges.set_geometry(gauges.buffer(5)), "not one of the points"),
        ("gauges", lambda gauges: gauges.drop(columns="geometry"), "needs columns x and y"),
        ("polygons", lambda _: pd.DataFrame({"id": ["field"]}), "holds no polygons. Give a GeoDataFrame"),
    ],
)
def test_an_error_names_the_frame_and_no_path(basin, series, gauges, key, spoil, cause):
    frames = {"series": series, "gauges": gauges}
    with pytest.raises(InputError, match=cause) as raised:
        geohydro.cell_rain(basin, **frames | {key: spoil(frames.get(key))})
    assert str(raised.value).startswith(f"the frame given as {key} to cell_rain")
    assert os.sep not in str(raised.value)


def test_a_frame_is_refused_where_only_a_file_will_do(basin, series):
    with pytest.raises(InputError, match=r"^geohydro\.cell_rain: grid cannot be a frame\. Give the name of a file\.$"):
        geohydro.cell_rain(basin, grid=series)
    with pytest.raises(InputError, match="the frame given as map to land_cover holds no polygons"):
        geohydro.land_cover(basin, series, "worldcover")


def test_a_frame_has_the_size_limit_of_a_file(monkeypatch):
    monkeypatch.setattr("geohydro.reading.table_files.MAX_FILE_BYTES", 10)
    with pytest.raises(SizeError, match="the frame given as series to frequency_analysis holds"):
        geohydro.frequency_analysis(PEAKS)


def test_warnings_and_accounts_name_the_frame():
    peaks = pd.Series([*PEAKS, np.nan], pd.RangeIndex(2000, 2006, name="year"), name="peak")
    analysis = geohydro.frequency_analysis(peaks, distributions="gumbel")
    name = "the frame given as series to frequency_analysis"
    assert any(f"in {name} are missing" in text for text in analysis.warnings)
    (account,) = analysis.accounts
    assert str(account.path) == name
    assert account.facts["Layout"].startswith("A frame.")


def test_the_hash_of_a_table_is_that_of_its_text():
    digest = hashlib.sha256(b"value\n10.0\n20.0\n40.0\n80.0\n160.0\n").hexdigest()
    assert list(geohydro.frequency_analysis(PEAKS, distributions="gumbel").inputs.values()) == [digest]


def test_results_are_the_same_only_for_equal_frames(basin, series, gauges):
    rain = geohydro.cell_rain(basin, gauges=gauges, series=series)
    assert rain.same_as(geohydro.cell_rain(basin, gauges=gauges.copy(), series=series.copy()))
    assert not rain.same_as(geohydro.cell_rain(basin, gauges=gauges, series=series * (1 + 1e-15)))
    moved = gauges.set_geometry(gauges.translate(1e-6))
    renamed = gauges.assign(id=NAMES[::-1])
    for other in (moved, renamed, gauges.set_crs(None, allow_override=True)):
        assert not rain.same_as(geohydro.cell_rain(basin, gauges=other, series=series))


def test_a_result_keeps_its_own_copy_even_when_pickled(basin, series, gauges):
    rain = geohydro.cell_rain(basin, gauges=gauges.assign(elevation_m=100.0), series=series)
    gauges["elevation_m"] = 100.0
    kept = geohydro.cell_rain(basin, gauges=gauges, series=series)
    series.iloc[:] = 0.0
    gauges.loc[0, ["id", "elevation_m", "geometry"]] = ["other", 5.0, shapely.Point(0, 0)]
    for result in (kept, pickle.loads(pickle.dumps(kept))):
        again = geohydro.cell_rain(basin, gauges=result.settings.gauges, series=result.settings.series)
        assert again.same_as(rain)
        for name, layer in rain.layers.items():
            pd.testing.assert_frame_equal(result.layers[name], layer)
            pd.testing.assert_frame_equal(again.layers[name], layer)


def test_saving_keeps_the_name_and_the_hash_of_each_frame(basin, series, gauges, tmp_path):
    rain = geohydro.cell_rain(basin, gauges=gauges, series=series)
    flow = geohydro.observed_flow(rain, series["C"].rename("flow") / 10)
    flow.save(tmp_path)
    with closing(sqlite3.connect(tmp_path / "watershed.gpkg")) as database:
        metadata = dict(database.execute("SELECT key, value FROM geohydro_metadata"))
    settings = json.loads(metadata["settings"])
    assert settings["rainfall"]["series"] == ["the frame given as series to cell_rain"]
    assert settings["flow"]["series"] == "the frame given as series to observed_flow"
    hashes = hashes_by_name(rain) | hashes_by_name(flow)
    assert len(hashes) == 3
    assert hashes.items() <= json.loads(metadata["input_sha256"]).items()
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(name in report and digest in report for name, digest in hashes.items())


def test_the_points_and_lines_of_a_watershed_may_be_frames(basin, folder, tmp_path):
    frames = {"burn": basin.streams[["geometry"]], "cell_points": basin.streams.geometry[-1:].interpolate(20)}
    for key, frame in frames.items():
        frame.to_file(tmp_path / f"{key}.gpkg")
    from_files = geohydro.watershed(folder / "dem.tif", **{key: tmp_path / f"{key}.gpkg" for key in frames})
    from_frames = geohydro.watershed(folder / "dem.tif", **frames)
    pd.testing.assert_frame_equal(from_frames.cells, from_files.cells, check_exact=True)


def test_design_rain_may_be_a_frame(basin):
    curves = pd.DataFrame({"a": [1270], "b": [10], "c": [0.79]}, pd.Index([10], name="return_period"))
    expected = geohydro.design_floods(basin, 10, horner={10: (1270, 10, 0.79)}).floods
    pd.testing.assert_frame_equal(geohydro.design_floods(basin, 10, horner=curves).floods, expected)
