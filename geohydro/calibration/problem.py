"""The one calibration problem: runoff models on the land above a gauge, with the user's bounds.

It has two objectives. `calibrator` fits the direct runoff of single storms, and `record_fitting` fits the total flow of
a whole record together with the soil.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geohydro.runoff import RunoffModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.models import MODELS
from geohydro.runoff.parameters import Bounds
from geohydro.runoff.parts import Part


@dataclass(frozen=True, eq=False)
class Problem:
    part: Part  # above the gauge
    models: Mapping[str, RunoffModel]  # of that part, as the search starts
    whole_models: Mapping[str, RunoffModel]
    bounds: Mapping[str, Bounds]  # that were given; a fixed value is both of its own

    @classmethod
    def of(
        cls,
        setup: ModelSetup,
        names: Sequence[str],
        part: Part,
        bounds: Mapping[str, Bounds],
        fixed: Mapping[str, float],
    ) -> "Problem":
        whole_models = {name: setup.build(MODELS[name]) for name in names}
        models = {name: setup.on(part, MODELS[name]).build(MODELS[name]) for name in names}
        return cls(part, models, whole_models, {**bounds, **{name: (value, value) for name, value in fixed.items()}})

    def keys_for(self, model: str, parameter: str) -> list[str]:
        """The keys of `bounds` that name a model's parameter, the narrowest first."""
        family = parameter.partition(".")[0]  # "ko_h" stands for "ko_h.C1" and the rest
        return [key for key in (f"{model}.{parameter}", parameter, f"{model}.{family}", family) if key in self.bounds]

    def bounds_for(self, model: str, parameter: str) -> Bounds | None:
        return next((self.bounds[key] for key in self.keys_for(model, parameter)), None)

    def in_the_whole(self, fitted: RunoffModel) -> RunoffModel:
        """The whole basin's model, with the values that give the part the fitted one."""
        if self.part.is_whole:
            return fitted
        whole, first = self.whole_models[fitted.name], self.models[fitted.name].values
        return whole.with_values(
            {name: value * whole.values[name] / first[name] for name, value in fitted.values.items()}
        )
