"""Bulletin 17C. The seven examples are real; all other peaks are synthetic."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geohydro
from geohydro import InputError
from geohydro.frequency import fit_bulletin17c, low_outlier_threshold
from tests.support.needs import shared
from tests.support.studies import command, summary_of, table_of, warned

HUNDRED_YEARS_CFS = [4957, 13824, 22480, 39780, 4586, 10974, 317487]
PEAKS = (10 ** stats.norm(3.5, 0.2).ppf((np.arange(30) * 7 % 30 + 0.5) / 30)).round(-1)
YEARS = np.arange(1990, 2020)


@pytest.fixture(scope="module")
def published():
    return json.loads(shared("bulletin17c/examples.json").read_text())


@pytest.mark.parametrize("number", range(7))
def test_the_bulletins_examples(published, number):
    case = list(published["cases"].values())[number]
    fit = fit_bulletin17c(**{key: value for key, value in case.items() if key != "expected"})
    assert (fit.mean, fit.deviation, fit.skew) == pytest.approx(case["expected"], abs=1e-5)
    assert fit.distribution.return_level(100) == pytest.approx(HUNDRED_YEARS_CFS[number], rel=1e-4)


def test_the_published_low_outliers_and_weighted_skew(published):
    orestimba = np.array(published["cases"]["2 Orestimba"]["peaks"])
    assert np.count_nonzero(orestimba < low_outlier_threshold(orestimba)) == 30
    assert low_outlier_threshold(published["mgbt_08066300"]) == 284
    moose = fit_bulletin17c(published["cases"]["1 Moose"]["peaks"], regional_skew=0.44, regional_skew_mse=0.078)
    assert (moose.station_skew, moose.skew) == pytest.approx((0.397, 0.421), abs=5e-4)


def test_the_arkansas_river_through_the_keys_of_a_study(published):
    case = published["cases"]["4 Arkansas"]
    peaks = pd.DataFrame({"year": 1896 + np.arange(81), "peak": case["peaks"]})
    analysis = geohydro.frequency_analysis(
        peaks,
        estimator="bulletin17c",
        return_periods=100,
        historical_floods=dict(zip([1864, 1893, 1894, 1895], case["between"], strict=True)),
        perception_thresholds=[(1165, 2004, 150_000), (1859, 1892, 40_000), (1977, 2004, 20_000)],
    )
    fit = analysis.fits.iloc[0]
    assert fit["years"] == 840
    assert fit[["log10_mean", "log10_deviation", "shape"]].tolist() == pytest.approx(case["expected"], abs=1e-5)


def test_with_a_known_skew_of_zero_the_interval_is_that_of_the_noncentral_t():
    fit = fit_bulletin17c(PEAKS, regional_skew=0, regional_skew_mse=1e-8)
    factors = stats.nct(29, stats.norm.ppf(0.99) * 30**0.5).ppf([0.05, 0.95]) / 30**0.5
    exact = 10 ** (np.log10(PEAKS).mean() + factors * np.log10(PEAKS).std(ddof=1))
    assert fit.levels([100]).loc[0, ["lower", "upper"]].tolist() == pytest.approx(exact, rel=0.03)


def test_history_narrows_the_interval():
    def width(fit):
        return fit.levels([100]).eval("upper / lower").item()

    assert width(fit_bulletin17c(PEAKS, between=[(11_000, 11_000)], below=[(149, 10_000)])) < 0.8 * width(
        fit_bulletin17c(PEAKS)
    )


@pytest.mark.parametrize("dry", [0, 40])
def test_a_dry_year_is_named_and_does_not_move_the_floods(tmp_path, dry):
    table = pd.DataFrame({"year": YEARS, "peak": np.where(PEAKS.min() == PEAKS, dry, PEAKS)})
    table.to_csv(tmp_path / "peaks.csv", index=False)
    for estimator in ("moments", "bulletin17c"):
        assert (
            command("frequency", tmp_path / "peaks.csv", "--estimator", estimator, "-o", tmp_path / "out").exit_code
            == 0
        )
        cause = "a flood in only 29" if (dry, estimator) == (0, "moments") else "low outliers"
        assert warned(summary_of(tmp_path / "out"), cause, f"{dry} in 1990")
    found = table_of(tmp_path / "out", "return_levels").set_index("return_period")["value"]
    assert found[100] == pytest.approx(10 ** stats.norm(3.5, 0.2).ppf(0.99), rel=0.05)


def usgs_file(folder, more=(), codes=None):
    """The peaks come in November, and so belong to the next water year."""
    rows = [
        (f"{year - 1}-11-05", peak, (codes or {}).get(year, ""), "") for year, peak in zip(YEARS, PEAKS, strict=True)
    ]
    lines = ["# synthetic", "agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tyear_last_pk"]
    lines += ["5s\t15s\t10d\t6s\t8s\t33s\t4s"]
    lines += [f"USGS\t00000001\t{date}\t\t{peak:g}\t{code}\t{since}" for date, peak, code, since in [*more, *rows]]
    (folder / "peaks.rdb").write_text("\n".join(lines))
    return folder / "peaks.rdb"


def moments_of(file, **keys):
    fit = geohydro.frequency_analysis(file, estimator="bulletin17c", return_periods=100, **keys).fits.iloc[0]
    return fit[["log10_mean", "log10_deviation", "shape"]].tolist()


def expected(peaks=PEAKS, **keys):
    fit = fit_bulletin17c(peaks, **keys)
    return pytest.approx([fit.mean, fit.deviation, fit.skew])


def test_historical_peaks_stand_for_the_years_before_the_gauge(tmp_path, doubts):
    file = usgs_file(tmp_path, [("1890-00-00", 12_000, "7,Bm", ""), ("1930-03-00", 11_000, "7,Bd", "")])
    assert moments_of(file) == expected(between=[(12_000,) * 2, (11_000,) * 2], below=[(98, 11_000)])
    assert any("passed 11,000 from 1890 to 1989" in text for text in doubts)
    plain = geohydro.frequency_analysis(file, distributions="gumbel")
    assert plain.maxima.query("used")["year"].tolist() == YEARS.tolist()
    assert any("1890, 1930 (code 7) were left out" in text for text in plain.warnings)


def test_a_peak_that_is_the_highest_since_some_year_bounds_the_years_between(tmp_path):
    file = usgs_file(tmp_path, [("1950-03-01", 12_000, "7", 1899)])
    assert moments_of(file) == expected(between=[(12_000,) * 2], below=[(50 + 39, 12_000)])


def test_a_usgs_file_that_a_spreadsheet_saved_again(tmp_path):
    file = usgs_file(tmp_path, [("1890-00-00", 12_000, "7,Bm", "")])
    before = moments_of(file)
    file.write_text(re.sub(r"(\d{4})-11-05", r"11/25/\1", file.read_text()))
    assert moments_of(file) == before


def test_the_other_usgs_codes(tmp_path):
    file = usgs_file(
        tmp_path, [("1980-03-01", 9000, "O", "")], {2015: "3", 2016: "2,4", 2017: "8", 2018: "6", 2019: "C"}
    )
    bounds = [(0, PEAKS[26]), (PEAKS[27], np.inf)]
    assert moments_of(file) == expected(PEAKS[:25], between=bounds)
    assert moments_of(file, regulated="keep") == expected([*PEAKS[:25], *PEAKS[28:]], between=bounds)


def test_a_river_that_was_always_regulated_is_fitted_with_a_warning(tmp_path, doubts):
    assert moments_of(usgs_file(tmp_path, codes=dict.fromkeys(YEARS, "6"))) == expected()
    assert any("regulated" in text and "were kept" in text for text in doubts)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"estimator": "moments", "regional_skew": 0.1}, "needs estimator"),
        ({"regional_skew": 0.1}, "regional_skew_mse"),
        ({"historical_floods": {1995: 9000}}, "has a peak for 1995"),
        ({"perception_thresholds": [(1980, 1900, 9000)]}, "the first year, then the last"),
        ({"peaks_per_year": 2}, "annual peaks"),
        ({"low_threshold": 1e6}, "a lower low_threshold"),
    ],
)
def test_mistakes_are_refused(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        geohydro.frequency_analysis(pd.DataFrame({"year": YEARS, "peak": PEAKS}), **{"estimator": "bulletin17c"} | keys)
