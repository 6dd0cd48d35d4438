"""The river model: every generator with every transform, nodes, and elements. All inputs are synthetic."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geohydro
from geohydro.core.errors import collect_warnings
from geohydro.design.correction import Storm
from geohydro.design.floods import Flood
from geohydro.model.generators import DRY_GROUND, Rain, Soil
from geohydro.model.river import River
from geohydro.runoff import RunoffModel
from geohydro.runoff.models import MODELS
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.stores import run_cell, states_before
from tests.support.maps import HORNER, small_basin

STEP_H = 1 / 6
STORMS = st.lists(st.floats(0, 30), min_size=2, max_size=12).filter(lambda depths: sum(depths) > 5)


@dataclass
class Pond:
    """A linear reservoir, whose outflow falls by that share in each step."""

    drained: float

    def outflow_m3s(self, inflow_m3s, step_h):
        return np.convolve(inflow_m3s, self.drained * (1 - self.drained) ** np.arange(600))


class Sink:
    def outflow_m3s(self, inflow_m3s, step_h):
        return 0 * inflow_m3s


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return small_basin(tmp_path_factory.mktemp("river"))


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    """With a point on each branch of a large confluence, and one just below it."""
    folder = tmp_path_factory.mktemp("branches")
    network = small_basin(folder).network
    areas_m2 = network.basin.drained_m2[network.nodes]
    ends = network.link_ends()[1:]
    smaller = pd.Series(areas_m2[ends]).groupby(network.downstream[ends]).min().drop(0, errors="ignore")
    below = smaller.idxmax()
    cells = [below, *np.flatnonzero(network.downstream == below)]
    points = pd.DataFrame(network.basin.centres(network.nodes[cells]), columns=["x", "y"])
    return small_basin(folder, cell_points=points.assign(id=["below", "left", "right"]), snap_distance_m=0)


def rain_of(depths_mm, layout):
    """Heavier on some cells than on others."""
    return Rain(np.outer(depths_mm, np.linspace(0.5, 1.5, len(layout.cell_ids))), layout.shares, STEP_H)


def volume_m3(flow):
    return 3600 * STEP_H * flow.direct_m3s.sum()


def fallen_m3(rain, layout, cells):
    return 1e3 * rain.cells_mm[:, cells].sum(axis=0) @ layout.areas_km2[cells]


@given(depths_mm=STORMS, model=st.sampled_from(list(MODELS)), pond=st.sampled_from([None, 2, 5]))
def test_every_node_gets_all_the_rain_above_it_whatever_the_model_and_the_ponds(basin, depths_mm, model, pond):
    layout = basin.layout
    setup = geohydro.basin_model(basin, loss_mm_h=0).setup
    elements = {} if pond is None else {pond: Pond(0.2), 3: Pond(0.5)}
    rain = rain_of(depths_mm, layout)
    flows = River(setup, MODELS[model], points=range(8), elements=elements).run(rain, DRY_GROUND)
    for cell, flow in flows.items():
        assert volume_m3(flow) == pytest.approx(fallen_m3(rain, layout, layout.cells_above(cell)), rel=1e-6)
        assert flow.total_m3s.min() >= 0


@given(depths_mm=STORMS, model=st.sampled_from(list(MODELS)))
def test_the_flows_of_one_storm_add_up_at_a_confluence(branches, depths_mm, model):
    series = pd.Series(depths_mm, pd.date_range("2020-06-01", periods=len(depths_mm), freq="10min"))
    start = geohydro.basin_model(branches, loss_mm_h=0, models=model)
    inside = geohydro.cell_flows(geohydro.hydrographs(start, geohydro.cell_rain(branches, series=series)))
    names = inside.outlets.set_index("point_id")["cell_id"]
    below, left, right = (inside.flows_m3s[names[point]] for point in ("below", "left", "right"))
    areas_km2 = inside.outlets.set_index("point_id")["drained_area_km2"]
    own_share = 1 - (areas_km2["left"] + areas_km2["right"]) / areas_km2["below"]
    assert own_share < 0.005
    assert np.all(below >= left + right - 1e-12)
    assert (below - left - right).max() < 2 * own_share * below.max()


@pytest.mark.parametrize("model", MODELS)
def test_naming_points_does_not_change_the_flow_at_the_outlet(basin, model):
    river, rain = geohydro.basin_model(basin, curve_number=85).river(model), rain_of([5, 30, 10], basin.layout)
    np.testing.assert_array_equal(
        replace(river, points=range(8)).run(rain)[0].direct_m3s, river.run(rain)[0].direct_m3s
    )


def test_an_element_gets_the_flow_of_its_node_and_keeps_its_water_from_those_below(basin):
    layout, rain = basin.layout, rain_of([5, 30, 10], basin.layout)
    river = replace(geohydro.basin_model(basin, loss_mm_h=0, baseflow_m3s=0.1).river(), points=[3])
    natural = river.run(rain)
    ponded = replace(river, elements={3: Pond(0.2)}).run(rain)
    np.testing.assert_allclose(ponded[3].total_m3s, Pond(0.2).outflow_m3s(natural[3].total_m3s, STEP_H), atol=1e-12)
    assert ponded[0].total_m3s.max() < natural[0].total_m3s.max()
    assert ponded[0].baseflow_m3s == pytest.approx(0.1)
    dry = replace(river, setup=replace(river.setup, baseflow_m3s=0), elements={3: Sink()}).run(rain)
    rest = np.setdiff1d(np.arange(8), layout.cells_above(3))
    assert volume_m3(dry[0]) == pytest.approx(fallen_m3(rain, layout, rest))


def test_the_outflow_of_an_element_takes_the_time_of_the_river_below():
    """Two Nash models whose lags follow the area to the power 0.3. The rain falls above the element alone."""
    cells = [{"id": "upper", "area_km2": 1, "drains_to": "lower"}, {"id": "lower", "area_km2": 9}]
    model = geohydro.basin_model(geohydro.published_basin(cells=cells), loss_mm_h=0, models="nash", nash={"lag_h": 6})
    flows = replace(model.river(), elements={0: Pond(1)}).run(Rain(np.array([[10.0, 0]]), np.array([0.1, 0.9]), STEP_H))
    upper_h, lower_h = (
        STEP_H * np.average(np.arange(flows[cell].direct_m3s.size), weights=flows[cell].direct_m3s) for cell in (0, 1)
    )
    assert lower_h - upper_h == pytest.approx(6 - 6 * 0.1**0.3, rel=1e-3)


def test_a_correction_acts_on_the_runoff_above_an_element():
    model = geohydro.basin_model(geohydro.published_basin(area_km2=3.6), loss_mm_h=10, models="nash", nash={"lag_h": 1})
    river, rain = model.river(), Rain(np.full((120, 1), 20 * STEP_H), np.ones(1), STEP_H)

    class Throttle:
        def outflow_m3s(self, inflow_m3s, step_h):
            return np.minimum(inflow_m3s, 12)

    throttled = replace(river, elements={0: Throttle()})
    storm = Storm(throttled, rain, DRY_GROUND, Flood.of(throttled, throttled.runoff(rain, DRY_GROUND), 120))
    assert [storm.with_peak(peak)[1].peak_m3s for peak in (5, 18)] == pytest.approx([5, 12])


@pytest.mark.parametrize("name", MODELS)
def test_a_design_storm_from_a_real_state_repeats_the_real_flood(basin, name):
    rain_mm = np.zeros(3000)
    rain_mm[100:160], rain_mm[700:712] = 2, 6
    series = pd.Series(rain_mm, pd.date_range("2020-06-01", periods=rain_mm.size, freq="10min"))
    start = geohydro.basin_model(basin, models=name)
    record = geohydro.simulate_flow(start, geohydro.cell_rain(basin, series=series), evaporation_mm_per_year=0)
    river = record.start.river()
    state = river.generator.flood_states(record.record, [715], [2])[2][0]
    flood = Flood.of(river, river.runoff(Rain(np.full((12, 8), 6.0), basin.layout.shares, STEP_H), state), 12)
    real_m3s = record.flow_m3s.to_numpy()[700 : 700 + flood.direct_m3s.size]
    np.testing.assert_allclose(flood.direct_m3s + flood.baseflow_m3s, real_m3s, atol=1e-3 * real_m3s.max())
    before = record.series.iloc[699]  # what left the stores then is taken to have been steady
    before_m3s = (before["quick_mm"] + before["baseflow_mm"]) * basin.area_km2 / (3.6 * STEP_H)
    assert flood.start_m3s + flood.baseflow_m3s == pytest.approx(before_m3s, rel=0.03)
    assert real_m3s[-1] - flood.baseflow_m3s == pytest.approx(0.01 * flood.direct_m3s.max(), rel=0.2)


def test_the_losses_start_again_in_each_storm_of_a_record_but_not_within_a_design_storm():
    """Curve number 80 retains 63.5 mm, of which a fifth is lost first."""
    area = geohydro.published_basin(area_km2=10)
    river = geohydro.basin_model(area, curve_number=80, models="nash", nash={"lag_h": 1}).river()
    rain_mm = np.zeros((200, 1))
    rain_mm[[0, 190]] = 50
    rain = Rain(rain_mm, np.ones(1), 1.0)
    assert river.runoff(rain).quick_mm.sum() == pytest.approx(2 * 37.3**2 / (37.3 + 63.5))
    assert river.runoff(rain, DRY_GROUND).quick_mm.sum() == pytest.approx(87.3**2 / (87.3 + 63.5))


def test_a_storm_on_the_soil_counts_the_rain_that_its_factor_adds():
    soil = Soil(SoilParameters(rain_factor=1.3), np.array([75.0]), 75)
    record = Rain(np.zeros((10, 1)), np.ones(1), 1.0, np.zeros(10))
    state = soil.flood_states(record, [5], [2])[2][0]
    assert soil.runoff(None, Rain(np.full((2, 1), 50.0), np.ones(1), 1.0), state).rain_mm.sum() == pytest.approx(130)


def test_a_short_storm_meets_the_ground_that_the_rest_of_a_real_one_had_wetted():
    rain_mm = np.zeros(400)
    rain_mm[200:224], rain_mm[218:220] = 2, 15
    soil, dry = SoilParameters(usual_wetness=0.3), np.zeros(400)
    states = Soil(soil, np.array([75.0]), 75).flood_states(Rain(rain_mm[:, None], np.ones(1), 1.0, dry), [226], [2, 24])
    wetness = run_cell(rain_mm, dry, 1.0, soil).wetness
    assert states[24][0][0] / soil.capacity_mm == pytest.approx(0.3)
    assert states[2][0][0] / soil.capacity_mm == pytest.approx(wetness[217])
    np.testing.assert_array_equal(states[2][0], states_before(rain_mm, dry, 1.0, soil, [218])[218])


def test_a_given_channel_narrows_upstream_as_the_root_of_the_area(tmp_path):
    """The channels are rough and the hillslopes smooth, so that the width matters."""
    basin = small_basin(tmp_path, stream_area_km2=0.01)
    cell = basin.cells["drained_area_km2"].sub(0.25 * basin.area_km2).abs().idxmin()
    place = basin.network.basin.centres(basin.network.nodes[basin.terrain.mouths[cell]])
    upper = small_basin(tmp_path, outlet=tuple(place), snap_distance_m=0, stream_area_km2=0.01)
    series = pd.Series([5.0, 20, 5], pd.date_range("2020-06-01", periods=3, freq="10min"))

    def runoff(own, width_m):
        keys = {"loss_mm_h": 0, "models": "kwgiuh", "overland_roughness": 0.02, "channel_roughness": 1}
        model = geohydro.basin_model(own, outlet_width_m=width_m, **keys)
        return geohydro.hydrographs(model, geohydro.cell_rain(own, series=series))

    inside_m3s = geohydro.cell_flows(runoff(basin, 8)).flows_m3s.iloc[:, cell].max()
    narrower_m3s, as_wide_m3s = (
        runoff(upper, width_m).peaks["peak_m3s"].item() for width_m in (8 * np.sqrt(upper.area_km2 / basin.area_km2), 8)
    )
    assert inside_m3s == pytest.approx(narrower_m3s, rel=1e-6)
    assert as_wide_m3s < 0.95 * narrower_m3s


def test_saving_runs_no_river(basin, tmp_path, monkeypatch):
    rain = geohydro.cell_rain(
        basin, series=pd.Series([5.0, 20, 5], pd.date_range("2020-06-01", periods=3, freq="10min"))
    )
    with collect_warnings():
        model = geohydro.basin_model(basin, curve_number=80)
        floods = geohydro.design_floods(model, horner=HORNER, duration_h=1)
        results = [
            geohydro.hydrographs(model, rain),
            geohydro.simulate_flow(model, rain),
            geohydro.stream_peaks(floods),
        ]
    monkeypatch.delattr(River, "route")
    monkeypatch.delattr(RunoffModel, "hydrograph")
    for kind in MODELS.values():
        monkeypatch.setattr(kind, "route", None)
    geohydro.save(results, tmp_path)
    assert {"cell_flows.csv", "cell_design_hydrographs.csv"} <= {file.name for file in (tmp_path / "tables").iterdir()}
