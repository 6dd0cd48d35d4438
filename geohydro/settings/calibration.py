"""[events] and [calibration]"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from geohydro.runoff.losses import LOSS_SHAPES
from geohydro.settings.base import Count, File, NotNegative, Number, Positive, Section, TimedTableOptions

ValidationFraction = Annotated[Number, Field(ge=0, lt=1)]
Seed = Annotated[int, Field(ge=0)]
if TYPE_CHECKING:
    StormLosses = str
else:
    StormLosses = Literal[("auto", "nlp", *LOSS_SHAPES)]


class EventsSettings(TimedTableOptions):
    """Picks storms from the record of rain and flow, and separates their baseflow."""

    file: File | None = None
    """A table that lists the storms, with the columns `start` and `end`. Without it, storms are found in the record."""
    max_count: Count | None = None
    """The largest number of storms to keep; those with the highest peaks are kept. By default all listed storms are
    kept, or 40 of those that are found."""
    min_rain_mm: NotNegative = 10
    """The least rain that a storm must have to be found in the record, in mm."""
    dry_gap_h: Positive = 6
    """The length of the dry spell that separates the rain of a found storm from earlier rain, in hours."""
    baseflow: Literal["line", "filter"] = "line"
    """How baseflow is separated: `line` draws a straight line under the flood, and `filter` uses Lyne and Hollick's
    recursive filter."""
    filter_time_h: Positive = 24
    """The time constant of the baseflow filter, in hours."""


class CalibrationSettings(Section):
    """Fits the runoff models to the earlier storms, and validates them on the later ones.

    With `[soil]`, it fits the soil on the record, and only `validation_fraction`, `bounds` and `fixed` apply to that.
    Single storms are then fitted too only for `[design]`, `[scaling]` or `[sediment]`.
    """

    validation_fraction: ValidationFraction = 0.25
    """The share of the storms that is held out for validation, from 0 to below 1. The latest storms are held out."""
    losses: StormLosses = "auto"
    """How each storm's losses are spread over time: `phi` (a steady rate), `proportional` (a steady share of the rain),
    `curve_number`, `curve_number_0` (with no initial abstraction) or `nlp` (nonlinear programming). `auto` takes the
    one of the first four that suits the Nash model best."""
    unit_hydrographs: bool = False
    """Whether to find each calibration storm's own unit hydrograph by linear and by non-linear programming, and draw
    them. With `losses = "nlp"` that is always done."""
    predictor: Literal["flow", "rain", "none"] | None = None
    """What shows how wet the basin is when losses are predicted: `flow` (the flow at the storm's start), `rain`
    (earlier rain) or `none`. By default the one that does best on the calibration storms is taken."""
    objective: Literal["ce", "kge", "weighted"] = "ce"
    """The cost of a storm, whose mean over the storms is minimised: `ce` is 1 − the Nash–Sutcliffe efficiency, `kge` is
    1 − the Kling–Gupta efficiency, and `weighted` is the weighted error of the land-use paper of Wang, Cheng and
    Hung."""
    average: Literal["geometric", "arithmetic"] = "geometric"
    """Which mean of the storms' costs is minimised: `geometric` or `arithmetic`. The arithmetic mean gives more weight
    to the storms that fit worst, and tends to lower the peaks."""
    storms: Literal["together", "alone"] = "together"
    """How the storms are fitted. `together` finds one set of parameters for all storms. `alone` finds one set for each
    storm, and then validates the median of these sets."""
    cascade: Literal["multipliers", "per_cell"] = "multipliers"
    """What is fitted in the cell cascade. `multipliers` fits one multiplier on the terrain's Ko and one on its Kc.
    `per_cell` fits a free Ko and Kc for every cell."""
    bounds: dict[str, tuple[Positive, Positive]] = {}
    """The lowest and highest value that the search may give a parameter, in the parameter's own unit, as
    `{ overland_roughness = [0.1, 5] }`. A name such as `"nash.lag_h"` holds for one model only."""
    fixed: dict[str, Positive] = {}
    """The parameters that are held at a given value and not fitted, as `{ channel_roughness = 0.035 }`. A name such as
    `"nash.lag_h"` holds for one model only."""
    seed: Seed = 0
    """The seed of the search's random numbers. The same seed repeats the same search."""
    max_runs: Count = 10_000
    """The number of runs of a model after which one search stops, even if it is still improving."""
    tolerance: Positive = 1e-3
    """The gain below which the search ends, as a share of the cost. The gain is measured over five shuffles (rounds) of
    the search."""

    def search_keys(self) -> dict[str, Any]:
        return self.given("objective", "average", "seed", "max_runs", "tolerance")
