import numpy as np
import pytest

import geohydro
from geohydro import InputError
from geohydro.drainage import SchemeCost, benefit_cost
from tests.support.studies import table_of


@pytest.mark.parametrize("rate_pct", [0, 3, 12])
def test_the_yearly_payments_are_worth_the_cost(rate_pct):
    payment = SchemeCost(cost=1000, life_years=30, discount_rate_pct=rate_pct).annual_cost
    assert np.sum(payment / (1 + rate_pct / 100) ** np.arange(1, 31)) == pytest.approx(1000)


def test_only_the_further_cost_counts():
    costs = {
        name: SchemeCost(cost=cost, life_years=10, discount_rate_pct=0, yearly_cost=5)
        for name, cost in (("repair", 100), ("rebuild", 400), ("retreat", 50))
    }
    table = benefit_cost({"repair": 100, "rebuild": 40, "retreat": 120}, costs)
    np.testing.assert_allclose(table["benefit_cost_ratio"], [np.nan, 2, np.nan])
    np.testing.assert_allclose(table["net_annual_benefit"], [0, 30, -15])
    with pytest.raises(InputError, match="no cost: rebuild"):
        benefit_cost({"repair": 100, "rebuild": 40}, {})


@pytest.fixture
def pond(tmp_path):
    """A hectare that floods 0.36 m in 2 years and 0.72 m in 10, unless the flood is diverted. A metre costs 1,000."""
    (tmp_path / "damage.csv").write_text("depth_m,duration_h,damage_per_ha\n1,0.01,1000\n")
    (tmp_path / "flow.csv").write_text("time_h,q2,q10\n0,1,2\n1,1,2\n")
    return {
        "schemes": ["today", "diverted"],
        "basins": [{"name": "pond", "curve": [(0, 1), (2, 1)]}],
        "inflows": [
            {"to": "pond", "series": tmp_path / "flow.csv", "column": {2: "q2", 10: "q10"}, "schemes": "today"}
        ],
        "damage": tmp_path / "damage.csv",
        "money_unit": "<b>€</b>",
        "discount_rate_pct": 5,
        "costs": {"diverted": {"cost": 1000, "life_years": 20}},
    }


def test_a_study_compares_its_schemes_by_benefit_over_cost(pond, tmp_path):
    summary = geohydro.lowland_drainage(**pond).save(tmp_path / "out")["drainage"]
    saved = 0.4 * (360 + 720) / 2 + 0.1 * 720
    assert summary["annual_damage"][1]["benefit_cost_ratio"] == pytest.approx(saved / 80.2426)
    assert set(table_of(tmp_path / "out", "annual_damage")["money_unit"]) == {summary["money_unit"]}
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "208 &lt;b&gt;€&lt;/b&gt; a year more than it costs" in page


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"money_unit": None}, "need money_unit"),
        ({"discount_rate_pct": None}, "need discount_rate_pct"),
        ({"damage": None}, "a table of damage"),
        ({"return_periods": 10}, "two or more return periods"),
        ({"costs": {"divertd": {"cost": 1, "life_years": 2}}}, "every scheme after the first"),
    ],
)
def test_costs_that_cannot_be_compared_are_refused(pond, change, words):
    with pytest.raises(InputError, match=words):
        geohydro.lowland_drainage(**pond | change)


def test_a_rate_that_looks_like_a_fraction_is_doubted(pond, doubts):
    geohydro.lowland_drainage(**pond | {"discount_rate_pct": 0.05})
    assert any("If 5 % was meant" in doubt for doubt in doubts)
