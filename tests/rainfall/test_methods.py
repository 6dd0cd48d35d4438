import numpy as np
import pandas as pd
import pytest
import shapely

from geohydro import InputError, SizeError
from geohydro.rainfall import (
    InverseDistance,
    Kriging,
    Thiessen,
    Variogram,
    areal,
    areal_rain,
    cross_validate,
    fit_variogram,
)
from geohydro.rainfall.quality import screen_rain
from geohydro.rainfall.sites import distances
from geohydro.rainfall.variogram import compare_variogram
from tests.support.needs import shared

LINEAR = Variogram(coefficient=1, exponent=1)
METHODS = [Kriging(LINEAR), Thiessen(), InverseDistance()]
SQUARE = {"square": shapely.box(0, 0, 10, 10)}


def at(*points):
    return pd.DataFrame(points, columns=["x", "y"], dtype=float)


def estimate(rain, gauges, areas, method):
    return areal_rain(pd.DataFrame(rain, dtype=float), gauges, areas, method).rain_mm.to_numpy()


@pytest.mark.parametrize("method", METHODS)
def test_equal_values(method):
    np.testing.assert_allclose(
        estimate([[0] * 4, [5] * 4], at((0, 0), (9, 1), (3, 8), (20, 20)), SQUARE, method), [[0], [5]]
    )


@pytest.mark.parametrize("method", [METHODS[0], METHODS[2]])
def test_coincident_gauges_count_as_their_mean(method, doubts):
    result = estimate(
        [[10, 20, 30], [np.nan, 20, 30]], at((0, 0), (0, 0), (10, 0)), {"middle": shapely.Point(5, 0)}, method
    )
    np.testing.assert_allclose(result, [[22.5], [25]])
    assert "same place" in doubts[0]


def test_negative_rain_is_raised_to_zero_and_reported(doubts):
    smooth = Kriging(Variogram(model="gaussian", sill=1, practical_range_m=3 * 3**0.5))
    result = areal_rain(
        pd.DataFrame([[0.0, 0, 50]]), at((-1, 0), (1, 0), (2, 0)), {"target": shapely.Point(0, 0)}, smooth
    )
    assert result.rain_mm.iloc[0, 0] == 0
    assert result.raised_mm["target"] == pytest.approx(18.8, abs=0.05)
    assert "18.8 mm" in doubts[0]


@pytest.mark.parametrize("method", METHODS)
def test_gauges_that_come_and_go(method, doubts):
    rng = np.random.default_rng(0)
    gauges = at(*rng.uniform(-5, 15, (6, 2)))
    rain = np.where(rng.random((25, 6)) < 0.35, np.nan, rng.uniform(5, 9, (25, 6)))
    rain[3], rain[4, 1:], rain[4, 0] = np.nan, np.nan, 7
    result = estimate(rain, gauges, SQUARE, method)[:, 0]
    assert np.isnan(result[3])
    assert result[4] == pytest.approx(7)
    assert any("missing at every gauge for 1 of 25 steps" in doubt for doubt in doubts)
    for step in range(5, 25):
        working = pd.DataFrame(rain[[step]]).dropna(axis=1)
        assert result[step] == pytest.approx(estimate(working, gauges, SQUARE, method)[0, 0], rel=1e-3)


def test_thiessen_weights_are_exact_areas():
    holed = {"holed": shapely.box(0, 0, 10, 10) - shapely.box(5, 1, 7, 6)}
    weights = areal_rain(pd.DataFrame([[1.0, 1, 1]]), at((1, 5), (5, 5), (500, 5)), holed, Thiessen()).weights
    np.testing.assert_allclose(weights, [[30 / 90, 60 / 90, 0]], atol=1e-12)


def test_inverse_distance_by_hand():
    assert estimate([[10, 50]], at((1, 0), (-3, 0)), {"here": shapely.Point(0, 0)}, InverseDistance())[
        0, 0
    ] == pytest.approx(14)


def test_the_error_scales_with_the_steps_spread():
    result = areal_rain(
        pd.DataFrame([[0.0, 0], [1, 3], [10, 30]]), at((0, 0), (10, 0)), {"middle": shapely.Point(5, 0)}, METHODS[0]
    )
    # Midway between two gauges under γ = h, the variance is 2·5 − 10/2.
    np.testing.assert_allclose(result.wet_error_mm["middle"], np.sqrt(5) * np.array([1, 10]), rtol=1e-6)


@pytest.mark.parametrize("method", [*METHODS, Kriging(LINEAR, elevation_drift=True)])
def test_cross_validation_equals_really_leaving_each_out(method):
    rng = np.random.default_rng(3)
    gauges = at(*rng.uniform(0, 100, (8, 2))).assign(elevation_m=rng.uniform(0, 900, 8))
    rain = pd.DataFrame(rng.uniform(0, 20, (3, 8)))
    errors = [
        areal_rain(
            rain.drop(columns=name),
            gauges,
            {"it": shapely.Point(gauge.x, gauge.y)},
            method,
            elevation_m=[gauge.elevation_m],
        ).rain_mm["it"]
        - rain[name]
        for name, gauge in gauges.iterrows()
    ]
    scores = cross_validate(rain, gauges, [method]).iloc[0]
    assert (scores["rmse_mm"], scores["bias_mm"]) == pytest.approx(
        (np.sqrt(np.mean(np.square(errors))), np.mean(errors))
    )


def random_fields(variogram, count=60, steps=1500):
    rng = np.random.default_rng(0)
    gauges = at(*rng.uniform(0, 6e4, (count, 2)))
    points = variogram.isotropic(gauges.to_numpy())
    gamma = variogram(distances(points, points))
    covariance = gamma[0] + gamma[:, :1] - gamma  # of the differences from the first gauge
    return pd.DataFrame(100 + rng.multivariate_normal(np.zeros(count), covariance, steps, method="eigh")), gauges


def test_the_climatological_variogram_is_equation_39():
    rain = pd.DataFrame([[1.0, 2, 6], [0, 0, 0], [4, 4, 4], [10, 0, 5]])
    sample = fit_variogram(rain, at((0, 0), (1, 0), (4, 0))).sample
    wet = rain.to_numpy()[[0, 3]]
    scores = wet / wet.std(axis=1, keepdims=True)
    np.testing.assert_allclose(
        sample["gamma"], [np.mean((scores[:, i] - scores[:, j]) ** 2) / 2 for i, j in ((0, 1), (1, 2), (0, 2))]
    )


def test_the_sample_variogram_follows_gstats():
    gauges = pd.read_csv(shared("sic97/gauges.csv"), index_col="id").query("training == 1")
    reference = pd.read_csv(shared("sic97/gstat_sample_variogram.csv"))
    given = Variogram(coefficient=1, exponent=1, standardised=False)
    sample = compare_variogram(gauges[["rain_tenth_mm"]].T, gauges, given, elevation_drift=False).sample
    # The two cut distance into different classes, so only their course can agree.
    ratio = np.interp(reference["dist"], sample["distance_m"], sample["gamma"])[2:] / reference["gamma"][2:]
    assert np.average(ratio, weights=reference["np"][2:]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("model", ["exponential", "spherical", "gaussian"])
def test_a_known_range_and_nugget_come_back(model):
    fitted = fit_variogram(
        *random_fields(Variogram(model=model, sill=4, practical_range_m=2e4, nugget=1)), model=model, nugget=True
    ).variogram
    assert fitted.practical_range_m == pytest.approx(2e4, rel=0.12)
    assert fitted.nugget / fitted.sill == pytest.approx(0.25, abs=0.08)


def test_a_known_exponent_and_anisotropy_come_back():
    true = Variogram(coefficient=0.05, exponent=0.5, anisotropy_ratio=3, anisotropy_azimuth_deg=125)
    fitted = fit_variogram(*random_fields(true), anisotropy=True).variogram
    assert fitted.exponent == pytest.approx(0.5, abs=0.08)
    assert fitted.anisotropy_ratio == pytest.approx(3, rel=0.15)
    assert fitted.anisotropy_azimuth_deg == pytest.approx(125, abs=5)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_few_gauges_still_work_and_say_what_was_assumed(count):
    rain, gauges = random_fields(LINEAR, count, 20)
    fit = fit_variogram(rain.abs(), gauges)
    assert "assumed" in fit.assumption
    assert areal_rain(rain.abs(), gauges, SQUARE, Kriging(fit.variogram)).weights.sum(axis=1).item() == pytest.approx(1)


def test_screening_finds_each_kind_of_fault(doubts):
    rain = pd.DataFrame(np.full((40, 4), 2.0))
    rain.iloc[5:25, 0], rain.iloc[30, 1], rain.iloc[31, 1], rain.iloc[1:4, 2], rain.iloc[30:35, 3] = (
        0,
        -5,
        9999,
        np.nan,
        0,
    )
    gauges = at((0, 0), (900, 0), (0, 900), (900, 900))
    kept, table = screen_rain(rain, gauges, 0.5, drop_stuck=False)
    assert table[["stuck_h", "negative_steps", "impossible_steps", "longest_gap_h"]].to_numpy().tolist() == [
        [10, 0, 0, 0],
        [0, 1, 1, 0],
        [0, 0, 0, 1.5],
        [0, 0, 0, 0],
    ]
    assert kept.isna().sum().tolist() == [0, 2, 3, 0]
    assert len(doubts) == 3
    assert screen_rain(rain, gauges, 0.5, drop_stuck=True)[0][0].isna().sum() == 20


def test_past_the_size_limit_nothing_is_computed(monkeypatch):
    monkeypatch.setattr(areal, "MAX_VALUES", 10)
    with pytest.raises(SizeError, match="limit of 10 values"):
        estimate(np.ones((11, 1)), at((0, 0)), SQUARE, None)


def test_a_drift_is_not_cross_validated_without_heights():
    rain = pd.DataFrame([[1.0, 2, 4, 3]])
    with pytest.raises(InputError, match="needs the height of every gauge"):
        cross_validate(rain, at((0, 0), (9, 1), (3, 8), (7, 7)), [Kriging(LINEAR, elevation_drift=True)])
