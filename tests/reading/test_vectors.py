import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS

from geohydro import InputError
from geohydro.reading.vectors import match_ids, read_features

TWD97 = CRS(3826)
WUTU = (319870, 2774670)  # 121.6926° E, 25.0787° N


def read(tmp_path, text, **options):
    (tmp_path / "gauges.csv").write_text(text, encoding="utf-8")
    return read_features(tmp_path / "gauges.csv", "points", TWD97, **options)


@pytest.mark.parametrize(
    ("text", "crs"),
    [
        ("id,x,y\n007,319870,2774670", None),
        ("Gauges of the basin\n\nStation ; Y ; X\n007;2774670,0;319870,0", None),
        ("id,Latitude,Longitude\n007,25.0787,121.6926", None),
        ("id,longitude,latitude\n007,1.216926E+02,2.50787E+01", None),
        ("站號,經度,緯度\n007,121°41'33.4″E,25°04'43.3″N", None),
        ("id,x,y\n007,121.6926,25.0787", "EPSG:4326"),
    ],
)
def test_positions_in_any_form(tmp_path, text, crs):
    features = read(tmp_path, text, fallback_crs=crs)
    assert features["id"].tolist() == ["007"]
    np.testing.assert_allclose(shapely.get_coordinates(features.geometry), [WUTU], atol=10)


@pytest.mark.parametrize("name", ["gauges.gpkg", "gauges.shp", "gauges.geojson"])
def test_vector_files_bring_their_own_crs(tmp_path, name):
    gpd.GeoDataFrame({"Name": ["五堵"]}, geometry=[shapely.Point(WUTU)], crs=TWD97).to_crs(4326).to_file(
        tmp_path / name
    )
    features = read_features(tmp_path / name, "points", TWD97)
    assert features["id"].tolist() == ["五堵"]
    np.testing.assert_allclose(shapely.get_coordinates(features.geometry), [WUTU], atol=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\nA,121.69,25.07", "look like degrees"),
        ("id,lon,lat\nA,25.07,121.69", "line 2: .*swapped"),
        ("id,x,y\nA,319870,2774670\nB,,2774670", "line 3"),
        ("id,x,y\nA,319870,2774670\nA,319000,2774000", "'A' is used twice"),
        ("id,height\nA,3", "needs columns x and y"),
    ],
)
def test_faults_in_positions(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_ids_match_despite_case_spaces_and_lost_zeros():
    assert match_ids(["p 1", "0042", "7.0", "x"], ["P1", "42", "7", "y"]) == {"p 1": "P1", "0042": "42", "7.0": "7"}
    assert match_ids(["a", "A"], ["A"]) == {"A": "A"}
