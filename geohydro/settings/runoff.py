"""[runoff]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import Count, File, NotNegative, Number, OneOrMore, Positive, Section

CurveNumber = Annotated[Number, Field(gt=0, le=100)]
ModelName = Literal["kwgiuh", "cascade", "subsurface", "nash", "synthetic"]
Models = Annotated[list[ModelName], OneOrMore, Field(min_length=1)]
LossShape = Literal["phi", "proportional", "curve_number", "curve_number_0"]


class KwGiuhValues(Section):
    """Roughness for this model alone."""

    overland_roughness: Positive | None = None
    """By default that under [runoff]."""
    channel_roughness: Positive | None = None
    """By default that under [runoff]."""


class SubsurfaceValues(KwGiuhValues):
    """KW-GIUH with a slow path through the ground."""

    subsurface_time_h: Positive = 12
    """Mean time in the hillslope's ground."""
    riparian_time_h: Positive = 1
    """Mean time in the ground beside the streams."""
    index_time_h: Positive = 12
    """The time over which the current-precipitation index fades to 1/e."""
    half_index_mm: Positive = 10
    """The index at which half of the excess runs over the surface."""


class CascadeValues(Section):
    """Ko and Kc come from the terrain, unless they are given."""

    ko_multiplier: Positive = 1
    """On every Ko."""
    kc_multiplier: Positive = 1
    """On every Kc."""
    ko_h: dict[str, Positive] | None = None
    """`{ C1 = 2.5, … }` for every cell."""
    kc_h: dict[str, Positive] | None = None
    """`{ C1 = 0.4, … }` for every cell."""


class NashValues(Section):
    """The yardstick: a gamma-shaped unit hydrograph."""

    store_count: Positive = 2
    """Its shape; need not be whole."""
    lag_h: Positive | None = None
    """Its mean time. By default that of KW-GIUH."""


class SyntheticValues(Section):
    """The dimensionless unit hydrograph."""

    lag_h: Positive | None = None
    """By default 0.06197 (L · Lca / √S)^0.5286, from the DEM."""
    shape: File | None = None
    """A table of `time` over time to peak, and `flow`. By default the NRCS shape."""


class CalibratedOn(Section):
    """Written by calibration. A study that differs gets a warning, since the parameters depend on these."""

    area_km2: Positive
    """Of the basin."""
    stream_area_km2: Positive | None = None
    """The stream threshold."""
    cell_count: Count
    """The number of cells."""


class RunoffSettings(Section):
    """Losses and hydrographs. Roughness and width also shape the unit hydrographs of a study with no rain."""

    models: Models = ["kwgiuh", "cascade"]
    """Any of `kwgiuh`, `cascade`, `subsurface`, `nash`, `synthetic`. Calibration adds `nash`, and by default
    `subsurface`."""
    parameters: File | None = None
    """A `parameters.toml` from a calibration. Keys given here take precedence over it."""
    losses: Literal["curve_number", "constant"] = "curve_number"
    """The SCS method, or a steady rate. Giving `loss_mm_h` alone chooses the latter."""
    curve_number: CurveNumber | dict[str, CurveNumber] = 75
    """One value, or `{ C1 = 70, … }` for every cell."""
    abstraction_ratio: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The initial abstraction, as a share of the retention S."""
    loss_shape: LossShape | None = None
    """Lay each storm's curve-number losses out in time as `phi` or `proportional` losses, or as calibrated."""
    baseflow_m3s: NotNegative = 0
    """Added to design floods."""
    dry_gap_h: Positive = 12
    """Hours without rain after which the curve-number method starts a new storm."""
    loss_mm_h: NotNegative = 3
    """The steady loss rate."""
    overland_roughness: Positive = 0.5
    """An effective Manning n for hillslopes. Published values run from 0.5 to 6.5."""
    channel_roughness: Positive = 0.035
    """Manning n of the streams."""
    outlet_width_m: Positive | None = None
    """Channel width at the outlet. By default 3 √(area in km²)."""
    width_law: Literal["length", "area"] = "length"
    """Whether widths shrink upstream with summed stream length, or with the root of area."""
    roughness_by_slope: bool = False
    """Make steep orders rougher, as slope to the power 0.38."""
    intensities_mm_h: Annotated[list[Positive], OneOrMore, Field(min_length=1, max_length=12)] = [2, 5, 10, 20, 50]
    """The excess intensities of the IUHs that are listed."""
    cascade_intensity_mm_h: Positive | None = None
    """The excess intensity at which Ko and Kc are taken. By default that at which the record's excess falls, on
    average."""
    kwgiuh: KwGiuhValues = Field(default_factory=KwGiuhValues)
    subsurface: SubsurfaceValues = Field(default_factory=SubsurfaceValues)
    cascade: CascadeValues = Field(default_factory=CascadeValues)
    nash: NashValues = Field(default_factory=NashValues)
    synthetic: SyntheticValues = Field(default_factory=SyntheticValues)
    calibrated_on: CalibratedOn | None = None

    @model_validator(mode="after")
    def _one_loss_method(self) -> Self:
        given = self.model_fields_set
        if "loss_mm_h" in given and "losses" not in given:
            object.__setattr__(self, "losses", "constant")
        idle = given & (
            {"loss_mm_h"} if self.losses == "curve_number" else {"curve_number", "abstraction_ratio", "loss_shape"}
        )
        if idle:
            raise ValueError(
                f'{", ".join(sorted(idle))} has no effect with losses = "{self.losses}"; remove one of them'
            )
        return self
