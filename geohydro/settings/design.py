"""[frequency], [design], [scaling] and [landuse]"""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NaiveDatetime, model_validator

from geohydro.settings.base import (
    Coordinates,
    File,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    SeriesOptions,
)
from geohydro.settings.calibration import Seed

Years = Annotated[Number, Field(gt=1, le=1e6)]
Periods = Annotated[
    list[Years], OneOrMore, Field(min_length=1, max_length=30), AfterValidator(lambda years: sorted(set(years)))
]
DistributionName = Literal["lognormal", "gumbel", "pearson3", "logpearson3", "gev", "pearson5"]
Estimator = Literal["moments", "lmoments", "likelihood"]
Month = Annotated[int, Field(ge=1, le=12)]
Percent = Annotated[Number, Field(ge=0, le=100)]
Hours = Annotated[Number, Field(gt=0, le=1000)]


class FrequencySettings(SeriesOptions):
    """Return levels of annual maxima."""

    series: File | None = None
    """A list of annual maxima, or a whole record. By default the study's observed flow, or else its basin rain."""
    columns: Annotated[list[str], OneOrMore] | None = None
    """Which to analyse. Several also give their joint frequency."""
    quantity: Literal["rain", "flow"] | None = None
    """What a record holds: over a duration, rain is summed and flow averaged."""
    unit: str | None = None
    """Of a record, if its header does not state it."""
    duration_h: Positive | None = None
    """Of the maxima taken from a record. By default one step."""
    year_start_month: Month = 1
    """10 for water years from October."""
    distributions: Annotated[list[DistributionName], OneOrMore, Field(min_length=1)] = [
        "lognormal",
        "gumbel",
        "pearson3",
        "logpearson3",
        "gev",
        "pearson5",
    ]
    """Which to fit."""
    estimator: Estimator = "lmoments"
    """How."""
    return_periods: Periods = [2, 5, 10, 20, 25, 50, 100, 200]
    """In years."""
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    """Of the intervals."""
    flood: dict[str, Number] | None = None
    """`{ gauge = value, … }`: a flood whose joint frequency is wanted."""
    seed: Seed = 0
    """Of the bootstrap and the Monte Carlo."""


class DesignSettings(Section):
    """Design storms, and the floods that each model makes of them."""

    return_periods: Periods = [2, 10, 100]
    """In years. By default 2, 10 and 100, or those of `horner` or `depth_mm`."""
    horner: dict[Years, tuple[Positive, NotNegative, Positive]] | File | None = None
    """`{ 10 = [a, b, c], … }` for i = a / (t + b)^c in mm/h and minutes; or a table of `return_period`, `a`,
    `b`, `c` and maybe `gauge`. By default fitted to the rain record."""
    depth_mm: dict[Years, Positive] | None = None
    """`{ 10 = 715, … }`, in place of curves. Needs `pattern_pct` and `duration_h`."""
    distribution: DistributionName = "gumbel"
    """Fitted by L-moments to the rain's annual maxima, and to those of observed flow."""
    year_start_month: Month = 1
    """Of those maxima."""
    pattern_pct: Annotated[list[NotNegative], Field(min_length=1)] | None = None
    """Percentages of the depth, in equal parts of the storm. By default alternating blocks."""
    pattern_depth_h: Hours | None = None
    """The duration of whose depth the pattern is a percentage, if not the storm's own."""
    duration_h: Hours | None = None
    """Of the storm. By default the critical one is searched for."""
    max_duration_h: Hours | None = None
    """Of that search. By default 24 h, or as many whole days as hold three times the basin's lag."""
    step: str | None = None
    """Such as `30min`. By default about an eighth of the lag, from 5 min to 1 h."""
    areal_reduction: Annotated[Number, Field(gt=0, le=1)] | Literal["leclerc"] = 1
    """A factor on point depths, or `leclerc` for one by area and duration."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.depth_mm or self.horner
        if self.depth_mm and (self.horner or not (self.pattern_pct and self.duration_h)):
            raise ValueError("depth_mm goes with pattern_pct and duration_h, and without horner")
        if self.pattern_depth_h and not (self.pattern_pct and self.duration_h):
            raise ValueError("pattern_depth_h goes with pattern_pct and duration_h")
        if self.pattern_pct and not self.pattern_depth_h and abs(sum(self.pattern_pct) - 100) > 1:
            raise ValueError(
                f"pattern_pct adds up to {sum(self.pattern_pct):g} %. Make it 100, or say in pattern_depth_h of which"
                " depth it is a share"
            )
        if isinstance(given, dict) and "return_periods" not in self.model_fields_set:
            object.__setattr__(self, "return_periods", sorted(given))
        return self


class ScalingSettings(Section):
    """A flood peak at every stream cell, and how peaks grow with area."""

    storm: Literal["design", "recorded"] | None = None
    """By default the design storms, if there is a [design] section."""
    period: tuple[NaiveDatetime, NaiveDatetime] | None = None
    """Start and end of the recorded storm. By default the spell with the most excess."""
    paths: list[Coordinates] = []
    """Points on streams, in the CRS of `outlet`, from which to follow the flow besides the main stream."""
    durations_h: Annotated[list[Hours], OneOrMore, Field(min_length=1)] = [1, 3, 6, 12, 24]
    """Of the steady excess for which θ is listed."""
    intensities_mm_h: Annotated[list[Positive], OneOrMore, Field(min_length=1)] = [5, 20, 50]
    """Of that excess."""


class LanduseSettings(Section):
    """Design floods of the cascade as the land is built over."""

    imperviousness: File | None = None
    """A table of percentages: `cell_id` and a column per year; or `cell_id`, `year`, `imperviousness_pct`."""
    maps: dict[str, File] = {}
    """`{ 1990 = "cover.tif", … }`: rasters or polygons, whose values are percentages unless `classes` is given."""
    field: str | None = None
    """The polygons' attribute with that value. Without it, every polygon is wholly impervious."""
    classes: dict[str, Percent] | None = None
    """`{ 22 = 35, … }`: the imperviousness of land-cover classes. Others count as 0."""
    scenarios: dict[str, Percent | dict[str, Percent]] = {}
    """`{ plan = { C4 = 30 }, all = 50 }`. Cells that are not named stay as in the last year."""
    baseline: str | int | None = None
    """The year or scenario to compare with. By default the first."""
    ko_laws: dict[str, tuple[Positive, Number]] = {}
    """`{ C1 = [factor, exponent], … }` for Ko in hours = factor × imperviousness^exponent."""
    curve_number_laws: dict[str, tuple[Positive, Number]] = {}
    """Likewise for the curve number, which is capped at 100."""
    law_range_pct: tuple[Percent, Percent] | None = None
    """Where the given laws hold."""
    samples: File | None = None
    """A table of `cell_id`, `imperviousness_pct` and `ko_h` or `curve_number`, to fit laws to. By default the
    storms of a calibration with `storms = "alone"`."""
    interval_pct: Positive | None = None
    """Average the samples in intervals this wide before fitting. By default a sixth of their range for storms,
    and not at all for a table."""

    @model_validator(mode="after")
    def _has_land(self) -> Self:
        if not (self.imperviousness or self.maps or self.scenarios):
            raise ValueError("give imperviousness, maps or scenarios")
        return self
