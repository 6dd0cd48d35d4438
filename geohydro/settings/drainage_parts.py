"""The parts of a network: [[drainage.reaches]] and the like."""

from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from geohydro.settings.base import Coordinates, File, NotNegative, Number, OneOrMore, Positive, Section

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
Pair = tuple[Number, Number]


class Listed(Section):
    """An entry of a list. There may be many, so an error says which entry it is about."""

    schemes: Annotated[list[Name], OneOrMore] | None = None
    """The names of the schemes in which this part exists. By default it exists in all schemes."""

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
    """The name of this part, which must be unique within a scheme. Two parts may share a name if their `schemes`
    differ."""

    def _one_of(self, *names: str) -> None:
        if len(self.given(*names)) != 1:
            raise ValueError(f"{self.name!r} needs exactly one of {', '.join(names)}")


class NodeKeys(Part):
    """A node is a place where reaches start, meet or change shape. Its name alone is enough to give one."""

    point: Coordinates | None = None
    """The position of this place as `[x, y]`. It is used for maps."""


class Connection(Part):
    upstream: Name
    """The name of the node, basin or outfall at the upstream end. Flow away from this end counts as positive."""
    downstream: Name
    """The name of the node, basin or outfall at the downstream end."""


class ReachKeys(Connection):
    """A reach is a channel whose cross-section has one shape along its whole length."""

    length_m: Positive
    """The length of the reach along the channel, in metres. For a reach that is drawn in the GeoPackage, the default is
    the length of its line."""
    bed_m: Annotated[list[Number], Field(min_length=2)]
    """The levels of the bed at equal distances along the reach, in metres. Give at least two: that of the upstream end
    first, and that of the downstream end last."""
    roughness: Positive
    """Manning's roughness coefficient n of the channel."""
    width_m: NotNegative | None = None
    """The width of the bed of a rectangular or trapezoidal channel, in metres. Give this or `survey`."""
    side_slope: NotNegative = 0
    """The slope of the sides of a trapezoidal channel, as horizontal over vertical distance. 0 makes a rectangle."""
    survey: list[Pair] | File | None = None
    """A surveyed cross-section, in metres. Give `[[offset, height], …]`, or a table with the columns `offset_m` and
    `height_m`. Its lowest point is put on the bed."""
    banks_m: Pair | None = None
    """The two offsets of `survey` that separate the main channel from its flood plains, in metres."""
    overbank_roughness: Positive | None = None
    """Manning's n of the flood plains beyond `banks_m`. By default it is the same as the channel's."""
    depth_m: Positive | None = None
    """The height from the bed to the top of the banks, in metres, from which the freeboard is found. By default a
    surveyed cross-section uses its own depth."""
    initial_level_m: Annotated[list[Number], OneOrMore, Field(min_length=1)] | None = None
    """The level of still water in this reach before the start, in metres. Give one level, or several at equal distances
    from the upstream end to the downstream end."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self._one_of("width_m", "survey")
        if self.side_slope if self.survey is not None else self.given("banks_m", "overbank_roughness"):
            raise ValueError(
                f"in {self.name!r}, side_slope goes with width_m, and banks_m and overbank_roughness with survey"
            )
        return self


class BasinKeys(Part):
    """A basin is low land that fills as a level pool."""

    curve: list[Pair] | File | None = None
    """The area under water at each level. Give `[[level in m, area in ha], …]`, or a table with the columns `level_m`
    and `area_ha`. By default the curve is measured on the DEM inside `outline`."""
    outline: Annotated[list[Coordinates], Field(min_length=3)] | None = None
    """The outline of the basin as `[[x, y], …]`. It is used for maps, and to measure `curve` on the DEM."""
    initial_level_m: Number | None = None
    """The level of the water in the basin at the start, in metres. By default the basin starts empty."""
    flood_level_m: Number | None = None
    """The level at which flooding begins, in metres. Below it, the water is in ditches and ponds. By default it is the
    basin's lowest level."""
    damage: File | None = None
    """A table of flood damage for this basin alone. It takes the place of the table `damage` of the whole network, and
    has the same columns."""
    capacity_m3s: NotNegative | None = None
    """The capacity of the basin's outlets, in m³/s, which is used for the quick estimate of flooding. By default it is
    the capacity of its pumps, plus that of its gates at `flood_level_m`."""


class OutfallKeys(NodeKeys):
    """An outfall is a place where water leaves the network."""

    level_m: Number | None = None
    """The steady water level at the outfall, in metres. With `harmonics`, it is the mean level of the tide."""
    harmonics: list[tuple[NotNegative, Positive, Number]] = []
    """The harmonics of the tide, as `[[amplitude in m, period in h, phase in degrees], …]`. A phase of 0 means high
    water at the start of the run."""
    series: File | None = None
    """A table of water levels at the outfall, in metres. Its times are dates and times, or hours from the start of the
    run in a column `time_h`."""
    column: str | None = None
    """The column of `series` that holds the levels. It is needed only if there are several."""
    rating: list[Pair] | None = None
    """The rating curve of the outfall, as `[[level in m, flow in m³/s], …]`. It starts with no flow, and rises from
    there."""
    normal_depth: bool | None = None
    """Whether water leaves at normal depth, so that the last reach runs out at its own slope. Set it to true, or leave
    it out."""

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        self._one_of("level_m", "series", "rating", "normal_depth")
        if self.normal_depth is False or (self.harmonics and self.level_m is None):
            raise ValueError(f"{self.name!r} needs level_m, which is also the mean of any harmonics")
        return self


class GateKeys(Connection):
    """A gate is a rectangular opening, such as a flap gate, a tide gate or an open sluice."""

    sill_m: Number
    """The level of the bottom of the gate's opening, in metres."""
    width_m: Positive
    """The width of all the gate's openings together, in metres."""
    height_m: Positive
    """The height of the gate's opening, in metres."""
    coefficient: Annotated[Number, Field(gt=0, le=1.5)] = 0.6
    """The discharge coefficient of the gate, which has no unit."""
    flap: bool = True
    """Whether the gate shuts when the water downstream is higher than the water upstream."""


class WeirKeys(Connection):
    """A weir is a bank, road or spillway that water can cross in either direction."""

    crest_m: Number
    """The level of the top of the weir, in metres."""
    width_m: Positive
    """The length of the weir's crest, across the flow, in metres."""
    coefficient: Annotated[Number, Field(gt=0, le=2.5)] = 1.7
    """The weir coefficient C in Q = C b H^1.5, in SI units (m^0.5/s). Here b is `width_m`, and H is the height of the
    water above the crest."""


class PumpKeys(Connection):
    """A pump moves water at a steady rate, whatever the lift."""

    flow_m3s: Positive
    """The flow of the pump while it runs, in m³/s."""
    on_level_m: Number
    """The water level upstream at which the pump starts, in metres."""
    off_level_m: Number
    """The water level upstream at which the pump stops, in metres. It must be below `on_level_m`."""


class InflowKeys(Listed):
    """An inflow is water from a file, from one of the study's runoff models, or from the storm on a catchment."""

    to: Name
    """The name of the node, basin or reach that receives the water. Along a reach it is spread evenly."""
    flow_m3s: Number = 0
    """A steady flow, in m³/s. It may stand alone, or be added as baseflow to a series, model or catchment."""
    series: File | None = None
    """A table of the inflow. Its times are dates and times, or hours from the start of the run in a column `time_h`."""
    column: str | dict[Positive, str] | None = None
    """The column of `series` that holds the flow; or a column for each return period, as
    `{ 10 = "q10", 100 = "q100" }`."""
    unit: str | None = None
    """The unit of the flow in `series`, such as `cfs`. By default it is the unit that the header states, or else
    m³/s."""
    model: str | None = None
    """`recommended` for the recommended design floods; or the name of one of the study's runoff models, such as
    `kwgiuh`. The inflow is then that model's design floods if there are any, or else its hydrograph."""
    area_km2: Positive | None = None
    """The area of a catchment on which the storm of [drainage.storm] falls, in km². Its runoff is routed by the
    synthetic unit hydrograph."""
    lag_h: Positive | None = None
    """The lag of the catchment of `area_km2`, in hours. Give this or `stream`."""
    stream: tuple[Positive, Positive, Positive] | None = None
    """The catchment's main stream, as `[length in km, length to the centroid in km, slope in m/m]`. It takes the place
    of `lag_h`: the lag then comes from the formula of the Dongshan River."""
    curve_number: Annotated[Number, Field(gt=0, le=100)] | None = None
    """The SCS curve number of the catchment of `area_km2`, above 0 and at most 100."""
    share: Positive = 1
    """A factor by which the flow of the series, model or catchment is multiplied. It does not apply to `flow_m3s`."""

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
