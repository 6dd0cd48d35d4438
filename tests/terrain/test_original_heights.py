"""The DEM as it was read comes back after its memory has been freed. The terrain is synthetic."""

import numpy as np
import pytest

import geohydro
from geohydro.terrain.basin import measure_conditioning
from tests.support.terrain import hills, make_dem


@pytest.mark.parametrize("keys", [{}, {"depressions": "breach"}, {"sea_level_m": 1}])
def test_the_heights_the_edge_and_the_conditioning_are_unchanged(keys, doubts):
    heights = hills(3, (700, 501)) + np.random.default_rng(0).normal(0, 1, (700, 501))  # two strips
    heights -= np.percentile(heights, 10)
    heights[300:303, 200:204] = heights[:40, 250] = np.nan
    flow = geohydro.route(make_dem(heights), **keys)
    lighter = flow.without_original()
    expected = np.where(np.isnan(flow.elevation) & ~np.isnan(heights), -np.inf, flow.dem.elevation)
    assert np.isinf(expected).any() == ("sea_level_m" in keys)
    for window in (np.s_[0:700, 0:501], np.s_[490:510, 7:300], np.s_[699:700, 500:501]):
        np.testing.assert_array_equal(lighter.original[window], expected[window])

    def measured(own):
        doubts.clear()
        return measure_conditioning(geohydro.delineate(own)), list(doubts)

    assert measured(lighter) == measured(flow)
