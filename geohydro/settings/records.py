"""[rainfall] and [flow]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import Crs, File, NotNegative, Number, OneOrMore, Positive, Section, SeriesOptions


class VariogramSettings(Section):
    """Fitted to the gauges, unless its parameters are given."""

    model: Literal["power", "exponential", "spherical", "gaussian"] = "power"
    """The shape."""
    coefficient: Positive | None = None
    """Of a given power model, γ = coefficient · h^exponent with h in metres."""
    exponent: Annotated[Number, Field(gt=0, lt=2)] | None = None
    """Of a given power model."""
    sill: Positive | None = None
    """Of another given model, without the nugget."""
    practical_range_m: Positive | None = None
    """Of another given model: where it reaches its sill (spherical) or 95 % of it."""
    nugget: NotNegative | Literal["fit"] = 0
    """A value for a given model, or `fit`."""
    anisotropy_ratio: Annotated[Number, Field(ge=1)] | Literal["fit"] = 1
    """Longest range over shortest for a given model, or `fit`."""
    anisotropy_azimuth_deg: Number = 0
    """The direction of the longest range, clockwise from north."""
    standardised: bool = True
    """Whether a given model is in units of each step's variance among gauges, rather than mm²."""

    @property
    def is_given(self) -> bool:
        return bool(self.given("coefficient", "exponent", "sill", "practical_range_m"))

    @model_validator(mode="after")
    def _given_or_fitted(self) -> Self:
        if self.is_given and "fit" in (self.nugget, self.anisotropy_ratio):
            raise ValueError('"fit" cannot be mixed with given parameters: give them all, or none')
        if not self.is_given and (
            self.nugget not in (0, "fit") or self.anisotropy_ratio not in (1, "fit") or not self.standardised
        ):
            raise ValueError(
                'nugget and anisotropy_ratio of a fitted variogram can only be "fit", and it is always standardised'
            )
        return self


class RainfallSettings(SeriesOptions):
    """Rain on the cells, from gauges."""

    gauges: File | None = None
    """A table with `id` and `x`, `y` or `longitude`, `latitude`; or any vector file. Without it, one series
    falls on the whole basin."""
    gauges_crs: Crs | None = None
    """Of `x` and `y`. By default the DEM's."""
    series: Annotated[list[File], OneOrMore] | dict[str, File]
    """A table of rain; a list of them; or `{ id = "file", … }` with a file per gauge."""
    columns: Annotated[list[str], OneOrMore] | None = None
    """The columns that hold rain. By default all that hold numbers."""
    kind: Literal["depth", "intensity", "cumulative", "tips"] | None = None
    """What a value is. By default a depth, or an intensity if its unit is a rate."""
    unit: str | None = None
    """Such as `in` or `mm/h`. By default what the header states, else mm."""
    stamp: Literal["end", "start"] = "end"
    """Which end of its step a stamp marks."""
    step: str | None = None
    """Such as `1h`. By default the finest step of any gauge, or 15 min for tips."""
    tip_mm: Positive | None = None
    """The depth of a tip, if the values count tips."""
    absent: Literal["missing", "dry"] = "missing"
    """What steps with no row are."""
    stuck_gauges: Literal["keep", "drop"] = "keep"
    """Whether zeros during a storm at the neighbours count as dry or as missing."""
    method: Literal["kriging", "thiessen", "idw"] = "kriging"
    """How gauges are weighed. The report cross-validates them all."""
    elevation_drift: bool = False
    """Krige with height as external drift. Gauge heights come from `elevation_m`, or else the DEM."""
    idw_power: Annotated[Number, Field(gt=0, le=10)] = 2
    """The power of inverse distance."""
    polygons: File | None = None
    """Your own areas, as a vector file, in place of the cells in the rain tables and layers."""
    variogram: VariogramSettings = Field(default_factory=VariogramSettings)

    @model_validator(mode="after")
    def _drift_needs_kriging(self) -> Self:
        if self.elevation_drift and self.method != "kriging":
            raise ValueError('elevation_drift works only with method = "kriging"')
        if self.polygons and not self.gauges:
            raise ValueError("polygons need gauges")
        return self


class FlowSettings(SeriesOptions):
    """Observed flow at the outlet."""

    series: File
    """A table of flow."""
    column: str | None = None
    """The column, or the station of a long table, if there are several."""
    kind: Literal["instant", "mean"] = "instant"
    """A reading at its stamp, or the mean over its step."""
    unit: str | None = None
    """Such as `cfs` or `L/s`. By default what the header states, else m³/s."""
    stamp: Literal["end", "start"] = "end"
    """Which end of its step the stamp of a mean marks."""
