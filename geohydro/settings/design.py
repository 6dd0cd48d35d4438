"""[design], [scaling] and [landuse]"""

from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, NaiveDatetime, model_validator

from geohydro.settings.base import (
    Coordinates,
    File,
    Label,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
)
from geohydro.settings.frequency import DistributionName, Month, Periods, Years

Percent = Annotated[Number, Field(ge=0, le=100)]
Hours = Annotated[Number, Field(gt=0, le=1000)]
Factor = Annotated[Number, Field(gt=0, le=1)]
NrcsName = Literal["nrcs_i", "nrcs_ia", "nrcs_ii", "nrcs_iii", "noaa_a", "noaa_b", "noaa_c", "noaa_d"]
PatternName = Literal["alternating_blocks", "record_mean", "record_ensemble", NrcsName]


class DesignSettings(Section):
    """Recommends design floods with their intervals, and gives the flood of each runoff model."""

    return_periods: Periods = [2, 10, 100]
    """The return periods of the design storms, in years. By default they are 2, 10 and 100, or those that are written
    out in `horner` or `depth_mm`, or those of a table of `depths` that does not reach from 2 to 100."""
    depths: File | None = None
    """A table of rain depth by duration and return period, or a file of NOAA Atlas 14 as it was downloaded."""
    depth_unit: str | None = None
    """The unit of `depths`, such as `in` or `mm/h`, if the table does not state it. By default it is mm."""
    depth_series: Literal["annual", "partial"] | None = None
    """What the years of `depths` are: the return periods of `annual` maxima, or the mean years between the storms of a
    `partial`-duration series, which are converted. By default they are `annual`, unless a file of NOAA's says
    otherwise."""
    horner: dict[Years, tuple[Positive, NotNegative, Positive]] | File | None = None
    """The intensity–duration curves i = a / (t + b)^c, with i in mm/h and t in minutes. Give them by return period, as
    `{ 10 = [a, b, c], … }`, or as a table with the columns `return_period`, `a`, `b`, `c` and optionally `gauge`. By
    default they are fitted to the rain record."""
    depth_mm: dict[Years, Positive] | None = None
    """The depth of the storm for each return period, in mm, as `{ 10 = 715, … }`. It takes the place of the curves of
    `horner`, and needs an NRCS `pattern`, or another pattern with `duration_h`."""
    distribution: DistributionName = "gumbel"
    """The distribution that is fitted by L-moments to the annual maxima of rain: `lognormal`, `gumbel`, `pearson3`,
    `logpearson3`, `gev` or `pearson5`."""
    year_start_month: Month = 1
    """The month in which each year starts when annual maxima of rain and flow are taken, from 1 to 12."""
    pattern: PatternName | None = None
    """The time pattern of the storms: `alternating_blocks`; the NRCS's 24-hour storms `nrcs_i`, `nrcs_ia`, `nrcs_ii`,
    `nrcs_iii`, `noaa_a`, `noaa_b`, `noaa_c` and `noaa_d`; `record_mean` for the mean pattern of the rain record's
    largest storms; or `record_ensemble` for each of those in turn. By default each model gets alternating blocks, and
    the soil gets the ensemble if the record allows."""
    pattern_pct: Annotated[list[NotNegative], Field(min_length=1)] | None = None
    """A time pattern of your own, in place of `pattern`: the percentage of the depth that falls in each of the storm's
    equal parts."""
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
    from 1 min to 1 h."""
    areal_reduction: Factor | Literal["leclerc"] = 1
    """The factor that turns rain depths at a point into depths over the basin, above 0 and at most 1. `leclerc` takes
    Leclerc and Schaake's factor, which depends on area and duration. By default the recommended flood has that factor,
    and each model's own flood has none. Set 1 to reduce no rain."""
    depth_area: Annotated[list[tuple[NotNegative, Factor]], Field(min_length=1)] | File | None = None
    """Your own depth–area curve, in place of `areal_reduction`. Give `[[area in km², factor], …]`; or a table with a
    column of areas, and a column of factors or one for each duration."""
    evidence: (
        Annotated[list[Literal["observed", "simulated", "design_storms"]], OneOrMore, Field(min_length=1)] | None
    ) = None
    """What the recommended floods may rest on: any of the `observed` peaks, the record that is `simulated` with [soil],
    and the `design_storms`. By default they rest on all that the study has."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.depth_mm or self.horner
        is_nrcs = self.pattern in get_args(NrcsName)
        has_pattern = self.pattern_pct or self.pattern not in (None, "alternating_blocks")
        if self.depth_mm and (self.horner or not (is_nrcs or (has_pattern and self.duration_h))):
            raise ValueError(
                "depth_mm goes with pattern_pct and duration_h, or with an NRCS pattern; and without horner"
            )
        for first, second in (("depths", "horner"), ("depths", "depth_mm"), ("pattern", "pattern_pct")):
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"give {first} or {second}, not both")
        if self.depth_area and self.areal_reduction != 1:
            raise ValueError("give depth_area or areal_reduction, not both")
        if (self.depth_unit or self.depth_series) and not (self.depths or isinstance(self.horner, Path)):
            raise ValueError("depth_unit and depth_series describe a table of depths. Give depths, or remove them")
        if is_nrcs and {self.duration_h, self.max_duration_h} - {None, 24}:
            raise ValueError(f"the storm {self.pattern} lasts 24 h. Remove duration_h and max_duration_h")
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
    outlet_peak: Literal["recommended", "leading_model"] = "recommended"
    """Which design flood every stream gets: the `recommended` one with its interval, or that of the
    `leading_model`."""
    period: tuple[NaiveDatetime, NaiveDatetime] | None = None
    """The start and end time of the recorded storm. By default the spell of rain with the most excess is taken."""
    paths: list[Coordinates] = []
    """Points on streams from which the peaks are followed down to the outlet, as `[[x, y], …]` in the coordinate system
    of `outlet`. The main stream is always followed too."""
    area_limits_km2: Annotated[list[Positive], OneOrMore] | None = None
    """The drainage areas, in km², that divide each path into ranges with their own exponent θ. By default the ranges
    end at its three largest confluences."""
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
    """A map for each year, as `{ 1990 = "cover.tif", … }`. Each is a raster or a file of polygons. With [cover], they
    are maps of land cover with its legend. Otherwise their values are per cent of imperviousness, or `classes`."""
    maps_hold: Literal["cover", "imperviousness"] | None = None
    """What `maps` hold: the classes of land `cover` in the legend of [cover], or `imperviousness`. By default they hold
    cover if the study has [cover] and `classes` is not given."""
    field: str | None = None
    """The attribute that holds the percentage or class of each polygon in `maps`. In a map of cover it is found by
    default. In a map of imperviousness, every polygon is by default wholly impervious."""
    classes: dict[Label, Percent] | None = None
    """The imperviousness of each class in `maps`, in per cent, as `{ 22 = 35, … }`, for a study with no [cover]. Other
    classes count as 0, with a warning that names them."""
    scenarios: dict[Label, Percent | dict[str, Percent]] = {}
    """Named scenarios of imperviousness, in per cent, as `{ plan = { C4 = 30 }, all = 50 }`. Each has values for some
    cells, or one value for all. Cells that are not named stay as in the last year, or else as in [cover]."""
    baseline: str | int | None = None
    """The year or scenario with which the others are compared. By default it is the first. It changes no flood."""
    parameters_year: str | int | None = None
    """The year or scenario whose land the given or calibrated runoff parameters describe. By default it is the year
    nearest to the storms of a calibration; or else the land of [cover]; or else the first year or scenario."""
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
    fix_kc: bool = True
    """Whether, for laws from storms, each cell's Kc is held at its median over the storms and Ko is then fitted again,
    as the paper does. Otherwise Ko is taken as each storm's first fit left it."""
    interval_pct: Positive | None = None
    """The width of the intervals of imperviousness, in per cent, in which the samples are averaged before a law is
    fitted. By default storms are averaged in intervals of a sixth of their range, and a table of `samples` is not
    averaged."""

    @model_validator(mode="after")
    def _has_land(self) -> Self:
        if not (self.imperviousness or self.maps or self.scenarios):
            raise ValueError("give imperviousness, maps or scenarios")
        return self
