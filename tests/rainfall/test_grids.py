"""Rain on a grid. The grids are synthetic, but for those of the Cance and the Eden."""

import sys
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from affine import Affine
from pyproj import CRS, Geod, Transformer

import geohydro
from geohydro import InputError
from geohydro.reading.grids.files import times_in_name
from tests.support.cance import cance
from tests.support.maps import rain_grid, showers, small_basin
from tests.support.needs import shared
from tests.support.studies import table_of
from tests.support.terrain import NORTH, UTM, WEST, write_dem

TIMES = pd.date_range("2020-06-01 01:00", periods=6, freq="h")


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return small_basin(tmp_path_factory.mktemp("basin"))


@pytest.fixture
def read(basin, tmp_path):
    def read(dataset, **keys):
        dataset.to_netcdf(tmp_path / "rain.nc")
        return geohydro.cell_rain(basin, grid=tmp_path / "rain.nc", **keys)

    return read


def counted_mm(basin, values):
    """The pixels nest in the DEM's grid, so each of a cell's grid cells lies in one pixel."""
    fine = values.repeat(20, axis=1).repeat(20, axis=2)[:, 25:115, 25:135]
    rows, columns = np.indices(fine.shape[1:])
    x, y = WEST + 10 * columns + 5, NORTH - 10 * rows - 5
    return np.column_stack(
        [np.nanmean(fine[:, shapely.contains_xy(cell, x, y)], axis=1) for cell in basin.cells.geometry]
    )


def said(doubts, *words):
    return any(all(word in text for word in words) for text in doubts)


def in_units(dataset, units, factor):
    return dataset.assign(rain=(factor * dataset["rain"]).assign_attrs(dataset["rain"].attrs, units=units))


def with_bounds(dataset, before="1h", stamp_after="0h"):
    ends = dataset.indexes["time"]
    dataset = dataset.assign_coords(time=ends - pd.Timedelta(before) + pd.Timedelta(stamp_after))
    dataset["time_bnds"] = ("time", "nv"), np.column_stack([ends - pd.Timedelta(before), ends])
    dataset["time"].attrs["bounds"] = "time_bnds"
    for name in ("time", "time_bnds"):
        dataset[name].encoding = {"units": "days since 1900-01-01", "dtype": "float64"}
    return dataset


def with_times(dataset, values, **attributes):
    return dataset.assign_coords(time=("time", values, attributes))


def packed(dataset):
    dataset["rain"].encoding = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 100.0, "_FillValue": -32767}
    return dataset


def on_a_mesh(dataset):
    longitudes, latitudes = Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        *np.meshgrid(dataset.x, dataset.y)
    )
    places = {"XLONG": (("south", "west"), longitudes), "XLAT": (("south", "west"), latitudes)}
    return xr.Dataset(
        {"rain": (("time", "south", "west"), dataset["rain"].data, {"units": "mm"}), **places}, {"time": TIMES}
    )


LAYOUTS = {
    "plain": lambda data: data,
    "x before y, time last": lambda data: data.transpose("x", "y", "time"),
    "south first, east first": lambda data: data.isel(y=slice(None, None, -1), x=slice(None, None, -1)),
    "times out of order, one twice": lambda data: data.isel(time=[3, 1, 0, 2, 2, 5, 4]),
    "metres": lambda data: in_units(data, "m", 1e-3),
    "a flux": lambda data: in_units(data, "kg m-2 s-1", 1 / 3600),
    "GRIB's spelling": lambda data: in_units(data, "[kg/(m^2)]", 1),
    "a daily rate": lambda data: in_units(data, "mm/day", 24),
    "bounds, stamped at the start": with_bounds,
    "bounds, stamped in the middle": lambda data: with_bounds(data, stamp_after="30min"),
    "an offset": lambda data: with_times(data, np.arange(6), units="hours since 2020-05-31 19:00:00 -6:00"),
    "IMERG's Julian calendar": lambda data: with_times(
        data, TIMES.as_unit("s").asi8, units="seconds since 1970-01-01 00:00:00 UTC", calendar="julian"
    ),
    "packed": packed,
    "axes in km": lambda data: data.assign_coords(
        {axis: (axis, data[axis].data / 1e3, {"units": "km"}) for axis in "xy"}
    ),
    "one level": lambda data: data.assign(rain=data["rain"].expand_dims(height=[2.0])),
    "other variables": lambda data: data.assign(t2m=data["rain"] + 280, rain_quality=0 * data["rain"]),
    "longitudes and latitudes of every pixel": on_a_mesh,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf_is_read_rightly_however_it_is_laid_out(basin, read, layout):
    rain = read(LAYOUTS[layout](rain_grid(showers())))
    np.testing.assert_allclose(rain.cells_mm, counted_mm(basin, showers()), atol=2e-3 if "pixel" in layout else 1e-9)
    assert rain.cells_mm.index.tolist() == TIMES.tolist()


def test_a_rate_holds_through_its_step_and_a_stamp_may_start_it(basin, read, doubts):
    rain = read(rain_grid(showers(), step="30min", units="mm/hr"), stamp="start")
    np.testing.assert_allclose(rain.cells_mm, counted_mm(basin, showers()) / 2)
    assert (rain.cells_mm.index[0], rain.step_h, doubts) == (pd.Timestamp("2020-06-01 01:30"), 0.5, [])
    hourly = read(rain_grid(showers(), step="30min"), step="1h")
    assert hourly.basin_mm.sum() == pytest.approx(2 * rain.basin_mm.sum())
    assert said(doubts, "as the 30 min before", "`stamp`")


def greenwich(tmp_path):
    file = tmp_path / "areas.gpkg"
    gpd.GeoDataFrame({"id": ["across"]}, geometry=[shapely.box(-0.5, 50, 1.5, 70).segmentize(0.1)], crs=4326).to_file(
        file
    )
    return file


@pytest.mark.parametrize("west", [0, -180])
def test_a_global_grid_is_weighed_by_area_on_the_ground_across_its_seam(tmp_path, west):
    longitudes, latitudes = west + np.arange(0.5, 360), np.arange(-89.5, 90)
    values = np.where(longitudes % 360 > 180, 10.0, 2.0) * (latitudes[:, None] > 60)
    rain = (("time", "lat", "lon"), np.stack([values, values]), {"units": "mm"})
    xr.Dataset({"pr": rain}, {"time": TIMES[:2], "lat": latitudes, "lon": longitudes}).to_netcdf(tmp_path / "globe.nc")
    found = geohydro.cell_rain(None, grid=tmp_path / "globe.nc", polygons=greenwich(tmp_path))
    north, whole = (
        Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, south, 1, 70).segmentize(0.1))[0]
        for south in (60, 50)
    )
    assert found.cells_mm["across"].tolist() == pytest.approx([(10 / 4 + 2 * 3 / 4) * north / whole] * 2, rel=2e-3)


def test_a_rotated_pole_is_followed(basin, read):
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162,
    }
    to_rotated = Transformer.from_crs(UTM, CRS.from_cf(pole), always_xy=True)
    x, y = to_rotated.transform(*basin.outline.centroid[0].coords[0])
    values = np.zeros((2, 3, 3))
    values[:, 1, 1] = 5
    rain = (("time", "rlat", "rlon"), values, {"units": "mm", "grid_mapping": "pole"})
    axes = {"time": TIMES[:2], "rlat": y + np.array([-0.02, 0, 0.02]), "rlon": x + np.array([-0.02, 0, 0.02])}
    np.testing.assert_allclose(read(xr.Dataset({"pr": rain, "pole": ((), 0, pole)}, axes)).cells_mm, 5)


@pytest.mark.parametrize("mark", [np.nan, -1.0, 9.96921e36, 250.0])
def test_a_missing_pixel_is_not_dry(basin, read, doubts, mark):
    values = showers()
    holed = values.copy()
    values[2, 3, 4], holed[2, 3, 4] = np.nan, mark
    rain = read(rain_grid(holed), missing=250)
    np.testing.assert_allclose(rain.cells_mm, counted_mm(basin, values))
    assert said(doubts, "no value in 1 of 6 steps")


def test_a_cell_with_no_value_takes_the_basins_and_a_step_with_little_is_missing(basin, read, doubts):
    values = np.full((6, 8, 9), 4.0)
    values[1, :, :3], values[3, :, :7] = np.nan, np.nan
    rain = read(rain_grid(values).isel(time=[0, 1, 2, 3, 5]))
    np.testing.assert_allclose(rain.cells_mm, np.outer([4, 4, 4, np.nan, np.nan, 4], np.ones(8)))
    assert said(doubts, "In 2 of 6 steps", "left blank")
    assert read(rain_grid(values).isel(time=[0, 1, 2, 5]), absent="dry").basin_mm.tolist() == pytest.approx(
        [4, 4, 4, 0, 0, 4]
    )


def test_running_totals_are_asked_about_and_then_undone(basin, read):
    values = showers(72)
    values[:24] /= 100  # so that the second day's first hour passes the whole of the first day
    totals = values.reshape(3, 24, 8, 9).cumsum(axis=1).reshape(values.shape)
    totals, values = (np.concatenate([own, own[24:48], own[48:]]) for own in (totals, values))
    with pytest.raises(InputError, match='`kind` to "cumulative"'):
        read(rain_grid(totals))
    np.testing.assert_allclose(
        read(rain_grid(totals), kind="cumulative").cells_mm, counted_mm(basin, values), atol=1e-9
    )


def test_the_totals_of_one_storm_over_midnight_are_told_and_undone(read):
    hourly_mm = np.zeros(72)
    hourly_mm[22:28] = 3, 7, 12, 8, 4, 2  # the new day's first hour passes the day before
    totals = rain_grid(hourly_mm.reshape(3, 24).cumsum(axis=1).reshape(72, 1, 1) * np.ones((8, 9)))
    with pytest.raises(InputError, match="running totals"):
        read(totals)
    np.testing.assert_allclose(read(totals, kind="cumulative").basin_mm, hourly_mm, atol=1e-9)


def test_the_parts_of_a_weather_models_rain_are_added_up(basin, read):
    grid = rain_grid(showers())
    parts = grid.assign(RAINC=grid["rain"].assign_attrs(description="CUMULUS PRECIPITATION"))
    parts = parts.assign(RAINNC=grid["rain"].assign_attrs(description="GRID SCALE PRECIPITATION")).drop_vars("rain")
    with pytest.raises(InputError, match="List those that add up"):
        read(parts)
    np.testing.assert_allclose(read(parts, variable=["RAINC", "RAINNC"]).cells_mm, 2 * counted_mm(basin, showers()))


def test_the_time_between_wet_grids_is_not_taken_for_their_length(read):
    wet = rain_grid(np.full((4, 8, 9), 12.0), step="10min", units="mm/h")
    for keys in ({"step": "5min"}, {"grid_step": "5min"}):
        assert read(wet, absent="dry", **keys).basin_mm.tolist() == pytest.approx([1, 0, 1, 0, 1, 0, 1])
    with pytest.raises(InputError, match="Set `grid_step`"):
        read(wet, step="5min")


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda data: in_units(data, "", 1), {}, "states no unit. Set `unit`"),
        (lambda data: in_units(data, "dBZ", 1), {}, "no known unit of rain"),
        (lambda data: in_units(data, "m", 1e-3), {"unit": "mm"}, "differs from `unit`"),
        (lambda data: in_units(data, "m", 1), {}, "more rain than was ever measured"),
        (lambda data: data.drop_vars("crs"), {}, "Set `grid_crs`"),
        (lambda data: data, {"grid_crs": 32634}, "does not reach the basin"),
        (lambda data: data.isel(x=slice(3)), {}, "covers only"),
        (lambda data: data.assign(precip=data["rain"]), {}, r"several grids \(rain, precip\).*`variable`"),
        (lambda data: data.assign(rain=data["rain"].expand_dims(member=3)), {}, r"along member \(3\)"),
        (lambda data: data.assign_coords(time=TIMES[[0, 1, 1, 2, 3, 4]]), {}, "different grids for 2020-06-01 02:00"),
        (lambda data: with_bounds(data, "3h"), {}, "overlap"),
        (lambda data: data.isel(time=[0]), {}, "Set `grid_step`"),
        (
            lambda data: with_times(data, np.arange(6), units="days since 2021-02-27", calendar="360_day"),
            {},
            "no real dates",
        ),
        (lambda data: data, {"method": "idw"}, "method would describe gauges"),
    ],
)
def test_what_is_not_clear_is_asked_about(read, change, keys, message):
    with pytest.raises(InputError, match=message):
        read(change(rain_grid(showers())), **keys)


def test_a_broken_file_and_a_missing_extra_get_a_remedy(basin, tmp_path, monkeypatch):
    (tmp_path / "rain.nc").write_text("<html>Please log in</html>")
    with pytest.raises(InputError, match="Download it again"):
        geohydro.cell_rain(basin, grid=tmp_path / "rain.nc")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match="extra `netcdf`"):
        geohydro.cell_rain(basin, grid=tmp_path / "rain.nc")


def test_a_folder_of_rasters_or_of_netcdf_files_equals_one_file(basin, tmp_path):
    values = showers(24)
    dataset = rain_grid(values)
    for kind in ("tif/2020", "nc"):
        (tmp_path / kind).mkdir(parents=True)
    for time, field in zip(dataset.indexes["time"], values, strict=True):
        tenths = np.rint(10 * field).astype("int16")
        write_dem(
            tmp_path / "tif/2020" / f"v2_{time:%Y%m%d_%H%M}.tif",
            tenths,
            transform=Affine(200, 0, WEST - 250, 0, -200, NORTH + 250),
        )
    dataset.isel(time=slice(23)).to_netcdf(tmp_path / "nc" / "b.nc")
    dataset.isel(time=23).to_netcdf(tmp_path / "nc" / "a.nc", format="NETCDF3_CLASSIC")
    rasters = geohydro.cell_rain(basin, grid=tmp_path / "tif", unit="0.1mm")
    for rain in (rasters, geohydro.cell_rain(basin, grid=tmp_path / "nc" / "*.nc")):
        np.testing.assert_allclose(rain.cells_mm, counted_mm(basin, values))
        assert rain.cells_mm.index.tolist() == dataset.indexes["time"].tolist()
    assert list(rasters.inputs) == [tmp_path / "tif"]
    found = geohydro.inspect_file(tmp_path / "tif", quantity="rain", unit="0.1mm")
    assert (found.read_as, found.facts["Steps"][:9]) == ("a grid of rain", "24 of 1 h")
    assert geohydro.inspect_file(tmp_path / "nc" / "b.nc").keys["variable"] == ["rain"]


@pytest.mark.parametrize(
    ("name", "stamp_format", "start", "stamp"),
    [
        ("rain_202006011230.tif", None, None, "2020-06-01 12:30"),
        ("2020-06-01T12-30-00Z.tif", None, None, "2020-06-01 12:30"),
        ("MRMS_QPE_01H_00.00_20200601-120000.grib2", None, None, "2020-06-01 12:00"),
        ("chirps-v2.0.2020.06.01.tif", None, None, "2020-06-01"),
        ("rain_20200601_24h.tif", None, None, "2020-06-01"),
        ("st4_conus.2020060106.06h.grb2", None, None, "2020-06-01 06:00"),
        ("3IMERG.20200601-S233000-E235959.1410.V07B.1day.tif", None, "2020-06-01", "2020-06-02"),
        ("rain_2020060124.asc", None, None, "2020-06-02"),
        ("p_202006011200_202006011300.tif", None, "2020-06-01 12:00", "2020-06-01 13:00"),
        (
            "3B-HHR.MS.MRG.3IMERG.20200601-S123000-E125959.0750.V07B.tif",
            None,
            "2020-06-01 12:30",
            "2020-06-01 13:00",
        ),
        ("raa01-rw_10000-2006011250-dwd.asc", "%y%m%d%H%M", None, "2020-06-01 12:50"),
    ],
)
def test_the_time_in_a_name(tmp_path, name, stamp_format, start, stamp):
    times = times_in_name(tmp_path / name, stamp_format)
    assert times.stamps[0] == pd.Timestamp(stamp).timestamp()
    assert times.starts is None if start is None else times.starts[0] == pd.Timestamp(start).timestamp()


def test_a_name_with_no_time_is_refused(tmp_path):
    with pytest.raises(InputError, match="stamp_format"):
        times_in_name(tmp_path / "mean_rain.tif", None)


def test_only_the_pixels_of_the_basin_are_held(basin, read, tmp_path):
    read(rain_grid(showers()))  # loads the libraries
    wide = rain_grid(np.broadcast_to(np.float32(1), (50, 500, 500)))
    wide.to_netcdf(tmp_path / "wide.nc", encoding={"rain": {"zlib": True, "complevel": 1}})
    tracemalloc.start()
    rain = geohydro.cell_rain(basin, grid=tmp_path / "wide.nc")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert rain.basin_mm.sum() == pytest.approx(50)
    assert peak_bytes < wide["rain"].nbytes / 10


def test_the_cance_matches_the_rain_of_its_three_stations(tmp_path):
    data = shared("cance")
    flow = geohydro.observed_flow(geohydro.cell_rain(cance(tmp_path), grid=data / "rain.nc"), data / "flow.csv")
    published = pd.read_csv(data / "rain_by_station.csv", index_col="time", parse_dates=True)
    assert [gauge.name for gauge in flow.gauges] == list(published)
    for gauge in flow.gauges:
        assert gauge.basin_mm.index.tolist() == published.index.tolist()
        np.testing.assert_allclose(gauge.basin_mm, published[gauge.name], atol=5.1e-4)  # it has three decimals


def test_the_eden_runs_from_its_dem_and_metres_in_degrees_to_a_hydrograph(tmp_path):
    data = shared("eden_imerg").as_posix()
    text = f"""
        [watershed]
        dem = "{data}/dem.tif"
        outlet = [338450, 556600]
        [rainfall]
        grid = "{data}/rain.nc"
        [runoff]
        loss_mm_h = 0
    """
    (tmp_path / "study.toml").write_text(text)
    summary = geohydro.run(tmp_path / "study.toml", tmp_path / "out")
    rain_mm = table_of(tmp_path / "out", "cell_rainfall", index_col="time")["basin"]
    over_the_dem_mm = pd.read_csv(f"{data}/rain.csv", index_col="time")["basin"]
    assert pd.to_datetime(rain_mm.index).equals(pd.to_datetime(over_the_dem_mm.index))
    assert rain_mm.sum() == pytest.approx(over_the_dem_mm.sum(), rel=0.05)
    assert np.corrcoef(rain_mm, over_the_dem_mm)[0, 1] > 0.98
    volume_m3 = summary["runoff"]["models"]["cascade"]["volume_m3"]
    assert volume_m3 == pytest.approx(rain_mm.sum() * summary["watershed"]["area_km2"] * 1e3, rel=1e-4)
