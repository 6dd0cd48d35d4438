"""Weighing estimates, against the textbook results for two of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geohydro.design.evidence import Evidence, weigh
from geohydro.design.observed import Correction, Gauge, ObservedCurve, peak_over_reading


def weighed(*lines):
    result = weigh([Evidence("observed", np.array([float(peak)]), errors, "") for peak, errors in lines])
    lower, upper = result.limits_m3s[:, 0]
    return result.peaks_m3s[0], np.log(upper / lower) / (2 * 1.644854), result


def test_independent_estimates_are_weighed_by_their_inverse_variances():
    peak, error, result = weighed((100, {"a": 0.3}), (150, {"b": 0.4}))
    assert result.weights[:, 0].tolist() == pytest.approx([0.64, 0.36])
    assert (peak, error) == pytest.approx((100**0.64 * 150**0.36, 0.24))


def test_a_shared_error_is_not_averaged_away():
    _, error, _ = weighed((100, {"model": 0.6, "a": 0.1}), (110, {"model": 0.6, "b": 0.1}))
    assert error == pytest.approx(np.sqrt(0.36 + 0.005))


def test_a_part_of_a_record_adds_nothing_to_the_whole():
    peak, error, _ = weighed((100, {"years": 0.1}), (120, {"years": 0.2, "model": 0.05}))
    assert (peak, error) == pytest.approx((100, 0.1))


def test_estimates_that_disagree_widen_the_interval():
    _, error, result = weighed((100, {"a": 0.1}), (300, {"b": 0.1}))
    assert result.disagree[0]
    assert error == pytest.approx(np.log(3) / 1.95996 / 2, rel=1e-4)


def test_an_estimate_of_no_flow_has_no_say():
    assert weighed((100, {"a": 0.3}), (0, {"b": 0.1}))[:2] == pytest.approx((100, 0.3))


def test_two_estimates_share_the_smaller_of_their_errors_from_one_source():
    """Their covariance is 0.1², and their own variances are 0.3² − 0.1² and 0.2²."""
    _, error, result = weighed((100, {"years": 0.3}), (110, {"years": 0.1, "model": 0.2}))
    assert result.weights[:, 0].tolist() == pytest.approx([1 / 3, 2 / 3])
    assert error == pytest.approx(np.sqrt(0.01 + 0.08 * 0.04 / 0.12))


@pytest.mark.parametrize("wrong_m3s", [10.0, 1000.0])
def test_an_estimate_that_lies_wholly_outside_the_possible_floods_has_no_weight(wrong_m3s):
    lines = [Evidence("observed", np.array([peak]), {str(peak): 0.3}, "") for peak in (100.0, wrong_m3s)]
    result = weigh(lines, np.array([[50.0], [200.0]]))
    assert result.weights[:, 0].tolist() == [1, 0]
    assert result.peaks_m3s[0] == pytest.approx(100)


def test_weights_that_change_with_the_return_period_give_no_rarer_flood_that_is_smaller():
    high = Evidence("observed", np.array([100.0, 110]), {"a": np.array([0.1, 1.0])}, "")
    low = Evidence("simulated", np.array([50.0, 55]), {"b": np.array([1.0, 0.1])}, "")
    assert weigh([high, low]).peaks_m3s.tolist() == pytest.approx([100 * 0.5 ** (1 / 101)] * 2)


def test_a_correction_has_the_standard_error_of_the_mean_of_its_floods():
    """Five floods that are all 1.5 times the simulated ones have no scatter. The usual 0.3 counts as three more."""
    simulated_m3s = pd.Series(1.0, pd.date_range("2020-01-01", periods=24 * 300, freq="h"))
    simulated_m3s.iloc[1000:6000:1000] = [100, 104, 96, 102, 98]
    correction = Correction.of(1.5 * simulated_m3s, simulated_m3s, 100)
    assert (correction.floods, correction.factor) == (5, pytest.approx(1.5, rel=1e-3))
    assert correction.error == pytest.approx(np.sqrt(3 * 0.3**2 / (4 + 3) / 5))


def test_fullers_ratio_is_that_of_his_formula_in_square_miles():
    assert peak_over_reading(24, 259) == pytest.approx(1 + 2 * 100**-0.3, rel=1e-3)
    assert peak_over_reading(12, 259) == pytest.approx(1 + 100**-0.3, rel=1e-3)
    assert peak_over_reading(1, 259) == 1


@pytest.mark.parametrize(("years", "period"), [(2, 100), (30, 100), (30, 2), (60, 10)])
def test_measured_floods_bound_a_flood_by_poissons_law(years, period):
    floods_m3s = np.arange(years, 0, -1.0)  # so the flood that is passed by k others is years − k
    curve = ObservedCurve(None, pd.DataFrame({"value": floods_m3s}), years)
    least_m3s, most_m3s = Gauge(name="", curve=curve, largest_m3s=years, largest_date="").possible_m3s([period])[:, 0]
    assert least_m3s == years - stats.poisson.ppf(0.95, -years * np.log(1 - 1 / period))
    fewest = stats.poisson.ppf(0.05, years / period)
    assert most_m3s == (years - fewest + 1 if fewest else np.inf)
