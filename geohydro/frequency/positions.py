"""The return periods at which observed peaks are plotted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geohydro.core.types import Array


def gringorten_positions(maxima: Array) -> pd.DataFrame:
    """Floods are ranked among themselves, and then made as much rarer as the years with a flood are."""
    ranks = np.arange(maxima.size, 0, -1)
    floods = np.count_nonzero(maxima) if np.all(maxima >= 0) else maxima.size
    rivals = np.where(ranks <= floods, floods, maxima.size)
    periods = (rivals + 0.12) / (ranks - 0.44) * (maxima.size / rivals)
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
