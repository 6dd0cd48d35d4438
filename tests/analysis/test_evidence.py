"""Weighing estimates, against the textbook results for two of them."""

import numpy as np
import pytest

from geohydro.design.evidence import Evidence, weigh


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
