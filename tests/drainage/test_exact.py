"""Both solvers against exact solutions, each other, and the water balance (which `run` asserts)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from geohydro.core.errors import InputError
from geohydro.drainage import Inflow, Network, Reach, Series, Surveyed, Trapezoid
from tests.drainage import cases
from tests.drainage.cases import COMPOUND, SOLVERS, G, channel, flood, last_levels, looped_network, run


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.mark.parametrize(("solver", "hump_m"), [("conservative", 0.5), ("conservative", 3), ("characteristics", 0.5)])
def test_still_water_over_an_uneven_bed_stays_still(solver, hump_m):
    bed = np.array([-2, -1, -3, hump_m, -0.5, -4, 0, -1])
    result = run(channel(bed, 700, section=Surveyed(COMPOUND, (21, 33)), level=1), 6, solver=solver, start="still")
    levels, flows = result.along("reach")
    assert np.abs(levels - np.maximum(bed, 1)).max(axis=None) < 1e-10
    assert np.abs(flows).max(axis=None) < 1e-9


def manning(area, perimeter, roughness, slope):
    return area ** (5 / 3) / perimeter ** (2 / 3) / roughness * np.sqrt(slope)


SHAPES = {
    "rectangle": (Trapezoid(10), 1.5, manning(15, 13, 0.03, 1e-3)),
    "trapezoid": (Trapezoid(4, 2), 1.5, manning(10.5, 4 + 3 * 5**0.5, 0.03, 1e-3)),
    "triangle": (Surveyed(((0, 13), (3, 10), (6, 13))), 2, manning(4, 4 * 2**0.5, 0.03, 1e-3)),
    "above the survey": (Surveyed(((0, 1), (1, 0), (2, 1))), 2, manning(3, 2 + 2 * 2**0.5, 0.03, 1e-3)),
    "flood plains": (
        Surveyed(COMPOUND, (21, 33), 0.06),
        3,
        manning(32, 8 + 4 * 2**0.5, 0.03, 1e-3) + 2 * manning(20 + 1 / 6, 20 + 10**0.5 / 3, 0.06, 1e-3),
    ),
}


@pytest.mark.parametrize("start", ["warm-up", "backwater"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_uniform_flow_has_normal_depth(shape, solver, start):
    section, depth, flow = SHAPES[shape]
    levels = last_levels(run(channel([2, 0], 2000, section=section, flow=flow), 3, solver=solver, start=start))
    assert levels.to_numpy() == pytest.approx(2 - levels.index / 1000 + depth, abs=1e-6)


@pytest.mark.parametrize("slope", [0.003, 0.005, 0.007, 0.009, 0.012, 0.02, 0.05])
def test_a_dry_channel_settles_to_normal_depth_on_either_side_of_critical(slope):
    network = channel([5000 * slope, 0], 5000, flow=manning(15, 13, 0.03, slope))
    levels = last_levels(run(network, 4, start="still"))
    assert levels.to_numpy() == pytest.approx((5000 - levels.index) * slope + 1.5, abs=1e-5)


@pytest.mark.parametrize(("solver", "order"), [("conservative", 2), ("characteristics", 1)])
def test_macdonalds_backwater_converges(solver, order):
    standard_step, solved = np.transpose([cases.macdonald_error_m(n, solver)[[0, -1]] for n in (40, 80, 160)])
    assert orders(standard_step) == pytest.approx(2, abs=0.1)
    assert orders(solved) == pytest.approx(order, abs=0.1)


def test_flow_through_critical_depth_converges_at_first_order():
    errors = [cases.macdonald_error_m(n, transcritical=True, start="warm-up")[-1] for n in (40, 80, 160)]
    assert orders(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_small_tide_in_a_closed_channel_converges_at_first_order(solver):
    errors = [cases.tide_error(sections, solver) for sections in (40, 80, 160)]
    assert orders(errors) == pytest.approx(1, abs=0.2)
    assert errors[-1] < 0.01


@pytest.mark.parametrize("tail_m", [2.5, 1, 0.1])
def test_stokers_dam_break(tail_m):
    x, depth, exact = cases.dam_break(800, tail_m)
    assert np.abs(depth - exact).mean() < 0.02
    bore = np.flatnonzero(exact > tail_m)[-1]
    assert x[depth > (exact[bore] + tail_m) / 2][-1] == pytest.approx(x[bore], rel=0.01)
    assert depth[bore - 30] == pytest.approx(exact[bore], rel=0.01)


def test_ritters_dam_break_onto_a_dry_bed():
    _, depth, exact = cases.dam_break(800, 0)
    assert depth.min() >= 0
    assert np.abs(depth - exact).mean() < 0.02


def test_a_bore_passes_a_plain_node_as_if_it_were_not_there():
    def reach(name, ends, length_m, levels):
        return Reach(name, *ends, length_m, [0, 0], Trapezoid(1), 0.01, initial_level_m=levels)

    whole = Network(["a", "c"], [reach("all", "ac", 400, [4, 4, 1, 1, 1])])
    parts = Network(["a", "b", "c"], [reach("first", "ab", 200, [4, 4, 1]), reach("all", "bc", 200, [1, 1])])
    one, two = (last_levels(run(network, 0.01, spacing_m=5, start="still"), "all") for network in (whole, parts))
    assert two.to_numpy() == pytest.approx(one.to_numpy()[40:], abs=1e-6)


def test_a_free_overfall_draws_down_from_critical_depth():
    def distance(depth):  # the gradually varied flow equation on a level bed
        return quad(
            lambda h: (1 - 4 / (G * h**3)) * (manning(10 * h, 10 + 2 * h, 0.03, 1) / 20) ** 2, (4 / G) ** (1 / 3), depth
        )[0]

    exact = brentq(lambda depth: distance(depth) - 2000, 1, 5)
    result = run(channel([0, 0], 2000, flow=20, level=-3), 2, spacing_m=20)
    assert result.levels()["top"].iloc[-1] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_side_inflow_to_a_level_frictionless_channel_keeps_its_momentum(solver):
    result = run(
        channel([0, 0], 200, roughness=0, flow=30, to="reach", level=2),
        6,
        solver=solver,
        spacing_m=2,
        start="backwater",
    )
    assert result.levels()["top"].iloc[[0, -1]].tolist() == pytest.approx([np.sqrt(4 + 2 * 9 / (2 * G))] * 2, abs=0.005)


@pytest.mark.parametrize("flow", [20, 45, 60, 75, 90, 120])
def test_a_steady_flow_falls_steadily_from_a_channel_with_flood_plains(flow):
    network = channel([0.2, 0], 800, section=Surveyed(COMPOUND, (21, 33)), flow=flow, level=-3)
    assert run(network, 1, output_step_s=10).along("reach")[1].to_numpy() == pytest.approx(flow, rel=1e-3)


def test_the_two_solvers_agree_on_a_subcritical_flood():
    gaps_m = []
    for spacing_m in (100, 50, 25):
        ours, papers = (run(looped_network(), 12, solver=solver, spacing_m=spacing_m) for solver in SOLVERS)
        assert np.abs(ours.node_peaks()["peak_level_m"] - papers.node_peaks()["peak_level_m"]).max() < 0.02
        gaps_m.append(np.abs(ours.levels() - papers.levels()).max(axis=None))
    # The widest gap opens as the flood plain empties, where the characteristics are only of first order.
    assert orders(gaps_m).min() > 0.5
    assert papers.link_peaks()["peak_flow_m3s"].tolist() == pytest.approx(
        ours.link_peaks()["peak_flow_m3s"].tolist(), rel=0.02
    )
    assert 0 < abs(papers.balance.error_pct) < 0.5


def test_a_reach_drawn_backwards_gives_the_same_water():
    forward = channel([1, 0], 1500, flow=flood(0, 30, 1), level=Series.tide(0, [(1.5, 3, 0)], 6))
    turned = replace(forward.reaches[0], upstream="end", downstream="top", bed_m=[0, 1])
    one, other = run(forward, 6), run(replace(forward, reaches=[turned]), 6)
    assert one.along("reach")[1].min(axis=None) < -1
    assert other.along("reach")[0].to_numpy()[:, ::-1] == pytest.approx(one.along("reach")[0].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_dry_steep_and_reversing_networks_keep_their_water(seed):
    network = cases.random_network(seed)
    result = run(network, 10)
    given = sum(3600 * np.trapezoid(*inflow.flow_m3s.within(10)[::-1]) for inflow in network.inflows)
    assert result.balance.inflow_m3 == pytest.approx(given, rel=1e-10)


@pytest.mark.parametrize(
    ("network", "start", "cause"),
    [
        (channel([2, 0], 2000, flow=5), "still", r"After 0\.00 h, at 'top', the channel is dry"),
        (channel([60, 0], 2000, flow=20), "warm-up", "at 'top', the flow is supercritical.*conservative"),
    ],
)
def test_characteristics_stop_where_they_do_not_apply(network, start, cause):
    with pytest.raises(InputError, match=cause):
        run(network, 1, solver="characteristics", start=start)


def test_drawing_water_from_a_dry_channel_stops_the_run():
    network = replace(channel([2, 0], 2000), inflows=[Inflow("top", Series([0, 1], [0, -5]))])
    with pytest.raises(InputError, match=r"at 'top', no level balances.*withdrawal"):
        run(network, 1)
