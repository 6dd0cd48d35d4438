"""KW-GIUH as a model that can be calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kinematic import M
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.models.base import ModelInputs, RunoffModel
from geohydro.runoff.parameters import parameter
from geohydro.runoff.parts import Part
from geohydro.runoff.stores import StoreNetwork, s_curve_knots
from geohydro.runoff.tabled_iuh import route_within_storms
from geohydro.runoff.variable_iuh import COARSE_KNOTS


@dataclass(frozen=True, eq=False, kw_only=True)
class KwGiuhModel(RunoffModel):
    """The kinematic-wave geomorphologic unit hydrograph (Lee and Yen 1997), with its two roughnesses as parameters.

    Heavier excess travels faster, so the peak grows more than the rain does. Make one with `KwGiuhModel.of`.

    Attributes:
        base: The `KwGiuh` that gives the geomorphology and the channel widths.
        overland_roughness: The effective Manning n of the hillslopes.
        channel_roughness: The Manning n of the streams.
        fastest_mm_h: The intensity of excess past which a storm's water travels no faster, in mm/h, or None.
    """

    name = "kwgiuh"
    label = "KW-GIUH"
    method = (
        "KW-GIUH routes each step's basin excess with the IUH of the mean intensity over the preceding time of"
        " concentration."
    )
    has_hillslopes = True

    base: KwGiuh
    overland_roughness: float = parameter(
        "The Manning n of the hillslopes in this model alone. By default it is the one that all models share.",
        bounds=(0.01, 30),
        spread=1.0,
    )
    channel_roughness: float = parameter(
        "The Manning n of the streams in this model alone. By default it is the one that all models share.",
        bounds=(0.005, 2),
        spread=0.3,
    )
    fastest_mm_h: float | None = None

    @classmethod
    def of(cls, base: KwGiuh, **values: float) -> Self:
        """Make the model of a basin.

        Args:
            base: The basin's `KwGiuh`. Its roughnesses are used unless others are given.
            values: Any of the model's parameters, by name.

        Returns:
            The model.
        """
        roughnesses = {
            "overland_roughness": base.hydraulics.overland_roughness,
            "channel_roughness": base.hydraulics.channel_roughness,
        }
        return cls(base=base, **roughnesses | values)

    @classmethod
    def for_basin(cls, inputs: ModelInputs) -> Self:
        if inputs.layout.geomorphology is None:
            raise InputError(
                f"{cls.label} needs the basin's geomorphology. Give the basin its orders ([basin.orders] in a study"
                " file), or choose other models."
            )
        return cls.of(KwGiuh(inputs.layout.geomorphology, inputs.hydraulics), **inputs.values_of(cls))

    @classmethod
    def values_on(cls, part: Part, whole: ModelInputs, own: ModelInputs) -> Mapping[str, Any]:
        """A roughness of its own follows the map of the land, as the shared one does."""
        values = dict(whole.values_of(cls))
        if "overland_roughness" in values:
            values["overland_roughness"] *= own.hydraulics.overland_roughness / whole.hydraulics.overland_roughness
        return values

    @cached_property
    def giuh(self) -> KwGiuh:
        """The `KwGiuh` with this model's roughnesses. Ask it for travel times or for the IUH."""
        hydraulics = replace(
            self.base.hydraulics, overland_roughness=self.overland_roughness, channel_roughness=self.channel_roughness
        )
        return replace(self.base, hydraulics=hydraulics)

    def route(self, forcing: Forcing, stops: Array | None = None) -> Array:
        if stops is not None:
            return self.flows_within_storms(forcing)
        return self.giuh.hydrograph(forcing.excess_mm, forcing.step_h, fastest_mm_h=self.fastest_mm_h)

    def unit_response(self, step_h: float, intensity_mm_h: float) -> Array:
        return self.giuh.stores(intensity_mm_h).ordinates(step_h)

    def candidate_flows(self, candidates: Array, forcing: Forcing) -> Array:
        values = dict(zip(self.values, candidates.T, strict=True))
        arrivals_mm = self._candidate_arrivals_mm(values, forcing)
        return np.asarray(arrivals_mm * flow_per_mm(self.base.geomorphology.area_km2, forcing.step_h))

    def _candidate_arrivals_mm(self, values: Mapping[str, Array], forcing: Forcing) -> Array:
        """What arrives in each step of the storms, with a row for each candidate's `values`."""
        count = len(values["overland_roughness"])
        return self._over_the_surface(np.tile(forcing.excess_mm, (count, 1)), values, forcing)

    def _over_the_surface(self, excess_mm: Array, values: Mapping[str, Array], forcing: Forcing) -> Array:
        """Route each candidate's own excess. Every travel time grows as its roughness to the power 0.6."""
        stores = self._stores_at_1_mm_h
        own_overland_h, own_channel_h = stores.mean_time_h.reshape(2, -1)
        overland_h = np.outer((values["overland_roughness"] / self.overland_roughness) ** (1 / M), own_overland_h)
        channel_h = np.outer((values["channel_roughness"] / self.channel_roughness) ** (1 / M), own_channel_h)
        concentrations_h = overland_h[:, 0] + channel_h.sum(axis=1)
        starts = np.tile(stores.start, (len(excess_mm), 1))
        knots = s_curve_knots(np.hstack([overland_h, channel_h]), starts, stores.transfer, stores.outflow, COARSE_KNOTS)
        return route_within_storms(excess_mm, forcing, concentrations_h, knots)

    @cached_property
    def _stores_at_1_mm_h(self) -> StoreNetwork:
        return self.giuh.stores(1)
