"""How far a simulated hydrograph is from the observed one."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.types import Array

Objective = Literal["ce", "kge", "weighted"]


def efficiency(observed: ArrayLike, simulated: ArrayLike) -> float:
    """The coefficient of efficiency, CE (Nash–Sutcliffe): 1 is perfect, 0 no better than the mean."""
    truth = np.asarray(observed, float)
    spread = np.sum((truth - truth.mean()) ** 2)
    return float(1 - np.sum((np.asarray(simulated, float) - truth) ** 2) / spread) if spread else np.nan


def hydrograph_scores(observed: ArrayLike, simulated: ArrayLike, step_h: float) -> dict[str, float]:
    """CE, KGE, and the errors of the peak, its time and the volume, each as simulated minus observed."""
    truth, model = np.asarray(observed, float), np.asarray(simulated, float)
    return {
        "ce": efficiency(truth, model),
        "kge": float(1 - storm_costs("kge", truth, np.array([0, truth.size]))(model[None])[0, 0]),
        "peak_error_pct": float(100 * (model.max() / truth.max() - 1)),
        "peak_time_error_h": float(step_h * (model.argmax() - truth.argmax())),
        "volume_error_pct": float(100 * (model.sum() / truth.sum() - 1)),
    }


def storm_costs(objective: Objective, observed: Array, edges: Array) -> Callable[[Array], Array]:
    """A function from rows of simulated flow to a cost per storm; the storms lie end to end between `edges`.

    ce and kge: 1 minus that score. weighted: eqs. 30–32 of the land-use paper, a root mean square error that
    weighs high flows more, plus any shortfall of the peak over the number of ordinates squared.
    """
    starts, lengths = edges[:-1], np.diff(edges)

    def total(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, starts, axis=-1))

    mean = total(observed) / lengths
    anomaly = observed - np.repeat(mean, lengths)
    spread, weights = total(anomaly**2), (observed / np.repeat(mean, lengths) + 1) / 2

    def ce(simulated: Array) -> Array:
        errors = simulated - observed
        return np.asarray(total(np.square(errors, out=errors)) / spread)

    def kge(simulated: Array) -> Array:
        own_mean = total(simulated) / lengths
        own_spread = np.maximum(total(simulated**2) - lengths * own_mean**2, 1e-300)
        correlation = total(simulated * anomaly) / np.sqrt(own_spread * spread)
        return np.asarray(
            np.sqrt((correlation - 1) ** 2 + (np.sqrt(own_spread / spread) - 1) ** 2 + (own_mean / mean - 1) ** 2)
        )

    def weighted(simulated: Array) -> Array:
        shortfall = np.maximum(
            np.maximum.reduceat(observed, starts) - np.maximum.reduceat(simulated, starts, axis=-1), 0
        )
        return np.asarray(np.sqrt(total((simulated - observed) ** 2 * weights) / lengths) + shortfall / lengths**2)

    return {"ce": ce, "kge": kge, "weighted": weighted}[objective]
