import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.stats import linregress

import geohydro
from geohydro.analysis import StreamPeaks, fit_scaling, scaling_ranges
from geohydro.analysis.scaling import describe_break, flow_path
from geohydro.network import extract_streams, measure_geomorphology
from geohydro.runoff import Hydraulics, KwGiuh
from tests.support.needs import ROOT, shared
from tests.support.studies import small_study, summary_of, table_of


@pytest.mark.parametrize("width_m", [None, 40])
def test_the_sweep_equals_a_separate_run_at_sampled_cells(width_m):
    flow = geohydro.route(geohydro.read_dem(ROOT / "data" / "jacksboro" / "dem.tif"))
    network = extract_streams(geohydro.delineate(flow, (-84.1733, 36.5767)))
    model, excess = (
        StreamPeaks.of(network, Hydraulics(outlet_width_m=width_m, roughness_by_slope=True)),
        [1, 4, 0, 12, 6, 0.2],
    )
    peaks = model.peaks_m3s(excess, 0.25)
    heads = network.nodes.size - 1 - np.unique(network.stream_index[::-1], return_index=True)[1]
    for cell in [0, *heads[:12], *np.random.default_rng(0).choice(network.nodes.size, 25)]:
        basin = geohydro.delineate(flow, tuple(network.basin.centres(network.nodes[cell])), snap_distance_m=0)
        table = measure_geomorphology(extract_streams(basin, stream_area_km2=0.48))
        members, swept = model.by_order[table.order]
        for name, expected in vars(table).items():
            np.testing.assert_allclose(
                getattr(swept, name)[members == cell].ravel(), np.ravel(expected), rtol=1e-7, err_msg=name
            )
        own = Hydraulics(
            outlet_width_m=width_m and width_m * np.sqrt(basin.area_km2 / network.basin.area_km2),
            roughness_by_slope=True,
        )
        assert peaks[cell] == pytest.approx(KwGiuh(table, own).hydrograph(excess, 0.25).max(), rel=1e-4)


def test_theta_nears_one_in_steady_rain_and_is_less_in_a_burst():
    basin = geohydro.delineate(
        geohydro.route(geohydro.read_dem(shared("taiwan/keelung_wutu_20m.tif"))), (319870, 2774670)
    )
    network = extract_streams(basin)
    model, path = StreamPeaks.of(network, Hydraulics()), flow_path(network)
    steady, burst = (
        fit_scaling(model.area_km2[path], model.peaks_m3s(np.full(steps, 5.0), 0.25, at=path)) for steps in (96, 4)
    )
    # Not exactly 1: the first pulses travel slowly, and arrive on top of the equilibrium of the later ones.
    assert steady["theta"] == pytest.approx(1, abs=0.02)
    assert steady["c"] == pytest.approx(20 / 3.6, rel=0.03)
    assert burst["theta"] < 0.9


def test_two_segments_and_their_break():
    area = np.append(np.geomspace(1, 150, 60), np.geomspace(290, 600, 40))
    fit = fit_scaling(area, np.where(area < 200, 3 * area**0.95, 20 * area**0.55))
    assert [
        fit[name] for name in ("c_small", "theta_small", "c_large", "theta_large", "break_from_km2", "break_to_km2")
    ] == pytest.approx([3, 0.95, 20, 0.55, 150, 290])


def test_every_fit_has_the_r_squared_of_scipy():
    area = np.append(np.geomspace(1, 150, 60), np.geomspace(290, 600, 40))
    peak = np.where(area < 200, 3 * area**0.95, 20 * area**0.55) * np.random.default_rng(0).lognormal(0, 0.05, 100)
    fit = fit_scaling(area, peak)
    small = area <= fit["break_from_km2"]
    for suffix, own in {"": slice(None), "_small": small, "_large": ~small}.items():
        peer = linregress(np.log(area[own]), np.log(peak[own]))
        assert [fit[f"theta{suffix}"], fit[f"r_squared{suffix}"]] == pytest.approx([peer.slope, peer.rvalue**2])


def test_ranges_end_at_the_large_confluences_or_where_they_are_told_to():
    reaches = [np.geomspace(1, 20, 30), np.geomspace(60, 150, 30), np.geomspace(290, 600, 40)]
    area = np.concatenate(reaches)
    peak = np.concatenate([reach**theta for reach, theta in zip(reaches, [1, 0.8, 0.4], strict=True)])
    ranges = scaling_ranges(area[::-1], peak[::-1])
    np.testing.assert_allclose(
        ranges[["from_km2", "to_km2", "points", "theta", "r_squared"]],
        [[1, 20, 30, 1, 1], [60, 150, 30, 0.8, 1], [290, 600, 40, 0.4, 1]],
    )
    peers = [linregress(np.log(area[:stop]), np.log(peak[:stop])) for stop in (30, 60, 100)]
    np.testing.assert_allclose(ranges["theta_from_source"], [peer.slope for peer in peers])
    told = scaling_ranges(area, peak, limits_km2=[200, 0.5, 590, 5000])
    assert told["points"].tolist() == [60, 39, 1]
    assert np.isnan(told["theta"].iloc[-1])


def test_a_break_is_at_the_mouth_of_the_stream_that_it_names(tmp_path):
    """Under one storm, peaks grow more slowly below a large confluence."""
    basin = geohydro.watershed(ROOT / "data" / "jacksboro" / "dem.tif", (-84.1733, 36.5767))
    rain = geohydro.cell_rain(
        basin, series=pd.Series([5.0, 40, 10], pd.date_range("2020-06-01", periods=3, freq="20min"))
    )
    geohydro.stream_peaks(geohydro.basin_model(basin, loss_mm_h=0), rain).save(tmp_path, report=False)
    (found,) = gpd.read_file(tmp_path / "watershed.gpkg", layer="scaling_breaks").itertuples()
    stream = gpd.read_file(tmp_path / "watershed.gpkg", layer="streams").set_index("stream_id").loc[found.stream_id]
    assert found.name.startswith(f"Break at the mouth of stream {found.stream_id},")
    assert found.geometry.equals_exact(shapely.get_point(stream.geometry, -1), 1e-9)
    assert (found.strahler, found.joining_km2) == pytest.approx((stream["strahler"], stream["area_km2"]))
    confluence = np.abs(basin.network.basin.drained_m2[basin.network.nodes] / 1e6 - found.break_to_km2).argmin()
    beside_km2 = basin.network.local_area_m2[confluence] / 1e6
    assert found.break_to_km2 - found.break_from_km2 == pytest.approx(found.joining_km2 + beside_km2)


def test_a_break_between_confluences_names_the_last_one_above_it():
    flow = geohydro.route(geohydro.read_dem(ROOT / "data" / "jacksboro" / "dem.tif"))
    network = extract_streams(geohydro.delineate(flow, (-84.1733, 36.5767)))
    path, area_km2 = flow_path(network), network.basin.drained_m2[network.nodes] / 1e6
    confluence = np.diff(area_km2[path]).argmax() + 1
    head, at, below = (
        describe_break(network, path, area_km2, area_km2[path[n]]) for n in (0, confluence, confluence + 1)
    )
    assert head["name"].startswith("Break above the first confluence")
    assert (at["below_confluence_m"], below["stream_id"]) == (0, at["stream_id"])
    assert below["below_confluence_m"] == pytest.approx(at["distance_m"] - below["distance_m"])
    assert f"km below the mouth of stream {at['stream_id']}," in below["name"]


def test_the_demo_has_design_peaks_on_its_streams(demo):
    outlet = table_of(demo, "recommended_floods").set_index("return_period")["peak_m3s"]
    for layer in ("streams", "stream_peaks"):
        lines = gpd.read_file(demo / "watershed.gpkg", layer=layer)
        assert lines.loc[0, ["peak_2y_m3s", "peak_100y_m3s"]].tolist() == pytest.approx(
            outlet[[2, 100]].tolist(), rel=1e-4
        )
        assert (lines["peak_100y_m3s"] > lines["peak_10y_m3s"]).all()
    with rasterio.open(demo / "rasters" / "peak_100y_m3s.tif") as raster:
        assert next(raster.sample([summary_of(demo)["watershed"]["outlet"]]))[0] == pytest.approx(outlet[100], rel=1e-4)


def test_a_recorded_storm_and_another_path(tmp_path):
    study = small_study(tmp_path, rest="[scaling]")
    geohydro.run(study, tmp_path / "out")
    source = gpd.read_file(tmp_path / "out" / "watershed.gpkg", layer="streams").geometry.iloc[-1].coords[0]
    study.write_text(
        study.read_text() + f"paths = [{list(source)}]\nperiod = [2020-07-31T23:00:00, 2020-08-01T01:00:00]\n"
        "area_limits_km2 = 0.3"
    )
    summary = geohydro.run(study, tmp_path / "out")
    assert summary["scaling"]["outlet_peaks_m3s"]["peak_m3s"] == pytest.approx(
        summary["runoff"]["models"]["kwgiuh"]["peak_m3s"], rel=1e-4
    )
    assert table_of(tmp_path / "out", "scaling_fits")["path"].tolist() == ["main stream", "path 1"]
    ranges = table_of(tmp_path / "out", "scaling_ranges").query("path == 'main stream'")
    assert ranges["to_km2"].iloc[0] <= 0.3 < ranges["from_km2"].iloc[1]
