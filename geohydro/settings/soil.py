"""[soil]. The keys of its stores are made from what those declare."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from geohydro.core.errors import list_some
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import parameters_of
from geohydro.settings.base import File, NotNegative, Number, OneOrMore, Positive, Section, SeriesOptions
from geohydro.settings.runoff import field_of
from geohydro.soil.parameters import SoilParameters

STORE_KEYS = tuple(parameters_of(SoilParameters))


class SoilCalibratedOn(Section):
    """A calibration writes this. Another basin or other evaporation gets a warning, as the parameters may not hold."""

    area_km2: Positive
    """The area of the basin, in km²."""
    evaporation: str
    """Where the evaporation came from."""
    snow: bool
    """Whether there was a temperature, and so snow."""
    gauge: str | None = None
    """The flow gauge at which it was calibrated, if that lies upstream of the outlet."""
    mapped_curve_number: Positive | None = None
    """The mean curve number of its land cover, if it had one. Another map shifts the stores from there."""
    calibrated: dict[str, Annotated[float | str, Field(union_mode="left_to_right")]]
    """The values that the calibration found, by name. The report calls a parameter calibrated only while it has that
    value."""


class WeatherKeys(SeriesOptions):
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """The basin's latitude in degrees, negative in the south. It gives evaporation its seasons. By default it is that
    of the DEM."""
    evaporation_mm_per_year: Annotated[Number, Field(ge=0, le=4000)] | None = None
    """The potential evaporation of a year, in mm. It is spread over the year as the sunshine is. With no total, no
    series and no temperature, 1,500 × cos²(latitude) is assumed, with a warning."""
    evaporation: File | None = None
    """A record of potential evaporation at any step, in mm per step unless its header or `evaporation_unit` says
    otherwise."""
    evaporation_column: str | None = None
    """The column of `evaporation`, if it has several."""
    evaporation_unit: str | None = None
    """The unit of `evaporation`, such as `in` or `mm/day`."""
    temperature: File | None = None
    """A record of air temperature at any step. It switches snow on, and gives the evaporation if nothing else does."""
    temperature_columns: Annotated[list[str], OneOrMore, Field(min_length=1, max_length=2)] | None = None
    """The column of `temperature`; or two columns, with each day's lowest and highest temperature."""
    temperature_unit: Literal["C", "F", "K"] | None = None
    """The unit of `temperature`: `C`, `F` or `K`. By default it is what the header states, or else °C."""
    stamp: Literal["end", "start"] = "end"
    """Whether a time stamp of `evaporation` or `temperature` marks the `end` or the `start` of its step."""
    evaporation_formula: Literal["oudin", "hargreaves"] = "oudin"
    """How evaporation follows from the temperature: by `oudin` or by `hargreaves`. The latter needs each day's lowest
    and highest, or several readings a day."""
    melt_mm_per_day_c: Positive = 3
    """The snow that melts in a day for each degree above 0 °C, in mm of water."""
    temperature_spread_c: NotNegative = 3
    """How much colder and warmer than `temperature` the highest and the lowest fifth of the basin are, in °C."""


if TYPE_CHECKING:
    StoreKeys = WeatherKeys
else:
    StoreKeys = create_model(
        "StoreKeys",
        __base__=WeatherKeys,
        __module__=__name__,
        **{name: field_of(declared) for name, declared in parameters_of(SoilParameters).items()},
    )


class SoilSettings(StoreKeys):
    """Keeps a water balance of each cell through the whole record of rain, and gives the total flow at the outlet.

    A curve number that is given for the runoff shifts the defaults of the stores.
    """

    parameters: File | None = None
    """The file `parameters.toml` that a calibration of the soil wrote. By default it is that of the runoff models, if
    that holds one. A value that is given here takes the place of the saved one."""
    routing: dict[str, dict[str, Positive]] = {}
    """The runoff models' parameters for the soil's quick runoff, as in `{ nash = { lag_h = 4 } }`. By default they are
    those that were given for the runoff. Values that were calibrated on single storms are not used here."""
    leading_model: str | None = None
    """The runoff model whose flow is recommended. A calibration saves the one that fits best. By default it is the
    leading model of the runoff."""
    calibrated_on: SoilCalibratedOn | None = None

    def flat_values(self) -> dict[str, Any]:
        """The parameters that were written out, under names such as "capacity_mm" and "nash.lag_h"."""
        own = {key: value for key, value in self.as_written().items() if key in (*STORE_KEYS, "leading_model")}
        return own | {f"{model}.{key}": value for model, keys in self.routing.items() for key, value in keys.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.evaporation and self.evaporation_mm_per_year is not None:
            raise ValueError("give evaporation or evaporation_mm_per_year, not both")
        for file, keys in (
            ("evaporation", ("evaporation_column", "evaporation_unit")),
            ("temperature", ("temperature_columns", "temperature_unit", "evaporation_formula")),
        ):
            if getattr(self, file) is None and (idle := self.model_fields_set.intersection(keys)):
                raise ValueError(f"{', '.join(sorted(idle))} has no effect without {file}")
        if "evaporation_formula" in self.model_fields_set and self.given("evaporation", "evaporation_mm_per_year"):
            raise ValueError("evaporation_formula has no effect where the evaporation itself is given")
        if unknown := {*self.routing, self.leading_model} - {*MODELS, None}:
            raise ValueError(f"there is no runoff model {unknown.pop()!r}. The choices are {list_some(MODELS, 20)}")
        return self
