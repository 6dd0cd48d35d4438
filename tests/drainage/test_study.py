"""[drainage] in a study file. All inputs but the Dongshan example are synthetic."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine

import geohydro
from geohydro.study.schema import load_study
from tests.drainage.peer import assert_swmm_agrees
from tests.support.needs import ROOT, open_in_qgis, shared
from tests.support.studies import command, small_study, summary_of, table_of, warned
from tests.support.terrain import centre, write_dem

CHANNEL = """
[drainage]
nodes = ["top"]
outfalls = [{ name = "sea", level_m = 1 }]
inflows = [{ to = "top", series = "flow.csv" }]
[[drainage.reaches]]
name = "drain"
upstream = "top"
downstream = "sea"
length_m = 1000
bed_m = [0, -1]
width_m = 8
roughness = 0.03
"""
FLOW = "time_h,flow_m3s\n0,0\n1,10\n3,0\n6,0\n"


def study(folder, text=CHANNEL, **files):
    for name, content in ({"flow": FLOW} | files).items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def step(file, floods=None):
    """The step alone, with nothing written or drawn."""
    return geohydro.lowland_drainage(floods, **load_study(file).drainage.as_written())


@pytest.fixture(scope="module")
def dongshan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dongshan")
    geohydro.run(ROOT / "data" / "dongshan" / "study.toml", folder)
    return folder


def test_swmm_agrees_on_dongshan(dongshan, tmp_path):
    file = shutil.copy(dongshan / "drainage.inp", tmp_path)
    assert_swmm_agrees(file, table_of(dongshan, "node_peaks"), table_of(dongshan, "link_peaks"))


def test_dongshan_holds_the_papers_rain_and_storage(dongshan):
    runs = table_of(dongshan, "drainage_runs").set_index(["scheme", "return_period"])
    assert (runs["mass_error_pct"].abs() < 1e-6).all()
    rain_mm, retention_mm = 0.7459 * 939, 25400 / np.array([75, 85]) - 254
    runoff_mm = (rain_mm - 0.2 * retention_mm) ** 2 / (rain_mm + 0.8 * retention_mm)
    assert runs["inflow_m3"]["pumps", 25] == pytest.approx(1e3 * runoff_mm @ [35.58, 77.58] + 7 * 96 * 3600)
    curves = [
        pd.read_csv(ROOT / "data" / "dongshan" / "curves" / f"B{n}.csv", index_col=0)["area_ha"] for n in range(3, 10)
    ]
    assert np.trapezoid(1e4 * sum(curves), curves[0].index) == pytest.approx(40_727_663, rel=0.04)  # Table 5-1


def test_dongshans_outputs_describe_one_run_and_pumps_help(dongshan):
    summary, runs = summary_of(dongshan)["drainage"], table_of(dongshan, "drainage_runs")
    assert (summary["scheme"], summary["return_period"]) == ("pumps", 25)
    assert "pumps, 25-year flood" in (dongshan / "drainage.inp").read_text()
    shown = table_of(dongshan, "node_peaks_by_run").query("scheme == 'pumps' and return_period == 25")
    assert shown["peak_level_m"].tolist() == table_of(dongshan, "node_peaks")["peak_level_m"].tolist()
    damage = runs.pivot(index="return_period", columns="scheme", values="damage")
    assert (damage["pumps"] < damage["gates"]).all()
    assert (damage.diff().dropna() > 0).all(axis=None)
    assert summary["annual_damage"][1]["annual_saving"] > 0
    assert summary["refinement_change_m"] < 0.03
    unsteady = table_of(dongshan, "drainage_methods").query("method == 'unsteady'")
    assert unsteady["peak_level_m"].tolist() == shown["peak_level_m"].tolist()[:-1]


def test_qgis_opens_dongshan(dongshan, tmp_path):
    seen = open_in_qgis(dongshan, tmp_path / "map.png")
    assert {"drainage_basins", "drainage_reaches", "drainage_structures", "drainage_nodes"} <= set(seen["alone"])


def test_dongshan_on_real_ground_maps_the_water_that_it_stores(tmp_path):
    keys = load_study(ROOT / "data" / "dongshan" / "study.toml").drainage.as_written()
    keys |= {"schemes": ["pumps", "gates"], "return_periods": 25, "duration_h": 30, "costs": {}}
    keys |= {"basins": [basin.model_copy(update={"curve": None}) for basin in keys["basins"]]}
    result = geohydro.lowland_drainage(**keys, dem=shared("taiwan") / "dongshan_20m.tif", check_resolution=False)
    summary = result.save(tmp_path)
    assert warned(summary, "whole metres")
    assert warned(summary, "below their flood_level_m")
    with rasterio.open(tmp_path / "rasters" / "flood_depth.tif") as file:
        depth_m = file.read(1, masked=True)
    assert 400 * depth_m.sum() == pytest.approx(result.basin_floods["peak_volume_m3"].sum(), rel=2e-3)
    assert 0.04 * depth_m.count() == pytest.approx(result.basin_floods["flooded_area_ha"].sum(), rel=0.01)
    assert "acts as a dyke" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {"flood_ground.tif", "flood_depth.tif"} <= set(open_in_qgis(tmp_path, tmp_path / "map.png")["alone"])


def drawn_study(folder):
    """A conical polder 1 m deep and 500 m in radius, beside a drain."""
    heights = np.hypot(*np.mgrid[-59.5:60, -59.5:60]) / 50
    place = {"crs": "EPSG:32633", "transform": Affine(10, 0, 499_400, 0, -10, 5_000_600)}
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 120, 120, 1, dtype="float32", **place) as file:
        file.write(heights[None].astype("float32"))
    top, sea = (499_500, 4_999_300), (500_500, 4_999_300)
    layers = {
        "nodes": ({"name": "top"}, shapely.Point(top)),
        "outfalls": ({"name": "sea", "level_m": 0.0, "harmonics": "[0.2, 12.42, 0]"}, shapely.Point(sea)),
        "basins": ({"name": "<b>五堵</b>", "owner": "us"}, shapely.Point(500_000, 5_000_000).buffer(580)),
        "reaches": (
            {"name": "=1+1", "bed_m": "-1, -1.2", "width_m": 5, "roughness": 0.03},
            shapely.LineString([top, (500_000, 4_999_200), sea]),
        ),
        "pumps": (
            {"name": "pump", "flow_m3s": 2, "on_level_m": 0.1, "off_level_m": 0.05},
            shapely.LineString([(499_800, 4_999_800), top]),
        ),
    }
    for name, (fields, shape) in layers.items():
        gpd.GeoDataFrame([fields], geometry=[shape], crs=place["crs"]).to_crs(4326).to_file(
            folder / "network.gpkg", layer=name
        )
    text = (
        '[drainage]\nnetwork = "network.gpkg"\ndem = "dem.tif"\nduration_h = 14\ninflows = [{ to = "<b>五堵</b>",'
        ' series = "flow.csv" }]'
    )
    return study(folder, text, flow="time_h,flow_m3s\n0,12\n2,12\n2.000001,0\n")


def test_a_drawn_network_floods_its_dem(tmp_path):
    out = tmp_path / "out"
    summary = geohydro.run(drawn_study(tmp_path), out)
    assert warned(summary, "owner", "basins")
    assert table_of(out, "long_profile")["distance_m"].max() == pytest.approx(2 * np.hypot(500, 100), rel=1e-3)

    def cone_m3(level_m):
        return np.pi / 3 * 500**2 * level_m**3

    peak_m3 = 12 * 7200 - 2 * (7200 - cone_m3(0.1) / 12)
    level_m = (peak_m3 / cone_m3(1)) ** (1 / 3)
    with (
        rasterio.open(out / "rasters" / "flood_depth.tif") as file,
        rasterio.open(out / "rasters" / "flood_duration.tif") as other,
    ):
        depth, duration = file.read(1, masked=True), other.read(1, masked=True)
    assert 100 * depth.sum() == pytest.approx(peak_m3, rel=2e-3)
    ground_m3 = cone_m3(np.hypot(0.5, 19.5) / 50)
    assert duration[60, 79] == pytest.approx((peak_m3 - ground_m3) * (1 / 10 + 1 / 2) / 3600, rel=5e-3)
    flooded = pyogrio.read_dataframe(out / "watershed.gpkg", layer="flooded_land")
    assert flooded.is_valid.all()
    assert flooded.area.sum() == pytest.approx(np.pi * (500 * level_m) ** 2, rel=0.01)
    assert "<b>五堵" not in (out / "report.html").read_text(encoding="utf-8")
    assert table_of(out, "link_peaks")["link"][0] == "'=1+1"
    assert {"flood_depth.tif", "flood_duration.tif", "flooded_land"} <= set(
        open_in_qgis(out, tmp_path / "map.png")["alone"]
    )


def test_a_network_with_no_geometry_is_written_as_tables(tmp_path):
    summary = geohydro.run(study(tmp_path), tmp_path / "out")
    assert summary["warnings"] == []
    assert summary["drainage"]["water_balance"]["inflow_m3"] == pytest.approx(54_000)
    assert table_of(tmp_path / "out", "node_peaks")["node"].tolist() == ["top", "sea"]
    assert table_of(tmp_path / "out", "drainage_levels").columns.tolist() == ["time_h", "top", "sea"]


def test_a_basin_alone_is_a_network(tmp_path):
    text = (
        '[drainage]\nbasins = [{ name = "b", curve = [[0, 1], [9, 1]] }]\ninflows = [{ to = "b", series = "flow.csv" }]'
    )
    assert warned(geohydro.run(study(tmp_path, text), tmp_path / "out"), "still stood flooded")
    assert table_of(tmp_path / "out", "node_peaks")["peak_level_m"].tolist() == pytest.approx([5.4])


def test_inflow_from_the_runoff_stage(tmp_path):
    rest = CHANNEL.replace('series = "flow.csv"', 'model = "cascade", share = 0.5')
    summary = geohydro.run(small_study(tmp_path, rest=rest), tmp_path / "out")
    expected = summary["runoff"]["models"]["cascade"]["volume_m3"] / 2
    assert summary["drainage"]["water_balance"]["inflow_m3"] == pytest.approx(expected, rel=1e-4)


def test_the_watersheds_dem_is_used_as_it_was_before_filling(tmp_path):
    heights = np.tile(np.linspace(20, 10, 40, dtype="float32"), (40, 1))
    heights[10:20, 10:20] = 5  # a pit of 100 cells, which the watershed step fills
    write_dem(tmp_path / "dem.tif", heights)
    outline = [list(centre(row, column)) for row, column in ((5, 5), (5, 25), (25, 25), (25, 5))]
    text = f"""
        [watershed]
        dem = "dem.tif"
        [drainage]
        basins = [{{ name = "pit", outline = {outline} }}]
        inflows = [{{ to = "pit", series = "flow.csv" }}]
    """
    geohydro.run(study(tmp_path, text), tmp_path / "out")
    assert table_of(tmp_path / "out", "node_peaks")["peak_level_m"].tolist() == pytest.approx([5 + 54_000 / 1e4])


def test_a_series_may_have_a_column_per_return_period(tmp_path):
    text = CHANNEL.replace('"flow.csv"', '"flow.csv", column = { 5 = "q5", 50 = "q50" }, unit = "cfs"')
    results = step(study(tmp_path, text, flow="time_h;q5;q50\n0;0;0\n1;10,5;100\n2;0;0"))
    expected = 3600 * 0.3048**3 * np.array([10.5, 100])
    assert results.tables["drainage_runs"]["inflow_m3"].tolist() == pytest.approx(expected)


def test_inflow_from_design_floods(tmp_path):
    basin = geohydro.published_basin(area_km2=0.72)
    model = geohydro.basin_model(basin, loss_mm_h=0, models=["nash"], nash={"lag_h": 1})
    floods = geohydro.design_floods(model, depth_mm={10: 10, 100: 100}, duration_h=2, pattern_pct=[100])
    results = step(study(tmp_path, CHANNEL.replace('series = "flow.csv"', 'model = "nash"')), floods)
    assert results.runs["inflow_m3"].tolist() == pytest.approx([7200, 72_000])
    assert results.summary["drainage"]["return_period"] == 100


def test_dated_series_meet_on_one_clock(tmp_path):
    flow = "time,flow (L/s)\n" + "".join(f"2024-07-01 {8 + h:02}:00+08:00,{q}\n" for h, q in enumerate([0, 2000, 0, 0]))
    tide = "time,level\n" + "".join(f"2024-{day}Z,{level}\n" for day, level in (("06-30 23:00", 0), ("07-01 04:00", 1)))
    results = step(study(tmp_path, CHANNEL.replace("level_m = 1", 'series = "tide.csv"'), flow=flow, tide=tide))
    assert results.tables["drainage_levels"]["sea"].iloc[[0, -1]].tolist() == pytest.approx([0.2, 0.8])
    assert results.summary["drainage"]["water_balance"]["inflow_m3"] == pytest.approx(7200)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("nodes", "duration_h = 0.8\nnodes", "still rising"),
        ("[0, -1]\nwidth_m = 8", "[4, 4]\nwidth_m = 0.4", "With half the spacing"),
    ],
)
def test_runs_that_are_too_short_or_too_coarse_are_warned_of(tmp_path, doubts, old, new, words):
    step(study(tmp_path, CHANNEL.replace(old, new)))
    assert any(words in doubt for doubt in doubts)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("roughness = 0.03", "roughness = -1", "roughness of 'drain' cannot be -1"),
        ("roughness = 0.03", "", "'drain' has no roughness"),
        ("roughness", "roughnes", "Did you mean roughness?"),
        ("width_m = 8", "", "'drain' needs exactly one of width_m, survey"),
        ("width_m = 8", "survey = [[0, 1], [2, 0], [1, 1]]", "Reach 'drain': A surveyed section's offsets"),
        ("width_m = 8", 'width_m = 8\nschemes = "wide"', "'drain' is in the scheme 'wide'"),
        ("level_m = 1", 'series = "tide.csv"', "covers hours 0 to 2 of a run of 6 h"),
        ("level_m = 1", 'series = "feet.csv"', "is not in metres"),
        ('series = "flow.csv"', "flow_m3s = 1", "Set duration_h"),
        ('series = "flow.csv"', 'model = "kwgiuh"', "Add [rainfall] and [runoff]"),
        ('series = "flow.csv"', "area_km2 = 1, lag_h = 1, curve_number = 80", "Add [drainage.storm]"),
        ("nodes", "return_periods = [10]\nnodes", "No inflow of [drainage] depends on a return period"),
        ("nodes", 'basins = ["low"]\nnodes', "Basin 'low' has no curve"),
        ("nodes", 'network = "flow.csv"\nnodes', "no layer reaches or basins"),
        (
            "nodes",
            'basins = [{ name = "b", curve = [[0, 1], [1, 1]], damage = "loss.csv" }]\nnodes',
            "no row for 1 m and 48 h",
        ),
    ],
)
def test_mistakes_get_one_line(tmp_path, old, new, words):
    files = {
        "tide": "time_h,level_m\n0,1\n2,1",
        "feet": "time_h,level (ft)\n0,1\n9,1",
        "loss": "depth_m,duration_h,damage_per_ha\n1,24,1\n2,48,3",
    }
    done = command("run", study(tmp_path, CHANNEL.replace(old, new), **files), "-o", tmp_path / "out")
    assert done.exit_code == 2
    assert words in " ".join(done.output.split())
