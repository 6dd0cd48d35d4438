"""A DEM is routed once, and a kept routing never gives another answer than a fresh one."""

import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geohydro
from geohydro.preparing import routing, routing_cache
from tests.support.needs import ROOT
from tests.support.studies import assert_same_results, command, summary_of, warned
from tests.support.terrain import UTM, centre, hills, write_dem


@pytest.fixture
def routings(monkeypatch):
    """A list that grows by one whenever a DEM is routed."""
    calls = []

    def counted(dem, **keys):
        calls.append(keys)
        return geohydro.route(dem, **keys)

    for module in (routing, routing_cache):
        monkeypatch.setattr(module, "route", counted)
    return calls


@pytest.fixture
def dem(tmp_path):
    heights = hills(1).astype("float32")
    heights[40:44, 50:54] = np.nan  # routing warns of this void
    return write_dem(tmp_path / "dem.tif", heights)


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_second_outlet_is_not_routed_again_and_gives_the_same_folder(tmp_path, dem, routings, in_degrees):
    dem, outlet = (ROOT / "data/jacksboro/dem.tif", (-84.1733, 36.5767)) if in_degrees else (dem, centre(85, 55))
    cache = "--cache", tmp_path / "五堵 cache"
    command("streams", dem, "-o", tmp_path / "first", *cache)
    command("watershed", dem, "--outlet", *outlet, "-o", tmp_path / "second", *cache)
    assert len(routings) == 1
    command("watershed", dem, "--outlet", *outlet, "-o", tmp_path / "fresh")
    assert_same_results(tmp_path / "second", tmp_path / "fresh")
    assert in_degrees or warned(summary_of(tmp_path / "second"), "void")


def test_other_heights_or_settings_are_routed_anew(tmp_path, dem, routings):
    def burnt(last_column):
        """Two of these differ only far along the line."""
        line = shapely.LineString([*(centre(row, 55) for row in range(50, 89)), centre(89, last_column)])
        gpd.GeoSeries([line], crs=UTM).to_file(tmp_path / "river.gpkg")
        return tmp_path / "river.gpkg"

    def is_routed(**keys):
        before = len(routings)
        geohydro.stream_map(dem, cache=tmp_path / "cache", **keys)
        return len(routings) > before

    assert is_routed()
    assert not is_routed(stream_area_km2=0.05)
    for keys in ({"depressions": "breach"}, {"height_unit": "ft"}, {"crs": "EPSG:3857"}, {"sinks": [centre(20, 20)]}):
        assert is_routed(**keys), keys
    assert is_routed(burn=burnt(55))
    assert is_routed(burn=burnt(56))
    assert not is_routed()
    heights = geohydro.read_dem(dem).elevation
    heights[70, 70] += 0.01
    write_dem(dem, heights)
    assert is_routed()


@pytest.mark.parametrize("name", ["directions.npy", "hillshade.tif", "receipts/routing"])
def test_a_damaged_cache_is_made_anew(tmp_path, dem, name):
    geohydro.watershed(dem, cache=tmp_path / "cache").save(tmp_path / "first")
    (file,) = tmp_path.glob(f"cache/*/{name}")
    with file.open("r+b") as damaged:
        damaged.seek(file.stat().st_size // 2)
        damaged.write(b"\4" * 200)
    geohydro.watershed(dem, cache=tmp_path / "cache").save(tmp_path / "second")
    assert_same_results(tmp_path / "first", tmp_path / "second")


def test_a_result_outlives_its_cache(tmp_path, dem):
    basin = geohydro.watershed(dem, cache=tmp_path / "cache")
    basin.save(tmp_path / "first")
    shutil.rmtree(tmp_path / "cache")
    basin.save(tmp_path / "second")
    assert_same_results(tmp_path / "first", tmp_path / "second")


def test_a_cache_that_cannot_be_written_only_gives_a_warning(dem):
    basin = geohydro.watershed(dem, cache=dem / "below a file")
    assert basin.area_km2 == geohydro.watershed(dem).area_km2
    assert any("could not be kept" in text for text in basin.warnings)


def test_the_least_recently_used_routing_goes_and_nothing_else(tmp_path, dem, routings, monkeypatch):
    cache = tmp_path / "cache"
    (cache / "mine").mkdir(parents=True)
    geohydro.stream_map(dem, cache=cache)
    entry_bytes = sum(file.stat().st_size for file in cache.glob("*/*"))
    monkeypatch.setattr(routing_cache, "MOST_BYTES", 2.5 * entry_bytes)
    for unit in ("ft", "m", "dm", "m"):
        geohydro.stream_map(dem, cache=cache, height_unit=unit)
    assert len(routings) == 3
    assert len(list(cache.iterdir())) == 3
    assert (cache / "mine").exists()
