"""Finding parameters that fit, and that stay believable where the data cannot tell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.fitted import BELIEF_WEIGHT
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.runoff.parameters import Bounds, Parameter

_MOST_SPREADS = 4.0
_NUDGE = 1e-4  # of a spread, for the derivatives
_LEAST_GAIN = 3e-3  # of the cost, in one round
_MOST_ROUNDS = 30
_LONGEST_MOVE = 1.5  # spreads, in one round


@dataclass(frozen=True)
class Belief:
    """What is known of a parameter before the data: its logarithm lies around that of `centre`, within bounds."""

    centre: float
    spread: float
    lower: float
    upper: float

    @classmethod
    def of(cls, declared: Parameter, start: float, given: Bounds | None = None) -> "Belief":
        """Bounds that a user gives are obeyed. Otherwise it stays within four spreads of where it starts."""
        lower, upper = given or declared.bounds_around(start)
        if lower > declared.at_most:
            raise InputError(f"In bounds or fixed, {lower:g} is too much for a share, which is at most 1.")
        upper = min(upper, declared.at_most)
        if start == 0 and given is None:  # a process that was switched off stays off
            return cls(0, declared.log_spread, 0, 0)
        centre = min(max(start, lower), upper)
        if given is None:
            reach = float(np.exp(_MOST_SPREADS * declared.log_spread))
            lower, upper = max(lower, centre / reach), min(upper, centre * reach)
        return cls(centre, declared.log_spread, lower, upper)

    def in_spreads(self, value: float) -> float:
        return float(np.log(value / self.centre) / self.spread)


@dataclass(frozen=True, eq=False)
class Found:
    values: dict[str, float]
    cost: float  # with the departures from the beliefs
    settled: bool


def least_misfit(
    residuals: Callable[[dict[str, float]], Array],
    beliefs: Mapping[str, Belief],
    start: Mapping[str, float] | None = None,
) -> Found:
    """Minimise the squares of the residuals and of the departures from the beliefs, by Levenberg and Marquardt.

    The problem has a dozen unknowns and a ridge from the beliefs, so its normal equations are small and sound. SciPy's
    `least_squares` decomposes the whole Jacobian at every round, which makes a whole study of the soil 15 % slower.
    """
    fixed = {name: belief.lower for name, belief in beliefs.items() if belief.lower == belief.upper}
    free = {name: belief for name, belief in beliefs.items() if name not in fixed}
    lowest = np.array([belief.in_spreads(belief.lower) for belief in free.values()])
    highest = np.array([belief.in_spreads(belief.upper) for belief in free.values()])
    firsts = [belief.in_spreads((start or {}).get(name, belief.centre)) for name, belief in free.items()]
    point = np.clip(firsts, lowest, highest)

    def values_at(point: Array) -> dict[str, float]:
        values = {
            name: float(min(max(belief.centre * np.exp(belief.spread * spreads), belief.lower), belief.upper))
            for (name, belief), spreads in zip(free.items(), point, strict=True)
        }
        return {name: (fixed | values)[name] for name in beliefs}

    def all_residuals(point: Array) -> Array:
        return np.concatenate([residuals(values_at(point)), BELIEF_WEIGHT * point])

    now = all_residuals(point)
    damping = 0.1
    for _ in range(_MOST_ROUNDS if free else 0):
        nudges = np.where(point + _NUDGE > highest, -_NUDGE, _NUDGE)
        slopes = (np.array(in_parallel(all_residuals, point + np.diag(nudges))) - now) / nudges[:, None]
        gradient = slopes @ now
        curvature = slopes @ slopes.T
        movable = ~((point <= lowest) & (gradient > 0) | (point >= highest) & (gradient < 0))
        cost = now @ now
        for _ in range(8):
            move = np.zeros(point.size)
            system = (curvature + damping * np.eye(point.size))[np.ix_(movable, movable)]
            move[movable] = -np.linalg.solve(system, gradient[movable])
            move *= min(1, _LONGEST_MOVE / max(np.abs(move).max(), 1e-300))
            trial = np.clip(point + move, lowest, highest)
            tried = all_residuals(trial)
            if tried @ tried < cost:
                point, now, damping = trial, tried, damping / 3
                break
            damping = 8 * damping + 1
        if cost - now @ now <= _LEAST_GAIN * cost:
            return Found(values_at(point), float(now @ now), settled=True)
    return Found(values_at(point), float(now @ now), settled=not free)
