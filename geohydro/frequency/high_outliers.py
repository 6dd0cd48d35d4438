"""A peak that stands far above all the others.

Under a heavy (Pareto) tail, the gap between the logarithms of the i-th peak and the next is, on average, one constant
over i (Hill 1975). The first gap passes three times that constant in one record out of twenty.
"""

import numpy as np

from geohydro.core.types import Array

_FEWEST, _MOST = 6, 20  # of the largest peaks, to measure their tail by
_GAPS = 3.0


def believable_largest(peaks: Array) -> float:
    """The largest peak; or, if that stands out, the second largest."""
    logs = np.log(np.sort(peaks[peaks > 0])[::-1][:_MOST])
    if logs.size >= _FEWEST:
        usual_gap = np.mean(np.arange(2, logs.size) * -np.diff(logs[1:]))
        if logs[0] - logs[1] > _GAPS * usual_gap:
            return float(np.exp(logs[1]))
    return float(peaks.max(initial=0))
