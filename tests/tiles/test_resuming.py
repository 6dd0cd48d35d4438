"""What an interrupted run reuses, and what it must not."""

import os

import numpy as np
import pytest
import rasterio.shutil

from geohydro import OutputError, read_dem, route
from geohydro.reading.dem import describe_dem
from geohydro.tiles.routing import route_in_tiles
from geohydro.tiles.store import Store
from tests.support.terrain import centre, hills, write_dem

EVERYTHING = slice(0, 90), slice(0, 110)


@pytest.fixture
def dem(tmp_path):
    return write_dem(tmp_path / "dem.tif", hills(3).round().astype("float32"))


def receipts(scratch):
    """A job that is done again replaces its receipt with a new file."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in scratch.glob("*/receipts/*")}


def assert_right(dem, scratch, reading=None, tile_size=40, **options):
    tiled = route_in_tiles(describe_dem(dem, **reading or {}), scratch, tile_size=tile_size, **options)
    expected = route(read_dem(dem, **reading or {}), **options)
    np.testing.assert_array_equal(tiled.elevation[EVERYTHING], expected.elevation)
    np.testing.assert_array_equal(tiled.counts[EVERYTHING], expected.accumulation())


@pytest.mark.parametrize("jobs_done", [4, 22, 50])
def test_finished_tiles_are_not_done_again(tmp_path, dem, jobs_done):
    scratch = tmp_path / "tiles"

    def interrupt(task, share):
        if len(receipts(scratch)) == jobs_done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        route_in_tiles(describe_dem(dem), scratch, tile_size=40, progress=interrupt)
    before = receipts(scratch)
    assert_right(dem, scratch)
    assert before.items() < receipts(scratch).items()


def test_damaged_and_missing_files_are_made_again(tmp_path, dem):
    scratch = tmp_path / "tiles"
    assert_right(dem, scratch)
    before, (store,) = receipts(scratch), scratch.iterdir()
    (store / "elevation" / "1_1").write_bytes(bytes(4 * 40 * 40))
    (store / "counts" / "0_2").unlink()
    (store / "receipts" / "finding-spill-points-2_0").write_bytes(b"")
    assert_right(dem, scratch)
    redone = {path.name for path, _ in receipts(scratch).items() - before.items()}
    assert redone == {"filling-depressions-1_1", "accumulating-flow-0_2", "finding-spill-points-2_0"}


@pytest.mark.parametrize("through_vrt", [False, True])
def test_nothing_is_reused_after_the_dem_changes_though_its_size_and_date_do_not(tmp_path, dem, through_vrt):
    named = tmp_path / "dem.vrt" if through_vrt else dem
    if through_vrt:
        rasterio.shutil.copy(dem, named, driver="VRT")
    assert_right(named, tmp_path / "tiles")
    status = dem.stat()
    write_dem(dem, hills(4).round().astype("float32"))
    os.utime(dem, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert dem.stat().st_size == status.st_size
    assert_right(named, tmp_path / "tiles")


@pytest.mark.parametrize(
    "change",
    [
        {"tile_size": 41},
        {"sea_level_m": 215},
        {"voids": "sink"},
        {"sinks": [centre(40, 50)]},
        {"reading": {"nodata": 250}},
        {"reading": {"height_unit": "ft"}},
        {"reading": {"crs": "EPSG:3857"}},
    ],
    ids=str,
)
def test_nothing_is_reused_or_left_after_a_setting_changes(tmp_path, dem, change):
    assert_right(dem, tmp_path / "tiles")
    before = receipts(tmp_path / "tiles")
    assert_right(dem, tmp_path / "tiles", **change)
    assert before
    assert not before.keys() & receipts(tmp_path / "tiles").keys()


def test_a_worker_that_cannot_see_the_store_says_so(tmp_path):
    with pytest.raises(OutputError, match="all workers share"):
        Store(tmp_path / "elsewhere").once("job", print)
