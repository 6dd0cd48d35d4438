"""From rain to flow: storms, losses, and unit hydrographs built on one network of linear stores."""

from geohydro.runoff.cascade import Cascade
from geohydro.runoff.kinematic import Hydraulics
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.losses import (
    constant_rate_excess,
    curve_number_excess,
    matched_excess,
    matching_curve_number,
    phi_index_mm,
)
from geohydro.runoff.models.base import RunoffModel
from geohydro.runoff.models.cascade import CascadeModel
from geohydro.runoff.models.kwgiuh import KwGiuhModel
from geohydro.runoff.models.nash import NashModel
from geohydro.runoff.models.subsurface import SubsurfaceModel
from geohydro.runoff.models.synthetic import SyntheticModel
from geohydro.runoff.programmed_losses import lp_unit_hydrograph, nlp_excess
from geohydro.runoff.stores import StoreNetwork
from geohydro.runoff.storms import Record, Storm, cut_storm, find_storms
from geohydro.runoff.synthetic import SyntheticUnitHydrograph, formula_lag_h

__all__ = [
    "Cascade",
    "CascadeModel",
    "Hydraulics",
    "KwGiuh",
    "KwGiuhModel",
    "NashModel",
    "Record",
    "RunoffModel",
    "StoreNetwork",
    "Storm",
    "SubsurfaceModel",
    "SyntheticModel",
    "SyntheticUnitHydrograph",
    "constant_rate_excess",
    "curve_number_excess",
    "cut_storm",
    "find_storms",
    "formula_lag_h",
    "lp_unit_hydrograph",
    "matched_excess",
    "matching_curve_number",
    "nlp_excess",
    "phi_index_mm",
]
