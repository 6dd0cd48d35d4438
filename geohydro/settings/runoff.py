"""[runoff]. The keys of the models and of the loss methods are made from the parameters that those declare."""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from geohydro.runoff import Hydraulics, RunoffModel
from geohydro.runoff.loss_methods import LOSS_METHODS
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import Parameter, parameters_of
from geohydro.settings.base import Count, File, NotNegative, Number, OneOrMore, Positive, Section

DEFAULT_LOSSES = next(iter(LOSS_METHODS))
LOSS_KEYS = {key for method in LOSS_METHODS.values() for key in parameters_of(method)}
HYDRAULIC_KEYS = ("overland_roughness", "channel_roughness", "outlet_width_m", "width_law", "roughness_by_slope")
MODEL_SECTIONS = SimpleNamespace()  # gives each class that is made here a name by which pickle finds it


def listed(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def field_of(declared: Parameter) -> tuple[Any, Any]:
    """The type and the default of a declared parameter, as pydantic takes them."""
    at_most = declared.at_most if math.isfinite(declared.at_most) else None
    number: Any = Annotated[Number, Field(ge=0, le=at_most) if declared.may_be_zero else Field(gt=0, le=at_most)]
    by_cell: Any = dict[str, number]
    kind: Any = {"never": number, "optionally": number | by_cell, "always": by_cell}[declared.by_cell]
    meaning = declared.meaning
    if declared.choices:
        kind = Literal[declared.choices]
        meaning += f" The choices are {listed(declared.choices)}."
    elif declared.columns:
        kind = File
    if declared.bounds:
        times = " times its first value" if declared.relative_bounds else ""
        meaning += f" A calibration tries from {declared.bounds[0]:.2g} to {declared.bounds[1]:,g}{times}."
    return kind if declared.default is not None else kind | None, Field(declared.default, description=meaning)


def _model_field(model: type[RunoffModel]) -> tuple[Any, Any]:
    fields: dict[str, Any] = {name: field_of(declared) for name, declared in parameters_of(model).items()}
    section = create_model(model.name, __base__=Section, __module__=__name__, __doc__=model.method, **fields)
    section.__qualname__ = f"MODEL_SECTIONS.{model.name}"
    setattr(MODEL_SECTIONS, model.name, section)
    return section, Field(default_factory=section)


def _declared_keys() -> type[Section]:
    choosing_keys = listed(method.main_parameter() for method in LOSS_METHODS.values())
    names: Any = Literal[tuple(MODELS)]
    fields: dict[str, Any] = {
        "models": (
            Annotated[list[names], OneOrMore, Field(min_length=1)],
            Field(
                ["kwgiuh", "cascade"],
                description=f"The models to run, in any order: any of {listed(MODELS)}. A calibration adds `nash`,"
                " and also `subsurface` if this key is left out.",
            ),
        ),
        "leading_model": (
            names | None,
            Field(
                None,
                description="The model whose design storms the recommended flood rests on, unless there is a soil."
                " A calibration saves the one that fits best."
                f" By default it is the first of {listed(MODELS)} that is run.",
            ),
        ),
        "losses": (
            Literal[tuple(LOSS_METHODS)],
            Field(
                DEFAULT_LOSSES,
                description=f"The method that takes losses off the rain: one of {listed(LOSS_METHODS)}. It is enough"
                f" to give a method's main key, which is one of {choosing_keys}.",
            ),
        ),
    }
    for method in LOSS_METHODS.values():
        fields |= {name: field_of(declared) for name, declared in parameters_of(method).items()}
    fields |= {name: _model_field(model) for name, model in MODELS.items()}
    return create_model("DeclaredKeys", __base__=Section, __module__=__name__, **fields)


if TYPE_CHECKING:

    class DeclaredKeys(Section):
        models: list[str] = []
        leading_model: str | None = None
        losses: str = DEFAULT_LOSSES

else:
    DeclaredKeys = _declared_keys()


class CalibratedOn(Section):
    """A calibration writes this. A study of another basin or network gets a warning, as the parameters may not hold."""

    area_km2: Positive
    """The area of the basin, in km²."""
    stream_area_km2: Positive | None = None
    """The drainage area at which its streams began, in km²."""
    cell_count: Count
    """The number of its cells."""
    year: int | None = None
    """The year of the middle calibration storm."""
    gauge: str | None = None
    """The flow gauge at which it was calibrated, if that lies upstream of the outlet."""
    mapped_curve_number: Positive | None = None
    """The mean curve number of its land cover, if it had one."""
    retention_factor: Positive | None = None
    """The factor on the retention of that land cover that gives the calibrated curve number. It holds for any map."""
    calibrated: dict[str, Annotated[float | str, Field(union_mode="left_to_right")]] | None = None
    """The values that the calibration found, by name. The report calls a parameter calibrated only while it has that
    value."""
    assumed: dict[str, bool | float | str] = {}
    """The values that were saved with them, but that nobody gave and no calibration found."""


class RunoffSettings(DeclaredKeys):
    """Sets the losses and the runoff models. Roughness and width also shape the unit hydrographs."""

    parameters: File | None = None
    """The file `parameters.toml` that a calibration wrote. A value that is given here takes the place of the saved one.
    Repeating a saved value changes nothing."""
    baseflow_m3s: NotNegative = 0
    """The steady flow that is added to design floods, in m³/s."""
    dry_gap_h: Positive = 12
    """The hours without rain after which the losses start a new storm."""
    overland_roughness: Positive = Hydraulics.overland_roughness
    """The effective Manning n of the hillslopes. Published values run from 0.5 to 6.5."""
    channel_roughness: Positive = Hydraulics.channel_roughness
    """The Manning n of the streams."""
    outlet_width_m: Positive | None = None
    """The width of the channel at the outlet, in metres. By default it is 3 √(area in km²)."""
    width_law: Literal["length", "area"] = Hydraulics.width_law
    """Whether widths shrink upstream with the summed `length` of the streams, or with the root of the `area`."""
    roughness_by_slope: bool = Hydraulics.roughness_by_slope
    """Whether streams of steep orders are made rougher, as their slope to the power 0.38."""
    intensities_mm_h: Annotated[list[Positive], OneOrMore, Field(min_length=1, max_length=12)] = [2, 5, 10, 20, 50]
    """The intensities of excess rain for which unit hydrographs are listed, in mm/h."""
    cascade_intensity_mm_h: Positive | None = None
    """The intensity of excess rain at which the cascade's Ko and Kc are taken from the terrain, in mm/h. By default it
    is the mean intensity at which the excess falls."""
    calibrated_on: CalibratedOn | None = None

    def written_keys(self) -> dict[str, Any]:
        """The keys that were written out, as plain nested values."""
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def model_values(self, model: str) -> dict[str, float | dict[str, float] | Path]:
        """What was written out for one model."""
        return dict(getattr(self, model).model_dump(exclude_unset=True, exclude_none=True))

    @model_validator(mode="after")
    def _one_loss_method(self) -> Self:
        given = self.model_fields_set
        chosen = [name for name, method in LOSS_METHODS.items() if method.main_parameter() in given]
        if chosen and "losses" not in given:
            object.__setattr__(self, "losses", chosen[-1])
        if idle := given & LOSS_KEYS - parameters_of(LOSS_METHODS[self.losses]).keys():
            raise ValueError(
                f'{", ".join(sorted(idle))} has no effect with losses = "{self.losses}"; remove one of them'
            )
        return self

    @model_validator(mode="after")
    def _the_leader_runs(self) -> Self:
        if "models" in self.model_fields_set and self.leading_model not in (None, *self.models):
            raise ValueError(f'leading_model is "{self.leading_model}", which is not among the models. Add it there')
        return self
