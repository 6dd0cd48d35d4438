"""A folder with several results of a kind holds what each would write alone. All inputs are synthetic."""

import json
import tomllib
from html import unescape

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import geohydro
from geohydro.core.errors import collect_warnings
from tests.support.needs import ROOT, open_in_qgis
from tests.support.studies import table_of, warned

STORED = ROOT / "tests" / "release" / "format_1"
TODAY = {10: (1270, 10, 0.79), 100: (1900, 10, 0.79)}
WETTER = {10: (1600, 10, 0.79), 100: (2400, 10, 0.79)}


@pytest.fixture(scope="module")
def basin():
    with collect_warnings():
        return geohydro.watershed(STORED / "dem.tif")


@pytest.fixture(scope="module")
def rain(basin):
    with collect_warnings():
        return geohydro.cell_rain(basin, gauges=STORED / "gauges.csv", series=STORED / "rain.csv")


def layer_of(folder, name):
    return gpd.read_file(folder / "watershed.gpkg", layer=name)


def tables_in(folder):
    return {file.stem: file.read_bytes() for file in (folder / "tables").iterdir()}


def report_of(folder):
    return unescape((folder / "report.html").read_text(encoding="utf-8"))


def test_two_designs_share_their_basin_and_model(basin, tmp_path):
    first, second = (geohydro.design_floods(basin, horner=horner) for horner in (WETTER, TODAY))
    alone = [one.save(tmp_path / name, units="us", report=False) for name, one in (("a", first), ("b", second))]
    both = tmp_path / "both"
    summary = geohydro.save([first, second, first], both, units="us")

    of_first, of_second = tables_in(tmp_path / "a"), tables_in(tmp_path / "b")
    own = {*second.tables, "cell_outlets", "cell_design_hydrographs"}
    assert tables_in(both) == of_first | {f"{name}_2": of_second[name] for name in own}
    assert (summary["design"], summary["design_2"]) == (alone[0]["design"], alone[1]["design"])
    assert summary["computed_from"] == {"cell_flows": ["design"], "cell_flows_2": ["design_2"]}
    assert all(warned(summary, f"{name}: No losses were given") for name in ("design", "design_2"))
    assert "with their 90 % intervals (2)." in report_of(both)

    cells = layer_of(both, "cells")
    for column in ("peak_100y_m3s", "peak_100y_cfs"):
        assert cells[column].tolist() == layer_of(tmp_path / "a", "cells")[column].tolist()
        assert cells[f"{column}_2"].tolist() == layer_of(tmp_path / "b", "cells")[column].tolist()
    settings = json.loads(layer_of(both, "geohydro_metadata").set_index("key")["value"]["settings"])
    assert [settings[name]["horner"]["100.0"][0] for name in ("design", "design_2")] == [2400, 1900]
    assert "this result is called cell_flows_2. The names of its tables and layers end in _2." in report_of(both)
    assert "It was computed from design_2." in report_of(both)


def test_each_basin_keeps_its_own_layers_and_its_project_opens(basin, tmp_path):
    other = geohydro.watershed(ROOT / "data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767), cell_count=3)
    assert other.outline.crs != basin.outline.crs
    peaks = geohydro.stream_peaks(geohydro.design_floods(geohydro.basin_model(other, curve_number=80), horner=TODAY))
    alone, both = tmp_path / "alone", tmp_path / "both"
    peaks.save(alone, report=False)
    summary = geohydro.save([basin, peaks], both)

    assert [summary[name]["area_km2"] for name in ("watershed", "watershed_2")] == [basin.area_km2, other.area_km2]
    for name in ("streams", "cells"):
        assert "peak_100y_m3s" not in layer_of(both, name)
        pd.testing.assert_frame_equal(layer_of(both, f"{name}_2"), layer_of(alone, name))
    assert tables_in(both)["iuh_2"] == tables_in(alone)["iuh"] != tables_in(both)["iuh"]
    with rasterio.open(both / "rasters/elevation_2.tif") as ours, rasterio.open(alone / "rasters/elevation.tif") as own:
        assert (ours.read() == own.read()).all()
    pages = [(both / name).read_text(encoding="utf-8") for name in ("hydrographs.html", "hydrographs_2.html")]
    assert [page.count("<figure>") for page in pages] == [1, 2]
    assert "Basin area (2)" in report_of(both)

    seen = open_in_qgis(both, tmp_path / "map.png")
    assert {"Streams", "Streams (2)", "Hillshade", "Hillshade (2)"} <= seen["project"].keys()


def test_the_flow_inside_comes_from_the_record_of_the_designs_own_model(basin, rain, tmp_path):
    paved, wooded = (geohydro.basin_model(basin, curve_number=number) for number in (95, 60))
    records = [geohydro.hydrographs(model, rain) for model in (paved, wooded)]
    floods = geohydro.design_floods(wooded, horner=TODAY)
    summary = geohydro.save([*records, floods], tmp_path, report=False)
    assert summary["computed_from"]["cell_flows_2"] == ["runoff_2", "hydrographs_2"]
    assert summary["computed_from"]["iuh_2"] == ["runoff_2"]
    assert "peak_100y_m3s" not in table_of(tmp_path, "cell_outlets")
    for name, record in zip(("cell_outlets", "cell_outlets_2"), records, strict=True):
        expected_m3s = record.direct_m3s[record.model.leading_model].max()
        assert table_of(tmp_path, name)["record_peak_m3s"][0] == pytest.approx(expected_m3s, rel=1e-4)
    assert "rainfall_2" not in summary


def test_each_calibration_has_a_file_of_parameters_that_loads(basin, rain, tmp_path):
    events = geohydro.storms(geohydro.observed_flow(rain, STORED / "flow.csv"), file=STORED / "storms.csv")
    models = [geohydro.basin_model(basin, models=name) for name in ("kwgiuh", "nash")]
    fits = [geohydro.calibrate(model, rain, events=events, max_runs=200) for model in models]
    sediment = geohydro.sediment_graphs(fits[1], series=STORED / "sediment.csv")
    geohydro.save([*fits, sediment], tmp_path, report=False)
    files = [tmp_path / "parameters.toml", tmp_path / "parameters_2.toml"]
    for fit, file in zip(fits, files, strict=True):
        pd.testing.assert_frame_equal(geohydro.basin_model(basin, parameters=file).parameters, fit.model.parameters)
    assert ["sediment" in tomllib.loads(file.read_text(encoding="utf-8")) for file in files] == [False, True]


def test_analyses_are_numbered_as_they_were_given(tmp_path):
    # The 2-year level of a log-normal fit is the geometric mean.
    analyses = [
        geohydro.frequency_analysis([middle / 2, middle, middle * 2], distributions="lognormal", return_periods=2)
        for middle in (30, 10, 20)
    ]
    geohydro.save(analyses, tmp_path)
    levels = [table_of(tmp_path, f"return_levels{suffix}")["value"].item() for suffix in ("", "_2", "_3")]
    assert levels == pytest.approx([30, 10, 20])
    assert all(f"<h2>Frequency: value{mark}</h2>" in report_of(tmp_path) for mark in ("", " (2)", " (3)"))
    analyses[0].save(tmp_path, report=False)
    assert "return_levels_2" not in tables_in(tmp_path)


def test_the_streams_of_a_dem_are_numbered_among_the_basins(basin, tmp_path):
    rivers = geohydro.stream_map(STORED / "dem.tif")
    summary = geohydro.save([rivers, basin], tmp_path, report=False)
    assert {"streams", "watershed_2"} <= summary.keys()
    assert "touches_edge" in layer_of(tmp_path, "streams")
    assert len(layer_of(tmp_path, "streams_2")) == len(basin.streams)
