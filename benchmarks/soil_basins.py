"""The real basins of the soil's benchmarks, without the flow that blind tests are scored on."""

import warnings

import pandas as pd

import geohydro
from benchmarks.common import DATA


def names():
    return list(pd.read_csv(DATA / "basins.csv")["name"])


def read_record(path):
    return pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]


def early_flow(name):
    """The flow before the latest quarter of the basin's 40 largest storms."""
    flow = read_record(DATA / name / "flow.csv")
    storms = pd.read_csv(DATA / name / "storms.csv", parse_dates=["start", "end"])
    storms["peak"] = [flow[storm.start : storm.end].max() for storm in storms.itertuples()]
    starts = storms.nlargest(40, "peak")["start"].sort_values()
    return flow[flow.index < starts.iloc[-max(1, round(len(starts) / 4))]]


def daily_names():
    return [f"daily/{folder.name}" for folder in sorted((DATA / "daily").glob("*/"))]


def rain_and_climate(name):
    """The rain on the basin, and the keys of its soil. A basin without a DEM is known by its area alone."""
    folder = DATA / name
    station = pd.read_csv(folder / "stations.csv").iloc[0]
    if name in daily_names():
        climate = {"evaporation": folder / "pet.csv", "temperature": folder / "temperature.csv"}
    else:
        listed = pd.read_csv(DATA / "basins.csv", index_col="name").loc[name]
        climate = {key: float(listed[key]) for key in ("latitude", "evaporation_mm_per_year")}
    if not (folder / "dem.tif").exists():
        basin = geohydro.published_basin(area_km2=station["area_km2"])
        return geohydro.cell_rain(basin, series=folder / "rain.csv"), climate
    keys = {"crs": listed["crs"]} if pd.notna(listed["crs"]) else {}
    keys |= {"sinks": folder / "sinks.csv"} if (folder / "sinks.csv").exists() else {}
    basin = geohydro.watershed(folder / "dem.tif", outlet=(station["x"], station["y"]), **keys)
    return geohydro.cell_rain(basin, gauges=folder / "gauges.csv", series=folder / "rain.csv"), climate


def simulation(name):
    """With the default parameters."""
    with warnings.catch_warnings(action="ignore"):
        rain, climate = rain_and_climate(name)
        return geohydro.simulate_flow(rain.basin, rain, early_flow(name), **climate)
