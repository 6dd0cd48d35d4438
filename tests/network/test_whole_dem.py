"""The streams of a whole DEM. All DEMs but Wu-Tu's and Jacksboro's are synthetic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyflwdir
import pytest
import shapely

import geohydro
from geohydro import InputError
from geohydro.network import extract_streams, whole_dem
from geohydro.terrain.basin import basin_above
from geohydro.terrain.outlets import Outlet
from tests.support.needs import ROOT, open_in_qgis, shared
from tests.support.studies import assert_same_results, command, summary_of
from tests.support.terrain import centre, hills, on_rim, path_from, valley, write_dem

JACKSBORO = ROOT / "data" / "jacksboro" / "dem.tif"


def rough_land(folder):
    """Many basins, with a bay of nodata in the north."""
    heights = hills(3, (120, 140)) - 0.7 * np.arange(120)[::-1, None]
    heights[:30, 60:80] = np.nan
    return write_dem(folder / "dem.tif", heights.astype("float32"))


@pytest.mark.parametrize("in_degrees", [False, True])
def test_every_basin_has_the_streams_that_it_has_alone(tmp_path, in_degrees):
    dem, threshold_km2 = (JACKSBORO, 0.3) if in_degrees else (rough_land(tmp_path), 0.002)
    streams = geohydro.stream_map(dem, stream_area_km2=threshold_km2).streams
    flow = geohydro.route(geohydro.read_dem(dem))
    mouths = np.flatnonzero((flow.directions == 0) & (flow.drainage_area_km2() >= threshold_km2))
    networks = [
        extract_streams(basin_above(flow, Outlet(cell, 0, 0, 0)), stream_area_km2=threshold_km2) for cell in mouths
    ]
    networks = [network for network in networks if network.nodes.size > 1]
    assert streams["basin_id"].max() == len(networks) > 20
    assert any(np.count_nonzero(network.stream_index == 0) == 1 for network in networks) or in_degrees

    def by_line(table, lines):
        names = shapely.to_wkt(lines, rounding_precision=8)
        below = table["next_stream_id"].map(dict(zip(table["stream_id"], names, strict=True)))
        columns = ["strahler", "length_m", "slope", "area_km2", "slope_floored"]
        return table[columns].assign(below=below.astype(object).fillna("sea")).set_axis(names)

    expected = pd.concat(by_line(network.streams, network.lines()) for network in networks).sort_index()
    pd.testing.assert_frame_equal(by_line(streams, streams.geometry.to_numpy()).sort_index(), expected, rtol=1e-9)


def test_the_orders_are_those_of_pyflwdir():
    dem = shared("taiwan") / "keelung_wutu_20m.tif"
    streams = geohydro.stream_map(dem, sea_level_m=0).streams
    flow = geohydro.route(geohydro.read_dem(dem), sea_level_m=0)
    peer = pyflwdir.from_array(np.where(flow.directions == 255, 247, flow.directions).astype("uint8"), ftype="d8")
    orders = peer.stream_order(mask=peer.upstream_area() >= 1200)  # 0.48 km² in cells of 20 m
    heads = flow.grid.cell_at(shapely.get_coordinates(shapely.get_point(streams.geometry.to_numpy(), 0)))
    assert streams["strahler"].tolist() == orders.ravel()[heads].tolist()
    assert streams["strahler"].max() == orders.max() >= 4


@pytest.mark.parametrize("strip_cells", [1000, 10**6])
def test_streams_whose_land_touches_the_edge_are_marked(tmp_path, monkeypatch, strip_cells):
    monkeypatch.setattr(whole_dem, "_STRIP_CELLS", strip_cells)
    dem = rough_land(tmp_path)
    streams = geohydro.stream_map(dem, stream_area_km2=0.002).streams
    flow = geohydro.route(geohydro.read_dem(dem))
    paths = [path_from(flow.directions, tuple(cell)) for cell in np.argwhere(on_rim(flow.elevation)).tolist()]
    reached = {centre(*cell) for path in paths if len(path) > 2 for cell in path}
    at_mouth = streams["next_stream_id"].isna()
    own_cells = [
        line.coords if last else line.coords[:-1] for line, last in zip(streams.geometry, at_mouth, strict=True)
    ]
    assert streams["touches_edge"].tolist() == [not reached.isdisjoint(cells) for cells in own_cells]
    assert 0.1 < streams["touches_edge"].mean() < 0.9


def test_the_valley_of_an_island_is_one_whole_stream(tmp_path):
    heights = valley()
    heights[-1] = 1
    rivers = geohydro.stream_map(write_dem(tmp_path / "dem.tif", heights), stream_area_km2=0.01, sea_level_m=1)
    (stream,) = rivers.streams.itertuples()
    assert (stream.strahler, stream.touches_edge) == (1, False)
    assert stream.slope == pytest.approx(0.025)
    assert stream.geometry.coords[-1] == centre(58, 20)
    assert stream.length_m == pytest.approx(stream.geometry.length)


def test_the_command_and_tiles_and_python_write_the_same_styled_folder(tmp_path):
    dem = rough_land(tmp_path)
    done = command("streams", dem, "-o", tmp_path / "command")
    assert "watershed.gpkg" in done.stdout
    geohydro.stream_map(dem).save(tmp_path / "python")
    assert_same_results(tmp_path / "command", tmp_path / "python")
    assert not command("streams", dem, "--tile-size", 50, "--set", "workers=1", "-o", tmp_path / "tiles").exit_code
    assert_same_results(tmp_path / "command", tmp_path / "tiles")

    streams = gpd.read_file(tmp_path / "command" / "watershed.gpkg", layer="streams")
    assert sum(summary_of(tmp_path / "command")["streams"]["stream_counts"]) == len(streams)
    seen = open_in_qgis(tmp_path / "command", tmp_path / "map.png")
    assert seen["alone"]["streams"]["renderer"] == "categorizedSymbol"


def test_mistakes_name_their_remedy(tmp_path):
    dem = rough_land(tmp_path)
    with pytest.raises(InputError, match=r"no stream: .* Lower stream_area_km2"):
        geohydro.stream_map(dem, stream_area_km2=50)
    with pytest.raises(InputError, match=r"outlet .* belongs to geohydro.watershed"):
        geohydro.stream_map(dem, outlet=(0, 0))
    (tmp_path / "study.toml").write_text('[streams]\ndem = "dem.tif"\n[runoff]')
    with pytest.raises(InputError, match=r"rename it to \[watershed\]"):
        geohydro.run(tmp_path / "study.toml", tmp_path / "out")


def test_level_ground_and_a_picture_for_a_dem_are_doubted(tmp_path):
    level = write_dem(tmp_path / "level.tif", np.full((60, 60), 5, "float32"))
    assert any("level ground" in text for text in geohydro.stream_map(level).warnings)
    shade = write_dem(tmp_path / "shade.tif", (hills(1) - 150).astype("uint8"))
    assert any("as a hillshade does" in text for text in geohydro.stream_map(shade).warnings)
    assert geohydro.stream_map(JACKSBORO).warnings == ()
