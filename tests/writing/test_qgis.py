import shutil
import sqlite3
from contextlib import closing

import geohydro
from tests.support.needs import open_in_qgis
from tests.support.studies import small_study


def test_qgis_opens_everything_styled_after_the_folder_has_moved(demo, tmp_path):
    moved = shutil.copytree(demo, tmp_path / "moved 五堵")
    seen = open_in_qgis(moved, tmp_path / "map.png")
    assert all(str(moved) in layer["source"] for layer in seen["project"].values())
    assert seen["alone"]["streams"]["renderer"] == seen["project"]["Streams"]["renderer"] == "categorizedSymbol"
    assert seen["alone"]["gauges"]["labels"]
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
