import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest
import shapely

import geohydro
from geohydro import OutputError
from tests.support.studies import small_study, warned


@pytest.fixture
def finished(tmp_path):
    """A study that has run with two cells, and is now set to three."""
    geohydro.run(small_study(tmp_path, watershed="cell_count = 2"), tmp_path / "out")
    return small_study(tmp_path, watershed="cell_count = 3"), tmp_path / "out"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "staging" not in str(path)}


def cell_count(package):
    return len(gpd.read_file(package, layer="cells"))


def test_a_rerun_replaces_ours_and_leaves_the_users_files(finished):
    study, out = finished
    (out / "notes.txt").write_text("mine")
    study.write_text('[watershed]\ndem = "dem.tif"\ncell_count = 3')
    summary = geohydro.run(study, out)
    assert cell_count(out / "watershed.gpkg") == 3
    assert not (out / "tables" / "hydrographs.csv").exists()
    assert not warned(summary, "previous")
    assert {path.name for path in out.iterdir()} == {
        ".geohydro-files.json",
        "hydrographs.html",
        "notes.txt",
        "rasters",
        "report.html",
        "summary.json",
        "tables",
        "watershed.gpkg",
        "watershed.qgz",
    }


def test_the_users_layers_and_edits_are_never_lost(finished):
    study, out = finished
    site_grid = "+proj=tmerc +lon_0=14.2 +ellps=GRS80"
    gpd.GeoDataFrame({"what": ["culvert"]}, geometry=[shapely.Point(1, 2)], crs=site_grid).to_file(
        out / "watershed.gpkg", layer='my "sites"'
    )
    (out / "watershed.qgz").write_bytes(b"the user's own layout")
    summary = geohydro.run(study, out)
    assert warned(summary, "watershed.gpkg, watershed.qgz", "previous/", "sites")
    (archive,) = (out / "previous").iterdir()
    assert (archive / "watershed.qgz").read_bytes() == b"the user's own layout"
    assert cell_count(archive / "watershed.gpkg") == 2
    assert not warned(geohydro.run(study, out), "previous")
    mine = gpd.read_file(out / "watershed.gpkg", layer='my "sites"')
    assert (mine["what"].tolist(), mine.geometry[0].x) == (["culvert"], 1)
    assert mine.crs.equals(site_grid)


def test_a_rerun_while_qgis_holds_the_file(finished, tmp_path):
    study, out = finished
    with closing(sqlite3.connect(out / "watershed.gpkg")) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        assert qgis.execute("SELECT count(*) FROM cells").fetchall() == [(2,)]
        geohydro.run(study, out)
        assert qgis.execute("SELECT count(*) FROM cells").fetchall() == [(3,)]
        assert cell_count(shutil.copy(out / "watershed.gpkg", tmp_path / "alone.gpkg")) == 3


def test_a_locked_file_stops_the_run_and_changes_nothing(finished):
    study, out = finished
    before = contents(out)
    hold = (
        "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.execute('BEGIN IMMEDIATE'); print(flush=True);"
        " input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", hold, out / "watershed.gpkg"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as editor:
        editor.stdout.readline()
        with pytest.raises(OutputError, match="Close it in QGIS"):
            geohydro.run(study, out)
        editor.communicate(b"\n")
    assert contents(out) == before


def test_a_table_open_in_excel_rolls_everything_back(finished, monkeypatch):
    study, out = finished
    before, replace = contents(out), Path.replace

    def refuse_one(source, target):
        if target.name == "hydrographs.csv":
            raise PermissionError(13, "in use", str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_one)
    with pytest.raises(OutputError, match=r"hydrographs\.csv"):
        geohydro.run(study, out)
    assert contents(out) == before


def test_a_run_killed_while_writing_leaves_the_old_result_whole(finished):
    study, out = finished
    before = contents(out)
    die = "lambda task, share: task == 'Writing results' and share > 0.5 and os._exit(9)"
    assert (
        subprocess.run(
            [sys.executable, "-c", f"import geohydro, os, sys; geohydro.run(*sys.argv[1:], progress={die})", study, out]
        ).returncode
        == 9
    )
    assert contents(out) == before
    geohydro.run(study, out)
    assert not list(out.glob(".geohydro-staging*"))


def test_a_damaged_geopackage_is_set_aside(finished):
    study, out = finished
    (out / "watershed.gpkg").write_bytes((out / "watershed.gpkg").read_bytes()[:5000])
    assert warned(geohydro.run(study, out), "previous/")
    assert "streams" in pyogrio.list_layers(out / "watershed.gpkg")[:, 0]


def test_a_rerun_leaves_alone_what_it_reads_and_what_would_not_change(finished):
    study, out = finished
    relief = (out / "rasters" / "hillshade.tif").stat()
    rain = '[rainfall]\nseries = "out/tables/hydrographs.csv"\ncolumns = "kwgiuh"'
    study.write_text(f'[watershed]\ndem = "dem.tif"\n{rain}')
    geohydro.run(study, out)
    assert (out / "tables" / "hydrographs.csv").exists()
    assert (out / "rasters" / "hillshade.tif").stat().st_ino == relief.st_ino  # Windows would refuse while it is shown
    study.write_text('[watershed]\ndem = "dem.tif"')
    geohydro.run(study, out)
    assert not (out / "tables" / "hydrographs.csv").exists()
