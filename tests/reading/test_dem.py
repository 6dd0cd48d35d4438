import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine

from geohydro import InputError, SizeError, read_dem, read_flow_directions, route
from geohydro.core import memory
from tests.support.needs import shared
from tests.support.studies import command, summary_of, warned
from tests.support.terrain import UTM, assert_sound, hills, utm_transform, valley, write_dem


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("mark", "dtype"),
    [
        (np.nan, "float32"),
        (-9999, "int16"),
        (32767, "int16"),
        (-32768, "int32"),
        (-3.4e38, "float32"),
        (-1.7e308, "float64"),
        (-np.inf, "float32"),
    ],
)
def test_every_kind_of_nodata_gives_one_answer(tmp_path, doubts, mark, dtype, declared):
    expected = np.array([[5, 4, 3, np.nan], [2, 0, -2, np.nan], [1, 0, -2, -2]])
    stored = np.where(np.isnan(expected), mark, expected).astype(dtype)
    dem = read_dem(write_dem(tmp_path / "dem.tif", stored, nodata=mark if declared else None))
    np.testing.assert_array_equal(dem.elevation, expected)
    assert bool(doubts) == (not declared and not np.isnan(mark))


def test_a_real_height_of_9999_feet_is_land(tmp_path, doubts):
    heights = np.array([[9999, 9990], [9970, 9950]], "int16")
    file = write_dem(tmp_path / "dem.tif", heights)
    np.testing.assert_allclose(read_dem(file, height_unit="ft").elevation, heights * 0.3048, rtol=1e-6)
    assert not doubts
    with pytest.raises(InputError, match="height_unit"):
        read_dem(file)


def test_units_scale_and_mask_stated_by_the_file_are_honoured(tmp_path):
    file = write_dem(tmp_path / "dem.tif", np.array([[100, 200], [300, 400]], "int16"))
    with rasterio.open(file, "r+") as raster:
        raster.units, raster.scales, raster.offsets = ("ft",), (0.1,), (50,)
        raster.write_mask(np.array([[True, True], [True, False]]))
    np.testing.assert_allclose(read_dem(file).elevation, np.array([[60, 70], [80, np.nan]]) * 0.3048, rtol=1e-6)
    compound = write_dem(tmp_path / "navd.tif", np.full((2, 2), 100.0), crs="EPSG:26910+6360")
    np.testing.assert_allclose(read_dem(compound).elevation, 30.48006, rtol=1e-6)


def test_tiles_as_a_list_folder_pattern_or_zip(tmp_path):
    heights = hills(0).astype("float32")
    (tmp_path / "tiles").mkdir()
    corners = [(top, left) for top in (44, 0) for left in (0, 54)]  # they overlap by two cells
    tiles = [
        write_dem(
            tmp_path / "tiles" / f"{top}_{left}.tif",
            heights[top : top + 46, left : left + 56],
            transform=utm_transform() @ Affine.translation(left, top),
        )
        for top, left in corners
    ]
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile, f"inner/{tile.name}")
    for source in (tiles, tmp_path / "tiles", tmp_path / "tiles" / "*.tif", tmp_path / "tiles.zip"):
        dem = read_dem(source)
        np.testing.assert_array_equal(dem.elevation, heights)
        assert dem.grid.transform == utm_transform()
    astray = write_dem(tmp_path / "astray.tif", heights, transform=utm_transform() @ Affine.translation(0.5, 0))
    with pytest.raises(InputError, match="do not line up"):
        read_dem([tiles[0], astray])


def test_a_huge_sparse_file_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 16e9)
    profile = {"count": 1, "dtype": "int16", "crs": UTM, "transform": utm_transform(), "tiled": True, "sparse_ok": True}
    rasterio.open(tmp_path / "huge.tif", "w", width=50_000, height=50_000, **profile).close()
    with pytest.raises(SizeError, match=r"needs about 50\.0 GB of memory"):
        read_dem(tmp_path / "huge.tif")


def test_files_that_are_no_dem(tmp_path):
    (tmp_path / "text.tif").write_text("not a raster")
    whole = write_dem(tmp_path / "whole.tif", hills(0)).read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) // 2])
    write_dem(tmp_path / "empty.tif", np.full((3, 3), np.nan))
    write_dem(tmp_path / "degrees.tif", valley(), crs="EPSG:4326")
    causes = {
        "text": "cannot be read",
        "cut": "cannot be read",
        "empty": "no heights",
        "degrees": "not lie on the Earth",
        "absent": "no such file",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.tif.*{cause}"):
            read_dem(tmp_path / f"{name}.tif")


def test_an_existing_d8_raster(tmp_path):
    dem = read_dem(write_dem(tmp_path / "dem.tif", hills(0)))
    flow = route(dem)
    file = write_dem(tmp_path / "d8.tif", flow.directions.astype("int16"), nodata=-1)
    np.testing.assert_array_equal(read_flow_directions(file, dem).accumulation(), flow.accumulation())
    with pytest.raises(InputError, match="not on the DEM's grid"):
        read_flow_directions(write_dem(tmp_path / "other.tif", flow.directions, transform=utm_transform(20)), dem)


@pytest.mark.parametrize(
    ("name", "cure", "warning"),
    [
        ("dems/N44W072.hgt", None, "lower bound"),
        ("dems/N53E021.hgt", None, "lakes or flats"),
        ("dems/bigtujunga_stateplane_feet.tif", None, "--height-unit"),
        ("dems/dem_min_elevs_1000.tif", None, "lower bound"),
        ("dems/hugo_site.asc", "local", "lower bound"),
        ("dems/hugo_site_filled.asc", "local", "cells of -9999"),
        ("dems/meras_100m_dem.tif", None, "lower bound"),
        ("dems/muncie_channel_ftUS.tif", None, "--height-unit"),
        ("dems/os_terrain50_ny41.zip", None, "lower bound"),
        ("dems/texas_geographic_int16.tif", None, "lower bound"),
        ("dems/west_bijou_gully.asc", "EPSG:26913", "lower bound"),
        ("taiwan/dongshan_20m.tif", None, "--sea-level 0"),
    ],
)
def test_real_dems_give_a_sound_result_or_name_the_cure(tmp_path, name, cure, warning):
    result = command("watershed", shared(name), "-o", tmp_path)
    if cure:
        assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
        assert "--crs" in result.stderr
        result = command("watershed", shared(name), "--crs", cure, "-o", tmp_path)
    assert result.exit_code == 0
    summary, flow = summary_of(tmp_path), route(read_dem(shared(name), crs=cure))
    assert warned(summary, warning)
    assert summary["watershed"]["area_km2"] == pytest.approx(flow.drainage_area_km2().max())
    assert_sound(flow)
