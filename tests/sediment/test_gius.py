import geopandas as gpd
import numpy as np
import pytest

import geohydro
from geohydro.runoff import KwGiuh
from geohydro.sediment import ErosionLaw, Gius, RatingCurve
from tests.support.needs import ROOT
from tests.support.papers import GOODWIN, GOODWIN_HYDRAULICS, path_sum
from tests.support.studies import copy_example, warned

WATER = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS)
EXCESS = np.array([0, 1.0, 5, 9, 0, 2, 0.3])


@pytest.mark.parametrize(
    ("a_overland", "a_channel", "peak", "time_h"),
    [
        (0.43, [0.43, 0.44, 0.39, 0.43], 0.2755, 1.24),
        (0.63, [0.63, 0.64, 0.59, 0.63], 0.3465, 0.98),
        (0.23, [0.23, 0.24, 0.19, 0.23], 0.1891, 1.81),
        ([0.3, 1, 5, 0.2], [0.3, 0.44, 0.5, 0.5], 0.2852, 1.05),
        ([10, 0.43, 0.43, 0.1], [0.43, 0.44, 0.39, 0.1], 0.3378, 1.02),
    ],
)
def test_the_goodwin_example_gives_the_papers_five_cases(tmp_path, a_overland, a_channel, peak, time_h):
    study = copy_example("goodwin", tmp_path) / "study.toml"
    study.write_text(study.read_text().split("a_overland")[0] + f"a_overland = {a_overland}\na_channel = {a_channel}")
    sediment = geohydro.run(study, tmp_path / "out")["sediment"]
    assert (round(sediment["ius_peak_per_h"], 4), round(sediment["ius_time_to_peak_h"], 2)) == (peak, time_h)


def test_defaults_give_sediment_the_waters_times():
    gius = Gius(WATER)
    assert gius.water_equivalent_a == pytest.approx(0.4257, abs=5e-5)
    np.testing.assert_allclose(gius.stores(1e-5).mean_time_h, WATER.stores(10).mean_time_h)
    load, flow = gius.load_kg_s(ErosionLaw().rates_kg_m2_s(EXCESS, 0.5), 0.5), WATER.hydrograph(EXCESS, 0.5)
    np.testing.assert_allclose(load[:40], 3.6 * flow[:40])  # 1e-5 kg/m²/s in 10 mm/h is 3.6 g/L


@pytest.mark.parametrize(
    ("name", "value", "earlier"),
    [("a_overland", 0.9, True), ("a_channel", 0.9, True), ("b_channel", 1.2, True), ("b_overland", 1.2, False)],
)
def test_the_papers_sensitivities(name, value, earlier):
    (time, peak), (new_time, new_peak) = (Gius(WATER, **keys).stores(1e-5).peak() for keys in ({}, {name: value}))
    assert (new_time < time, new_peak > peak) == (earlier, earlier)


def test_eroded_mass_is_delivered_or_deposited():
    gius = Gius(WATER, overland_delivery=[0.5, 0.6, 0.7, 0.8], channel_delivery=[0.9, 0.8, 0.95, 0.7])
    erosion, table, times = (
        ErosionLaw(erosion_exponent=1.6).rates_kg_m2_s(EXCESS, 0.5),
        gius.delivery(),
        np.linspace(0, 20, 50),
    )
    settled = table["overland_deposited_share"].sum() + table["channel_deposited_share"].sum()
    assert gius.load_kg_s(erosion, 0.5).sum() / (erosion.sum() * 21.44e6) + settled == pytest.approx(1, abs=1e-12)
    assert table["delivered_share"][2] == pytest.approx(0.04614 * 0.7 * 0.95 * 0.7)
    np.testing.assert_allclose(gius.stores(1e-5).iuh(times), path_sum(gius.stores(1e-5), times), atol=1e-12)
    # Eqs. 10 to 12 by hand for order 2, which only order 1 feeds.
    width, lo = 29.58 * 1970 / 10740, GOODWIN.overland_length_m[1]
    speed, area = 0.4257 * width * 0.0073**0.5 / 0.02, 21.44e6 * 0.64342 * 0.5 * 41 / 62 * 0.9
    inflow = (1e-5 * area / (speed * 10)) ** 0.6
    seconds = width / (2e-5 * lo * 0.6) * ((inflow ** (5 / 3) + 2e-5 * lo * 1540 * 0.6 / speed) ** 0.6 - inflow)
    assert table["channel_time_h"][1] == pytest.approx(seconds / 3600, rel=1e-4)


def test_the_rating_curves_bias_is_corrected():
    rng = np.random.default_rng(0)
    flow = rng.lognormal(0, 1, 20_000)
    curve = RatingCurve.fit(flow, 2 * flow**0.7 * rng.lognormal(0, 0.8, flow.size))
    assert (curve.factor, curve.exponent, curve.correction) == pytest.approx((2, 0.7, np.exp(0.8**2 / 2)), rel=0.02)


def test_with_no_samples_the_scale_is_called_uncalibrated(tmp_path):
    summary = geohydro.run(ROOT / "data" / "goodwin" / "study.toml", tmp_path)
    assert warned(summary, "uncalibrated")
    assert "scale is uncalibrated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert summary["sediment"]["yield_t"] + summary["sediment"]["deposited_t"] == pytest.approx(
        summary["sediment"]["eroded_t"], rel=1e-9
    )
    assert gpd.read_file(tmp_path / "watershed.gpkg", layer="sediment_delivery")["delivered_t"].sum() == pytest.approx(
        summary["sediment"]["yield_t"]
    )


def test_a_supplied_erosion_series(tmp_path):
    study = copy_example("goodwin", tmp_path) / "study.toml"
    study.write_text(study.read_text() + 'erosion_series = "erosion.csv"')
    study.with_name("erosion.csv").write_text("time,erosion\n2000-04-01 01:00,0.00001\n2000-04-01 02:00,0.00003\n")
    assert geohydro.run(study, tmp_path / "out")["sediment"]["yield_t"] == pytest.approx(4e-5 * 3600 * 21.44e3)
