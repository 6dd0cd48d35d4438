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


class Storm(Section):
    """The design storm on the catchments of [[drainage.inflows]]."""

    depth_mm: Annotated[dict[ReturnPeriod, Positive], Field(min_length=1)]
    """By return period, as `{ 10 = 450, 100 = 700 }`."""
    pattern_pct: Annotated[list[NotNegative], Field(min_length=1)]
    """The percentage of that depth which falls in each step. It is used as given, even if it adds up to less
    than 100."""
    step_h: Positive = 1
    """Of the pattern."""

    @model_validator(mode="after")
    def _percentages(self) -> Self:
        if not 10 <= sum(self.pattern_pct) <= 101:
            raise ValueError(
                f"pattern_pct adds up to {sum(self.pattern_pct):g}. Give percentages of the depth, up to 100"
            )
        return self


class DrainageSettings(TimedTableOptions):
    """Channels, gates and pumps, and the land that floods."""

    network: File | None = None
    """A GeoPackage with layers named as the lists below, whose fields are their keys. Listed parts are added to it."""
    crs: Crs | None = None
    """Of points and outlines that state none. By default the DEM's, the GeoPackage's, or a site grid in metres."""
    dem: Annotated[list[File], OneOrMore] | None = None
    """The ground, for storage curves and flood maps. By default the watershed's, as it was before filling."""
    schemes: Annotated[list[Name], OneOrMore, Field(min_length=1)] = ["base"]
    """The alternatives to compare. Savings are measured from the first."""
    return_periods: Annotated[list[ReturnPeriod], OneOrMore, Field(min_length=1)] | None = None
    """In years. By default all for which every inflow has a flood."""
    shown_scheme: Name | None = None
    """The scheme of the maps, series and SWMM file. By default the first."""
    shown_return_period: ReturnPeriod | None = None
    """Their return period. By default the longest."""
    damage: File | None = None
    """A table of `depth_m`, `duration_h`, `damage_per_ha`, with a row for every pair of depth and duration."""
    start_time: datetime | None = None
    """The start, for series with dates. By default the first stamp of any dated inflow."""
    duration_h: Positive | None = None
    """By default to the end of the longest inflow."""
    solver: Literal["conservative", "characteristics"] = "conservative"
    """`characteristics` is the paper's method, for channels that stay wet and subcritical."""
    start: Literal["warm-up", "backwater", "still"] = "warm-up"
    """How the channels' first water is found."""
    warm_up_h: Annotated[Positive, Field(le=1000)] = 24
    """The longest warm-up. It ends sooner once levels have settled."""
    initial_level_m: Number | None = None
    """Of still water in the channels, before any warm-up. By default the lowest outfall's level."""
    spacing_m: Positive = 100
    """The longest distance between computed sections."""
    max_step_s: Positive = 30
    """The longest time step. The solver shortens it as needed."""
    output_step_s: Positive = 300
    """Of the series that are written. Peaks are taken from every step."""
    check_resolution: bool = True
    """Repeat the shown run with half the spacing and step, and warn if a peak level moves by over 3 cm."""
    storm: Storm | None = None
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
