"""How well a place inside a basin gets the design flood that it gets as an outlet, and how smoothly that flood moves.

Random stream cells of real DEMs are each studied as an outlet. The design rain and the losses are assumed.
"""

import sys
import warnings
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import geohydro
from benchmarks.common import DATA, ROOT, show

HORNER = {2: (900, 10, 0.79), 100: (1900, 10, 0.79)}
PLACES, POINTS = 24, 6
MOVE = 1.005  # of the area
BASINS = {
    "jacksboro": (ROOT / "data/jacksboro/dem.tif", (-84.1733, 36.5767)),
    "wutu": (DATA / "taiwan/keelung_wutu_20m.tif", (319870, 2774670)),
    "dornbirn": (DATA / "dornbirn/dem.tif", (550950, 5252010)),
    "youwuzhen": (DATA / "youwuzhen/dem.tif", (39444783.9, 2841320.8)),
}


def of_model(name):
    return lambda basin: geohydro.basin_model(basin, curve_number=75, models=name)


def of_soil(basin):
    rain = geohydro.cell_rain(basin, series=DATA / "dornbirn/rain.csv")
    return geohydro.simulate_flow(basin, rain, latitude=47, evaporation_mm_per_year=550)


STUDIES = {name: of_model(name) for name in ("kwgiuh", "cascade", "nash", "synthetic")} | {"soil": of_soil}


def floods_of(basin, study):
    return geohydro.design_floods(STUDIES[study](basin), horner=HORNER)


def misses(name, study, cache):
    dem, outlet = BASINS[name]
    network = geohydro.watershed(dem, outlet, cache=cache).network
    areas_km2 = network.basin.drained_m2[network.nodes] / 1e6
    cells = np.random.default_rng(0).choice(np.arange(1, areas_km2.size), PLACES, replace=False)
    centres = network.basin.centres(network.nodes)

    def as_an_outlet(cell):
        basin = geohydro.watershed(dem, tuple(centres[cell]), snap_distance_m=0, cache=cache)
        return floods_of(basin, study).recommended["peak_m3s"].to_numpy()

    points = pd.DataFrame(centres[cells[:POINTS]], columns=["x", "y"]).assign(id=cells[:POINTS].astype(str))
    floods = floods_of(geohydro.watershed(dem, outlet, cell_points=points, cache=cache), study)
    peak_map = geohydro.stream_peaks(floods)
    at_points = geohydro.cell_flows(floods=floods).outlets.set_index("point_id").filter(like="peak_").filter(like="y_")
    rows = []
    for place, cell in enumerate(cells):
        own_m3s, below = as_an_outlet(cell), cell
        while below and areas_km2[network.downstream[below]] <= MOVE * areas_km2[cell]:
            below = network.downstream[below]
        found = at_points.loc[str(cell)] if place < POINTS else peak_map.by_stream_cell.iloc[cell]
        row = {"point" if place < POINTS else "map": np.abs(found.to_numpy() / own_m3s - 1).max()}
        rows.append(row | ({} if below == cell else {"move": np.abs(as_an_outlet(below) / own_m3s - 1).max()}))
    return pd.DataFrame(rows).assign(basin=name, study=study, runs=peak_map.runs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", geohydro.GeohydroWarning)
    with TemporaryDirectory() as scratch:
        table = pd.concat(misses(name, study, scratch) for study in sys.argv[1:] or STUDIES for name in BASINS)
    table[["point", "map", "move"]] *= 100
    show("The largest miss, %", table.groupby(["study", "basin"], sort=False).max().reset_index())
    figures = table.groupby("study", sort=False)[["point", "map", "move"]].agg(["count", "median", "max"])
    show("Misses of all basins, %", figures.reset_index())
