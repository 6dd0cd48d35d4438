import numpy as np
import pytest
import shapely

from geohydro import InputError, delineate, route
from geohydro.network import divide_basin, extract_streams
from geohydro.network.outlet_sets import NamedPoint, delineate_all
from tests.support.terrain import centre, hills, make_dem, valley


def network_of(heights, stream_area_km2=0.005):
    return extract_streams(delineate(route(make_dem(heights))), stream_area_km2=stream_area_km2)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 40])
@pytest.mark.parametrize("seed", [0, 1])
def test_cells_tile_the_basin_and_form_a_tree(seed, count):
    network = network_of(hills(seed) + np.random.default_rng(seed).normal(0, 1, (90, 110)))
    cells = divide_basin(network, count=count)
    assert len(cells.table) == count
    assert shapely.is_valid(cells.polygons).all()
    assert shapely.union_all(cells.polygons).equals(network.basin.polygon)
    assert shapely.area(cells.polygons).sum() == network.basin.polygon.area
    np.testing.assert_allclose(shapely.area(cells.polygons), cells.table["area_km2"] * 1e6)
    drained = cells.table["area_km2"].to_numpy(copy=True)
    for cell in range(count - 1, 0, -1):
        assert 0 <= cells.downstream[cell] < cell
        assert cells.polygons[cell].touches(cells.polygons[cells.downstream[cell]])
        drained[cells.downstream[cell]] += drained[cell]
    np.testing.assert_allclose(drained, cells.table["drained_area_km2"])


def test_cells_by_area_are_near_that_area():
    cells = divide_basin(network_of(valley()), area_km2=0.05)
    np.testing.assert_allclose(cells.table["area_km2"], 0.05, rtol=0.12)


def test_cells_end_at_the_users_points():
    network = network_of(valley())
    cells = divide_basin(network, points={"bridge": centre(30, 21)})
    assert cells.table["point_id"].tolist()[1:] == ["bridge"]
    assert cells.table["area_km2"][1] == delineate(network.basin.flow, centre(30, 20)).area_km2
    assert (
        "bridge"
        in divide_basin(network, points={"bridge": centre(30, 21)}, count=5).table["point_id"].dropna().tolist()
    )
    with pytest.raises(InputError, match="'ridge' is not on a stream"):
        divide_basin(network, points={"ridge": centre(30, 2)})


def test_more_cells_than_stream_cells_gives_a_warning(doubts):
    network = network_of(valley(), 0.2)
    assert len(divide_basin(network, count=50).table) == network.nodes.size
    assert any("too short for 50 cells" in doubt for doubt in doubts)


def test_many_outlets_nested_and_one_astray(doubts):
    flow = route(make_dem(valley()))
    places = {"top": centre(15, 20), "mouth": centre(58, 21), "astray": (0, 0), "middle": centre(35, 20)}
    basins = delineate_all(flow, [NamedPoint(*entry) for entry in places.items()])
    table = basins.table.set_index("id")
    assert table["next_id"].dropna().to_dict() == {"top": "middle", "middle": "mouth"}
    for name in ("top", "middle", "mouth"):
        assert table.loc[name, "area_km2"] == delineate(flow, places[name]).area_km2
    assert "outside the DEM" in table.loc["astray", "problem"]
    assert any("No basin for 'astray'" in doubt for doubt in doubts)
