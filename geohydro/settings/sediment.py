"""[sediment]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import File, Number, OneOrMore, Positive, SeriesOptions
from geohydro.settings.calibration import Seed, ValidationFraction

PerOrder = Annotated[list[Positive], OneOrMore]
Ratios = Annotated[list[Annotated[Number, Field(gt=0, le=1)]], OneOrMore]


class SedimentSettings(SeriesOptions):
    """Computes sediment graphs with the geomorphologic instantaneous unit sedimentgraph (GIUS).

    The keys from `a_overland` to `channel_delivery` take one value, or one value per Strahler order.
    """

    series: File | None = None
    """A table of sediment samples at the outlet, taken at any times. With samples, GIUS is calibrated and validated,
    which also needs the observed flow."""
    concentration_column: str | None = None
    """The column of `series` that holds the concentrations. It is needed only if there are several columns."""
    concentration_unit: str | None = None
    """The unit of the concentrations, such as `g/L` or `mg/L`. It must be given here or in the table's header."""
    load_column: str | None = None
    """The column of `series` that holds sediment loads, if the samples are loads and not concentrations. It needs
    `load_unit`."""
    load_unit: Literal["kg/s", "t/h", "t/d"] | None = None
    """The unit of the loads in `load_column`: `kg/s`, `t/h` or `t/d`."""
    min_samples: Annotated[int, Field(ge=3)] = 8
    """The least number of samples that a storm must have to be used."""
    validation_fraction: ValidationFraction = 0.25
    """The share of the sampled storms that is held out for validation, from 0 to below 1. The latest storms are held
    out."""
    seed: Seed = 0
    """The seed of the random numbers in the search that calibrates GIUS. The same seed repeats the same search."""
    parameters: File | None = None
    """The file `parameters.toml` that a calibration wrote. Values that are given here take precedence over those in the
    file."""
    erosion_kg_m2_s: Positive = 1e-5
    """The erosion rate D when the excess rain is 10 mm/h, in kg/m²/s."""
    erosion_exponent: Positive = 1
    """The exponent β in the erosion law D = k · i^β, where D is the erosion rate and i is the intensity of excess
    rain."""
    erosion_series: File | None = None
    """A table of the erosion rate D, in kg/m²/s, to use in place of the law D = k · i^β. Each value is the mean over
    the step that ends at its time stamp."""
    a_overland: PerOrder | None = None
    """The coefficient a in a · (√slope / roughness)^b, which sets how fast sediment crosses the overland planes. It
    carries the units of the formula. By default it has the value at which sediment takes the water's travel times."""
    a_channel: PerOrder | None = None
    """The coefficient a in a · (width × √slope / roughness)^b, which sets how fast sediment moves in the streams. It
    carries the units of the formula. By default it has the value at which sediment takes the water's travel times."""
    b_overland: PerOrder = [1]
    """The exponent b in a · (√slope / roughness)^b, which sets how fast sediment crosses the overland planes."""
    b_channel: PerOrder = [1]
    """The exponent b in a · (width × √slope / roughness)^b, which sets how fast sediment moves in the streams."""
    overland_delivery: Ratios = [1]
    """The share of the sediment that leaves the overland planes, above 0 and at most 1. The rest is deposited on
    them."""
    channel_delivery: Ratios = [1]
    """The share of the sediment in a stream that leaves it, above 0 and at most 1. The rest is deposited in it."""

    @model_validator(mode="after")
    def _one_kind_of_sample(self) -> Self:
        if self.load_column and (self.concentration_column or not self.load_unit):
            raise ValueError("load_column goes with load_unit, and without concentration_column")
        if not self.series and self.given("concentration_column", "load_column"):
            raise ValueError("name the file of samples in series")
        return self
