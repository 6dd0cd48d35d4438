"""What a drainage network is made of. Levels are in metres above one datum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, SizeError, require_positive
from geohydro.core.types import Array
from geohydro.drainage.curves import evaluate, rows_of, where_integral_is
from geohydro.drainage.sections import Surveyed, Trapezoid

_SAMPLES_PER_PERIOD = 720  # joins a sine to within 1e-5 of its amplitude
_MAX_TIDE_SAMPLES = 5_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """Values joined by straight lines, by hours from the start of the run. The first and last are held."""

    hours: Sequence[float] | Array
    values: Sequence[float] | Array

    def __post_init__(self) -> None:
        if not 0 < len(self.hours) == len(self.values) or not np.isfinite(np.array([self.hours, self.values])).all():
            raise InputError("A series needs a number for each of its times, with no gaps.")
        if np.any(np.diff(self.hours) <= 0):
            raise InputError("The times of a series must rise. Sort them, and remove repeats.")

    @classmethod
    def constant(cls, value: float) -> "Series":
        return cls([0.0], [value])

    @classmethod
    def tide(cls, mean_m: float, harmonics: Sequence[tuple[float, float, float]], duration_h: float) -> "Series":
        """mean + Σ amplitude · cos(2π t / period − phase), each harmonic being amplitude_m, period_h, phase_deg."""
        shortest_h = min((period for _, period, _ in harmonics), default=duration_h)
        require_positive(period_h=shortest_h, duration_h=duration_h)
        if (samples := duration_h / shortest_h * _SAMPLES_PER_PERIOD) > _MAX_TIDE_SAMPLES:
            raise SizeError(f"A tide of period {shortest_h:g} h is too quick for {duration_h:g} h. Shorten the run.")
        hours = np.linspace(0, duration_h, int(samples) + 2)
        waves = (size * np.cos(2 * np.pi * hours / period - np.radians(phase)) for size, period, phase in harmonics)
        return cls(hours, sum(waves, np.full(hours.size, float(mean_m))))

    @classmethod
    def total(cls, parts: Iterable["Series"]) -> "Series":
        listed = [cls.constant(0), *parts]
        hours = np.unique(np.concatenate([part.hours for part in listed]))
        return cls(hours, np.sum([part.at(hours) for part in listed], axis=0))

    def at(self, hours: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(hours, float), self.hours, self.values))

    def within(self, duration_h: float) -> tuple[Array, Array]:
        """Hours and values from 0 to the end of a run."""
        hours = np.unique(np.clip(np.r_[0, self.hours, duration_h], 0, duration_h))
        return hours, self.at(hours)


@dataclass(frozen=True)
class Reach:
    """A channel of one shape. Flow from `upstream` to `downstream` is positive.

    `bed_m` and `initial_level_m` hold values at equal distances, the upstream end first.
    `depth_m` is the height of the banks, for the freeboard. Water does not spill there unless a weir lets it.
    """

    name: str
    upstream: str
    downstream: str
    length_m: float
    bed_m: Sequence[float]
    section: Trapezoid | Surveyed
    roughness: float
    depth_m: float | None = None
    initial_level_m: Sequence[float] | None = None


@dataclass(frozen=True)
class LowBasin:
    """Low land that fills as a level pool. The flooded area is linear between `levels_m`, and constant above."""

    name: str
    levels_m: Sequence[float]
    areas_ha: Sequence[float]
    initial_level_m: float | None = None
    flood_level_m: float | None = None

    @cached_property
    def _rows(self) -> Array:
        return rows_of(self.levels_m, 1e4 * np.asarray(self.areas_ha, float))

    @property
    def harmless_level_m(self) -> float:
        """Up to here the water is in ditches and ponds."""
        return max(self.levels_m[0], -np.inf if self.flood_level_m is None else self.flood_level_m)

    def area_ha(self, level_m: ArrayLike) -> Array:
        return evaluate(self._rows, level_m)[1] / 1e4

    def volume_m3(self, level_m: ArrayLike) -> Array:
        return evaluate(self._rows, level_m)[0]

    def level_m(self, volume_m3: float) -> float:
        return where_integral_is(self._rows, 0, float(volume_m3))


@dataclass(frozen=True)
class Outfall:
    """Where water leaves: against a `level_m`, by a `rating` of level and flow, or else at normal depth."""

    name: str
    level_m: Series | None = None
    rating: Sequence[tuple[float, float]] | None = None


@dataclass(frozen=True)
class Gate:
    """A rectangular opening. With a `flap` it shuts when the water downstream is the higher."""

    name: str
    upstream: str
    downstream: str
    sill_m: float
    width_m: float
    height_m: float
    coefficient: float = 0.6
    flap: bool = True


@dataclass(frozen=True)
class Weir:
    """A bank or road that water crosses either way. `coefficient` is C in Q = C b H^1.5, in SI units."""

    name: str
    upstream: str
    downstream: str
    crest_m: float
    width_m: float
    coefficient: float = 1.7


@dataclass(frozen=True)
class Pump:
    """Starts when the water upstream rises to `on_level_m`, and stops when it falls to `off_level_m`."""

    name: str
    upstream: str
    downstream: str
    flow_m3s: float
    on_level_m: float
    off_level_m: float


@dataclass(frozen=True)
class Inflow:
    """Into a node or a basin, or spread evenly along a reach."""

    to: str
    flow_m3s: Series


@dataclass(frozen=True)
class Network:
    """Reaches join nodes and outfalls. Gates, weirs and pumps join any two of nodes, basins and outfalls."""

    nodes: Sequence[str] = ()
    reaches: Sequence[Reach] = ()
    basins: Sequence[LowBasin] = ()
    outfalls: Sequence[Outfall] = ()
    structures: Sequence[Gate | Weir | Pump] = ()
    inflows: Sequence[Inflow] = ()

    @property
    def places(self) -> list[str]:
        """Everything that has one level: nodes, then basins, then outfalls."""
        return [*self.nodes, *(basin.name for basin in self.basins), *(outfall.name for outfall in self.outfalls)]

    @property
    def connections(self) -> list[Reach | Gate | Weir | Pump]:
        return [*self.reaches, *self.structures]

    @cached_property
    def reach_ends(self) -> dict[str, list[tuple[Reach, float]]]:
        """For each place, the reaches that end or start there, with their bed at that end."""
        ends: dict[str, list[tuple[Reach, float]]] = {place: [] for place in self.places}
        for reach in self.reaches:
            ends[reach.upstream].append((reach, reach.bed_m[0]))
            ends[reach.downstream].append((reach, reach.bed_m[-1]))
        return ends

    def inflow_to(self, name: str) -> Series:
        return Series.total(inflow.flow_m3s for inflow in self.inflows if inflow.to == name)


def label(element: Reach | LowBasin | Outfall | Gate | Weir | Pump) -> str:
    return f"{type(element).__name__} {element.name!r}"
