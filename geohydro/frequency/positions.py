"""The return periods at which observed peaks are plotted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.types import Array


def gringorten_positions(maxima: Array) -> pd.DataFrame:
    periods = (maxima.size + 0.12) / (np.arange(maxima.size, 0, -1) - 0.44)
    return pd.DataFrame({"return_period": periods, "value": np.sort(maxima), "kind": "annual"})


def censored_positions(
    gauged: Array, between: Sequence[tuple[float, float]], below: Sequence[tuple[int, float]], low_threshold: float
) -> pd.DataFrame:
    """Each flood is ranked only among the years of which it is known whether they passed it.

    A flood that is known as a range stands at the middle of it, or at its only known end.
    """
    middles = [(least + most) / 2 if least and np.isfinite(most) else least or most for least, most in between]
    kinds = [*np.where(gauged < low_threshold, "low", "annual"), *["historical"] * len(middles)]
    points = pd.DataFrame({"value": [*gauged, *middles], "kind": kinds}).sort_values("value", ascending=False)
    quiet_years = sum(count * (points["value"].to_numpy() >= bound) for count, bound in below)
    rivals = np.arange(len(points), 0, -1) + quiet_years
    stays_below = np.cumprod(np.append(1, 1 - 1 / rivals))
    return points.assign(return_period=1 / (1 - (stays_below[:-1] + stays_below[1:]) / 2))
