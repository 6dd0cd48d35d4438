"""[events] and [calibration]"""

from typing import Annotated, Literal

from pydantic import Field

from geohydro.settings.base import Count, File, NotNegative, Number, Positive, Section, TimedTableOptions
from geohydro.settings.runoff import LossShape

ValidationFraction = Annotated[Number, Field(ge=0, lt=1)]
Seed = Annotated[int, Field(ge=0)]


class EventsSettings(TimedTableOptions):
    """Storms in the record of rain and flow."""

    file: File | None = None
    """A table with `start` and `end`. Without it, storms are found in the record."""
    max_count: Count | None = None
    """Keep the storms with the highest peaks. By default all that are listed, or 40 of those found."""
    min_rain_mm: NotNegative = 10
    """Of a storm that is found."""
    dry_gap_h: Positive = 6
    """A dry spell this long separates the rain of one found storm from the last."""
    baseflow: Literal["line", "filter"] = "line"
    """A straight line under the flood, or Lyne and Hollick's recursive filter."""
    filter_time_h: Positive = 24
    """The filter's time constant."""


class CalibrationSettings(Section):
    """Fit the models of [runoff] to the earlier storms, and validate them on the later ones."""

    validation_fraction: ValidationFraction = 0.25
    """The share of storms, the latest, that is held out."""
    losses: Literal["auto", "nlp"] | LossShape = "auto"
    """`phi`, `proportional`, `curve_number`, `curve_number_0` or `nlp`. `auto` takes the one of the first four
    that suits the Nash model best."""
    predictor: Literal["flow", "rain", "none"] | None = None
    """What tells how wet the basin is, for predicted losses. By default the best on the calibration storms."""
    objective: Literal["ce", "kge", "weighted"] = "ce"
    """Its mean over the storms is minimised. `weighted` is that of the land-use paper."""
    average: Literal["geometric", "arithmetic"] = "geometric"
    """Which mean. The `arithmetic` one gives the worst-fitted storms more say, and tends to lower peaks."""
    storms: Literal["together", "alone"] = "together"
    """One parameter set for all storms; or one for each, whose median is then validated."""
    cascade: Literal["multipliers", "per_cell"] = "multipliers"
    """Two multipliers on the terrain's Ko and Kc, or free values for every cell."""
    bounds: dict[str, tuple[Positive, Positive]] = {}
    """`{ overland_roughness = [0.1, 5] }`. A name such as `"nash.lag_h"` holds for one model."""
    fixed: dict[str, Positive] = {}
    """`{ channel_roughness = 0.035 }`, named likewise."""
    seed: Seed = 0
    """Of the search."""
    max_runs: Count = 10_000
    """Of a model, in one search."""
    tolerance: Positive = 1e-3
    """The search ends when five shuffles gain less than this share of the cost."""
