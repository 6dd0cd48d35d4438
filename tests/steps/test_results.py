"""What every step's result can do. All inputs are synthetic."""

import pickle
import warnings
from contextvars import Context
from dataclasses import FrozenInstanceError
from html.parser import HTMLParser

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import geohydro
from geohydro import GeohydroWarning, InputError
from geohydro.core.errors import collect_warnings
from geohydro.core.types import no_progress
from geohydro.steps.saving import gather
from tests.support.needs import ROOT
from tests.support.studies import assert_same_results, small_study, summary_of, synthetic_record, warned
from tests.support.terrain import UTM

STORED = ROOT / "tests" / "release" / "format_1"
HORNER = {10: (1270, 10, 0.79), 100: (1900, 10, 0.79)}
RESULT_NAMES = [name for name in geohydro.__all__ if name[0].isupper() and not name.endswith(("Error", "Warning"))]
KINDS = sorted(set(RESULT_NAMES) - {"Result", "Inspection"})


@pytest.fixture(scope="module")
def results():
    """One result of every kind. Together they are the study of the first release's stored inputs."""
    pyplot.switch_backend("agg")
    with collect_warnings():
        basin = geohydro.watershed(STORED / "dem.tif")
        rain = geohydro.cell_rain(basin, gauges=STORED / "gauges.csv", series=STORED / "rain.csv")
        flow = geohydro.observed_flow(rain, STORED / "flow.csv")
        events = geohydro.storms(flow, file=STORED / "storms.csv")
        fit = geohydro.calibrate(basin, rain, events=events, max_runs=200)
        frequency = geohydro.frequency_analysis(STORED / "maxima.csv", distributions="gumbel")
        floods = geohydro.design_floods(fit, horner=HORNER, frequency=frequency)
        channel = {"width_m": 5, "roughness": 0.035}
        drainage = geohydro.lowland_drainage(
            floods,
            nodes=["bridge", "bend"],
            outfalls=[{"name": "lake", "level_m": 5}],
            basins=[{"name": "polder", "curve": [(5, 1), (8, 40)]}],
            reaches=[
                {"name": "upper", "upstream": "bridge", "downstream": "bend", "length_m": 400, "bed_m": [4.4, 4.2]}
                | channel,
                {"name": "lower", "upstream": "bend", "downstream": "lake", "length_m": 600, "bed_m": [4.2, 4]}
                | channel,
            ],
            weirs=[{"name": "bank", "upstream": "bend", "downstream": "polder", "crest_m": 5.2, "width_m": 20}],
            gates=[
                {"name": "sluice", "upstream": "polder", "downstream": "bend", "sill_m": 5, "width_m": 1, "height_m": 1}
            ],
            inflows=[{"to": "bridge", "model": "cascade"}],
        )
        made = [
            *(basin, rain, flow, events, fit, fit.model, fit.hydrographs, frequency, floods, drainage),
            geohydro.unit_hydrographs(fit),
            geohydro.stream_peaks(floods),
            geohydro.land_use(floods, scenarios={"today": 5, "built": 40}),
            geohydro.sediment_graphs(fit, series=STORED / "sediment.csv"),
            geohydro.published_basin(area_km2=3),
            geohydro.cell_flows(floods=floods),
            geohydro.land_cover(basin, basin.outline[["geometry"]].assign(cover=10), "worldcover"),
            geohydro.stream_map(STORED / "dem.tif"),
            geohydro.calibrate_soil(geohydro.simulate_flow(fit, rain, flow), events=events),
        ]
    return {type(result).__name__: result for result in made}


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_is_frozen_and_plots_and_shows_itself(results, kind):
    result = results[kind]
    with pytest.raises(FrozenInstanceError):
        result.warnings = ()
    axes = result.plot()
    assert axes.has_data()
    assert pyplot.gcf() is axes.figure
    pyplot.close(axes.figure)
    page = result._repr_html_()
    assert kind in page
    assert "<li>" in page
    assert all(name in page for name in result.tables)
    assert repr(result).startswith(f"<{kind} | ")
    assert len(repr(result)) < 400


def test_all_the_steps_write_the_folder_that_the_study_writes(results, tmp_path):
    last = [results[kind] for kind in ("LowlandDrainage", "SedimentGraphs", "LandUse", "StreamPeakMap")]
    summary = geohydro.save([*last, results["FrequencyAnalysis"]], tmp_path / "python")
    geohydro.run(STORED / "calibrate.toml", tmp_path / "study")
    assert_same_results(tmp_path / "python", tmp_path / "study")
    assert summary == summary_of(tmp_path / "python")
    for kind in set(KINDS) - {"LandCover", "PublishedBasin", "SimulatedFlow", "StreamMap"}:
        assert results[kind].summary.items() <= summary.items()
        assert all((tmp_path / "python" / "tables" / f"{name}.csv").exists() for name in results[kind].tables)


def test_no_two_results_write_the_same_name(results):
    drainage = geohydro.lowland_drainage(basins=[{"name": "pond", "curve": [(0, 1), (2, 1)]}], duration_h=1)
    outputs = gather([*results.values(), drainage], no_progress).outputs()
    for names in (
        [name for output in outputs for name in (*output.layers, *output.tables)],
        [name for output in outputs for name in (*output.tables, *output.csv_tables)],
        [name for output in outputs for name in output.rasters()],
        [name for output in outputs for name in output.summary],
    ):
        assert len(names) == len(set(names))
    assert [name for output in outputs for name in output.text_files] == ["drainage.inp", "drainage_2.inp"]


def test_neither_a_later_step_nor_a_user_changes_a_result(results, tmp_path):
    basin, floods = results["Watershed"], results["DesignFloods"]
    results["StreamPeakMap"].save(tmp_path)
    assert "peak_100y_m3s" in gpd.read_file(tmp_path / "watershed.gpkg", layer="streams")
    assert "peak_100y_m3s" not in basin.streams

    before = floods.peaks_m3s.tolist()
    for table in (floods.floods, floods.tables["design_floods"]):
        table.loc[:, "peak_m3s"] = 0.0
    streams = basin.layers["streams"]
    streams["mine"] = 1
    assert floods.peaks_m3s.tolist() == before
    assert "mine" not in basin.streams


def test_a_calibration_can_be_pickled_and_used_later(results):
    fit = pickle.loads(pickle.dumps(results["Calibration"]))
    pd.testing.assert_frame_equal(geohydro.design_floods(fit, horner=HORNER).floods, results["DesignFloods"].floods)


def test_a_basin_saves_what_the_watershed_command_writes(tmp_path):
    small_study(tmp_path).write_text('[watershed]\ndem = "dem.tif"')
    geohydro.run(tmp_path / "study.toml", tmp_path / "study")
    geohydro.watershed(tmp_path / "dem.tif").save(tmp_path / "python")
    assert_same_results(tmp_path / "python", tmp_path / "study")


def test_frames_serve_in_place_of_files(tmp_path):
    synthetic_record(tmp_path, storms=2)
    basin = geohydro.watershed(tmp_path / "dem.tif")
    from_files = geohydro.cell_rain(basin, gauges=tmp_path / "gauges.csv", series=tmp_path / "rain.csv")
    table = pd.read_csv(tmp_path / "gauges.csv")
    gauges = gpd.GeoDataFrame(table[["id"]], geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_crs(4326)
    inches = pd.read_csv(tmp_path / "rain.csv", index_col=0, parse_dates=True).rename_axis(None) / 25.4
    rain = geohydro.cell_rain(basin, gauges=gauges, series=inches.tz_localize("Asia/Taipei"), unit="in")
    pd.testing.assert_frame_equal(rain.cells_mm, from_files.cells_mm)

    observed = pd.read_csv(tmp_path / "flow.csv", index_col=0, parse_dates=True)["flow"]
    flow = geohydro.observed_flow(rain, observed.tz_localize("Asia/Taipei").tz_convert("UTC").rename(None))
    np.testing.assert_allclose(flow.flow_m3s, observed)
    assert flow.save(tmp_path / "out")["flow"]["peak_m3s"] == pytest.approx(observed.max())

    # The mean of a normal sample's logarithms is its log-normal median, which is the 2-year level.
    maxima = np.array([10.0, 20, 40, 80, 160])
    levels = geohydro.frequency_analysis(maxima, distributions="lognormal", return_periods=np.array([2])).levels
    assert levels["value"].item() == pytest.approx(40)


def test_gauges_in_a_frame_may_be_named_by_its_index(tmp_path):
    small_study(tmp_path, gauges=[3, 1, 2])
    basin = geohydro.watershed(tmp_path / "dem.tif")
    expected = geohydro.cell_rain(basin, gauges=tmp_path / "gauges.csv", series=tmp_path / "rain.csv").cells_mm
    table = pd.read_csv(tmp_path / "gauges.csv", index_col="id").rename_axis(None)
    for gauges in (table, gpd.GeoSeries.from_xy(table.x, table.y, crs=UTM)):
        rain = geohydro.cell_rain(basin, gauges=gauges, series=tmp_path / "rain.csv")
        pd.testing.assert_frame_equal(rain.cells_mm, expected)


def test_warnings_reach_the_users_line_and_stay_with_the_result(tmp_path):
    model = geohydro.basin_model(geohydro.published_basin(area_km2=3), models="nash", nash={"lag_h": 1})
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        # A new context has no study that would collect them.
        floods = Context().run(geohydro.design_floods, model, horner=HORNER)
        summary = Context().run(floods.save, tmp_path)
    (only,) = (one for one in raised if one.category is GeohydroWarning)
    assert only.filename == __file__
    assert floods.warnings == (str(only.message),)
    assert warned(summary, "curve number 75 was assumed")


def test_users_text_stays_text_in_a_notebook():
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    page = geohydro.published_basin(cells=[{"id": "<script>五堵", "area_km2": 1}])._repr_html_()
    parser.feed(page)
    assert "&lt;script&gt;五堵" in page
    assert "script" not in tags


def test_results_that_do_not_belong_together_are_refused(results):
    basin, rain = results["Watershed"], results["CellRain"]
    other = geohydro.watershed(STORED / "dem.tif", cell_count=3)
    with pytest.raises(InputError, match="computed for another basin"):
        geohydro.hydrographs(other, rain)
    # A cell of a notebook that is run again makes the same basin.
    again = geohydro.watershed(STORED / "dem.tif")
    pd.testing.assert_frame_equal(geohydro.hydrographs(again, rain).peaks, geohydro.hydrographs(basin, rain).peaks)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: geohydro.watershed(STORED / "dem.tif", cell_cont=3), "watershed: cell_cont .* mean cell_count"),
        (lambda r: geohydro.watershed(STORED / "dem.tif", cell_count=-1), "cell_count cannot be -1"),
        (lambda r: geohydro.watershed("absent.tif"), "no such file"),
        (lambda r: geohydro.cell_rain("dem.tif", series="rain.csv"), "basin must be the result of geohydro.watershed"),
        (lambda r: geohydro.basin_model(r["Watershed"], curve_number=120), "curve_number cannot be 120"),
        (lambda r: geohydro.basin_model(r["Watershed"], curve_number={"C1": 70}), "must name every cell"),
        (lambda r: geohydro.basin_model(r["Watershed"], models="nash", leading_model="cascade"), "not among the"),
        (lambda r: geohydro.calibrate(r["Watershed"], r["CellRain"]), "needs observed flow"),
        (lambda r: geohydro.calibrate(r["CellRain"], r["CellRain"]), "model must be the result of"),
        (lambda r: geohydro.design_floods(r["Watershed"], curve_number=80), "belongs to geohydro.basin_model"),
        (lambda r: geohydro.design_floods(r["Watershed"]), "Design floods need rain"),
        (lambda r: geohydro.design_floods(r["Watershed"], [0.5], horner=HORNER), "greater than 1"),
        (lambda r: geohydro.stream_peaks(r["PublishedBasin"]), "need a basin from a DEM"),
        (lambda r: geohydro.land_use(r["Calibration"], scenarios={"a": 1}), "result of geohydro.design_floods"),
        (lambda r: geohydro.save([], "out"), "nothing to save"),
        (lambda r: geohydro.save("out", r["Watershed"]), "one of geohydro's steps, not a str"),
    ],
)
def test_a_mistake_in_python_names_its_cause(results, call, message):
    with pytest.raises(InputError, match=message):
        call(results)
