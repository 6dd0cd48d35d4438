"""[sediment]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import File, Number, OneOrMore, Positive, SeriesOptions
from geohydro.settings.calibration import Seed, ValidationFraction

PerOrder = Annotated[list[Positive], OneOrMore]
Ratios = Annotated[list[Annotated[Number, Field(gt=0, le=1)]], OneOrMore]


class SedimentSettings(SeriesOptions):
    """Sediment graphs by GIUS. Keys from `a_overland` to `channel_delivery` take one value, or one per order."""

    series: File | None = None
    """Samples at the outlet, at any times. With them GIUS is calibrated and validated, which needs [flow]."""
    concentration_column: str | None = None
    """Their column, if there are several."""
    concentration_unit: str | None = None
    """`g/L`, `mg/L` or the like. It must be given here or in the header."""
    load_column: str | None = None
    """Or the column of loads."""
    load_unit: Literal["kg/s", "t/h", "t/d"] | None = None
    """Their unit."""
    min_samples: Annotated[int, Field(ge=3)] = 8
    """For a storm to be used."""
    validation_fraction: ValidationFraction = 0.25
    """The share of sampled storms, the latest, that is held out."""
    seed: Seed = 0
    """Of the search."""
    parameters: File | None = None
    """A `parameters.toml` from a calibration. Keys given here take precedence over it."""
    erosion_kg_m2_s: Positive = 1e-5
    """The erosion rate D at an excess of 10 mm/h."""
    erosion_exponent: Positive = 1
    """β in D = k · i^β."""
    erosion_series: File | None = None
    """A table of D in kg/m²/s, as means over the steps that its stamps end, in place of that law."""
    a_overland: PerOrder | None = None
    """By default that at which sediment takes the water's travel times."""
    a_channel: PerOrder | None = None
    """Likewise."""
    b_overland: PerOrder = [1]
    """The power of √slope / roughness."""
    b_channel: PerOrder = [1]
    """The power of width × √slope / roughness."""
    overland_delivery: Ratios = [1]
    """The share of sediment that leaves the planes."""
    channel_delivery: Ratios = [1]
    """The share that leaves the streams."""

    @model_validator(mode="after")
    def _one_kind_of_sample(self) -> Self:
        if self.load_column and (self.concentration_column or not self.load_unit):
            raise ValueError("load_column goes with load_unit, and without concentration_column")
        if not self.series and self.given("concentration_column", "load_column"):
            raise ValueError("name the file of samples in series")
        return self
