import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pyogrio
import pytest

import geohydro
from tests.support.needs import open_in_qgis
from tests.support.studies import small_study


def test_qgis_opens_everything_styled_after_the_folder_has_moved(demo, tmp_path):
    moved = shutil.copytree(demo, tmp_path / "moved 五堵")
    seen = open_in_qgis(moved, tmp_path / "map.png")
    assert all(str(moved) in layer["source"] for layer in seen["project"].values())
    assert seen["alone"]["streams"]["renderer"] == seen["project"]["Streams"]["renderer"] == "categorizedSymbol"
    assert seen["alone"]["gauges"]["labels"]
    basin = gpd.read_file(moved / "watershed.gpkg", layer="basin").iloc[0]
    measured = sorted(layer["measured"] for layer in seen["project"].values() if "measured" in layer)
    assert measured == pytest.approx([basin["main_length_m"], 1e6 * basin["area_km2"]], rel=1e-4)
    assert seen["alone"]["cell_rain"]["renderer"] == "graduatedSymbol"
    assert seen["alone"]["flow_direction.tif"]["renderer"] == "paletted"
    assert {
        "basin",
        "outlet",
        "cells",
        "orders",
        "transitions",
        "elevation.tif",
        "drainage_area.tif",
        "strahler.tif",
        "hillshade.tif",
    } <= set(seen["alone"])


def test_qgis_opens_the_optional_layers_of_a_one_gauge_study(tmp_path):
    (tmp_path / "outlets.csv").write_text("id,x,y\n<b>&,500555,4999105\nup,500555,4999500")
    keys = 'outlets = "outlets.csv"\nrasters = ["slope", "flow_length", "topographic_index", "height_above_stream"]'
    geohydro.run(small_study(tmp_path, gauges=["<b>五堵</b>"], watershed=keys), tmp_path / "out")
    seen = open_in_qgis(tmp_path / "out", tmp_path / "map.png")
    assert {"basins", "outlets", "slope.tif", "height_above_stream.tif"} <= set(seen["alone"])


def test_the_geopackage_is_of_a_version_that_old_qgis_knows(demo):
    with closing(sqlite3.connect(f"file:{demo / 'watershed.gpkg'}?mode=ro", uri=True)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
        assert database.execute("SELECT data_type FROM gpkg_contents WHERE table_name = 'layer_styles'").fetchall() == [
            ("attributes",)
        ]
        assert database.execute("SELECT DISTINCT f_table_schema, useAsDefault FROM layer_styles").fetchall() == [
            ("", 1)
        ]


def test_a_rerun_keeps_a_users_spatial_index_and_project(tmp_path):
    study, package = small_study(tmp_path), tmp_path / "out" / "watershed.gpkg"
    geohydro.run(study, tmp_path / "out")
    mine = gpd.read_file(package, layer="gauges")
    mine.to_file(package, layer="my culverts")
    with closing(sqlite3.connect(package)) as database, database:
        database.execute("CREATE TABLE qgis_projects (name TEXT PRIMARY KEY, metadata BLOB, content BLOB)")
        database.execute("INSERT INTO qgis_projects VALUES ('mine', '{}', 'abc')")
    geohydro.run(study, tmp_path / "out")
    assert pyogrio.read_info(package, layer="my culverts")["capabilities"]["fast_spatial_filter"]
    mine[:1].to_file(package, layer="my culverts", mode="a")  # the index must follow later edits too
    assert len(gpd.read_file(package, layer="my culverts", bbox=tuple(mine[:1].buffer(1).total_bounds))) == 2
    assert pyogrio.read_info(package, layer="my culverts")["features"] == 4
    with closing(sqlite3.connect(package)) as database:
        assert database.execute("SELECT content FROM qgis_projects").fetchall() == [("abc",)]
