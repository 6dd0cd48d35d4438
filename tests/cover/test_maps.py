"""Curve numbers from maps. The maps are synthetic, but for Youwuzhen's. Expected numbers are those of TR-55."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from rasterio.features import geometry_mask

import geohydro
from geohydro import InputError
from geohydro.cover.legends import LEGEND_NAMES, shipped_legend
from geohydro.cover.tr55 import ROWS, group_of_profile
from tests.support.maps import MIDDLE_X, SHAPE, halves, small_basin, western_shares
from tests.support.needs import shared
from tests.support.terrain import NORTH, UTM, WEST, write_dem

TREES, GRASS, TOWN = 10, 30, 50  # in WorldCover


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return small_basin(tmp_path_factory.mktemp("basin"))


def mixed(basin, west, east):
    shares = western_shares(basin.cells.geometry)
    return shares * west + (1 - shares) * east


def said(doubts, *words):
    return any(all(word in text for word in words) for text in doubts)


def two_polygons(**columns):
    boxes = [shapely.box(x, NORTH - 2000, x + 2000, NORTH + 500) for x in (MIDDLE_X - 2000, MIDDLE_X)]
    return gpd.GeoDataFrame(columns, geometry=shapely.segmentize(boxes, 50), crs=UTM)


def test_a_cell_takes_the_mean_of_its_classes_by_area(basin, tmp_path, doubts):
    cover = geohydro.land_cover(basin, halves(tmp_path / "cover.tif", TREES, TOWN), "worldcover", soil_groups="B")
    np.testing.assert_allclose(cover.cells["curve_number"], mixed(basin, 60, 92))
    np.testing.assert_allclose(cover.cells["imperviousness_pct"], mixed(basin, 0, 85), atol=1e-9)
    np.testing.assert_allclose(cover.cells["overland_roughness"], mixed(basin, 0.8, 0.045))
    assert cover.classes["area_km2"].sum() == pytest.approx(basin.area_km2)
    assert set(cover.classes["tr55_row"]) == {"woods, fair", "commercial"}
    assert doubts == []


def test_classes_of_land_are_paired_with_the_soil_under_them(basin, tmp_path, doubts):
    land, soil = halves(tmp_path / "cover.tif", TREES, GRASS), halves(tmp_path / "soil.tif", 1, 4)
    cover = geohydro.land_cover(basin, land, "worldcover", soil_groups=soil)
    np.testing.assert_allclose(cover.cells["curve_number"], mixed(basin, 36, 84))
    assert said(doubts, "1 as A, 4 as D")


def test_stripes_finer_than_the_dem_are_counted_exactly(basin, tmp_path):
    stripes = np.where(np.indices((450, 550))[1] % 5 == 0, TOWN, TREES).astype("uint8")
    file = write_dem(tmp_path / "fine.tif", stripes, transform=Affine(2, 0, WEST, 0, -2, NORTH))
    cover = geohydro.land_cover(basin, file, "worldcover", soil_groups="B")
    np.testing.assert_allclose(cover.cells["imperviousness_pct"], 85 / 5)


def test_two_pixels_in_degrees_give_the_shares_of_their_true_outlines(basin, tmp_path):
    longitude, latitude = Transformer.from_crs(UTM, 4326, always_xy=True).transform(MIDDLE_X + 123, NORTH)
    place = Affine(0.1, 0, longitude - 0.1, 0, -0.1, latitude + 0.03)
    file = write_dem(tmp_path / "coarse.tif", np.array([[TREES, TOWN]], "uint8"), transform=place, crs="EPSG:4326")
    cover = geohydro.land_cover(basin, file, "worldcover", soil_groups="B")
    east = gpd.GeoSeries([shapely.box(longitude, latitude - 0.07, longitude + 0.1, latitude + 0.03)], crs=4326)
    shares = basin.cells.intersection(east.segmentize(0.001).to_crs(UTM)[0]).area / basin.cells.area
    np.testing.assert_allclose(cover.cells["curve_number"], 60 + 32 * shares, atol=0.1)


def test_polygons_in_another_crs_and_their_attribute_are_found(basin, tmp_path):
    polygons = two_polygons(OBJECTID=[1, 2], Code_18=["311", "121"], slopeclass=["D", "D"], hydgrp=["B/D", "A"]).to_crs(
        3035
    )
    polygons.to_file(tmp_path / "corine.shp")
    undrained = geohydro.land_cover(basin, tmp_path / "corine.shp", "corine", soil_groups=tmp_path / "corine.shp")
    np.testing.assert_allclose(undrained.cells["curve_number"], mixed(basin, 79, 81), atol=0.01)
    drained = geohydro.land_cover(basin, polygons, "corine", soil_groups=polygons, drained=True)
    np.testing.assert_allclose(drained.cells["curve_number"], mixed(basin, 60, 81), atol=0.05)


def test_a_small_polygon_shows_on_a_large_one(basin, doubts):
    polygons = two_polygons(cover=[TOWN, TREES])
    polygons.loc[1, "geometry"] = polygons.union_all()
    cover = geohydro.land_cover(basin, polygons, "worldcover", soil_groups="B")
    np.testing.assert_allclose(cover.cells["curve_number"], mixed(basin, 92, 60))
    assert said(doubts, "overlap")


def test_tiles_in_a_folder_make_one_map(basin, tmp_path):
    for name, land, west in (("west", TREES, WEST), ("east", TOWN, MIDDLE_X)):
        write_dem(
            tmp_path / f"{name}.tif", np.full((90, 55), land, "uint8"), transform=Affine(10, 0, west, 0, -10, NORTH)
        )
    cover = geohydro.land_cover(basin, tmp_path, "worldcover", soil_groups="B")
    np.testing.assert_allclose(cover.cells["curve_number"], mixed(basin, 60, 92))
    assert len(cover.inputs) == 2


def test_unknown_classes_and_uncovered_land_are_named_and_never_zero(basin, tmp_path, doubts):
    classes = np.full(SHAPE, TOWN, "uint8")
    classes[20:30], classes[50:55] = 77, 0
    cover = geohydro.land_cover(basin, write_dem(tmp_path / "c.tif", classes, nodata=0), "worldcover", soil_groups="B")
    assert set(cover.cells["curve_number"]) == {92}
    assert set(cover.cells["imperviousness_pct"]) == {85}
    outline = basin.outline.geometry[0]
    unknown, bare = (
        100 * outline.intersection(shapely.box(0, NORTH - 10 * bottom, 1e6, NORTH - 10 * top)).area / outline.area
        for top, bottom in ((20, 30), (50, 55))
    )
    assert said(doubts, f"77 ({unknown:.2g} %)", f"no value on {bare:.2g} %")
    shares = cover.classes.set_index("name")["share_pct"]
    assert shares[["not in the legend", "not on the map"]].tolist() == pytest.approx([unknown, bare])


def test_soil_with_no_group_counts_as_the_basins_mixture(basin, tmp_path, doubts):
    soils = np.full(SHAPE, 201, "uint8")
    soils[40:45] = 209
    land, soil = halves(tmp_path / "cover.tif", TREES, TREES), write_dem(tmp_path / "soil.tif", soils)
    cover = geohydro.land_cover(basin, land, "worldcover", soil_groups=soil, soil_classes={201: "d"})
    assert cover.curve_number == pytest.approx(79)
    assert said(doubts, "209 (", "no hydrologic group")


def test_group_c_is_assumed_aloud(basin, tmp_path, doubts):
    assert geohydro.land_cover(
        basin, halves(tmp_path / "c.tif", TREES, TREES), "worldcover"
    ).curve_number == pytest.approx(73)
    assert said(doubts, "group C was assumed")


@pytest.mark.parametrize("name", LEGEND_NAMES)
def test_a_shipped_legend_names_its_rows_and_can_be_given_back(basin, tmp_path, name):
    classes = list(dict.fromkeys(shipped_legend(name).classes.values()))
    assert len(classes) == {"worldcover": 11, "nlcd": 20, "corine": 44}[name]
    for one in classes:
        row = ROWS[one.tr55_row.removesuffix(", always on group D")]
        assert one.curve_numbers in (row.curve_numbers, row.curve_numbers[-1:] * 4)
    codes = np.resize([int(one.code) for one in classes], SHAPE).astype("uint16")
    file = write_dem(tmp_path / "all.tif", codes)
    shipped = geohydro.land_cover(basin, file, name, soil_groups="A")
    written = shipped.tables["cover_legend"]
    assert set(written["source"]) == {"geohydro's choice"}
    again = geohydro.land_cover(basin, file, written, soil_groups="A")
    pd.testing.assert_frame_equal(again.classes, shipped.classes)


def test_the_built_rows_are_mixtures_of_paving_and_grass_as_tr55_says():
    for row in ROWS.values():
        assert list(row.curve_numbers) == sorted(row.curve_numbers)
        if share := row.imperviousness_pct / 100:
            assert row.curve_numbers == pytest.approx(98 * share + np.array([39, 61, 74, 80]) * (1 - share), abs=0.7)


def test_corines_rasters_number_its_classes_in_order(basin, tmp_path):
    cover = geohydro.land_cover(basin, halves(tmp_path / "clc.tif", 2, 24), "corine", soil_groups="B")
    assert set(cover.classes["class"]) == {"112", "312"}


@pytest.mark.parametrize(
    "text",
    [
        'class,tr55_row\n1,"Woods, good"\n2,paving\n',
        "Code;A;B;C;D\n01;30;55,0;70;77\n02;98;98,0;98;98\n",
        "OBJECTID,MU,CN (A),CN (B),CN (C),CN (D)\n1,2,98,98,98,98\n2,1,30,55,70,77\n",
        "id,name,CN\n1,wood,55\n2,town,98\n",
        "class,cn\n1.00E+00,55\n2.00E+00,98\n",
    ],
)
def test_a_users_own_legend(basin, tmp_path, text):
    (tmp_path / "legend.csv").write_text(text)
    cover = geohydro.land_cover(basin, halves(tmp_path / "c.tif", 1, 2), tmp_path / "legend.csv", soil_groups="B")
    np.testing.assert_allclose(cover.cells["curve_number"], mixed(basin, 55, 98))
    assert np.isnan(cover.imperviousness_pct) == ("tr55_row" not in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class,cn\n1,55\n2,120\n", "line 3.*from 0 to 100"),
        ("id,type,cn\n1,2,98\n2,1,55\n", "id, type could each hold"),
        ("class,cn,n\n1,55,25\n2,98,70\n", "line 2.*Manning's n"),
        ("class,cn\n1,55\n2,\n", "line 3.*no curve number"),
        ("class,cn\n1,55\n1,60\n", "listed twice"),
        ("class,cn,imperviousness_pct\n1,55,\n2,98,90\n", "line 2.*no imperviousness"),
        ("class,cn_a,cn_b\n1,55,60\n", "only some soil groups"),
        ("class,tr55_row\n1,jungle\n", "no row of TR-55.*woods, fair"),
        ("class,cn\n7,55\n8,60\n", r"1 \(\d+ %\).*legend of your own"),
    ],
)
def test_a_wrong_legend_is_refused(basin, tmp_path, text, message):
    (tmp_path / "legend.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        geohydro.land_cover(basin, halves(tmp_path / "c.tif", 1, 2), tmp_path / "legend.csv", soil_groups="B")


def test_a_curve_number_of_zero_is_unknown_and_a_changed_row_is_noticed(basin, tmp_path, doubts):
    (tmp_path / "legend.csv").write_text("class,tr55_row,cn,PctImp\n1,meadow,55,30%\n2,bare,0,0\n")
    cover = geohydro.land_cover(basin, halves(tmp_path / "c.tif", 1, 1), tmp_path / "legend.csv")
    assert (cover.curve_number, cover.imperviousness_pct) == pytest.approx((55, 30))
    assert cover.classes["tr55_row"].tolist() == [""]
    assert said(doubts, "classes 2 have the curve number 0")
    assert said(doubts, "classes 1, 2 are not those of their tr55_row")


def test_two_years_in_one_folder_are_not_taken_for_tiles_in_silence(basin, tmp_path, doubts):
    halves(tmp_path / "1990.tif", TREES, TREES)
    halves(tmp_path / "2020.tif", TREES, TOWN)
    geohydro.land_cover(basin, tmp_path, "worldcover", soil_groups="B")
    assert said(doubts, "cover the same land", "1990.tif counts")


def test_wrong_maps_are_refused(basin, tmp_path):
    elsewhere = halves(tmp_path / "far.tif", TREES, TOWN, crs="EPSG:32634")
    smoothed = write_dem(tmp_path / "smooth.tif", np.full(SHAPE, 12.5, "float32"))
    twins = two_polygons(class_1990=[TREES, TREES], class_2020=[TREES, TOWN])
    for land, message in (
        (elsewhere, "no value on 100 %.*coordinate system"),
        (smoothed, "nearest neighbour"),
        (halves(tmp_path / "nlcd.tif", 41, 90), 'Set legend = "nlcd"'),
        (two_polygons(id=[10, 20], use=["forest", "meadow"]), "not in the legend"),
        (twins, "class_1990, class_2020 could each hold.*`field`"),
    ):
        with pytest.raises(InputError, match=message):
            geohydro.land_cover(basin, land, "worldcover", soil_groups="B")
    with pytest.raises(InputError, match="worldcover, nlcd, corine"):
        geohydro.land_cover(basin, elsewhere, "esa")
    with pytest.raises(InputError, match="dual group"):
        geohydro.land_cover(basin, elsewhere, "worldcover", soil_groups="E")


@pytest.mark.parametrize(
    ("bottoms_mm", "conductivities_mm_h", "group"),
    [
        ([400], [500], "D"),
        ([300, 800], [200, 150], "A"),
        ([300, 800], [200, 40], "B"),
        ([500, 800], [20, 0.1], "C"),
        ([300, 1500], [200, 40], "A"),
        ([900, 1500], [200, 1], "D"),
    ],
)
def test_a_soils_group_follows_the_handbooks_table(bottoms_mm, conductivities_mm_h, group):
    assert group_of_profile(bottoms_mm, conductivities_mm_h) == group


def test_youwuzhen_equals_a_count_of_its_pixels(doubts):
    data = shared("youwuzhen")
    basin = geohydro.watershed(data / "dem.tif", outlet=(39444813.9, 2840490.8))
    maps = data / "cover"
    cover = geohydro.land_cover(
        basin, maps / "landuse.tif", maps / "landuse.csv", soil_groups=maps / "soil.tif", soil_classes=maps / "soil.csv"
    )
    table = pd.read_csv(maps / "landuse.csv", index_col="LANDUSE_ID")
    with rasterio.open(maps / "landuse.tif") as raster:
        for cell in cover.cells.itertuples():
            inside = geometry_mask([cell.geometry], raster.shape, raster.transform, invert=True)
            means = table.loc[raster.read(1)[inside], ["CN2C", "MANNING"]].mean()
            assert (cell.curve_number, cell.overland_roughness) == pytest.approx(tuple(means))
    assert said(doubts, "SOL_K")
