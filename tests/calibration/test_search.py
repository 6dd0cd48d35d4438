import numpy as np
import pandas as pd
import pytest

from geohydro.calibration import efficiency, hydrograph_scores, sce_ua
from geohydro.calibration.scores import storm_costs


def goldstein_price(points):
    x, y = points.T
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))


@pytest.mark.parametrize("seed", range(5))
def test_the_global_minimum_among_local_ones(seed):
    search = sce_ua(goldstein_price, {"x": (-2, 2), "y": (-2, 2)}, seed=seed, complexes=5)
    assert search.cost == pytest.approx(3, rel=1e-4)
    assert search.best == pytest.approx({"x": 0, "y": -1}, abs=1e-3)
    assert search.converged
    assert search.on_bound == ()


def test_rosenbrocks_valley_in_six_dimensions():
    search = sce_ua(
        lambda x: np.sum(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2, axis=1),
        dict.fromkeys("abcdef", (-5, 5)),
    )
    np.testing.assert_allclose(list(search.best.values()), 1, atol=1e-3)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_exact_bounds_fixed_parameters_and_one_trace_per_seed(logarithmic):
    observed = np.array([1.0, 5, 3])

    def cost(points):
        return np.array([1 - efficiency(observed, observed * row[0] / 1010 + row[1] - row[2]) for row in points])

    first, again, other = (
        sce_ua(cost, {"a": (1000.4, 1004.4), "b": (2, 2), "c": (1, 3)}, seed=seed, logarithmic=logarithmic)
        for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first.trace, again.trace)
    assert not first.trace.equals(other.trace)
    assert first.trace["a"].between(1000.4, 1004.4).all()
    assert (first.trace["b"] == 2).all()
    assert first.on_bound == ("a",)
    assert cost([list(first.best.values())])[0] == first.cost == first.trace["cost"].min()


def test_a_search_cut_short_says_so_and_nan_never_wins():
    search = sce_ua(
        lambda points: np.where(points[:, 0] < 0, np.nan, goldstein_price(points)),
        {"x": (-2, 2), "y": (-2, 2)},
        max_runs=40,
    )
    assert not search.converged
    assert search.best["x"] >= 0


def test_scores_by_hand():
    observed, simulated = np.array([0.0, 4, 2, 2]), np.array([0.0, 2, 3, 1])
    kge = 1 - np.linalg.norm(
        [np.corrcoef(observed, simulated)[0, 1] - 1, simulated.std() / observed.std() - 1, 0.75 - 1]
    )
    assert hydrograph_scores(observed, simulated, 0.5) == pytest.approx(
        {"ce": 0.25, "kge": kge, "peak_error_pct": -25, "peak_time_error_h": 0.5, "volume_error_pct": -25}
    )
    # Eqs. 30 to 32: weights 0.5, 1.5, 1, 1, and a peak that falls 1 short over 4 ordinates.
    assert storm_costs("weighted", observed, np.array([0, 4]))(simulated[None])[0, 0] == pytest.approx(
        np.sqrt(8 / 4) + 1 / 16
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_narrow_valley_beats_a_broad_slope_to_a_bound(seed):
    def cost(points):
        valley = 0.5 + 60 * ((points - [0.3, 0.5]) ** 2).sum(axis=1)
        return np.minimum(valley, 2.2 - points[:, 1] + (points[:, 0] - 0.1) ** 2)

    assert sce_ua(cost, {"x": (0, 1), "y": (0, 1)}, seed=seed).cost == pytest.approx(0.5, abs=1e-3)
