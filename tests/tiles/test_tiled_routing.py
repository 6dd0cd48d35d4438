"""Tiles give what memory gives, cell for cell. These passes run without a cluster."""

import zipfile

import numpy as np
import pytest
from affine import Affine

from geohydro import InputError, OutputError, SizeError, delineate, read_dem, route
from geohydro.core.errors import collect_warnings
from geohydro.reading.dem import describe_dem
from geohydro.terrain.indices import mean_heights
from geohydro.terrain.outlets import snap_outlet
from geohydro.terrain.windows import whole_window
from geohydro.tiles import routing
from geohydro.tiles.routing import route_in_tiles
from geohydro.tiles.store import Store
from tests.support.needs import shared
from tests.support.terrain import centre, hills, utm_transform, valley, write_dem


def assert_same_as_in_memory(files, scratch, tile_size, reading=None, **options):
    with collect_warnings() as expected_warnings:
        expected = route(read_dem(files, **reading or {}), **options)
    with collect_warnings() as warnings:
        tiled = route_in_tiles(describe_dem(files, **reading or {}), scratch, tile_size=tile_size, **options)
    everything = whole_window(expected.grid.shape)
    np.testing.assert_array_equal(tiled.heights[everything], expected.dem.elevation, strict=True)
    np.testing.assert_array_equal(tiled.elevation[everything], expected.elevation, strict=True)
    np.testing.assert_array_equal(tiled.directions[everything], expected.directions, strict=True)
    np.testing.assert_array_equal(tiled.counts[everything], expected.accumulation(), strict=True)
    np.testing.assert_array_equal(tiled.drainage_area_km2(*everything), expected.drainage_area_km2(), strict=True)
    assert (tiled.largest_mouth(), tiled.largest_count()) == (expected.largest_mouth(), expected.largest_count())
    assert warnings == expected_warnings
    return tiled, expected, warnings


def random_case(seed, largest=48):
    """Heights with flats, lakes, coasts and holes of all sizes, and options to route them with."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, largest, 2))

    def blocks(side):
        return np.kron(rng.random((shape[0] // side + 1, shape[1] // side + 1)), np.ones((side, side)))[
            : shape[0], : shape[1]
        ]

    heights = blocks(rng.integers(1, 12)) * rng.choice([2, 4, 30]) + blocks(1) * rng.choice([0, 0.3, 3])
    heights = (heights if seed % 5 == 0 else np.floor(heights)).astype(rng.choice(["float32", "float64"]))
    heights[(blocks(rng.integers(1, 6)) < rng.choice([0, 0.03, 0.3])) & (heights < heights.max())] = np.nan
    heights[0, 0] = 50  # some land, whatever the sea level
    options = {"sea_level_m": rng.choice([None, 0, 1]), "voids": rng.choice(["bridge", "bridge", "sink"])}
    dry = np.argwhere(heights > 1)
    options["sinks"] = [centre(*cell) for cell in rng.choice(dry, rng.choice([0, 0, 3]))]
    return heights, options, int(rng.integers(max(shape) // 6 + 1, max(shape) + 2))


@pytest.mark.parametrize("seed", range(60))
def test_random_dems_and_tile_sizes(tmp_path, seed):
    heights, options, tile_size = random_case(seed)
    assert_same_as_in_memory(write_dem(tmp_path / "dem.tif", heights), tmp_path / "tiles", tile_size, **options)


@pytest.mark.parametrize("tile_size", [1, 2, 3])
@pytest.mark.parametrize("seed", [101, 102, 103])
def test_the_smallest_tiles(tmp_path, seed, tile_size):
    heights, options, _ = random_case(seed, largest=12)
    assert_same_as_in_memory(write_dem(tmp_path / "dem.tif", heights), tmp_path / "tiles", tile_size, **options)


@pytest.mark.parametrize("floor", [5, 1, np.nan], ids=["flat", "lake", "void"])
def test_a_winding_corridor_that_enters_each_tile_many_times(tmp_path, floor):
    heights = np.full((33, 30), 9, "float32")
    for turn, row in enumerate(range(1, 30, 4)):
        heights[row : row + 3, 1:-1] = floor
        heights[row + 3, 1 if turn % 2 else -2] = floor
    heights[-1], heights[2, 0] = 9, 5
    _, expected, _ = assert_same_as_in_memory(write_dem(tmp_path / "dem.tif", heights), tmp_path / "tiles", 8)
    assert expected.accumulation()[2, 0] > 8 * 3 * 28


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.01, 0, 10, 0, -0.01, 70)),
        ("EPSG:32633", Affine(5000, 0, 900_000, 0, -5000, 6_000_000)),  # far enough east for bands of columns
        ("EPSG:32633", Affine(-10, 0, 500_000, 0, 10, 5_000_000)),  # stored south-up and east-first
    ],
)
def test_ground_sizes_and_basins_are_those_of_the_whole_grid(tmp_path, crs, transform):
    file = write_dem(tmp_path / "dem.tif", hills(2).round(), crs=crs, transform=transform)
    tiled, flow, _ = assert_same_as_in_memory(file, tmp_path / "tiles", 37)
    upstream = np.flatnonzero((flow.accumulation() > 20) & (flow.accumulation() < 60))
    for outlet in [None, *map(tuple, flow.grid.centres(upstream[:: upstream.size // 5]))]:
        ours, theirs = (delineate(routed, outlet, snap_distance_m=0) for routed in (tiled, flow))
        assert ours.polygon.equals_exact(theirs.polygon, 0)
        for name in ("step_m", "drained_m2", "elevation_m", "downstream"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert ours.flow.grid.shape < flow.grid.shape


def test_a_cut_out_basin_still_answers_for_the_ground_beyond_it(tmp_path):
    tiled, flow, _ = assert_same_as_in_memory(write_dem(tmp_path / "dem.tif", hills(2)), tmp_path / "tiles", 64)
    source = tuple(flow.grid.centres(np.flatnonzero(flow.accumulation() == 12)[0]))
    part, whole = delineate(tiled, source, snap_distance_m=0).flow.without_original(), flow.without_original()
    places = np.array([source, centre(85, 100), centre(-5, 0)])
    assert part.grid.cell_at(places[1]) < 0
    np.testing.assert_array_equal(part.dem.heights_at(places), whole.dem.heights_at(places))
    assert part.dem.heights_at(places)[1] == flow.elevation[85, 100]
    areas = np.array([delineate(flow).polygon])
    assert mean_heights(part.dem, areas) == mean_heights(whole.dem, areas)
    assert snap_outlet(part, source).x == snap_outlet(whole, source).x
    with pytest.raises(InputError, match="far outside the basin"):
        snap_outlet(part, centre(85, 100))


def test_a_mark_is_judged_by_the_whole_file(tmp_path):
    """Alone in its tile 9999 looks like a mark; beside 9990 in another tile it is a height in feet."""
    heights = (valley(20, 20) + 5000).astype("int16")
    heights[2, 2], heights[17, 17], heights[9:11, 9:11], heights[:5, 15:] = 9999, 9990, -9999, -32768
    file = write_dem(tmp_path / "dem.tif", heights)
    tiled, _, warnings = assert_same_as_in_memory(file, tmp_path / "tiles", 5, {"height_unit": "ft"})
    assert [text.split(", which")[0] for text in warnings[:2]] == [
        "dem.tif holds 25 cells of -32768",
        "dem.tif holds 4 cells of -9999",
    ]
    assert tiled.heights[2:3, 2:3] == pytest.approx(9999 * 0.3048)


def test_a_zipped_mosaic_with_overlaps_and_a_missing_sheet(tmp_path):
    heights = hills(0)
    with zipfile.ZipFile(tmp_path / "sheets.zip", "w") as archive:
        for top, left, dtype in [(0, 0, "float32"), (44, 0, "float64"), (44, 54, "int16")]:
            sheet, place = heights[top : top + 46, left : left + 56].astype(dtype), Affine.translation(left, top)
            sheet[10, 10] = -9999
            archive.write(
                write_dem(tmp_path / "sheet.tif", sheet, transform=utm_transform() @ place), f"{top}_{left}.tif"
            )
    assert len(assert_same_as_in_memory(tmp_path / "sheets.zip", tmp_path / "tiles", 25)[2]) == 4


@pytest.mark.parametrize(
    ("name", "tile_size", "options"),
    [
        ("taiwan/dongshan_20m.tif", 200, {}),
        ("taiwan/dongshan_20m.tif", 333, {"sea_level_m": 0}),
        ("dems/texas_geographic_int16.tif", 100, {}),
        ("dems/N53E021.hgt", 520, {}),
        ("dems/muncie_channel_ftUS.tif", 512, {}),
    ],
)
def test_real_dems(tmp_path, name, tile_size, options):
    tiled, _, _ = assert_same_as_in_memory(shared(name), tmp_path, tile_size, **options)
    assert len(tiled.counts.tiling.tiles()) > 3


@pytest.mark.parametrize(
    ("heights", "options"),
    [
        (np.full((6, 6), np.nan), {}),
        (np.full((6, 6), 20_000.0), {}),
        (np.ones((1, 6)), {}),
        (np.zeros((6, 6)), {"sea_level_m": 0}),
        (np.pad(np.ones((2, 2)), 2), {"sea_level_m": 0, "sinks": [centre(1, 1)]}),
        (np.ones((6, 6)), {"sinks": [centre(9, 9)]}),
    ],
)
def test_bad_input_gets_the_same_error(tmp_path, heights, options):
    file = write_dem(tmp_path / "dem.tif", heights)
    with pytest.raises(InputError) as expected:
        route(read_dem(file), **options)
    with pytest.raises(InputError) as found:
        route_in_tiles(describe_dem(file), tmp_path / "tiles", tile_size=4, **options)
    assert str(found.value) == str(expected.value)


def test_counts_are_wider_where_the_grid_is_past_int32(tmp_path, monkeypatch):
    monkeypatch.setattr(routing, "MAX_CELLS", 100)
    file = write_dem(tmp_path / "dem.tif", hills(1))
    tiled, flow = route_in_tiles(describe_dem(file), tmp_path / "tiles", tile_size=40), route(read_dem(file))
    np.testing.assert_array_equal(tiled.counts[0:90, 0:110], flow.accumulation().astype(np.int64), strict=True)
    assert delineate(tiled).area_km2 == delineate(flow).area_km2


def test_limits_are_checked_before_any_work(tmp_path, monkeypatch):
    source = describe_dem(write_dem(tmp_path / "dem.tif", np.ones((600, 600), "int16")))
    with pytest.raises(SizeError, match=r"360,000 tiles.*Raise tile_size"):
        route_in_tiles(source, tmp_path / "tiles", tile_size=1)
    monkeypatch.setattr(Store, "room_bytes", lambda _: 1000)
    with pytest.raises(OutputError, match="larger disk"):
        route_in_tiles(source, tmp_path / "tiles", tile_size=100)
