"""EPA SWMM, run on the exported file as it is written."""

from dataclasses import replace

import pytest

from geohydro.drainage import Gate, Inflow, LowBasin, Network, Outfall, Pump, Series
from geohydro.writing.swmm import swmm_input
from tests.drainage.cases import channel, flood, looped_network, run
from tests.drainage.peer import assert_swmm_agrees, swmm_peaks, with_trials
from tests.drainage.reference import flume_peaks_m

NETWORKS = {
    "loop and tide": looped_network(),
    "normal depth": channel([3, 0], 5000, flow=flood(5, 40, 2)),
    "rating": channel([3, 0], 5000, flow=flood(5, 40, 2), rating=[(0, 0), (1, 6), (4, 60)]),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_swmm_agrees(name, tmp_path):
    result = run(NETWORKS[name], 12, spacing_m=200)
    (tmp_path / "model.inp").write_text(swmm_input(result))
    assert_swmm_agrees(tmp_path / "model.inp", result.node_peaks(), result.link_peaks())


def test_the_gap_to_swmm_comes_from_its_two_trials(tmp_path):
    exact_m = flume_peaks_m(flood(5, 40, 2), 50)[1]
    result = run(NETWORKS["normal depth"], 5, spacing_m=50, max_step_s=5)
    assert result.peak_level_m("end") == pytest.approx(exact_m, abs=5e-4)
    model, errors_m = swmm_input(result, step_s=5), []
    for text in (model, with_trials(model, 2), with_trials(model, 8)):
        (tmp_path / "model.inp").write_text(text)
        errors_m.append(swmm_peaks(tmp_path / "model.inp")[0]["end"] - exact_m)
    assert errors_m == pytest.approx([0.014, 0.014, 0], abs=1.5e-3)


def test_names_cannot_break_the_file(tmp_path, doubts):
    network = channel([3, 0], 1000, flow=flood(5, 40, 1), to="[PUMPS]\n; 五堵")
    reach = replace(network.reaches[0], name="END", upstream="[PUMPS]\n; 五堵")
    result = run(replace(network, nodes=[reach.upstream], reaches=[reach], outfalls=[Outfall("end")]), 3)
    (tmp_path / "model.inp").write_text(swmm_input(result, title="x\n[OPTIONS]"), encoding="utf-8")
    levels, _ = swmm_peaks(tmp_path / "model.inp")
    assert levels["_PUMPS]___五堵"] == pytest.approx(result.peak_level_m(reach.upstream), abs=0.05)
    assert any("END as END_2" in doubt for doubt in doubts)


def test_a_network_with_no_outfall_runs(tmp_path):
    ponds = [LowBasin(name, [0, 3], [2, 2]) for name in ("upper", "lower")]
    gate = Gate("gate", "upper", "lower", sill_m=0.2, width_m=1, height_m=0.5)
    result = run(Network([], [], basins=ponds, structures=[gate], inflows=[Inflow("upper", flood(0, 4, 1))]), 6)
    (tmp_path / "model.inp").write_text(swmm_input(result))
    assert swmm_peaks(tmp_path / "model.inp")[0]["lower"] == pytest.approx(result.peak_level_m("lower"), abs=0.02)


def test_what_swmm_cannot_repeat_gets_a_warning(doubts):
    pump = Pump("intake", "sea", "pond", flow_m3s=1, on_level_m=0.5, off_level_m=0.2)
    parts = {"basins": [LowBasin("pond", [0, 3], [2, 2])], "outfalls": [Outfall("sea", Series.constant(1))]}
    swmm_input(run(Network([], [], structures=[pump], **parts), 2))
    swmm_input(run(channel([1, 0], 2000, flow=flood(1, 30, 2), to="reach"), 8))
    assert any("the pump intake will not run" in doubt for doubt in doubts)
    assert any("enters along its side" in doubt for doubt in doubts)
