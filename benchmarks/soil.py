"""The soil on ten daily basins beside GR4J, and its speed on a long record beside GR4H."""

import warnings

import numpy as np
import pandas as pd
from hydrogr import ModelGr4h, ModelGr4j
from scipy.optimize import differential_evolution

import geohydro
from benchmarks.common import DATA, best_time, show
from benchmarks.soil_basins import read_record

WARM_UP_DAYS = 365


def kge(observed, simulated):
    known = ~np.isnan(observed)
    observed, simulated = observed[known], simulated[known]
    parts = np.corrcoef(observed, simulated)[0, 1], simulated.std() / observed.std(), simulated.mean() / observed.mean()
    return 1 - np.linalg.norm(np.array(parts) - 1)


def gr4j_mm(rain_mm, evaporation_mm, observed_mm, half):
    """Calibrated on the KGE of the first half, which is the score itself."""

    def flow(point, days):
        values = [np.exp(point[0]), np.sinh(point[1]), np.exp(point[2]), 0.5 + np.exp(point[3])]
        stores = np.array([0.3 * values[0], 0.5 * values[2]])
        forcing = rain_mm[:days].copy(), evaporation_mm[:days].copy()
        return ModelGr4j.model(values, *forcing, stores, np.zeros(20), np.zeros(40))[3]

    def cost(point):
        return -kge(observed_mm[WARM_UP_DAYS:half], flow(point, half)[WARM_UP_DAYS:])

    best = differential_evolution(cost, [(2, 8.5), (-3, 3), (1, 7), (-3, 2.5)], seed=0, tol=1e-3).x
    return flow(best, rain_mm.size)


def daily(folder):
    station = pd.read_csv(folder / "stations.csv").iloc[0]
    rain_mm, evaporation_mm, flow_m3s = (read_record(folder / f"{name}.csv") for name in ("rain", "pet", "flow"))
    flow_m3s = flow_m3s.reindex(rain_mm.index)
    half = len(rain_mm) // 2
    basin = geohydro.published_basin(area_km2=station["area_km2"])
    rain = geohydro.cell_rain(basin, series=folder / "rain.csv")
    row = {"basin": folder.name}
    for name, snow in (("with snow", {"temperature": folder / "temperature.csv"}), ("without snow", {})):
        first = geohydro.simulate_flow(basin, rain, flow_m3s.iloc[:half], evaporation=folder / "pet.csv", **snow)
        fit = geohydro.calibrate_soil(first, validation_fraction=0)
        row[name] = kge(flow_m3s.to_numpy()[half:], fit.flow_m3s.to_numpy()[half:])
    observed_mm = flow_m3s.to_numpy() * 86.4 / station["area_km2"]
    peer_mm = gr4j_mm(rain_mm.to_numpy(), evaporation_mm.to_numpy(), observed_mm, half)
    return row | {"GR4J": kge(observed_mm[half:], peer_mm[half:])}


def long_record(years=30, cells=50):
    """Synthetic hourly rain that differs from cell to cell. The peer runs each cell in turn."""
    basin = geohydro.watershed(DATA / "dornbirn" / "dem.tif", cell_count=cells)
    rng = np.random.default_rng(0)
    times = pd.date_range("1990-01-01", periods=years * 8766, freq="h")
    wet = np.repeat(rng.random(times.size // 6) < 0.15, 6)
    series = pd.DataFrame(wet[:, None] * rng.gamma(0.8, 1.5, (times.size, 3)), times, list("ABC")).round(1)
    places = basin.cells.geometry.iloc[[0, cells // 2, -1]].centroid.set_axis(series.columns)
    rain = geohydro.cell_rain(basin, gauges=places, series=series)
    ours_s, _ = best_time(lambda: geohydro.simulate_flow(basin, rain, evaporation_mm_per_year=550))

    def peer():
        for cell_mm in rain.cells_mm.to_numpy().T:
            forcing = cell_mm.copy(), np.full(times.size, 550 / 8766)
            ModelGr4h.model([300, 0, 100, 5], *forcing, np.array([150.0, 40]), np.zeros(480), np.zeros(960))

    peer_s, _ = best_time(peer)
    return {"years": years, "cells": len(basin.cells), "seconds": ours_s, "GR4H": peer_s, "ratio": ours_s / peer_s}


if __name__ == "__main__":
    warnings.simplefilter("ignore", geohydro.GeohydroWarning)
    table = pd.DataFrame([daily(folder) for folder in sorted((DATA / "daily").glob("*/"))]).set_index("basin")
    table.loc["median"] = table.median()
    show("KGE of the second half of each daily record", table.reset_index())
    show("Simulating a long hourly record", [long_record()])
