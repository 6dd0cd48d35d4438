"""How often the 90 % intervals hold the true flood, on synthetic basins whose true floods are known.

Each basin has its own random climate, and GR4J with random parameters as its river, so the soil is never the true
model. Its true floods are read off 5,000 years. The study gets 20 of those years of rain, as a gauge misreads them,
and the first years of flow.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from hydrogr import ModelGr4j
from scipy import stats

import geohydro
from benchmarks.common import show
from geohydro.frequency import fit_bulletin17c

PERIODS = np.array([2, 10, 100])
BASINS, TRUE_YEARS, RAIN_YEARS, AREA_KM2 = 400, 5000, 20, 864  # on which 1 mm a day is 10 m³/s
FIRST_SEED = 6000  # basins with lower seeds shaped the method


def synthetic_river(rng):
    """The daily rain and evaporation in mm, and the flow in m³/s."""
    days = np.arange(365 * TRUE_YEARS)
    season = np.cos(2 * np.pi * days / 365)
    year_wetness = np.repeat(rng.lognormal(0, 0.12, TRUE_YEARS), 365)
    weather = np.convolve(rng.normal(size=days.size), np.ones(3) / np.sqrt(3), "same")  # wet days come in spells
    wet = weather < stats.norm.ppf(rng.uniform(0.3, 0.5)) + 0.2 * season
    rain_mm = wet * year_wetness * rng.uniform(5, 10) * rng.weibull(rng.uniform(0.7, 1.05), days.size)
    evaporation_mm = rng.uniform(1.3, 2.2) * (1 - 0.8 * season)
    values = [rng.uniform(100, 600), rng.uniform(-1.5, 0.5), rng.uniform(30, 200), rng.uniform(1.1, 3)]
    stores = np.array([0.7 * values[0], 0.6 * values[2]])
    flow_mm = ModelGr4j.model(values, rain_mm.copy(), evaporation_mm.copy(), stores, np.zeros(20), np.zeros(40))[3]
    return rain_mm, evaporation_mm, 10 * flow_mm


def rows_of(study, levels, truth):
    lower, value, upper = np.transpose(levels)
    figures = {"held": (lower <= truth) & (truth <= upper), "width": upper / lower, "miss": np.log(value / truth)}
    return pd.DataFrame({"study": study, "return_period": PERIODS, **figures})


def one_basin(seed):
    warnings.simplefilter("ignore", geohydro.GeohydroWarning)
    rng = np.random.default_rng(seed)
    rain_mm, evaporation_mm, flow_m3s = synthetic_river(rng)
    maxima_m3s = flow_m3s.reshape(-1, 365).max(axis=1)
    truth_m3s = np.quantile(maxima_m3s, 1 - 1 / PERIODS)
    days = pd.date_range("2001-01-01", periods=365 * RAIN_YEARS)
    rain_mm, evaporation_mm, flow_m3s = (
        pd.Series(values[365 : 365 + days.size], days) for values in (rain_mm, evaporation_mm, flow_m3s)
    )
    basin = geohydro.published_basin(area_km2=AREA_KM2)
    rain = geohydro.cell_rain(basin, series=rain_mm * rng.uniform(0.85, 1.1) * rng.lognormal(0, 0.25, days.size))

    def recommended(years, **keys):
        start = geohydro.simulate_flow(basin, rain, flow_m3s.iloc[: 365 * years], evaporation=evaporation_mm)
        floods = geohydro.design_floods(geohydro.calibrate_soil(start, validation_fraction=0), **keys)
        return floods.recommended[["lower_m3s", "peak_m3s", "upper_m3s"]].to_numpy()

    bulletin = fit_bulletin17c(maxima_m3s[1:41]).levels(PERIODS)[["lower", "value", "upper"]].to_numpy()
    studies = {f"{years:2} years of flow": recommended(years) for years in (2, 5, RAIN_YEARS)}
    studies |= {" 5 years, peaks alone": recommended(5, evidence="observed"), "40 years, Bulletin 17C": bulletin}
    return pd.concat(rows_of(study, levels, truth_m3s) for study, levels in studies.items())


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(one_basin, range(FIRST_SEED, FIRST_SEED + BASINS)))
    figures = {
        "held": ("held", "mean"),
        "width": ("width", "median"),
        "bias": ("miss", "mean"),
        "spread": ("miss", "std"),
    }
    show(f"{BASINS} synthetic basins", table.groupby(["study", "return_period"]).agg(**figures).reset_index())
