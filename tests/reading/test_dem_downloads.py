"""DEMs as they are downloaded, and the mistakes that are made with them. All heights are synthetic."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS

import geohydro
from geohydro import InputError, read_dem, read_flow_directions, route
from geohydro.core.geodesy import transform_points
from geohydro.reading.dem import describe_dem
from geohydro.reading.vectors import read_features
from tests.support.terrain import STEPS, UTM, centre, hills, utm_transform, valley, write_dem

CELL = 1 / 1200


def in_degrees(path, heights, west, north=-16.5, width=CELL):
    return write_dem(path, heights, transform=Affine(width, 0, west, 0, -CELL, north), crs="EPSG:4326")


def test_side_files_are_left_out_and_other_rasters_of_the_same_ground_are_asked_about(tmp_path, doubts):
    heights = hills(0)
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for name, values in (("AUXFILES/x_EDM.tif", heights * 0), ("DEM/x_DEM.tif", heights)):
            archive.write(write_dem(tmp_path / "one.tif", values), name)
    np.testing.assert_array_equal(read_dem(tmp_path / "download.zip").elevation, heights)
    assert any("x_EDM.tif" in text for text in doubts)
    both = [write_dem(tmp_path / f"{name}.tif", heights + rise) for name, rise in (("surface", 9), ("terrain", 0))]
    with pytest.raises(InputError, match=r"surface\.tif, terrain\.tif cover the same ground"):
        read_dem(tmp_path / "[st]*.tif")
    np.testing.assert_array_equal(read_dem(both[::-1]).elevation, heights)
    assert any("only fill its gaps" in text for text in doubts)


def test_a_seam_that_cuts_the_basin_is_named(tmp_path, doubts):
    heights = valley()
    heights[20] = np.nan
    geohydro.watershed(write_dem(tmp_path / "dem.tif", heights), centre(58, 20))
    assert any("at nodata" in text and "seam" in text for text in doubts)


def test_tiles_of_two_cell_sizes_give_one_plane_whole_or_in_windows(tmp_path, doubts):
    def plane(columns, width, top):
        rows, across = np.indices((20, columns))
        return 100 + 2.0 * (across + 0.5) * width / CELL + 3.0 * (rows + top)

    north = in_degrees(tmp_path / "north.tif", plane(20, 1.5 * CELL, 0), 10, 50 + 20 * CELL, 1.5 * CELL)
    south = in_degrees(tmp_path / "south.tif", plane(30, CELL, 20), 10, 50)
    heights = read_dem([north, south]).elevation
    np.testing.assert_allclose(heights[:, 1:-1], np.vstack([plane(30, CELL, 0), plane(30, CELL, 20)])[:, 1:-1])
    assert any("north.tif are larger" in text for text in doubts)
    window = slice(7, 25), slice(11, 19)
    np.testing.assert_array_equal(describe_dem([north, south]).reader(window).read(lambda *_: ()), heights[window])


def test_a_fine_tile_counts_where_it_lies_on_a_coarse_one(tmp_path):
    coarse = write_dem(tmp_path / "coarse.tif", np.full((5, 5), 7.0), transform=utm_transform(30))
    heights = read_dem([coarse, write_dem(tmp_path / "fine.tif", np.full((4, 4), 9.0))]).elevation
    assert (heights.shape, heights[3, 3], heights[4, 4]) == ((15, 15), 9, 7)


@pytest.mark.parametrize("turn", [0, 360])
def test_longitudes_from_0_to_360(tmp_path, turn):
    outlet = (-84 + 20.5 * CELL + turn, -16.5 - 58.5 * CELL)
    usual, turned = (
        geohydro.watershed(in_degrees(tmp_path / f"{west}.tif", valley(), west), outlet) for west in (-84, 276)
    )
    assert turned.area_km2 == pytest.approx(usual.area_km2)
    assert turned.outline.total_bounds == pytest.approx(usual.outline.total_bounds)


def test_tiles_on_both_sides_of_180_degrees(tmp_path):
    heights = valley()
    tiles = [
        in_degrees(tmp_path / "a.tif", heights[:, 10:], -180),
        in_degrees(tmp_path / "b.tif", heights[:, :10], 180 - 10 * CELL),
    ]
    dem = read_dem(tiles)
    np.testing.assert_array_equal(dem.elevation, heights)
    assert dem.heights_at(np.array([[-180 + 10.5 * CELL, -16.5 - 5.5 * CELL]])) == heights[5, 20]


@pytest.mark.parametrize("crs", [UTM, "EPSG:2229", "local"])
def test_degrees_that_are_labelled_as_lengths_are_refused(tmp_path, crs):
    with pytest.raises(InputError, match="look like degrees"):
        read_dem(in_degrees(tmp_path / "dem.tif", valley(), -84), crs=crs)


def test_a_flume_with_cells_of_millimetres_is_still_read(tmp_path):
    file = write_dem(tmp_path / "dem.tif", valley(), transform=Affine(0.005, 0, 0, 0, -0.005, 0.3), crs=None)
    assert read_dem(file, crs="local").grid.cell_size_m() == pytest.approx((0.005, 0.005))


US_FEET = 1000 * 1200 / 3937


@pytest.mark.parametrize(
    ("band", "crs", "height_m"),
    [
        ("US survey feet", None, US_FEET),
        ("US_survey_foot", None, US_FEET),
        ("international foot", None, 304.8),
        ("centimetre", None, 10),
        ("decimeter", None, 100),
        ("millimetre", None, 1),
        ("m above sea level", None, 1000),
        ("unknown", "EPSG:26910+6360", US_FEET),
        ("", "+proj=utm +zone=16 +datum=WGS84 +vunits=us-ft", US_FEET),
        ("", "EPSG:2227+5703", 1000),
    ],
)
def test_the_unit_of_heights_however_it_is_stated(tmp_path, band, crs, height_m):
    with rasterio.open(write_dem(tmp_path / "dem.tif", np.full((3, 3), 1000.0)), "r+") as raster:
        raster.units = [band]
    assert read_dem(tmp_path / "dem.tif", crs=crs).elevation[0, 0] == pytest.approx(height_m, rel=1e-7)


def test_an_unknown_unit_of_heights_is_refused(tmp_path):
    with rasterio.open(write_dem(tmp_path / "dem.tif", valley()), "r+") as raster:
        raster.units = ["fathom"]
    with pytest.raises(InputError, match=r"'fathom'.*height_unit"):
        read_dem(tmp_path / "dem.tif")
    assert read_dem(tmp_path / "dem.tif", height_unit="m").elevation[0, 0] == 1


@pytest.mark.parametrize("system", [CRS(UTM).to_3d(), CRS("EPSG:8857")])
def test_a_coordinate_system_that_a_geotiff_cannot_hold_reaches_the_results(tmp_path, system):
    file = write_dem(tmp_path / "dem.tif", valley(), crs=rasterio.CRS.from_wkt(system.to_wkt()))
    geohydro.watershed(file).save(tmp_path / "out")
    assert read_dem(tmp_path / "out" / "rasters" / "elevation.tif").grid.crs.equals(system.to_2d())


def test_a_coordinate_system_that_a_geopackage_cannot_hold_is_refused_clearly(tmp_path):
    basin = geohydro.watershed(write_dem(tmp_path / "dem.tif", valley()), crs="+proj=eqearth +lon_0=15 +datum=WGS84")
    with pytest.raises(geohydro.OutputError, match="Warp the DEM"):
        basin.save(tmp_path / "out")


# Each program's code for water that flows to each neighbour, with north at the top.
KEYPADS = {
    "whitebox": [[64, 128, 1], [32, 0, 2], [16, 8, 4]],
    "taudem": [[4, 3, 2], [5, 0, 1], [6, 7, 8]],
    "grass": [[3, 2, 1], [4, 0, 8], [5, 6, 7]],
    "pcraster": [[7, 8, 9], [4, 5, 6], [1, 2, 3]],
    "saga": [[7, 0, 1], [6, -1, 2], [5, 4, 3]],
    "north_clockwise": [[8, 1, 2], [7, 0, 3], [6, 5, 4]],
}


@pytest.mark.parametrize("program", KEYPADS)
def test_other_programs_directions_are_refused_until_they_are_named(tmp_path, program):
    dem = read_dem(write_dem(tmp_path / "dem.tif", hills(0)))
    ours = route(dem).directions
    theirs = np.zeros(ours.shape, "int16")
    for code, (down, right) in (STEPS | {0: (0, 0)}).items():
        theirs[ours == code] = KEYPADS[program][1 + down][1 + right]
    file = write_dem(tmp_path / "d8.tif", theirs)
    with pytest.raises(InputError, match=f'direction_codes = "{program}"'):
        read_flow_directions(file, dem)
    np.testing.assert_array_equal(read_flow_directions(file, dem, codes=program).directions, ours)


def test_twd67_is_shifted_and_an_unknown_shift_gets_a_warning(doubts):
    """Taiwan's surveyors put TWD97's grid about 828 m east and 207 m south of TWD67's."""
    degrees, place = CRS("EPSG:4326"), np.array([121.0, 24.0])
    old, new = (transform_points(place, degrees, CRS(code)) for code in ("EPSG:3828", "EPSG:3826"))
    assert (new - old).tolist() == pytest.approx([828, -207], abs=5)
    assert doubts == []
    transform_points(np.array([117.0, 26.0]), degrees, CRS("EPSG:2384"))  # Xian 1980
    assert any("No shift is known" in text for text in doubts)


def test_a_geopackage_with_an_undefined_system_takes_the_one_that_is_given(tmp_path):
    undefined = 'GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,298.257223563]],'
    undefined += 'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    gpd.GeoSeries.from_xy([500_100], [4_999_900], crs=undefined).to_file(tmp_path / "points.gpkg")
    assert read_features(tmp_path / "points.gpkg", "points", CRS(UTM), fallback_crs=UTM).geometry.x[0] == 500_100
