"""Years with no flood. All records are synthetic."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geohydro
from geohydro import InputError
from geohydro.core.recurrence import reduced_variate
from geohydro.frequency import return_levels
from geohydro.frequency.distributions import Name
from geohydro.frequency.joint import normal_score_correlation

FLOODS = np.array([12, 85, 30, 240, 55, 8, 130, 40.0])
DESERT = [*FLOODS, *[0.0] * 22]
SHARE = 8 / 30
OF_FLOODS = stats.lognorm(np.log(FLOODS).std(ddof=1), scale=stats.gmean(FLOODS))
LOGNORMAL = {"distributions": "lognormal", "estimator": "moments"}
LIMITS = ["lower", "value", "upper"]


def test_levels_chances_and_fit_are_those_of_the_mixed_distribution(doubts):
    analysis = geohydro.frequency_analysis(DESERT, return_periods=[2, 5, 50], flood={"wadi": 100}, **LOGNORMAL)
    assert analysis.levels["value"].tolist() == pytest.approx([0, *OF_FLOODS.isf(1 / (SHARE * np.array([5, 50])))])
    assert analysis.given_flood["yearly_chance"].item() == pytest.approx(SHARE * OF_FLOODS.sf(100))
    assert analysis.fits["kolmogorov_smirnov"].item() == pytest.approx(stats.kstest(FLOODS, OF_FLOODS.cdf).statistic)
    assert analysis.fits["flood_share"].item() == SHARE
    assert any("a flood in only 8 of its 30 years" in text for text in doubts)
    assert not any("low outliers" in text for text in doubts)


def test_likelihood_equals_scipys_gumbel_of_the_floods():
    levels, _ = return_levels(DESERT, [20], distributions=["gumbel"], estimator="likelihood")
    assert levels["value"].item() == pytest.approx(stats.gumbel_r(*stats.gumbel_r.fit(FLOODS)).isf(1 / (20 * SHARE)))


@pytest.mark.parametrize("estimator", ["moments", "lmoments", "likelihood"])
def test_every_distribution_is_that_of_the_floods_alone(estimator):
    levels, fits = return_levels(DESERT, [2, 3.75, 3.8, 75], estimator=estimator, resamples=20)
    alone, _ = return_levels(FLOODS, [75 * SHARE], estimator=estimator, resamples=1)
    assert fits["distribution"].tolist() == list(get_args(Name))
    np.testing.assert_allclose(levels.query("return_period == 75")["value"], alone["value"])
    assert (levels.query("return_period <= 3.75")["value"] == 0).all()
    assert (levels[LIMITS] >= 0).all(axis=None)


def test_the_interval_holds_the_doubt_about_the_share():
    # The floods hardly differ, so a level is about 100 if the number of floods is enough for it, and else 0.
    periods = np.array([2, 3, 5, 10])
    levels, _ = return_levels([*(100 + FLOODS / 1e3), *[0] * 22], periods, distributions=["lognormal"])
    for limit, count in zip(("lower", "upper"), stats.binom(30, SHARE).interval(0.9), strict=True):
        np.testing.assert_allclose(levels[limit], 100 * (count / 30 > 1 / periods), atol=0.5)


def test_drawn_records_with_too_few_floods_to_fit_still_count():
    # With 3 floods in 30 years, 18 % of the drawn records have under two, and so no 20-year flood.
    levels, _ = return_levels([10, 20, 40, *[0] * 27], [20], distributions=["lognormal"], confidence=0.8)
    assert levels["lower"].item() == 0 < levels["value"].item()


def test_the_figure_and_the_text_agree_with_the_levels():
    analysis = geohydro.frequency_analysis(DESERT, **LOGNORMAL)
    axes = analysis.plot()
    places, drawn = axes.lines[0].get_data()
    chances = stats.gumbel_r.sf(places)
    np.testing.assert_allclose(drawn, OF_FLOODS.isf(np.minimum(chances / SHARE, 1)))
    places, plotted = axes.collections[0].get_offsets().T
    assert plotted.tolist() == sorted(DESERT)
    gringorten = stats.mstats.plotting_positions(np.sort(FLOODS), 0.44, 0.44)
    np.testing.assert_allclose(places[-8:], reduced_variate(1 / (SHARE * (1 - gringorten))))
    assert places[:-8].max() < reduced_variate(1 / SHARE)
    assert "The 8 floods of 30 years were fitted" in analysis._repr_html_()


def test_bulletin_17c_gives_no_flood_that_is_more_common_than_floods():
    analysis = geohydro.frequency_analysis(DESERT, estimator="bulletin17c", return_periods=[2, 5, 10], flood={"a": 1})
    assert (analysis.levels[LIMITS] > 0).to_numpy().tolist() == [[0, 0, 0], [0, 1, 1], [1, 1, 1]]
    assert analysis.given_flood["yearly_chance"].item() == SHARE


@pytest.mark.parametrize("keys", [{}, {"peak_threshold": 5, "record_years": 30}])
def test_no_level_of_a_record_without_zeros_is_negative(keys):
    levels = geohydro.frequency_analysis(FLOODS, distributions="gumbel", return_periods=[1.05, 100], **keys).levels
    assert levels[LIMITS].min(axis=None) == levels["value"][0] == 0
    assert levels["value"][1] > FLOODS.mean()


def test_among_negative_values_zero_is_a_value_like_any_other():
    levels_m = np.array([-1.2, -0.7, -0.4, 0, 0.3, 1.1])
    low, high = (return_levels(levels_m + datum, [1.5, 10], distributions=["gumbel"])[0] for datum in (0, 50))
    np.testing.assert_allclose(low[LIMITS], high[LIMITS] - 50)


@pytest.mark.parametrize("floods", [[], [40, 90]])
def test_too_few_floods_are_refused(floods):
    with pytest.raises(InputError, match=rf"a flood in only {len(floods)} of its .* Use a longer record"):
        geohydro.frequency_analysis([*floods, *[0] * 20])


def two_rivers(years, correlation):
    """Their normal scores have that correlation. A flood comes in 25 % of the years at one, and 40 % at the other."""
    scores = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).rvs(years, random_state=0)
    return pd.DataFrame(100 * np.maximum(scores - stats.norm.isf([0.25, 0.4]), 0), columns=["east", "west"])


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_dry_years_do_not_weaken_the_correlation(correlation):
    assert normal_score_correlation(two_rivers(20_000, correlation))[0, 1] == pytest.approx(correlation, abs=0.04)


def test_a_level_of_zero_is_passed_only_in_years_with_a_flood():
    rivers = two_rivers(60, 0.7)
    analysis = geohydro.frequency_analysis(rivers, columns=["east", "west"], return_periods=1.5, **LOGNORMAL)
    shares = (rivers > 0).mean()
    both = stats.multivariate_normal(cov=analysis.correlation).cdf(stats.norm.ppf(shares))
    assert analysis.joint[["all", "any"]].iloc[0].tolist() == pytest.approx([both, shares.sum() - both], abs=2e-3)
