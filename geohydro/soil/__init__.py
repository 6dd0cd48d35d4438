"""A continuous water balance: evaporation, snow, and the stores of the soil."""

from geohydro.soil.evaporation import extraterrestrial_radiation, hargreaves_evaporation, oudin_evaporation

__all__ = ["extraterrestrial_radiation", "hargreaves_evaporation", "oudin_evaporation"]
