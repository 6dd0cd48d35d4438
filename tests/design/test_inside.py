"""Flow at the cells' outlets and at nested gauges. All is synthetic, but for the Cance."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.analysis.scaling import flow_path
from geohydro.core.errors import collect_warnings
from geohydro.writing.toml import parameters_toml
from tests.support.cance import cance
from tests.support.maps import HORNER, small_basin
from tests.support.needs import shared
from tests.support.studies import table_of

TRUE = {"curve_number": 80, "overland_roughness": 1.2, "channel_roughness": 0.06, "models": ["kwgiuh"]}
STREAMS = {"stream_area_km2": 0.01}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("inside")


@pytest.fixture(scope="module")
def places(folder):
    """The outlet, and the lower end of a large tributary."""
    basin = small_basin(folder, **STREAMS)
    network = basin.network
    areas_km2 = network.basin.drained_m2[network.nodes] / 1e6
    chosen = [0, np.abs(areas_km2 - 0.3 * basin.area_km2).argmin()]
    table = pd.DataFrame(
        network.basin.centres(network.nodes[chosen]), pd.Index(["mouth", "上游"], name="id"), ["x", "y"]
    )
    return table.assign(area_km2=areas_km2[chosen])


@pytest.fixture(scope="module")
def basin(folder, places):
    return small_basin(folder, flow_gauges=places, **STREAMS)


@pytest.fixture(scope="module")
def upper(folder, places):
    """The tributary's basin, delineated by itself."""
    x, y, area_km2 = places.iloc[1]
    return small_basin(folder, outlet=(x, y), expected_area_km2=area_km2, **STREAMS)


def rain_on(basin):
    rng, rain = np.random.default_rng(0), np.zeros((6, 200))
    rain[:, 20:32] = (rng.uniform(0.7, 2, (6, 1)) * rng.gamma(2, 2.5, (6, 12))).round(1)
    return geohydro.cell_rain(
        basin, series=pd.Series(rain.ravel(), pd.date_range("2020-01-01", periods=rain.size, freq="10min"))
    )


@pytest.fixture(scope="module")
def records(basin, upper):
    """The flow of each gauge, from a study of its own basin."""
    with collect_warnings():
        flows = {
            name: geohydro.hydrographs(geohydro.basin_model(own, **TRUE), rain_on(own)).direct_m3s["kwgiuh"]
            + 0.01 * own.area_km2
            for name, own in (("mouth", basin), ("上游", upper))
        }
    return pd.DataFrame(flows).iloc[:1200]


def cell_of(basin, gauge="上游"):
    return basin.flow_gauges.set_index("id")["cell_id"][gauge]


@pytest.mark.parametrize("model", ["kwgiuh", "subsurface", "nash"])
def test_the_hydrograph_at_a_point_is_that_of_a_study_of_its_own_basin(basin, upper, model):
    whole, own = (
        geohydro.hydrographs(
            geohydro.basin_model(one, **TRUE | {"models": [model], "cascade_intensity_mm_h": 10}), rain_on(one)
        )
        for one in (basin, upper)
    )
    flows_m3s = geohydro.cell_flows(whole).flows_m3s.iloc[:1200]
    np.testing.assert_allclose(flows_m3s["C1"], whole.direct_m3s[model][:1200])
    expected_m3s = own.direct_m3s[model][:1200]
    np.testing.assert_allclose(flows_m3s[cell_of(basin)], expected_m3s, atol=0.01 * expected_m3s.max())


def test_the_cascade_keeps_each_cells_volume(basin):
    numbers = dict(zip(basin.cells["cell_id"], np.linspace(60, 95, len(basin.cells)), strict=True))
    runoff = geohydro.hydrographs(geohydro.basin_model(basin, curve_number=numbers, models="cascade"), rain_on(basin))
    volumes_m3 = 600 * geohydro.cell_flows(runoff).flows_m3s.sum()
    cells = basin.cells.set_index("cell_id")
    from_above_m3 = volumes_m3.groupby(cells["next_cell_id"]).sum().reindex(cells.index, fill_value=0)
    np.testing.assert_allclose(
        volumes_m3 - from_above_m3, 1e3 * cells["area_km2"] * runoff.excess_mm.sum()[:-1], rtol=1e-4
    )


@pytest.mark.parametrize("model", ["kwgiuh", "cascade"])
def test_steady_rain_on_the_soil_ends_as_rain_times_area_everywhere(basin, model):
    numbers = dict(zip(basin.cells["cell_id"], np.linspace(60, 95, len(basin.cells)), strict=True))
    rain = geohydro.cell_rain(basin, series=pd.Series(3.6, pd.date_range("2024-01-01", periods=8000, freq="h")))
    start = geohydro.basin_model(basin, curve_number=numbers, models=model)
    river = geohydro.simulate_flow(start, rain, evaporation_mm_per_year=0, deep_loss_share=0)
    flows_m3s = geohydro.cell_flows(river).flows_m3s
    np.testing.assert_allclose(flows_m3s["C1"], river.flow_m3s)
    np.testing.assert_allclose(flows_m3s.iloc[-1], basin.cells["drained_area_km2"], rtol=1e-4)


def test_the_design_peaks_are_those_of_the_headline_and_of_the_map(basin, tmp_path):
    floods = geohydro.design_floods(
        geohydro.basin_model(basin, curve_number=80, baseflow_m3s=0.1), horner=HORNER, duration_h=2
    )
    floods.save(tmp_path)
    outlets = table_of(tmp_path, "cell_outlets", index_col="cell_id")
    rarest = floods.recommended.iloc[-1]
    assert outlets.loc["C1", ["peak_100y_m3s", "lower_100y_m3s"]].tolist() == pytest.approx(
        [rarest.peak_m3s, rarest.lower_m3s]
    )
    mapped = geohydro.stream_peaks(floods).by_stream_cell["peak_100y_m3s"]
    network = basin.network
    points = gpd.read_file(tmp_path / "watershed.gpkg", layer="cell_outlets")
    under = [
        np.flatnonzero(network.basin.grid_cells[network.nodes] == cell)[0]
        for cell in network.basin.flow.grid.cell_at(points.get_coordinates().to_numpy())
    ]
    np.testing.assert_allclose(points["peak_100y_m3s"], mapped[under])
    cells = gpd.read_file(tmp_path / "watershed.gpkg", layer="cells")
    np.testing.assert_allclose(cells["peak_100y_m3s"], outlets["peak_100y_m3s"][cells["cell_id"]])
    largest_m3s = table_of(tmp_path, "cell_design_hydrographs").query("return_period == 100").max()
    np.testing.assert_allclose(largest_m3s[outlets.index], outlets["peak_100y_m3s"])
    assert largest_m3s["point 上游"] == largest_m3s[cell_of(basin)]


def test_a_published_basin_has_its_cells_floods_too():
    cells = [{"id": "upper", "area_km2": 3.6, "drains_to": "lower"}, {"id": "lower", "area_km2": 7.2}]
    times = {"ko_h": {"upper": 0.5, "lower": 0.5}, "kc_h": {"upper": 0.2, "lower": 0.2}}
    model = geohydro.basin_model(geohydro.published_basin(cells=cells), loss_mm_h=0, cascade=times)
    floods = geohydro.design_floods(model, depth_mm={100: 240}, duration_h=12, pattern_pct=[100], areal_reduction=1)
    outlets = geohydro.cell_flows(floods=floods).outlets.set_index("cell_id")
    assert outlets["peak_100y_m3s"].to_dict() == pytest.approx({"lower": 60, "upper": 20}, rel=1e-3)  # 20 mm/h


def test_the_true_model_scores_perfectly_at_every_gauge(basin, records):
    model, rain = geohydro.basin_model(basin, **TRUE), rain_on(basin)
    flow = geohydro.observed_flow(rain, records)
    inside = geohydro.cell_flows(geohydro.hydrographs(model, rain, flow))
    assert inside.scores["gauge"].tolist() == ["mouth", "上游"]
    assert inside.scores["storm_ce"].min() > 0.98
    exponents = inside.tables["gauge_exponents"]
    np.testing.assert_allclose(exponents["theta_observed"], exponents["theta_simulated"], atol=0.02)
    on_the_map = geohydro.stream_peaks(model, rain, flow=flow).gauge_peaks
    np.testing.assert_allclose(on_the_map["observed_peak_m3s"], on_the_map["simulated_peak_m3s"], rtol=0.03)


def test_a_calibration_upstream_equals_one_of_that_basin_and_serves_the_whole(basin, upper, records, tmp_path):
    def fit(own, series):
        start = geohydro.basin_model(own, models=["kwgiuh"], cascade_intensity_mm_h=10)
        return geohydro.calibrate(
            start, rain_on(own), series, fixed={"channel_roughness": 0.06}, max_runs=300, losses="curve_number"
        )

    whole, alone = fit(basin, records[["上游"]]), fit(upper, records["上游"])
    found, expected = whole.model.settings, alone.model.settings
    assert found.kwgiuh.overland_roughness == pytest.approx(expected.kwgiuh.overland_roughness, rel=0.02)
    assert found.curve_number == pytest.approx(expected.curve_number)
    assert found.baseflow_m3s / basin.area_km2 == pytest.approx(expected.baseflow_m3s / upper.area_km2)
    lags_h = [geohydro.unit_hydrographs(own).peaks["lag_h"][0] for own in (basin, upper)]
    assert found.nash.lag_h / expected.nash.lag_h == pytest.approx(lags_h[0] / lags_h[1], rel=0.02)
    assert found.calibrated_on.gauge == "上游"

    # Its floods are as unsure as if there were no gauge, with fresh and with saved parameters.
    (tmp_path / "parameters.toml").write_text(parameters_toml(whole.output().parameters), "utf-8")
    saved = geohydro.basin_model(basin, parameters=tmp_path / "parameters.toml")
    floods = [geohydro.design_floods(model, horner=HORNER, duration_h=2) for model in (whole, saved, basin)]
    widths = [one.recommended.eval("upper_m3s / lower_m3s")[0] for one in floods]
    assert widths == pytest.approx([widths[2]] * 3)
    assert floods[0].evidence["evidence"].unique().tolist() == ["design_storms"]
    whole.save(tmp_path / "out")
    assert "about the gauge 上游" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert not (tmp_path / "out" / "tables" / "observed_flow.csv").exists()


def test_the_soil_is_fitted_at_the_chosen_gauge_and_scored_as_it_is_delivered(basin, records):
    rain = rain_on(basin)
    flow = geohydro.observed_flow(rain, records, calibrate_at="上游")
    fit = geohydro.calibrate_soil(geohydro.simulate_flow(geohydro.basin_model(basin, models="cascade"), rain, flow))
    scores = geohydro.cell_flows(fit).scores
    own = fit.scores.query("model == @fit.leading_model")
    np.testing.assert_allclose(scores.query("calibrated_here")["nse"], own["nse"])
    assert scores.query("calibrated_here")["gauge"].unique().tolist() == ["上游"]
    assert scores.query("role == 'calibration'")["nse"].min() > 0.9


def test_a_long_record_upstream_sets_the_flood_there_and_has_some_say_on_its_own_river(folder, places):
    basin = small_basin(folder, flow_gauges=places, cell_count=24, **STREAMS)  # some lie on other branches
    days = pd.date_range("2000-01-01", "2019-12-31")
    rng = np.random.default_rng(0)
    rain = geohydro.cell_rain(basin, series=pd.Series(rng.gamma(0.3, 10, days.size), days))
    flow = geohydro.observed_flow(rain, pd.DataFrame({"上游": rng.gamma(0.3, 0.01, days.size)}, days))
    floods = geohydro.design_floods(geohydro.basin_model(basin, **TRUE), flow=flow, horner=HORNER, duration_h=2)
    alone = geohydro.design_floods(floods.model, horner=HORNER, duration_h=2)
    gauged_m3s, plain_m3s = (
        geohydro.cell_flows(floods=one).outlets.set_index("cell_id")["peak_10y_m3s"] for one in (floods, alone)
    )
    maxima_m3s = flow.gauges_m3s["上游"].groupby(days.year).max()
    assert maxima_m3s.quantile(0.75) < gauged_m3s[cell_of(basin)] < maxima_m3s.max()
    say = 1 - np.log10(basin.area_km2 / basin.flow_gauges["area_km2"].min())
    factors = gauged_m3s / plain_m3s
    assert factors["C1"] == pytest.approx(factors[cell_of(basin)] ** say)
    assert floods.evidence["evidence"].unique().tolist() == ["design_storms"]
    assert floods.recommended["basis"][0].endswith("corrected by a gauge upstream")
    gauged_m3s, plain_m3s = (geohydro.stream_peaks(one).by_stream_cell["peak_10y_m3s"] for one in (floods, alone))
    network, gauge = basin.network, basin.terrain.mouths[basin.layout.cell_ids.index(cell_of(basin))]
    below = flow_path(network, gauge)
    beside = np.setdiff1d(np.arange(network.nodes.size), [*below, *range(gauge, network.run_ends()[gauge])])
    assert np.mean(np.isclose(gauged_m3s[beside], plain_m3s[beside])) == 1
    assert np.all(gauged_m3s[below] < 0.5 * plain_m3s[below])


def test_each_gauge_keeps_its_own_step(basin, records, tmp_path):
    records["mouth"].rename("flow").rename_axis("time").to_csv(tmp_path / "a.csv")
    records["上游"][::6].rename("flow").rename_axis("time").to_csv(tmp_path / "b.csv")
    flow = geohydro.observed_flow(rain_on(basin), {"上游": tmp_path / "b.csv", "mouth": tmp_path / "a.csv"})
    np.testing.assert_allclose(flow.gauges_m3s[::6], records[::6])
    assert flow.gauges_m3s["上游"][:-6].notna().all()


def test_gauges_and_series_that_do_not_belong_are_named(folder, places, records, doubts):
    others = pd.DataFrame({"x": [0.0], "y": [0.0]}, pd.Index(["far"], name="id"))
    basin = small_basin(folder, flow_gauges=pd.concat([places, others]), **STREAMS)
    assert any("far are not on a stream" in text for text in basin.warnings)
    rain = rain_on(basin)
    geohydro.observed_flow(rain, records.set_axis(["上游", "mouth"], axis=1).assign(stray=records["mouth"]))
    assert any("More water passes the gauge 上游" in text for text in doubts)
    assert any("stray match no gauge" in text for text in doubts)
    for keys, message in (({"calibrate_at": "far"}, "mouth, 上游"), ({"column": "上游"}, "name it in calibrate_at")):
        with pytest.raises(InputError, match=message):
            geohydro.observed_flow(rain, records, **keys)
    with pytest.raises(InputError, match="flow_gauges"):
        geohydro.observed_flow(rain_on(small_basin(folder)), records)


def test_a_gauge_just_below_the_outlet_measures_the_outlet(folder, places, basin):
    network = basin.network
    at_the_gauge = np.abs(network.basin.drained_m2[network.nodes] / 1e6 - places["area_km2"].iloc[1]).argmin()
    below = network.basin.centres(network.nodes[network.downstream[[at_the_gauge]]])
    gauges = pd.DataFrame(below, pd.Index(["below"], name="id"), ["x", "y"])
    upper = small_basin(folder, outlet=tuple(places.iloc[1, :2]), snap_distance_m=0, flow_gauges=gauges, **STREAMS)
    assert cell_of(upper, "below") == "C1"


def test_the_cances_inner_gauges_are_met_better_with_its_grid_than_with_even_rain(tmp_path):
    data, basin = shared("cance"), cance(tmp_path)
    efficiencies = []
    for source in ({"grid": data / "rain.nc"}, {"series": data / "rain.csv"}):
        rain = geohydro.cell_rain(basin, **source)
        fit = geohydro.calibrate_soil(
            geohydro.simulate_flow(basin, rain, data / "flow.csv", evaporation=data / "pet.csv")
        )
        efficiencies.append(
            geohydro.cell_flows(fit).scores.query("role == 'calibration' and not calibrated_here")["nse"]
        )
    assert len(efficiencies[0]) == 2
    assert (efficiencies[0] > efficiencies[1]).all()
