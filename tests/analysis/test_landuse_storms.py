"""Laws of land use from the storms of a synthetic town, whose true laws are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.analysis import refit_ko
from geohydro.core.errors import collect_warnings
from geohydro.runoff import Cascade, CascadeModel, curve_number_excess
from tests.support.studies import summary_of, synthetic_record, table_of, warned

STORMS, APART, STEP_H = 16, 3000, 1 / 6
LAND_PCT = {"2019": 2, "2020": 10, "2021": 60}
KO_EXPONENT, KC_H = -0.6, 0.06
KO_FACTORS_H = np.linspace(3, 6, 8)
CELLS = [f"C{number}" for number in range(1, 9)]
KEYS = """
[events]
file = "storms.csv"
[calibration]
storms = "alone"
losses = "curve_number"
[design]
horner = { 10 = [1200, 15, 0.7], 100 = [1700, 15, 0.7] }
duration_h = 2
[landuse]
imperviousness = "land.csv"
"""


def land_at(time):
    middles = [pd.Timestamp(f"{year}-07-02").value for year in LAND_PCT]
    return np.interp(time.value, middles, list(LAND_PCT.values()))


def true_curve_number(land_pct):
    return 70 * land_pct**0.05


def by_cell(values):
    return "{ " + ", ".join(f"{cell} = {value}" for cell, value in zip(CELLS, values, strict=True)) + " }"


def growing_town(folder):
    """The study starts from a Ko that is too high and a Kc that is too low. The gauge is good to 5 %."""
    start = f"[runoff.cascade]\nko_h = {by_cell(KO_FACTORS_H)}\nkc_h = {by_cell([KC_H / 3] * 8)}"
    runoff = f'models = ["cascade"]\n{start}'
    with collect_warnings():
        study = synthetic_record(folder, storms=STORMS, apart=APART, runoff=runoff, rest=KEYS)
        cells = geohydro.watershed(folder / "dem.tif").cells
    downstream = pd.Index(CELLS).get_indexer(cells["next_cell_id"])
    rain = pd.read_csv(folder / "rain.csv", index_col="time", parse_dates=True)["A"]
    flows = []
    for first in range(0, len(rain), APART):
        land_pct = land_at(rain.index[first])
        cascade = Cascade(cells["area_km2"], KO_FACTORS_H * land_pct**KO_EXPONENT, np.full(8, KC_H), downstream)
        excess_mm = curve_number_excess(rain[first : first + APART], STEP_H, curve_number=true_curve_number(land_pct))
        flows.append(cascade.hydrograph(excess_mm, STEP_H)[:APART])
    errors = np.random.default_rng(1).normal(1, 0.05, len(rain))
    pd.Series(0.01 + errors * np.concatenate(flows), rain.index, name="flow").to_csv(folder / "flow.csv")
    pd.DataFrame({"cell_id": CELLS, **LAND_PCT}).to_csv(folder / "land.csv", index=False)
    return study


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    geohydro.run(growing_town(folder), folder / "out")
    return folder / "out"


def test_the_true_laws_come_back(town):
    laws = table_of(town, "landuse_laws").set_index("parameter")
    ko, numbers = laws.loc["ko_h"], laws.loc["curve_number"]
    assert ko["cell_id"].tolist() == CELLS
    np.testing.assert_allclose(ko["exponent"], KO_EXPONENT, atol=0.02)
    np.testing.assert_allclose(ko["factor"], KO_FACTORS_H, rtol=0.05)
    np.testing.assert_allclose(numbers["exponent"], 0.05, atol=0.005)
    np.testing.assert_allclose(numbers["factor"], 70, rtol=0.01)


def test_every_storm_has_one_kc_and_its_own_ko(town):
    storms = table_of(town, "landuse_storms", parse_dates=["start"])
    land_pct = storms["start"].map(land_at)
    assert storms["kc_h"].nunique() == 1
    np.testing.assert_allclose(storms["kc_h"], KC_H, rtol=0.05)
    np.testing.assert_allclose(storms["imperviousness_pct"], land_pct, rtol=0.01)
    np.testing.assert_allclose(storms["ko_h"], np.resize(KO_FACTORS_H, len(storms)) * land_pct**KO_EXPONENT, rtol=0.05)


def test_the_laws_foretell_later_storms_on_land_that_they_never_saw(town):
    later = table_of(town, "landuse_scores").query("role == 'validation'")
    assert later["start"].min() > table_of(town, "landuse_storms")["start"].max()
    by_laws, unchanged = (later.query(f"parameters == '{kind}'") for kind in ("laws", "unchanged"))
    assert by_laws["losses"].value_counts().to_dict() == {"matched": 4, "predicted": 4}
    assert by_laws["ce"].min() > 0.98
    assert unchanged["peak_error_pct"].max() < -15
    assert not warned(summary_of(town), "Do not trust the changes")
    assert "The laws of land use on observed storms" in (town / "report.html").read_text(encoding="utf-8")


def test_laws_that_fail_on_later_storms_are_named(tmp_path):
    study = growing_town(tmp_path)
    study.write_text(study.read_text() + f"ko_laws = {by_cell([[0.3, 0.7]] * 8)}")
    assert warned(geohydro.run(study, tmp_path / "out"), "later storms with matched losses", "Do not trust the changes")


def test_without_a_fixed_kc_each_storm_keeps_its_first_fit(tmp_path):
    study = growing_town(tmp_path)
    study.write_text(study.read_text() + "fix_kc = false")
    geohydro.run(study, tmp_path / "out")
    first_fits = table_of(tmp_path / "out", "storm_parameters").query("parameter == 'kc_multiplier'")["value"]
    kc_h = table_of(tmp_path / "out", "landuse_storms").query("cell_id == 'C1'")["kc_h"]
    np.testing.assert_allclose(kc_h, first_fits * KC_H / 3, rtol=1e-4)


def test_refit_ko_from_python(tmp_path):
    growing_town(tmp_path)
    basin = geohydro.watershed(tmp_path / "dem.tif")
    rain = geohydro.cell_rain(basin, gauges=tmp_path / "gauges.csv", series=tmp_path / "rain.csv")
    flow = geohydro.observed_flow(rain, series=tmp_path / "flow.csv")
    storms = geohydro.storms(flow, file=tmp_path / "storms.csv").storms[::5]
    downstream = pd.Index(CELLS).get_indexer(basin.cells["next_cell_id"])
    start = CascadeModel.of(Cascade(basin.cells["area_km2"], KO_FACTORS_H, np.full(8, KC_H), downstream))
    for storm, model in zip(storms, refit_ko(start, storms, losses="curve_number"), strict=True):
        np.testing.assert_allclose(model.cascade.kc_h, KC_H)
        expected_h = KO_FACTORS_H * land_at(storm.times[0]) ** KO_EXPONENT
        np.testing.assert_allclose(model.cascade.ko_h, expected_h, rtol=0.05)
    with pytest.raises(InputError, match="losses must be one of"):
        refit_ko(start, storms, losses="none")
    with pytest.raises(InputError, match="cut on other cells"):
        refit_ko(replace(start, area_km2=start.area_km2[:3]), storms)
