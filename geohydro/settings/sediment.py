"""[sediment]"""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NaiveDatetime, model_validator

from geohydro.settings.base import File, NotNegative, Number, OneOrMore, Positive, Section, SeriesOptions
from geohydro.settings.calibration import Seed, ValidationFraction
from geohydro.settings.frequency import Month

PerOrder = Annotated[list[Positive], OneOrMore]
Ratios = Annotated[list[Annotated[Number, Field(gt=0, le=1)]], OneOrMore]


class ErosionSettings(Section):
    erosion_kg_m2_s: Positive = 1e-5
    """The erosion rate D when the excess rain is 10 mm/h, in kg/m²/s."""
    erosion_exponent: Positive = 1
    """The exponent β in the erosion law D = k · i^β, where D is the erosion rate and i is the intensity of excess
    rain."""
    threshold_mm_h: NotNegative = 0
    """The excess that erodes nothing, in mm/h. It is taken off i in the erosion law."""
    rain_exponent: Number = 0
    """How strongly erosion follows the intensity r of the rain, in mm/h. D is multiplied by ((10 + r) / 20) to this
    power."""
    wetness_effect: Number = 0
    """How strongly erosion follows the soil's wetness w, which needs [soil]. D is multiplied by exp(this × (w − 1))."""
    supply_kg_m2: Positive | None = None
    """The loose soil that is ready to be eroded, in kg/m². Erosion slows as it is used up. By default there is no
    limit."""
    supply_recovery_days: Positive = 10
    """The time in which 63 % of the used supply comes back, in days."""
    drift: list[tuple[NaiveDatetime, Positive]] = []
    """Factors on the load at some times, as `[[2015-04-01T00:00:00, 1], [2015-05-01T00:00:00, 4], …]`. The factor
    changes smoothly between those times, and is 1 outside them."""
    a_overland: PerOrder | None = None
    """The coefficient a in a · (√slope / roughness)^b, which sets how fast sediment crosses the overland planes. It
    carries the units of the formula. By default it has the value at which sediment takes the water's travel times."""
    a_channel: PerOrder | None = None
    """The coefficient a in a · (width × √slope / roughness)^b, which sets how fast sediment moves in the streams. It
    carries the units of the formula. By default it has the value at which sediment takes the water's travel times."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(later <= earlier for (earlier, _), (later, _) in pairwise(self.drift)):
            raise ValueError("the times of drift must rise. Sort them, and remove repeats")
        return self


class FlowGraphSettings(ErosionSettings):
    """Gives the sediment graph from the observed flow its own parameters, as a calibration does.

    Its excess is that of the whole flow, baseflow included. Without this table it has the parameters of [sediment],
    and a threshold of at least the flow that is passed for 90 % of the time.
    """


class SedimentSettings(ErosionSettings, SeriesOptions):
    """Computes sediment graphs with the geomorphologic instantaneous unit sedimentgraph (GIUS).

    The coefficients a, the exponents b and the delivery ratios take one value, or one value per Strahler order.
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
    erosion_terms: Annotated[list[Literal["supply", "rain", "wetness", "drift"]], OneOrMore] | None = None
    """What is fitted to the samples, besides the rate and the exponent of erosion: a `supply` that runs down, the
    intensity of the `rain`, the soil's `wetness`, and a slow `drift`. By default each is kept only if the samples
    clearly ask for it. Give `[]` for none."""
    leave_one_out: bool = True
    """Whether every graph is fitted again without each sampled storm in turn, and scored on that storm. These scores
    choose the graph with which the report leads."""
    excess_from: Literal["soil", "losses"] | None = None
    """Where the graph from the rain gets its excess: from the `soil`, or from the `losses` of single storms. By default
    it is from the soil, if the study has one."""
    year_start_month: Month = 1
    """The month in which each year starts when yearly yields are added up, from 1 to 12."""
    loop_examples: bool = False
    """Whether to find coefficients a that give this basin each of the five classes of loop, and draw them."""
    erosion_series: File | None = None
    """A table of the erosion rate D, in kg/m²/s, to use in place of the law of erosion. Each value is the mean over
    the step that ends at its time stamp."""
    b_overland: PerOrder = [1]
    """The exponent b in a · (√slope / roughness)^b, which sets how fast sediment crosses the overland planes."""
    b_channel: PerOrder = [1]
    """The exponent b in a · (width × √slope / roughness)^b, which sets how fast sediment moves in the streams."""
    overland_delivery: Ratios = [1]
    """The share of the sediment that leaves the overland planes, above 0 and at most 1. The rest is deposited on
    them."""
    channel_delivery: Ratios = [1]
    """The share of the sediment in a stream that leaves it, above 0 and at most 1. The rest is deposited in it."""

    from_flow: FlowGraphSettings | None = None

    @model_validator(mode="after")
    def _one_kind_of_sample(self) -> Self:
        if self.load_column and (self.concentration_column or not self.load_unit):
            raise ValueError("load_column goes with load_unit, and without concentration_column")
        if not self.series and self.given("concentration_column", "load_column"):
            raise ValueError("name the file of samples in series")
        return self
