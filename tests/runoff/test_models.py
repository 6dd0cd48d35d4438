import numpy as np
import pytest

from geohydro import InputError, delineate, route
from geohydro.network import divide_basin, extract_streams, measure_geomorphology
from geohydro.runoff import Cascade, Hydraulics, KwGiuh, constant_rate_excess, curve_number_excess
from tests.support.papers import GOODWIN, GOODWIN_HYDRAULICS, path_sum
from tests.support.terrain import hills, make_dem

GIUH = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS)
TREE = Cascade([3, 5, 4, 9.44], [1, 2, 2, 0.7], [0.3, 0.5, 0.45, 0.9], [3, 3, -1, 2])


def test_goodwin_creek_table():
    table = GIUH.travel_times(10)
    np.testing.assert_allclose(GOODWIN.overland_length_m, [258.72, 152.66, 190.24, 130.79], atol=0.005)
    np.testing.assert_allclose(table["width_m"], [1.184, 5.426, 9.006, 29.58], atol=5e-4)
    # The last was rounded twice, from 0.8395; Tc, which follows from it, agrees to all four places.
    np.testing.assert_allclose(table["inflow_depth_m"], [0, 0.265, 0.776, 0.840], atol=5.5e-4)
    np.testing.assert_allclose(table["overland_time_h"], [2.5875, 1.8190, 2.0279, 1.6292], atol=5e-5)
    np.testing.assert_allclose(table["channel_time_h"], [0.0569, 0.1334, 0.1444, 0.5602], atol=5e-5)
    time, peak = GIUH.stores(10).peak()
    assert (round(time, 2), round(peak, 4)) == (1.24, 0.2741)


def test_widths_and_roughness_by_order():
    hydraulics = Hydraulics(outlet_width_m=30, width_law="area", roughness_by_slope=True, channel_roughness=0.02)
    assert hydraulics.widths_m(GOODWIN)[0] == pytest.approx(30 * np.sqrt(0.64342 / 62))
    assert hydraulics.channel_roughnesses(GOODWIN)[0] == pytest.approx(0.02 * (0.0113 / 0.0024) ** 0.38)


@pytest.mark.parametrize(
    ("cell", "imperviousness", "times_to_peak", "rise_pct"),
    [
        (0, (2.06, 3.42), (8.31, 6.95), 11.5),
        (1, (3.42, 9.57), (6.95, 5.88), 12.8),
        (2, (4.35, 9.82), (6.18, 5.39), 17.9),
        (3, (5.64, 16.68), (4.97, 3.84), 50.5),
    ],
)
def test_wutu_table(cell, imperviousness, times_to_peak, rise_pct):
    factor, power = np.array([10.41, 5.35, 9.06, 27.59]), np.array([-2.29, -0.71, -0.51, -0.57])
    before, after = (
        Cascade([34.5, 57.8, 74.9, 36.5], factor * share**power, [1.46, 1.84, 2.50, 2.77], [1, 2, 3, -1])
        .stores(cell)
        .peak()
        for share in imperviousness
    )
    assert (before[0], after[0]) == pytest.approx(times_to_peak, abs=0.01)
    assert 100 * (after[1] / before[1] - 1) == pytest.approx(rise_pct, abs=0.055)  # 17.85 is printed as 17.9


@pytest.mark.parametrize("step_h", [1 / 60, 0.25, 1, 24, 500])
def test_runoff_volume_equals_excess_volume(step_h):
    rng = np.random.default_rng(0)
    excess = rng.exponential(3, (60, 4)) * (rng.random((60, 1)) < 0.5) * 10.0 ** rng.integers(-6, 1, (60, 1))
    mean = excess @ TREE.area_km2 / 21.44
    for flow in (GIUH.hydrograph(mean, step_h), TREE.hydrograph(excess, step_h), TREE.hydrograph(mean, step_h)):
        assert flow.min() >= 0
        assert flow.sum() * step_h * 3600 == pytest.approx(mean.sum() * 21.44e3, rel=1e-12)


def test_each_pulse_gets_the_iuh_of_the_preceding_time_of_concentration():
    step_h, excess = 0.5, np.array([1.0, 6, 0, 14, 3, 0, 0, 0.5, 9])
    intensities, expected = GIUH.intensities(excess, step_h), np.zeros(80)
    for step in np.flatnonzero(excess):
        window_h = GIUH.concentration_time_h(intensities[step])
        fallen = np.interp(
            [(step + 1) * step_h - window_h, (step + 1) * step_h], np.arange(10) * step_h, np.append(0, excess.cumsum())
        )
        assert intensities[step] == pytest.approx(max(np.diff(fallen)[0] / window_h, 0.1), rel=1e-9)
        expected[step:] += excess[step] * np.diff(GIUH.stores(intensities[step]).s_curve(np.arange(81 - step) * step_h))
    np.testing.assert_allclose(GIUH.hydrograph(excess, step_h)[:80], expected * 21.44 / 3.6 / step_h, atol=1e-6)


def test_steady_excess_reaches_the_rational_flow():
    for model in (GIUH, TREE):
        assert model.hydrograph(np.full(300, 10.0), 1)[299] == pytest.approx(10 * 21.44 / 3.6, rel=1e-6)


def test_the_cascade_on_a_tree_equals_its_paths():
    times = np.linspace(0, 12, 50)
    for cell, constants in enumerate([[1, 0.3, 0.9, 0.45], [2, 0.5, 0.9, 0.45], [2, 0.45], [0.7, 0.9, 0.45]]):
        np.testing.assert_allclose(
            TREE.stores(cell).iuh(times), path_sum(TREE.stores().chain(constants), times), atol=1e-12
        )
    with pytest.raises(InputError, match="circle"):
        Cascade([1, 1, 1], [1, 1, 1], [1, 1, 1], [-1, 2, 1])


def test_an_ungauged_cascade_has_the_lag_of_kwgiuh_however_it_is_cut():
    network = extract_streams(delineate(route(make_dem(hills(1) * 5, 100))))
    table = measure_geomorphology(network)
    for count in (1, 4, 16):
        cascade = Cascade.from_terrain(divide_basin(network, count=count), table, Hydraulics(), intensity_mm_h=10)
        assert cascade.stores().lag_h() == pytest.approx(KwGiuh(table).stores(10).lag_h(), rel=0.1)


def test_curve_number_losses():
    # TR-55, table 2-1: 5 in of rain at curve number 80 gives 2.89 in.
    assert curve_number_excess(np.full(10, 12.7), 1, curve_number=80).sum() / 25.4 == pytest.approx(2.89, abs=0.005)
    np.testing.assert_allclose(curve_number_excess([[5, 5], [3, 3]], 1, curve_number=[100, 50]), [[5, 0], [3, 0]])
    twice = curve_number_excess([40, *[0] * 12, 40], 1, curve_number=80, dry_gap_h=12)
    assert twice[0] == twice[-1] > 0
    assert curve_number_excess([40, *[0] * 11, 40], 1, curve_number=80, dry_gap_h=12)[-1] > 2 * twice[0]


def test_constant_losses_and_gaps():
    np.testing.assert_allclose(constant_rate_excess([1, 5, 2], 0.5, loss_mm_h=4), [0, 3, 0])
    with pytest.raises(InputError, match="no gaps"):
        GIUH.hydrograph([1, np.nan], 1)
