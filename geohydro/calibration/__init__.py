"""Fitting models to observed storms, and scoring them."""

from geohydro.calibration.sce import Search, sce_ua
from geohydro.calibration.scores import efficiency, hydrograph_scores

__all__ = ["Search", "efficiency", "hydrograph_scores", "sce_ua"]
