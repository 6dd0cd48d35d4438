"""What must hold of every design flood. The basins and the rain are synthetic or assumed."""

import html
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import example, given, settings
from hypothesis import strategies as st

import geohydro
from geohydro.core.errors import collect_warnings
from geohydro.core.numbers import figures
from geohydro.runoff.models import MODELS
from tests.support.maps import HORNER, halves, small_basin
from tests.support.needs import ROOT
from tests.support.soil import CLIMATE, showers
from tests.support.studies import table_of

JACKSBORO = ROOT / "data" / "jacksboro" / "dem.tif", (-84.1733, 36.5767)
CURVES = {2: (900, 10, 0.79), **HORNER}
FEW_EXPONENTS = {"durations_h": 1, "intensities_mm_h": 20}
LEVELS = ["peak_m3s", "lower_m3s", "upper_m3s"]
UPPER_RAIN = np.exp(1.644854 * 0.15)


def listed_peaks(median_m3s, years=40):
    """On a Gumbel curve whose scale is a third of its location."""
    values = median_m3s * (1 - np.log(-np.log((np.arange(years) + 0.56) / (years + 0.12))) / 3) / 1.122
    return geohydro.frequency_analysis(
        pd.DataFrame({"year": 1980 + np.arange(years), "flow (m3/s)": values}), at_outlet=True, distributions="gumbel"
    )


@pytest.fixture(scope="module")
def basin():
    with collect_warnings():
        return geohydro.watershed(*JACKSBORO)


def as_an_outlet(basin, stream_cell, **keys):
    place = basin.network.basin.centres(basin.network.nodes[stream_cell])
    return geohydro.watershed(basin.settings.dem, tuple(place), snap_distance_m=0, **keys)


def with_a_soil(basin):
    return geohydro.simulate_flow(basin, geohydro.cell_rain(basin, series=showers(3 * 366)), **CLIMATE)


STUDIES = {name: lambda basin, name=name: geohydro.basin_model(basin, curve_number=72, models=name) for name in MODELS}
STUDIES["soil"] = with_a_soil


@pytest.fixture(scope="module")
def maps(basin):
    found = {}

    def map_of(study):
        if study not in found:
            floods = geohydro.design_floods(STUDIES[study](basin), horner=CURVES)
            found[study] = geohydro.stream_peaks(floods, **FEW_EXPONENTS)
        return found[study]

    return map_of


# 1. One place has one flood.


@pytest.mark.parametrize("study", ["kwgiuh", "soil"])
def test_every_table_layer_raster_and_sentence_gives_the_same_flood(basin, study, tmp_path):
    floods = geohydro.design_floods(STUDIES[study](basin), horner=HORNER, frequency=listed_peaks(60))
    summary = geohydro.stream_peaks(floods, **FEW_EXPONENTS).save(tmp_path)
    row = table_of(tmp_path, "recommended_floods").iloc[-1]
    storm = table_of(tmp_path, "recommended_storms").iloc[-1]
    outlets = table_of(tmp_path, "cell_outlets", index_col="cell_id")
    inside = table_of(tmp_path, "cell_design_hydrographs").query("return_period == 100").set_index("time_h")
    own = table_of(tmp_path, "recommended_hydrographs").query("return_period == 100").set_index("time_h")
    for flow_m3s in (own["flow_m3s"], inside["C1"]):
        assert (flow_m3s.max(), flow_m3s.idxmax()) == pytest.approx((row["peak_m3s"], storm["time_to_peak_h"]))
        direct_m3 = 3600 * np.trapezoid(flow_m3s - storm["baseflow_m3s"], flow_m3s.index)
        assert direct_m3 == pytest.approx(storm["volume_m3"], rel=1e-3)
    assert own[["lower_m3s", "upper_m3s"]].max().tolist() == pytest.approx(row[LEVELS[1:]].tolist())
    assert table_of(tmp_path, "recommended_rain").query("return_period == 100")["rain_mm"].sum() == pytest.approx(
        storm["rain_mm"]
    )
    np.testing.assert_allclose(inside[outlets.index].max(), outlets["peak_100y_m3s"])
    columns = ["peak_100y_m3s", "lower_100y_m3s", "upper_100y_m3s"]
    for layer in ("streams", "stream_peaks", "cells", "cell_outlets"):
        features = gpd.read_file(tmp_path / "watershed.gpkg", layer=layer)
        assert features[columns].iloc[0].tolist() == pytest.approx(row[LEVELS].tolist())
    with rasterio.open(tmp_path / "rasters" / "peak_100y_m3s.tif") as raster:
        painted_m3s = np.ravel(list(raster.sample(features.get_coordinates().to_numpy())))
    np.testing.assert_allclose(painted_m3s, outlets["peak_100y_m3s"], rtol=1e-6)
    assert summary["scaling"]["outlet_peaks_m3s"]["peak_100y_m3s"] == pytest.approx(row["peak_m3s"])
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert re.findall(r"is estimated at (\S+)", page) == [figures(row["peak_m3s"])]
    assert "is exceeded with a chance of" not in page  # the frequency analysis would name another 100-year flood


@pytest.mark.parametrize("generator", ["losses", "soil"])
def test_sediment_is_carried_by_the_flow_of_the_study(basin, generator):
    rain = geohydro.cell_rain(basin, series=showers(60))
    model = geohydro.basin_model(basin, curve_number=90, leading_model="cascade", baseflow_m3s=1)
    soil = geohydro.simulate_flow(model, rain, **CLIMATE) if generator == "soil" else None
    flow_m3s = geohydro.hydrographs(model, rain).direct_m3s["cascade"] + 1 if soil is None else soil.flow_m3s
    graph = geohydro.sediment_graphs(model, rain, soil=soil).graph
    np.testing.assert_allclose(graph["flow_m3s"][: 60 * 24], flow_m3s[: 60 * 24])


# 2. A place inside a basin gets the flood that it gets as an outlet.


@pytest.mark.parametrize("study", STUDIES)
def test_a_cells_outlet_gets_the_flood_and_the_interval_that_it_gets_as_an_outlet(basin, maps, study):
    outlets = geohydro.cell_flows(floods=maps(study).source).outlets
    for cell in (2, 4):
        own = geohydro.design_floods(STUDIES[study](as_an_outlet(basin, basin.terrain.mouths[cell])), horner=CURVES)
        inside_m3s = outlets.loc[cell, ["peak_100y_m3s", "lower_100y_m3s", "upper_100y_m3s", "peak_2y_m3s"]].tolist()
        assert inside_m3s == pytest.approx([*own.recommended.loc[2, LEVELS], own.recommended["peak_m3s"][0]], rel=0.01)


@given(share=st.floats(0, 1, exclude_max=True), study=st.sampled_from(["kwgiuh", "cascade", "nash", "soil"]))
def test_the_map_gives_a_stream_the_flood_that_it_gets_as_an_outlet(basin, maps, share, study):
    cell = int(share * basin.network.nodes.size)
    own = geohydro.design_floods(STUDIES[study](as_an_outlet(basin, cell, cell_count=1)), horner=CURVES)
    np.testing.assert_allclose(maps(study).by_stream_cell.iloc[cell], own.recommended["peak_m3s"], rtol=0.15)
    np.testing.assert_allclose(
        maps(study).limits_by_stream_cell.iloc[cell, -2:], own.recommended.loc[2, LEVELS[1:]].astype(float), rtol=0.15
    )


def test_a_small_stream_gets_a_network_of_its_own_whatever_the_threshold_of_the_study(basin):
    head = int(np.argmin(np.abs(basin.network.basin.drained_m2[basin.network.nodes] - 3e6)))
    points = pd.DataFrame([basin.network.basin.centres(basin.network.nodes[head])], columns=["x", "y"]).assign(id="X")
    coarse = geohydro.watershed(*JACKSBORO, stream_area_km2=2, cell_points=points, snap_distance_m=50)
    inside, default, same_keys = (
        geohydro.design_floods(STUDIES["kwgiuh"](one), horner=HORNER)
        for one in (coarse, as_an_outlet(basin, head), as_an_outlet(basin, head, stream_area_km2=2))
    )
    peak_m3s = geohydro.cell_flows(floods=inside).outlets.set_index("point_id")["peak_100y_m3s"]["X"]
    assert [one.recommended["peak_m3s"][1] for one in (default, same_keys)] == pytest.approx([peak_m3s] * 2, rel=0.01)
    assert same_keys.peaks_m3s[100] < 0.7 * peak_m3s  # the model's own flood keeps the one long hillslope


@pytest.mark.parametrize("study", ["kwgiuh", "cascade", "soil"])
def test_a_place_has_its_own_land(tmp_path, study):
    land = halves(tmp_path / "land.tif", 10, 50)  # trees and a town

    def floods_of(own):
        cover = geohydro.land_cover(own, land, "worldcover", soil_groups="B")
        model = geohydro.basin_model(cover, models="cascade" if study == "cascade" else "kwgiuh")
        if study == "soil":
            model = geohydro.simulate_flow(model, geohydro.cell_rain(own, series=showers(2 * 366)), **CLIMATE)
        return geohydro.design_floods(model, 100, horner=HORNER, duration_h=2)

    whole = small_basin(tmp_path, cell_count=1)
    mapped_m3s = geohydro.stream_peaks(floods_of(whole), **FEW_EXPONENTS).by_stream_cell["peak_100y_m3s"]
    per_km2 = mapped_m3s / whole.network.basin.drained_m2[whole.network.nodes] * 1e6
    assert per_km2.quantile(0.9) > 3 * per_km2.quantile(0.1)
    for cell in range(20, mapped_m3s.size, 100):
        own_m3s = floods_of(as_an_outlet(whole, cell)).recommended["peak_m3s"][0]
        assert mapped_m3s[cell] == pytest.approx(own_m3s, rel=0.15)


@pytest.mark.parametrize("has_soil", [False, True])
def test_a_place_has_its_own_rain(tmp_path, has_soil):
    (tmp_path / "curves.csv").write_text("gauge,return_period,a,b,c\nA,100,1200,10,0.79\nB,100,2400,10,0.79")
    gauges = pd.DataFrame({"id": ["A", "B"], "x": [500_100, 501_000], "y": [4_999_600, 4_999_500]})
    series = pd.DataFrame({"A": showers(2 * 366), "B": 2 * showers(2 * 366)})

    def floods_of(own):
        rain = geohydro.cell_rain(own, series=series, gauges=gauges, method="idw")
        model = geohydro.simulate_flow(own, rain, **CLIMATE) if has_soil else geohydro.basin_model(own, curve_number=90)
        return geohydro.design_floods(model, 100, rain=rain, horner=tmp_path / "curves.csv", duration_h=2)

    whole = small_basin(tmp_path)
    floods = floods_of(whole)
    inside_m3s = geohydro.cell_flows(floods=floods).outlets["peak_100y_m3s"]
    rain_mm = floods.rain.cells_mm.sum().reset_index(drop=True)
    assert rain_mm.max() > 1.5 * rain_mm.min()
    for cell in (rain_mm.idxmin(), rain_mm.idxmax()):
        own_m3s = floods_of(as_an_outlet(whole, whole.terrain.mouths[cell])).recommended["peak_m3s"][0]
        assert inside_m3s[cell] == pytest.approx(own_m3s, rel=0.1)


@pytest.mark.parametrize("median_m3s", [10, 100])
def test_what_a_gauge_taught_fades_with_the_area_and_the_interval_widens(basin, maps, median_m3s):
    plain = maps("kwgiuh")
    floods = geohydro.design_floods(plain.model, horner=CURVES, frequency=listed_peaks(median_m3s))
    gauged = geohydro.stream_peaks(floods, **FEW_EXPONENTS)
    factors = gauged.by_stream_cell["peak_2y_m3s"] / plain.by_stream_cell["peak_2y_m3s"]
    areas_km2 = basin.network.basin.drained_m2[basin.network.nodes] / 1e6
    assert gauged.by_stream_cell["peak_2y_m3s"][0] == pytest.approx(median_m3s, rel=0.05)
    assert gauged.outlet["factor"][0] == pytest.approx(factors[0])
    expected = factors[0] ** np.maximum(1 + np.log10(areas_km2 / basin.area_km2), 0)
    np.testing.assert_allclose(factors[basin.terrain.mouths], expected[basin.terrain.mouths])
    lowered_pct = gauged.outlet["limited_pct"][0] + plain.outlet["limited_pct"][0]  # below confluences
    assert 100 * np.mean(~np.isclose(factors, expected)) <= lowered_pct < 20
    widths, plain_widths = (one.limits_by_stream_cell.eval("upper_2y_m3s / lower_2y_m3s") for one in (gauged, plain))
    on_the_way = widths[basin.terrain.mouths].to_numpy()[np.argsort(-areas_km2[basin.terrain.mouths])]
    assert widths[0] < 1.5
    assert np.all(np.diff(on_the_way) > 0)
    np.testing.assert_allclose(widths[areas_km2 < 10], plain_widths[areas_km2 < 10])


def test_baseflow_is_shared_by_area(basin):
    """Steady rain of 3.6 mm/h gives 1 m³/s from each km², and the baseflow is a tenth of that."""
    model = geohydro.basin_model(
        basin, loss_mm_h=0, baseflow_m3s=0.1 * basin.area_km2, models="nash", nash={"lag_h": 1}
    )
    floods = geohydro.design_floods(model, depth_mm={100: 86.4}, duration_h=24, pattern_pct=[100], areal_reduction=1)
    first_m3s = geohydro.cell_flows(floods=floods).design_hydrographs.iloc[0]
    np.testing.assert_allclose(first_m3s, 0.1 * basin.cells["drained_area_km2"])
    for kind in ("recommended", "leading_model"):
        stretches = geohydro.stream_peaks(floods, outlet_peak=kind, **FEW_EXPONENTS).stretches
        np.testing.assert_allclose(stretches["peak_100y_m3s"], 1.1 * stretches["area_km2"], rtol=0.02)


# 3. No water comes from nowhere, and 5. rarer floods lie above commoner ones.

SMALL_STUDIES = {
    "curve_number": st.floats(40, 100),
    "lag_h": st.floats(0.5, 10),
    "median_m3s": st.none() | st.floats(0.5, 100),
    "keys": st.sampled_from([{}, {"pattern": "nrcs_ii"}, {"pattern_pct": [10, 60, 30]}, {"duration_h": 2}]),
}


def small_study(curve_number, lag_h, median_m3s, keys):
    area = geohydro.published_basin(area_km2=10)
    model = geohydro.basin_model(
        area, curve_number=curve_number, models="nash", nash={"lag_h": lag_h}, baseflow_m3s=0.2
    )
    return geohydro.design_floods(model, horner=CURVES, frequency=median_m3s and listed_peaks(median_m3s, 12), **keys)


@given(**SMALL_STUDIES)
@example(curve_number=60, lag_h=8, median_m3s=100, keys={})
@example(curve_number=46, lag_h=0.5, median_m3s=0.5, keys={})
def test_no_hydrograph_holds_more_than_its_rain(curve_number, lag_h, median_m3s, keys):
    floods = small_study(curve_number, lag_h, median_m3s, keys)
    for storm in floods.recommended_storms.itertuples():
        flows = floods.recommended_hydrographs.loc[storm.return_period]
        assert flows.min(axis=None) >= 0
        runoff_mm = 0.36 * np.trapezoid(flows - flows.iloc[0], flows.index, axis=0)
        assert np.all(runoff_mm <= np.array([storm.rain_mm, storm.rain_mm, storm.upper_rain_mm]) * (1 + 1e-9))
        if storm.rain_mm > 1.001 * storm.design_rain_mm:
            assert runoff_mm[0] == pytest.approx(storm.rain_mm, rel=1e-4)  # it is raised only once there are no losses
            assert any(f"{storm.return_period:g}-year design rain" in text for text in floods.warnings)
        if median_m3s is None:
            assert storm.rain_mm == pytest.approx(storm.design_rain_mm)
            assert storm.upper_rain_mm <= UPPER_RAIN * storm.rain_mm * (1 + 1e-6)


def test_a_storm_that_all_runs_off_has_the_upper_limit_of_its_rain():
    area = geohydro.published_basin(area_km2=3.6)
    storm = {"depth_mm": {100: 240}, "duration_h": 12, "pattern_pct": [100], "areal_reduction": 1}
    for loss_mm_h, levels_m3s in ((0, [20, 20 / 4.7711, 20 * UPPER_RAIN]), (18, [2, 2 / 4.7711, 2 * 4.7711])):
        model = geohydro.basin_model(area, loss_mm_h=loss_mm_h, models="nash", nash={"lag_h": 1})
        floods = geohydro.design_floods(model, **storm)
        for table in (floods.recommended, floods.evidence):
            assert table.loc[0, LEVELS].tolist() == pytest.approx(levels_m3s, rel=1e-4)


@settings(max_examples=8)
@given(median_m3s=st.floats(1, 300), wetness=st.floats(0.3, 1))
def test_a_flood_on_the_soil_holds_no_more_than_its_rain_and_the_stored_water(median_m3s, wetness):
    area = geohydro.published_basin(area_km2=10)
    soil = geohydro.simulate_flow(
        area, geohydro.cell_rain(area, series=showers(3 * 366)), usual_wetness=wetness, **CLIMATE
    )
    floods = geohydro.design_floods(soil, frequency=listed_peaks(median_m3s))
    for storm in floods.recommended_storms.itertuples():
        flows = floods.recommended_hydrographs.loc[storm.return_period]
        # The upper store drains as the square of what it holds, and the routing holds a lag's worth of flow.
        start_mm_h = 0.36 * flows["upper_m3s"].iloc[0]
        stored_mm = soil.start.soil.parameters.upper_store_mm * np.sqrt(start_mm_h) + 1.8 * 10**0.3 * start_mm_h
        runoff_mm = 0.36 * np.trapezoid(flows - flows.iloc[-1], flows.index, axis=0)
        assert np.all(runoff_mm <= stored_mm + np.array([storm.rain_mm, storm.rain_mm, storm.upper_rain_mm]))
    assert_rarer_floods_lie_above(floods)


def assert_rarer_floods_lie_above(floods):
    flows_m3s = floods.recommended_hydrographs["flow_m3s"].unstack(0).ffill()
    for place, period in enumerate(flows_m3s):
        assert flows_m3s.loc[flows_m3s[period].idxmax()].iloc[place:].is_monotonic_increasing
    shapes = floods.tables["recommended_rain"].pivot(index="time_h", columns="return_period", values="rain_mm")
    np.testing.assert_allclose(shapes / shapes.sum(), np.outer(shapes[100] / shapes[100].sum(), np.ones(3)))


@given(**SMALL_STUDIES)
@example(curve_number=46, lag_h=0.5, median_m3s=0.5, keys={})
def test_rarer_floods_lie_above_commoner_ones_and_share_their_storm(curve_number, lag_h, median_m3s, keys):
    assert_rarer_floods_lie_above(small_study(curve_number, lag_h, median_m3s, keys))


@pytest.mark.parametrize("study", STUDIES)
def test_that_holds_for_every_model_of_a_real_basin(maps, study):
    assert_rarer_floods_lie_above(maps(study).source)


# 4. Measured floods have the last word.


def wet_days(peaks_m3s):
    """A daily record of thirty years, with one flood in each of the first years and no flow otherwise."""
    flow_m3s = pd.Series(0.0, pd.date_range("1990-01-01", "2019-12-31", name="time"), name="flow")
    for year, peak_m3s in enumerate(peaks_m3s, 1990):
        flow_m3s[f"{year}-08-10" : f"{year}-08-12"] = [peak_m3s, peak_m3s / 4, peak_m3s / 20]
    return flow_m3s


@pytest.fixture(scope="module")
def desert():
    return geohydro.basin_model(geohydro.published_basin(area_km2=100), curve_number=85, synthetic={"lag_h": 3})


@settings(max_examples=10)
@given(years=st.integers(5, 29), seed=st.integers(0, 99), estimator=st.sampled_from(["lmoments", "bulletin17c"]))
@example(years=8, seed=0, estimator="lmoments")
def test_a_river_that_is_often_dry_has_no_flood_that_is_commoner_than_its_flow(desert, years, seed, estimator):
    peaks_m3s = np.random.default_rng(seed).lognormal(3.5, 0.9, years)
    keys = {"estimator": estimator} if years >= 12 else {}
    frequency = geohydro.frequency_analysis(wet_days(peaks_m3s), quantity="flow", at_outlet=True, **keys)
    floods = geohydro.design_floods(desert, horner=CURVES, frequency=frequency)
    levels = floods.recommended.set_index("return_period")[LEVELS]
    assert (levels >= 0).all(axis=None)
    assert (levels["peak_m3s"][2] == 0) == (years < 15) or abs(years - 15) <= 1
    assert levels["upper_m3s"][100] > np.sort(peaks_m3s)[-2]
    assert floods.recommended_hydrographs.min(axis=None) >= 0


def test_dry_years_shift_the_curve_of_the_wet_ones_by_their_share(desert):
    """With a flood in one year of two, the 20-year flood is the 10-year flood of the years that have one."""
    wet_m3s = 100 - 30 * np.log(-np.log((np.arange(100) + 0.56) / 100.12))
    frequency = geohydro.frequency_analysis([*wet_m3s, *np.zeros(100)], at_outlet=True, distributions="gumbel")
    floods = geohydro.design_floods(desert, horner={20: HORNER[10]}, frequency=frequency, evidence="observed")
    assert floods.recommended["peak_m3s"][0] == pytest.approx(100 - 30 * np.log(-np.log(0.9)), rel=0.02)


@pytest.fixture(scope="module")
def gauged_soil():
    area = geohydro.published_basin(area_km2=10)
    rain = geohydro.cell_rain(area, series=showers(2 * 366))
    return geohydro.simulate_flow(area, rain, geohydro.simulate_flow(area, rain, **CLIMATE).flow_m3s, **CLIMATE)


@pytest.mark.parametrize("rain_factor", [0.05, 12])
def test_a_line_that_the_measured_floods_contradict_has_no_weight(gauged_soil, rain_factor):
    curves = {period: (rain_factor * a, b, c) for period, (a, b, c) in CURVES.items()}
    frequency = listed_peaks(gauged_soil.flow_m3s.max() / 1.3, 400)
    floods = geohydro.design_floods(gauged_soil, horner=curves, frequency=frequency)
    assert floods.evidence.query("evidence == 'design_storms'")["weight"].tolist() == [0, 0, 0]
    assert any("contradict the 100-year peak of the design storms" in text for text in floods.warnings)
    others = geohydro.design_floods(gauged_soil, horner=curves, frequency=frequency, evidence=["observed", "simulated"])
    pd.testing.assert_frame_equal(floods.recommended, others.recommended)


@settings(max_examples=10)
@given(largest_m3s=st.floats(5, 400), days=st.integers(60, 200))
def test_a_short_record_keeps_the_interval_from_lying_below_its_floods(largest_m3s, days):
    area = geohydro.published_basin(area_km2=100)
    times = pd.date_range("2020-01-01", periods=24 * days, freq="h")
    flow_m3s = pd.Series(largest_m3s * np.exp(-(((np.arange(times.size) - 500) / 6) ** 2)), times)
    model = geohydro.basin_model(area, curve_number=50, synthetic={"lag_h": 6})
    floods = geohydro.design_floods(
        model, rain=geohydro.cell_rain(area, series=flow_m3s * 0.1), flow=flow_m3s, horner={100: (700, 10, 0.79)}
    )
    row = floods.recommended.iloc[0]
    assert row["upper_m3s"] >= largest_m3s
    assert (row["peak_m3s"] == pytest.approx(largest_m3s)) == (floods.evidence["upper_m3s"][0] < largest_m3s)
    is_named = any(
        f"{figures(largest_m3s)} m³/s was measured at the outlet on 2020-01-21" in text for text in floods.warnings
    )
    assert is_named == (largest_m3s > row["peak_m3s"])


def test_the_report_names_a_listed_flood_that_passes_the_recommended_one(desert, tmp_path):
    geohydro.design_floods(desert, horner={10: HORNER[10]}, frequency=listed_peaks(50)).save(tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "108 m³/s was measured at the outlet in 2019. It passes the recommended 10-year flood" in page
    rarer = geohydro.design_floods(desert, horner={2: CURVES[2], 500: (2400, 10, 0.79)}, frequency=listed_peaks(50))
    assert rarer.recommended["peak_m3s"][0] < 108 < rarer.recommended["peak_m3s"][1]
    assert not any("was measured" in text for text in rarer.warnings)


# 6. A flood does not leap when its outlet moves a little.


@given(share=st.floats(0, 1, exclude_max=True), study=st.sampled_from(["kwgiuh", "cascade", "nash"]))
def test_half_a_per_cent_of_area_changes_the_flood_by_under_three(basin, share, study):
    network = basin.network
    areas_m2 = network.basin.drained_m2[network.nodes]
    close = 1 + np.flatnonzero(areas_m2[network.downstream[1:]] <= 1.005 * areas_m2[1:])
    cell = close[int(share * close.size)]
    upper, lower = (
        geohydro.design_floods(STUDIES[study](as_an_outlet(basin, one, cell_count=1)), horner=HORNER)
        for one in (cell, network.downstream[cell])
    )
    np.testing.assert_allclose(upper.recommended["peak_m3s"], lower.recommended["peak_m3s"], rtol=0.03)


@pytest.mark.parametrize("keys", [{}, {"pattern_pct": [10, 60, 30]}])
def test_the_flood_does_not_leap_where_a_models_own_step_and_longest_storm_do(basin, keys):
    """The lag passes 8 h somewhere in this range of roughness. The model's own storms then change."""
    typhoon = {100: (1200, 10, 0.5)}
    studies = [
        geohydro.design_floods(
            geohydro.basin_model(basin, curve_number=55, models="kwgiuh", overland_roughness=n), horner=typhoon, **keys
        )
        for n in 0.45 * 1.02 ** np.arange(24)
    ]
    assert {one.floods["step_h"][0] for one in studies} == {0.5, 1}
    assert np.abs(np.diff(np.log([one.recommended["peak_m3s"][0] for one in studies]))).max() < 0.03


# 7. Point rain is reduced for the area.


@given(area_km2=st.floats(1, 3000), duration_h=st.sampled_from([1, 6, 24]))
def test_the_recommended_flood_has_leclerc_and_schaakes_factor_unless_the_user_says_otherwise(area_km2, duration_h):
    model = geohydro.basin_model(geohydro.published_basin(area_km2=area_km2), loss_mm_h=0, synthetic={"lag_h": 0.05})
    storm = {"depth_mm": {100: 36 * duration_h}, "duration_h": duration_h, "pattern_pct": [100]}
    decay, square_miles = 1.1 * duration_h**0.25, area_km2 / 1.609344**2
    factor = 1 - np.exp(-decay) + np.exp(-decay - 0.01 * square_miles)
    floods = geohydro.design_floods(model, **storm)
    assert floods.recommended["peak_m3s"][0] == pytest.approx(10 * area_km2 * factor, rel=1e-4)
    assert floods.recommended_storms["areal_factor"][0] == pytest.approx(factor, rel=1e-4)
    assert floods.peaks_m3s[100] == pytest.approx(10 * area_km2)
    assert any("the rain of a point on all" in text for text in floods.warnings) == (area_km2 >= 100)
    assert any("made for up to 1,000 km²" in text for text in floods.warnings) == (area_km2 > 1000)
    unreduced = geohydro.design_floods(model, **storm, areal_reduction=1)
    assert unreduced.recommended["peak_m3s"][0] == pytest.approx(10 * area_km2)
    assert not any("rain of a point" in text for text in unreduced.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({}, "by the factors of Leclerc"), ({"areal_reduction": 1}, "not reduced for the basin's area, as was asked")],
)
def test_the_report_says_how_the_rain_was_reduced(desert, keys, words, tmp_path):
    geohydro.design_floods(desert, horner=HORNER, **keys).save(tmp_path)
    assert words in html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
