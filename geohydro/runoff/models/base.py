"""What every runoff model has: named, bounded parameters, and a way from excess rain to flow."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, list_some, require_positive
from geohydro.core.types import Array
from geohydro.runoff.convolution import as_depths
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kinematic import Hydraulics
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.layout import Layout, lag_from_area_h
from geohydro.runoff.parameters import Bounds, check_parameters, parameters_of
from geohydro.runoff.parts import Part

USUAL_BURST_MM = 20.0


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """All that a model may be built from."""

    layout: Layout
    hydraulics: Hydraulics
    intensity_mm_h: float  # the excess at which a linear model takes its travel times
    values: Mapping[str, Mapping[str, Any]]  # those that were given or calibrated, by model and parameter

    def values_of(self, model: type["RunoffModel"]) -> Mapping[str, Any]:
        return self.values.get(model.name, {})

    def lag_ratio(self, whole: "ModelInputs") -> float:
        """The lag of this part over that of the whole basin: by KW-GIUH, at any intensity, or else by their areas."""
        if np.isclose(self.layout.area_km2, whole.layout.area_km2, rtol=1e-9):
            return 1.0
        if self.layout.geomorphology is None or whole.layout.geomorphology is None:
            return lag_from_area_h(self.layout.area_km2) / lag_from_area_h(whole.layout.area_km2)
        own_h = KwGiuh(self.layout.geomorphology, self.hydraulics).stores(1).lag_h()
        return own_h / KwGiuh(whole.layout.geomorphology, whole.hydraulics).stores(1).lag_h()


@dataclass(frozen=True, eq=False, kw_only=True)
class RunoffModel(ABC):
    """A way to turn excess rain into direct runoff at the outlet. All five models share these methods.

    A model is frozen, and each of its parameters is an attribute. Every model keeps the volume of the excess.

    Attributes:
        name: What the model is called in `models`, and in the columns of results.
        label: What the report calls it.
        method: A sentence on how it works, for the report and the manual.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    method: ClassVar[str]
    has_hillslopes: ClassVar[bool] = False  # whose stores spread the runoff in time

    def __post_init__(self) -> None:
        check_parameters(self)

    @classmethod
    @abstractmethod
    def for_basin(cls, inputs: ModelInputs) -> Self:
        """The model of that basin, or an `InputError` that says what the basin's description lacks."""

    @classmethod
    def values_on(cls, part: Part, whole: ModelInputs, own: ModelInputs) -> Mapping[str, Any]:
        """The values that the model takes on a part of the basin. They stay, but for a `lag_h`, which shrinks."""
        values = whole.values_of(cls)
        finds_its_lag = "lag_h" not in values and own.layout.terrain is not None
        if "lag_h" not in parameters_of(cls) or finds_its_lag:
            return values
        return {**values, "lag_h": cls.for_basin(whole).values["lag_h"] * own.lag_ratio(whole)}

    @abstractmethod
    def route(self, forcing: Forcing, stops: Array | None = None) -> Array:
        """Direct runoff in m³/s until all has drained. With `stops`, only within each of the forcing's storms."""

    def hydrograph(self, excess_mm: ArrayLike, step_h: float, *, rain_mm: ArrayLike | None = None) -> Array:
        """Route a series of excess rain to the outlet.

        Args:
            excess_mm: The rain that runs off in each step, in mm over the basin.
            step_h: The length of a step, in hours.
            rain_mm: All the rain of each step, in mm. Only the subsurface model uses it. By default it is the excess.

        Returns:
            Direct runoff in m³/s at the end of each step. It runs on after the rain, until all has drained.
        """
        require_positive(step_h=step_h)
        excess = as_depths(excess_mm, "excess_mm")
        rain = excess if rain_mm is None else as_depths(rain_mm, "rain_mm")
        if excess.ndim != 1 or rain.shape != excess.shape:
            raise InputError(f"{self.label} takes one series of excess_mm, and one of rain_mm of the same length.")
        return self.route(Forcing.single(step_h, rain, excess[:, None], np.ones(1)))

    @property
    def values(self) -> dict[str, float]:
        """The parameters that calibration fits, by name. A name ends in its unit."""
        declared = parameters_of(type(self))
        return {name: getattr(self, name) for name, own in declared.items() if own.bounds and own.by_cell == "never"}

    @property
    def bounds(self) -> dict[str, Bounds]:
        """For each of `values`, the lowest and the highest value that a calibration from here tries."""
        declared = parameters_of(type(self))
        return {name: declared[name.partition(".")[0]].bounds_around(value) for name, value in self.values.items()}

    def with_values(self, values: Mapping[str, float]) -> Self:
        """Make the same model with other parameters.

        Args:
            values: New values for some or all of the parameters, named as in the attribute `values`.

        Returns:
            A new model. This one stays as it is.
        """
        if unknown := values.keys() - self.values.keys():
            raise InputError(f"{self.label} has no parameter {list_some(unknown)}. It has {list_some(self.values)}.")
        return self._changed(values)

    def _changed(self, values: Mapping[str, float]) -> Self:
        return replace(self, **values)

    def candidate_flows(self, candidates: Array, forcing: Forcing) -> Array:
        """Direct runoff in m³/s within the forcing's storms, for each row of parameters in the order of `values`."""
        names = list(self.values)
        models = (self._changed(dict(zip(names, row, strict=True))) for row in candidates.tolist())
        return np.array([model.route(forcing, forcing.stops) for model in models])

    def flows_within_storms(self, forcing: Forcing) -> Array:
        """Direct runoff in m³/s within the forcing's storms, exactly as a calibration computes it."""
        return np.asarray(self.candidate_flows(np.array([list(self.values.values())]), forcing)[0])

    def unit_response(self, step_h: float, intensity_mm_h: float) -> Array:
        """The share of a step's excess that arrives in each step, if all excess travels as at that intensity.

        A model that routes each cell's own excess gives a column for each cell.
        """
        flow_m3s = self.hydrograph([intensity_mm_h * step_h], step_h)
        return np.asarray(flow_m3s / flow_m3s.sum())

    def saved_values(self) -> dict[str, Any]:
        """The fitted parameters, as keys of the model's own section."""
        return dict(self.values)

    def quick_path(self) -> "RunoffModel":
        """The part of the model that makes the peak, and so sets the step of a design storm."""
        return self


def burst_lag_h(model: RunoffModel, burst_mm: float = USUAL_BURST_MM) -> float:
    """From the middle of a burst of one hour to the centroid of its runoff."""

    def measured_h(steps: int) -> float:
        flow_m3s = model.hydrograph(np.full(steps, burst_mm / steps), 1 / steps)
        return float(np.average(np.arange(1, flow_m3s.size + 1), weights=flow_m3s)) / steps - 0.5

    rough_h = measured_h(4)
    return rough_h if rough_h > 1 else max(measured_h(120), 1 / 120)
