"""How far a simulated hydrograph is from the observed one."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.types import Array

Objective = Literal["ce", "kge", "weighted"]


def efficiency(observed: ArrayLike, simulated: ArrayLike) -> float:
    """Compute the coefficient of efficiency, CE, which is also called the Nash–Sutcliffe efficiency.

        CE = 1 − Σ (simulated − observed)² / Σ (observed − mean of observed)²

    Args:
        observed: The observed values, in any unit, with no gaps.
        simulated: The simulated values at the same times, in the same unit.

    Returns:
        CE, which has no unit. 1 is perfect, and 0 is no better than the observed mean. It is NaN if the observed values
        do not vary, or if a value is missing.

    Example:
        >>> from geohydro.calibration import efficiency
        >>> efficiency(observed=[1, 2, 3], simulated=[1, 2, 4])
        0.5
    """
    truth = np.asarray(observed, float)
    spread = np.sum((truth - truth.mean()) ** 2)
    return float(1 - np.sum((np.asarray(simulated, float) - truth) ** 2) / spread) if spread else np.nan


def hydrograph_scores(observed: ArrayLike, simulated: ArrayLike, step_h: float) -> dict[str, float]:
    """Score a simulated hydrograph against the observed one.

    The Kling–Gupta efficiency is KGE = 1 − √((r − 1)² + (α − 1)² + (β − 1)²). Here r is the correlation, α is the
    simulated over the observed standard deviation, and β is the simulated over the observed mean.

    Args:
        observed: The observed flow at each step, in m³/s or any other unit, with no gaps.
        simulated: The simulated flow at the same steps, in the same unit.
        step_h: The length of a step, in hours.

    Returns:
        A dictionary with `ce` (see `efficiency`) and `kge`, which are 1 for a perfect fit, and with the errors
        `peak_error_pct`, `peak_time_error_h` and `volume_error_pct`. Each error is simulated minus observed, and the
        percentages are of the observed value.
    """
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
