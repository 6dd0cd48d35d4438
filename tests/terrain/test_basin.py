import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import Geod

import geohydro
from geohydro import InputError, delineate, route
from geohydro.network import extract_streams
from geohydro.terrain import Dem, FlowGrid
from geohydro.terrain.indices import height_above_stream_m, topographic_index
from tests.support.needs import shared
from tests.support.terrain import NORTH, WEST, centre, hills, make_dem, valley


@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_wutu_from_longitude_and_latitude(engine):
    flow = route(geohydro.read_dem(shared("taiwan/keelung_wutu_20m.tif")), engine=engine)
    basin = delineate(flow, (121.6926, 25.0787), outlet_crs="EPSG:4326")
    assert basin.area_km2 == pytest.approx(200.3, rel=0.01)
    assert extract_streams(basin, stream_area_km2=0.48).order == 4


def test_pontbren_overlaps_its_published_boundary():
    basin = delineate(route(geohydro.read_dem(shared("pontbren/dem.tif"))), (304475, 307375))
    published = gpd.read_file(shared("pontbren/published_boundary.geojson")).to_crs(27700).union_all()
    assert (basin.polygon & published).area / (basin.polygon | published).area >= 0.95


def test_an_outlet_beside_the_channel_gets_the_whole_basin(doubts):
    flow = route(make_dem(valley()))
    beside = delineate(flow, centre(50, 22))
    assert beside.area_km2 == delineate(flow, centre(50, 20)).area_km2 > 0.18
    assert beside.outlet.snap_distance_m == pytest.approx(20, rel=1e-3)
    assert not doubts


def test_an_outlet_near_a_confluence(doubts):
    # Column 99 carries 500 km²; column 101 carries 5 km² until it turns west to join.
    codes = np.ones((503, 102), np.uint8)
    codes[:, 99], codes[:, 100], codes[:, 101] = 4, 64, 4
    codes[501, 100:] = 16
    flow = FlowGrid.from_directions(codes, make_dem(np.zeros(codes.shape), 100))
    gauge = centre(499, 101, 100)
    assert delineate(flow, gauge, expected_area_km2=5).area_km2 == pytest.approx(5)
    assert delineate(flow, gauge, expected_area_km2=500).area_km2 == pytest.approx(500)
    assert not any("drains" in doubt for doubt in doubts)
    delineate(flow, gauge)
    assert any("drains 5 km²" in doubt and "drains 500 km²" in doubt for doubt in doubts)
    delineate(flow, gauge, expected_area_km2=50)
    assert any("not the expected 50 km²" in doubt for doubt in doubts)


@pytest.mark.parametrize(
    ("point", "crs", "remedy"),
    [
        ((15.002, 45.151), None, "--outlet-crs EPSG:4326"),
        ((45.151, 15.002), "EPSG:4326", "swapped"),
        (centre(30, 20)[::-1], None, "swapped"),
        (centre(30, -1), None, "a DEM that covers it"),
    ],
)
def test_an_outlet_off_the_grid(point, crs, remedy):
    with pytest.raises(InputError) as error:
        delineate(route(make_dem(valley())), point, outlet_crs=crs)
    for part in (f"{point[0]:.9g}", f"x {WEST} to {WEST + 410}", f"to {NORTH}", "EPSG:32633", remedy):
        assert part in str(error.value)


def test_a_basin_cut_by_the_edge_is_a_lower_bound(doubts):
    basin = delineate(route(make_dem(valley()[20:])))
    assert basin.grid_cells.size == 40 * 37
    assert "lower bound" in doubts[0]


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.01, 0, 10, 0, -0.01, 61)),
        ("EPSG:3857", Affine(60, 0, 1e6, 0, -60, 8.4e6)),
        ("EPSG:2229", Affine(100, 0, 6457382, 0, -100, 1971220)),
        ("EPSG:3413", Affine(1000, 0, 1e6, 0, -1000, -3e6)),
        ("ESRI:54008", Affine(500, 0, 7e6, 0, -500, 6e6)),
        ("EPSG:32633", Affine(30, 0, 5e5, 0, -30, 5e6) @ Affine.rotation(20)),
    ],
)
def test_areas_and_lengths_are_those_on_the_ellipsoid(crs, transform):
    basin = delineate(route(Dem.from_array(hills(2), transform=transform, crs=crs)))
    network = extract_streams(basin)
    geod = Geod(ellps="WGS84")
    outline, *lines = gpd.GeoSeries([basin.polygon, *network.lines()], crs=crs).to_crs(4326)
    assert basin.area_km2 == pytest.approx(
        abs(geod.geometry_area_perimeter(shapely.orient_polygons(outline))[0]) / 1e6, rel=1e-3
    )
    np.testing.assert_allclose(network.streams["length_m"], [geod.geometry_length(line) for line in lines], rtol=1e-3)
    assert basin.flow.drainage_area_km2().max() == pytest.approx(basin.area_km2, rel=1e-9)


def test_half_a_cell():
    dem = Dem.from_array([[3.0, 9, 9], [9, 2, 9], [9, 9, 1]], transform=Affine(10, 0, 0, 0, -10, 30))
    network = extract_streams(delineate(route(dem)), stream_area_km2=1e-4)
    assert [5, 25] in shapely.get_coordinates(network.lines()).tolist()


def test_cells_that_touch_at_a_corner_make_a_valid_multipolygon():
    flow = FlowGrid.from_directions(2 * np.eye(4, dtype=int), make_dem(np.ones((4, 4))))
    polygon = delineate(flow).polygon
    assert polygon.is_valid
    assert (len(polygon.geoms), polygon.area) == (4, 400)


def test_indices_on_a_plain_valley():
    basin = delineate(route(make_dem(valley())))
    network = extract_streams(basin, stream_area_km2=0.003)
    node = basin.grid_cells.tolist().index(30 * 41 + 25)  # five cells up the side, with 13 more above it
    assert basin.slope()[node] == pytest.approx(0.2)
    assert basin.flow_length_m()[node] == pytest.approx(50 + 290)
    assert height_above_stream_m(basin, network.nodes)[node] == pytest.approx(10)
    assert topographic_index(basin, 1e-4)[node] == pytest.approx(np.log(14 * 10 / 0.2))
