"""Correcting the floods of the soil by the observed ones. Errors are standard errors of the logarithm of a peak."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.frequency import independent_peaks
from geohydro.frequency.high_outliers import believable_largest
from geohydro.frequency.peaks import SEPARATION_H, recorded_years

# `benchmarks/design_errors.py` measures the first two.
UNCALIBRATED_SOIL_ERROR = 0.6
CALIBRATED_SOIL_ERROR = 0.25
_GROWTH_ERROR = 0.15  # for each factor of e by which a flood passes those that were matched
_USUAL_SCATTER, _SCATTER_FLOODS = 0.3, 3  # of single floods, and the number of floods that this belief is worth
_MATCHED_PER_YEAR, _USUAL_FEWEST, _FEWEST = 2, 5, 3


@dataclass(frozen=True)
class Correction:
    """One factor on a model's floods, and the error that is left. With no `floods` to match, it changes nothing."""

    error: float
    factor: float = 1.0
    floods: int = 0
    matched_m3s: float = np.nan  # the usual size of those floods

    @classmethod
    def of(cls, observed_m3s: pd.Series, simulated_m3s: pd.Series, largest_m3s: float) -> "Correction | None":
        """From two records of the same times. `largest_m3s` is the size of the floods that are to be corrected.

        The largest peaks of each are matched by rank and not by date, since only their sizes matter to a frequency. How
        well the floods of the same dates agree tells how sure that factor is.
        """
        observed, simulated = independent_peaks(observed_m3s), independent_peaks(simulated_m3s)
        wanted = max(round(_MATCHED_PER_YEAR * recorded_years(simulated_m3s)), _USUAL_FEWEST)
        count = min(wanted, len(observed), len(simulated))
        if count < _FEWEST:
            return None
        observed = observed.nlargest(count)
        factor = observed.sum() / capped(simulated).nlargest(count).sum()

        near = pd.Timedelta(hours=SEPARATION_H / 2)
        same_dates_m3s = np.array([simulated_m3s[time - near : time + near].max() for time in observed.index])
        misses = np.log(np.clip(np.nan_to_num(factor * same_dates_m3s / observed.to_numpy()), 0.1, 10))
        variance = (count * misses.var() + _SCATTER_FLOODS * _USUAL_SCATTER**2) / (count - 1 + _SCATTER_FLOODS)
        found = cls(float(np.sqrt(variance / count)), float(factor), count, float(observed.mean()))
        # A few small floods say little about large ones, so the factor fades as its error nears that of no record.
        belief = 1 / (1 + (found._unbounded_error(np.array(largest_m3s)) / UNCALIBRATED_SOIL_ERROR) ** 4)
        return replace(found, factor=float(factor**belief))

    def error_at(self, peaks_m3s: Array) -> Array | float:
        return np.minimum(self._unbounded_error(peaks_m3s), UNCALIBRATED_SOIL_ERROR) if self.floods else self.error

    def describe(self) -> str:
        if not self.floods:
            return "No observed flood corrects these peaks."
        return f"These peaks were multiplied by {self.factor:.2f}, to match the {self.floods} largest observed floods."

    def _unbounded_error(self, peaks_m3s: Array) -> Array:
        beyond = np.log(np.maximum(peaks_m3s / self.matched_m3s, 1))
        return np.asarray(np.hypot(self.error, _GROWTH_ERROR * beyond))


def capped(simulated_peaks: pd.Series) -> pd.Series:
    """One false reading of rain must not make the whole curve."""
    return simulated_peaks.clip(upper=believable_largest(simulated_peaks.to_numpy()))
