import numba
import numpy as np
import pyflwdir
import pytest
from affine import Affine

import geohydro
from geohydro import InputError, route
from geohydro.terrain import Dem, FlowGrid, accumulation, d8, fill, flats
from geohydro.terrain.windows import strips
from tests.support.needs import shared
from tests.support.terrain import (
    NORTH,
    STEPS,
    UTM,
    WEST,
    assert_sound,
    hills,
    make_dem,
    neighbours,
    path_from,
    priority_flood,
    valley,
)  # fmt: skip


def random_dem(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 45, 2)
    heights = [
        rng.integers(0, 4, shape),
        rng.normal(0, 50, shape),
        np.kron(rng.integers(-2, 3, shape // 3 + 1), np.ones((3, 3))),
    ][seed % 3]
    return np.where(rng.random(heights.shape) < [0, 0.03, 0.2, 0.01][seed % 4], np.nan, heights)


@pytest.mark.parametrize("seed", range(60))
def test_random_dems_against_plain_algorithms(seed, monkeypatch):
    heights = random_dem(seed)
    whole = route(make_dem(heights), voids="sink")
    for module in (fill, d8, flats, accumulation):  # strips of two rows put every feature on a seam
        monkeypatch.setattr(module, "strips", lambda shape, cells=0: strips(shape, 1))
    monkeypatch.setattr(accumulation, "_STRIPS_PER_BAND", 3)
    flow = route(make_dem(heights), voids="sink")
    np.testing.assert_array_equal(flow.directions, whole.directions)
    filled = priority_flood(heights)
    np.testing.assert_array_equal(flow.elevation, filled)
    assert_sound(flow)
    counts = np.zeros(heights.shape, int)
    for cell in map(tuple, np.argwhere(~np.isnan(heights)).tolist()):
        counts[tuple(np.transpose(path_from(flow.directions, cell)))] += 1
        slopes = {
            code: (filled[cell] - filled[other]) / np.hypot(*STEPS[code])
            for code, other in neighbours(*cell, heights.shape)
        }
        if (steepest := np.nanmax([0, *slopes.values()])) > 0:
            assert slopes[flow.directions[cell]] == pytest.approx(steepest, rel=1e-6)
    np.testing.assert_array_equal(flow.accumulation(), counts)
    assert_sound(route(make_dem(heights)))
    assert_sound(route(make_dem(heights), depressions="breach", breach_length_m=40))


@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_a_long_flat_between_low_walls_reaches_its_exit(engine):
    heights = np.full((5, 3002), 100.001)
    heights[1:4, 1:-1] = 100
    heights[2, -1] = 99
    flow = route(make_dem(heights), engine=engine)
    assert {path_from(flow.directions, (row, column))[-1] for row in (1, 2, 3) for column in (1, 1500, 3000)} == {
        (2, 3001)
    }
    assert flow.accumulation()[2, -1] == heights.size
    np.testing.assert_array_equal(flow.elevation, heights)


def test_flow_across_a_flat_gathers_in_its_middle():
    heights = np.full((23, 200), 20.0)
    heights[1:-1, 1:-1] = 10
    heights[1:-1, -1] = 9  # the whole end is open, so only the walls can bend the flow
    across = route(make_dem(heights)).accumulation()[:, 150]
    assert across.argmax() == 11
    assert across[11] > 0.9 * 23 * 150


def test_the_result_does_not_depend_on_storage(monkeypatch):
    heights = hills(3, (700, 500)).round()
    expected = route(make_dem(heights.astype("int16"))).directions
    south_up = Dem.from_array(heights[::-1], transform=Affine(10, 0, WEST, 0, 10, NORTH - 7000), crs=UTM)
    east_first = Dem.from_array(heights[:, ::-1], transform=Affine(-10, 0, WEST + 5000, 0, -10, NORTH), crs=UTM)
    stored = [
        heights.astype("float32"),
        heights,
        heights + 3000,
        heights + 3000.1,
        np.asfortranarray(heights),
        heights.astype(">i2"),
    ]
    for dem in [*map(make_dem, stored), south_up, east_first]:
        assert dem.grid.transform == make_dem(heights).grid.transform
        np.testing.assert_array_equal(route(dem).directions, expected)
    for threads in (1, 2):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        np.testing.assert_array_equal(route(make_dem(heights)).directions, expected)


def test_a_pit_level_with_the_edge_fills_and_drains_off_the_grid():
    heights = np.full((5, 5), 7.0)
    heights[2, 2] = 1
    dem = make_dem(heights)
    flow = route(dem)
    assert np.all(flow.elevation == 7)
    assert dem.elevation[2, 2] == 1
    assert_sound(flow)


def test_the_steepest_drop_is_judged_on_the_ground():
    heights = np.full((3, 3), 20.0)
    heights[1, 1], heights[1, 2], heights[2, 1] = 10, 9, 8.5
    second = 1 / 3600
    dem = Dem.from_array(heights, transform=Affine(second, 0, 10, 0, -second, 60 + 1.5 * second), crs=4326)
    assert dem.grid.cell_size_m() == pytest.approx((15.500, 30.948), abs=1e-3)
    assert route(dem).directions[1, 1] == route(dem, engine="pysheds").directions[1, 1] == 1
    assert route(make_dem(heights)).directions[1, 1] == 4


def test_counts_are_exact_past_what_float32_holds():
    side = 4100
    codes = np.ones((side, side), np.uint8)
    codes[:, -1] = 4
    counts = FlowGrid.from_directions(codes, make_dem(np.zeros((side, side), np.float32))).accumulation()
    assert counts.dtype.kind == "i"
    assert counts[-1, -1] == side * side > 2**24
    assert counts[-1, -2] == side - 1


def test_accumulation_equals_pyflwdirs():
    flow = route(geohydro.read_dem(shared("taiwan/keelung_wutu_20m.tif")))
    np.testing.assert_array_equal(
        flow.accumulation(), pyflwdir.from_array(flow.directions.copy(), ftype="d8").upstream_area()
    )


@pytest.mark.parametrize("seed", [0, 4, 8, 2, 3])
def test_pysheds_fills_alike_and_leaves_no_inner_sink(seed):
    dem = make_dem(random_dem(seed))
    flow = route(dem, engine="pysheds")
    np.testing.assert_array_equal(flow.elevation, route(dem).elevation)
    assert_sound(flow)


def test_given_directions_are_checked():
    dem = make_dem(valley(4, 5))
    with pytest.raises(InputError, match="circle"):
        FlowGrid.from_directions(np.tile([1, 16, 0, 0, 0], (4, 1)), dem)
    with pytest.raises(InputError, match="3, 5, which are not ESRI"):
        FlowGrid.from_directions(np.tile([1, 2, 3, 4, 5], (4, 1)), dem)
