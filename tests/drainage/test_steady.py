"""The backwater and storage method, against solutions that were worked out apart from it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from geohydro import InputError
from geohydro.drainage import Gate, Inflow, LowBasin, Pump, Series, Settings, compare_methods
from tests.drainage.cases import (
    G,
    channel,
    flood,
    last_levels,
    looped_network,
    macdonald_error_m,
    random_network,
    run,
    slowed,
)


def backwater_m(flow_m3s, end_depth_m, *, slope, length_m):
    """The depth at the top of a flume 10 m wide, from the equation of gradually varied flow."""

    def rise(_, depth):
        friction = (0.03 * flow_m3s / (10 * depth)) ** 2 / (10 * depth / (10 + 2 * depth)) ** (4 / 3)
        return (friction - slope) / (1 - flow_m3s**2 / (100 * G * depth**3))

    return solve_ivp(rise, (0, length_m), [end_depth_m], rtol=1e-8).y[0, -1]


def test_macdonalds_backwater():
    assert macdonald_error_m(40, "steady")[-1] < 2e-4


def test_a_free_fall_draws_down_from_critical_depth_and_a_steep_reach_flows_uniformly():
    falling = run(channel([1, 0], 1000, flow=20, level=-1), 1, solver="steady", spacing_m=5)
    expected_m = 1 + backwater_m(20, 1.001 * (4 / G) ** (1 / 3), slope=1e-3, length_m=1000)
    assert falling.peak_level_m("top") == pytest.approx(expected_m, abs=2e-3)
    normal_m = brentq(lambda y: 10 * y * (10 * y / (10 + 2 * y)) ** (2 / 3) / 0.03 * 0.03**0.5 - 20, 0.01, 5)
    steep = run(channel([30, 0], 1000, flow=20, level=-1), 1, solver="steady")
    assert last_levels(steep).iloc[0] - 30 == pytest.approx(normal_m, abs=1e-4)


def test_a_gate_by_the_papers_own_trial_and_error():
    """Eq. 2-3 with the trapezoid rule, on a profile that is stepped up from the tide for each trial."""
    tide, river, rain = Series.tide(1.5, [(0.5, 12, 150)], 12), flood(3, 15, 2), flood(0, 20, 1.5)
    network = replace(
        channel([0, -0.5], 2000, flow=river, level=tide),
        basins=[LowBasin("polder", [1, 4], [20, 20], initial_level_m=1.2)],
        structures=[Gate("gate", "polder", "top", sill_m=0.2, width_m=4, height_m=0.8)],
    )
    network = replace(network, inflows=[*network.inflows, Inflow("polder", rain)])
    hours = np.linspace(0, 12, 241)

    def gate_m3s(hour, inside_m, trial_m3s):
        outside_m = backwater_m(river.at(hour) + trial_m3s, tide.at(hour) + 0.5, slope=2.5e-4, length_m=2000)
        return 0.6 * 4 * 0.8 * np.sqrt(2 * G * max(inside_m - outside_m, 0))

    levels_m, outflow_m3s = [1.2], 0.0
    for before, now in pairwise(hours):
        unspent_m = levels_m[-1] + (rain.at(before) + rain.at(now) - outflow_m3s) * 90 / 2e5
        outflow_m3s = brentq(lambda q, m=unspent_m, h=now: q - gate_m3s(h, m - q * 90 / 2e5, q), -1e-9, 30, xtol=1e-5)
        levels_m.append(unspent_m - outflow_m3s * 90 / 2e5)
    result = run(network, 12, solver="steady", output_step_s=180, max_step_s=10)
    assert np.ptp(levels_m) > 0.5
    np.testing.assert_allclose(result.levels()["polder"], levels_m, atol=2e-3)


def test_it_agrees_with_the_unsteady_solver_as_the_flood_slows():
    gaps_m = []
    for factor in (1, 4, 16, 64):
        slow, steps = slowed(looped_network(), factor), {"max_step_s": 30 * factor, "output_step_s": 600 * factor}
        unsteady, steady = (run(slow, 10 * factor, solver=name, **steps) for name in ("conservative", "steady"))
        gaps_m.append((steady.node_peaks()["peak_level_m"] - unsteady.node_peaks()["peak_level_m"]).abs().max())
    assert gaps_m == sorted(gaps_m, reverse=True)
    assert gaps_m[0] > 0.05
    assert gaps_m[-1] < 0.005


@pytest.mark.parametrize("seed", [3, 7, 8, 18])
def test_dry_steep_and_reversing_networks_keep_their_water(seed):
    result = run(random_network(seed), 10, solver="steady")
    assert result.balance.outflow_m3 > 0


def test_what_has_no_steady_profile_is_refused():
    with pytest.raises(InputError, match="no roughness"):
        run(channel([1, 0], 1000, roughness=0, level=2), 1, solver="steady")
    pumped = replace(channel([1, 0], 1000, level=2), structures=[Pump("pump", "top", "end", 1, 2.5, 2.2)])
    with pytest.raises(InputError, match="as a sump"):
        run(pumped, 1, solver="steady")


def test_the_three_methods_side_by_side():
    network, settings = looped_network(), Settings(12)
    table = compare_methods(network, settings, capacities_m3s={"polder": 0}).set_index(["method", "place"])
    for method, solver in (("unsteady", "conservative"), ("steady", "steady")):
        assert table["peak_level_m"][method, "join"] == run(network, 12, solver=solver).peak_level_m("join")
    hours = np.linspace(0, 12, 5000)
    all_stored_m = network.basins[0].level_m(3600 * np.trapezoid(network.inflow_to("polder").at(hours), hours))
    assert table["peak_level_m"]["overflow"].to_dict() == pytest.approx({"polder": all_stored_m}, abs=1e-4)
