"""A synthetic grid, adjusted to synthetic gauges that read the true rain."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pykrige import OrdinaryKriging

import geohydro
from geohydro import InputError
from tests.support.maps import rain_grid, showers, small_basin
from tests.support.terrain import NORTH, WEST

PIXELS = {"A": (2, 2), "B": (2, 6), "C": (4, 4), "D": (5, 2), "E": (5, 6)}  # row and column
PLACES = pd.DataFrame(
    [(WEST - 150 + 200 * column, NORTH + 150 - 200 * row) for row, column in PIXELS.values()],
    pd.Index(PIXELS, name="id"),
    ["x", "y"],
)
TRUTH = showers(48)
LINEAR = {"coefficient": 1, "exponent": 1}


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return small_basin(tmp_path_factory.mktemp("basin"))


def gauges_of(values):
    readings = {name: values[:, row, column] for name, (row, column) in PIXELS.items()}
    return pd.DataFrame(readings, rain_grid(values).indexes["time"])


@pytest.fixture
def read(basin, tmp_path):
    def read(values, series=None, **keys):
        rain_grid(values).to_netcdf(tmp_path / "rain.nc")
        if series is not None:
            keys = {"gauges": PLACES, "series": series, "timezone": "UTC"} | keys
        return geohydro.cell_rain(basin, grid=tmp_path / "rain.nc", grid_stamp="end", **keys)

    return read


def test_a_grid_that_is_too_dry_by_one_factor_is_mended_exactly(read, doubts):
    rain = read(TRUTH / 1.6, gauges_of(TRUTH))
    np.testing.assert_allclose(rain.cells_mm, read(TRUTH).cells_mm)
    assert rain.summary["rainfall"]["grid_factor"] == pytest.approx(1.6)
    errors_mm = rain.tables["rain_cross_validation"].set_index("method")["rmse_mm"]
    assert errors_mm["grid adjusted by kriging"] == pytest.approx(0, abs=1e-9)
    assert errors_mm["grid alone"] == pytest.approx(np.sqrt(np.mean((gauges_of(TRUTH) * (1 - 1 / 1.6)) ** 2)))
    assert {"kriging", "Thiessen", "inverse distance"} < set(errors_mm.index)
    assert doubts == []


def test_the_differences_are_those_that_pykrige_spreads(basin, read):
    grid = TRUTH + 5 + showers(48, seed=1) / 3
    gauges, at_gauges = gauges_of(TRUTH + 5), gauges_of(grid)
    rain = read(grid, gauges, variogram=LINEAR)

    def kriged(values, places, x, y):
        kriging = OrdinaryKriging(places["x"], places["y"], values, "linear", {"slope": 1, "nugget": 0})
        return kriging.execute("points", np.array(x, float), np.array(y, float))[0]

    factor = gauges.sum().sum() / at_gauges.sum().sum()
    x, y = np.meshgrid(WEST + np.arange(5, 1100, 10), NORTH - np.arange(5, 900, 10))
    inside = shapely.contains_xy(basin.cells.geometry[2], x, y)
    spread_mm = kriged((gauges - factor * at_gauges).iloc[7], PLACES, x[inside], y[inside]).mean()
    assert rain.cells_mm.iloc[7, 2] == pytest.approx(factor * read(grid).cells_mm.iloc[7, 2] + spread_mm, abs=0.005)

    errors_mm = []
    for name, place in PLACES.iterrows():
        others, pixels = gauges.drop(columns=name), at_gauges.drop(columns=name)
        factor = others.sum().sum() / pixels.sum().sum()
        for time, left in (others - factor * pixels).iterrows():
            predicted = factor * at_gauges[name][time] + kriged(left, PLACES.drop(name), [place.x], [place.y])[0]
            errors_mm.append(predicted - gauges[name][time])
    scored = rain.summary["rainfall"]["cross_validation_rmse_mm"]["grid adjusted by kriging"]
    assert scored == pytest.approx(np.sqrt(np.mean(np.square(errors_mm))))


def test_daily_gauges_set_each_days_total_and_the_grid_its_hours(read):
    day_factors = np.repeat([0.6, 1.3], 24)[:, None, None]
    even = np.broadcast_to(TRUTH[:, :1, :1], TRUTH.shape)
    daily = gauges_of(even).resample("D", closed="right", label="right").sum()
    rain = read(even * day_factors, daily)
    np.testing.assert_allclose(rain.basin_mm, even[:, 0, 0])


def test_a_gap_in_the_grid_loses_nothing_of_the_daily_gauges(read, doubts):
    even = TRUTH[:, :1, :1] * np.ones((8, 9))
    daily = gauges_of(even).resample("D", closed="right", label="right").sum()
    grid = 0.6 * even
    grid[30] = np.nan
    assert read(grid, daily).basin_mm.sum(skipna=False) == pytest.approx(even[:, 0, 0].sum())
    assert any("missing in 1 of 48 steps" in text for text in doubts)


def test_rain_that_the_grid_missed_makes_no_false_burst(read):
    grid = np.concatenate([np.full((24, 8, 9), 2.0), np.zeros((24, 8, 9))])
    grid[30] = 0.01
    daily = pd.DataFrame(dict.fromkeys(PIXELS, (48.0, 24.0)), pd.date_range("2020-06-02", periods=2))
    second_day_mm = read(grid, daily).basin_mm[24:]
    assert second_day_mm.sum() == pytest.approx(24)
    assert second_day_mm.max() < 1.1


def test_each_source_stands_alone_where_the_other_has_a_gap(basin, read):
    grid, gauges = TRUTH / 1.6, gauges_of(TRUTH)
    grid[3], gauges.iloc[9] = np.nan, np.nan
    rain = read(grid, gauges, variogram=LINEAR)
    kriged = geohydro.cell_rain(basin, gauges=PLACES, series=gauges, variogram=LINEAR)
    np.testing.assert_allclose(rain.cells_mm.iloc[3], kriged.cells_mm.iloc[3])
    np.testing.assert_allclose(rain.cells_mm.iloc[9], read(TRUTH).cells_mm.iloc[9])


def test_the_grid_is_put_on_the_gauges_clock_and_a_wrong_clock_is_noticed(read, doubts):
    local = gauges_of(TRUTH).shift(8, freq="h")
    rain = read(TRUTH, local, timezone="+08:00")
    assert rain.basin_mm.index.tolist() == local.index.tolist()
    np.testing.assert_allclose(rain.basin_mm, read(TRUTH).basin_mm)
    assert doubts == []
    read(TRUTH, local)
    assert any("8 h earlier" in text for text in doubts)


def test_a_wrong_unit_and_records_that_do_not_meet_are_refused(read):
    with pytest.raises(InputError, match="grid_unit"):
        read(TRUTH / 25.4, gauges_of(TRUTH))
    with pytest.raises(InputError, match="No gauge has a reading"):
        read(TRUTH, gauges_of(TRUTH).shift(30, freq="D"))
