"""Kriging a long synthetic record, beside PyKrige called at every step; and each method's skill on SIC97."""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd
import shapely

from benchmarks.common import DATA, best_time, in_fresh_process, memory_gb, show
from geohydro.rainfall import InverseDistance, Kriging, Thiessen, areal_rain, fit_variogram
from geohydro.rainfall.sites import discretise

GAUGES, CELLS, SIDE_M = 50, 200, 60_000


def synthetic_record(years):
    """Hourly rain, wet a sixth of the time. Each gauge has about six outages a year, of hours to months."""
    rng = np.random.default_rng(0)
    steps = int(years * 8766)
    gauges = pd.DataFrame(rng.uniform(0, SIDE_M, (GAUGES, 2)), columns=["x", "y"])
    apart = np.linalg.norm(gauges.to_numpy()[:, None] - gauges.to_numpy(), axis=-1)
    wet = np.repeat(rng.random(steps // 6 + 1) < 1 / 6, 6)[:steps]
    rain = np.zeros((steps, GAUGES))
    field = rng.standard_normal((wet.sum(), GAUGES)) @ np.linalg.cholesky(np.exp(-apart / 25e3)).T
    rain[wet] = (np.maximum(field + 0.7, 0) ** 2).round(1)
    for gauge in range(GAUGES):
        for start in rng.integers(0, steps, int(6 * years)):
            rain[start : start + int(rng.lognormal(3.5, 1.6)) + 1, gauge] = np.nan
    frame = shapely.box(0, 0, SIDE_M, SIDE_M)
    cells = (
        shapely.get_parts(
            shapely.voronoi_polygons(shapely.MultiPoint(rng.uniform(0, SIDE_M, (CELLS, 2))), extend_to=frame)
        )
        & frame
    )
    return pd.DataFrame(rain, copy=False), gauges, dict(enumerate(cells))


def measure(years):
    from pykrige import OrdinaryKriging

    rain, gauges, cells = synthetic_record(float(years))
    start = time.perf_counter()
    variogram = fit_variogram(rain, gauges).variogram
    areal_rain(rain, gauges, cells, Kriging(variogram))
    seconds, peak = time.perf_counter() - start, memory_gb()

    # The coarsest grid that we ever use for a cell, so that PyKrige gets no more points than we do.
    points = np.concatenate([discretise(cell, 12).points for cell in cells.values()])
    sample = rain[rain.max(axis=1) > 0].iloc[:: len(rain) // 120]
    shape = {"scale": variogram.coefficient, "exponent": variogram.exponent, "nugget": 0}

    def each_step():
        for _, row in sample.iterrows():
            known = row.dropna()
            OrdinaryKriging(*gauges.loc[known.index].to_numpy().T, known.to_numpy(), "power", shape).execute(
                "points", *points.T
            )

    theirs_ms, ours_ms = 1e3 * best_time(each_step, 1)[0] / len(sample), 1e3 * seconds / len(rain)
    wet_share = (rain.max(axis=1) > 0).mean()
    return {
        "years": years,
        "missing %": 100 * rain.isna().mean().mean(),
        "seconds": seconds,
        "peak GB": peak,
        "PyKrige ms a step": theirs_ms,
        "times faster": theirs_ms / ours_ms,
        "if it skips dry steps": wet_share * theirs_ms / ours_ms,
    }


def sic97():
    gauges = pd.read_csv(DATA / "sic97" / "gauges.csv", index_col="id")
    known, held_out = gauges.query("training == 1"), gauges.query("training == 0")
    rain = known[["rain_tenth_mm"]].T / 10
    methods = {"Thiessen": Thiessen(), "inverse distance": InverseDistance()}
    for model in ("power", "exponential", "spherical", "gaussian"):
        for label, options in (("", {}), (", nugget and anisotropy", {"nugget": True, "anisotropy": True})):
            methods[f"kriging, {model}{label}"] = Kriging(fit_variogram(rain, known, model=model, **options).variogram)
    targets = dict(zip(held_out.index, shapely.points(held_out[["x", "y"]]), strict=True))
    errors = {
        name: areal_rain(rain, known, targets, method).rain_mm.iloc[0] - held_out["rain_tenth_mm"] / 10
        for name, method in methods.items()
    }
    show(
        "SIC97: 367 held-out gauges from 100",
        [{"method": name, "RMSE mm": np.sqrt((error**2).mean())} for name, error in errors.items()],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1])))
    else:
        sic97()
        show(
            "Hourly rain, 50 gauges, 200 cells", [in_fresh_process("benchmarks.rainfall", years) for years in (30, 300)]
        )
