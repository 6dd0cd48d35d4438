import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from geohydro import InputError
from geohydro.sediment import ErosionLaw, yearly_yields
from geohydro.sediment.erosion import Persistence


def test_each_term_by_hand():
    law = ErosionLaw(erosion_kg_m2_s=2, erosion_exponent=2, threshold_mm_h=5, rain_exponent=3, wetness_effect=-1)
    rates = law.rates_kg_m2_s([25] * 30 + [4], 1, rain_mm=[30] * 31, wetness=[0.5] * 31)
    assert rates[-2:] == pytest.approx([2 * 2**2 * 2**3 * np.exp(0.5), 0])
    with pytest.raises(InputError, match=r"Add \[soil\]"):
        law.rates_kg_m2_s([1], 1)


def test_the_supply_follows_its_equation_at_any_step():
    excess_mm_h = np.r_[[20] * 6, [0] * 48, [10] * 6]
    law = ErosionLaw(erosion_kg_m2_s=1e-5, supply_kg_m2=0.1, supply_recovery_days=3)

    def changes(hours, state):
        eroding = 1e-5 * 3600 * excess_mm_h[min(int(hours), 59)] / 10 * state[0]
        return (1 - state[0]) / 72 - eroding / 0.1, eroding

    eroded = solve_ivp(changes, (0, 60), (1, 0), t_eval=(6, 60), max_step=0.05, rtol=1e-8, atol=1e-10).y[1]
    for step_h, excess_mm in ((1, excess_mm_h), (6, 6 * excess_mm_h[::6]), (0.25, np.repeat(excess_mm_h / 4, 4))):
        total = np.cumsum(law.rates_kg_m2_s(excess_mm, step_h)) * 3600 * step_h
        assert total[[round(6 / step_h) - 1, -1]] == pytest.approx(eroded, rel=1e-4)


def test_chance_seldom_shows_a_drift_and_a_step_always_does():
    rng, days = np.random.default_rng(0), np.arange(40) * 20.0
    noises = rng.normal(0, 0.4, (100, 40))
    assert sum(Persistence.likeliest(days, levels, wanted=None).share > 0 for levels in noises) <= 5
    for noise in noises[:10]:
        levels = noise + np.log(5) * (days > 400)
        drift = Persistence.likeliest(days, levels, wanted=None).drift(levels)
        factors = drift.at(days)
        assert np.median(factors[22:]) / np.median(factors[:19]) == pytest.approx(5, rel=0.35)
        assert drift.at(np.array([-5000, 5000])).tolist() == [1, 1]


def test_years_are_added_up_and_gaps_are_not_filled():
    load = pd.Series(1.0, pd.date_range("2019-10-01 01:00", "2021-12-01", freq="h"))
    load["2021-01-01 01:00":"2021-02-01 00:00"] = np.nan
    years = yearly_yields(load, year_start_month=10).set_index("year")
    assert years["yield_t"].to_dict() == pytest.approx({2020: 366 * 86.4, 2021: 334 * 86.4, 2022: 61 * 86.4})
    assert years["complete"].tolist() == [True, False, False]
    with pytest.raises(InputError, match="steady step"):
        yearly_yields(load.dropna())
