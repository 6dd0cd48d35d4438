from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geohydro.calibration import efficiency
from geohydro.calibration.loss_prediction import fit_loss_law
from geohydro.runoff import curve_number_excess
from geohydro.runoff.losses import (
    fit_curve_number,
    matched_excess,
    matching_curve_number,
    phi_index_mm,
    share_among_cells,
)
from geohydro.runoff.programmed_losses import lp_unit_hydrograph, nlp_excess
from geohydro.runoff.storms import Record, cut_storm, filtered_baseflow, find_storms, straight_line_baseflow

RAIN = np.array([2.0, 8, 20, 12, 0, 5, 1])
UNIT = np.diff(stats.gamma.cdf(np.arange(41), 3, scale=1.5))


def record_of(rain, excess, base=0.1):
    flow = np.convolve(excess, UNIT)[: rain.size] + base  # 3.6 km² make 1 mm an hour 1 m³/s
    return Record(
        pd.date_range("2020-01-01", periods=rain.size, freq="h"), 1, rain[:, None], rain, flow, np.array([3.6])
    )


@pytest.mark.parametrize("shape", ["phi", "proportional", "curve_number", "curve_number_0"])
@pytest.mark.parametrize("depth", [0, 0.01, 19, 48])
def test_matched_losses_leave_the_depth(shape, depth):
    excess = matched_excess(RAIN, depth, shape)
    assert excess.sum() == pytest.approx(depth, rel=1e-10)
    assert np.all((excess >= 0) & (excess <= RAIN))


def test_phi_index_and_curve_numbers():
    assert phi_index_mm(RAIN, 19) == pytest.approx(7)  # 1 + 13 + 5
    assert matching_curve_number(127, 2.893 * 25.4) == pytest.approx(80, abs=0.01)
    assert fit_curve_number(3 * RAIN, curve_number_excess(3 * RAIN, 1, curve_number=67.3)) == pytest.approx(
        67.3, abs=1e-3
    )


def test_cells_share_the_excess_exactly():
    rng = np.random.default_rng(0)
    rain, areas = rng.exponential(4, (50, 5)) * (rng.random((50, 5)) < 0.7), rng.uniform(1, 9, 5)
    basin = matched_excess(rain @ areas / areas.sum(), 40, "phi")
    excess = share_among_cells(rain, areas, basin)
    np.testing.assert_allclose(excess @ areas / areas.sum(), basin, atol=1e-12)
    assert np.all((excess >= 0) & (excess <= rain))
    np.testing.assert_allclose(share_among_cells(np.array([[10.0, 1]]), np.ones(2), np.array([2.0])), [[4, 0]])


def test_lp_recovers_a_known_unit_hydrograph():
    np.testing.assert_allclose(
        lp_unit_hydrograph(RAIN, np.convolve(RAIN, UNIT / UNIT.sum()), 40), UNIT / UNIT.sum(), atol=1e-6
    )


@pytest.mark.parametrize("steps", [60, 300])
def test_nlp_recovers_the_hydrograph_of_known_losses(steps):
    rain = np.pad(np.random.default_rng(1).gamma(1.5, 3, steps // 5), (0, steps - steps // 5))
    unit = np.diff(stats.gamma.cdf(np.arange(steps // 2), 3, scale=steps / 50))
    direct = np.convolve(np.maximum(rain - 1 - 9 * np.exp(-np.arange(steps) / (steps / 15)), 0), unit / unit.sum())[
        :steps
    ]
    by_phi = matched_excess(rain, direct.sum(), "phi")
    excess, ordinates = nlp_excess(rain, direct, unit.size)
    assert (
        efficiency(direct, np.convolve(excess, ordinates)[:steps])
        > 0.9999
        > efficiency(direct, np.convolve(by_phi, lp_unit_hydrograph(by_phi, direct, unit.size))[:steps])
    )
    assert excess.sum() == pytest.approx(direct.sum())
    assert np.all((excess >= 0) & (excess <= rain))


def test_baseflow():
    np.testing.assert_allclose(straight_line_baseflow(np.array([2.0, 1, 9, 5, 4])), [2, 1, 2, 3, 4])
    keep = np.exp(-1 / 24)  # after a lasting rise, the quick part decays from (1 + keep) / 2 of it
    np.testing.assert_allclose(
        filtered_baseflow(np.array([1.0, 3, 3, 3]), 1, 24), [1, *(3 - (1 + keep) * keep ** np.arange(3))]
    )


def test_storms_are_found_and_bad_ones_set_aside():
    rain = np.zeros(900)
    for start, scale in ((50, 1), (300, 2), (600, 0.1), (800, 1.5)):
        rain[start : start + 7] = scale * RAIN
    record = record_of(rain, rain / 2)
    found = find_storms(record)
    assert [steps.start for steps in found] == [299, 799, 49]
    for steps in found:
        assert cut_storm(record, steps).direct_mm.sum() == pytest.approx(rain[steps].sum() / 2, rel=0.06)
    assert "more runoff" in cut_storm(record_of(rain, 1.2 * rain), found[0])
    holed = np.where(np.arange(900) == 310, np.nan, 1)
    assert cut_storm(replace(record, flow_m3s=record.flow_m3s * holed), found[0]) == "flow is missing in 1 step"
    assert "flow is high" in cut_storm(
        replace(record, flow_m3s=np.where(np.arange(900) > 307, np.nan, record.flow_m3s)), found[0]
    )


def test_a_known_loss_law_comes_back():
    storms = []
    for base, scale in zip(np.geomspace(0.1, 3, 8), [2, 1, 3, 1.5, 2.5, 1, 2, 3], strict=True):
        rain = np.pad(scale * RAIN, (1, 60))
        excess = curve_number_excess(rain, 1, curve_number=25400 / (254 + 60 * base**-0.5), abstraction_ratio=0.05)
        storms.append(cut_storm(record_of(rain, excess, base), slice(0, rain.size)))
    law = fit_loss_law(storms)
    assert (law.predictor, law.abstraction_ratio) == ("flow", 0.05)
    assert law.exponent == pytest.approx(-0.5, abs=0.01)
    assert [law.depth_mm(storm) for storm in storms] == pytest.approx(
        [storm.direct_mm.sum() for storm in storms], rel=0.005
    )
