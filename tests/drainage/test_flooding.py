import numpy as np
import pytest
import shapely
from affine import Affine

from geohydro.drainage import Inflow, LowBasin, Network, Series, cut_basin
from geohydro.drainage.flooding import (
    DamageTable,
    basin_floods,
    duration_curve,
    expected_annual_damage,
    overflow_volume_m3,
)
from geohydro.terrain import Dem
from tests.drainage.cases import run


def test_duration_area_and_damage_of_a_wedge_that_fills_and_empties():
    # The area is 10 ha per metre, so a flow that grows as t raises the level by 0.1 m an hour; then all is reversed.
    basin, rate = LowBasin("wedge", [0, 2], [0, 20]), 1e4 / 3600
    flow = Series([0, 10, 10 + 1e-9, 19.9, 19.9 + 1e-9], [0, rate, -rate, -rate / 100, 0])
    result = run(Network(basins=[basin], inflows=[Inflow("wedge", flow)]), 19.9)
    curve = duration_curve(result, basin).iloc[1:]
    assert curve["duration_h"].to_numpy() == pytest.approx(20 * (1 - curve["level_m"]), abs=1e-3)
    assert curve["area_ha"].to_numpy() == pytest.approx(10 * curve["level_m"])
    # At depth × duration per hectare, the damage is ∫ 10 · d · 20 d over depths d up to 1 m.
    table = DamageTable(np.array([2.0]), np.array([30.0]), np.array([[60.0]]))
    flood = basin_floods(result, {"wedge": table}, {"wedge": 0}).iloc[0]
    assert flood["damage"] == pytest.approx(200 / 3, rel=1e-3)
    assert flood[["peak_level_m", "quick_level_m", "flooded_area_ha"]].tolist() == pytest.approx([1, 1, 10])


def test_the_overflow_is_the_tip_of_the_hydrograph():
    assert overflow_volume_m3(Series([0, 2, 6], [0, 10, 0]), 5, 8) == pytest.approx(3600 * 3 * 5 / 2)


def test_expected_annual_damage():
    assert expected_annual_damage({2: 0, 10: 100, 100: 500}) == pytest.approx(0.4 * 50 + 0.09 * 300 + 0.01 * 500)


@pytest.mark.parametrize("terrace_m", [1e-6, 1])
def test_a_curve_cut_from_a_dem_holds_what_its_cells_hold(terrace_m, doubts):
    heights = np.round(np.hypot(*np.mgrid[-100:101, -100:101]) / 25 / terrace_m) * terrace_m - 2
    dem = Dem.from_array(heights, transform=Affine(10, 0, 0, 0, -10, 2010))
    basin = cut_basin("cone", dem, shapely.box(0, 0, 2010, 2010))
    assert any("whole metres" in doubt for doubt in doubts) == (terrace_m == 1)
    for level in (-1.5, -0.4, 1.3, 9):
        assert basin.volume_m3(level) == pytest.approx(100 * np.maximum(level - heights, 0).sum(), rel=2e-3)
