"""How often a flood or a rainfall is exceeded."""

from geohydro.frequency.bulletin17c import Bulletin17c, fit_bulletin17c
from geohydro.frequency.distributions import Distribution, fit_distribution
from geohydro.frequency.joint import joint_exceedance
from geohydro.frequency.outliers import low_outlier_threshold
from geohydro.frequency.peaks import annual_maxima, independent_peaks
from geohydro.frequency.return_levels import return_levels

__all__ = [
    "Bulletin17c",
    "Distribution",
    "annual_maxima",
    "fit_bulletin17c",
    "fit_distribution",
    "independent_peaks",
    "joint_exceedance",
    "low_outlier_threshold",
    "return_levels",
]
