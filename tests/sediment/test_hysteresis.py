from collections import Counter

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.runoff import KwGiuh
from geohydro.sediment import Gius, classify_hysteresis, find_loop
from tests.support.needs import shared
from tests.support.papers import GOODWIN, GOODWIN_HYDRAULICS, path_sum
from tests.support.studies import copy_example, table_of


def loop(kind, count):
    angle = np.linspace(0, 2 * np.pi, count)
    flow, side = (1 - np.cos(angle)) / 2, np.sin(angle)
    gap = {
        "single line": 0,
        "clockwise": 0.3,
        "counter-clockwise": -0.3,
        "line plus loop": 0.5 * (flow > 0.5) * np.sin(np.pi * (flow - 0.5)),
        "figure eight": 0.9 * (flow - 0.5),
    }
    return 2 + 30 * flow, 100 * (0.5 + flow + gap[kind] * side)


KINDS = ["single line", "clockwise", "counter-clockwise", "line plus loop", "figure eight"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("count", "noise"), [(200, 0), (13, 0), (80, 2.5)])
def test_the_five_classes_plain_sparse_and_noisy(kind, count, noise):
    flow, concentration = loop(kind, count)
    rng = np.random.default_rng(0)
    found = [
        classify_hysteresis(flow + rng.normal(0, noise / 10, count), concentration + rng.normal(0, noise, count)).kind
        for _ in range(20)
    ]
    assert found.count(kind) >= (18 if noise else 20)


def test_the_index_of_a_circle():
    angle = np.linspace(0, 2 * np.pi, 2001)
    result = classify_hysteresis(-np.cos(angle), np.sin(angle))
    np.testing.assert_allclose(result.indices[1:-1], np.sqrt(1 - (2 * result.levels - 1) ** 2)[1:-1], atol=0.01)


@pytest.mark.parametrize(
    ("a_overland", "a_channel", "kind"),
    [
        (0.43, 0.43, "single line"),
        (0.63, 0.63, "clockwise"),
        (0.23, 0.23, "counter-clockwise"),
        ([5, 1, 1, 2], 0.1, "line plus loop"),
        ([0.05, 0.3, 0.3, 0.05], 1, "figure eight"),
        # The manual's changes to the paper's two sets.
        ([0.3, 1, 0.5, 0.2], [0.3, 0.44, 0.5, 0.5], "line plus loop"),
        ([20, 0.26, 0.38, 0.09], [0.27, 0.52, 0.53, 0.032], "figure eight"),
        # The paper calls these two a line plus a loop, and a figure eight.
        ([0.3, 1, 5, 0.2], [0.3, 0.44, 0.5, 0.5], "clockwise"),
        ([10, 0.43, 0.43, 0.1], [0.43, 0.44, 0.39, 0.1], "clockwise"),
    ],
)
def test_loops_of_gius(a_overland, a_channel, kind):
    water, times = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS), np.linspace(0, 25, 600)
    soil = Gius(water, a_overland=a_overland, a_channel=a_channel).stores(1e-5)
    assert classify_hysteresis(water.stores(10).iuh(times), soil.iuh(times)).kind == kind


def test_the_study_finds_each_loop_for_goodwin_creek(tmp_path):
    study = copy_example("goodwin", tmp_path) / "study.toml"
    study.write_text(study.read_text() + "\nloop_examples = true")
    geohydro.run(study, tmp_path / "out")
    water, times = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS), np.linspace(0, 25, 600)
    loops = {}
    for kind, own in table_of(tmp_path / "out", "loop_examples").groupby("loop", sort=False):
        soil = Gius(water, a_overland=own["a_overland"], a_channel=own["a_channel"]).stores(1e-5)
        loops[kind] = classify_hysteresis(water.stores(10).iuh(times), path_sum(soil, times))
    assert list(loops) == [loop.kind for loop in loops.values()] == KINDS
    # As the paper describes it, the rising limb is the lower one at low flow, and the higher one at high flow.
    assert loops["figure eight"].indices[9] < -0.05 < 0.05 < loops["figure eight"].indices[30]
    with pytest.raises(geohydro.InputError, match="must be one of"):
        find_loop(Gius(water), "circle")


def test_of_several_peaks_the_largest_is_judged():
    (small, against), (large, along) = loop("counter-clockwise", 40), loop("clockwise", 40)
    result = classify_hysteresis(np.append(small / 2, large), np.append(against, along))
    assert (result.kind, result.remark) == ("clockwise", "the largest of several peaks")


def test_what_cannot_be_told_is_undetermined():
    flow, concentration = loop("clockwise", 41)
    for pair in (
        (flow[::10], concentration[::10]),
        (flow[:22], concentration[:22]),
        (flow * 0, concentration),
        (flow * np.nan, concentration),
    ):
        assert classify_hysteresis(*pair).kind == "undetermined"
    rng = np.random.default_rng(0)
    assert Counter(classify_hysteresis(flow, rng.normal(50, 9, 41)).kind for _ in range(50))["undetermined"] >= 40
    assert classify_hysteresis(flow, np.full(41, 3.6)).kind == "single line"


def test_djankuat_days_agree_with_the_sign_of_their_area():
    record = geohydro.read_series(shared("djankuat/sediment.csv"), repeated="mean").dropna()
    agreed = []
    for _, day in record.groupby((record.index - pd.Timedelta("6h")).date):
        result = classify_hysteresis(*day.to_numpy().T)
        if result.kind in ("clockwise", "counter-clockwise"):
            x, y = day.to_numpy()[result.samples].T
            agreed.append((x @ np.roll(y, -1) < y @ np.roll(x, -1)) == (result.kind == "clockwise"))
    assert len(agreed) > 30
    assert np.mean(agreed) > 0.9
