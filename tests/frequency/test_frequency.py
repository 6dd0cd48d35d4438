from typing import get_args

import numpy as np
import pandas as pd
import pytest
from lmoments3 import distr
from scipy import integrate, stats

import geohydro
from geohydro.frequency import Distribution, annual_maxima, fit_distribution, joint_exceedance, return_levels
from geohydro.frequency.distributions import Name
from tests.support.needs import shared
from tests.support.studies import command, summary_of, table_of, warned

# Table 5-4 of Hsu's drainage paper.
ONE_DAY = [
    111.2,
    213.6,
    182.1,
    138.0,
    167.5,
    223.4,
    302.4,
    601.3,
    345.0,
    377.7,
    300.7,
    430.5,
    255.1,
    271.7,
    417.8,
    166.6,
]
TWO_DAYS = [
    167.5,
    301.3,
    256.8,
    207.6,
    222.8,
    243.3,
    460.9,
    961.1,
    418.0,
    647.5,
    515.3,
    714.1,
    351.0,
    389.0,
    615.1,
    251.5,
]
PERIODS = np.array([2, 5, 10, 20, 25, 50])
SAMPLES = [ONE_DAY, TWO_DAYS, 1000 - np.array(ONE_DAY)]


def in_scipy(fit):
    if fit.name == "pearson5":
        return stats.invgamma(fit.shape, scale=fit.scale)
    return (
        stats.genextreme(-fit.shape, fit.location, fit.scale)
        if fit.name in ("gev", "gumbel")
        else stats.pearson3(fit.shape, fit.location, fit.scale)
    )


@pytest.mark.parametrize(
    ("sample", "name", "expected"),
    [
        (ONE_DAY, "lognormal", [256, 376, 460, 541, 570, 654]),
        (TWO_DAYS, "lognormal", [372, 569, 710, 851, 900, 1048]),
        (ONE_DAY, "pearson3", [261, 380, 454, 522, 544, 608]),
        (TWO_DAYS, "pearson3", [382, 585, 715, 835, 875, 990]),
        (ONE_DAY, "logpearson3", [256, 376, 459, 540, 568, 651]),
        (TWO_DAYS, "logpearson3", [364, 565, 719, 881, 939, 1122]),
        (
            ONE_DAY,
            "gumbel",
            [260, 375, 450, 523, 546, 617],
        ),  # as corrected; the printed column does not follow from the data
    ],
)
def test_table_5_6(sample, name, expected):
    np.testing.assert_allclose(fit_distribution(sample, name, "moments").return_level(PERIODS), expected, rtol=0.005)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize(
    ("name", "peer"),
    [("gumbel", "gum"), ("gev", "gev"), ("pearson3", "pe3"), ("lognormal", "nor"), ("logpearson3", "pe3")],
)
def test_lmoments_equal_lmoments3(sample, name, peer):
    logarithmic, family = name.startswith("log"), getattr(distr, peer)
    expected = family.ppf(1 - 1 / PERIODS, **family.lmom_fit(np.log(sample) if logarithmic else np.array(sample)))
    np.testing.assert_allclose(
        fit_distribution(sample, name).return_level(PERIODS), np.exp(expected) if logarithmic else expected, rtol=1e-5
    )


def test_pearson5_and_gev_have_the_samples_moments():
    for name in ("pearson5", "gev"):
        mean, variance, skew = in_scipy(fit_distribution(ONE_DAY, name, "moments")).stats("mvs")
        assert (mean, variance) == pytest.approx((np.mean(ONE_DAY), np.var(ONE_DAY, ddof=1)))
    assert skew == pytest.approx(stats.skew(ONE_DAY, bias=False))
    fitted = in_scipy(fit_distribution(ONE_DAY, "pearson5"))
    assert [fitted.mean(), integrate.quad(lambda p: fitted.ppf(p) * (2 * p - 1), 0, 1)[0]] == pytest.approx(
        stats.lmoment(ONE_DAY, [1, 2]).tolist()
    )


@pytest.mark.parametrize(
    ("name", "truth", "options"),
    [
        ("gumbel", stats.gumbel_r(100, 30), {}),
        ("gev", stats.genextreme(-0.2, 100, 30), {}),
        ("pearson3", stats.pearson3(0.8, 100, 30), {}),
        ("pearson5", stats.invgamma(6, 0, 500), {"floc": 0}),
    ],
)
def test_likelihood_is_no_less_than_scipys(name, truth, options):
    sample = truth.rvs(60, random_state=1)
    theirs = truth.dist(*truth.dist.fit(sample, *truth.args[:-2], loc=truth.args[-2], scale=truth.args[-1], **options))
    ours = fit_distribution(sample, name, "likelihood")
    assert in_scipy(ours).logpdf(sample).sum() >= theirs.logpdf(sample).sum() - 1e-6
    assert ours.return_level(100) == pytest.approx(theirs.ppf(0.99), rel=1e-3)


@pytest.mark.parametrize("name", get_args(Name))
@pytest.mark.parametrize("sample", SAMPLES[1:])
def test_the_cdf_undoes_the_quantile(name, sample):
    fitted = fit_distribution(sample, name)
    np.testing.assert_allclose(fitted.cdf(fitted.return_level(PERIODS)), 1 - 1 / PERIODS)


def test_gev_sign_and_zero_skew():
    assert Distribution("gev", 100, 30, 0.2).return_level(100) == pytest.approx(326.40, abs=0.005)
    assert fit_distribution([10, 20, 30, 40, 50], "pearson3", "moments").return_level(100) == pytest.approx(
        stats.norm.ppf(0.99, 30, 250**0.5)
    )


def test_intervals_have_the_width_that_theory_gives(doubts):
    sample = stats.lognorm(0.4, scale=100).rvs(200, random_state=0)
    levels, fits = return_levels(sample, [100], distributions=["lognormal"], estimator="moments")
    error = np.log(sample).std(ddof=1) * np.sqrt((1 + 2.326**2 / 2) / 200)
    assert np.log(levels["upper"] / levels["lower"]).item() == pytest.approx(2 * 1.645 * error, rel=0.08)
    assert fits["anderson_darling"].item() == pytest.approx(
        stats.goodness_of_fit(stats.norm, np.log(sample), statistic="ad", n_mc_samples=1).statistic
    )
    assert not doubts
    assert (
        return_levels(np.random.default_rng(0).uniform(1, 2, 200), [10], distributions=["gumbel"])[1]["p_value"].item()
        < 0.01
    )


def test_annual_maxima_of_a_record_that_starts_in_july():
    rain = pd.Series(0.0, pd.date_range("2000-07-02", "2005-01-01", freq="D"))
    rain[["2000-08-01", "2001-11-05", "2001-11-06", "2003-01-01", "2003-06-01", "2004-02-01"]] = [5, 30, 20, 40, 10, 15]
    calendar = annual_maxima(rain).set_index("year")
    assert calendar["value"].to_dict() == {
        2000: 5,
        2001: 30,
        2002: 40,
        2003: 10,
        2004: 15,
    }  # the stamp of 1 January ends 2002
    assert calendar.index[calendar["partial"]].tolist() == calendar.index[~calendar["used"]].tolist() == [2000]
    water = annual_maxima(rain, duration_h=48, year_start_month=10).set_index("year")
    assert water["value"].to_dict() == {2000: 5, 2001: 0, 2002: 50, 2003: 40, 2004: 15, 2005: 0}
    assert water.index[water["partial"]].tolist() == [2000, 2005]


def test_joint_exceedance_equals_the_normal_integral():
    correlation = [[1, 0.7], [0.7, 1]]
    table = joint_exceedance([[0.1, 0.02]], correlation)
    both = stats.multivariate_normal(cov=correlation).cdf(stats.norm.ppf([0.1, 0.02]))
    assert table["all"][0] == pytest.approx(both, abs=4 * table["all_standard_error"][0])
    assert table["any"][0] == pytest.approx(0.12 - both, abs=1.5e-3)
    assert table.equals(joint_exceedance([[0.1, 0.02]], correlation))


def test_the_command_on_a_list(tmp_path):
    pd.DataFrame({"年度": range(49, 65), "one_day": ONE_DAY, "two_days": TWO_DAYS}).to_csv(
        tmp_path / "maxima.csv", index=False
    )
    assert "--column" in command("frequency", tmp_path / "maxima.csv", "-o", tmp_path / "out").stderr
    assert (
        command(
            "frequency",
            tmp_path / "maxima.csv",
            "--column",
            "one_day",
            "--estimator",
            "moments",
            "-o",
            tmp_path / "out",
        ).exit_code
        == 0
    )
    levels = table_of(tmp_path / "out", "return_levels").set_index(["distribution", "return_period"])
    assert set(levels.index.levels[0]) == set(get_args(Name))
    assert levels.loc[("pearson3", 50), "value"] == pytest.approx(608, rel=0.005)
    assert (levels["lower"] < levels["value"]).all()
    assert (levels["value"] < levels["upper"]).all()
    assert warned(summary_of(tmp_path / "out"), "short: 16 years")
    assert warned(summary_of(tmp_path / "out"), "far extrapolation")

    (tmp_path / "study.toml").write_text(
        '[frequency]\nseries = "maxima.csv"\ncolumns = ["one_day", "two_days"]\ndistributions = ["gumbel"]\nflood = {'
        " one_day = 450, two_days = 700 }"
    )
    geohydro.run(tmp_path / "study.toml", tmp_path / "joint")
    ten_years = table_of(tmp_path / "joint", "joint_exceedance").iloc[2]
    assert 0.08 < ten_years["all"] < 0.1 < ten_years["any"] < 0.12  # the two rise and fall almost together


def test_the_command_on_a_record_and_on_usgs_peaks(tmp_path):
    rain = pd.Series(
        np.random.default_rng(0).exponential(5, 3653).round(1),
        pd.date_range("2000-01-02", periods=3653, name="date"),
        name="rain",
    )
    rain.to_csv(tmp_path / "rain.csv")
    assert (
        command(
            "frequency", tmp_path / "rain.csv", "--quantity", "rain", "--duration", 72, "-o", tmp_path / "rain"
        ).exit_code
        == 0
    )
    np.testing.assert_allclose(
        table_of(tmp_path / "rain", "annual_maxima")["value"], rain.rolling(3).sum().shift(-1, "D").resample("YE").max()
    )
    assert (
        command(
            "frequency", shared("records/usgs_peaks.rdb"), "--estimator", "likelihood", "-o", tmp_path / "peaks"
        ).exit_code
        == 0
    )
    assert table_of(tmp_path / "peaks", "annual_maxima")["value"].tolist()[:3] == [3640, 3800, 1510]
