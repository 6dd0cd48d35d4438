"""[drainage], and the parts of its network: [[drainage.reaches]] and the like."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from geohydro.settings.base import (
    Coordinates,
    Crs,
    File,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    TimedTableOptions,
)

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
Pair = tuple[Number, Number]
ReturnPeriod = Annotated[Number, Field(ge=1)]
Rate = Annotated[Number, Field(ge=0, le=50)]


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


class Storm(Section):
    """Describes the design storm that falls on the catchments of [[drainage.inflows]]."""

    depth_mm: Annotated[dict[ReturnPeriod, Positive], Field(min_length=1)]
    """The depth of the storm for each return period, in mm, as `{ 10 = 450, 100 = 700 }`."""
    pattern_pct: Annotated[list[NotNegative], Field(min_length=1)]
    """The percentage of `depth_mm` that falls in each step. The pattern is used as it is given, even if it adds up to
    less than 100."""
    step_h: Positive = 1
    """The length of each step of `pattern_pct`, in hours."""

    @model_validator(mode="after")
    def _percentages(self) -> Self:
        if not 10 <= sum(self.pattern_pct) <= 101:
            raise ValueError(
                f"pattern_pct adds up to {sum(self.pattern_pct):g}. Give percentages of the depth, up to 100"
            )
        return self


class Cost(Section):
    """Says what one scheme costs, under its name, as `[drainage.costs.pumps]`. Money is in `money_unit`."""

    cost: NotNegative
    """What the scheme costs to build."""
    life_years: Positive
    """How long the scheme lasts, in years."""
    yearly_cost: NotNegative = 0
    """What the scheme costs each year to run and to keep up."""
    discount_rate_pct: Rate | None = None
    """The rate of discount for this scheme alone, in per cent a year. By default it is that of [drainage]."""


class DrainageSettings(TimedTableOptions):
    """Routes floods through channels, gates and pumps, and finds how the low land floods."""

    network: File | None = None
    """A GeoPackage that holds the network. Its layers are named `nodes`, `reaches`, `basins`, `outfalls`, `gates`,
    `weirs` and `pumps`, and their fields are the keys of those parts. Parts that you list besides are added to it."""
    crs: Crs | None = None
    """The coordinate system of points and outlines that state none. By default it is the DEM's, or else the
    GeoPackage's, or else a site grid in metres."""
    dem: Annotated[list[File], OneOrMore] | None = None
    """The DEM of the ground, from which storage curves and flood maps are made. By default it is the watershed's DEM,
    as it was before its depressions were filled, unless that was routed in tiles."""
    schemes: Annotated[list[Name], OneOrMore, Field(min_length=1)] = ["base"]
    """The names of the alternative schemes to compare. Savings are measured from the first scheme."""
    return_periods: Annotated[list[ReturnPeriod], OneOrMore, Field(min_length=1)] | None = None
    """The return periods to run, in years. By default all those for which every inflow has a flood are run."""
    shown_scheme: Name | None = None
    """The scheme that the maps, the time series and the SWMM file show. By default it is the first scheme."""
    shown_return_period: ReturnPeriod | None = None
    """The return period that the maps, the time series and the SWMM file show, in years. By default it is the
    longest."""
    damage: File | None = None
    """A table of flood damage, with the columns `depth_m`, `duration_h` and `damage_per_ha`. It needs a row for every
    pair of depth and duration."""
    money_unit: Name | None = None
    """The unit of the damage and of the costs, such as `EUR` or `thousand NT$`. The report shows it. Costs need it."""
    discount_rate_pct: Rate | None = None
    """The real rate of discount for the costs, without inflation, in per cent a year. Write 3 for 3 %."""
    start_time: datetime | None = None
    """The date and time at which the run starts, for series that have dates. By default it is the first time stamp of
    any inflow with dates."""
    duration_h: Positive | None = None
    """The length of the run, in hours. By default the run lasts to the end of the longest inflow."""
    solver: Literal["conservative", "characteristics", "steady"] = "conservative"
    """How the flow in the channels is solved. `conservative` keeps the volume, and holds for dry beds and supercritical
    flow too. `characteristics` is the method of Hsu's paper, for channels that stay wet and subcritical. `steady` is
    the older backwater and storage method, in which the channels store nothing."""
    start: Literal["warm-up", "backwater", "still"] = "warm-up"
    """How the water in the channels at the start is found. `warm-up` lets it settle under the first inflows and outfall
    levels, `backwater` computes a steady profile of the same flows, and `still` starts with water at rest."""
    warm_up_h: Annotated[Positive, Field(le=1000)] = 24
    """The longest time that the warm-up may take, in hours. It ends sooner once the levels have settled."""
    initial_level_m: Number | None = None
    """The level of still water in the channels before any warm-up, in metres. By default it is the level of the lowest
    outfall."""
    spacing_m: Positive = 100
    """The longest distance between the computed sections of a reach, in metres."""
    max_step_s: Positive = 30
    """The longest time step of the solver, in seconds. The solver shortens it as needed."""
    output_step_s: Positive = 300
    """The time step of the series of levels and flows in the results, in seconds. Peaks are taken from every step of
    the solver."""
    check_resolution: bool = True
    """Whether to repeat the shown run with half the spacing and half the time step. A warning is given if a peak level
    then moves by more than 3 cm."""
    compare_methods: bool = False
    """Whether to repeat the shown run by all three methods of Hsu's paper: unsteady flow, steady backwater, and simple
    overflow."""
    storm: Storm | None = None
    costs: dict[Name, Cost] = {}
    nodes: list[NodeKeys] = []
    reaches: list[ReachKeys] = []
    basins: list[BasinKeys] = []
    outfalls: list[OutfallKeys] = []
    gates: list[GateKeys] = []
    weirs: list[WeirKeys] = []
    pumps: list[PumpKeys] = []
    inflows: list[InflowKeys] = []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.network or self.reaches or self.basins):
            raise ValueError(
                'there is no network. Add [[drainage.reaches]], [[drainage.basins]] or network = "file.gpkg"'
            )
        if len(set(self.schemes)) < len(self.schemes):
            raise ValueError("schemes names one twice")
        if self.shown_scheme not in (None, *self.schemes):
            raise ValueError(f"shown_scheme must be one of {', '.join(self.schemes)}")
        return self

    @model_validator(mode="after")
    def _costs_are_whole(self) -> Self:
        if not self.costs:
            return self
        if len(self.schemes) < 2 or not set(self.schemes[1:]) <= self.costs.keys() <= set(self.schemes):
            raise ValueError(
                "costs must name every scheme after the first, with which they are compared, and nothing else. The"
                f" schemes are {', '.join(self.schemes)}"
            )
        if self.money_unit is None:
            raise ValueError('costs need money_unit, such as "EUR". The damage must be in that unit too')
        if self.discount_rate_pct is None and any(one.discount_rate_pct is None for one in self.costs.values()):
            raise ValueError("costs need discount_rate_pct. Give the rate that your client uses, such as 3")
        return self
