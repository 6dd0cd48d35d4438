import numpy as np
import pytest
from scipy import stats

from geohydro import InputError
from geohydro.runoff import KwGiuh, StoreNetwork
from geohydro.runoff.convolution import convolve
from tests.support.papers import GOODWIN, GOODWIN_HYDRAULICS, path_sum

TIMES = np.linspace(0, 25, 173)


def test_the_solver_equals_the_path_sum():
    stores = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS).stores(10)
    np.testing.assert_allclose(stores.iuh(TIMES), path_sum(stores, TIMES), atol=1e-12)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-9, 1e-6])
def test_equal_and_near_equal_time_constants_give_the_gamma_distribution(gap):
    # The constants straddle 2 h evenly, so they depart from it only by the square of the gap.
    stores = StoreNetwork.chain(2 * (1 + gap * np.arange(-2, 3)))
    np.testing.assert_allclose(stores.iuh(TIMES), stats.gamma.pdf(TIMES, 5, scale=2), atol=1e-11)
    np.testing.assert_allclose(stores.s_curve(TIMES), stats.gamma.cdf(TIMES, 5, scale=2), atol=1e-11)
    assert stores.lag_h() == pytest.approx(10)
    assert stores.peak()[0] == pytest.approx(8, rel=1e-4)


def test_time_constants_nine_orders_apart():
    stores = StoreNetwork.chain([1e-7, 100])
    np.testing.assert_allclose(stores.iuh(TIMES * 20), path_sum(stores, TIMES * 20), atol=1e-13)


def test_ordinates_come_from_the_s_curve():
    np.testing.assert_allclose(StoreNetwork.chain([0.2] * 3).ordinates(1)[:3], [0.8753, 0.1219, 0.0027], atol=5e-5)


def test_what_is_lost_on_the_way_does_not_arrive():
    stores = StoreNetwork([1, 2], [1, 0], [[0, 0.5], [0, 0]], [0, 0.8])
    assert stores.ordinates(0.3).sum() == pytest.approx(0.4, rel=1e-12)
    np.testing.assert_allclose(stores.iuh(TIMES), path_sum(stores, TIMES), atol=1e-13)


def test_convolution_is_not_off_by_one():
    np.testing.assert_allclose(convolve(np.array([1.0, 2]), np.array([0.5, 0.3, 0.2])), [0.5, 1.3, 0.8, 0.4])


def test_a_network_that_makes_water_is_refused():
    with pytest.raises(InputError, match="more than 1"):
        StoreNetwork([1, 2], [1, 0], [[0, 0.9], [0, 0]], [0.5, 1])
