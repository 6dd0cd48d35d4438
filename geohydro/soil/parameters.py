"""The parameters of the soil's stores, and their defaults."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from geohydro.core.fitted import SOIL_DEFAULTS, USUAL_LAG_H
from geohydro.runoff.losses import retention_mm
from geohydro.runoff.parameters import check_parameters, parameter, parameters_of

USUAL_CURVE_NUMBER = 75
_AVERAGE_WETNESS = 0.72  # from which one storm runs off about as much as its curve number says
_RETENTION_RATIOS = (0.02, 6.0)  # curve numbers of 99 and 33


class SoilValues(NamedTuple):
    """The parameters as a kernel takes them."""

    capacity_mm: float
    runoff_exponent: float
    burst_share: float
    burst_intensity_mm_h: float
    surface_share: float
    recharge_share: float
    upper_store_mm: float
    ground_time_h: float
    deep_loss_share: float
    rain_factor: float
    usual_wetness: float


@dataclass(frozen=True, kw_only=True)
class SoilParameters:
    """The defaults that were not fitted are assumed."""

    capacity_mm: float = parameter(
        "The water that the soil holds when it is full, in mm. Only evaporation takes it out.",
        default=SOIL_DEFAULTS["capacity_mm"],
        bounds=(5, 3000),
        spread=1.0,
    )
    runoff_exponent: float = parameter(
        "The share of the rain that runs off is the soil's wetness to this power.",
        default=SOIL_DEFAULTS["runoff_exponent"],
        bounds=(0.1, 40),
        spread=0.8,
    )
    burst_share: float = parameter(
        "The share of the other rain that runs off as well, when the rain is very heavy and the soil is wet.",
        default=SOIL_DEFAULTS["burst_share"],
        bounds=(1e-3, 1),
        spread=1.3,
        at_most=1,
    )
    burst_intensity_mm_h: float = parameter(
        "The intensity of the last hours' rain at which `burst_share` has half its effect and `surface_share` a"
        " quarter, in mm/h.",
        default=SOIL_DEFAULTS["burst_intensity_mm_h"],
        bounds=(0.05, 100),
        spread=1.0,
    )
    surface_share: float = parameter(
        "The share of the runoff that goes straight to the streams, when the rain is very heavy.",
        default=SOIL_DEFAULTS["surface_share"],
        bounds=(1e-3, 1),
        spread=0.8,
        at_most=1,
    )
    recharge_share: float = parameter(
        "The share of the other runoff that goes to the ground water. The rest goes to the upper store.",
        default=SOIL_DEFAULTS["recharge_share"],
        bounds=(1e-3, 1),
        spread=0.9,
        at_most=1,
    )
    upper_store_mm: float = parameter(
        "The water in the upper store when it drains at 1 mm/h, in mm. It drains as the square of what it holds. The"
        " default is for a lag of 3.6 h, and follows the basin's own lag.",
        default=SOIL_DEFAULTS["upper_store_mm"],
        bounds=(0.1, 2000),
        spread=1.2,
    )
    ground_time_h: float = parameter(
        "The mean time that water spends in the ground before it becomes baseflow, in hours.",
        default=600,
        bounds=(10, 30_000),
        spread=1.0,
    )
    deep_loss_share: float = parameter(
        "The share of the ground water that passes under the outlet, and is never seen there.",
        default=SOIL_DEFAULTS["deep_loss_share"],
        bounds=(1e-3, 1),
        spread=1.3,
        may_be_zero=True,
        at_most=1,
    )
    rain_factor: float = parameter(
        "A factor on all rain, for gauges that catch more or less than the basin does.",
        default=1,
        bounds=(0.5, 2),
        spread=0.15,
    )
    usual_wetness: float = parameter(
        "The soil's wetness, from 0 to 1, at the start of a record of under a year. It also returns to this during a"
        " gap in the rain. With a curve number, the default is 0.72.",
        default=0.9,
        bounds=(0.05, 1),
        spread=0.25,
        at_most=1,
    )

    def __post_init__(self) -> None:
        check_parameters(self)

    @classmethod
    def for_basin(cls, lag_h: float, curve_number: float | None = None) -> "SoilParameters":
        """The defaults for a basin of that lag, shifted by its curve number if that is known."""
        if curve_number is None:
            return cls().for_lag(lag_h)
        return cls(usual_wetness=_AVERAGE_WETNESS).for_lag(lag_h).shifted(retention_ratio(curve_number))

    def for_lag(self, lag_h: float) -> "SoilParameters":
        """Long, gentle hillslopes drain slowly both above and below the ground."""
        return replace(self, upper_store_mm=self.upper_store_mm * lag_h / USUAL_LAG_H)

    def shifted(self, ratio: float) -> "SoilParameters":
        """For land that retains that many times as much, as the curve number measures it."""
        return replace(
            self,
            capacity_mm=self.capacity_mm * ratio,
            runoff_exponent=self.runoff_exponent * ratio,
            upper_store_mm=self.upper_store_mm * ratio**0.5,
            recharge_share=min(self.recharge_share * ratio**0.5, 1),
        )

    @property
    def values(self) -> dict[str, float]:
        return {name: float(getattr(self, name)) for name in parameters_of(SoilParameters)}


def retention_ratio(curve_number: float) -> float:
    """The curve number's retention S over that of the number which the defaults stand for."""
    lowest, highest = _RETENTION_RATIOS
    return min(max(float(retention_mm(curve_number) / retention_mm(USUAL_CURVE_NUMBER)), lowest), highest)
