import numpy as np
import pytest
import shapely

import geohydro
from geohydro import InputError, delineate, route
from geohydro.terrain.basin import measure_conditioning
from tests.support.needs import shared
from tests.support.terrain import assert_sound, centre, make_dem, path_from, valley


def test_a_void_does_not_swallow_the_river(doubts):
    whole = delineate(route(make_dem(valley())))
    heights = valley()
    heights[30:33, 19:22] = np.nan
    assert delineate(route(make_dem(heights))).area_km2 == whole.area_km2
    assert "1 void inside it, 9 nodata cells" in doubts[-1]
    assert route(make_dem(heights), voids="sink").accumulation()[-1, 20] < 0.6 * whole.grid_cells.size


def test_the_sea_is_a_setting_with_a_warning_where_it_looks_needed(doubts):
    dem = geohydro.read_dem(shared("taiwan/dongshan_20m.tif"))
    route(dem)
    assert "sea_level_m = 0" in doubts.pop()
    flow = route(dem, sea_level_m=0)
    assert not doubts
    assert not flow.accumulation()[:500, -50:].any()  # the Pacific
    assert np.all(flow.directions[dem.elevation > 0] != 255)
    assert_sound(flow)


def test_land_below_sea_level_behind_a_dike_is_not_sea():
    heights = np.full((9, 12), 3.0)
    heights[:, 9:] = 0
    heights[4, 4] = -2
    flow = route(make_dem(heights), sea_level_m=0)
    assert (flow.directions == 255).sum() == 27
    assert flow.accumulation()[4, 4] > 0


def bowl():
    distance = np.hypot(*(np.indices((41, 41)) - 20))
    return 100 - 2 * np.abs(distance - 15)


def test_a_declared_sink_drains_its_bowl():
    flow = route(make_dem(bowl()), sinks=[centre(20, 20)])
    np.testing.assert_array_equal(flow.elevation, bowl())
    assert delineate(flow).area_km2 == pytest.approx(np.pi * 0.15**2, rel=0.08)
    assert (delineate(flow).outlet.x, delineate(flow).outlet.y) == centre(20, 20)


def test_an_undeclared_bowl_is_filled_and_reported(doubts):
    heights = np.pad(bowl()[10:31, 10:31].clip(max=90), 1, constant_values=95)
    heights[-1, 11] = 90
    result = measure_conditioning(delineate(route(make_dem(heights))))
    assert result.max_fill_depth_m == pytest.approx(20)
    assert result.filled_volume_m3 == pytest.approx(np.pi * 100**2 * 20 / 3, rel=0.01)  # a cone
    assert any("volume" in doubt and "depth of up to 20 m" in doubt for doubt in doubts)


def test_breaching_keeps_a_road_from_damming_the_valley():
    heights = valley()
    heights[40:42, 1:-1] = np.maximum(heights[40:42, 1:-1], 112)
    heights[36, 22:] = np.minimum(heights[36, 22:], 110)  # a saddle, lower than the road
    filled, breached = route(make_dem(heights)), route(make_dem(heights), depressions="breach", breach_length_m=30)
    assert path_from(filled.directions, (5, 20))[-1][1] == 40
    assert path_from(breached.directions, (5, 20))[-1] == (59, 20)
    assert np.argwhere(breached.elevation != heights).tolist() == [[40, 20], [41, 20]]
    too_short = route(make_dem(heights), depressions="breach", breach_length_m=15)
    np.testing.assert_array_equal(too_short.directions, filled.directions)


def test_burnt_streams_are_followed_and_leave_no_trench():
    heights = 2 - 0.01 * np.indices((40, 60))[1]
    course = [(5, 2), (5, 20), (30, 20), (30, 59)]
    flow = route(make_dem(heights), burn=[shapely.LineString([centre(*cell) for cell in course])])
    path = path_from(flow.directions, (5, 3))
    assert {(5, 15), (20, 20), (30, 40)} <= set(path)
    assert path[-1] == (30, 59)
    assert np.abs(flow.elevation - heights).max() < 0.05
    assert_sound(flow)
    with pytest.raises(InputError, match="coordinate system"):
        route(make_dem(heights), burn=[shapely.LineString([(0, 0), (1, 1)])])


def test_burning_turns_the_river_on_the_dongshan_plain():
    dem = geohydro.read_dem(shared("taiwan/dongshan_20m.tif"))
    # An assumed course, with a bend that D8 alone would never draw.
    course = shapely.LineString(
        [(329010, 2726010), (330010, 2729010), (332510, 2728510), (333010, 2731510), (336010, 2731510)]
    )
    probe = divmod(int(dem.grid.cell_at(np.array([332510.0, 2728510.0]))), dem.grid.shape[1])
    window = np.s_[probe[0] - 1 : probe[0] + 2, probe[1] - 1 : probe[1] + 2]
    burnt = route(dem, sea_level_m=0, burn=[course])
    assert burnt.drainage_area_km2(*window).max() > 10 > route(dem, sea_level_m=0).drainage_area_km2(*window).max()
    assert_sound(burnt)
