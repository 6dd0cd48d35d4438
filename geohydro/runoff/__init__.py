"""From rain to flow: losses, and unit hydrographs built on one network of linear stores."""

from geohydro.runoff.cascade import Cascade
from geohydro.runoff.kinematic import Hydraulics
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.losses import constant_rate_excess, curve_number_excess
from geohydro.runoff.stores import StoreNetwork
from geohydro.runoff.synthetic import SyntheticUnitHydrograph, formula_lag_h

__all__ = [
    "Cascade",
    "Hydraulics",
    "KwGiuh",
    "StoreNetwork",
    "SyntheticUnitHydrograph",
    "constant_rate_excess",
    "curve_number_excess",
    "formula_lag_h",
]
