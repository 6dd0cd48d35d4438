"""Gates, weirs, pumps and outfalls against their formulas, and the checks of a network."""

from dataclasses import replace

import numpy as np
import pytest

from geohydro.core.errors import InputError, SizeError
from geohydro.drainage import Gate, Inflow, LowBasin, Network, Outfall, Pump, Series, Surveyed, Trapezoid, Weir
from tests.drainage.cases import COMPOUND, SOLVERS, G, channel, looped_network, run


def pond(structures, *, outside=-5.0, inflow=0.0, level=0.0, area_ha=1.0):
    outside = outside if isinstance(outside, Series) else Series.constant(outside)
    basin = LowBasin("pond", [0, 10], [area_ha] * 2, initial_level_m=level)
    return Network([], [], [basin], [Outfall("sea", outside)], structures, [Inflow("pond", Series.constant(inflow))])


GATE, WEIR = Gate("way", "pond", "sea", 1, 2, 1), Weir("way", "pond", "sea", 1, 2)


@pytest.mark.parametrize(
    ("structure", "inside", "outside", "flow"),
    [
        (GATE, 4, 0, 0.6 * 2 * np.sqrt(2 * G * 2.5)),  # free, with the head on the middle of the opening
        (GATE, 4, 3, 0.6 * 2 * np.sqrt(2 * G * 1)),  # drowned
        (GATE, 1.5, 0, 0.6 * 2 * np.sqrt(G) * 0.5**1.5),  # part full
        (GATE, 3, 4, 0),  # shut
        (replace(GATE, flap=False), 3, 4, -0.6 * 2 * np.sqrt(2 * G * 1)),
        (WEIR, 3, 0, 1.7 * 2 * 2**1.5),
        (WEIR, 2, 3, -1.7 * 2 * 2**1.5 * (1 - 0.5**1.5) ** 0.385),  # Villemonte
        (WEIR, 0.9, 0, 0),
    ],
)
def test_structures_pass_what_their_formulas_give(structure, inside, outside, flow):
    result = run(pond([structure], outside=outside, level=inside, area_ha=1e5), 0.01)
    assert result.flows()["way"].tolist() == pytest.approx([flow, flow], rel=1e-5)


def test_a_pond_empties_over_a_weir_in_the_exact_time():
    result = run(pond([WEIR], level=3), 3, max_step_s=1)
    exact = 1 + (2**-0.5 + 1.7 * 2 * 3600 * result.hours / 2e4) ** -2
    assert result.levels()["pond"].to_numpy() == pytest.approx(exact, abs=5e-4)


def test_a_gate_below_the_floor_takes_no_more_than_the_pond_holds():
    result = run(pond([replace(GATE, sill_m=-2)], level=1), 3)
    assert result.balance.outflow_m3 == pytest.approx(1e4, abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("step_s", [7, 300, 3333, 20_000])
def test_a_pump_runs_5000_s_and_rests_5000_s_at_any_step(step_s, solver):
    parts = [Pump("pump", "pond", "sea", 2, 1.0, 0.5), GATE]
    network = pond(parts, outside=5, inflow=1, level=0.5)
    result = run(network, 102_000 / 3600, max_step_s=step_s, output_step_s=step_s, solver=solver)
    pump = result.link_peaks().iloc[0]
    assert pump["starts"] == 10
    assert 3600 * pump["flowing_h"] == pytest.approx(50_000, abs=1)
    assert result.peak_level_m("pond") == pytest.approx(1, abs=1e-4)
    sawtooth = 1 - np.abs(3600 * result.hours % 10_000 - 5000) / 1e4
    assert result.levels()["pond"].to_numpy() == pytest.approx(sawtooth, abs=1e-3)


def test_flow_that_goes_and_comes_back_has_a_mean_of_zero():
    tide = Series([0, 0.5, 1], [3, 3 - 0.18, 3])  # moves a hectare's water out at 1 m³/s, and in again
    result = run(pond([Gate("way", "pond", "sea", 0, 500, 2, flap=False)], outside=tide, level=3), 1)
    assert result.flows()["way"].iloc[[3, 9]].tolist() == pytest.approx([1, -1], abs=1e-3)
    assert result.link_peaks()["mean_flow_m3s"][0] == pytest.approx(0, abs=1e-4)
    assert result.balance.backflow_m3 == pytest.approx(1800, rel=1e-3)


@pytest.mark.parametrize("start", ["warm-up", "backwater"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rating_and_a_tide_gate_set_the_level_behind_them(solver, start):
    rated = channel([0.2, 0], 1000, flow=15, rating=[(0.5, 0), (1.5, 10), (2.5, 30)])
    assert run(rated, 2, solver=solver, start=start).levels()["end"].to_numpy() == pytest.approx(1.75, abs=0.005)
    gated = replace(
        rated,
        nodes=["top", "end"],
        outfalls=[Outfall("sea", Series.constant(2))],
        structures=[Gate("gate", "end", "sea", 0, 10, 1)],
    )
    levels = run(gated, 2, solver=solver, start=start).levels()["end"]
    assert levels.to_numpy() == pytest.approx(2 + (15 / 6) ** 2 / (2 * G), abs=0.005)


def test_peaks_do_not_depend_on_how_often_results_are_kept():
    often, seldom = (run(looped_network(), 12, output_step_s=step).node_peaks() for step in (60, 6 * 3600))
    assert seldom["peak_level_m"].tolist() == pytest.approx(often["peak_level_m"].tolist(), abs=1e-3)


def changed(group, number=0, **changes):
    network = looped_network()
    parts = list(getattr(network, group))
    parts[number] = replace(parts[number], **changes)
    return replace(network, **{group: parts})


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (changed("reaches", downstream="frok"), "Reach 'upper' joins 'frok'.*Did you mean 'fork'"),
        (changed("reaches", downstream="source"), "Reach 'upper' joins a place to itself"),
        (changed("reaches", downstream="polder"), "Reach 'upper' ends in a basin"),
        (changed("reaches", name="left"), "'left' is used twice"),
        (changed("reaches", length_m=0), "Reach 'upper' needs a length_m"),
        (changed("reaches", bed_m=[0, np.nan]), "Reach 'upper' needs bed_m"),
        (changed("reaches", upstream="brook"), "Node 'source' lies on no reach"),
        (changed("basins", areas_ha=[1, 40, 20]), "Basin 'polder' needs areas_ha that never fall"),
        (changed("basins", levels_m=[0, 2, 1]), "Basin 'polder' needs levels_m that rise"),
        (changed("structures", sill_m=-9), r"Gate 'sluice' opens below the bed at 'join' \(-1.5 m\)"),
        (changed("structures", 2, on_level_m=0.1), "Pump 'pump' needs an on_level_m above"),
        (changed("structures", 2, off_level_m=-1), "Pump 'pump' would never stop"),
        (changed("inflows", to="sea"), "An inflow goes to 'sea'"),
        (
            changed("outfalls", level_m=None, rating=[(0, 5), (1, 9)]),
            "Outfall 'sea' needs a rating that starts with no",
        ),
        (channel([0, 0], 100), "Outfall 'end' has no normal depth"),
    ],
)
def test_mistakes_name_their_part(network, message):
    with pytest.raises(InputError, match=message):
        run(network, 1)


def test_a_backwater_start_is_refused_where_the_flow_divides():
    with pytest.raises(InputError, match=r"divides at 'fork'.*warm-up"):
        run(looped_network(), 1, start="backwater")


@pytest.mark.parametrize("settings", [{"spacing_m": 0.01}, {"output_step_s": 1e-3}, {"max_step_s": 1e-4}])
def test_oversized_runs_are_refused(settings):
    with pytest.raises(SizeError, match=next(iter(settings))):
        run(looped_network(), 24, **settings)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (channel([2, 0], 2000, flow=20, depth_m=1), "above the banks of reach"),
        (channel([2, 0], 2000, section=Surveyed(COMPOUND)), "Set banks_m"),
        (channel([2, 0], 2000, section=Trapezoid(5), roughness=35), "Manning's n"),
        (channel([2, 0], 2000, flow=20, rating=[(0, 0), (1, 10)]), "above its rating"),
        (pond([replace(GATE, upstream="sea", downstream="pond")]), "no way from pond"),
        (pond([GATE], inflow=100), "above the top of its curve"),
        (replace(channel([2, 0], 2000, flow=1), nodes=["top", "end"], outfalls=[]), "warm-up"),
    ],
)
def test_doubtful_results_are_warned_of(network, words, doubts):
    run(network, 1)
    assert any(words in doubt for doubt in doubts)
