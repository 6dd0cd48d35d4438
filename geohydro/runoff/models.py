"""Every runoff model behind one interface: named, bounded parameters, and flow from a forcing."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.runoff.cascade import Cascade
from geohydro.runoff.convolution import convolve, flow_per_mm
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.kwgiuh import KwGiuh
from geohydro.runoff.stepping import step_stores
from geohydro.runoff.stores import TAIL, StoreNetwork, advance_matrix
from geohydro.runoff.synthetic import SyntheticUnitHydrograph
from geohydro.runoff.variable_iuh import COARSE_KNOTS, SCurveTable, route_pulses, routing_intensities


@dataclass(frozen=True)
class Parameter:
    """`value` is what the model uses. Calibration searches the logarithm between the bounds, unless they meet."""

    name: str
    value: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class RunoffModel(ABC):
    parameters: tuple[Parameter, ...]

    @property
    def values(self) -> Array:
        return np.array([parameter.value for parameter in self.parameters])

    @property
    def named_values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def with_values(self, values: Mapping[str, float]) -> "RunoffModel":
        return replace(
            self, parameters=tuple(replace(one, value=values.get(one.name, one.value)) for one in self.parameters)
        )

    def hydrograph(self, forcing: Forcing) -> Array:
        """Direct runoff in m³/s from one storm or record, running on until it has drained."""
        return self.route(self.values, forcing, None)

    def flows(self, candidates: Array, forcing: Forcing) -> Array:
        """For each row of parameter values, the direct runoff within the forcing's storms."""
        return np.array([self.route(values, forcing, forcing.stops) for values in candidates])

    @abstractmethod
    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array: ...


@dataclass(frozen=True, eq=False)
class KwGiuhModel(RunoffModel):
    base: KwGiuh

    @classmethod
    def of(cls, base: KwGiuh) -> "KwGiuhModel":
        return cls(_roughnesses(base), base)

    def giuh(self, values: Array) -> KwGiuh:
        return replace(
            self.base,
            hydraulics=replace(self.base.hydraulics, overland_roughness=values[0], channel_roughness=values[1]),
        )

    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array:
        return self._surface(values, forcing.excess_mm, forcing, stops)

    def _surface(self, values: Array, excess_mm: Array, forcing: Forcing, stops: Array | None) -> Array:
        giuh, step_h = self.giuh(values), forcing.step_h
        if stops is None:
            return giuh.hydrograph(excess_mm, step_h)
        intensities = routing_intensities(excess_mm, step_h, giuh.concentration_time_h(1), forcing.firsts)
        shares = route_pulses(excess_mm, intensities, step_h, SCurveTable.of(giuh.stores(1), COARSE_KNOTS), stops)
        return np.asarray(shares * flow_per_mm(giuh.geomorphology.area_km2, step_h))


@dataclass(frozen=True, eq=False)
class SubsurfaceModel(KwGiuhModel):
    """KW-GIUH beside a slow path through the ground.

    The current-precipitation index is I ← I · exp(−step / index_time_h) + rain. A share I / (I + half_index_mm)
    of the excess runs over the surface; the rest drains through two linear stores in series, the
    hillslope's ground (`subsurface_time_h`) and that beside the streams (`riparian_time_h`).
    """

    @classmethod
    def of(cls, base: KwGiuh) -> "SubsurfaceModel":
        slow = Parameter("subsurface_time_h", 12, 0.5, 200), Parameter("riparian_time_h", 1, 0.05, 10)
        index = Parameter("index_time_h", 12, 0.2, 300), Parameter("half_index_mm", 10, 0.05, 500)
        return cls((*_roughnesses(base), *slow, *index), base)

    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array:
        index = _fading_sum(forcing.rain_mm, forcing.firsts, np.exp(-forcing.step_h / values[4]))
        surface_mm = forcing.excess_mm * index / (index + values[5])
        quick = self._surface(values, surface_mm, forcing, stops)
        ordinates = StoreNetwork.chain(values[2:4]).ordinates(
            forcing.step_h, limit=None if stops is None else forcing.lengths.max()
        )
        slow = convolve(
            forcing.excess_mm - surface_mm,
            ordinates * flow_per_mm(self.base.geomorphology.area_km2, forcing.step_h),
            stops,
        )
        longer, shorter = sorted((quick, slow), key=len, reverse=True)
        longer[: shorter.size] += shorter
        return longer


@dataclass(frozen=True, eq=False)
class NashModel(RunoffModel):
    """A gamma-shaped IUH: `store_count` equal stores in series, not necessarily a whole number of them."""

    area_km2: float

    @classmethod
    def of(cls, area_km2: float, lag_h: float) -> "NashModel":
        return cls(
            (Parameter("store_count", 2, 0.3, 20), Parameter("lag_h", lag_h, lag_h / 100, lag_h * 100)), area_km2
        )

    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array:
        from scipy.special import gammainc, gammainccinv  # slow to import

        count, stride = values[0], forcing.step_h * values[0] / values[1]
        steps = int(gammainccinv(count, TAIL / 100) / stride) + 1
        arrived = gammainc(
            count, stride * np.arange((steps if stops is None else min(steps, forcing.lengths.max())) + 1)
        )
        return convolve(forcing.excess_mm, np.diff(arrived) * flow_per_mm(self.area_km2, forcing.step_h), stops)


@dataclass(frozen=True, eq=False)
class SyntheticModel(RunoffModel):
    base: SyntheticUnitHydrograph

    @classmethod
    def of(cls, base: SyntheticUnitHydrograph) -> "SyntheticModel":
        return cls((Parameter("lag_h", base.lag_h, base.lag_h / 30, base.lag_h * 30),), base)

    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array:
        ordinates = replace(self.base, lag_h=values[0]).ordinates(forcing.step_h)
        return convolve(forcing.excess_mm, ordinates * flow_per_mm(self.base.area_km2, forcing.step_h), stops)


@dataclass(frozen=True, eq=False)
class CascadeModel(RunoffModel):
    """Its parameters are two multipliers on all of Ko and Kc, or each cell's Ko and then each cell's Kc."""

    base: Cascade
    per_cell: bool

    @classmethod
    def of(cls, base: Cascade, cell_ids: list[str] | None = None) -> "CascadeModel":
        if cell_ids is None:
            return cls(
                (Parameter("ko_multiplier", 1, 0.02, 100), Parameter("kc_multiplier", 1, 0.02, 100)), base, False
            )
        times = [
            (f"{name}.{cell}", float(time))
            for name in ("ko_h", "kc_h")
            for cell, time in zip(cell_ids, getattr(base, name), strict=True)
        ]
        return cls(tuple(Parameter(name, time, time / 50, time * 100) for name, time in times), base, True)

    def times_h(self, values: Array) -> tuple[Array, Array]:
        """Ko and Kc, for one set of values or a row of sets."""
        half = values.shape[-1] // 2
        ko, kc = values[..., :half], values[..., half:]
        return (ko, kc) if self.per_cell else (ko * self.base.ko_h, kc * self.base.kc_h)

    def cascade(self, values: Array) -> Cascade:
        ko_h, kc_h = self.times_h(values)
        return replace(self.base, ko_h=ko_h, kc_h=kc_h)

    def route(self, values: Array, forcing: Forcing, stops: Array | None) -> Array:
        return self.cascade(values).hydrograph(forcing.cell_excess_mm, forcing.step_h)

    def flows(self, candidates: Array, forcing: Forcing) -> Array:
        # Stepping the stores costs the same however long their tails are, and all storms step together.
        (ko_h, kc_h), (stores, order) = self.times_h(candidates), self._layout
        advance = advance_matrix(np.hstack([ko_h, kc_h[:, order]]), stores.transfer, stores.outflow, forcing.step_h)
        excess, lasting, places = forcing.side_by_side
        flows = np.empty((len(candidates), places.size))
        step_stores(advance, flow_per_mm(self.base.area_km2, forcing.step_h), excess, lasting, places, flows)
        return flows

    @cached_property
    def _layout(self) -> tuple[StoreNetwork, Array]:
        return self.base.stores(), self.base.upstream_first()


def _roughnesses(base: KwGiuh) -> tuple[Parameter, ...]:
    hydraulics = base.hydraulics
    return Parameter("overland_roughness", hydraulics.overland_roughness, 0.01, 30), Parameter(
        "channel_roughness", hydraulics.channel_roughness, 0.005, 2
    )


@kernel
def _fading_sum(values: Array, firsts: Array, keep: float) -> Array:
    sums, total = np.empty(values.size), 0.0
    for step in range(values.size):
        total = values[step] + (keep * total if step > firsts[step] and total > 1e-200 else 0.0)
        sums[step] = total
    return sums
