"""How often a flood or a rainfall is exceeded."""

from geohydro.frequency.distributions import Distribution
from geohydro.frequency.estimators import fit_distribution
from geohydro.frequency.joint import joint_exceedance
from geohydro.frequency.maxima import annual_maxima
from geohydro.frequency.return_levels import return_levels

__all__ = ["Distribution", "annual_maxima", "fit_distribution", "joint_exceedance", "return_levels"]
