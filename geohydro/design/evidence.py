"""Weighing several estimates of the same floods by their errors. All errors are those of the logarithm of a peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import special

from geohydro.core.types import Array

Kind = Literal["observed", "simulated", "design_storms"]
LABELS: dict[Kind, str] = {
    "observed": "observed peaks",
    "simulated": "simulated record",
    "design_storms": "design storms",
}
YEARS_ERROR, MODEL_ERROR = "years", "model"  # sources of error that several estimates share
SHARES = (0.05, 0.5, 0.95)  # that stay below the lower limit, the peak and the upper limit
LIMIT_ERRORS = float(special.ndtri(SHARES[-1]))  # from the peak to either limit
UNLIKELY = 0.05
_FAR_OFF, _LEAST_ERROR = 0.01, 0.01


@dataclass(frozen=True, eq=False)
class Evidence:
    """One estimate of the peak of each return period.

    `errors` holds standard errors by their source, each with a row downwards and a row upwards. Two estimates that name
    the same source share the smaller of their errors from it. For example, five gauged years are a part of twenty
    simulated ones: both estimates are wrong by as much as the twenty years were unusual.
    """

    kind: Kind
    peaks_m3s: Array
    errors: Mapping[str, Array | float]
    note: str  # what it rests on, as a sentence
    dry_limits_m3s: Array | None = None  # of a river with dry years, where no error of a logarithm can give them

    def error_from(self, source: str) -> Array:
        return np.broadcast_to(self.errors.get(source, 0.0), (2, self.peaks_m3s.size))

    @property
    def limits_m3s(self) -> Array:
        """The lower and the upper end of its own 90 % interval."""
        if self.dry_limits_m3s is not None:
            return self.dry_limits_m3s
        return limits_of(self.peaks_m3s, np.sqrt(sum(self.error_from(source) ** 2 for source in self.errors)))


@dataclass(frozen=True, eq=False)
class Weighed:
    peaks_m3s: Array
    limits_m3s: Array  # a row of lower and a row of upper limits
    weights: Array  # estimates × return periods
    disagree: Array  # for each return period, whether the estimates differ by more than their errors explain
    contradicted: Array  # estimates × return periods, whether measured floods rule the estimate out


def limits_of(peaks_m3s: Array, errors: Array) -> Array:
    return np.asarray(peaks_m3s * np.exp(LIMIT_ERRORS * errors * np.array([[-1], [1]])))


def errors_of(peaks_m3s: Array, limits_m3s: Array) -> Array:
    """The inverse of `limits_of`. No estimate is taken as exact, and a limit of no flow as only far off."""
    ratios = np.divide(limits_m3s, peaks_m3s, out=np.zeros(limits_m3s.shape), where=peaks_m3s > 0)
    return np.asarray(np.maximum(np.abs(np.log(np.maximum(ratios, _FAR_OFF))) / LIMIT_ERRORS, _LEAST_ERROR))


def weigh(lines: Sequence[Evidence], possible_m3s: Array | None = None) -> Weighed:
    """The geometric mean with the least error, by generalised least squares with no negative weight.

    The return periods rise. `possible_m3s` has a row of the least and one of the most that measured floods allow. An
    estimate whose whole interval lies outside them has no say, unless all do: their mean is then moved to the bound.
    An estimate of no flow has no say either; if all are such, the upper limit is unknown. But where the gauge shows
    that the river may stay dry, it alone decides, since no model knows how often that is.
    """
    sources = {source for line in lines for source in line.errors}
    errors = np.array([[line.error_from(source) for line in lines] for source in sorted(sources)])
    shared_errors = np.minimum(errors[:, :, None], errors[:, None])
    covariances = np.sum(shared_errors**2, axis=0)  # lines × lines × sides × periods
    estimates_m3s = np.array([line.peaks_m3s for line in lines])
    count = estimates_m3s.shape[1]
    least_m3s, most_m3s = (np.zeros(count), np.full(count, np.inf)) if possible_m3s is None else possible_m3s
    contradicted = np.array([(line.limits_m3s[1] < least_m3s) | (line.limits_m3s[0] > most_m3s) for line in lines])
    peaks_m3s, spreads = np.zeros(count), np.full((2, count), np.nan)
    weights, disagree = np.zeros(estimates_m3s.shape), np.zeros(count, bool)
    for period in np.flatnonzero(estimates_m3s.max(axis=0) > 0):
        flows = estimates_m3s[:, period] > 0
        believed = flows & ~contradicted[:, period]
        used = np.flatnonzero(believed if believed.any() else flows)
        logs = np.log(estimates_m3s[used, period])
        by_side = covariances[np.ix_(used, used)][..., period]
        covariance = by_side.mean(axis=2)
        own = _least_error_weights(covariance)
        widening = _widening(logs, covariance)
        weights[used, period] = own
        peaks_m3s[period] = np.prod(estimates_m3s[used, period] ** own)
        spreads[:, period] = widening * np.sqrt(np.einsum("i,ijs,j->s", own, by_side, own))
        disagree[period] = widening > 1
    peaks_m3s = np.where(contradicted.all(axis=0), np.clip(peaks_m3s, least_m3s, most_m3s), peaks_m3s)
    levels_m3s = np.array([peaks_m3s, *limits_of(peaks_m3s, spreads)])
    for place, line in enumerate(lines):
        if line.dry_limits_m3s is not None:
            may_be_dry = line.dry_limits_m3s[0] == 0
            levels_m3s[:, may_be_dry] = np.array([line.peaks_m3s, *line.dry_limits_m3s])[:, may_be_dry]
            weights[:, may_be_dry] = np.eye(len(lines))[:, [place]]
            disagree[may_be_dry] = False
    # Weights that change from one return period to the next must not give a rarer flood that is smaller.
    rising_m3s = np.maximum.accumulate(levels_m3s[0])
    limits_m3s = levels_m3s[1:] * np.divide(rising_m3s, levels_m3s[0], out=np.ones(count), where=levels_m3s[0] > 0)
    limits_m3s = np.array([np.minimum(np.nan_to_num(limits_m3s[0]), most_m3s), np.maximum(limits_m3s[1], least_m3s)])
    return Weighed(rising_m3s, limits_m3s, weights, disagree, contradicted)


def _best_weights(covariance: Array) -> Array:
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return np.asarray(weights / weights.sum())


def _least_error_weights(covariance: Array) -> Array:
    """There are at most three estimates, so every choice among them is tried."""
    count = len(covariance)
    choices = []
    for chosen in (list(some) for size in range(1, count + 1) for some in combinations(range(count), size)):
        weights = np.zeros(count)
        weights[chosen] = _best_weights(covariance[np.ix_(chosen, chosen)])
        if weights.min() >= 0:
            choices.append(weights)
    return min(choices, key=lambda weights: weights @ covariance @ weights)


def _widening(logs: Array, covariance: Array) -> float:
    """The factor on all errors with which the estimates' differences are no longer unlikely."""
    if logs.size < 2:
        return 1.0
    misses = logs - _best_weights(covariance) @ logs
    chi_square = misses @ np.linalg.solve(covariance, misses)
    return float(np.sqrt(max(chi_square / special.chdtri(logs.size - 1, UNLIKELY), 1)))
