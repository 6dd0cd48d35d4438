import shutil
import sqlite3
from contextlib import closing
from itertools import permutations

import geopandas as gpd
import pyogrio
import pytest
import shapely
from affine import Affine

import geohydro
from tests.support.needs import open_in_qgis
from tests.support.studies import small_study
from tests.support.terrain import hills, write_dem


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
    # With a pair such as basin and basins, QGIS would crash after the project is closed.
    assert [(one, other) for one, other in permutations(seen["ids"], 2) if other.startswith(one)] == []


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


def test_the_project_has_a_print_layout_and_hydrographs_at_the_outlet(demo, tmp_path):
    moved = shutil.copytree(demo, tmp_path / "moved 五堵")
    seen = open_in_qgis(moved, tmp_path / "map.png")
    assert seen["crs_name"] == "EPSG:32616"  # the DEM is in degrees, at 84° west
    (layout,) = seen["layouts"]
    assert layout["title"] == "Jacksboro, Tennessee: an example study"
    assert {"Streams", "Outlet", "Elevation, conditioned"} <= set(layout["legend"])
    assert "Hillshade" not in layout["legend"]
    basin = gpd.read_file(moved / "watershed.gpkg", layer="basin").to_crs(seen["crs_name"]).geometry[0]
    assert shapely.box(*layout["extent"]).contains(basin)
    assert layout["bar_segment"][1] == "km"
    assert 30 <= 2 * layout["bar_segment"][0] * 1e6 / layout["scale"] <= 60  # mm on the page

    for outlet in (seen["project"]["Outlet"], seen["alone"]["outlet"]):
        assert outlet["opens"] == str(moved / "hydrographs.html")
        assert "data:image/png" in outlet["tip"]
        assert "recommended hydrographs" in outlet["tip"]
    page = (moved / "hydrographs.html").read_text(encoding="utf-8")
    assert page.index("recommended hydrographs") < page.index("Rain on the basin") < page.index("unit hydrographs")


@pytest.mark.parametrize(
    ("crs", "corner", "cell", "drawn_in"),
    [
        ("EPSG:4269", (-84, 36), 1e-4, "EPSG:26917"),
        ("EPSG:4326", (147, -37), 1e-4, "EPSG:32755"),
        ("EPSG:4326", (15, 86), 1e-4, "+proj=aeqd"),
        ("EPSG:3857", (1e6, 8e6), 20, "EPSG:3857"),
        ("local", (0, 1000), 10, ""),
    ],
)
def test_any_crs_prints_to_scale_under_a_title_that_stays_text(tmp_path, crs, corner, cell, drawn_in):
    transform = Affine(cell, 0, corner[0], 0, -cell, corner[1])
    dem = write_dem(tmp_path / "dem.tif", hills(1), transform=transform, crs=None)
    title = "<b>五堵</b> [% 1 + 1 %]"
    basin = geohydro.watershed(dem, crs=crs)
    basin.save(tmp_path / "out", title=title)
    seen = open_in_qgis(tmp_path / "out", tmp_path / "map.png", on_earth=crs != "local")
    assert seen["crs_name"].startswith(drawn_in)
    assert seen["layouts"][0]["title"] == title
    assert seen["layouts"][0]["bar_segment"][1] == "m"
    assert seen["project"]["Basin"]["measured"] == pytest.approx(1e6 * basin.area_km2, rel=1e-3)
    assert "&lt;b&gt;五堵" in (tmp_path / "out" / "hydrographs.html").read_text(encoding="utf-8")
