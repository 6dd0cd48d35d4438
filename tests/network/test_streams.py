import numpy as np
import pyflwdir
import pytest
import shapely
from scipy import stats

import geohydro
from geohydro import InputError, delineate, route
from geohydro.network import Geomorphology, extract_streams, measure_geomorphology
from geohydro.network.geomorphology import find_main_stream
from geohydro.network.streams import constant_drop_test
from geohydro.runoff import KwGiuh
from geohydro.terrain import FlowGrid
from tests.support.needs import shared
from tests.support.papers import GOODWIN
from tests.support.terrain import centre, hills, make_dem, valley


def drawn(rows, outlet=None):
    """Every arrow is a stream cell; the ground falls 1 m a row."""
    codes = np.array([[{".": 255, "\\": 2, "|": 4, "/": 8, ">": 1}[sign] for sign in row] for row in rows])
    flow = FlowGrid.from_directions(codes, make_dem(50.0 - np.indices(codes.shape)[0]))
    return extract_streams(delineate(flow, outlet and centre(*outlet), snap_distance_m=0), stream_area_km2=1e-4)


@pytest.fixture(scope="module")
def wutu():
    return delineate(route(geohydro.read_dem(shared("taiwan/keelung_wutu_20m.tif")), sea_level_m=0), (319870, 2774670))


def test_strahler_order_equals_pyflwdirs(wutu):
    network = extract_streams(wutu, stream_area_km2=0.48)
    peer = pyflwdir.from_array(wutu.flow.directions.copy(), ftype="d8")
    orders = peer.stream_order(mask=peer.upstream_area() >= 1200).ravel()[wutu.grid_cells]
    np.testing.assert_array_equal(np.flatnonzero(orders), network.nodes)
    np.testing.assert_array_equal(orders[network.nodes], network.strahler)


def test_a_y_measured_by_hand():
    network = drawn(["\\.../", ".\\./.", "..|..", "..|..", "..|.."])
    table = measure_geomorphology(network)
    assert network.streams["next_stream_id"].tolist()[1:] == [1, 1]
    np.testing.assert_array_equal(table.stream_count, [2, 1])
    np.testing.assert_allclose(table.stream_length_m, [20 * np.sqrt(2), 20])
    np.testing.assert_allclose(table.stream_slope, [0.1 / np.sqrt(2), 0.1])
    np.testing.assert_allclose(table.drained_area_km2, [2e-4, 7e-4])
    np.testing.assert_allclose(table.overland_share, [4 / 7, 3 / 7])
    np.testing.assert_array_equal(table.transitions, [[0, 1], [0, 0]])
    assert table.horton_ratios()["bifurcation"] == pytest.approx(2)
    assert table.horton_ratios()["area"] == pytest.approx(3.5)


@pytest.mark.parametrize("rows", [["\\./", ".|."], ["\\|/", ".|.", ".|."]])
def test_the_mouth_gains_no_order(rows):
    network = drawn(rows)
    assert network.order == 2
    assert shapely.length(network.lines()).min() > 0


def test_an_outlet_on_a_confluence_behaves_like_one_just_below():
    below = extract_streams(delineate(route(make_dem(hills(1)))), stream_area_km2=0.01)
    confluence = below.nodes[below.stream_index == 0][-1]
    peaks = []
    for node in (confluence, below.basin.downstream[confluence]):
        basin = delineate(below.basin.flow, tuple(below.basin.centres(node)), snap_distance_m=0)
        network = extract_streams(basin, stream_area_km2=0.01)
        assert network.order == below.order
        peaks.append(KwGiuh(measure_geomorphology(network)).stores(10).peak())
    assert peaks[0] == pytest.approx(peaks[1], rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_raster_lines_and_table_agree(seed):
    network = extract_streams(delineate(route(make_dem(hills(seed).round()))), stream_area_km2=0.002)
    streams, lines, table = network.streams.set_index("stream_id"), network.lines(), measure_geomorphology(network)
    np.testing.assert_allclose(shapely.length(lines), streams["length_m"])
    assert streams["length_m"].min() > 0
    order_at = dict(zip(map(tuple, network.basin.centres(network.nodes)), network.strahler, strict=True))
    for line, stream in zip(lines[1:], streams.iloc[1:].itertuples(), strict=True):
        assert {order_at[point] for point in line.coords[:-1]} == {stream.strahler}
        assert order_at[line.coords[-1]] == streams.loc[stream.next_stream_id, "strahler"] > stream.strahler
    np.testing.assert_array_equal(table.stream_count, streams["strahler"].value_counts().sort_index())
    np.testing.assert_allclose(table.transitions.sum(axis=1)[:-1], 1)
    assert table.overland_share.sum() == pytest.approx(1)


def test_a_stream_across_a_lake_gets_the_floor_slope_and_a_warning(doubts):
    heights = valley()
    heights[1:, 20] = 100
    network = extract_streams(delineate(route(make_dem(heights))), stream_area_km2=0.01)
    assert network.streams["slope"].tolist() == [1e-4]
    assert any("floor slope of 0.0001" in doubt for doubt in doubts)


def test_main_stream_of_a_plain_valley():
    main = find_main_stream(delineate(route(make_dem(valley()))))
    assert main.length_m == pytest.approx(570 + 180)  # up the axis, then up the side
    assert main.centroid_length_m == pytest.approx(285, abs=5)
    assert main.slope == pytest.approx((57 * 0.25 + 18 * 2) / 750)


def test_the_constant_drop_threshold_is_the_first_to_pass_students_test(wutu):
    threshold, trials = constant_drop_test(wutu)
    streams = extract_streams(wutu, stream_area_km2=threshold, min_slope=1e-12).streams
    drops, first = streams["slope"] * streams["length_m"], streams["strahler"] == 1
    t = stats.ttest_ind(drops[first], drops[~first]).statistic
    assert abs(t) < 2
    assert trials.set_index("stream_area_km2").loc[threshold, "t"] == pytest.approx(t, rel=1e-6)
    assert trials.query("stream_area_km2 < @threshold")["t"].abs().min() >= 2


def test_a_published_table_gets_its_areas_and_is_checked():
    assert GOODWIN.drained_area_km2[[0, -1]] == pytest.approx([21.44 * 0.64342 / 62, 21.44])
    table = {
        "area_km2": 1,
        "stream_count": [2, 1],
        "stream_length_m": [1, 1],
        "stream_slope": [1, 1],
        "overland_slope": [1, 1],
    }
    with pytest.raises(InputError, match="add up to 1"):
        Geomorphology.from_table(**table, overland_share=[0.5, 0.4], transitions=[[0, 1], [0, 0]])
