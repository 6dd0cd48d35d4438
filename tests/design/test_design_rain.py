"""Design rain as people have it. All depths and records are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.analysis.concentration import kirpich_time_h, nrcs_lag_h
from geohydro.rainfall.design_storms import NRCS_NAMES, mean_pattern, nrcs_pattern
from tests.support.needs import ROOT

HOURS = [1 / 12, 0.25, 1, 6, 24]
INCHES = pd.DataFrame(
    {1: [0.3, 0.55, 0.9, 1.4, 1.9], 2: [0.4, 0.7, 1.1, 1.8, 2.4], 100: [0.8, 1.5, 2.6, 4.2, 5.0]},
    ["5-min:", "15-min:", "60-min:", "6-hr:", "24-hr:"],
)


def floods_of(area_km2=10, lag_h=1, losses=None, **keys):
    basin = geohydro.published_basin(area_km2=area_km2)
    model = geohydro.basin_model(basin, synthetic={"lag_h": lag_h}, **(losses or {"curve_number": 75}))
    if "series" in keys:
        keys["rain"] = geohydro.cell_rain(basin, series=keys.pop("series"))
    return geohydro.design_floods(model, **keys)


def storm_of(floods, period=100):
    return pd.Series(floods.critical[floods.leading_model][period].rain_mm)


def atlas_file(folder, unit, header, values):
    def block(title, factor):
        rows = [f"{name}, {','.join(f'{factor * value:.6g}' for value in row)}" for name, row in values.iterrows()]
        return [title, header, *rows, ""]

    title = "PRECIPITATION FREQUENCY ESTIMATES"
    lines = [f"Point precipitation frequency estimates ({unit})", "NOAA Atlas 14 Volume 0 Version 0"]
    lines += ["Location name (ESRI Maps): Nowhere, State, USA", "Station Name: -", "Latitude: 35.0 Degree", "", ""]
    lines += block(title, 1) + block(f"{title} AT UPPER BOUND OF 90% CONFIDENCE INTERVAL", 1.3)
    lines += [*block(f"{title} AT LOWER BOUND OF 90% CONFIDENCE INTERVAL", 0.8), "pyRunTime: 0.03"]
    (folder / "atlas.csv").write_text("\r\n".join(lines))
    return folder / "atlas.csv"


@pytest.mark.parametrize("key", ["depths", "horner"])
@pytest.mark.parametrize(
    ("unit", "values"),
    [("inches", INCHES), ("millimeters", 25.4 * INCHES), ("inches/hour", INCHES.div(HOURS, axis=0))],
)
def test_an_atlas_14_storm_holds_the_tables_depths(tmp_path, key, unit, values):
    file = atlas_file(tmp_path, unit, "by duration for ARI (years):, 1,2,100", values)
    floods = floods_of(**{key: file}, duration_h=24, step="5min")
    windows_mm = [storm_of(floods).rolling(round(12 * hours)).sum().max() for hours in HOURS]
    np.testing.assert_allclose(windows_mm, 25.4 * INCHES[100], rtol=1e-5)
    # A year's largest storm passes, with a chance of one half, the storm that comes every 1 / ln 2 years.
    assert storm_of(floods, 2).sum() == pytest.approx(25.4 * (1.9 + 0.5 * np.log2(1 / np.log(2))), rel=1e-5)


def test_annual_chances_are_return_periods(tmp_path):
    file = atlas_file(tmp_path, "inches", "by duration for AEP:, '1/2,'1/100", INCHES[[2, 100]])
    rain_mm = floods_of(depths=file, pattern="nrcs_ii").floods["rain_mm"]
    gumbel = -np.log(-np.log(1 - 1 / np.array([2, 10, 100])))
    np.testing.assert_allclose(rain_mm, 25.4 * np.interp(gumbel, gumbel[::2], [2.4, 5]))


@pytest.mark.parametrize(
    "text",
    [
        "duration_min,10,100\n30,25.4,50.8\n360,50.8,101.6",
        "Design rain of a town\nDuration;T = 10;T = 100\n6 h;50,8;101,6\n30 min;25,4;50,8",
        "duration (h),10-year (in),100-year (in)\n0.5,1,2\n6,2,4",
        "Design rain (inches)\n,10,duration_h,100,remark\n,1,0.5,2,old\n,2,6,4,new",
        "duration,10 %,1 %\n0.5 hr,25.4,50.8\n0.25 day,50.8,101.6",
        "return_period,30min,6h\n10,25.4,50.8\n100,50.8,101.6",
        "return period,duration_h,intensity (mm/h)\n10,0.5,50.8\n10,6,8.466667\n100,0.5,101.6\n100,6,16.933333",
    ],
)
def test_a_table_of_depths_however_it_is_laid_out(tmp_path, text):
    (tmp_path / "depths.csv").write_text(text)
    floods = floods_of(depths=tmp_path / "depths.csv", duration_h=6, step="30min")
    assert floods.floods["rain_mm"].tolist() == pytest.approx([50.8, 101.6])
    assert storm_of(floods).max() == pytest.approx(50.8)


@pytest.mark.parametrize(
    ("text", "keys", "remedy"),
    [
        ("duration,10,100\n30,25,50\n360,50,100", {}, "duration_min"),
        ("duration_h,10,100\n0.5,50,100\n6,8,17", {}, "intensities"),
        ("duration_h,10,100\n0.5,25,50\n6,50,100", {"duration_h": 12}, "ends at 6 h"),
        ("duration_h,10,100\n0.5,25,50\n6,50,100", {"return_periods": 1000}, "cannot give the 1000-year"),
        ("duration_h,10,100\n24,50,100", {}, "choose a pattern"),
        ("duration_h,1,100\n1,25,50\n6,50,100", {}, "depth_series"),
        ("duration_h,10,note\n1,25,50\n6,50,100", {}, "should name a return period"),
        ("duration_h,10 (in)\n1,1\n6,2", {"depth_unit": "mm"}, "Correct one"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, text, keys, remedy):
    (tmp_path / "depths.csv").write_text(text)
    with pytest.raises(InputError, match=remedy):
        floods_of(depths=tmp_path / "depths.csv", **keys)


def test_depths_that_look_like_inches_get_a_warning(doubts):
    floods_of(depths=pd.DataFrame({"duration_h": [0.25, 24], "100": [1.5, 5]}))
    assert any("look like inches" in text for text in doubts)


def test_the_nrcs_storms_have_their_published_shares():
    fallen = {name: np.cumsum(nrcs_pattern(name)) for name in NRCS_NAMES}
    assert [own[-1] for own in fallen.values()] == pytest.approx([100] * 8)
    assert [own[119] for own in fallen.values()] == pytest.approx([68.4, 66.4, 66.3, 50, 46.66, 47.29, 47.66, 47.91])
    assert all(np.all(np.diff(own) > 0) for own in fallen.values())


def test_a_tiny_basin_gets_steps_of_a_minute_and_the_peak_of_tr_55():
    """For a time of concentration of 0.1 h, TR-55 gives 1,000 cfs for each square mile and inch of runoff."""
    flood = floods_of(0.1, 0.06, depth_mm={100: 6 * 25.4}, pattern="nrcs_ii").floods.iloc[0]
    assert flood["step_h"] == pytest.approx(1 / 60)
    assert flood["peak_m3s"] == pytest.approx(1000 * 0.3048**3 * 0.1 / 2.59 * flood["excess_mm"] / 25.4, rel=0.03)
    coarse = floods_of(0.1, 0.06, depth_mm={100: 150}, pattern="nrcs_ii", step="5min")
    assert any("step of 5 min is long" in text for text in coarse.warnings)


def test_a_mean_pattern_keeps_a_burst_that_comes_at_different_hours():
    storms = [np.array(own, float) for own in ([10, 60, 20, 10], [5, 70, 20, 5], [10, 20, 65, 5])]
    assert mean_pattern(storms).tolist() == pytest.approx([25 / 3, 65, 20, 20 / 3])


def record_of(shapes):
    rain_mm = np.zeros((len(shapes), 240))
    rain_mm[:, 100:104] = np.array(shapes) * np.linspace(1, 0.5, len(shapes))[:, None]
    return pd.Series(rain_mm.ravel(), pd.date_range("2020-01-01", periods=rain_mm.size, freq="h"))


def test_the_patterns_of_the_records_own_storms():
    keys = {"depth_mm": {100: 100}, "duration_h": 4, "step": "1h", "losses": {"loss_mm_h": 0}}
    same = floods_of(series=record_of([[10, 20, 60, 10]] * 12), pattern="record_mean", **keys)
    assert storm_of(same).tolist() == pytest.approx([10, 20, 60, 10])
    shapes = [[25, 25, 25, 25]] * 7 + [[10, 20, 60, 10]] * 4 + [[1, 1, 97, 1]]
    ensemble = floods_of(series=record_of(shapes), pattern="record_ensemble", **keys)
    assert storm_of(ensemble).tolist() == pytest.approx([10, 20, 60, 10])  # the nearest above the mean
    with pytest.raises(InputError, match="fewer than 5 large storms"):
        floods_of(series=record_of(shapes[:3]), pattern="record_mean", **keys)


def test_a_depth_area_curve_of_your_own(tmp_path):
    keys = {"depth_mm": {100: 100}, "pattern_pct": [100], "duration_h": 2}
    assert storm_of(floods_of(depth_area=[(20, 0.8), (50, 0.7)], **keys)).sum() == pytest.approx(90)
    (tmp_path / "areas.csv").write_text("area_km2,1 h,4 h\n0,100,100\n10,70,90\n100,50,80")
    assert storm_of(floods_of(depth_area=tmp_path / "areas.csv", **keys)).sum() == pytest.approx(80)
    with pytest.raises(InputError, match="ends at 5 km²"):
        floods_of(depth_area=[(5, 0.9)], **keys)


def test_the_usual_times_of_concentration():
    # Worked by hand in feet: 0.0078 × 5000^0.77 × 0.02^−0.385 min, and 5000^0.8 × 3.5^0.7 / (1900 × √4) h.
    assert 60 * kirpich_time_h(1524, 0.02) == pytest.approx(24.8, abs=0.1)
    assert nrcs_lag_h(1524, 80, 0.04) == pytest.approx(0.576, abs=1e-3)
    basin = geohydro.watershed(ROOT / "data" / "jacksboro" / "dem.tif", (-84.1733, 36.5767))
    floods = geohydro.design_floods(basin, depth_mm={10: 90}, pattern="nrcs_ii")
    times = floods.concentration_times.set_index("method")
    main = basin.main_stream.iloc[0]
    assert times["concentration_h"]["Kirpich"] == pytest.approx(
        kirpich_time_h(main["main_length_m"], main["main_slope"])
    )
    assert "curve number 75" in times["inputs"]["NRCS lag"]
