"""Synthetic records for the tests of the soil."""

import numpy as np
import pandas as pd

CLIMATE = {"latitude": 48, "evaporation_mm_per_year": 600}


def showers(days, seed=0):
    """Hourly rain of about 1,300 mm a year, in storms of eight hours."""
    rng = np.random.default_rng(seed)
    depths_mm = rng.exponential(14, days) * (rng.random(days) < 0.25)
    rain_mm = np.zeros((days, 24))
    rain_mm[:, 8:16] = depths_mm[:, None] * rng.dirichlet(np.ones(8), days)
    return pd.Series(rain_mm.ravel().round(2), pd.date_range("2019-01-01", periods=24 * days, freq="h", name="time"))
