"""Peaks that stand far below or far above all the others.

Low ones are found by the multiple Grubbs–Beck test of Bulletin 17C (England and others 2018).

Under a heavy (Pareto) tail, the gap between the logarithms of the i-th peak and the next is, on average, one constant
over i (Hill 1975). The first gap passes three times that constant in one record out of twenty.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geohydro.core.types import Array

FEWEST_TESTED = 10
_OUTWARD_P, _INWARD_P = 0.005, 0.10
_NODES = 200
_NORMAL_FROM = 20  # degrees of freedom, past which the USGS's program takes the noncentral t as normal
_FOR_ZERO = 1e-8
_FEWEST, _MOST = 6, 20  # of the largest peaks, to measure their tail by
_GAPS = 3.0


def low_outlier_threshold(peaks: ArrayLike) -> float:
    """Find the low outliers among annual peaks, by the multiple Grubbs–Beck test.

    A low outlier is a year so dry that it would bend the fitted curve, though it says nothing about floods. A zero is
    always one. Among fewer than 10 peaks, nothing else is.

    Args:
        peaks: The annual peaks of the gauged years, in any unit, with none missing.

    Returns:
        The smallest peak that is no outlier, so that all below it are. It is 0 if there are none.

    Example:
        >>> from geohydro.frequency import low_outlier_threshold
        >>> low_outlier_threshold([3, 210, 250, 280, 300, 330, 370, 420, 480, 560, 700])
        210.0
    """
    ordered = np.sort(np.asarray(peaks, float))
    count = int(np.count_nonzero(ordered <= 0))
    if ordered.size >= FEWEST_TESTED:
        p_values = _p_values(np.log10(np.maximum(ordered, _FOR_ZERO)))
        outward = 1 + np.flatnonzero(p_values < _OUTWARD_P).max(initial=-1)
        inward = np.cumprod(p_values < _INWARD_P).sum()
        count = int(max(count, outward, inward))
    return float(ordered[count]) if 0 < count < ordered.size and ordered[count] > ordered[0] else 0.0


def _p_values(logs: Array) -> Array:
    """For each of the lower half, the chance that a normal sample has a value of that rank so far below the rest."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    p_values = np.ones(logs.size // 2)
    for place in range(p_values.size):
        above = logs[place + 1 :]
        if np.ptp(above):
            distance = (logs[place] - above.mean()) / above.std(ddof=1)
            shares = special.betaincinv(place + 1, above.size + 1, (nodes + 1) / 2)
            p_values[place] = weights @ _chance_of_distance(distance, shares, above.size) / 2
    return p_values


def _chance_of_distance(distance: float, shares: Array, size: int) -> Array:
    """Given that the value cuts each of those shares off a normal distribution, and that `size` values lie above it."""
    cut = special.ndtri(shares)
    mean = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / (1 - shares)
    raw_2, raw_3, raw_4 = 1 + mean * cut, mean * (2 + cut**2), 3 + mean * (3 * cut + cut**3)
    variance = raw_2 - mean**2
    third = raw_3 - 3 * raw_2 * mean + 2 * mean**3
    fourth = raw_4 - 4 * raw_3 * mean + 6 * raw_2 * mean**2 - 3 * mean**4

    # The variance of the values above is taken as gamma, and their mean as linear in their standard deviation.
    shape = variance**2 / ((fourth - variance**2) / size + 2 * variance**2 / (size * (size - 1)))
    deviation = np.sqrt(variance / shape) * special.poch(shape, 0.5)
    covariance = third / (2 * deviation * np.sqrt(size * (size - 1)))
    slope = covariance / (variance - deviation**2)
    residual = np.sqrt(np.maximum(variance / size - slope * covariance, 1e-12))

    statistic = -np.sqrt(variance) * (distance + slope) / residual
    shift = (mean - slope * deviation - cut) / residual
    freedom = 2 * shape
    below = special.ndtr((statistic * (1 - 1 / (4 * freedom)) - shift) / np.sqrt(1 + statistic**2 / (2 * freedom)))
    few = freedom <= _NORMAL_FROM
    exact = special.nctdtr(freedom[few], shift[few], statistic[few])
    below[few] = np.where(np.isnan(exact), below[few], exact)  # SciPy gives up in the far tails
    return np.asarray(1 - below)


def believable_largest(peaks: Array) -> float:
    """The largest peak; or, if that stands out, the second largest."""
    logs = np.log(np.sort(peaks[peaks > 0])[::-1][:_MOST])
    if logs.size >= _FEWEST:
        usual_gap = np.mean(np.arange(2, logs.size) * -np.diff(logs[1:]))
        if logs[0] - logs[1] > _GAPS * usual_gap:
            return float(np.exp(logs[1]))
    return float(peaks.max(initial=0))
