import gc
import weakref

import numpy as np
import pytest
from scipy import linalg

from geohydro.runoff import Cascade, StoreNetwork

STEP_H = 0.5


def river(count):
    """A random tree, whose channel stores are up to 30,000 times as quick as its hillslopes."""
    rng = np.random.default_rng(0)
    downstream = [-1, *(rng.integers(max(cell - 30, 0), cell) for cell in range(1, count))]
    kc_h = 10 ** rng.uniform(-4, -0.5, count)
    return Cascade(rng.uniform(0.1, 1, count), rng.uniform(0.2, 3, count), kc_h, downstream)


def times_on_the_way(cascade, cell):
    times_h = [cascade.ko_h[cell]]
    while cell >= 0:
        times_h.append(cascade.kc_h[cell])
        cell = cascade.downstream[cell]
    return np.array(times_h)


def s_curve_by_scipy(times_h, steps):
    """Of stores in series, at the end of each step."""
    rates = 1 / times_h
    advance = linalg.expm(STEP_H * (np.diag(np.append(-rates, 0)) + np.diag(rates, 1)))
    return np.array([np.linalg.matrix_power(advance, step + 1)[0, -1] for step in range(steps)])


@pytest.mark.parametrize("count", [12, 1000])
def test_each_cell_responds_as_the_stores_on_its_way_do(count):
    cascade = river(count)
    ordinates = cascade._cell_ordinates(STEP_H)
    np.testing.assert_allclose(ordinates.sum(axis=0), 1, rtol=1e-12)
    for cell in (0, count // 2, count - 1):
        expected = s_curve_by_scipy(times_on_the_way(cascade, cell), len(ordinates))
        np.testing.assert_allclose(ordinates[:, cell].cumsum(), expected, rtol=0, atol=1e-9)


def test_the_lag_and_the_s_curve_of_a_large_cascade():
    cascade = river(1000)
    lags_h = [times_on_the_way(cascade, cell).sum() for cell in range(1000)]
    assert cascade.stores().lag_h() == pytest.approx(np.average(lags_h, weights=cascade.area_km2), rel=1e-12)
    np.testing.assert_array_equal(cascade.stores().delivered(), 1)
    expected = s_curve_by_scipy(times_on_the_way(cascade, 999), 30)
    np.testing.assert_allclose(cascade.stores(999).s_curve(STEP_H * np.arange(1, 31)), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("by_cell", [None, [1, 1, 1], [1, 0, 2]])
def test_the_flow_is_the_sum_of_the_flows_of_the_cells(by_cell):
    cascade, excess_mm = river(3), np.array([4.0, 0, 6])
    flow_m3s = cascade.hydrograph(excess_mm if by_cell is None else np.outer(excess_mm, by_cell), STEP_H)
    expected = 0
    for cell, factor in enumerate(by_cell or [1, 1, 1]):
        shares = np.diff(s_curve_by_scipy(times_on_the_way(cascade, cell), 40), prepend=0)
        expected += np.convolve(factor * excess_mm, shares)[:40] * cascade.area_km2[cell] * 1000 / (3600 * STEP_H)
    np.testing.assert_allclose(flow_m3s[:40], expected, rtol=0, atol=1e-9)


def test_ordinates_are_found_once_for_a_step_and_go_with_their_cascade(monkeypatch):
    steps_h, ordinates = [], StoreNetwork.ordinates

    def counted(stores, step_h, **options):
        steps_h.append(step_h)
        return ordinates(stores, step_h, **options)

    monkeypatch.setattr(StoreNetwork, "ordinates", counted)
    cascade = river(3)
    for step_h in (1, 2, 1, 2):
        cascade.hydrograph([[1, 2, 3]], step_h)
    assert steps_h == [1, 2]
    kept = weakref.ref(cascade._cell_ordinates(1))
    del cascade
    gc.collect()
    assert kept() is None
