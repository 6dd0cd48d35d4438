"""[rainfall] and [flow]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import Crs, File, Label, NotNegative, Number, OneOrMore, Positive, Section, SeriesOptions

_ONLY_OF_A_GRID = (
    "variable", "stamp_format", "grid_crs", "grid_unit", "grid_kind", "grid_stamp", "grid_step", "grid_absent",
    "grid_timezone",
)  # fmt: skip
_ALSO_OF_A_GRID = ("grid", "unit", "kind", "stamp", "step", "timezone", "missing", "absent", "polygons")


class VariogramSettings(Section):
    """Sets the variogram for kriging. It is fitted to the gauges, unless its parameters are given."""

    model: Literal["power", "exponential", "spherical", "gaussian"] = "power"
    """The shape of the variogram: `power`, `exponential`, `spherical` or `gaussian`."""
    coefficient: Positive | None = None
    """The coefficient of a given power variogram, γ = coefficient · h^exponent, with the distance h in metres."""
    exponent: Annotated[Number, Field(gt=0, lt=2)] | None = None
    """The exponent of a given power variogram, γ = coefficient · h^exponent. It lies between 0 and 2."""
    sill: Positive | None = None
    """The sill of a given exponential, spherical or Gaussian variogram, without the nugget. Its unit is set by
    `standardised`."""
    practical_range_m: Positive | None = None
    """The range of a given exponential, spherical or Gaussian variogram, in metres. At this distance a spherical
    variogram reaches its sill, and the other two reach 95 % of it."""
    nugget: NotNegative | Literal["fit"] = 0
    """The nugget of the variogram. Give a number, in the unit of γ, for a given variogram, or `fit` to include a nugget
    in a fitted one."""
    anisotropy_ratio: Annotated[Number, Field(ge=1)] | Literal["fit"] = 1
    """The longest range of the variogram divided by the shortest; 1 means that all directions are alike. Give a number
    for a given variogram, or `fit` to include anisotropy in a fitted one."""
    anisotropy_azimuth_deg: Number = 0
    """The direction of the variogram's longest range, in degrees clockwise from north."""
    standardised: bool = True
    """Whether a given variogram is in units of each step's variance among the gauges. If not, it is in mm²."""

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
    """Estimates the rain on each cell (subbasin) from rain gauges, from a grid of radar or satellite rain, or both."""

    gauges: File | None = None
    """The places of the rain gauges. Give a table with `id` and either `x`, `y` or `longitude`, `latitude`; or any
    vector file. Without it, one series of rain falls on the whole basin."""
    gauges_crs: Crs | None = None
    """The coordinate system of the gauges' `x` and `y`. By default it is the DEM's."""
    series: Annotated[list[File], OneOrMore] | dict[str, File] | None = None
    """The record of the gauges. Give one table, a list of tables, or a file for each gauge as `{ id = "file", … }`. It
    is needed unless there is a `grid`."""
    grid: Annotated[list[File], OneOrMore, Field(min_length=1)] | None = None
    """Rain on a grid, in any coordinate system. Give a NetCDF file; or a folder, a pattern or a list of NetCDF files or
    of rasters with the time stamp in each name. With `gauges` and `series`, the grid is adjusted to them."""
    columns: Annotated[list[str], OneOrMore] | None = None
    """The columns of `series` that hold rain. By default they are the columns of numbers whose names and units do
    not show that they hold something else."""
    kind: Literal["depth", "intensity", "cumulative", "tips", "hour_so_far"] | None = None
    """What each value of rain is: a `depth` per step, an `intensity`, a `cumulative` total, an entry in a log of
    bucket `tips`, or the rain of the `hour_so_far` as airports report it. By default it is a depth, or an intensity if
    its unit is a rate."""
    unit: str | None = None
    """The unit of the rain, such as `in` or `mm/h`. By default it is the unit that the file states. A table that
    states none is in mm, and a `grid` that states none needs this key."""
    stamp: Literal["end", "start"] = "end"
    """Whether a time stamp marks the `end` or the `start` of its step. The time bounds of a `grid` take its place."""
    step: str | None = None
    """The time step to which all gauges are brought, such as `1h`. By default it is the finest step of any gauge, or 15
    min for tips, or the step of the `grid`."""
    tip_mm: Positive | None = None
    """The depth of rain in one tip of the bucket, in mm. Give it if the values count tips."""
    absent: Literal["missing", "dry"] = "missing"
    """Whether steps that have no row in the table, or no grid, count as `missing` or as `dry`."""
    stuck_gauges: Literal["keep", "drop"] = "keep"
    """What to do when a gauge reads only zeros during a storm at its neighbours: `keep` counts the zeros as dry, and
    `drop` counts them as missing."""
    method: Literal["kriging", "thiessen", "idw"] = "kriging"
    """How the gauges are weighted: `kriging`, `thiessen` (Thiessen polygons) or `idw` (inverse distance). The report
    cross-validates all of them."""
    elevation_drift: bool = False
    """Whether kriging uses height as an external drift, so that rain may change with height. The heights of the gauges
    come from their column `elevation_m`, or else from the DEM."""
    idw_power: Annotated[Number, Field(gt=0, le=10)] = 2
    """The power p of inverse-distance weighting, in which a gauge's weight is proportional to 1 / distance^p."""
    polygons: File | None = None
    """A vector file of your own areas. They take the place of the cells in the tables and layers of rain."""
    variable: Annotated[list[str], OneOrMore] | None = None
    """The variable of a NetCDF `grid` that holds the rain, or a list of variables that are added up. By default it is
    found by its name."""
    stamp_format: str | None = None
    """How the time is written in the names of the rasters of a `grid`, as in `%y%m%d%H%M`. By default a name holds a
    year of four digits, the month and the day, and then any hour, minute and second."""
    grid_crs: Crs | None = None
    """The coordinate system of the `grid`, if its files state none or the wrong one."""
    grid_unit: str | None = None
    """The unit of the `grid`, where `unit` describes the gauges. By default it is the unit that the grid states, or
    else `unit`."""
    grid_kind: Literal["depth", "intensity", "cumulative"] | None = None
    """What each value of the `grid` is, where `kind` describes the gauges: a `depth` per step, an `intensity`, or a
    `cumulative` total. By default its unit tells."""
    grid_stamp: Literal["end", "start"] | None = None
    """Whether a stamp of the `grid` marks the `end` or the `start` of its step, where `stamp` describes the gauges. By
    default the grid's time bounds tell, or else it is the end, with a warning."""
    grid_step: str | None = None
    """How long each step of the `grid` lasts, such as `5min`, if it has no time bounds. By default it is the usual time
    between its stamps."""
    grid_absent: Literal["missing", "dry"] | None = None
    """Whether steps that have no `grid` count as `missing` or as `dry`, where `absent` describes the gauges. By default
    they are missing, and the gauges then stand alone."""
    grid_timezone: str | None = None
    """The time zone of the `grid`, where `timezone` describes the gauges. By default NetCDF is in UTC, and the names of
    rasters are on the gauges' clock."""
    variogram: VariogramSettings = Field(default_factory=VariogramSettings)

    @model_validator(mode="after")
    def _has_rain(self) -> Self:
        if self.grid is None:
            if self.series is None:
                raise ValueError("series is missing. Add it, or give a grid")
            if idle := [key for key in self.as_written() if key in _ONLY_OF_A_GRID]:
                raise ValueError(f"{' and '.join(idle)} would describe a grid. Give grid, or remove that")
        elif (self.series is None) != (self.gauges is None):
            raise ValueError("a grid is adjusted to gauges only with both gauges and series. Give both, or neither")
        elif self.series is None:
            if idle := [key for key in self.as_written() if key not in (*_ONLY_OF_A_GRID, *_ALSO_OF_A_GRID)]:
                raise ValueError(f"{' and '.join(idle)} would describe gauges. Give gauges and series, or remove that")
            if self.kind in ("tips", "hour_so_far"):
                raise ValueError('the kind of a grid must be "depth", "intensity" or "cumulative"')
        return self

    @model_validator(mode="after")
    def _drift_needs_kriging(self) -> Self:
        if self.elevation_drift and self.method != "kriging":
            raise ValueError('elevation_drift works only with method = "kriging"')
        if self.polygons and not (self.gauges or self.grid):
            raise ValueError("polygons need gauges or a grid")
        return self


class FlowSettings(SeriesOptions):
    """Reads the flow that was observed at the basin's outlet, and at any `flow_gauges` of [watershed]."""

    series: File | list[File] | dict[str, File]
    """The table that holds the record of flow. With `flow_gauges`, it has a series for each gauge under the gauge's id;
    or it is a list of tables, or a file for each gauge as `{ id = "file", … }`."""
    column: str | None = None
    """The column of `series` that holds the flow at the outlet, or the station in a long table. It is needed only if
    there are several, and that one is not among the `flow_gauges`."""
    calibrate_at: Label | None = None
    """The id of the flow gauge at which storms are cut and the models are calibrated. By default it is the gauge with
    the largest basin."""
    kind: Literal["instant", "mean"] = "instant"
    """What each value of flow is: `instant` is a reading at its time stamp, and `mean` is the mean over its step."""
    unit: str | None = None
    """The unit of the flow, such as `cfs` or `L/s`. By default it is the unit that the file states, or else m³/s."""
    stamp: Literal["end", "start"] = "end"
    """Whether the time stamp of a mean flow marks the `end` or the `start` of its step."""
