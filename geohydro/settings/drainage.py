"""[drainage]"""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import Crs, File, NotNegative, Number, OneOrMore, Positive, Section, TimedTableOptions
from geohydro.settings.drainage_parts import (
    BasinKeys,
    GateKeys,
    InflowKeys,
    Name,
    NodeKeys,
    OutfallKeys,
    PumpKeys,
    ReachKeys,
    WeirKeys,
)

ReturnPeriod = Annotated[Number, Field(ge=1)]
Rate = Annotated[Number, Field(ge=0, le=50)]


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
