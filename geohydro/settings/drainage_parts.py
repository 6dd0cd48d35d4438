"""The parts of a network: [[drainage.reaches]] and the like."""

from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from geohydro.settings.base import Coordinates, File, NotNegative, Number, OneOrMore, Positive, Section

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
Pair = tuple[Number, Number]


class Listed(Section):
    """One of many, so that an error must say which."""

    schemes: Annotated[list[Name], OneOrMore] | None = None
    """The schemes in which it exists. By default all."""

    @model_validator(mode="wrap")
    @classmethod
    def _named_in_errors(cls, given: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        given = {"name": given} if isinstance(given, str) else given
        try:
            return build(given)
        except ValidationError as error:
            problem = error.errors()[0]
            name = isinstance(given, dict) and given.get("name", given.get("to"))
            if not name or not problem["loc"] or any(other["type"] == "extra_forbidden" for other in error.errors()):
                raise
            key = problem["loc"][0]
            if key not in given:
                raise ValueError(f"{name!r} has no {key}. Add it") from None
            wanted = problem["msg"].removeprefix("Value error, ")
            raise ValueError(f"{key} of {name!r} cannot be {given[key]!r}: {wanted[0].lower()}{wanted[1:]}") from None


class Part(Listed):
    name: Name
    """Its own within a scheme. Two parts may share one if their `schemes` differ."""

    def _one_of(self, *names: str) -> None:
        if len(self.given(*names)) != 1:
            raise ValueError(f"{self.name!r} needs exactly one of {', '.join(names)}")


class NodeKeys(Part):
    """Where reaches start, meet or change. A bare name will do."""

    point: Coordinates | None = None
    """`[x, y]`, for maps."""


class Connection(Part):
    upstream: Name
    """The node, basin or outfall from which flow counts as positive."""
    downstream: Name
    """The one at its other end."""


class ReachKeys(Connection):
    """A channel of one shape."""

    length_m: Positive
    """Along the channel. For a drawn reach, by default the length of its line."""
    bed_m: Annotated[list[Number], Field(min_length=2)]
    """Bed levels at equal distances: at least the upstream end's and the downstream end's."""
    roughness: Positive
    """Manning's n."""
    width_m: NotNegative | None = None
    """Of the bed of a rectangle or trapezoid."""
    side_slope: NotNegative = 0
    """Of a trapezoid: horizontal over vertical."""
    survey: list[Pair] | File | None = None
    """A surveyed shape: `[[offset, height], …]`, or a table of `offset_m`, `height_m`. Its lowest point is put
    on the bed."""
    banks_m: Pair | None = None
    """The two surveyed offsets that part the main channel from its flood plains."""
    overbank_roughness: Positive | None = None
    """Manning's n beyond `banks_m`. By default the channel's."""
    depth_m: Positive | None = None
    """From the bed to the top of the banks, for the freeboard. By default a survey's own."""
    initial_level_m: Annotated[list[Number], OneOrMore, Field(min_length=1)] | None = None
    """Still water before the start: one level, or several at equal distances."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self._one_of("width_m", "survey")
        if self.side_slope if self.survey is not None else self.given("banks_m", "overbank_roughness"):
            raise ValueError(
                f"in {self.name!r}, side_slope goes with width_m, and banks_m and overbank_roughness with survey"
            )
        return self


class BasinKeys(Part):
    """Low land that fills as a level pool."""

    curve: list[Pair] | File | None = None
    """`[[level, area in ha], …]`, or a table of `level_m`, `area_ha`. By default cut from the DEM inside the
    outline."""
    outline: Annotated[list[Coordinates], Field(min_length=3)] | None = None
    """`[[x, y], …]`, for maps and for cutting the curve."""
    initial_level_m: Number | None = None
    """By default it starts empty."""
    flood_level_m: Number | None = None
    """Where flooding begins; below it, water is in ditches and ponds. By default the lowest level."""
    damage: File | None = None
    """Its own damage table, in place of the section's."""
    capacity_m3s: NotNegative | None = None
    """Of its outlets, for the quick estimate. By default its pumps', plus its gates' at `flood_level_m`."""


class OutfallKeys(NodeKeys):
    """Where water leaves the network."""

    level_m: Number | None = None
    """A steady level, or the mean about which `harmonics` swing."""
    harmonics: list[tuple[NotNegative, Positive, Number]] = []
    """`[[amplitude in m, period in h, phase in degrees], …]`. A phase of 0 is high water at the start."""
    series: File | None = None
    """A table of levels in metres, by date and time or by `time_h` from the start."""
    column: str | None = None
    """The column of `series`, if there are several."""
    rating: list[Pair] | None = None
    """`[[level, flow in m³/s], …]`, from no flow upwards."""
    normal_depth: bool | None = None
    """`true` lets the last reach run out at its own slope."""

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        self._one_of("level_m", "series", "rating", "normal_depth")
        if self.normal_depth is False or (self.harmonics and self.level_m is None):
            raise ValueError(f"{self.name!r} needs level_m, which is also the mean of any harmonics")
        return self


class GateKeys(Connection):
    """A flap gate, tide gate or open sluice."""

    sill_m: Number
    """The level of the bottom of the opening."""
    width_m: Positive
    """Of all its openings together."""
    height_m: Positive
    """Of the opening."""
    coefficient: Annotated[Number, Field(gt=0, le=1.5)] = 0.6
    """Of discharge."""
    flap: bool = True
    """Whether it shuts against higher water downstream."""


class WeirKeys(Connection):
    """A bank, road or spillway that water crosses either way."""

    crest_m: Number
    """The level of its top."""
    width_m: Positive
    """The length of the crest."""
    coefficient: Annotated[Number, Field(gt=0, le=2.5)] = 1.7
    """C in Q = C b H^1.5, in SI units."""


class PumpKeys(Connection):
    """A pump of steady capacity."""

    flow_m3s: Positive
    """While it runs."""
    on_level_m: Number
    """The level upstream at which it starts."""
    off_level_m: Number
    """The lower level at which it stops."""


class InflowKeys(Listed):
    """Water from a file, from one of the study's models, or from the storm on a catchment."""

    to: Name
    """A node or basin; or a reach, along which it is spread."""
    flow_m3s: Number = 0
    """A steady flow, alone or as baseflow under the rest."""
    series: File | None = None
    """A table of flow, by date and time or by `time_h` from the start."""
    column: str | dict[Positive, str] | None = None
    """The column of `series`; or one per return period, as `{ 10 = "q10", 100 = "q100" }`."""
    unit: str | None = None
    """Of `series`, such as `cfs`. By default what the header states, else m³/s."""
    model: str | None = None
    """A runoff model of this study: its design floods if there are any, else its hydrograph."""
    area_km2: Positive | None = None
    """Of a catchment under [drainage.storm], routed by the synthetic unit hydrograph."""
    lag_h: Positive | None = None
    """Of that catchment."""
    stream: tuple[Positive, Positive, Positive] | None = None
    """Or `[length in km, length to the centroid in km, slope]`, for the lag formula of the Dongshan River."""
    curve_number: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Of that catchment."""
    share: Positive = 1
    """A factor on the series, model or catchment."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = self.given("series", "model", "area_km2")
        if len(sources) > 1 or not (sources or "flow_m3s" in self.model_fields_set):
            raise ValueError(f"the inflow to {self.to!r} needs flow_m3s, or just one of series, model, area_km2")
        catchment = self.given("area_km2", "curve_number", "lag_h", "stream")
        if catchment and (len(catchment) != 3 or None in (self.area_km2, self.curve_number)):
            raise ValueError(f"the catchment of {self.to!r} needs area_km2, curve_number, and either lag_h or stream")
        if (self.series is None and self.given("column", "unit")) or (self.share != 1 and not sources):
            raise ValueError(f"the inflow to {self.to!r} has a column, unit or share, but no series to apply it to")
        return self
