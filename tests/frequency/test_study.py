"""[frequency] on a study's own flow. The records are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from tests.support.studies import table_of, warned

STUDY = '[basin]\narea_km2 = 20\n[rainfall]\nseries = "rain.csv"\n[flow]\nseries = "flow.csv"\n[frequency]\n'
PEAKS_M3S = np.array([31, 58, 44, 97, 25, 63, 120, 39, 52, 71, 48, 85.0])


@pytest.fixture
def folder(tmp_path):
    """Twelve years of hourly flow whose floods last an hour, beside three years of daily rain."""
    flow = pd.Series(0.4, pd.date_range("2001-01-01", "2012-12-31 23:00", freq="h", name="time"), name="flow")
    flow[[pd.Timestamp(year, 7, 9, 15) for year in range(2001, 2013)]] = PEAKS_M3S
    flow.to_csv(tmp_path / "flow.csv")
    days = pd.date_range("2010-01-02", "2013-01-01", freq="D", name="time")
    pd.Series(np.random.default_rng(0).gamma(0.5, 8, days.size).round(1), days, name="rain").to_csv(
        tmp_path / "rain.csv"
    )
    return tmp_path


def run(folder, keys):
    (folder / "study.toml").write_text(STUDY + 'distributions = "gumbel"\nestimator = "moments"\n' + keys)
    return geohydro.run(folder / "study.toml", folder / "out")


def test_the_studys_flow_is_analysed_whole_and_at_its_own_step(folder):
    run(folder, "")
    assert table_of(folder / "out", "annual_maxima")["value"].tolist() == PEAKS_M3S.tolist()
    levels = table_of(folder / "out", "return_levels").drop(columns="series")
    run(folder, 'series = "flow.csv"')
    pd.testing.assert_frame_equal(table_of(folder / "out", "return_levels").drop(columns="series"), levels)


def test_design_floods_are_drawn_over_the_whole_records_peaks(folder):
    basin = geohydro.published_basin(area_km2=20)
    rain = geohydro.cell_rain(basin, series=folder / "rain.csv")
    model = geohydro.basin_model(basin, synthetic={"lag_h": 2})
    floods = geohydro.design_floods(model, rain=rain, flow=folder / "flow.csv", horner={10: (900, 10, 0.8)})
    (dots,) = (drawn for drawn in floods.plot().collections if drawn.get_label() == "Peaks over the threshold")
    assert dots.get_offsets()[:, 1].tolist() == sorted(PEAKS_M3S)


def test_a_flood_at_one_gauge_gets_its_return_period(folder):
    ten_years_m3s = PEAKS_M3S.mean() + 1.3046 * PEAKS_M3S.std(ddof=1)  # Gumbel's frequency factor
    summary = run(folder, f'flood = {{ weir = {ten_years_m3s} }}\nunit = "cfs"')
    assert summary["frequency"]["flood"][0]["return_period"] == pytest.approx(10, rel=1e-3)
    assert "How rare the given flood" in (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert warned(summary, "unit had no effect")
