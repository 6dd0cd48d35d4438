"""[runoff]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.study.schema.base import NotNegative, Number, OneOrMore, Positive, Section

CurveNumber = Annotated[Number, Field(gt=0, le=100)]


class Runoff(Section):
    """Losses and hydrographs. Roughness and width also shape the unit hydrographs of a study with no rain."""

    models: Annotated[list[Literal["kwgiuh", "cascade"]], OneOrMore, Field(min_length=1)] = ["kwgiuh", "cascade"]
    """Which to run."""
    losses: Literal["curve_number", "constant"] = "curve_number"
    """The SCS method, or a steady rate. Giving `loss_mm_h` alone chooses the latter."""
    curve_number: CurveNumber | dict[str, CurveNumber] = 75
    """One value, or `{ C1 = 70, … }` for every cell."""
    abstraction_ratio: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The initial abstraction, as a share of the retention S."""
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

    @model_validator(mode="after")
    def _one_loss_method(self) -> Self:
        given = self.model_fields_set
        if "loss_mm_h" in given and "losses" not in given:
            object.__setattr__(self, "losses", "constant")
        idle = given & ({"loss_mm_h"} if self.losses == "curve_number" else {"curve_number", "abstraction_ratio"})
        if idle:
            raise ValueError(
                f'{", ".join(sorted(idle))} has no effect with losses = "{self.losses}"; remove one of them'
            )
        return self
