"""Every tool in the real QGIS desktop, against the command line. `qgis_user.py` works the dialogs. All is synthetic."""

import json
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from tests.support.needs import ROOT
from tests.support.studies import assert_same_results, command, small_study, summary_of, table_of, warned
from tests.support.terrain import UTM, centre, hills, write_dem

OUTLET = centre(80, 55)
OUTLETS = {'下游 "橋"': OUTLET, "007": centre(55, 55)}
TOOLS = {f"geohydro:{name}" for name in ("streams", "watershed", "rainfall", "designflood", "runstudy")}
DEPTHS = "duration_min,2,10,100\n10,12.5,18.2,27.4\n60,28.1,41.5,66.2\n1440,60.2,82.7,129.5\n"
BASIN = '[watershed]\ndem = "dem.tif"\noutlet = [{}, {}]\n'.format(*OUTLET)


@pytest.fixture(scope="module")
def data(machine):
    folder = machine.home / "資料 data"
    folder.mkdir()
    small_study(folder, gauges=("五堵", "B 2", "C")).rename(folder / "研究 study.toml")
    (folder / "設計 depths.csv").write_text(DEPTHS)
    marked = hills(1).astype("float32")
    marked[:20] = 777
    write_dem(folder / "bare.tif", marked, crs=None)
    with zipfile.ZipFile(folder / "dems.zip", "w") as archive:
        archive.write(folder / "dem.tif", "dem.tif")
        archive.write(folder / "bare.tif", "other.tif")
    degrees, mercator = (Transformer.from_crs(UTM, crs, always_xy=True).transform for crs in (4326, 3857))
    given = {
        "outlet_degrees": degrees(*OUTLET),
        "outlets_mercator": {name: mercator(*place) for name, place in OUTLETS.items()},
        "gauges_degrees": {row.id: degrees(row.x, row.y) for row in pd.read_csv(folder / "gauges.csv").itertuples()},
    }
    (folder / "given.json").write_text(json.dumps(given))
    return folder


@pytest.fixture(scope="module")
def seen(machine, data):
    script = Path(__file__).with_name("qgis_user.py")
    desktop = "xvfb-run", "--auto-servernum", "qgis", "--nologo", "--noversioncheck"
    done = machine.start(*desktop, "--code", script, GEOHYDRO_TEST_DATA=str(data), QT_QPA_PLATFORM="xcb")
    assert done.returncode == 0, done.stdout + done.stderr
    found = json.loads((data / "seen.json").read_bytes())
    assert not found["failures"], "\n".join(found["failures"])
    return found


@pytest.fixture
def by_command(data, tmp_path):
    """Runs a study on the command line, and returns its folder."""

    def run(text):
        (data / "expected.toml").write_text(text, encoding="utf-8")
        assert command("run", data / "expected.toml", "-o", tmp_path / "expected").exit_code == 0
        return tmp_path / "expected"

    return run


def assert_same_tables(ours, theirs):
    names = sorted(path.stem for path in theirs.glob("tables/*.csv"))
    assert sorted(path.stem for path in ours.glob("tables/*.csv")) == names
    for name in names:
        # The places have been through other coordinate systems, which moves them by a fraction of a millimetre.
        pd.testing.assert_frame_equal(
            table_of(ours, name), table_of(theirs, name), check_dtype=False, rtol=1e-6, atol=1e-3, obj=name
        )


def top_group(step):
    group = step["tree"]["children"][0]
    return group["name"], {node["name"]: node for node in group["children"]}


def test_five_tools_explain_themselves_and_bring_none_of_our_libraries_into_qgis(seen):
    assert set(seen["listing"]) == TOOLS
    for tool in seen["listing"].values():
        assert len(tool["help"].split()) > 50
        assert tool["unexplained"] == ["LOAD"]
    assert {"DEM", "OUTLET", "OUTPUT"} <= set(seen["listing"]["geohydro:watershed"]["takes"])
    assert "geohydro_qgis" in seen["modules"]
    assert not {"geohydro", "numba", "rasterio", "geopandas"} & set(seen["modules"])


def test_the_names_that_saved_models_and_scripts_use_are_recorded_and_still_there(seen):
    names = {
        f"{name} {kind} {one}"
        for name, tool in seen["listing"].items()
        for kind in ("takes", "gives")
        for one in tool[kind]
    }
    assert names == set((ROOT / "tests/release/qgis_tools.txt").read_text(encoding="utf-8").splitlines())


def test_the_stream_network(seen, data, tmp_path):
    command("streams", data / "dem.tif", "-o", tmp_path)
    shutil.copy(data / "河網 streams" / "study.toml", tmp_path)
    assert_same_results(data / "河網 streams", tmp_path)
    title, layers = top_group(seen["streams"])
    assert title == "Stream network (河網 streams)"
    assert list(layers) == [
        "Streams",
        "Drainage area",
        "Flow direction",
        "Elevation, conditioned",
        "Hillshade",
        "Tables",
    ]
    assert (layers["Streams"]["style"], layers["Flow direction"]["style"]) == ("categorizedSymbol", "paletted")
    assert (layers["Streams"]["on"], layers["Flow direction"]["on"]) == (True, False)


def test_a_click_in_another_crs_gives_the_command_lines_watershed_without_routing_again(seen, data, tmp_path):
    step, folder = seen["watershed"], data / "集水區 basin"
    command("watershed", data / "dem.tif", "--outlet", *OUTLET, "-o", tmp_path)
    assert_same_tables(folder, tmp_path)
    assert step["results"]["AREA_KM2"] == summary_of(tmp_path)["watershed"]["area_km2"]
    assert "Routing flow" in seen["streams"]["log"]
    assert "Routing flow" not in step["log"]
    assert "Reusing the routing" in step["log"]

    title, layers = top_group(step)
    assert title.startswith("Watershed, 0.")
    assert list(layers) == ["Outlet", "Main stream", "Streams", "Cells", "Basin", "Tables"]
    assert all(node["valid"] for node in layers["Tables"]["children"])
    assert len(step["tree"]["children"]) == 3  # with the stream network and the DEM
    assert str(folder / "report.html") in step["reports"]
    assert step["opened"] == [str(folder / "report.html"), str(folder / "hydrographs.html")]
    warnings = summary_of(tmp_path)["warnings"]
    assert warnings
    assert all(warning in step["log"] for warning in warnings)


def test_a_second_run_takes_the_place_of_the_first_and_keeps_what_is_the_users(seen, data):
    _, layers = top_group(seen["again"])
    assert "Cells" in layers
    earlier = seen["again"]["tree"]["children"][1]
    assert [node["name"] for node in earlier["children"]] == ["my culvert"]
    assert len(gpd.read_file(data / "again" / "watershed.gpkg", layer="cells")) == 3
    (kept,) = data.glob("again/previous/*/study.toml")
    assert "my own note" in kept.read_text(encoding="utf-8")
    assert "edits that are not saved" in seen["unsaved_edits"]


def test_cancelling_leaves_the_old_result_whole(seen):
    assert len(seen["cancelled"]) == 3
    for task, step in seen["cancelled"].items():
        assert step == {"results": {}, "changed": [], "last": task}


def test_selected_outlets_of_a_memory_layer(seen, data, by_command):
    pd.DataFrame(OUTLETS.values(), pd.Index(OUTLETS, name="id"), ["x", "y"]).to_csv(data / "outlets.csv")
    assert_same_tables(data / "outlets", by_command('[watershed]\ndem = "dem.tif"\noutlets = "outlets.csv"'))
    assert [row["id"] for row in summary_of(data / "outlets")["basins"]] == list(OUTLETS)
    assert "All basins" in top_group(seen["outlets"])[1]


def test_the_copy_of_a_layer_outlasts_later_runs(seen, data):
    step = seen["from_its_own_copy"]
    assert len(summary_of(data / "own copy")["basins"]) == 1
    assert len(gpd.read_file(step["file"])) == 2
    assert '"loaded by hand", were made for the result' in step["log"]


def test_a_flood_of_nothing_is_logged_beside_the_others(seen):
    assert "The 2-year flood is 0 m³/s." in seen["no_flood"]
    assert "The 100-year flood is" in seen["no_flood"]


def test_rain_on_subbasins(seen, data, by_command):
    expected = by_command(BASIN + '[rainfall]\ngauges = "gauges.csv"\nseries = "rain.csv"')
    assert_same_tables(data / "雨 rain", expected)
    assert seen["rain"]["results"]["RAIN_MM"] == pytest.approx(summary_of(expected)["rainfall"]["basin_rain_mm"])
    shown = top_group(seen["rain"])[1]["Rain over the record"]
    assert (shown["style"], shown["on"]) == ("graduatedSymbol", True)


def test_the_design_flood(seen, data, by_command):
    keys = "[runoff]\ncurve_number = 82.5\noverland_roughness = 0.8\n[scaling]\n"
    expected = by_command(BASIN + keys + '[design]\ndepths = "設計 depths.csv"\nreturn_periods = [10, 100]')
    assert_same_tables(data / "洪水 flood", expected)
    assert seen["flood"]["results"]["PEAK_M3S"] == summary_of(expected)["design"]["recommended"][-1]["peak_m3s"]
    assert "The 100-year flood is" in seen["flood"]["log"]


def test_a_study_file_and_its_saved_copy_give_the_command_lines_results(seen, data, tmp_path):
    command("run", data / "研究 study.toml", "-o", tmp_path / "original")
    assert summary_of(data / "study") == summary_of(tmp_path / "original")
    assert {"Rain gauges", "Hillshade"} <= set(top_group(seen["study"])[1])
    assert seen["study"]["results"]["STUDY_FILE"] == str(data / "study" / "研究 study.toml")
    command("run", seen["study"]["results"]["STUDY_FILE"], "-o", tmp_path / "copy")
    assert_same_results(tmp_path / "copy", tmp_path / "original")


def test_a_saved_study_can_be_moved_and_extended_after_its_memory_layer_has_gone(seen, data, tmp_path):
    folder = shutil.copytree(data / "雨 rain", tmp_path / "moved")
    with (folder / "study.toml").open("a", encoding="utf-8") as study:
        study.write("[runoff]\ncurve_number = 80\n")
    for _ in range(2):  # the first run must not remove what the second needs
        assert command("run", folder / "study.toml", "-o", folder).exit_code == 0
    assert summary_of(folder)["rainfall"] == summary_of(data / "雨 rain")["rainfall"]
    assert "runoff" in summary_of(folder)
    assert not warned(summary_of(folder), "previous")


def test_a_model_hands_the_cells_of_a_watershed_to_the_rain_tool(seen, data):
    chained, direct = (table_of(data / name, "cell_rainfall") for name in ("model/rainfall", "雨 rain"))
    pd.testing.assert_frame_equal(chained, direct, rtol=1e-6)
    assert top_group(seen["model"])[0] == "Rain on subbasins (rainfall)"
    assert warned(summary_of(data / "model/rainfall"), "given as a layer", "taken as mm")


def test_a_batch_gives_each_row_its_basin_and_its_group(seen, data):
    areas_km2 = [summary_of(data / f"batch {row}")["watershed"]["area_km2"] for row in range(2)]
    assert areas_km2 == [row["area_km2"] for row in summary_of(data / "outlets")["basins"]]
    titles = [group["name"] for group in seen["batch"]["children"][:2]]
    assert titles == [f"Watershed, {areas_km2[row]:.4g} km² (batch {row})" for row in (1, 0)]


def test_what_qgis_knows_of_a_dem_counts(seen, data, tmp_path):
    step = seen["unusual_dems"]
    command("watershed", data / "bare.tif", "--crs", UTM, "--nodata", 777, "--outlet", *OUTLET, "-o", tmp_path)
    assert step["bare"] == summary_of(tmp_path)["watershed"]["area_km2"] < step["zipped"]
    assert step["zipped"] == seen["watershed"]["results"]["AREA_KM2"]
    assert "no coordinate system" in step["no_crs"]


def test_the_variables_of_qgis_do_not_reach_the_program_and_progress_only_rises(seen):
    step = seen["poisoned_environment"]
    assert step["area_km2"] == seen["watershed"]["results"]["AREA_KM2"]
    assert len(set(step["bar"])) > 5
    assert np.all(np.diff([0, *step["bar"], 100]) >= 0)


def test_a_mistake_shows_our_message_in_one_line(seen, data):
    step = seen["mistakes"]
    expected = command("watershed", data / "dem.tif", "--outlet", 0, 0, "-o", data / "refused").stderr
    assert expected.removeprefix("Error: ").strip() in step["dialog"].splitlines()
    assert "Traceback" not in step["dialog"]
    assert step["gauge_twice"] == "The layer \"twice\": the id '五堵' is used twice. Give each its own."
    assert "holds no heights" in step["hillshade"]
    assert "as a file or as a layer" in step["no_table"]
    assert "absent.gpkg" in step["no_layer"]
    assert "sea_level_m" in step["wrong_key"]
    assert "no site grid" in step["site_grid"]
    assert '"300,5", which is no number' in step["decimal_comma"]
    assert 'Remove it from "More keys"' in step["key_twice"]
    assert not (data / "refused" / "report.html").exists()


def test_without_the_program_the_tools_are_listed_and_say_how_to_install_it(seen):
    step = seen["missing_program"]
    assert step["restarted"]
    assert set(step["tools"]) == TOOLS
    assert all("geohydro qgis-plugin" in tool["help"] for tool in step["tools"].values())
    assert "geohydro qgis-plugin" in step["message"]


def test_qgis_process_runs_a_tool_and_fails_on_a_mistake(machine, data, tmp_path):
    # The wrapper script of Debian 12 adds an option that qgis_process refuses.
    program = shutil.which("qgis_process.bin") or "qgis_process"

    def watershed(outlet):
        fields = {"DEM": "資料 data/dem.tif", "OUTLET": outlet, "OUTPUT": "輸出 out"}
        return machine.start(program, "run", "geohydro:watershed", "--", *map("=".join, fields.items()))

    done = watershed("{},{}".format(*OUTLET))
    assert done.returncode == 0, done.stderr
    command("watershed", data / "dem.tif", "--outlet", *OUTLET, "-o", tmp_path)
    shutil.copy(machine.home / "輸出 out" / "study.toml", tmp_path)
    assert_same_results(machine.home / "輸出 out", tmp_path)
    refused = watershed("0,0")
    assert refused.returncode != 0
    assert "The outlet (0, 0) is outside the DEM" in refused.stderr
    assert "Traceback" not in refused.stderr
