"""[frequency], [design], [scaling] and [landuse]"""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NaiveDatetime, model_validator

from geohydro.settings.base import (
    Coordinates,
    File,
    Label,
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
    """Fits distributions to annual maxima, and gives their return levels."""

    series: File | None = None
    """A table with a list of annual maxima, or with a whole record. By default the study's observed flow is analysed,
    or else its basin rain."""
    columns: Annotated[list[str], OneOrMore] | None = None
    """The columns of `series` to analyse. With several columns, their joint frequency is also given."""
    quantity: Literal["rain", "flow"] | None = None
    """What a record holds: `rain` or `flow`. Over a duration, rain is summed and flow is averaged."""
    unit: str | None = None
    """The unit of a record, such as `in` or `cfs`, if its header does not state it."""
    duration_h: Positive | None = None
    """The duration of the maxima that are taken from a record, in hours. By default it is one step of the record."""
    year_start_month: Month = 1
    """The month in which each year starts, from 1 to 12. Give 10 for water years that start in October."""
    distributions: Annotated[list[DistributionName], OneOrMore, Field(min_length=1)] = [
        "lognormal",
        "gumbel",
        "pearson3",
        "logpearson3",
        "gev",
        "pearson5",
    ]
    """The distributions to fit: any of `lognormal`, `gumbel`, `pearson3`, `logpearson3`, `gev` and `pearson5`."""
    estimator: Estimator = "lmoments"
    """How each distribution is fitted: by moments (`moments`), L-moments (`lmoments`) or maximum likelihood
    (`likelihood`)."""
    return_periods: Periods = [2, 5, 10, 20, 25, 50, 100, 200]
    """The return periods for which levels are given, in years."""
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    """The confidence level of the intervals around the return levels; 0.9 means 90 %."""
    flood: dict[str, Number] | None = None
    """A flood whose return period is wanted, as `{ gauge = value, … }`. Give a value for each analysed column, in the
    unit of its maxima. With several columns, its joint frequency is given too."""
    seed: Seed = 0
    """The seed of the random numbers for the intervals (a bootstrap) and the joint frequency (a Monte Carlo
    simulation)."""


class DesignSettings(Section):
    """Builds design storms, and computes the flood that each runoff model makes of them."""

    return_periods: Periods = [2, 10, 100]
    """The return periods of the design storms, in years. By default they are 2, 10 and 100, or those that are written
    out in `horner` or `depth_mm`."""
    horner: dict[Years, tuple[Positive, NotNegative, Positive]] | File | None = None
    """The intensity–duration curves i = a / (t + b)^c, with i in mm/h and t in minutes. Give them by return period, as
    `{ 10 = [a, b, c], … }`, or as a table with the columns `return_period`, `a`, `b`, `c` and optionally `gauge`. By
    default they are fitted to the rain record."""
    depth_mm: dict[Years, Positive] | None = None
    """The depth of the storm for each return period, in mm, as `{ 10 = 715, … }`. It takes the place of the curves of
    `horner`, and needs `pattern_pct` and `duration_h`."""
    distribution: DistributionName = "gumbel"
    """The distribution that is fitted by L-moments to the annual maxima of rain, and to those of observed flow:
    `lognormal`, `gumbel`, `pearson3`, `logpearson3`, `gev` or `pearson5`."""
    year_start_month: Month = 1
    """The month in which each year starts when annual maxima of rain and flow are taken, from 1 to 12."""
    pattern_pct: Annotated[list[NotNegative], Field(min_length=1)] | None = None
    """The time pattern of the storm: the percentage of the depth that falls in each of its equal parts. By default the
    storm is built from alternating blocks."""
    pattern_depth_h: Hours | None = None
    """The duration, in hours, of the rain depth to which the percentages of `pattern_pct` refer. By default it is the
    storm's own duration."""
    duration_h: Hours | None = None
    """The duration of the design storm, in hours. By default the critical duration is searched for, which is the
    shortest whose peak is within 1 % of the largest."""
    max_duration_h: Hours | None = None
    """The longest storm that is tried in the search for the critical duration, in hours. By default it is 24 h, or as
    many whole days as hold three times the model's own lag, up to 7 days."""
    step: str | None = None
    """The time step of the design storms, such as `30min`. By default it is about an eighth of each model's own lag,
    from 5 min to 1 h."""
    areal_reduction: Annotated[Number, Field(gt=0, le=1)] | Literal["leclerc"] = 1
    """The factor that turns rain depths at a point into depths over the basin, above 0 and at most 1. `leclerc` takes
    Leclerc and Schaake's factor, which depends on area and duration."""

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
    """Computes a flood peak at every stream cell, and finds how the peaks grow with drainage area."""

    storm: Literal["design", "recorded"] | None = None
    """The rain that makes the peaks: the `design` storms or a `recorded` storm. By default the design storms are used,
    if the study has them and no `period` is given."""
    period: tuple[NaiveDatetime, NaiveDatetime] | None = None
    """The start and end time of the recorded storm. By default the spell of rain with the most excess is taken."""
    paths: list[Coordinates] = []
    """Points on streams from which the peaks are followed down to the outlet, as `[[x, y], …]` in the coordinate system
    of `outlet`. The main stream is always followed too."""
    durations_h: Annotated[list[Hours], OneOrMore, Field(min_length=1)] = [1, 3, 6, 12, 24]
    """The durations of steady excess rain, in hours, for which the exponent θ in Qp = c · A^θ is listed."""
    intensities_mm_h: Annotated[list[Positive], OneOrMore, Field(min_length=1)] = [5, 20, 50]
    """The intensities of steady excess rain, in mm/h, for which the exponent θ in Qp = c · A^θ is listed."""


class LanduseSettings(Section):
    """Computes how the design floods of the cell cascade change as the land is built over."""

    imperviousness: File | None = None
    """A table of each cell's imperviousness, in per cent. It has `cell_id` and a column for each year; or the three
    columns `cell_id`, `year` and `imperviousness_pct`."""
    maps: dict[Label, File] = {}
    """A map of imperviousness for each year, as `{ 1990 = "cover.tif", … }`. Each is a raster or a file of polygons.
    Its values are percentages, unless `classes` is given."""
    field: str | None = None
    """The attribute that holds the percentage or class of each polygon in `maps`. Without it, every polygon is wholly
    impervious."""
    classes: dict[Label, Percent] | None = None
    """The imperviousness of each land-cover class in `maps`, in per cent, as `{ 22 = 35, … }`. Other classes count as
    0."""
    scenarios: dict[Label, Percent | dict[str, Percent]] = {}
    """Named scenarios of imperviousness, in per cent, as `{ plan = { C4 = 30 }, all = 50 }`. Each has values for some
    cells, or one value for all. Cells that are not named stay as in the last year."""
    baseline: str | int | None = None
    """The year or scenario with which the others are compared. By default it is the first. It changes no flood."""
    parameters_year: str | int | None = None
    """The year or scenario whose land the given or calibrated runoff parameters describe. By default it is the year
    nearest to the storms of a calibration, or else the first year or scenario."""
    ko_laws: dict[str, tuple[Positive, Number]] = {}
    """For each cell, the law of its overland storage constant, as `{ C1 = [factor, exponent], … }`. Ko in hours is
    factor × (imperviousness in %)^exponent."""
    curve_number_laws: dict[str, tuple[Positive, Number]] = {}
    """For each cell, the law of its curve number, as `{ C1 = [factor, exponent], … }`. The curve number is factor ×
    (imperviousness in %)^exponent, and is capped at 100."""
    law_range_pct: tuple[Percent, Percent] | None = None
    """The lowest and highest imperviousness, in per cent, for which `ko_laws` and `curve_number_laws` hold. A cell
    outside this range gets a warning."""
    samples: File | None = None
    """A table to which the laws are fitted, with the columns `cell_id`, `imperviousness_pct`, and `ko_h` or
    `curve_number`. By default the samples are the storms of a calibration with `storms = "alone"`."""
    interval_pct: Positive | None = None
    """The width of the intervals of imperviousness, in per cent, in which the samples are averaged before a law is
    fitted. By default storms are averaged in intervals of a sixth of their range, and a table of `samples` is not
    averaged."""

    @model_validator(mode="after")
    def _has_land(self) -> Self:
        if not (self.imperviousness or self.maps or self.scenarios):
            raise ValueError("give imperviousness, maps or scenarios")
        return self
